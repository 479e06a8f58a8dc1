"""A beam search for the states that best explain Bob's outcomes, where he cannot try them all.

A state is Γ(β)·(|x⟩ + i^phase·|x̄⟩), so each qubit has a β and a *flip*, which is its bit of x.
These are packed with the phase into one integer, the state's *bit masks* (see `state_masks`).

Bob measures a whole context on each copy, so an outcome is a state too. It shows the true flips of
the qubits on which its β is right, but only up to one *common flip* of them all. A *history* is a
choice of that common flip for each outcome. Given a history, the qubits are independent, and each
has just six *options*: three β's with two flips each.

So the search goes through the outcomes and keeps the `WIDTH` likeliest histories. A history's
*score* is the sum, over the qubits, of the log-likelihood of the best option. Phases are ignored.

A beam that is carried from step to step may drop the true history, and then stays wrong for ever.
So this search starts afresh each time, from all the outcomes so far.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cqrac.bob.readers.identifying.inference.likelihood import Observations
from cqrac.bob.readers.identifying.inference.state_masks import option_at, with_option
from cqrac.common.numerics.kernels import inner
from cqrac.common.physics.noise_model import OPTIONS

WIDTH = 128  # How many histories are kept.


class Beam(NamedTuple):
    """Working space for one thread's beam search, which also holds the result.

    Attributes:
        options: By [half, history, qubit, option]: the score so far. At each outcome, the histories
            in one half are extended into the other.
        gains: By [common flip, qubit, option]: what the current outcome adds to the score.
        children: By 2·history + the next common flip: the score of that longer history.
        found: The result, which is each surviving history's best state, as bit masks.
    """

    options: NDArray[np.int32]
    gains: NDArray[np.int32]
    children: NDArray[np.int64]
    found: NDArray[np.int64]


def new_beam(qubits: int) -> Beam:
    """Make one thread's working space for `search_beam`."""
    options = np.zeros((2, WIDTH, qubits, OPTIONS), np.int32)
    gains = np.zeros((2, qubits, OPTIONS), np.int32)
    return Beam(options, gains, np.zeros(2 * WIDTH, np.int64), np.zeros(WIDTH, np.int64))


@inner
def search_beam(option_scores: NDArray[np.int32], observations: Observations, beam: Beam) -> int:
    """Search for likely states, put them at the start of `beam.found`, and return their number.

    `observations` has the distinct outcomes so far, with their counts. `option_scores` has the
    score of one qubit, by [the outcome's option, the state's option].
    """
    parents = beam.options[0]
    children = beam.options[1]
    parents[0, :, :] = 0
    size = 1
    # The latest outcomes share the most qubits with the true state, so they go first.
    for entry in range(observations.outcomes.size - 1, -1, -1):
        outcome = observations.outcomes[entry]
        count = observations.counts[entry]
        for qubit in range(beam.gains.shape[1]):
            seen = option_at(outcome, qubit)
            for option in range(OPTIONS):
                beam.gains[0, qubit, option] = count * option_scores[seen, option]
                beam.gains[1, qubit, option] = count * option_scores[seen ^ 1, option]
        for child in range(2 * size):
            beam.children[child] = _score_child(parents[child >> 1], beam.gains[child & 1])
        # Complementing a whole history changes nothing, so the first common flip is 0.
        child_count = 1 if entry == observations.outcomes.size - 1 else 2 * size
        cutoff, places_at_cutoff = _cutoff(beam.children[:child_count])
        size = 0
        for child in range(child_count):
            if beam.children[child] == cutoff:
                places_at_cutoff -= 1
            if beam.children[child] > cutoff or (
                beam.children[child] == cutoff and places_at_cutoff >= 0
            ):
                _extend(parents[child >> 1], beam.gains[child & 1], children[size])
                size += 1
        parents, children = children, parents
    for history in range(size):
        beam.found[history] = _best_options(parents[history])
    return size


@inner
def _score_child(options: NDArray[np.int32], gains: NDArray[np.int32]) -> int:
    """A history's score after one more outcome. Both arguments are by [qubit, option]."""
    total = 0
    for qubit in range(options.shape[0]):
        best = options[qubit, 0] + gains[qubit, 0]
        for option in range(1, OPTIONS):
            best = max(best, options[qubit, option] + gains[qubit, option])
        total += best
    return total


@inner
def _cutoff(scores: NDArray[np.int64]) -> tuple[int, int]:
    """The lowest of the `WIDTH` best scores, and how many scores equal to it fit in the beam."""
    low = high = scores[0]
    for score in scores:
        low = min(low, score)
        high = max(high, score)
    while low < high:
        middle = (low + high + 1) >> 1
        if _count_at_least(scores, middle) >= WIDTH:
            low = middle
        else:
            high = middle - 1
    return low, WIDTH - _count_at_least(scores, low + 1)


@inner
def _count_at_least(scores: NDArray[np.int64], least: int) -> int:
    count = 0
    for place in range(scores.size):
        count += scores[place] >= least
    return count


@inner
def _extend(parent: NDArray[np.int32], gains: NDArray[np.int32], child: NDArray[np.int32]) -> None:
    """Fill `child` with the scores of `parent`'s history, extended by an outcome's `gains`."""
    for qubit in range(parent.shape[0]):
        for option in range(OPTIONS):
            child[qubit, option] = parent[qubit, option] + gains[qubit, option]


@inner
def _best_options(options: NDArray[np.int32]) -> int:
    """The bit masks of the state with a history's best option on every qubit, and phase 0."""
    state = 0
    for qubit in range(options.shape[0]):
        best = 0
        for option in range(1, OPTIONS):
            if options[qubit, option] > options[qubit, best]:
                best = option
        state = with_option(state, qubit, best)
    return state
