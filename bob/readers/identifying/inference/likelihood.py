"""The likelihood in closed form: the probability of a measurement's outcome, given the true state.

To identify a state, Bob measures a whole context on each copy, and looks for the state that makes
his outcomes likeliest. An outcome is one of the context's 2ⁿ eigenstates. So both it and the true
state are Γ(β)·(|x⟩ + i^phase·|x̄⟩)/√2, where x̄ is the complement of the bit string x. A qubit's bit
of x is its *flip*. Call a qubit *shared* if the two states have the same β there. Then

    P(outcome | state) = 2⁻ⁿ · ½·(Rᵃ·Wᵈ + Wᵃ·Rᵈ) · M,

where a and d count the shared qubits whose flips agree and differ. Without noise, R = 2, W = 0 and
M = 1 + m, with m the *phase match* that is defined below.

The formula is our own. It comes from the standard fact that the squared overlap of two stabilizer
states is 2⁻ⁿ times a sum of signs, one for each Pauli string that both fix (for the stabilizer
formalism, see Nielsen and Chuang, Quantum Computation and Quantum Information).

- Both states fix Z on any even number of shared qubits. So their flips on the shared qubits must
  all agree or all differ, and each shared qubit after the first then doubles the probability.
- The states may also both fix a string of X's and Y's. Then m is +1 if they give it the same sign,
  which doubles the probability, or −1 if not, which makes it 0. With no such string, m is 0.
- With no shared qubit, each state's *generator* (its Z⊗ⁿ, turned by its Γ gates) may be an X/Y
  string of the other state, and m is a sum of three such signs.

Where Bob is told the noise itself, he uses `noisy_likelihood` instead. On a device, and in protocol
sessions that release 0.2 or earlier stored, he knows only its worst effects: the rate f at which a
fixed parity reads wrong, and the bias b, which is how far an unbiased parity's mean may be from 0.
He then uses the rough model

    R = 2·(1 − e)/(1 + b),   W = 2·e/(1 − b),   M = (1 + m·(1 − 2f))/(1 + m·b).

In it a phase match reads wrong at the rate f, and each qubit's flip at the rate e for which n such
errors make up f, so that (1 − 2e)ⁿ = 1 − 2f.

The code works with *scores*. A score is log₂ of 2ⁿ times a probability, as a whole number of
1/`UNITS` of a bit, so the scores of independent outcomes add up. States and outcomes are passed as
*bit masks*: one integer with all the β's, the flips and the phase (see `state_masks`).
"""

import decimal
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cqrac.bob.readers.identifying.inference.state_masks import (
    ahead,
    cosine,
    generator_value,
    split,
    string_turns,
    string_value,
    with_phase,
)
from cqrac.common.code.conditions import Conditions
from cqrac.common.numerics.caches import cached_table
from cqrac.common.numerics.kernels import all_ones, inner, popcount

UNITS = 64  # The score of a factor of 2.
MOST_BITS = 256  # Relative likelihoods below 2⁻²⁵⁶ count as 0.
_LEAST_FLIP_RATE = Decimal(2) ** -64  # So that an impossible outcome still has a score.
_MATCHES = range(-1, 4)  # The values that a phase match can take.


class Likelihood(NamedTuple):
    """The tables from which scores are looked up, for one n and one level of noise.

    Attributes:
        scores: The score of an outcome, by [shared qubits whose flips agree, shared qubits whose
            flips differ, phase match + 1].
        option_scores: The score of one qubit, by [the outcome's option, the state's option], where
            an option is 2β + flip. It is 0 unless the qubit is shared.
        parity_right: The score of a fixed parity that reads as the state predicts.
        parity_wrong: The score of a fixed parity that does not.
        weights: By the difference d between two scores: their likelihood ratio, 2^(−d/`UNITS`).
    """

    qubits: int
    scores: NDArray[np.int32]
    option_scores: NDArray[np.int32]
    parity_right: int
    parity_wrong: int
    weights: NDArray[np.float64]


@cached_table
def make_likelihood(conditions: Conditions) -> Likelihood:
    """Work out the tables, in decimal arithmetic so that they are the same on every machine."""
    qubits = conditions.qubits
    with decimal.localcontext(decimal.Context(prec=40)):
        parity_error = max(Decimal(conditions.flip), _LEAST_FLIP_RATE)  # f
        flip_error = (1 - (1 - 2 * parity_error) ** (Decimal(1) / qubits)) / 2  # e
        bias = Decimal(conditions.bias_allowed_for)  # b
        right = 2 * (1 - flip_error) / (1 + bias)  # R
        wrong = 2 * flip_error / (1 - bias)  # W
        by_match = {  # M
            match: (1 + match * (1 - 2 * parity_error)) / (1 + match * bias) for match in _MATCHES
        }
        match_scores = np.array([_score(by_match[match]) for match in _MATCHES])

        scores = np.zeros((qubits + 1, qubits + 1, len(_MATCHES)), np.int32)
        for agree in range(qubits + 1):
            for differ in range(qubits + 1 - agree):
                # Without error the flips would all agree or all differ, so average over the two.
                either_way = (right**agree * wrong**differ + wrong**agree * right**differ) / 2
                scores[agree, differ] = _score(either_way) + match_scores
        within_a_bit = [float(Decimal(2) ** (Decimal(-part) / UNITS)) for part in range(UNITS)]
        if_shared = [[_score(right), _score(wrong)], [_score(wrong), _score(right)]]
        parity_right = _score(by_match[+1])
        parity_wrong = _score(by_match[-1])
    option_scores = np.kron(np.eye(3), if_shared).astype(np.int32)
    whole_bits = np.arange(MOST_BITS, dtype=np.int32)[:, None]
    weights = np.ldexp(within_a_bit, -whole_bits).ravel()  # `ldexp` scales by a power of 2 exactly.
    return Likelihood(qubits, scores, option_scores, parity_right, parity_wrong, weights)


def _score(ratio: Decimal) -> int:
    """The score of a factor in the likelihood: its log₂, rounded to whole units."""
    return round(UNITS * ratio.ln() / Decimal(2).ln())


@inner
def score_by_phase(likelihood: Likelihood, state: int, outcome: int) -> tuple[int, int, int, int]:
    """The four scores of an outcome if the state's phase were 0, 1, 2 or 3. Both are bit masks."""
    ones, twos, flips, _ = split(state)
    outcome_ones, outcome_twos, outcome_flips, outcome_phase = split(outcome)
    # The qubits at which the state's β is the outcome's plus 1, modulo 3, and the other way round.
    state_ahead = ahead(ones, twos, outcome_ones, outcome_twos)
    outcome_ahead = ahead(outcome_ones, outcome_twos, ones, twos)
    shared = all_ones(likelihood.qubits) & ~(state_ahead | outcome_ahead)
    differ = popcount((flips ^ outcome_flips) & shared)
    agree = popcount(shared) - differ

    # Where the β's differ, a string that is X/Y for both states has an X for the state whose β is
    # ahead by 1, and a Y for the other. Take those qubits' quarter turns out of each state's phase.
    # The two phases that are left must then match on the shared qubits.
    turns = string_turns(flips, outcome_ahead)
    outcome_left = outcome_phase - string_turns(outcome_flips, state_ahead)
    # With φ = phase·π/2 for the state, the match is constant + with_cosine·cos φ + with_sine·sin φ.
    constant = 0
    with_cosine = 0
    with_sine = 0
    if shared == 0:
        # The three signs: of the state's generator, of the outcome's, and of a common X/Y string.
        in_outcome = string_value(outcome_flips, outcome_phase, outcome_ahead)
        constant = generator_value(flips) * in_outcome
        generator_turns = string_turns(flips, state_ahead)
        generator_sign = generator_value(outcome_flips)
        string_sign = cosine(outcome_left)
        with_cosine = string_sign * cosine(turns) + generator_sign * cosine(generator_turns)
        with_sine = string_sign * cosine(turns - 1) + generator_sign * cosine(generator_turns - 1)
    elif differ == 0 or agree == 0:
        matching_phase = turns + (outcome_left if differ == 0 else -outcome_left)
        with_cosine = cosine(matching_phase)
        with_sine = cosine(matching_phase - 1)

    scores = likelihood.scores
    middle = constant + 1  # The table's last index is the match plus 1.
    return (
        scores[agree, differ, middle + with_cosine],
        scores[agree, differ, middle + with_sine],
        scores[agree, differ, middle - with_cosine],
        scores[agree, differ, middle - with_sine],
    )


class Observations(NamedTuple):
    """All that Bob has seen of one state: its distinct outcomes, as bit masks, and their counts."""

    outcomes: NDArray[np.int64]
    counts: NDArray[np.int16]


@inner
def total_by_phase(
    likelihood: Likelihood, state: int, observations: Observations
) -> tuple[int, int, int, int]:
    """The four scores of `score_by_phase`, each summed over all the observations."""
    total_0 = 0
    total_1 = 0
    total_2 = 0
    total_3 = 0
    for entry in range(observations.outcomes.size):
        scores = score_by_phase(likelihood, state, observations.outcomes[entry])
        count = observations.counts[entry]
        total_0 += count * scores[0]
        total_1 += count * scores[1]
        total_2 += count * scores[2]
        total_3 += count * scores[3]
    return total_0, total_1, total_2, total_3


@inner
def with_best_phase(
    likelihood: Likelihood, state: int, observations: Observations
) -> tuple[int, int]:
    """The state with whichever phase best fits the observations, and its total score."""
    totals = total_by_phase(likelihood, state, observations)
    _, _, _, best = split(state)  # A tie goes to the phase that the state has.
    for phase in range(4):
        if totals[phase] > totals[best]:
            best = phase
    return with_phase(state, best), totals[best]


@inner
def weight_of(likelihood: Likelihood, distance: int) -> float:
    """The likelihood of a state relative to one that scores `distance` more. It is at most 1."""
    if distance >= likelihood.weights.size:
        return 0.0
    return likelihood.weights[max(distance, 0)]  # type: ignore[no-any-return]
