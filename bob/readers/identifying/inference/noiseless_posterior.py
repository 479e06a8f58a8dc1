"""The exact posterior over which state Bob holds, found quickly for n ≤ 4 and no noise.

It gives the same result as trying every state (`exhaustive_posterior`), many times faster.

Bob measures a whole context on each copy, so an outcome is itself a stabilizer state. The squared
overlap of two such states is 0 or a power of ½ (Aaronson and Gottesman, "Improved simulation of
stabilizer circuits", 2004):

    P(outcome | state) = 0 or 2⁻ʰ,   with h from 0 to n.

We call h the outcome's *halvings*. It depends only on which stabilizers the two states have in
common, whatever their signs, and so only on their two contexts. The signs decide only whether the
outcome is possible at all.

So Bob need not score each of the 2,592 states at n = 4. For each of the 162 contexts C he adds up
the halvings H(C) of all his outcomes, and keeps a bitmap of which of its 2ⁿ states are still
possible. His guess is a possible state in the context G with the fewest halvings. By Bayes' rule
with a uniform prior, it is wrong with the probability W/(1 + W), where

    W = Σ over the contexts C of  N(C)·2^(H(G) − H(C)),

and N(C) counts the possible states of C other than the guess, which are the guess's *rivals*.

States and outcomes are passed as *bit masks*, one integer for each (see `state_masks`).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cqrac.bob.readers.identifying.inference.exhaustive_posterior import (
    NEGLIGIBLE_BITS,
    AllStates,
    number_of,
    tabulate_states,
)
from cqrac.bob.readers.identifying.inference.likelihood import (
    UNITS,
    Likelihood,
    Observations,
    weight_of,
)
from cqrac.bob.readers.identifying.inference.state_masks import join, split
from cqrac.common.code.conditions import Conditions
from cqrac.common.numerics.arrays import Ints
from cqrac.common.numerics.caches import cached_table
from cqrac.common.numerics.kernels import inner, kernel, lowest_set_bit, popcount

NONE_POSSIBLE = -1  # In place of a guess.
_IMPOSSIBLE = -32 * UNITS  # Only an outcome that cannot occur scores this low.
_RULED_OUT = 2**14  # In place of the halvings of a context with no possible state.
# The processor takes so many contexts in one go, and any that are left over one by one. So the
# tables are padded to a multiple of it, with contexts that have no state.
_CONTEXTS_AT_ONCE = 64


class Overlaps(NamedTuple):
    """Tables by context, in which states and outcomes are numbered as in `AllStates`.

    They are empty under noise, and beyond n = 4.

    Attributes:
        states: By [context, bit of its bitmap]: the state, in ascending order.
        contexts: By outcome: its context.
        halvings: By [the outcome's context, the state's context]: the halvings.
        possible: By [outcome, context]: the bitmap of the states that can give the outcome.
    """

    states: NDArray[np.int64]
    contexts: NDArray[np.int64]
    halvings: NDArray[np.int16]
    possible: NDArray[np.uint16]


class Candidates(NamedTuple):
    """One thread's working space. By context: its bitmap and its halvings, over all outcomes."""

    possible: NDArray[np.uint16]
    halvings: NDArray[np.int16]


@cached_table
def tabulate_overlaps(conditions: Conditions) -> Overlaps:
    """Work out the tables for these conditions, from the table of log-likelihoods of all states.

    An entry of that table is the *score* (n − h)·`UNITS`, if the outcome is possible.
    """
    everything = tabulate_states(conditions)
    states_per_context = 2**conditions.qubits
    is_noisy = conditions.flip or conditions.bias or conditions.model
    state_count = 0 if is_noisy else len(everything.masks)
    keys = everything.masks[:state_count].copy()
    _to_context_keys(keys)
    _, contexts = np.unique(keys, return_inverse=True)
    states = np.argsort(contexts, kind="stable").reshape(-1, states_per_context)
    scores = everything.scores[:state_count, states]  # By [outcome, context, bit].

    # Any one outcome of a context stands for all, and its best score is that of a possible state.
    best_scores = scores[states[:, 0]].max(axis=2)
    halvings = conditions.qubits - best_scores // UNITS
    possible = np.zeros(scores.shape[:2], np.uint16)
    if state_count:
        for bit in range(states_per_context):
            possible[scores[..., bit] > _IMPOSSIBLE] |= 1 << bit

    empty_contexts = -len(states) % _CONTEXTS_AT_ONCE
    padding = ((0, 0), (0, empty_contexts))
    halvings = np.ascontiguousarray(np.pad(halvings, padding), np.int16)
    return Overlaps(states, contexts, halvings, np.pad(possible, padding))


@kernel
def _to_context_keys(masks: Ints) -> None:
    """Replace each state's bit masks by a number that only the states of its context share."""
    for number in range(masks.size):
        ones, twos, _, phase = split(masks[number])
        masks[number] = join(ones, twos, 0, phase % 2)


def new_candidates(overlaps: Overlaps) -> Candidates:
    """Make one thread's working space for `try_the_possible`."""
    # Two threads that write to neighbouring memory halve each other's speed, so leave margins.
    rows = np.zeros((4, overlaps.possible.shape[1]), np.int16)  # Rows 0 and 3 are the margins.
    return Candidates(possible=rows[1].view(np.uint16), halvings=rows[2])


@inner
def try_the_possible(
    everything: AllStates, overlaps: Overlaps, observations: Observations, candidates: Candidates
) -> tuple[int, int]:
    """Find the likeliest state that can give the observations, and leave its rivals as candidates.

    Returns:
        That state's bit masks, and its halvings. The state is `NONE_POSSIBLE` if there is none,
        which shows that there is noise after all.
    """
    possible, halvings = candidates
    for context in range(possible.size):
        possible[context] = 0xFFFF
        halvings[context] = 0
    for entry in range(observations.outcomes.size):
        outcome = number_of(everything, observations.outcomes[entry])
        own_possible = overlaps.possible[outcome]
        count = observations.counts[entry]
        own_halvings = overlaps.halvings[overlaps.contexts[outcome]]
        for context in range(possible.size):
            possible[context] &= own_possible[context]
            halvings[context] += count * own_halvings[context]
    fewest = _fewest_halvings(candidates)
    if fewest == _RULED_OUT:
        return NONE_POSSIBLE, 0
    best = everything.masks.size
    best_context = 0
    for context in range(possible.size):
        if halvings[context] == fewest:
            state = overlaps.states[context, lowest_set_bit(possible[context])]
            if state < best:  # A tie goes to the state with the lowest number.
                best = state
                best_context = context
    # Clear the lowest set bit, which is the guess, so that only its rivals are left.
    possible[best_context] &= possible[best_context] - 1
    return everything.masks[best], fewest


@inner
def weight_of_rivals(likelihood: Likelihood, candidates: Candidates, fewest: int) -> float:
    """W, the rivals' summed likelihood relative to that of a guess with `fewest` halvings."""
    possible, halvings = candidates
    negligible = _fewest_halvings(candidates) + NEGLIGIBLE_BITS
    rivals = np.int32(0)
    # The likelihoods are summed as whole numbers, in units of 2^−`negligible`.
    for context in range(possible.size):
        above = np.int32(negligible - halvings[context])
        each = np.int32(1 << (above & 31)) if above > 0 else np.int32(0)
        rivals = np.int32(rivals + np.int32(popcount(possible[context])) * each)
    return float(rivals) * weight_of(likelihood, (negligible - fewest) * UNITS)


@inner
def repeat_outcome(
    everything: AllStates, overlaps: Overlaps, outcome: int, candidates: Candidates
) -> None:
    """Update the candidates for a repeat of an earlier outcome, which rules out no more states."""
    own_halvings = overlaps.halvings[overlaps.contexts[number_of(everything, outcome)]]
    for context in range(own_halvings.size):
        candidates.halvings[context] += own_halvings[context]


@inner
def _fewest_halvings(candidates: Candidates) -> int:
    """Mark the contexts that have no possible state left, and return the fewest halvings."""
    possible, halvings = candidates
    fewest = np.int16(_RULED_OUT)
    for context in range(possible.size):
        halvings[context] = halvings[context] if possible[context] else np.int16(_RULED_OUT)
        fewest = min(fewest, halvings[context])
    return int(fewest)
