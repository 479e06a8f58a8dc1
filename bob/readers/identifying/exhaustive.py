"""The exact posterior over which state Bob holds, found by trying every state.

That is done up to n = 4, where there are 2,592 states. Bob measures a whole context on each copy,
so an outcome is itself a state. One square table therefore has the *score* (the log-likelihood, in
which `UNITS` is a factor of 2) of every outcome given every state. The `Observations` of a state
are its distinct outcomes so far, with their counts.

States are held as *bit masks*: one integer with each qubit's β and flip, and a phase (see
`state_masks`). A *bitmap* is an array of 64-bit words that has one bit for each state.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cqrac.bob.readers.identifying.likelihood import (
    UNITS,
    Likelihood,
    Observations,
    make_likelihood,
    score_by_phase,
    weight_of,
)
from cqrac.bob.readers.identifying.misidentification import MOST_QUBITS_TO_TRY_ALL
from cqrac.bob.readers.identifying.noisy_likelihood import (
    NeighbourWorkspace,
    NoisyLikelihood,
    make_noisy_likelihood,
    new_neighbour_workspace,
    score_each_phase,
)
from cqrac.bob.readers.identifying.state_masks import masks_of, split, with_phase
from cqrac.common.arrays import Ints, divide_up
from cqrac.common.code.conditions import Conditions
from cqrac.common.kernels import inner, kernel, lowest_set_bit
from cqrac.common.physics.states import all_states, eigenvalues

# A state that is 2¹⁶ times less likely than the runner-up is left out of the posterior error.
_NEGLIGIBLE = 16 * UNITS
_IMPOSSIBLE = -32 * UNITS  # Without noise, only an outcome that cannot occur scores this low.
_WORD = 64  # The bits in each word of a bitmap.


class AllStates(NamedTuple):
    """Tables of every distinct state, and of how likely each is to give each outcome.

    States and outcomes are numbered alike, by ascending bit masks. Beyond n = 4 there are none.

    Attributes:
        masks: By number: the state.
        numbers: By a state's `_compact` bit masks: its number.
        scores: By [outcome, true state]: the score.
        possible: By outcome: a bitmap of the states that can give it. Under noise every state can,
            and the rows are empty.
    """

    masks: NDArray[np.int64]
    numbers: NDArray[np.int16]
    scores: NDArray[np.int16]
    possible: NDArray[np.int64]


class ExhaustiveWorkspace(NamedTuple):
    """Working space for `try_all`: the states that it has tried, and their total scores.

    Attributes:
        rows: For each distinct outcome observed: its row in the tables of `AllStates`.
        possible: A bitmap of the states that can give all of those outcomes.
        states: The numbers of the states that were tried.
        totals: The total score of each of those states.
    """

    rows: NDArray[np.int64]
    possible: NDArray[np.int64]
    states: NDArray[np.int64]
    totals: NDArray[np.int32]


def new_tried(everything: AllStates) -> ExhaustiveWorkspace:
    """Make one thread's working space for `try_all`."""
    count = len(everything.masks)
    return ExhaustiveWorkspace(
        rows=np.zeros(count, np.int64),
        possible=np.zeros(everything.possible.shape[1], np.int64),
        states=np.zeros(count, np.int64),
        totals=np.zeros(count, np.int32),
    )


@functools.lru_cache(maxsize=2)
def tabulate_states(conditions: Conditions) -> AllStates:
    """Work out the tables of all states for these conditions. Beyond n = 4 they hold no states."""
    qubits = conditions.qubits
    states = all_states(qubits) if qubits <= MOST_QUBITS_TO_TRY_ALL else np.zeros(0, np.uint64)
    if qubits == 2:  # Three choices of the parameters give each state. Keep the first.
        values = eigenvalues(states[:, None], np.arange(3**qubits), qubits)
        states = states[np.unique(values, axis=0, return_index=True)[1]]
    masks, scores = states.astype(np.int64), np.zeros((len(states), len(states)), np.int16)
    _to_masks(masks, qubits)
    masks.sort()
    numbers = np.zeros(2**14, np.int16)  # `_compact` gives 14 bits.
    _fill_numbers(masks, numbers)
    if conditions.model:
        likelihood = make_noisy_likelihood(conditions.model, qubits)
        _fill_noisy_scores(likelihood, masks, numbers, scores, new_neighbour_workspace(qubits))
    else:
        _fill_scores(make_likelihood(conditions), masks, scores)

    words = 0 if conditions.flip or conditions.model else divide_up(len(masks), _WORD)
    possible = np.zeros((len(masks), words * _WORD), np.bool_)
    if words:
        possible[:, : len(masks)] = scores > _IMPOSSIBLE
    packed = np.packbits(possible, axis=1, bitorder="little")
    in_words = np.frombuffer(packed.tobytes(), "<i8").astype(np.int64).reshape(len(masks), words)
    return AllStates(masks, numbers, scores, in_words)


@kernel
def _to_masks(states: NDArray[np.int64], qubits: int) -> None:
    """Convert state words to bit masks, in place."""
    for number in range(states.size):
        states[number] = masks_of(states[number], qubits)


@kernel
def _fill_numbers(masks: Ints, numbers: NDArray[np.int16]) -> None:
    """Fill in `numbers`, as `AllStates` describes it."""
    for number in range(masks.size):
        numbers[_compact(masks[number])] = number


@kernel
def _fill_scores(likelihood: Likelihood, masks: Ints, scores: NDArray[np.int16]) -> None:
    """Fill in `scores`, by the closed form of `likelihood`."""
    for outcome in range(masks.size):
        for state in range(outcome + 1):  # The scores are symmetric.
            by_phase = score_by_phase(likelihood, masks[state], masks[outcome])
            scores[outcome, state] = scores[state, outcome] = by_phase[split(masks[state])[3]]


@kernel
def _fill_noisy_scores(
    likelihood: NoisyLikelihood,
    masks: Ints,
    numbers: NDArray[np.int16],
    scores: NDArray[np.int16],
    workspace: NeighbourWorkspace,
) -> None:
    """Fill in `scores` under a known noise, for the four phases of a state at a time."""
    for outcome in range(masks.size):
        for state in masks:
            if split(state)[3] == 0:
                by_phase = score_each_phase(likelihood, state, masks[outcome], workspace)
                for phase in range(4):
                    scores[outcome, numbers[_compact(with_phase(state, phase))]] = by_phase[phase]


@inner
def try_all(
    likelihood: Likelihood,
    everything: AllStates,
    observations: Observations,
    tried: ExhaustiveWorkspace,
) -> tuple[int, int, float]:
    """Find the state that makes the observations likeliest, by trying every state.

    Returns:
        The bit masks of that state and of the runner-up, and the summed likelihood of all but the
        best, relative to its own. Those that are negligible beside the runner-up are left out.
    """
    for entry in range(observations.outcomes.size):
        tried.rows[entry] = everything.numbers[_compact(observations.outcomes[entry])]
    count = _try_the_possible(everything, observations, tried) or _try_each(
        everything, observations, tried
    )
    totals = tried.totals[:count]
    top, best = _largest(totals), 0
    while totals[best] != top:
        best += 1
    totals[best] = -(2**31)  # Take the best state out, so that only its rivals are left.
    second_score, second, rivals = _largest(totals), 0, 0.0
    for place in range(count):
        if totals[place] > second_score - _NEGLIGIBLE:
            rivals += weight_of(likelihood, top - totals[place])
            if totals[place] == second_score:
                second = place
    return everything.masks[tried.states[best]], everything.masks[tried.states[second]], rivals


@inner
def _try_the_possible(
    everything: AllStates, observations: Observations, tried: ExhaustiveWorkspace
) -> int:
    """Score only the states that can give every observed outcome, and return how many there are.

    Without noise they are few. Under noise nothing is scored, and the result is 0.
    """
    tried.possible[:] = -1  # Every bit is 1.
    for entry in range(observations.outcomes.size):
        possible = everything.possible[tried.rows[entry]]
        for word in range(possible.size):
            tried.possible[word] &= possible[word]
    count = 0
    for word in range(tried.possible.size):
        left = tried.possible[word]
        while left:
            state, total = _WORD * word + lowest_set_bit(left), 0
            for entry in range(observations.outcomes.size):
                total += observations.counts[entry] * everything.scores[tried.rows[entry], state]
            tried.states[count], tried.totals[count] = state, total
            count, left = count + 1, left & (left - 1)
    return count


@inner
def _try_each(everything: AllStates, observations: Observations, tried: ExhaustiveWorkspace) -> int:
    """Score every state on the observations, and return how many states there are."""
    totals = tried.totals
    for state in range(totals.size):
        tried.states[state], totals[state] = state, 0
    for entry in range(observations.outcomes.size):
        scores, count = everything.scores[tried.rows[entry]], np.int32(observations.counts[entry])
        for state in range(totals.size):
            totals[state] += count * np.int32(scores[state])
    return totals.size


@inner
def _largest(values: NDArray[np.int32]) -> Any:
    largest = values[0]
    for place in range(values.size):
        largest = max(largest, values[place])
    return largest


@inner
def _compact(masks: int) -> int:
    """The bit masks of a state with n ≤ 4, with no gaps between their fields."""
    ones, twos, flips, phase = split(masks)
    return ones | (twos << 4) | (flips << 8) | (phase << 12)
