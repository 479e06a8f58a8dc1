"""The exact likelihood under a known noise: the probability of an outcome, given the state sent.

To identify a state, Bob measures a whole context on each copy, and looks for the state that makes
his outcomes likeliest. An outcome is one of the context's 2ⁿ eigenstates. Both it and the state are
Γ(β)·(|x⟩ + i^phase·|x̄⟩)/√2, where x̄ is the complement of the bit string x. A qubit's *option* is
the number 2β + (its bit of x), from 0 to 5. By the Born rule,

    P(outcome | state) = Re( Σ over t = 0…5 of cₜ·∏ⱼ fₜⱼ  +  i^−p · Σ over t = 6…9 of cₜ·∏ⱼ fₜⱼ ),

where p is the state's phase. The ten *terms* t come from the state's populations (0 to 5) and from
its coherence (6 to 9). The coefficient cₜ depends on the outcome's phase, and the factor fₜⱼ on the
options of qubit j in the outcome and in the state. This expansion is our own, and is derived in
`forecast.outcome_factors`. Faulty CNOTs also mix the population terms in pairs: see `_multiply`.

In the code, a *ratio* is 2ⁿ·P, and a *score* is log₂ of the ratio, as a whole number of 1/`UNITS`
of a bit. States and outcomes are passed as *bit masks*: one integer with all the options and the
phase, in which qubit 1 is the highest bit (see `state_masks`).

Bob's search needs the scores of all of a state's *neighbours*, which differ from it in the phase
and in the option of at most one qubit. They share the products over all the other qubits. So the
products are built once from each end of the register, and each neighbour takes one more factor.
"""

import decimal
import functools
import math
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cqrac.bob.readers.identifying.forecast.outcome_factors import (
    POPULATION_TERMS,
    TERMS,
    qubit_factors,
    term_coefficients,
)
from cqrac.bob.readers.identifying.inference.likelihood import UNITS, Observations
from cqrac.bob.readers.identifying.inference.state_masks import option_at, outcome_state, split
from cqrac.common.numerics.arrays import Matrices
from cqrac.common.numerics.caches import cached_table
from cqrac.common.numerics.kernels import all_ones, inner
from cqrac.common.physics.noise_model import OPTIONS, NoiseModel

# No score is below that of this ratio, so that rounding cannot matter to an impossible outcome.
_LEAST_RATIO = 2.0**-40
_LEADING_BITS = 12  # A float's logarithm is looked up by so many bits of its mantissa.
# The layout of a 64-bit float, by IEEE 754.
_MANTISSA_BITS = 52
_EXPONENT_OF_1 = 1023
Ratios = tuple[float, float, float, float]  # 2ⁿ times a probability, for each phase of the state.


class NoisyLikelihood(NamedTuple):
    """The tables from which scores are worked out, for one n and one noise.

    Attributes:
        factors: By [`_row` of the outcome's qubit, the state's option, term]: the factor fₜⱼ.
        coefficients: By [the outcome's phase, term]: the term's coefficient, times 2ⁿ.
        scrambling: The probability that a CNOT is faulty, and leaves its qubits completely mixed.
        logarithms: By the leading bits of the mantissa of a number from 1 to 2: its score.
    """

    qubits: int
    factors: Matrices
    coefficients: Matrices
    scrambling: float
    logarithms: NDArray[np.int16]


class NeighbourWorkspace(NamedTuple):
    """Working space for one thread's `score_neighbours`, which also holds the result.

    Attributes:
        before: By [qubit, term]: the coefficient, times the factors of the qubits before this one.
        after: By [qubit, term]: the product of the factors of the qubits after this one.
        around: By term: what one qubit's factor is multiplied by to give the whole term.
        totals: The result, by [qubit, option, phase]: the score of the neighbour with that phase
            and with that option on that qubit, summed over the observations.
    """

    before: Matrices
    after: Matrices
    around: Matrices
    totals: NDArray[np.int64]


def new_neighbour_workspace(qubits: int) -> NeighbourWorkspace:
    """Make one thread's working space for `score_neighbours` and `score_each_phase`."""
    return NeighbourWorkspace(
        before=np.zeros((qubits, TERMS), complex),
        after=np.ones((qubits, TERMS), complex),
        around=np.zeros(TERMS, complex),
        totals=np.zeros((qubits, OPTIONS, 4), np.int64),
    )


@cached_table
def make_noisy_likelihood(model: NoiseModel, qubits: int) -> NoisyLikelihood:
    """Work out the tables for this noise and this n."""
    coefficients = 2**qubits * term_coefficients(model, qubits)
    return NoisyLikelihood(
        qubits, qubit_factors(model), coefficients, model.scrambling, _logarithms()
    )


@cached_table
def option_scores(model: NoiseModel, qubits: int) -> NDArray[np.int32]:
    """By [the outcome's option, the state's option]: the score of one qubit taken by itself.

    The beam search proposes states by these. It does not tell a state's two populations apart, so
    their probabilities are averaged. A CNOT that scrambles its qubits leaves about half of the
    flips random, as seen from the others.
    """
    factors = qubit_factors(model)[:OPTIONS].real
    random_share = (1 - model.intact(qubits)) / 2
    # Term 0 compares the outcome with |x⟩⟨x|, and term 3 compares the complements of both.
    by_populations = factors[..., 0] + factors[..., 3]
    ratios = (1 - random_share) * by_populations + random_share
    with decimal.localcontext(decimal.Context(prec=40)):
        scores = [
            round(UNITS * Decimal(max(ratio, _LEAST_RATIO)).ln() / Decimal(2).ln())
            for ratio in ratios.ravel().tolist()
        ]
    return np.array(scores, np.int32).reshape(OPTIONS, OPTIONS)


@functools.cache
def _logarithms() -> NDArray[np.int16]:
    """The table `logarithms`, made in decimal arithmetic to be the same on every machine."""
    with decimal.localcontext(decimal.Context(prec=40)):
        # Each of these numbers is where the rounded score goes up by one.
        edges = [float(2 ** (Decimal(2 * score + 1) / (2 * UNITS))) for score in range(UNITS)]
    middles = 1 + (np.arange(2**_LEADING_BITS) + 0.5) / 2**_LEADING_BITS
    return np.array(np.searchsorted(edges, middles), np.int16)


@inner
def score_each_phase(
    likelihood: NoisyLikelihood, state: int, outcome: int, workspace: NeighbourWorkspace
) -> tuple[int, int, int, int]:
    """The four scores of an outcome if the state's phase were 0, 1, 2 or 3."""
    return _scores(likelihood, _ratio_each_phase(likelihood, state, outcome, workspace))


@inner
def likeness_in(
    likelihood: NoisyLikelihood, tested: int, first: int, second: int, workspace: NeighbourWorkspace
) -> float:
    """How alike two states look in the context of `tested`, from 0 to 1.

    It is the Bhattacharyya coefficient of their two distributions of outcomes, Σ √(P·Q).
    """
    total = 0.0
    outcomes = 1 << likelihood.qubits
    _, _, _, first_phase = split(first)
    _, _, _, second_phase = split(second)
    for word in range(outcomes):
        outcome = outcome_state(tested, word, likelihood.qubits)
        by_first = _ratio_each_phase(likelihood, first, outcome, workspace)[first_phase]
        by_second = _ratio_each_phase(likelihood, second, outcome, workspace)[second_phase]
        total += math.sqrt(by_first * by_second)
    return total / outcomes


@inner
def score_neighbours(
    likelihood: NoisyLikelihood,
    state: int,
    observations: Observations,
    workspace: NeighbourWorkspace,
) -> None:
    """Fill `workspace.totals` with the total scores of the state's neighbours.

    Qubits are counted from 0 here, so qubit j is bit n − 1 − j of the bit masks.
    """
    last = likelihood.qubits - 1
    totals = workspace.totals
    before = workspace.before
    after = workspace.after
    around = workspace.around
    totals[:, :, :] = 0
    for entry in range(observations.outcomes.size):
        outcome = observations.outcomes[entry]
        count = observations.counts[entry]
        _multiply_from_the_start(likelihood, state, outcome, workspace)
        for qubit in range(last, -1, -1):
            # The last qubit is the control of no CNOT.
            scrambling = likelihood.scrambling if qubit < last else 0.0
            factors = likelihood.factors[_row(likelihood, outcome, qubit)]
            _multiply(before[qubit], after[qubit], scrambling, around)
            for option in range(OPTIONS):
                scores = _scores(likelihood, _ratios(around, factors[option]))
                for phase in range(4):
                    totals[qubit, option, phase] += count * scores[phase]
            if qubit > 0:
                own = factors[option_at(state, last - qubit)]
                _multiply(after[qubit], own, scrambling, after[qubit - 1])


@inner
def _multiply_from_the_start(
    likelihood: NoisyLikelihood, state: int, outcome: int, workspace: NeighbourWorkspace
) -> None:
    """Fill `workspace.before` for this state and this outcome."""
    last = likelihood.qubits - 1
    before = workspace.before
    _, _, _, outcome_phase = split(outcome)
    for term in range(TERMS):
        before[0, term] = likelihood.coefficients[outcome_phase, term]
    for qubit in range(last):
        own = likelihood.factors[_row(likelihood, outcome, qubit), option_at(state, last - qubit)]
        _multiply(before[qubit], own, likelihood.scrambling, before[qubit + 1])


@inner
def _row(likelihood: NoisyLikelihood, outcome: int, qubit: int) -> int:
    """The row of `factors` for one qubit of an outcome.

    It is the qubit's option, except that readout errors act differently on the first qubit of an
    outcome with an even phase. That case has six rows of its own.
    """
    _, _, _, phase = split(outcome)
    option = option_at(outcome, likelihood.qubits - 1 - qubit)
    is_first_of_even_phase = qubit == 0 and phase % 2 == 0
    return option + OPTIONS if is_first_of_even_phase else option


@inner
def _multiply(first: Matrices, second: Matrices, scrambling: float, result: Matrices) -> None:
    """Multiply two lists of terms, across a CNOT that is faulty with the probability `scrambling`.

    A faulty CNOT makes the state's two populations equally likely on each side of it. Each pair of
    population terms is then replaced by the product of their means.
    """
    for term in range(TERMS):
        result[term] = first[term] * second[term]
    if scrambling:
        for term in range(0, POPULATION_TERMS, 2):
            sums = (first[term] + first[term + 1]) * (second[term] + second[term + 1])
            mixed = sums * (scrambling / 4)
            result[term] = (1 - scrambling) * result[term] + mixed
            result[term + 1] = (1 - scrambling) * result[term + 1] + mixed


@inner
def _ratio_each_phase(
    likelihood: NoisyLikelihood, state: int, outcome: int, workspace: NeighbourWorkspace
) -> Ratios:
    """2ⁿ times the probability of an outcome, if the state's phase were 0, 1, 2 or 3."""
    last = likelihood.qubits - 1
    _multiply_from_the_start(likelihood, state, outcome, workspace)
    factors = likelihood.factors[_row(likelihood, outcome, last), option_at(state, 0)]
    return _ratios(workspace.before[last], factors)


@inner
def _ratios(others: Matrices, factors: Matrices) -> Ratios:
    """Sum the terms for each of the state's phases, given one qubit's factors and the others'."""
    by_populations = 0.0
    by_coherence = 0j
    for term in range(POPULATION_TERMS):
        by_populations += (others[term] * factors[term]).real
    for term in range(POPULATION_TERMS, TERMS):
        by_coherence += others[term] * factors[term]
    return (
        max(by_populations + by_coherence.real, _LEAST_RATIO),
        max(by_populations + by_coherence.imag, _LEAST_RATIO),
        max(by_populations - by_coherence.real, _LEAST_RATIO),
        max(by_populations - by_coherence.imag, _LEAST_RATIO),
    )


@inner
def _scores(likelihood: NoisyLikelihood, ratios: Ratios) -> tuple[int, int, int, int]:
    """The score of each of four ratios."""
    return (
        _score(likelihood, ratios[0]),
        _score(likelihood, ratios[1]),
        _score(likelihood, ratios[2]),
        _score(likelihood, ratios[3]),
    )


@inner
def _score(likelihood: NoisyLikelihood, ratio: float) -> int:
    """The rounded log₂ of a ratio, read off its bits, since `log` differs between machines."""
    bits = int(np.float64(ratio).view(np.int64))
    leading = (bits >> (_MANTISSA_BITS - _LEADING_BITS)) & all_ones(_LEADING_BITS)
    score: int = (
        UNITS * ((bits >> _MANTISSA_BITS) - _EXPONENT_OF_1) + likelihood.logarithms[leading]
    )
    return score
