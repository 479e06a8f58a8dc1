"""The same posterior as that of `exhaustive`, many times faster, for a channel without noise.

Bob measures a whole context, so an outcome is itself a state. Without noise, a state gives an
outcome with the probability 0 or 2⁻ʰ, where h is from 0 to n. That h is the outcome's *halvings*.
It depends only on which stabilizers the two have in common, whatever their signs, and so only on
their two contexts. The signs decide only whether the outcome is *possible*.

So Bob need not score each of the 2,592 states at n = 4. For each of the 162 contexts he adds up the
halvings, and keeps a *bitmap* with a bit for each of its 2ⁿ states that is still possible.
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
    """Work out the tables for these conditions, from the scores of all states."""
    everything = tabulate_states(conditions)
    size = 2**conditions.qubits
    is_noisy = conditions.flip or conditions.bias or conditions.model
    keys = everything.masks[: 0 if is_noisy else None].copy()
    _to_context_keys(keys)
    contexts = np.unique(keys, return_inverse=True)[1]
    states = np.argsort(contexts, kind="stable").reshape(-1, size)
    scores = everything.scores[: len(keys), states]  # By [outcome, context, bit].
    halvings = conditions.qubits - scores[states[:, 0]].max(axis=2) // UNITS
    possible = np.zeros(scores.shape[:2], np.uint16)
    for bit in range(size if len(keys) else 0):
        possible[scores[..., bit] > _IMPOSSIBLE] |= 1 << bit
    padding = (0, 0), (0, -len(states) % _CONTEXTS_AT_ONCE)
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
    _, possible, halvings, _ = np.zeros((4, overlaps.possible.shape[1]), np.int16)
    return Candidates(possible.view(np.uint16), halvings)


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
    possible[best_context] &= possible[best_context] - 1  # Now only its rivals are left.
    return everything.masks[best], fewest


@inner
def weight_of_rivals(likelihood: Likelihood, candidates: Candidates, fewest: int) -> float:
    """The summed likelihood of the rivals, as `try_all` gives it, if the guess has `fewest`."""
    possible, halvings = candidates
    negligible = _fewest_halvings(candidates) + NEGLIGIBLE_BITS
    rivals = np.int32(0)
    # The likelihoods are summed as whole numbers, in units of the first negligible one.
    for context in range(possible.size):
        above = np.int32(negligible - halvings[context])
        each = np.int32(1 << (above & 31)) if above > 0 else np.int32(0)
        rivals = np.int32(rivals + np.int32(popcount(possible[context])) * each)
    return float(rivals) * weight_of(likelihood, (negligible - fewest) * UNITS)


@inner
def repeat_outcome(
    everything: AllStates, overlaps: Overlaps, outcome: int, candidates: Candidates
) -> None:
    """Bring the candidates up to one more of an outcome that they have been tried on already."""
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
