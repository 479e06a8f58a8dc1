"""How named states vote on the members of some pages.

For a few pages, each state is tried on each member. For many, it is quicker to add each state's
context into a table of all 3ⁿ observables, and look the members up.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cqrac.bob.readers.identifying.state_masks import (
    ahead,
    generator_value,
    masks_of,
    split,
    string_value,
)
from cqrac.common.arrays import Floats, Ints, Words, range_starts
from cqrac.common.kernels import all_ones, inner, kernel
from cqrac.common.physics.observables import context_size
from cqrac.common.physics.state_kernels import (
    digit_masks,
    eigenvalue_of,
    list_context,
    observable_of,
)

_NONE = -1
_COST_OF_A_TABLE_ENTRY = 4  # In trials of one state on one member.


class VoteCounter(NamedTuple):
    qubits: int
    states: NDArray[np.int64]
    first_states: Ints  # By selection.
    sizes: NDArray[np.int64]
    table: NDArray[np.int16]
    selection_in_table: NDArray[np.int64]  # One number, or `_NONE`.
    context: NDArray[np.int64]  # Scratch.
    masks: NDArray[np.int64]  # Scratch.


def new_vote_counter(qubits: int, states: Words, sizes: Ints) -> VoteCounter:
    """`states` are those of some selections with these `sizes`, one after another."""
    return VoteCounter(
        qubits,
        states.view(np.int64),
        range_starts(sizes),
        sizes.astype(np.int64, copy=False),
        np.zeros(3**qubits, np.int16),  # It takes memory only once it is written to.
        np.full(1, _NONE),
        np.zeros(context_size(qubits), np.int64),
        np.zeros(int(sizes.max()), np.int64),
    )


def count_votes_of_states(counter: VoteCounter, selections: Ints, observables: Ints) -> Floats:
    """By [reading, member]: the sum of the votes of that reading's selection on that observable."""
    totals = np.zeros(observables.shape, np.float32)
    by_selection = np.argsort(selections, kind="stable")
    _count(counter, selections, by_selection, np.ascontiguousarray(observables), totals)
    return totals


@kernel
def _count(
    counter: VoteCounter, selections: Ints, by_selection: Ints, observables: Ints, totals: Floats
) -> None:
    start = 0
    while start < by_selection.size:
        selection, stop = selections[by_selection[start]], start
        while stop < by_selection.size and selections[by_selection[stop]] == selection:
            stop += 1
        members = (stop - start) * observables.shape[1]
        if members > _COST_OF_A_TABLE_ENTRY * counter.context.size:
            _fill_table(counter, selection)
        for reading in by_selection[start:stop]:
            if counter.selection_in_table[0] == selection:
                for member in range(observables.shape[1]):
                    totals[reading, member] = counter.table[observables[reading, member]]
            else:
                _try_each_state(counter, selection, observables[reading], totals[reading])
        start = stop


@inner
def _fill_table(counter: VoteCounter, selection: int) -> None:
    old = counter.selection_in_table[0]
    if old != selection:
        if old != _NONE:
            _add_to_table(counter, old, -1)
        _add_to_table(counter, selection, 1)
        counter.selection_in_table[0] = selection


@inner
def _add_to_table(counter: VoteCounter, selection: int, weight: int) -> None:
    first = counter.first_states[selection]
    for state in counter.states[first : first + counter.sizes[selection]]:
        list_context(state, counter.qubits, counter.context)
        for entry in counter.context:
            counter.table[observable_of(entry)] += weight * eigenvalue_of(entry)


@inner
def _try_each_state(
    counter: VoteCounter, selection: int, observables: Ints, totals: Floats
) -> None:
    qubits, first = counter.qubits, counter.first_states[selection]
    states = counter.states[first : first + counter.sizes[selection]]
    for state in range(states.size):
        counter.masks[state] = masks_of(states[state], qubits)
    for member in range(observables.size):
        letter_ones, letter_twos = digit_masks(observables[member], qubits)
        total = 0
        for masks in counter.masks[: states.size]:
            ones, twos, flips, phase = split(masks)
            # With the state's Γ gates undone, these qubits have the letter Z.
            z = ahead(ones, twos, letter_ones, letter_twos)
            if z == 0:
                total += string_value(flips, phase, ahead(letter_ones, letter_twos, ones, twos))
            elif z == all_ones(qubits):
                total += generator_value(flips)
        totals[member] = total
