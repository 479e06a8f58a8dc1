"""A beam search for the states that best explain Bob's outcomes, where he cannot try them all.

Beyond n = 4, this search proposes the states from which Bob makes his guess at the one he holds.

A state is Γ(β)·(|x⟩ + i^phase·|x̄⟩)/√2, where x̄ is the complement of the bit string x. So each
qubit has a basis β and a *flip*, which is its bit of x. The number 2β + flip, from 0 to 5, is the
qubit's *option*. The options and the phase are packed into one integer, the state's *bit masks*.

Bob measures a whole context on each copy, so an outcome is such a state too. It shows the true
flips of the qubits on which its β is right, but only up to one *common flip* of them all, because x
and x̄ both occur in the state. A *history* h is a choice of that common flip hᵢ for each distinct
outcome i. Given a history, the qubits are independent, so each can take its own best option:

    score(h) = Σ over the qubits j of  max over the options o of  Σᵢ cᵢ·ℓ(yᵢⱼ XOR hᵢ, o).

Here cᵢ is how often outcome i came out, yᵢⱼ is its option on qubit j, and ℓ(y, o) is the
log-likelihood of seeing the option y on a qubit whose true option is o. Phases are ignored.

This score is our own. The search is a standard beam search (Russell and Norvig, Artificial
Intelligence: A Modern Approach). It goes through the outcomes, extends each history by both common
flips, and keeps the `WIDTH` histories with the best scores.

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
    return Beam(
        options=np.zeros((2, WIDTH, qubits, OPTIONS), np.int32),
        gains=np.zeros((2, qubits, OPTIONS), np.int32),
        children=np.zeros(2 * WIDTH, np.int64),
        found=np.zeros(WIDTH, np.int64),
    )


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
            score = beam.children[child]
            if score == cutoff:
                places_at_cutoff -= 1
            if score > cutoff or (score == cutoff and places_at_cutoff >= 0):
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
    low = scores[0]
    high = scores[0]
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
    """How many of the scores are `least` or more."""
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
