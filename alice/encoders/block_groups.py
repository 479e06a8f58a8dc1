"""Encoding a group of blocks of one repetition, which is the job of one worker.

Each block becomes an `Assignment` for the encoder that the settings name. The states that come back
are then *judged*: each bit gets a *verdict*, which is 1 if Bob would read it right, −1 if he would
read it wrong, and 0 if a tie leaves it to a coin. `task` defines these types.
"""

import functools
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from cqrac.alice.encoders.task import (
    BITS_AT_ONCE,
    Assignment,
    Encoder,
    Task,
    Verdicts,
    Wanted,
    judge,
)
from cqrac.common.code.ties import TieRule
from cqrac.common.configuration.registry import encoder_entry
from cqrac.common.configuration.settings_lookup import encoder_of
from cqrac.common.numerics.arrays import Ints, Words, expand_ranges, range_starts
from cqrac.common.numerics.seeded_random import derive_key

_MOST_QUBITS_JUDGED_TOGETHER = 4
_VALUES_OF_A_TINY_BLOCK = 16  # At n = 2, a block has four bits.
# By block: a function that lists its couples and the bits that they should carry.
Listers = dict[int, Callable[[], Iterable[Wanted]]]


@dataclass(frozen=True)
class EncodedBlocks:
    """The result of encoding a group of blocks. Each array lists one block after another.

    Attributes:
        states: The chosen states, as 64-bit words.
        sizes: N_s of each block.
        verdicts: For each data bit, whether it reads right (1), wrong (−1) or by chance (0).
    """

    states: Words
    sizes: Ints
    verdicts: Verdicts


class _Progress:
    """A relay for the encoder's reports of progress on one selection.

    The reports are only estimates, so it caps their total at 1, which is the whole selection.
    """

    def __init__(self, advance: Callable[[float], None]) -> None:
        self._advance = advance
        self._left = 1.0

    def advance(self, fraction: float) -> None:
        """Report a further fraction of the work, but no more than is left."""
        fraction = min(fraction, self._left)
        self._left -= fraction
        self._advance(fraction)


def encode_blocks(
    task: Task,
    repetition: int,
    blocks: range,
    advance: Callable[[float], None] = lambda _selections: None,
    threads: Executor | None = None,
    chosen: Iterator[tuple[Words, Ints]] | None = None,
) -> EncodedBlocks:
    """Choose the states for some blocks of one repetition, and judge which bits they get right.

    Args:
        advance: Called with each further amount of progress, as a number of selections. It may
            raise to stop the work.
        threads: Threads that the encoder may use within one selection, if any are free.
        chosen: If the states are chosen already: those of each block, with their summed votes.
    """
    is_walsh = encoder_of(task.choices.settings) == "walsh" and chosen is None
    if is_walsh and task.layout.qubits == 2 and len(blocks) > _VALUES_OF_A_TINY_BLOCK:
        return _encode_equal_blocks_once(task, repetition, blocks, advance)
    listers = _couple_listers(task, repetition, blocks)
    return _encode(task, repetition, listers, advance, threads, chosen)


def _encode_equal_blocks_once(
    task: Task, repetition: int, blocks: range, advance: Callable[[float], None]
) -> EncodedBlocks:
    """Do as `encode_blocks` at n = 2, where there are far more blocks than values of a block.

    All the blocks of a repetition list the same couples in the same order. So the first block with
    each value is encoded, and the others with that value get its states.
    """
    bit_counts, values = task.values_of_tiny_blocks(repetition, blocks)
    _, firsts, which = np.unique(values, return_index=True, return_inverse=True)
    examples = [blocks[first] for first in firsts.tolist()]
    listers: Listers = {one: functools.partial(task.wanted, repetition, one) for one in examples}
    encoded = _encode(task, repetition, listers, advance)
    advance(len(blocks) - len(examples))
    sizes = encoded.sizes[which]
    first_verdicts = range_starts(bit_counts[firsts])[which]
    return EncodedBlocks(
        encoded.states[expand_ranges(range_starts(encoded.sizes)[which], sizes)],
        sizes,
        encoded.verdicts[expand_ranges(first_verdicts, bit_counts)],
    )


def _encode(
    task: Task,
    repetition: int,
    listers: Listers,
    advance: Callable[[float], None],
    threads: Executor | None = None,
    chosen: Iterator[tuple[Words, Ints]] | None = None,
) -> EncodedBlocks:
    """Do as `encode_blocks` for the blocks that have `listers`, with a search for each."""
    encoder: Encoder = encoder_entry(encoder_of(task.choices.settings)).load()
    assignments = [
        Assignment(
            wanted,
            task.layout.bits_in(block),
            derive_key(task.layout.seed, "search", repetition, block),
            _Progress(advance).advance,
            threads,
        )
        for block, wanted in listers.items()
    ]
    results = chosen or encoder(task.choices, assignments)
    is_small = task.layout.qubits <= _MOST_QUBITS_JUDGED_TOGETHER
    judge_all = _judge_together if is_small else _judge_in_turn
    selections, verdicts = judge_all(assignments, results, task.choices.ties)
    sizes = np.array([len(states) for states in selections])
    return EncodedBlocks(np.concatenate(selections), sizes, verdicts)


def _judge_in_turn(
    assignments: list[Assignment], results: Iterator[tuple[Words, Ints]], ties: TieRule
) -> tuple[list[Words], Verdicts]:
    """Take the encoder's results one block at a time, and return the selections and verdicts.

    Only one block's votes are held in memory at once.
    """
    selections = []
    verdicts = []
    for assignment in assignments:
        states, votes = next(results)
        for part in assignment.wanted():
            verdicts.append(judge(part, votes, ties))
            assignment.advance(0)  # This raises if the encoding has been asked to stop.
        selections.append(states)
        assignment.advance(1)  # Report whatever is left of this selection as done.
        del votes  # At n = 18 the votes take most of a gigabyte.
    return selections, np.concatenate(verdicts)


def _judge_together(
    assignments: list[Assignment], results: Iterator[tuple[Words, Ints]], ties: TieRule
) -> tuple[list[Words], Verdicts]:
    """Do as `_judge_in_turn` for small blocks, whose votes are joined and judged in one call."""
    selections = []
    all_votes = []
    for assignment, (states, votes) in zip(assignments, results, strict=True):
        selections.append(states)
        all_votes.append(votes)
        assignment.advance(1)  # Report whatever is left of this selection as done.
    parts = [part for assignment in assignments for part in assignment.wanted()]
    first, second, bits = (np.concatenate(column) for column in zip(*parts, strict=True))
    # The blocks' votes are laid end to end, so the observables' numbers are shifted to match.
    starts = len(all_votes[0]) * np.arange(len(assignments))
    offsets = np.repeat(starts, [assignment.bits for assignment in assignments])
    together = Wanted(first + offsets, second + offsets, bits)
    return selections, judge(together, np.concatenate(all_votes), ties)


def _couple_listers(task: Task, repetition: int, blocks: range) -> Listers:
    """For each block, a function that lists its couples and the bits that they should carry.

    A large block's couples are worked out afresh at each call, rather than kept in memory.
    """
    if task.layout.bits_in(0) > BITS_AT_ONCE:
        return {block: functools.partial(task.wanted, repetition, block) for block in blocks}
    by_block = zip(blocks, task.wanted_by_block(repetition, blocks), strict=True)
    return {block: functools.partial(iter, [wanted]) for block, wanted in by_block}
