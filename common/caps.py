"""The stated limits on a job's size. They sit well above real use, and are checked before work."""

import psutil

from cqrac.common.errors import LimitError

QUBITS = 18
LISTED_QUBITS = 12  # A user's list of couples travels whole, in the agreement.
DATA_BITS = 8 * 64 * 2**20
STATES = 32_767  # Asked for per selection; the encoder counts votes in 16 bits.
TOTAL_STATES = 2**25
REPETITIONS = 10_001
STEPS = 2_000
READS = 1_000_000
COPIES = 2**40  # Of each state, over all shipments.
EFFORT = 1_000
TRIALS = 10_000_000
BATCH_QUERIES = 100_000
QUERY_BITS = 8 * 2**20
SET_WIDTH = 32  # Observables measured on one copy.
LANES = 2**23  # (set of observables, state) pairs in one measurement.
SESSIONS = 1_000


def check(what: str, value: int, limit: int, fix: str) -> None:
    if value > limit:
        raise LimitError(f"{what} is {value:,}, but the limit is {limit:,}. {fix}")


def free_memory() -> int:
    return int(psutil.virtual_memory().available)


def check_memory(what: str, needed: float, fix: str) -> None:
    """Refuse a job whose estimate, in bytes, exceeds the memory that is free now."""
    if needed > 2**26 and needed > free_memory():
        raise LimitError(
            f"{what} needs about {gigabytes(needed)} of memory, "
            f"but {gigabytes(free_memory())} is free. {fix}"
        )


def gigabytes(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size < 1e15 else f"{size / 1e9:.1e} GB"
