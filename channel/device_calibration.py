"""Calibration: measuring a device's flip rate and bias, which Alice then declares to Bob.

The device runs circuits like those that the reader will need, on known states that do not depend on
the data. Here a `Circuit` is a state with the commuting set that is measured on it, and a *shot* is
one run of a circuit. The mean of each parity is compared with its value without noise.
"""

import functools
import time
from typing import Any

import numpy as np

from cqrac.channel.backends.interface import Backend, load_with_extra
from cqrac.channel.random_streams import Draws
from cqrac.common.arrays import Floats, Ints, parity
from cqrac.common.configuration.registry import (
    BACKENDS,
    Entry,
    check_backend,
    reader_class,
)
from cqrac.common.configuration.settings import Settings, ordering_of, reader_of
from cqrac.common.errors import InputError
from cqrac.common.physics.measurement import Circuit
from cqrac.common.physics.noise import Noise
from cqrac.common.reading.calibration import Calibration
from cqrac.common.seeded_random import derive_key

_CIRCUITS = 64
# The shots of each circuit, in each of two jobs. The time of the short job gives the cost of a
# circuit, and the time of the long job gives the cost of a shot.
_SHOTS = (96, 8000)
# An estimate falls short of the truth by more standard errors than this once in a thousand times.
_STANDARD_ERRORS = 3.1
# A parity counts as fixed if it comes out the same in this many shots without noise.
_IDEAL_SHOTS = 64
# The function that opens a device by name. It needs Qiskit, so it is imported only on first use.
_OPEN_DEVICE = Entry("cqrac.channel.backends.qiskit_backend.devices:open_device")


def calibrate(settings: Settings) -> Calibration:
    """Measure the errors of the device that the settings name, on their reader's circuits.

    A simulated device gives the same result each time, so its result is cached. Real hardware
    drifts, so it is measured afresh.
    """
    if settings.device is None:
        raise InputError("there is nothing to calibrate. Name a device.")
    ordering = ordering_of(settings)
    check_backend("qiskit", ordering.qubits, Noise(), settings.device)
    device = load_with_extra(_OPEN_DEVICE, "qiskit")(settings.device, ordering.qubits)
    circuits = reader_class(reader_of(settings)).calibration_circuits(ordering, _CIRCUITS)
    return (_remembered if device.is_simulated else _measure)(device, ordering.qubits, circuits)


def _measure(device: Any, qubits: int, circuits: tuple[Circuit, ...]) -> Calibration:
    """Run the circuits on a device, and return cautious bounds on its errors, and its speed.

    Every product of a circuit's observables is compared with its noiseless mean. A fixed product
    gives a flip rate, (1 − ideal·seen)/2, and an unbiased one gives a bias, |seen|. The worst of
    each is raised by `_STANDARD_ERRORS` standard errors, to allow for the finite number of shots.
    """
    jobs, seconds = [], []
    for shots in _SHOTS:
        started = time.perf_counter()
        jobs.append(device.run(circuits, shots, derive_key("calibration", shots)))
        seconds.append(time.perf_counter() - started)

    noiseless: Backend = BACKENDS["stabilizer"].load()(qubits, Noise())
    shots, flip_rates, biases = sum(_SHOTS), [0.0], [0.0]
    for circuit, *words in zip(circuits, *jobs, strict=True):
        width = len(circuit[1])
        ideal = _product_means(_ideal_words(noiseless, circuit), width)
        seen = _product_means(np.hstack(words), width)
        is_fixed = np.abs(ideal) == 1
        flip_rates += ((1 - ideal * seen)[is_fixed] / 2).tolist()
        biases += np.abs(seen[~is_fixed]).tolist()

    worst_flip = max(flip_rates)
    flip_error = np.sqrt(worst_flip * (1 - worst_flip) / shots)
    # If no flip was seen, the standard error is 0, but the true flip rate need not be.
    for_few_errors = _STANDARD_ERRORS**2 / shots
    flip = worst_flip + for_few_errors + _STANDARD_ERRORS * flip_error
    bias = max(biases) + _STANDARD_ERRORS / np.sqrt(shots)
    return Calibration(
        flip=round(min(float(flip), 0.5), 4),
        bias=round(min(float(bias), 1), 4),
        copies=shots * len(circuits),
        seconds_per_circuit=seconds[0] / len(circuits),
        seconds_per_copy=seconds[1] / (_SHOTS[1] * len(circuits)),
    )


_remembered = functools.lru_cache(maxsize=64)(_measure)  # `_measure`, with its results cached.


def _product_means(words: Ints, width: int) -> Floats:
    """The mean over these outcome words of each product of a set's members, but the empty one."""
    outcomes, counts = np.unique(words, return_counts=True)
    signs = 1 - 2 * parity(np.arange(1, 2**width)[:, None] & outcomes).astype(np.int64)
    means: Floats = signs @ counts / len(words)
    return means


def _ideal_words(noiseless: Backend, circuit: Circuit) -> Ints:
    """The outcome words of `_IDEAL_SHOTS` shots of a circuit, simulated without noise."""
    state, observables = circuit
    lanes = np.zeros(_IDEAL_SHOTS, np.int64)  # Every shot is a copy in the one lane, number 0.
    sampler = noiseless.sampler(np.array([observables]), lanes[:1], np.array([state], np.uint64))
    return sampler(lanes, Draws(keys=np.ones(1, np.uint64), numbers=np.arange(_IDEAL_SHOTS)))
