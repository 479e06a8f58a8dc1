"""The stated limits on a job's size. They sit well above real use, and are checked before work."""

from cqrac.common import machine
from cqrac.common.errors import LimitError
from cqrac.common.wording import gigabytes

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
TRIALS_AT_ONCE = 2**15  # In one shipment.
BATCH_QUERIES = 100_000
QUERY_BITS = 8 * 2**20
SET_WIDTH = 32  # Observables measured on one copy.
LANES = 2**23  # (set of observables, state) pairs in one measurement.
SESSIONS = 1_000
_NEGLIGIBLE_BYTES = 2**26


def check(what: str, value: int, limit: int, fix: str) -> None:
    if value > limit:
        raise LimitError(f"{what} is {value:,}, but the limit is {limit:,}. {fix}")


def check_memory(what: str, needed: float, fix: str) -> None:
    """Refuse a job whose estimate, in bytes, exceeds the memory that is free now."""
    if needed > _NEGLIGIBLE_BYTES and needed > machine.free_memory():
        raise LimitError(
            f"{what} needs about {gigabytes(needed)} of memory, "
            f"but {gigabytes(machine.free_memory())} is free. {fix}"
        )
