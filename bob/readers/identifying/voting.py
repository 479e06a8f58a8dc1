"""The sums of the votes that identified states cast on the observables that carry the wanted bits.

A state's *vote* on an observable O is its mean value there: +1 or −1 if the state fixes O, and
otherwise 0. Bob reads the parity of O from the sign of

    total(O) = Σ ⟨ψ|O|ψ⟩ over the states ψ of a selection,

where a *selection* is the states that encode one block of data (see the paper's section
"Retrieval"). Once he has identified those states, he computes this sum without measuring. He asks
for it by *readings*, each of which is some observables, its *members*, with one selection.

For a few observables, each state is tried on each of them. For many, it is quicker to add each
state's whole context into a table of all 3ⁿ observables, and to look the wanted ones up there.

To try a state on an observable, the state is taken apart into bit masks (see `state_masks`): the
qubits with β = 1 (`ones`), those with β = 2 (`twos`), those that are flipped (`flips`), and then a
`phase`. With its Γ gates undone, a state fixes only ZZ…Z and half of the strings of X's and Y's.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cqrac.bob.readers.identifying.inference.state_masks import (
    ahead,
    generator_value,
    masks_of,
    split,
    string_value,
)
from cqrac.common.numerics.arrays import Floats, Ints, Words, range_starts
from cqrac.common.numerics.kernels import all_ones, inner, kernel
from cqrac.common.numerics.threads import split_across_cores
from cqrac.common.physics.observables import context_size
from cqrac.common.physics.state_kernels import (
    digit_masks,
    eigenvalue_of,
    list_context,
    observable_of,
)

_NONE = -1
# With so many readings n is small, so each thread can afford a table of its own.
_LEAST_READINGS_FOR_A_THREAD = 2**12
_COST_OF_A_TABLE_ENTRY = 4  # In units of the time to try one state on one observable.


class VoteCounter(NamedTuple):
    """The identified states of some selections, with working space for counting their votes.

    Attributes:
        states: All the states, one selection after another, each packed into one integer.
        first_states: By selection: where it starts in `states`.
        sizes: By selection: how many states it has.
        table: By observable: the sum of the votes of one selection.
        selection_in_table: One number, which is that selection, or `_NONE` for an empty table.
        context: Working space for the observables that one state fixes, with their eigenvalues.
        masks: Working space for one selection's states, each packed as bit masks.
    """

    qubits: int
    states: NDArray[np.int64]
    first_states: Ints
    sizes: NDArray[np.int64]
    table: NDArray[np.int16]
    selection_in_table: NDArray[np.int64]
    context: NDArray[np.int64]
    masks: NDArray[np.int64]


def new_vote_counter(qubits: int, states: Words, sizes: Ints) -> VoteCounter:
    """Make a counter for selections of these `sizes`, whose `states` come one after another."""
    return VoteCounter(
        qubits,
        states=states.view(np.int64),
        first_states=range_starts(sizes),
        sizes=sizes.astype(np.int64, copy=False),
        table=np.zeros(3**qubits, np.int16),  # It takes memory only once it is written to.
        selection_in_table=np.full(1, _NONE),
        context=np.zeros(context_size(qubits), np.int64),
        masks=np.zeros(int(sizes.max()), np.int64),
    )


def count_votes_of_states(counter: VoteCounter, selections: Ints, observables: Ints) -> Floats:
    """Sum the votes of each reading's selection on each of that reading's observables.

    `selections` is by reading. `observables` and the result are by [reading, member].
    """
    totals = np.zeros(observables.shape, np.float32)
    by_selection = np.argsort(selections, kind="stable")
    observables = np.ascontiguousarray(observables)

    def count_some(start: int, stop: int) -> None:
        """Count for one thread's share of the readings."""
        own = counter if start == 0 else _with_own_working_space(counter)
        _count(own, selections, by_selection[start:stop], observables, totals)

    split_across_cores(len(selections), _LEAST_READINGS_FOR_A_THREAD, count_some)
    return totals


def _with_own_working_space(counter: VoteCounter) -> VoteCounter:
    """A counter for the same states, which another thread can use."""
    return counter._replace(
        table=np.zeros(len(counter.table), np.int16),
        selection_in_table=np.full(1, _NONE),
        context=np.zeros_like(counter.context),
        masks=np.zeros_like(counter.masks),
    )


@kernel
def _count(
    counter: VoteCounter, selections: Ints, by_selection: Ints, observables: Ints, totals: Floats
) -> None:
    """Fill `totals`, one selection at a time, by whichever of the two methods is quicker.

    `by_selection` lists the readings, sorted by their selections.
    """
    start = 0
    while start < by_selection.size:
        selection = selections[by_selection[start]]
        stop = start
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
    """Make the table hold this selection's votes, by first subtracting any that it holds now."""
    old = counter.selection_in_table[0]
    if old != selection:
        if old != _NONE:
            _add_to_table(counter, old, -1)
        _add_to_table(counter, selection, 1)
        counter.selection_in_table[0] = selection


@inner
def _add_to_table(counter: VoteCounter, selection: int, weight: int) -> None:
    """Add `weight` times each vote of a selection's states to the table."""
    first = counter.first_states[selection]
    for state in counter.states[first : first + counter.sizes[selection]]:
        list_context(state, counter.qubits, counter.context)
        for entry in counter.context:
            counter.table[observable_of(entry)] += weight * eigenvalue_of(entry)


@inner
def _try_each_state(
    counter: VoteCounter, selection: int, observables: Ints, totals: Floats
) -> None:
    """Set `totals` to a selection's votes on these observables, computed state by state."""
    qubits = counter.qubits
    first = counter.first_states[selection]
    states = counter.states[first : first + counter.sizes[selection]]
    for state in range(states.size):
        counter.masks[state] = masks_of(states[state], qubits)
    for member in range(observables.size):
        letter_ones, letter_twos = digit_masks(observables[member], qubits)
        total = 0
        for masks in counter.masks[: states.size]:
            ones, twos, flips, phase = split(masks)
            # With the state's Γ gates undone, these qubits have the letter Z.
            z_qubits = ahead(ones, twos, letter_ones, letter_twos)
            if z_qubits == 0:  # A string of X's and Y's.
                y_qubits = ahead(letter_ones, letter_twos, ones, twos)
                total += string_value(flips, phase, y_qubits)
            elif z_qubits == all_ones(qubits):  # ZZ…Z, which is called the state's generator.
                total += generator_value(flips)
        totals[member] = total
