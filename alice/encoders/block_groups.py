"""Encoding a group of the data's blocks in one repetition, which is the job of one worker thread.

Each block becomes an `Assignment` for the encoder that the settings name. The encoder returns the
block's *selection* of states, and their *votes*: the sum of their eigenvalues on each observable.
The votes are then *judged* against the bit that each couple of observables should carry. Each bit
gets a *verdict*, which is 1 if Bob would read it right, −1 if he would read it wrong, and 0 if a
tie leaves it to a coin. `task` defines these types.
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
        chosen: Each block's states with their summed votes, if the states are chosen already. No
            encoder is then run.
    """
    is_walsh = encoder_of(task.choices.settings) == "walsh" and chosen is None
    if is_walsh and task.layout.qubits == 2 and len(blocks) > _VALUES_OF_A_TINY_BLOCK:
        return _encode_equal_blocks_once(task, repetition, blocks, advance)
    listers = _couple_listers(task, repetition, blocks)
    return _encode(task, repetition, listers, advance, threads, chosen)


def _encode_equal_blocks_once(
    task: Task, repetition: int, blocks: range, advance: Callable[[float], None]
) -> EncodedBlocks:
    """Encode blocks at n = 2, where there are far more blocks than values of a block's four bits.

    All the blocks of a repetition list the same couples in the same order. So the first block with
    each value is encoded, and the others with that value get its states.
    """
    bit_counts, values = task.values_of_tiny_blocks(repetition, blocks)
    # The examples are the first block with each value. `example_of` has each block's example.
    _, firsts, example_of = np.unique(values, return_index=True, return_inverse=True)
    examples = [blocks[first] for first in firsts.tolist()]
    listers: Listers = {
        block: functools.partial(task.wanted, repetition, block) for block in examples
    }
    encoded = _encode(task, repetition, listers, advance)
    advance(len(blocks) - len(examples))
    # Give each block its example's run of the states, and its example's run of the verdicts.
    sizes = encoded.sizes[example_of]
    state_starts = range_starts(encoded.sizes)[example_of]
    verdict_starts = range_starts(bit_counts[firsts])[example_of]
    states = encoded.states[expand_ranges(state_starts, sizes)]
    verdicts = encoded.verdicts[expand_ranges(verdict_starts, bit_counts)]
    return EncodedBlocks(states, sizes, verdicts)


def _encode(
    task: Task,
    repetition: int,
    listers: Listers,
    advance: Callable[[float], None],
    threads: Executor | None = None,
    chosen: Iterator[tuple[Words, Ints]] | None = None,
) -> EncodedBlocks:
    """Choose and judge the states of each block that is a key of `listers`."""
    encoder: Encoder = encoder_entry(encoder_of(task.choices.settings)).load()
    assignments = [
        Assignment(
            wanted=wanted,
            bits=task.layout.bits_in(block),
            key=derive_key(task.layout.seed, "search", repetition, block),
            advance=_Progress(advance).advance,
            threads=threads,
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
    """Return the selections and verdicts of small blocks, whose votes are judged in one call."""
    selections = []
    all_votes = []
    for assignment, (states, votes) in zip(assignments, results, strict=True):
        selections.append(states)
        all_votes.append(votes)
        assignment.advance(1)  # Report whatever is left of this selection as done.
    parts = [part for assignment in assignments for part in assignment.wanted()]
    first = np.concatenate([part.first for part in parts])
    second = np.concatenate([part.second for part in parts])
    bits = np.concatenate([part.bits for part in parts])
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
