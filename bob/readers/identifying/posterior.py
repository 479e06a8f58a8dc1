"""The likeliest state given a record, and the doubt that it is the true one.

Up to n = 4 every state is tried, so the guess and the doubt are those of the exact posterior.
Beyond that, the beam proposes states, the best few are improved qubit by qubit, and the doubt
counts the guess's *neighbours*, which differ from it in the phase and at most one qubit.

That leaves out distant rivals, and noise that is unlike the likelihood's. So before Bob stops
measuring, a guess must also pass a test that relies on neither: see `_p_value`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cqrac.bob.readers.identifying.beam import (
    OPTIONS,
    WIDTH,
    Beam,
    new_beam,
    search_beam,
    with_option,
)
from cqrac.bob.readers.identifying.exhaustive import (
    AllStates,
    Tried,
    new_tried,
    tabulate_states,
    try_all,
)
from cqrac.bob.readers.identifying.likelihood import (
    UNITS,
    Likelihood,
    Observations,
    make_likelihood,
    total_by_phase,
    weight_of,
    with_best_phase,
)
from cqrac.bob.readers.identifying.state_masks import (
    list_observables,
    outcome_state,
    split,
    standard,
    state_of,
)
from cqrac.common.arrays import Ints
from cqrac.common.code.conditions import Conditions
from cqrac.common.kernels import bit_at, inner, kernel

LOST = -1  # In place of a copy's outcome.
_PROPOSALS_IMPROVED = 4
_SMALL_ERROR = 2.0**-10
_NO_SCORE = -(2**62)


class Guesser(NamedTuple):
    """The tables, and one thread's scratch."""

    likelihood: Likelihood
    is_noisy: bool
    all_states: AllStates
    tried: Tried
    beam: Beam
    proposal_scores: NDArray[np.int64]


class Posteriors(NamedTuple):
    """Records, each with what follows from it. The first `lengths` entries of a row are in use."""

    outcomes: NDArray[np.int64]
    counts: NDArray[np.int16]
    lengths: NDArray[np.int64]
    guesses: NDArray[np.int64]  # As masks,
    guessed_states: NDArray[np.int64]  # and as state words.
    last_outcomes: NDArray[np.int64]  # As state words, or `LOST`.
    observables: NDArray[np.int64]  # The guess's context.
    posterior_errors: NDArray[np.float64]
    p_values: NDArray[np.float64]


def new_guesser(conditions: Conditions) -> Guesser:
    everything = tabulate_states(conditions)
    return Guesser(
        make_likelihood(conditions),
        conditions.flip > 0,
        everything,
        new_tried(everything),
        new_beam(conditions.qubits),
        np.zeros(WIDTH, np.int64),
    )


def new_posteriors(count: int, longest: int, qubits: int) -> Posteriors:
    return Posteriors(
        outcomes=np.zeros((count, longest), np.int64),
        counts=np.zeros((count, longest), np.int16),
        lengths=np.zeros(count, np.int64),
        guesses=np.zeros(count, np.int64),
        guessed_states=np.zeros(count, np.int64),
        last_outcomes=np.zeros(count, np.int64),
        observables=np.zeros((count, qubits), np.int64),
        posterior_errors=np.ones(count),
        p_values=np.ones(count),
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
    """For each i of `rows`, `after`'s row i is `before`'s parents[i] with the outcome words[i]."""
    qubits = guesser.likelihood.qubits
    for row in rows:
        parent = parents[row]
        length, guess, posterior_error = (
            before.lengths[parent],
            before.guesses[parent],
            before.posterior_errors[parent],
        )
        outcomes, counts = after.outcomes[row], after.counts[row]
        for entry in range(length):
            outcomes[entry], counts[entry] = (
                before.outcomes[parent, entry],
                before.counts[parent, entry],
            )
        after.last_outcomes[row] = LOST
        if words[row] != LOST:
            outcome, entry = outcome_state(guess, words[row], qubits), 0
            while entry < length and outcomes[entry] != outcome:
                entry += 1
            outcomes[entry], after.last_outcomes[row] = outcome, state_of(outcome, qubits)
            counts[entry] += 1
            length = max(length, entry + 1)
            observations = Observations(outcomes[:length], counts[:length])
            guess, posterior_error = _guess(
                guesser, observations, guess, posterior_error, outcome == guess
            )
        after.p_values[row] = _p_value(
            guesser, guess, Observations(outcomes[:length], counts[:length])
        )
        after.lengths[row], after.guesses[row], after.posterior_errors[row] = (
            length,
            guess,
            posterior_error,
        )
        after.guessed_states[row] = state_of(guess, qubits)
        list_observables(guess, qubits, after.observables[row])


@inner
def _guess(
    guesser: Guesser, observations: Observations, old_guess: int, old_error: float, confirmed: bool
) -> tuple[int, float]:
    """The new guess and its doubt. `confirmed` says that the last outcome was the old guess."""
    likelihood = guesser.likelihood
    if confirmed and old_error < _SMALL_ERROR:
        # By now only the closest rivals count, and each of them has lost at least this much.
        return old_guess, old_error * weight_of(likelihood, likelihood.parity_right)
    if guesser.all_states.masks.size:
        guess, rivals = try_all(likelihood, guesser.all_states, observations, guesser.tried)
    else:
        guess, rivals = _improve(likelihood, old_guess, observations)
        was_only_noise = (
            guess == old_guess and _p_value(guesser, guess, observations) < _SMALL_ERROR
        )
        if not (confirmed or was_only_noise):
            guess, rivals = _improve(
                likelihood, _best_proposal(guesser, observations, guess), observations
            )
    return standard(guess, likelihood.qubits), rivals / (1 + rivals)


@inner
def _best_proposal(guesser: Guesser, observations: Observations, incumbent: int) -> int:
    """The best of the incumbent and the beam's best few states, each after `_improve`."""
    likelihood, found, scores = guesser.likelihood, guesser.beam.found, guesser.proposal_scores
    count = search_beam(likelihood, observations, guesser.beam)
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
        score = with_best_phase(likelihood, improved, observations)[1]
        if score > best_score:
            best, best_score = improved, score
    return best


@inner
def _improve(likelihood: Likelihood, state: int, observations: Observations) -> tuple[int, float]:
    """Move to the best neighbour until none is better. Also returns their summed weight."""
    while True:
        state, score = with_best_phase(likelihood, state, observations)
        own_totals, rivals = total_by_phase(likelihood, state, observations), 0.0
        for phase in range(4):
            if phase != split(state)[3]:
                rivals += weight_of(likelihood, score - own_totals[phase])
        best, best_score = state, score
        for qubit in range(likelihood.qubits):
            for option in range(OPTIONS):
                neighbour = with_option(state, qubit, option)
                if neighbour != state:
                    for total in total_by_phase(likelihood, neighbour, observations):
                        rivals += weight_of(likelihood, score - total)
                        if total > best_score:
                            best, best_score = neighbour, total
        if best == state:
            return state, rivals
        state = best


@inner
def _p_value(guesser: Guesser, guess: int, observations: Observations) -> float:
    """How often a wrong guess would do this well on the copies measured in its own context.

    If the guess is wrong, one of those n observables is not fixed as it says. For each, take the
    likelihood ratio of "unbiased" to "fixed", as in Wald's sequential test. By Ville's inequality a
    wrong guess gets that ratio below d with probability at most d, however the errors are related.
    """
    likelihood, (ones, twos, flips, phase) = guesser.likelihood, split(guess)
    if guesser.all_states.masks.size and not guesser.is_noisy:
        return 0.0  # The doubt is exact.
    weakest = likelihood.weights.size
    for member in range(likelihood.qubits):
        evidence = 0
        for entry in range(observations.outcomes.size):
            seen_ones, seen_twos, seen_flips, seen_phase = split(observations.outcomes[entry])
            phase_change = seen_phase ^ phase
            if seen_ones == ones and seen_twos == twos and phase_change % 2 == 0:
                is_wrong = (phase_change >> 1) ^ bit_at(seen_flips ^ flips, member)
                score = likelihood.parity_wrong if is_wrong else likelihood.parity_right
                evidence += observations.counts[entry] * score
        weakest = min(weakest, evidence)
    p_value = weight_of(
        likelihood, weakest - UNITS
    )  # One bit less, since either sign would have done.
    # Without noise the doubt is right about the neighbours, and the rest fade twice as fast.
    return p_value if guesser.is_noisy else p_value * p_value
