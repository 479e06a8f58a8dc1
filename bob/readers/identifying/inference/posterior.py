"""Bob's Bayesian update of his guess at a state, and of the probability that the guess is wrong.

This module is for a perfect channel, and for noise of which Bob knows only the worst effects. Where
he is told the noise itself, `noisy_posterior` takes its place.

On each copy Bob measures the whole context of his guess, so each outcome is itself one of that
context's eigenstates. His `Observations` are the distinct outcomes o so far, with their counts
c(o). By Bayes' rule with a uniform prior over the states s,

    L(s) = ∏ₒ P(o | s)^c(o),     the guess g maximises L,
    posterior error = W/(1 + W),     W = Σ L(s)/L(g) over the states s ≠ g.

`likelihood` gives P(o | s). In the code, a *score* is log L in whole units, a *weight* is a ratio
L(s)/L(g), and W is called `rivals`.

Up to n = 4 every state is tried (`exhaustive_posterior`, `noiseless_posterior`), so the guess and
its posterior error are exact. Beyond that, `beam_search` proposes states, and the best few are
improved qubit by qubit. W then counts only the guess's *neighbours*, which differ from it in the
phase and in at most one qubit. At any n, once the posterior error is small, an outcome that equals
the guess only scales that error down, with no new search.

That posterior error overlooks distant states, and any noise that is unlike the likelihood's model.
So before Bob stops measuring, a guess must also have a small p-value. That comes from a sequential
likelihood-ratio test (Wald, Sequential Analysis), which needs neither a list of rival states nor
independent errors on the qubits: see `_p_value`.

States are held as *bit masks*: one integer with each qubit's basis β and flip, and a phase (see
`state_masks`). A qubit's *option* is one of its six choices of β and flip.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cqrac.bob.readers.identifying.inference.beam_search import (
    WIDTH,
    Beam,
    new_beam,
    search_beam,
)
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
    total_by_phase,
    weight_of,
    with_best_phase,
)
from cqrac.bob.readers.identifying.inference.noiseless_posterior import (
    NONE_POSSIBLE,
    Candidates,
    Overlaps,
    new_candidates,
    repeat_outcome,
    try_the_possible,
    weight_of_rivals,
)
from cqrac.bob.readers.identifying.inference.posterior_table import (
    LOST,
    Posteriors,
    add_outcome,
    set_guess,
)
from cqrac.bob.readers.identifying.inference.state_masks import (
    split,
    standard,
    with_option,
)
from cqrac.common.code.conditions import Conditions
from cqrac.common.numerics.arrays import Floats, Ints
from cqrac.common.numerics.kernels import bit_at, inner, kernel
from cqrac.common.physics.noise_model import OPTIONS

_PROPOSALS_IMPROVED = 4  # How many of the beam's best states go through `_improve`.
_SMALL_ERROR = 2.0**-10  # Below this posterior error or p-value, a guess is spared a search.
_NO_SCORE = -(2**62)  # Marks a proposal that has been taken already.


class Guesser(NamedTuple):
    """All that one thread needs to make guesses: the shared tables, and working space of its own.

    Attributes:
        likelihood: The tables from which the score of an outcome is looked up.
        is_noisy: Whether the declared flip rate is above 0.
        all_states: The tables for trying every state. They are empty beyond n = 4.
        totals: Working space for trying every state.
        overlaps: The tables for trying only the possible states, which are empty under noise.
        candidates: Working space for that.
        beam: Working space for the beam search.
        proposal_scores: Working space for the score of each state that the beam search proposes.
    """

    likelihood: Likelihood
    is_noisy: bool
    all_states: AllStates
    totals: Totals
    overlaps: Overlaps
    candidates: Candidates
    beam: Beam
    proposal_scores: NDArray[np.int64]


def new_guesser(conditions: Conditions, everything: AllStates, overlaps: Overlaps) -> Guesser:
    """Make a `Guesser` for one thread, with these tables and new working space."""
    return Guesser(
        likelihood=make_likelihood(conditions),
        is_noisy=conditions.flip > 0,
        all_states=everything,
        totals=new_totals(everything),
        overlaps=overlaps,
        candidates=new_candidates(overlaps),
        beam=new_beam(conditions.qubits),
        proposal_scores=np.zeros(WIDTH, np.int64),
    )


@kernel
def take_outcomes(
    guesser: Guesser,
    before: Posteriors,
    parents: Ints,
    words: Ints,
    rows: Ints,
    after: Posteriors,
) -> None:
    """Fill some rows of `after`, each by adding one new outcome to a row of `before`.

    Args:
        parents: For each of the `rows`: the row of `before` that it continues.
        words: For each of the `rows`: the n results of measuring the context of the parent's guess,
            as the bits of one integer, or `LOST` if the copy was lost.
        rows: The rows of `after` to fill. If the two tables are one, each is its own parent.
    """
    likelihood = guesser.likelihood
    qubits = guesser.likelihood.qubits
    is_exact = guesser.all_states.masks.size > 0 and not guesser.is_noisy
    for place, row in enumerate(rows):
        parent = parents[place]
        guess = before.guesses[parent]
        error = before.posterior_errors[parent]
        outcome = add_outcome(before, parent, words[place], after, row, qubits)
        length = after.lengths[row]
        observations = Observations(after.outcomes[row, :length], after.counts[row, :length])
        if outcome == guess and error < _SMALL_ERROR:
            # By now only the closest rival states matter. Each leaves unbiased a parity that the
            # guess fixes, so this outcome cuts its weight by at least this factor: ½ without noise.
            error *= weight_of(likelihood, likelihood.parity_right)
        elif outcome == guess and after.foreseen_counts[row]:
            # An earlier step has already worked out the error that follows from this outcome.
            after.foreseen_counts[row] -= 1
            error = after.foreseen_errors[row, after.foreseen_counts[row]]
        elif outcome != LOST:
            confirmed = outcome == guess
            # Later errors are worth working out ahead only if the guess has just been confirmed.
            room = after.foreseen_errors.shape[1] if confirmed else 0
            foreseen = after.foreseen_errors[row, :room]
            found, error, foreseen_count = _guess_without_noise(guesser, observations, foreseen)
            after.foreseen_counts[row] = foreseen_count
            if found == NONE_POSSIBLE:
                found, error = _guess(guesser, observations, guess, confirmed)
            guess = found
        after.posterior_errors[row] = error
        # Where the posterior error is exact, no further test is needed.
        after.p_values[row] = 0.0 if is_exact else _p_value(guesser, guess, observations)
        set_guess(after, row, guess, guess, qubits)


@inner
def _guess_without_noise(
    guesser: Guesser, observations: Observations, foreseen: Floats
) -> tuple[int, float, int]:
    """The guess and its posterior error, by the quick method for n ≤ 4 and no noise.

    A guess that has just been confirmed is likely to be confirmed again, and it is far quicker to
    work out the next posterior errors now than later. They are written to `foreseen` in reverse
    order, as far as it has room.

    Returns:
        The guess, its posterior error, and how many errors were written to `foreseen`. The guess is
        `NONE_POSSIBLE` if the method does not apply, or if no state can give these outcomes.
    """
    everything = guesser.all_states
    overlaps = guesser.overlaps
    candidates = guesser.candidates
    if not candidates.possible.size:
        return NONE_POSSIBLE, 1.0, 0
    guess, halvings = try_the_possible(everything, overlaps, observations, candidates)
    if guess == NONE_POSSIBLE:
        return NONE_POSSIBLE, 1.0, 0
    rivals = weight_of_rivals(guesser.likelihood, candidates, halvings)
    error = rivals / (1 + rivals)
    later_error = error
    count = 0
    while count < foreseen.size and later_error >= _SMALL_ERROR:
        repeat_outcome(everything, overlaps, guess, candidates)
        rivals = weight_of_rivals(guesser.likelihood, candidates, halvings)
        later_error = rivals / (1 + rivals)
        foreseen[count] = later_error
        count += 1
    for place in range(count // 2):  # Reverse them, so that the next error comes last.
        foreseen[place], foreseen[count - 1 - place] = foreseen[count - 1 - place], foreseen[place]
    return guess, error, count


@inner
def _guess(
    guesser: Guesser, observations: Observations, old_guess: int, confirmed: bool
) -> tuple[int, float]:
    """The new guess and its posterior error, once the latest outcome is in `observations`.

    `confirmed` says that the latest outcome was the old guess itself.
    """
    likelihood = guesser.likelihood
    # `rivals` is the summed weight of the other states that are counted.
    if guesser.all_states.masks.size:  # Up to n = 4.
        guess, _, rivals = try_all(likelihood, guesser.all_states, observations, guesser.totals)
    else:
        guess, rivals = _improve(likelihood, old_guess, observations)
        was_only_noise = (
            guess == old_guess and _p_value(guesser, guess, observations) < _SMALL_ERROR
        )
        if not (confirmed or was_only_noise):
            proposal = _best_proposal(guesser, observations, guess)
            guess, rivals = _improve(likelihood, proposal, observations)
    # A state has two forms as bit masks. `standard` picks the one that outcomes have too.
    return standard(guess, likelihood.qubits), rivals / (1 + rivals)


@inner
def _best_proposal(guesser: Guesser, observations: Observations, incumbent: int) -> int:
    """The likeliest of the `incumbent` guess and the beam's best few states after `_improve`."""
    likelihood = guesser.likelihood
    found = guesser.beam.found
    scores = guesser.proposal_scores
    count = search_beam(likelihood.option_scores, observations, guesser.beam)
    for place in range(count):
        found[place], scores[place] = with_best_phase(likelihood, found[place], observations)
    best, best_score = with_best_phase(likelihood, incumbent, observations)
    for _ in range(_PROPOSALS_IMPROVED):
        top = 0
        for place in range(count):
            if scores[place] > scores[top]:
                top = place
        if scores[top] == _NO_SCORE:
            break
        for place in range(count):
            if found[place] == found[top]:
                scores[place] = _NO_SCORE
        improved, _ = _improve(likelihood, found[top], observations)
        _, score = with_best_phase(likelihood, improved, observations)
        if score > best_score:
            best = improved
            best_score = score
    return best


@inner
def _improve(likelihood: Likelihood, state: int, observations: Observations) -> tuple[int, float]:
    """Climb from a state to its likeliest neighbour, again and again, until none is likelier.

    Returns:
        The state reached, and the summed weight of its neighbours relative to it.
    """
    while True:
        state, score = with_best_phase(likelihood, state, observations)
        own_totals = total_by_phase(likelihood, state, observations)
        _, _, _, own_phase = split(state)
        rivals = 0.0
        for phase in range(4):
            if phase != own_phase:
                rivals += weight_of(likelihood, score - own_totals[phase])
        best = state
        best_score = score
        for qubit in range(likelihood.qubits):
            for option in range(OPTIONS):
                neighbour = with_option(state, qubit, option)
                if neighbour != state:
                    for total in total_by_phase(likelihood, neighbour, observations):
                        rivals += weight_of(likelihood, score - total)
                        if total > best_score:
                            best = neighbour
                            best_score = total
        if best == state:
            return state, rivals
        state = best


@inner
def _p_value(guesser: Guesser, guess: int, observations: Observations) -> float:
    """The p-value of a guess: how often a wrong one would do this well in its own context.

    Only the copies that were measured in the guess's context count. If the guess is wrong, then at
    least one of the context's n observables is not fixed as the guess says. For each observable,
    take the likelihood ratio of "unbiased" to "fixed", as in Wald's sequential test. By Ville's
    inequality, a wrong guess gets the largest of those ratios below d with probability at most d,
    however the errors of the n outcomes are related. The p-value p is twice that ratio, capped
    at 1. The factor 2 allows for the guess's sign having been chosen to fit the outcomes.

    Without noise, c outcomes that all equal the guess give p = 2^(1−c), and this returns p². The
    posterior error already covers the guess's neighbours, so this test need only cover *distant*
    states. Two distant states have a squared overlap q of at most ¼, because by the closed form in
    `likelihood` a larger overlap needs the same β and matching flips on n − 1 qubits. So the
    probability that c copies all give one outcome that is distant from the true state is

        Σ q^c ≤ (¼)^(c−1)·Σ q ≤ 4^(1−c) = p²,

    where the sums run over the context's distant states, whose q's add up to at most 1.

    Both bounds hold for one context. Bob tries several and makes no allowance for that, so as a
    bound on the error of stopping early the result is a heuristic. No test checks it directly: the
    misidentification rates in tests/bob/readers/identifying/test_identifying.py and
    docs/reference/performance.md are measured without early stopping. It is checked only by whole
    protocol sessions that must find Alice's states or data, as in
    tests/bob/readers/identifying/test_identify_reader.py.
    """
    likelihood = guesser.likelihood
    ones, twos, flips, phase = split(guess)
    # The least evidence for "fixed" among the n observables. It starts as good as infinite.
    weakest = likelihood.weights.size
    for member in range(likelihood.qubits):
        evidence = 0
        for entry in range(observations.outcomes.size):
            seen_ones, seen_twos, seen_flips, seen_phase = split(observations.outcomes[entry])
            phase_change = seen_phase ^ phase
            # The outcome is from the guess's context if it has the same β's and the same α₀.
            if seen_ones == ones and seen_twos == twos and phase_change % 2 == 0:
                is_wrong = (phase_change >> 1) ^ bit_at(seen_flips ^ flips, member)
                score = likelihood.parity_wrong if is_wrong else likelihood.parity_right
                evidence += observations.counts[entry] * score
        weakest = min(weakest, evidence)
    p_value = weight_of(likelihood, weakest - UNITS)  # One bit less evidence is the factor of 2.
    return p_value if guesser.is_noisy else p_value * p_value
