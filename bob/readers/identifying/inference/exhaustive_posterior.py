"""The exact posterior over which state Bob holds, found for n ≤ 4 by trying every state.

Bob measures a whole context on each copy of a state. His `Observations` are the distinct outcomes o
so far, each with its count c(o). By Bayes' rule with a uniform prior, his best guess g is the state
s that maximises the likelihood

    L(s) = ∏ₒ P(o | s)^c(o),

and the guess is wrong with the probability W/(1 + W), where W = Σ L(s)/L(g) over all the other
states, its *rivals*. `try_all` returns g and W.

At n = 4 there are 2,592 states, and an outcome is itself one of them. So one square table holds
P(o | s) for every outcome and state, as worked out by `likelihood` or `noisy_likelihood`. Its
entries are *scores*: logarithms of 2ⁿ·P in whole numbers, of which `UNITS` make a factor of 2.

States are held as *bit masks*: one integer with the parameters of the state's circuit, which are
each qubit's basis β and flip, and a phase (see `state_masks`).
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cqrac.bob.readers.identifying.forecast.misidentification import MOST_QUBITS_TO_TRY_ALL
from cqrac.bob.readers.identifying.inference.likelihood import (
    UNITS,
    Likelihood,
    Observations,
    make_likelihood,
    score_by_phase,
    weight_of,
)
from cqrac.bob.readers.identifying.inference.noisy_likelihood import (
    NeighbourWorkspace,
    NoisyLikelihood,
    make_noisy_likelihood,
    new_neighbour_workspace,
    score_each_phase,
)
from cqrac.bob.readers.identifying.inference.state_masks import masks_of, split, with_phase
from cqrac.common.code.conditions import Conditions
from cqrac.common.numerics.arrays import Ints
from cqrac.common.numerics.caches import cached_table
from cqrac.common.numerics.kernels import inner, kernel
from cqrac.common.physics.states import all_states, eigenvalues

# A state that is 2¹⁶ times less likely than the best rival is left out of W.
NEGLIGIBLE_BITS = 16
Totals = NDArray[np.int32]  # By state: its score, summed over some observations.


class AllStates(NamedTuple):
    """Tables of every distinct state, and of how likely each is to give each outcome.

    States and outcomes are numbered alike, by ascending bit masks. Beyond n = 4 there are none.

    Attributes:
        masks: By number: the state.
        numbers: By a state's `_compact` bit masks: its number.
        scores: By [outcome, true state]: the score.
    """

    masks: NDArray[np.int64]
    numbers: NDArray[np.int16]
    scores: NDArray[np.int16]


def new_totals(everything: AllStates) -> Totals:
    """Make one thread's working space for `try_all`."""
    return np.zeros(len(everything.masks), np.int32)


@cached_table
def tabulate_states(conditions: Conditions) -> AllStates:
    """Work out the tables of all states for these conditions. Beyond n = 4 they hold no states."""
    qubits = conditions.qubits
    states = all_states(qubits) if qubits <= MOST_QUBITS_TO_TRY_ALL else np.zeros(0, np.uint64)
    if qubits == 2:  # Three choices of the parameters give each state. Keep the first.
        values = eigenvalues(states[:, None], np.arange(3**qubits), qubits)
        _, first_of_each = np.unique(values, axis=0, return_index=True)
        states = states[first_of_each]
    masks = states.astype(np.int64)
    scores = np.zeros((len(states), len(states)), np.int16)
    _to_masks(masks, qubits)
    masks.sort()
    numbers = np.zeros(2**14, np.int16)  # `_compact` gives 14 bits.
    _fill_numbers(masks, numbers)
    if conditions.model:
        likelihood = make_noisy_likelihood(conditions.model, qubits)
        _fill_noisy_scores(likelihood, masks, numbers, scores, new_neighbour_workspace(qubits))
    else:
        _fill_scores(make_likelihood(conditions), masks, scores)
    return AllStates(masks, numbers, scores)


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
            _, _, _, phase = split(masks[state])
            scores[outcome, state] = by_phase[phase]
            scores[state, outcome] = by_phase[phase]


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
            _, _, _, own_phase = split(state)
            if own_phase == 0:
                by_phase = score_each_phase(likelihood, state, masks[outcome], workspace)
                for phase in range(4):
                    number = numbers[_compact(with_phase(state, phase))]
                    scores[outcome, number] = by_phase[phase]


@inner
def try_all(
    likelihood: Likelihood, everything: AllStates, observations: Observations, totals: Totals
) -> tuple[int, int, float]:
    """Find the state that makes the observations likeliest, by trying every state.

    `totals` is working space, with an entry for each state.

    Returns:
        The bit masks of that state, those of the next likeliest state, and W. States that are
        negligible beside the next likeliest are left out of W.
    """
    for state in range(totals.size):
        totals[state] = 0
    for entry in range(observations.outcomes.size):
        scores = everything.scores[number_of(everything, observations.outcomes[entry])]
        count = np.int32(observations.counts[entry])
        for state in range(totals.size):
            totals[state] += count * np.int32(scores[state])
    top = _largest(totals)
    best = 0
    while totals[best] != top:
        best += 1
    totals[best] = -(2**31)  # Take the best state out, so that only its rivals are left.
    second_score = _largest(totals)
    second = 0
    rivals = 0.0
    for state in range(totals.size):
        if totals[state] > second_score - NEGLIGIBLE_BITS * UNITS:
            rivals += weight_of(likelihood, top - totals[state])
            if totals[state] == second_score:
                second = state
    return everything.masks[best], everything.masks[second], rivals


@inner
def number_of(everything: AllStates, masks: int) -> int:
    """The number, in the tables of all states, of the state or outcome with these bit masks."""
    number: int = everything.numbers[_compact(masks)]
    return number


@inner
def _largest(values: NDArray[np.int32]) -> Any:
    """The largest of some scores."""
    largest = values[0]
    for place in range(values.size):
        largest = max(largest, values[place])
    return largest


@inner
def _compact(masks: int) -> int:
    """The bit masks of a state with n ≤ 4, with no gaps between their fields."""
    ones, twos, flips, phase = split(masks)
    return ones | (twos << 4) | (flips << 8) | (phase << 12)
