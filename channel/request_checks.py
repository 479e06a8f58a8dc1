"""The checks by which the channel refuses a measurement that is impossible, malformed or too large.

Bob first names some sets of observables, and the states on which to measure them. The observables
of a set must commute, since they are measured on one copy. One set with one state is a *lane*.

He then asks for *steps*, each of which measures one copy in each lane that he has chosen. A step
with a *watch* is repeated until some listed parities have changed their signs. A step that
*collects* measures nothing, and only finds how many of a state's next copies have survived the
link.
"""

import numpy as np

from cqrac.common import caps
from cqrac.common.errors import InputError
from cqrac.common.numerics.arrays import Ints, distinct_rows
from cqrac.common.physics.measurement import Step, Watch
from cqrac.common.physics.observables import anticommute, observable_name, pauli_masks

_MOST_QUBITS_WITH_FEW_SETS = 4  # Up to this n, most sets of a large request are repeats.


def checked_sets(observables: Ints, qubits: int) -> tuple[Ints, Ints]:
    """Refuse sets, each given as one row, whose observables do not exist or do not commute.

    It returns the sets, without their repeats if those are many, and the index among them of each
    set that was given.
    """
    if observables.max() >= 3**qubits:
        raise no_such_observable(observables, qubits)
    set_numbers: Ints = np.arange(len(observables))
    if qubits <= _MOST_QUBITS_WITH_FEW_SETS and len(observables) > 3**qubits:
        observables, set_numbers = distinct_rows(observables, 3**qubits)
    observables = observables.astype(np.int64, copy=False)
    check_commuting(observables, qubits)
    return observables, set_numbers


def check_commuting(observables: Ints, qubits: int) -> None:
    """Refuse any set, given as one row, with two observables that anticommute."""
    x, z = pauli_masks(np.ascontiguousarray(observables.T), qubits)
    for later in range(1, observables.shape[1]):
        clashes = anticommute(x[:later], z[:later], x[later], z[later])
        if clashes.any():
            earlier, row = np.argwhere(clashes)[0]
            first = observable_name(observables[row, earlier], qubits)
            second = observable_name(observables[row, later], qubits)
            raise cannot_share_a_copy(first, second)


def no_such_observable(observables: Ints, qubits: int) -> InputError:
    """Build the error for some observables of which the largest does not exist."""
    return InputError(f"observable {observables.max()} does not exist at n = {qubits}.")


def cannot_share_a_copy(first: str, second: str) -> InputError:
    """Build the error for two observables of one set that anticommute."""
    return InputError(
        f"{first} and {second} anticommute, so one copy cannot give both. "
        "Measure them on separate copies."
    )


def check_step(step: Step, lanes: int, read_copies: int) -> None:
    """Refuse a step in so many chosen `lanes`, if it does not suit them or the shipment.

    `read_copies` is how many copies of a state Bob collects at a time, or 0 if he does not collect.
    """
    if not lanes:
        raise InputError("no lane is chosen. Choose at least one.")
    if step.watch:
        _check_watch(step.watch, lanes)
    if step.collects:
        _check_collection(step, lanes, read_copies)


def _check_watch(watch: Watch, measured_lanes: int) -> None:
    """Refuse a watch whose lists do not match the measured lanes, or whose burst is too long."""
    lengths = {len(watch.positions), len(watch.coordinates), len(watch.minus)}
    if len(lengths) > 1 or (watch.positions >= measured_lanes).any():
        raise InputError(
            f"each parity of a watch needs a lane below {measured_lanes}, a product and a sign."
        )
    most = caps.LANES // max(measured_lanes, len(watch.positions))
    caps.check_whole("the steps of a watch", watch.steps, 1, most)


def _check_collection(step: Step, lanes: int, read_copies: int) -> None:
    """Refuse a step that collects, if it may not do so, or asks for more than can ever be sent."""
    if step.watch or not read_copies:
        raise InputError(
            "a step can collect copies only without a watch, and in a shipment with read_copies."
        )
    caps.check(
        "the number of copies to collect", lanes * read_copies, caps.QUBITS_SENT, "Ask for fewer."
    )
