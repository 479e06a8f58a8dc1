"""The caps, which are the largest sizes that cqrac accepts, and the checks that enforce them.

A cap turns a request that would exhaust the memory, overflow an integer or run without end into an
error that gives the cause and a fix. Each constant is the largest allowed value of the quantity
that it names, unless its name or comment says otherwise. The caps are well above real use, and are
checked before any work starts.

The symbols are the paper's. A state has n qubits, a block of data is encoded in N_s states, Bob
uses T copies of each state for one read, and Alice sends k qubits in all.
"""

import numbers
from typing import Any

import numpy as np

from cqrac.common.errors import InputError, LimitError
from cqrac.common.runtime import machine
from cqrac.common.wording import gigabytes

# The data and the code.
QUBITS = 18  # n.
QUBITS_UNDER_ANY_NOISE = 10  # n, if readers are to plan for noise other than Pauli errors.
LISTED_QUBITS = 12  # n, if the user lists the couples, since Alice sends Bob the whole list.
DATA_BITS = 8 * 64 * 2**20  # That is 64 MiB.
STATES = 32_767  # The N_s that a user may ask for. The encoder counts votes in 16 bits.
TOTAL_STATES = 2**27  # The states of one shipment. The largest data takes 7.7 × 10⁷ by default.
CODEBOOK_BYTES = 9 * TOTAL_STATES + DATA_BITS // 8  # It has the data, and 8 bytes for each state.
REPETITIONS = 10_001
KET_QUBITS = 10  # n, if the states are kets: those of a scheme, or the user's own.
KET_BYTES = 2**29  # The amplitudes of all the distinct kets of one codebook.
PAULI_STRINGS = 2**15  # The strings that a user may list for a scheme, and the G of a built-in one.
EFFORT = 1_000  # The factor by which a user may lengthen the encoder's search.

# The copies that Alice ships.
STEPS = 2_000  # The steps of one read. Under loss T may be larger, since a lost copy takes no step.
GIVEN_STEPS = 2**32 - 1  # The T that a user may give under loss.
LEAST_ARRIVAL = 1e-280  # If a smaller share of the copies arrives, k is beyond what a float holds.
READS = 1_000_000  # The reads, each of T copies of every state, that one shipment holds.
COPIES = 2**50  # The copies of each state, over all shipments.
QUBITS_SENT = 2**63 - 1  # k, over all the states and resupplies of a shipment.

# Bob's queries and measurements.
STOPPING_BITS = 200  # No reader aims for a posterior error below 2⁻²⁰⁰.
TRIALS = 10_000_000
TRIALS_AT_ONCE = 2**15  # The trials that share one shipment.
BATCH_QUERIES = 100_000  # The queries that Bob answers together, as one batch.
SET_WIDTH = 32  # The observables that are measured on one copy.
LANES = 2**23  # The pairs of a set of observables and a state in one measurement.
RECORDED_OUTCOMES = 5_000_000  # The outcomes that a client keeps of one session, with `record`.

# The simulated clock.
SECONDS = 1e15  # A time that a user may give.
RATES = (1e-6, 1e18)  # The least and the most copies or queries a second.
KEPT_REPLIES = 10_000  # The unacknowledged calls to Bob that can safely be repeated.
KEPT_ANSWERS = 1_000_000  # The queries in all of those calls together.

# The gRPC services.
SESSIONS = 1_000  # Protocol sessions that one service holds open, unless its operator allows more.
CALLS = 20_000  # The users' calls that one service has in hand, whether they run or wait.

_NEGLIGIBLE_BYTES = 2**26  # Work that needs no more than this skips the check on memory.


def check(what: str, value: int, cap: int, fix: str) -> None:
    """Raise a `LimitError` if `value` exceeds `cap`.

    The message calls the value `what`, and ends with the advice in `fix`.
    """
    if value > cap:
        raise LimitError(f"{what} is {value:,}, but the limit is {cap:,}. {fix}")


def most_copies(states: int, qubits: int) -> int:
    """The most copies of each of so many states that a shipment and its resupplies may have."""
    return min(COPIES, QUBITS_SENT // (qubits * states))


def check_copies(copies_of_each: int, states: int, qubits: int) -> None:
    """Raise a `LimitError` if a shipment and its resupplies would have too many copies to count."""
    most = most_copies(states, qubits)
    fix = "Use less loss, fewer reads or resupplies, or [[reader identify]]."
    check("the number of copies of each state", copies_of_each, most, fix)


def check_memory(what: str, needed: float, fix: str) -> None:
    """Raise a `LimitError` if some work needs more memory than is free now.

    `needed` is an estimate in bytes. The message calls the work `what`, and ends with the advice in
    `fix`.
    """
    if needed > _NEGLIGIBLE_BYTES and needed > machine.free_memory():
        raise LimitError(
            f"{what} needs about {gigabytes(needed)} of memory, "
            f"but {gigabytes(machine.free_memory())} is free. {fix}"
        )


def is_number(value: object) -> bool:
    """Whether a value is a real number. True, False and NumPy's spans of time do not count."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool | np.timedelta64)


def check_whole(name: str, value: Any, least: int, most: int) -> int:
    """Return `value` as an int, or refuse it unless it is an integer from `least` to `most`.

    Too large an integer raises a `LimitError`, and any other bad value an `InputError`. The message
    calls the value `name`.
    """
    if not (is_number(value) and isinstance(value, numbers.Integral)):
        raise InputError(f"{name} is {value!r}. Give a whole number from {least} to {most:,}.")
    if not least <= int(value) <= most:
        kind = LimitError if int(value) > most else InputError
        raise kind(f"{name} is {value}. Give a whole number from {least} to {most:,}.")
    return int(value)


def check_even(qubits: Any, most: int) -> int:
    """Return the number of qubits n as an int, or refuse it unless it is even, from 2 to `most`."""
    count = check_whole("n", qubits, 2, most)
    if count % 2:
        raise InputError(
            f"n is {count}, but the code's contexts exist for even n only. "
            f"Use {count - 1} or {count + 1}."
        )
    return count
