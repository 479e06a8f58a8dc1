"""The checks by which a shipment refuses sets or steps that physics or its caps do not allow."""

import numpy as np

from cqrac.common import caps
from cqrac.common.errors import InputError
from cqrac.common.numerics.arrays import Ints
from cqrac.common.physics.measurement import Step, Watch
from cqrac.common.physics.observables import anticommute, observable_name, pauli_masks


def check_exist(observables: Ints, qubits: int) -> None:
    """Refuse any number that is not that of an observable."""
    if observables.max() >= 3**qubits:
        raise InputError(f"observable {observables.max()} does not exist at n = {qubits}.")


def check_commuting(observables: Ints, qubits: int) -> None:
    """Refuse any set, given as one row, with two observables that anticommute."""
    x, z = pauli_masks(np.ascontiguousarray(observables.T), qubits)
    for later in range(1, observables.shape[1]):
        clashes = anticommute(x[:later], z[:later], x[later], z[later])
        if clashes.any():
            earlier, row = np.argwhere(clashes)[0]
            first, second = (observable_name(observables[row, i], qubits) for i in (earlier, later))
            raise InputError(
                f"{first} and {second} anticommute, so one copy cannot give both. "
                "Measure them on separate copies."
            )


def check_step(step: Step, lanes: int, read_copies: int) -> None:
    """Refuse a step in so many chosen `lanes`, if it does not suit them or the shipment.

    `read_copies` is that of the shipment's deposits.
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
    """Refuse a step that collects, if the shipment is not of that kind or is far too small."""
    if step.watch or not read_copies:
        raise InputError(
            "a step can collect copies only without a watch, and in a shipment with read_copies."
        )
    caps.check(
        "the number of copies to collect", lanes * read_copies, caps.QUBITS_SENT, "Ask for fewer."
    )
