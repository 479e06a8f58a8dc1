"""Bob's Bayesian update of his guess at a state under a known noise, and what he measures next.

On each copy Bob measures a whole context, so each outcome is one of that context's eigenstates. His
`Observations` are the distinct outcomes o so far, with their counts c(o). By Bayes' rule with a
uniform prior over the states s,

    L(s) = ∏ₒ P(o | s)^c(o),     the guess g maximises L,
    posterior error = W/(1 + W),     W = Σ L(s)/L(g) over the states s ≠ g.

P(o | s) is the true likelihood (`noisy_likelihood`), so the posterior error is the real probability
that the guess is wrong. In the code, a *score* is log L in whole units, a *weight* is a ratio
L(s)/L(g), and W is called `rivals`.

Up to n = 4 Bob tries every state. Beyond that he uses hill climbing. He goes from a state to its
likeliest *neighbour*, which differs in the phase and in at most one qubit, until no neighbour is
likelier. He climbs from his last guess at every step, and now and then also from the states that a
beam search proposes. W then counts the guess's neighbours, and the best other state that a climb
ended on.

That overlooks distant states, which a few lucky outcomes can leave as likely as the guess. So the
guess must also stay the same for some steps before he stops. Without noise, a distant state passes
each such step at most a quarter of the time, so after k of them the guess has the p-value (¼)^k.
Under strong noise that is too hopeful, but then ruling out the neighbours takes many more steps
anyway.

He usually measures the context of his guess. But noise that rotates or damps the qubits can make
the guess and the *runner-up*, the next likeliest state, look alike there, and he would then learn
nothing more. So under such noise he switches to another context whenever the Bhattacharyya distance
between the two states' outcomes is over 1.5 times as large there.

States are held as *bit masks*: one integer with each qubit's basis β and flip, and a phase (see
`state_masks`). A qubit's *option* is one of its six choices of β and flip.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cqrac.bob.readers.identifying.forecast.misidentification import (
    STEPS_ON_THE_GUESS_ALONE,
)
from cqrac.bob.readers.identifying.inference.beam_search import WIDTH, Beam, new_beam, search_beam
from cqrac.bob.readers.identifying.inference.exhaustive_posterior import (
    AllStates,
    Totals,
    new_totals,
    try_all,
)
from cqrac.bob.readers.identifying.inference.likelihood import (
    UNITS,
    Likelihood,
    Observations,
    make_likelihood,
    weight_of,
)
from cqrac.bob.readers.identifying.inference.noisy_likelihood import (
    NeighbourWorkspace,
    NoisyLikelihood,
    likeness_in,
    make_noisy_likelihood,
    new_neighbour_workspace,
    option_scores,
    score_each_phase,
    score_neighbours,
)
from cqrac.bob.readers.identifying.inference.posterior_table import (
    LOST,
    Posteriors,
    add_outcome,
    set_guess,
)
from cqrac.bob.readers.identifying.inference.state_masks import (
    option_at,
    split,
    standard,
    with_option,
    with_phase,
)
from cqrac.common.code.conditions import Conditions
from cqrac.common.numerics.arrays import Ints
from cqrac.common.numerics.kernels import inner, kernel
from cqrac.common.physics.noise_model import OPTIONS

_PROPOSALS_CLIMBED = 4  # From how many of the beam's best states Bob climbs.
# Roughly how many beam searches are allowed while the number of outcomes doubles.
_SEARCHES_PER_DOUBLING = 16
_DISTANT_OVERLAP = 0.25  # The largest squared overlap of two states that are not neighbours.
_NO_SCORE = -(2**62)  # Lower than any real score.


class NoisyGuesser(NamedTuple):
    """All that one thread needs to make guesses: the shared tables, and working space of its own.

    Attributes:
        likelihood: The tables from which the score of an outcome is worked out.
        weighing: The noiseless likelihood, for its table that turns scores into weights.
        option_scores: The scores of single qubits, by which the beam search proposes states.
        stopping_error: The posterior error at which Bob stops measuring a state.
        turns_or_damps: Whether the noise is other than Pauli errors.
        all_states: The tables for trying every state. They are empty beyond n = 4.
        totals: Working space for trying every state.
        beam: Working space for the beam search.
        neighbours: Working space for scoring a state's neighbours.
        proposal_scores: Working space for the score of each state that the beam search proposes.
    """

    likelihood: NoisyLikelihood
    weighing: Likelihood
    option_scores: NDArray[np.int32]
    stopping_error: float
    turns_or_damps: bool
    all_states: AllStates
    totals: Totals
    beam: Beam
    neighbours: NeighbourWorkspace
    proposal_scores: NDArray[np.int64]


class _Summit(NamedTuple):
    """The state on which a climb ended, with its best rival.

    Attributes:
        rivals: The summed weight of the state's rivals, relative to its own.
    """

    state: int
    score: int
    runner_up: int
    runner_up_score: int
    rivals: float


def new_noisy_guesser(
    conditions: Conditions, everything: AllStates, stopping_error: float
) -> NoisyGuesser:
    """Make a `NoisyGuesser` for one thread, under conditions that have a model of the noise."""
    qubits = conditions.qubits
    model = conditions.model
    assert model is not None
    return NoisyGuesser(
        likelihood=make_noisy_likelihood(model, qubits),
        weighing=make_likelihood(Conditions(qubits)),
        option_scores=option_scores(model, qubits),
        stopping_error=float(stopping_error),
        turns_or_damps=not model.is_pauli,
        all_states=everything,
        totals=new_totals(everything),
        beam=new_beam(qubits),
        neighbours=new_neighbour_workspace(qubits),
        proposal_scores=np.zeros(WIDTH, np.int64),
    )


@kernel
def take_noisy_outcomes(
    guesser: NoisyGuesser,
    before: Posteriors,
    parents: Ints,
    words: Ints,
    rows: Ints,
    after: Posteriors,
) -> None:
    """Fill some rows of `after`, each by adding one new outcome to a row of `before`.

    Args:
        parents: For each of the `rows`: the row of `before` that it continues.
        words: For each of the `rows`: the n results of the measurement that the parent asked for,
            as the bits of one integer, or `LOST` if the copy was lost.
        rows: The rows of `after` to fill. If the two tables are one, each is its own parent.
    """
    qubits = guesser.likelihood.qubits
    for place, row in enumerate(rows):
        parent = parents[place]
        guess = before.guesses[parent]
        runner_up = before.runners_up[parent]
        error = before.posterior_errors[parent]
        p_value = before.p_values[parent]
        outcome = add_outcome(before, parent, words[place], after, row, qubits)
        length = after.lengths[row]
        observations = Observations(after.outcomes[row, :length], after.counts[row, :length])
        seen = 0
        for count in observations.counts:
            seen += count
        if outcome != LOST:
            if guesser.all_states.masks.size:  # Up to n = 4.
                guess, runner_up, rivals = try_all(
                    guesser.weighing, guesser.all_states, observations, guesser.totals
                )
                p_value = 0.0  # The posterior error covers every state.
            else:
                is_due = _search_is_due(guesser, guess, outcome, seen)
                p_if_unchanged = p_value * _DISTANT_OVERLAP
                summit = _search(guesser, observations, guess, runner_up, is_due, p_if_unchanged)
                p_value = p_if_unchanged if summit.state == guess else 1.0
                guess = summit.state
                runner_up = summit.runner_up
                rivals = summit.rivals
            error = rivals / (1 + rivals)
        after.runners_up[row] = runner_up
        after.posterior_errors[row] = error
        after.p_values[row] = p_value
        may_switch = guesser.turns_or_damps and seen >= STEPS_ON_THE_GUESS_ALONE
        to_test = _more_telling(guesser, guess, runner_up) if may_switch else guess
        set_guess(after, row, guess, to_test, qubits)


@inner
def _more_telling(guesser: NoisyGuesser, guess: int, runner_up: int) -> int:
    """The guess, or a state whose context tells the guess from the runner-up much faster.

    That state is the runner-up, or if the two share a context, the guess with the next phase. Much
    faster means that two copies measured there do more than three in the guess's context.
    """
    likelihood = guesser.likelihood
    workspace = guesser.neighbours
    ones, twos, _, phase = split(guess)
    other_ones, other_twos, _, other_phase = split(runner_up)
    is_shared = ones == other_ones and twos == other_twos and (phase - other_phase) % 2 == 0
    other = with_phase(guess, (phase + 1) % 4) if is_shared else runner_up
    in_own = likeness_in(likelihood, guess, guess, runner_up, workspace)
    in_other = likeness_in(likelihood, other, guess, runner_up, workspace)
    # These Bhattacharyya coefficients multiply from copy to copy, and smaller is better.
    return other if in_other * in_other < in_own * in_own * in_own else guess


@inner
def _search_is_due(guesser: NoisyGuesser, guess: int, outcome: int, seen: int) -> bool:
    """Whether outcome number `seen` calls for a beam search.

    It does if the guess gave it a probability below ½, though less and less often as time goes on.
    """
    likelihood = guesser.likelihood
    _, _, _, phase = split(guess)
    score = score_each_phase(likelihood, guess, outcome, guesser.neighbours)[phase]
    is_surprising = score < (likelihood.qubits - 1) * UNITS  # A score is `UNITS`·log₂(2ⁿ·P).
    interval = max(seen // _SEARCHES_PER_DOUBLING, 1)
    return is_surprising and seen % interval == 0


@inner
def _search(
    guesser: NoisyGuesser,
    observations: Observations,
    guess: int,
    runner_up: int,
    is_due: bool,
    p_value: float,
) -> _Summit:
    """The likeliest state that Bob can find, starting from his last guess and runner-up.

    The beam search runs if it `is_due`, and also whenever Bob would otherwise stop measuring the
    state. `p_value` is the p-value that the guess will have if it stays the same.
    """
    best = _climb(guesser, guess, observations)
    if not _are_neighbours(best.state, runner_up, guesser.likelihood.qubits):
        best = _better(guesser, best, _climb(guesser, runner_up, observations))
    would_stop = max(best.rivals, p_value) <= guesser.stopping_error
    if would_stop and guesser.turns_or_damps:
        distant = _best_at_two_qubits(guesser, best.state, observations)
        best = _better(guesser, best, _climb(guesser, distant, observations))
    if not (is_due or would_stop):
        return best

    found = guesser.beam.found
    scores = guesser.proposal_scores
    count = search_beam(guesser.option_scores, observations, guesser.beam)
    for place in range(count):
        is_new = not _are_neighbours(best.state, found[place], guesser.likelihood.qubits)
        for earlier in range(place):
            is_new &= found[earlier] != found[place]
        scores[place] = _best_score(guesser, found[place], observations) if is_new else _NO_SCORE
    for _ in range(_PROPOSALS_CLIMBED):
        top = 0
        for place in range(count):
            if scores[place] > scores[top]:
                top = place
        if scores[top] == _NO_SCORE:
            break
        scores[top] = _NO_SCORE
        best = _better(guesser, best, _climb(guesser, found[top], observations))
    return best


@inner
def _climb(guesser: NoisyGuesser, state: int, observations: Observations) -> _Summit:
    """Go from a state to its likeliest neighbour, again and again, until none is likelier."""
    qubits = guesser.likelihood.qubits
    totals = guesser.neighbours.totals
    while True:
        score_neighbours(guesser.likelihood, state, observations, guesser.neighbours)
        _, _, _, own_phase = split(state)
        score = totals[0, option_at(state, qubits - 1), own_phase]  # That of the state itself.
        rival = state
        rival_score = _NO_SCORE
        rivals = 0.0
        for qubit in range(qubits):
            bit = qubits - 1 - qubit
            for option in range(OPTIONS):
                # The neighbours that differ only in the phase are listed under every qubit.
                if qubit > 0 and option == option_at(state, bit):
                    continue
                for phase in range(4):
                    neighbour = with_phase(with_option(state, bit, option), phase)
                    if neighbour != state:
                        total = totals[qubit, option, phase]
                        rivals += weight_of(guesser.weighing, score - total)
                        if total > rival_score:
                            rival = neighbour
                            rival_score = total
        if rival_score <= score:
            # A state has two forms as bit masks. `standard` picks the one that outcomes have too.
            return _Summit(
                standard(state, qubits), score, standard(rival, qubits), rival_score, rivals
            )
        state = rival


@inner
def _best_at_two_qubits(guesser: NoisyGuesser, state: int, observations: Observations) -> int:
    """The likeliest state that differs from this one in the options of exactly two qubits.

    Under a rotation, changing one qubit shifts the phase that Bob sees, and changing a second can
    shift it back. So such a state may be likely although both the states in between are not.
    """
    qubits = guesser.likelihood.qubits
    totals = guesser.neighbours.totals
    best = state
    best_score = _NO_SCORE
    for first_bit in range(1, qubits):
        for first_option in range(OPTIONS):
            if first_option == option_at(state, first_bit):
                continue
            between = with_option(state, first_bit, first_option)
            score_neighbours(guesser.likelihood, between, observations, guesser.neighbours)
            for bit, option, phase in np.ndindex(first_bit, OPTIONS, 4):
                score = totals[qubits - 1 - bit, option, phase]
                if score > best_score and option != option_at(state, bit):
                    best = with_phase(with_option(between, bit, option), phase)
                    best_score = score
    return best


@inner
def _better(guesser: NoisyGuesser, first: _Summit, second: _Summit) -> _Summit:
    """The likelier of two summits, with the other counted among its rivals."""
    best, other = (second, first) if second.score > first.score else (first, second)
    is_counted = other.state == best.runner_up or _are_neighbours(
        best.state, other.state, guesser.likelihood.qubits
    )
    if is_counted:
        return best
    rivals = best.rivals + weight_of(guesser.weighing, best.score - other.score)
    if other.score > best.runner_up_score:
        return _Summit(best.state, best.score, other.state, other.score, rivals)
    return _Summit(best.state, best.score, best.runner_up, best.runner_up_score, rivals)


@inner
def _best_score(guesser: NoisyGuesser, state: int, observations: Observations) -> int:
    """The total score of a state, with whichever phase fits the observations best."""
    total_0 = 0
    total_1 = 0
    total_2 = 0
    total_3 = 0
    for entry in range(observations.outcomes.size):
        outcome = observations.outcomes[entry]
        count = observations.counts[entry]
        scores = score_each_phase(guesser.likelihood, state, outcome, guesser.neighbours)
        total_0 += count * scores[0]
        total_1 += count * scores[1]
        total_2 += count * scores[2]
        total_3 += count * scores[3]
    return max(total_0, total_1, total_2, total_3)


@inner
def _are_neighbours(first: int, second: int, qubits: int) -> bool:
    """Whether two states differ in the option of at most one qubit, whatever their phases."""
    differing = 0
    differing_if_complemented = 0  # Complementing all the flips can give the same state.
    for bit in range(qubits):
        differing += option_at(first, bit) != option_at(second, bit)
        differing_if_complemented += option_at(first, bit) != (option_at(second, bit) ^ 1)
    return min(differing, differing_if_complemented) <= 1
