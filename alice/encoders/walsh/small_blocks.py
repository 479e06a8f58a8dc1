"""The Walsh encoder's search for states that get every bit right, for many small blocks at once.

At n = 4 a block takes under a millisecond, and a search driven from Python would spend most of its
time in Python. So here the whole search is one *kernel*, a function that numba compiles.
`encoder._fit_exactly` is the same search written plainly, and serves larger n. A test checks that
the two choose the same states when this one takes no short cuts.

The search builds a *selection* of states in rounds, until no bit is wrong. Each round adds some
states, and then makes *revisions*, each of which tries to replace every state in turn. Adding or
replacing one state is a *move*, which maximises a score that is given as a table (see `scores`).

A `SearchState` is a selection during its search. It has the buffers that a move needs, and the
`Tally` of the states' *votes*, which are their eigenvalues on the observables that they fix. Its
*faults* count the bits that do not read right: 4 for a wrong bit, and 2 for a bit that a tie leaves
to a coin.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cqrac.alice.encoders.task import Wanted
from cqrac.alice.encoders.walsh.moves import EMPTY, FAULTS_PER_WRONG_BIT, SearchState, make_move
from cqrac.alice.encoders.walsh.scan import Workspace
from cqrac.alice.encoders.walsh.search import NO_FULL_SELECTION_YET
from cqrac.alice.encoders.walsh.tally import Tally
from cqrac.common.errors import CqracError
from cqrac.common.numerics.arrays import Floats, Ints, Words
from cqrac.common.numerics.kernels import inner, kernel

MOST_STATES = 128  # In one selection. A block at n = 4 takes about 6, and with coin ties 13.


class Schedule(NamedTuple):
    """The plan of the search, which is the same for every block.

    Attributes:
        start: How many states the first round adds.
        adding_tables: The score tables for adding a state, by how many are still to be added after
            it.
        revising_table: The score table for revisions.
        revisions: How many revisions each round makes.
        heat: The mean loss of score that a revising move accepts, in standard deviations of a
            random state's gain.
        checks: How many of its best candidates a move scores exactly.
        patience: The first round stops revising once its number of moves, times the number of bits
            that are still wrong, exceeds this. It keeps trying if just one bit is wrong.
    """

    start: int
    adding_tables: Floats
    revising_table: Floats
    revisions: float
    heat: float
    checks: int
    patience: float


class _Blocks(NamedTuple):
    """The kernel's inputs and outputs, as arrays with one row for each block.

    Attributes:
        keys: Input: the seed of the block's random stream.
        firsts: Input: the first observable of each couple.
        seconds: Input: the second observable of each couple.
        bits: Input: the bit that each couple should carry.
        states: Output: the chosen states, at the start of the row.
        sizes: Output: how many states were chosen, or 0 if the search failed.
        votes: Output: the sum of the states' votes on each observable.
    """

    keys: NDArray[np.int64]
    firsts: NDArray[np.int64]
    seconds: NDArray[np.int64]
    bits: NDArray[np.int64]
    states: NDArray[np.int64]
    sizes: NDArray[np.int64]
    votes: NDArray[np.int16]


def states_to_add(size: int, wrong_bits: float, bits: int, revises: bool) -> int:
    """How many states the next round of an exact search adds, or 0 if no bit is wrong.

    The selection of `size` states grows by 1 %, plus the fraction of its `bits` that are wrong, and
    by at most 25 %. A search that makes no revisions can mend bits only by growing, so it counts
    the wrong bits eight times over.
    """
    if wrong_bits == 0:
        return 0
    weight = 1 if revises else 8
    growth = min(0.25, 0.01 + weight * wrong_bits / bits)
    return math.ceil(size * growth)


_states_to_add = inner(states_to_add)  # The same function, compiled for kernels to call.


def fit_blocks(
    selection: SearchState,
    work: Workspace,
    schedule: Schedule,
    wanted: list[Wanted],
    keys: list[int],
) -> Iterator[tuple[Words, Ints]]:
    """Encode each block exactly, and return an iterator over the blocks' states and votes.

    Args:
        selection: An empty selection, whose tally and buffers are reused for every block.
        work: The buffers of the scan, which scores candidate states.
        wanted: The couples and bits of each block. All blocks must have the same number of bits.
        keys: The seed of each block's random stream.
    """
    blocks = _Blocks(
        keys=np.array([key >> 1 for key in keys]),  # Kernels take signed 64-bit integers.
        firsts=np.array([block.first for block in wanted], np.int64),
        seconds=np.array([block.second for block in wanted], np.int64),
        bits=np.array([block.bits for block in wanted], np.int64),
        states=np.zeros((len(keys), MOST_STATES), np.int64),
        sizes=np.zeros(len(keys), np.int64),
        votes=np.zeros((len(keys), len(selection.tally.votes)), np.int16),
    )
    best_states = np.zeros(MOST_STATES, np.int64)
    _fit_each(selection, work, schedule, blocks, best_states)
    if not blocks.sizes.all():
        raise CqracError("the search found no exact selection. Try another [[seed]].")
    states = blocks.states.view(np.uint64)
    return (
        (states[row, :size], blocks.votes[row]) for row, size in enumerate(blocks.sizes.tolist())
    )


@kernel
def _fit_each(
    template: SearchState,
    work: Workspace,
    schedule: Schedule,
    blocks: _Blocks,
    best_states: NDArray[np.int64],
) -> None:
    """Run the search on each row of `blocks`, and fill in that row's outputs.

    A kernel cannot allocate, so `template` and `best_states` supply the buffers.
    """
    tally = template.tally
    bits = blocks.bits.shape[1]
    for row in range(blocks.keys.size):
        _start_afresh(tally, blocks.firsts[row], blocks.seconds[row], blocks.bits[row])
        template.moves_made[0] = 0
        size = 0
        added = schedule.start
        wrong_before = np.inf
        while added and size + added <= MOST_STATES:
            blocks.states[row, size : size + added] = EMPTY
            size += added
            # The template, with this block's key and its first `size` places for states.
            selection = SearchState(
                tally,
                blocks.keys[row],
                blocks.states[row, :size],
                best_states[:size],
                template.faults,
                template.fewest_faults,
                template.moves_made,
                template.gains,
                template.high_betas,
                template.shortlist,
                template.leeway,
            )
            selection.fewest_faults[0] = NO_FULL_SELECTION_YET
            for left in range(added - 1, -1, -1):  # Fill the new places, with a heat of 0.
                table = schedule.adding_tables[left]
                place = size - 1 - left
                make_move(selection, work, place, table, 0.0, schedule.checks)
            # If the new states have not helped, make at least one revision.
            stalled = selection.fewest_faults[0] / FAULTS_PER_WRONG_BIT >= wrong_before
            revisions = max(schedule.revisions, 1 if stalled else 0)
            for move in range(int(revisions * size)):
                wrong = selection.fewest_faults[0] / FAULTS_PER_WRONG_BIT
                is_hopeless = wrong > 1 and move * wrong > schedule.patience
                is_first_round = size == schedule.start
                if wrong == 0 or (is_hopeless and is_first_round):
                    break
                table = schedule.revising_table
                make_move(selection, work, move % size, table, schedule.heat, schedule.checks)
            wrong_before = selection.fewest_faults[0] / FAULTS_PER_WRONG_BIT
            added = _states_to_add(size, wrong_before, bits, True)
        # The search stops at the move that leaves no bit wrong, so its states are the best ones.
        blocks.sizes[row] = 0 if added else size
        for observable in range(tally.votes.size):
            blocks.votes[row, observable] = tally.votes[observable]


@inner
def _start_afresh(tally: Tally, firsts: Ints, seconds: Ints, bits: Ints) -> None:
    """Reset the tally for a new block: no votes yet, and these couples to carry these bits.

    It does in place what `tally.new_tally` and `tally.want_bits` do. A situation is a flat index by
    [bit, own vote + reach, partner's vote + reach], and the index just past that table is for the
    observables that carry no bit.
    """
    side = 2 * tally.reach + 1
    tally.votes[:] = 0
    tally.situations[:] = 2 * side * side
    tally.situation_counts[:] = 0
    tally.situation_counts[-1] = tally.votes.size - 2 * bits.size
    for couple in range(bits.size):
        situation = bits[couple] * side * side + tally.reach * side + tally.reach
        tally.situations[firsts[couple]] = situation
        tally.situations[seconds[couple]] = situation
        tally.situation_counts[situation] += 2
