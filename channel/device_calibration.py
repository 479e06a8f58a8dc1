"""Measuring a device's errors, on known states and on the kinds of set that a reader will use."""

import functools
import time
from typing import Any

import numpy as np

from cqrac.channel.backends.interface import Backend, Circuit, load_with_extra
from cqrac.channel.random_streams import Draws
from cqrac.common.arrays import Floats, Ints, Words, parity
from cqrac.common.code.orderings import Ordering
from cqrac.common.configuration.registry import BACKENDS, READERS, Entry, check_backend
from cqrac.common.configuration.settings import Settings, ordering_of
from cqrac.common.errors import InputError
from cqrac.common.physics.noise import Noise
from cqrac.common.physics.observables import digit_weights
from cqrac.common.physics.states import eigenvalues, pack_state, parameters
from cqrac.common.reading.calibration import Calibration
from cqrac.common.seeded_random import derive_key, random_below

_CIRCUITS = 64
_SHOTS = (96, 8000)  # Of each circuit, in two jobs, whose times tell circuits and shots apart.
_STANDARD_ERRORS = 3.1  # The worst parity is worse than that in one calibration of a thousand.
_IDEAL_SHOTS = 64  # A parity that comes out the same so often without noise is fixed.
_CANDIDATES = 20_000  # Known states, among which to look for one that fixes a given parity.
_ONE_UNSUITED_IN = 4  # One page circuit in so many gets any state, to show unbiased parities.
_MOST_WRONG_BETAS = 2  # In the guess of a context circuit.
_OPEN_DEVICE = Entry("cqrac.channel.backends.qiskit_backend.devices:open_device")


def calibrate(settings: Settings) -> Calibration:
    """A simulated device gives the same result each time. Real hardware is measured afresh."""
    if settings.device is None:
        raise InputError("there is nothing to calibrate. Name a device.")
    ordering = ordering_of(settings)
    check_backend("qiskit", ordering.qubits, Noise(), settings.device)
    device = load_with_extra(_OPEN_DEVICE, "qiskit")(settings.device, ordering.qubits)
    if READERS[settings.reader].costs.pays_by_the_page:
        circuits = _page_circuits(ordering)
    else:
        circuits = _context_circuits(ordering.qubits)
    return (_remembered if device.is_simulated else _measure)(device, ordering.qubits, circuits)


def _measure(device: Any, qubits: int, circuits: tuple[Circuit, ...]) -> Calibration:
    jobs, seconds = [], []
    for shots in _SHOTS:
        started = time.perf_counter()
        jobs.append(device.run(circuits, shots, derive_key("calibration", shots)))
        seconds.append(time.perf_counter() - started)

    noiseless: Backend = BACKENDS["stabilizer"].load()(qubits, Noise())
    shots, flips, biases = sum(_SHOTS), [0.0], [0.0]
    for circuit, *words in zip(circuits, *jobs, strict=True):
        width = len(circuit[1])
        ideal = _means(_ideal_words(noiseless, circuit), width)
        seen = _means(np.hstack(words), width)
        is_fixed = np.abs(ideal) == 1
        flips += ((1 - ideal * seen)[is_fixed] / 2).tolist()
        biases += np.abs(seen[~is_fixed]).tolist()

    worst_flip = max(flips)
    flip_error = np.sqrt(worst_flip * (1 - worst_flip) / shots)
    for_few_errors = _STANDARD_ERRORS**2 / shots  # Seeing none does not show that there are none.
    flip = worst_flip + for_few_errors + _STANDARD_ERRORS * flip_error
    bias = max(biases) + _STANDARD_ERRORS / np.sqrt(shots)
    return Calibration(
        flip=round(min(float(flip), 0.5), 4),
        bias=round(min(float(bias), 1), 4),
        copies=shots * len(circuits),
        seconds_per_circuit=seconds[0] / len(circuits),
        seconds_per_copy=seconds[1] / (_SHOTS[1] * len(circuits)),
    )


_remembered = functools.lru_cache(maxsize=64)(_measure)


def _means(words: Ints, width: int) -> Floats:
    """Of every product of the set's observables."""
    outcomes, counts = np.unique(words, return_counts=True)
    signs = 1 - 2 * parity(np.arange(1, 2**width)[:, None] & outcomes).astype(np.int64)
    means: Floats = signs @ counts / len(words)
    return means


def _ideal_words(noiseless: Backend, circuit: Circuit) -> Ints:
    state, observables = circuit
    lanes = np.zeros(_IDEAL_SHOTS, np.int64)
    sampler = noiseless.sampler(np.array([observables]), lanes[:1], np.array([state], np.uint64))
    words: Ints = sampler.sample(lanes, Draws(np.ones(1, np.uint64), np.arange(_IDEAL_SHOTS)))
    return words


def _known_states(qubits: int, count: int) -> Words:
    def draw(part: str, stop: int) -> Ints:
        return random_below(derive_key("calibration", part), np.arange(count), stop)

    parts = draw("β", 3**qubits), draw("α₀", 2), draw("α₁", 2), draw("x", 2 ** (qubits - 1))
    return pack_state(*parts, qubits).astype(np.uint64)


def _page_circuits(ordering: Ordering) -> tuple[Circuit, ...]:
    """Pages from all over the block. Most get a state that fixes one of their parities."""
    qubits = ordering.qubits
    pages = np.linspace(0, ordering.pages - 1, _CIRCUITS).round().astype(np.int64)
    sets = [row for some in ordering.commuting_sets(pages) for row in some.observables]
    candidates, circuits = _known_states(qubits, _CANDIDATES), []
    for number, observables in enumerate(sets):
        suits = np.arange(_CANDIDATES)
        if number % _ONE_UNSUITED_IN:
            one = observables[number % len(observables)]
            suits = np.flatnonzero(eigenvalues(candidates, np.array(one), qubits))
        circuits.append((int(candidates[suits[number % len(suits)]]), tuple(observables.tolist())))
    return tuple(circuits)


def _context_circuits(qubits: int) -> tuple[Circuit, ...]:
    """Each state with its own context, or with that of a guess that is one or two β's off."""
    states = _known_states(qubits, _CIRCUITS)
    circuits = []
    for number, (state, alpha, beta) in enumerate(
        zip(states, *parameters(states, qubits), strict=True)
    ):
        first_wrong, wrong_count = divmod(number, _MOST_WRONG_BETAS + 1)
        guessed, turns = beta.copy(), 1 + (number % 2)
        guessed[(first_wrong + np.arange(wrong_count)) % qubits] += turns
        # Row j marks the Y's of one X/Y string: qubit j, and qubit 1 as the parity α₀ demands.
        y = np.eye(qubits, dtype=np.int64)
        if alpha[0] == 0:
            y[:, 0] ^= 1
        observables = ((guessed + y) % 3) @ digit_weights(qubits)
        circuits.append((int(state), tuple(observables.tolist())))
    return tuple(circuits)
