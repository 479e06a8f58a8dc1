"""The exact posterior, by trying every state. That is done up to n = 4, where there are 2,592."""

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
from cqrac.bob.readers.identifying.state_masks import masks_of, split
from cqrac.common.arrays import Ints, divide_up
from cqrac.common.code.conditions import Conditions
from cqrac.common.kernels import inner, kernel, lowest_set_bit
from cqrac.common.physics.states import all_states, eigenvalues

_NEGLIGIBLE = 16 * UNITS  # A rival this far behind the closest one adds nothing to the doubt.
_IMPOSSIBLE = -32 * UNITS
_WORD = 64


class AllStates(NamedTuple):
    """Every different state, or none if n is too large. They are numbered by ascending masks."""

    masks: NDArray[np.int64]
    numbers: NDArray[np.int16]  # By `_compact` masks.
    scores: NDArray[np.int16]  # By [outcome, true state].
    possible: NDArray[np.int64]  # Without noise, by outcome: a bit for each state that can give it.


class Tried(NamedTuple):
    """Scratch: the states that were tried on a record, and their total scores."""

    rows: NDArray[np.int64]  # The number of each of the record's outcomes.
    possible: NDArray[np.int64]
    states: NDArray[np.int64]
    totals: NDArray[np.int32]


def new_tried(everything: AllStates) -> Tried:
    count = len(everything.masks)
    return Tried(
        np.zeros(count, np.int64),
        np.zeros(everything.possible.shape[1], np.int64),
        np.zeros(count, np.int64),
        np.zeros(count, np.int32),
    )


@functools.lru_cache(maxsize=2)
def tabulate_states(conditions: Conditions) -> AllStates:
    qubits = conditions.qubits
    states = all_states(qubits) if qubits <= MOST_QUBITS_TO_TRY_ALL else np.zeros(0, np.uint64)
    if qubits == 2:  # Three settings give each state. Keep the first.
        values = eigenvalues(states[:, None], np.arange(3**qubits), qubits)
        states = states[np.unique(values, axis=0, return_index=True)[1]]
    masks, scores = states.astype(np.int64), np.zeros((len(states), len(states)), np.int16)
    _to_masks(masks, qubits)
    masks.sort()
    numbers = np.zeros(2**14, np.int16)
    _fill_tables(make_likelihood(conditions), masks, numbers, scores)

    words = 0 if conditions.flip else divide_up(len(masks), _WORD)
    possible = np.zeros((len(masks), words * _WORD), np.bool_)
    if words:
        possible[:, : len(masks)] = scores > _IMPOSSIBLE
    packed = np.packbits(possible, axis=1, bitorder="little")
    in_words = np.frombuffer(packed.tobytes(), "<i8").astype(np.int64).reshape(len(masks), words)
    return AllStates(masks, numbers, scores, in_words)


@kernel
def _to_masks(states: NDArray[np.int64], qubits: int) -> None:
    for number in range(states.size):
        states[number] = masks_of(states[number], qubits)


@kernel
def _fill_tables(
    likelihood: Likelihood, masks: Ints, numbers: NDArray[np.int16], scores: NDArray[np.int16]
) -> None:
    for outcome in range(masks.size):
        numbers[_compact(masks[outcome])] = outcome
        for state in range(outcome + 1):  # The scores are symmetric.
            by_phase = score_by_phase(likelihood, masks[state], masks[outcome])
            scores[outcome, state] = scores[state, outcome] = by_phase[split(masks[state])[3]]


@inner
def try_all(
    likelihood: Likelihood, everything: AllStates, observations: Observations, tried: Tried
) -> tuple[int, float]:
    """The likeliest state, and the summed weight of all the others."""
    for entry in range(observations.outcomes.size):
        tried.rows[entry] = everything.numbers[_compact(observations.outcomes[entry])]
    count = _try_the_possible(everything, observations, tried) or _try_each(
        everything, observations, tried
    )
    totals = tried.totals[:count]
    top, best = _largest(totals), 0
    while totals[best] != top:
        best += 1
    totals[best] = -(2**31)
    horizon, rivals = _largest(totals) - _NEGLIGIBLE, 0.0
    for place in range(count):
        if totals[place] > horizon:
            rivals += weight_of(likelihood, top - totals[place])
    return everything.masks[tried.states[best]], rivals


@inner
def _try_the_possible(everything: AllStates, observations: Observations, tried: Tried) -> int:
    """Without noise, few states can give all of a record. Score just those, and count them."""
    tried.possible[:] = -1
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
def _try_each(everything: AllStates, observations: Observations, tried: Tried) -> int:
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
    """The masks of a state with n ≤ 4, with no gaps between their fields."""
    ones, twos, flips, phase = split(masks)
    return ones | (twos << 4) | (flips << 8) | (phase << 12)
