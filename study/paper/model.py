"""The paper's statistical model, which predicts the code's cost and success at any n.

The model is in Sections 6 and 7 of the paper. It has Alice pick a *target* parity for every
observable, such that the targets spell her data, and then select states that nearly agree with the
targets. Its formulas are:

    N_s = 1.5ⁿ/g(ε), where g(ε) = 1 − H(ε) and H is the binary entropy     Eq. (11)
    ν = (N_s − N_O)/2^(T − 1)                                              Section 6.2
    S = 3·(N_s − N_O) + T·N_O                                              Eq. (12)
    fᵉ = P(most of N_O votes are right, each with probability 1 − ε)       Eq. (13)
    success per bit = ⟨fᵉ⟩² + (1 − ⟨fᵉ⟩)², with the mean taken over N_O    Section 6.3
    T = n·log₂1.5 + 9                                                      Eq. (16)
    k = r·n·N_s·T                                                          Eq. (19)

They are coded as the paper prints them, and nothing is tuned to match its numbers. The symbols,
with their names here, are:

    n (`qubits`): the qubits in one state.
    ε (`tolerance`): the share of a selected state's fixed parities that may miss their targets.
    N_s (`size`): the number of states in the selection.
    T (`step_count`): the most copies of each state that Bob measures.
    𝒫_O (`fixed_share`): the probability that a state fixes a given observable O.
    N_O: how many states of the selection fix O, and so vote on it. Its mean is N_s·𝒫_O.
    ν (`retrieval_noise`): how many unbiased states, on average, slip past Bob's filter.
    S (`samples`): the copies that Bob measures to read one observable.
    fᵉ: the probability that an observable's parity comes out as its target.
    r (`repetitions`): the independent encodings among which the majority decides.
    k: the qubits that Alice sends.
    S_mix (`mixed_samples`): the copies of a mixed state that must be measured to tell which parity
        of an observable is the likelier, by Eq. (2). It is used only for the two-qubit study.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from cqrac.common.code.amplification import amplify
from cqrac.common.code.bounds import (
    PAPER_STATES_FACTOR,
    PAPER_SUCCESS,
    Bounds,
    find_bounds,
    information,
    paper_states,
)
from cqrac.common.numerics.arrays import Floats
from cqrac.common.physics.observables import block_bits, fixed_share

MOST_QUBITS = 300  # The largest n allowed. Not far beyond it, 6ⁿ overflows a float.
PAPER_TOLERANCE = 0.048  # ε⋆, the tolerance that the paper reports as the cheapest.
_EXACT_SAMPLES_UP_TO = 20_001  # Above this, `mixed_samples` uses the normal approximation.


def g(tolerance: float) -> float:
    """The paper's g(ε) = 1 − H(ε), the factor by which the tolerance ε enters N_s.

    H is the binary entropy, in bits.

    >>> round(1 / g(0.048), 4)
    1.3847
    """
    return information(0.5 - tolerance)


def states(qubits: int, tolerance: float) -> float:
    """The number of states in a selection, N_s = 1.5ⁿ/g(ε), not rounded."""
    return 1.5**qubits / g(tolerance)


def steps(qubits: int) -> float:
    """The number of steps that the paper gives the filter, T = n·log₂1.5 + 9, not rounded."""
    return qubits * math.log2(1.5) + 9


def steps_for_noise(qubits: int, size: float, retrieval_noise: float) -> float:
    """The steps T after which ν unbiased states are expected to be left, out of N_s = `size`.

    This is the inverse of the function `retrieval_noise`.
    """
    return math.log2(size * (1 - fixed_share(qubits)) / retrieval_noise) + 1


def retrieval_noise(qubits: int, size: float, step_count: float) -> float:
    """The expected number ν of unbiased states that pass the filter.

    Of the N_s states, N_s·(1 − 𝒫_O) are unbiased. Each passes if its T random outcomes are all
    alike, which has probability 1/2^(T − 1).
    """
    return size * (1 - fixed_share(qubits)) / math.pow(2, step_count - 1)


def samples(qubits: int, size: float, step_count: float) -> float:
    """The expected number S of copies that the filter measures to read one observable.

    Each of the N_O states that fix the observable is measured T times. An unbiased state is
    measured about 3 times: once, and then on average twice more until its outcome changes.
    """
    fixing = size * fixed_share(qubits)
    return 3 * (size - fixing) + step_count * fixing


def mixed_samples_normal(likelier: Floats, confidence: float) -> Floats:
    """The samples S_mix that `mixed_samples` counts, but in the normal approximation.

    With p = `likelier` and f = `confidence`, it is 2·erfinv(2f − 1)²·p(1 − p)/(p − ½)², which is
    the paper's Eq. (5).
    """
    factor = 2 * scipy.special.erfinv(2 * confidence - 1) ** 2
    needed: Floats = factor * likelier * (1 - likelier) / np.maximum(likelier - 0.5, 1e-150) ** 2
    return needed


def mixed_samples(likelier: Floats, confidence: float) -> Floats:
    """The fewest samples S_mix of a mixed state whose majority gives the likelier parity.

    An even number is never the fewest, so only odd ones are tried. Past 20,001 samples the normal
    approximation is used.

    Args:
        likelier: The paper's p_O, the probability of the likelier parity, from ½ to 1.
        confidence: The paper's f. The majority must be right with a probability above it.
    """
    odd = np.arange(1, _EXACT_SAMPLES_UP_TO + 1, 2)
    # The majority of s samples, for odd s, is right with probability I_p((s + 1)/2, (s + 1)/2),
    # the regularised incomplete beta function. Its inverse gives the p that s samples need.
    least_likelier = scipy.special.betaincinv((odd + 1) / 2, (odd + 1) / 2, confidence)
    # That p falls as s rises, so both sides are negated to give the search a rising array.
    index = np.searchsorted(-least_likelier, -np.asarray(likelier), side="right")
    return np.where(index < len(odd), 2 * index + 1, mixed_samples_normal(likelier, confidence))


def expected_success(qubits: int, tolerance: float) -> float:
    """The model's encoded success per bit in one repetition, which the paper writes ⟨f̄ᵉ⟩.

    A parity is decided by the majority of N_O votes, where N_O is binomial with N_s tries of
    probability 𝒫_O. Each vote is right with probability 1 − ε, and a tie is a coin toss. A bit is
    right if the two parities of its couple are both right or both wrong.
    """
    size = float(round(states(qubits, tolerance)))
    share = fixed_share(qubits)
    # The values of N_O to sum over. Larger ones are too unlikely to matter.
    votes = np.arange(int(min(size, 60 + 3 * size * share)) + 1)
    # Build the binomial probabilities from the ratio of each to the one before, since N_s can be
    # far too large for a factorial.
    log_ratios = np.log((size - votes[:-1]) / votes[1:] * share / (1 - share))
    log_chance_of_no_vote = size * math.log1p(-share)
    chances = np.exp(log_chance_of_no_vote + np.append(0, np.cumsum(log_ratios)))
    # For each N_O, the probability fᵉ that the majority of the votes is right.
    majorities = [amplify(1 - tolerance, int(count)) if count else 0.5 for count in votes]
    parity_success = float(chances @ majorities)
    return parity_success**2 + (1 - parity_success) ** 2


def amplified_cost(qubits: int, tolerance: float) -> float:
    """The cost N_s·r of amplifying to a fixed final success, up to a constant factor.

    In the normal approximation, r is proportional to p(1 − p)/(p − ½)² for a single success p.
    """
    success = expected_success(qubits, tolerance)
    return states(qubits, tolerance) * success * (1 - success) / (success - 0.5) ** 2


def best_tolerance(qubits: int) -> float:
    """The tolerance ε⋆ with the lowest `amplified_cost`, among multiples of 0.0005 below 0.3."""
    tolerances = [multiple / 2000 for multiple in range(1, 600)]
    return min(tolerances, key=lambda tolerance: amplified_cost(qubits, tolerance))


@dataclass(frozen=True)
class Prediction:
    """What the model predicts for one block at the paper's tolerance ε⋆ = 0.048.

    Attributes:
        data_bits: m, the bits in the block.
        states: N_s for one repetition, not rounded.
        steps: T, not rounded.
        samples: S, the copies measured to read one observable in one repetition.
        retrieval_noise: ν, how many unbiased states, on average, slip past the filter.
        ratio: k/m, where k = r·n·N_s·T is the number of qubits sent.
        success_as_printed: The single success that the paper states, 0.5983, amplified by r
            repetitions.
        success_by_formulas: The single success that `expected_success` computes, amplified
            likewise.
        bounds: The limits on the success, and the classical code's success, at this k and m.
    """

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
    """Evaluate the paper's model for one block of n = `qubits`, with r = `repetitions`."""
    size = PAPER_STATES_FACTOR * 1.5**qubits
    step_count = steps(qubits)
    bits = block_bits(qubits)
    sent = repetitions * qubits * size * step_count
    selections = [(paper_states(qubits), repetitions)]  # r selections, each of the rounded N_s.
    return Prediction(
        qubits=qubits,
        repetitions=repetitions,
        data_bits=bits,
        states=size,
        steps=step_count,
        samples=samples(qubits, size, step_count),
        retrieval_noise=retrieval_noise(qubits, size, step_count),
        ratio=sent / bits,
        success_as_printed=amplify(PAPER_SUCCESS, repetitions),
        success_by_formulas=amplify(expected_success(qubits, PAPER_TOLERANCE), repetitions),
        bounds=find_bounds(qubits, bits, round(sent), selections, repetitions),
    )
