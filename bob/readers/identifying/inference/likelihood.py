"""The likelihood: the probability of an outcome given the true state, in closed form.

The outcome of measuring a whole context is itself a state, and its probability is its squared
overlap with the true state. Each is Γ(β)·(|x⟩ + i^phase·|x̄⟩), where x̄ is the complement of x. It
is given as *bit masks*: one integer with a β and a *flip* (a bit of x) for each qubit, and the
*phase* from 0 to 3 (see `state_masks`).

The squared overlap of two stabilizer states is 2⁻ⁿ times a sum of signs, one for each Pauli string
that both fix. Call a qubit *shared* if the two states have the same β there.

- Both states fix Z on any even number of shared qubits. So their flips on the shared qubits must
  all agree or all differ, and each shared qubit after the first then doubles the probability.
- The states may also both fix a string of X's and Y's. Their *phase match* is then +1 if they give
  it the same sign, which doubles the probability, or −1 if not, which makes the probability 0. With
  no such string, the phase match is 0.
- With no shared qubit, each state's *generator* (its Z⊗ⁿ, turned by its Γ gates) may be an X/Y
  string of the other state, and the phase match is a sum of three such signs.

Where Bob is told the noise itself, he uses `noisy_likelihood` instead. On a device, and in protocol
sessions that release 0.2 or earlier stored, he knows only its worst effects, and models it by
those. A phase match reads wrong at the flip rate f. Each qubit's flip reads wrong at the rate e for
which n such errors make up f, so that (1 − 2e)ⁿ = 1 − 2f. With a bias b, the likelihood of a result
that agrees with the state is divided by 1 + b, and that of a result that disagrees by 1 − b.

A *score* is log₂ of 2ⁿ times a probability, as a whole number of 1/`UNITS` of a bit. The scores of
independent outcomes add up.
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
        parity_error = max(Decimal(conditions.flip), _LEAST_FLIP_RATE)
        flip_error = (1 - (1 - 2 * parity_error) ** (Decimal(1) / qubits)) / 2
        bias = Decimal(conditions.bias_allowed_for)
        right = 2 * (1 - flip_error) / (1 + bias)
        wrong = 2 * flip_error / (1 - bias)
        by_match = {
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
    weights = np.ldexp(within_a_bit, -np.arange(MOST_BITS, dtype=np.int32)[:, None]).ravel()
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
    constant = with_cosine = with_sine = 0  # The match is a + b·cos(phase) + c·sin(phase).
    if shared == 0:
        constant = generator_value(flips) * string_value(
            outcome_flips, outcome_phase, outcome_ahead
        )
        generator_turns = string_turns(flips, state_ahead)
        sign = generator_value(outcome_flips)
        own = cosine(outcome_left)
        with_cosine = own * cosine(turns) + sign * cosine(generator_turns)
        with_sine = own * cosine(turns - 1) + sign * cosine(generator_turns - 1)
    elif differ == 0 or agree == 0:
        matching_phase = turns + (outcome_left if differ == 0 else -outcome_left)
        with_cosine = cosine(matching_phase)
        with_sine = cosine(matching_phase - 1)

    scores = likelihood.scores
    middle = constant + 1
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
    total_0 = total_1 = total_2 = total_3 = 0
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
    best = split(state)[3]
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
