"""The paper's statistical model, as printed. Nothing here is tuned to match its numbers."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from cqrac.common.arrays import Floats
from cqrac.common.code.amplification import amplify
from cqrac.common.code.bounds import (
    PAPER_STATES_FACTOR,
    PAPER_SUCCESS,
    Bounds,
    find_bounds,
    information,
    paper_states,
)
from cqrac.common.physics.observables import block_bits, defined_share

MOST_QUBITS = 300  # Not far beyond, 6ⁿ leaves the range of a float.
PAPER_TOLERANCE = 0.048
_EXACT_SAMPLES_UP_TO = 20_001


def g(tolerance: float) -> float:
    """g(ε), which is 1 − H(ε).

    >>> round(1 / g(0.048), 4)
    1.3847
    """
    return information(0.5 - tolerance)


def states(qubits: int, tolerance: float) -> float:
    """N_s(n, ε) = 1.5ⁿ/g(ε)."""
    return 1.5**qubits / g(tolerance)


def steps(qubits: int) -> float:
    """T(n) = n·log₂1.5 + 9, not rounded."""
    return qubits * math.log2(1.5) + 9


def steps_for_noise(qubits: int, size: float, retrieval_noise: float) -> float:
    """The T at which N_s = `size` states leave ν = `retrieval_noise`."""
    return math.log2(size * (1 - defined_share(qubits)) / retrieval_noise) + 1


def retrieval_noise(qubits: int, size: float, step_count: float) -> float:
    """ν: the expected number of unbiased states that pass the filter."""
    return size * (1 - defined_share(qubits)) / math.pow(2, step_count - 1)


def samples(qubits: int, size: float, step_count: float) -> float:
    """S: the copies measured to read one observable."""
    defined = size * defined_share(qubits)
    return 3 * (size - defined) + step_count * defined


def mixed_samples_normal(bias: Floats, confidence: float) -> Floats:
    """S_mix in the normal approximation; `bias` is p_O, the likelier outcome's probability."""
    factor = 2 * scipy.special.erfinv(2 * confidence - 1) ** 2
    needed: Floats = factor * bias * (1 - bias) / np.maximum(bias - 0.5, 1e-150) ** 2
    return needed


def mixed_samples(bias: Floats, confidence: float) -> Floats:
    """S_mix: the fewest samples whose majority is right with probability above `confidence`.

    An even number is never the fewest. Past 20,001 the normal approximation stands in.
    """
    odd = np.arange(1, _EXACT_SAMPLES_UP_TO + 1, 2)
    least_bias = scipy.special.betaincinv((odd + 1) / 2, (odd + 1) / 2, confidence)
    place = np.searchsorted(-least_bias, -np.asarray(bias), side="right")
    return np.where(place < len(odd), 2 * place + 1, mixed_samples_normal(bias, confidence))


def expected_success(qubits: int, tolerance: float) -> float:
    """⟨f̄ᵉ⟩: both parities right or both wrong, each a majority of N_O ~ B(N_s, 𝒫_O) votes."""
    size, share = float(round(states(qubits, tolerance))), defined_share(qubits)
    votes = np.arange(int(min(size, 60 + 3 * size * share)) + 1)
    # The binomial law by its ratios, since N_s can be far too large for a factorial.
    ratios = np.log((size - votes[:-1]) / votes[1:] * share / (1 - share))
    chances = np.exp(size * math.log1p(-share) + np.append(0, np.cumsum(ratios)))
    majorities = [amplify(1 - tolerance, int(count)) if count else 0.5 for count in votes]
    parity = float(chances @ majorities)
    return parity**2 + (1 - parity) ** 2


def amplified_cost(qubits: int, tolerance: float) -> float:
    """Proportional to N_s·r at any fixed final success, with r in the normal approximation."""
    success = expected_success(qubits, tolerance)
    return states(qubits, tolerance) * success * (1 - success) / (success - 0.5) ** 2


def best_tolerance(qubits: int) -> float:
    """ε⋆, where amplifying costs the fewest samples."""
    return min((step / 2000 for step in range(1, 600)), key=lambda e: amplified_cost(qubits, e))


@dataclass(frozen=True)
class Prediction:
    """The model at ε⋆ for one block, with N_s and T not rounded, beside the limits at its k."""

    qubits: int
    repetitions: int
    data_bits: int
    states: float
    steps: float
    samples: float
    retrieval_noise: float
    ratio: float
    success_as_printed: float
    success_by_formulas: float
    bounds: Bounds


def predict(qubits: int, repetitions: int = 1) -> Prediction:
    size, step_count, bits = PAPER_STATES_FACTOR * 1.5**qubits, steps(qubits), block_bits(qubits)
    sent = repetitions * qubits * size * step_count
    selections = [(paper_states(qubits), repetitions)]
    return Prediction(
        qubits,
        repetitions,
        bits,
        size,
        step_count,
        samples(qubits, size, step_count),
        retrieval_noise(qubits, size, step_count),
        sent / bits,
        amplify(PAPER_SUCCESS, repetitions),
        amplify(expected_success(qubits, PAPER_TOLERANCE), repetitions),
        find_bounds(qubits, bits, round(sent), selections, repetitions),
    )
