"""Exact encodings of many small blocks, in one call of a kernel.

At n = 4 a block takes under a millisecond, most of which would be Python's. `encoder._fit_exactly`
is the plain twin, which serves larger n, and a test holds that the two choose the same states
when this one takes no short cuts.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cqrac.alice.encoders.task import Wanted
from cqrac.alice.encoders.walsh.moves import EMPTY, FAULTS_PER_WRONG_BIT, Selection, make_move
from cqrac.alice.encoders.walsh.scan import Workspace
from cqrac.alice.encoders.walsh.search import NO_FULL_SELECTION_YET
from cqrac.alice.encoders.walsh.tally import Tally
from cqrac.common.arrays import Floats, Ints, Words
from cqrac.common.errors import CqracError
from cqrac.common.kernels import inner, kernel

MOST_STATES = 128  # A block at n = 4 takes about 6, and with coin ties 13.


class Schedule(NamedTuple):
    start: int  # The states to begin with.
    adding_tables: Floats  # By the states that are still to be added.
    revising_table: Floats
    revisions: float
    heat: float
    checks: int
    # At the first size, the search moves on once its moves, times the bits that are still wrong,
    # exceed this. It keeps trying if just one is wrong.
    patience: float


class _Blocks(NamedTuple):
    """A row for each block. The first four are given, and the rest are filled in."""

    keys: NDArray[np.int64]
    firsts: NDArray[np.int64]
    seconds: NDArray[np.int64]
    bits: NDArray[np.int64]
    states: NDArray[np.int64]
    sizes: NDArray[np.int64]
    votes: NDArray[np.int16]


def states_to_add(size: int, wrong_bits: float, bits: int, revises: bool) -> int:
    """How far an exact search grows next. Without revisions, it must make up more by growing."""
    if wrong_bits == 0:
        return 0
    shortfall = min(0.25, 0.01 + (1 if revises else 8) * wrong_bits / bits)
    return math.ceil(size * shortfall)


_states_to_add = inner(states_to_add)


def fit_blocks(
    selection: Selection, work: Workspace, schedule: Schedule, wanted: list[Wanted], keys: list[int]
) -> Iterator[tuple[Words, Ints]]:
    """The states and votes of each block. All must have the same number of bits."""
    firsts, seconds, bits = (np.array(column, np.int64) for column in zip(*wanted, strict=True))
    blocks = _Blocks(
        np.array([key >> 1 for key in keys]),
        firsts,
        seconds,
        bits,
        states=np.zeros((len(keys), MOST_STATES), np.int64),
        sizes=np.zeros(len(keys), np.int64),
        votes=np.zeros((len(keys), len(selection.tally.votes)), np.int16),
    )
    _fit_each(selection, work, schedule, blocks, np.zeros(MOST_STATES, np.int64))
    if not blocks.sizes.all():
        raise CqracError("the search found no exact selection. Try another --seed.")
    states = blocks.states.view(np.uint64)
    return (
        (states[row, :size], blocks.votes[row]) for row, size in enumerate(blocks.sizes.tolist())
    )


@kernel
def _fit_each(
    template: Selection,
    work: Workspace,
    schedule: Schedule,
    blocks: _Blocks,
    best_states: NDArray[np.int64],
) -> None:
    tally, bits = template.tally, blocks.bits.shape[1]
    for row in range(blocks.keys.size):
        _start_afresh(tally, blocks.firsts[row], blocks.seconds[row], blocks.bits[row])
        template.moves_made[0] = 0
        size, added, wrong_before = 0, schedule.start, np.inf
        while added and size + added <= MOST_STATES:
            blocks.states[row, size : size + added] = EMPTY
            size += added
            selection = Selection(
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
            for left in range(added - 1, -1, -1):
                table = schedule.adding_tables[left]
                make_move(selection, work, size - 1 - left, table, 0.0, schedule.checks)
            stalled = selection.fewest_faults[0] / FAULTS_PER_WRONG_BIT >= wrong_before
            for move in range(int(max(schedule.revisions, 1 if stalled else 0) * size)):
                wrong = selection.fewest_faults[0] / FAULTS_PER_WRONG_BIT
                is_hopeless = wrong > 1 and move * wrong > schedule.patience
                if wrong == 0 or (is_hopeless and size == schedule.start):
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
    """`new_tally` and `want_bits`, in place."""
    side = 2 * tally.reach + 1
    tally.votes[:] = 0
    tally.situations[:] = 2 * side * side
    tally.census[:] = 0
    tally.census[-1] = tally.votes.size - 2 * bits.size
    for couple in range(bits.size):
        situation = bits[couple] * side * side + tally.reach * side + tally.reach
        tally.situations[firsts[couple]] = tally.situations[seconds[couple]] = situation
        tally.census[situation] += 2
