"""The part of an encoding that one worker does: some blocks of one repetition."""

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
from cqrac.common.arrays import Ints, Words
from cqrac.common.code.ties import TieRule
from cqrac.common.configuration.registry import ENCODERS
from cqrac.common.seeded_random import derive_key

_MOST_QUBITS_JUDGED_TOGETHER = 4


@dataclass(frozen=True)
class EncodedBlocks:
    """The states of some blocks, how many each has, and its verdicts, all block by block."""

    states: Words
    sizes: Ints
    verdicts: Verdicts


class _Progress:
    """Passes on an encoder's estimates of its progress, so that they add up to one selection."""

    def __init__(self, advance: Callable[[float], None]) -> None:
        self._advance, self._left = advance, 1.0

    def advance(self, share: float) -> None:
        share = min(share, self._left)
        self._left -= share
        self._advance(share)


def encode_blocks(
    task: Task,
    repetition: int,
    blocks: range,
    advance: Callable[[float], None] = lambda _share: None,
    threads: Executor | None = None,
) -> EncodedBlocks:
    """Encode some blocks of one repetition. `advance` hears progress, in selections."""
    encoder: Encoder = ENCODERS[task.choices.settings.encoder].load()
    assignments = [
        Assignment(
            wanted,
            task.layout.bits_in(block),
            derive_key(task.layout.seed, "search", repetition, block),
            _Progress(advance).advance,
            threads,
        )
        for block, wanted in zip(blocks, _listers(task, repetition, blocks), strict=True)
    ]
    results = encoder(task.choices, assignments)
    is_small = task.layout.qubits <= _MOST_QUBITS_JUDGED_TOGETHER
    judge_all = _judge_together if is_small else _judge_in_turn
    selections, verdicts = judge_all(assignments, results, task.choices.ties)
    sizes = np.array([len(states) for states in selections])
    return EncodedBlocks(np.concatenate(selections), sizes, verdicts)


def _judge_in_turn(
    assignments: list[Assignment], results: Iterator[tuple[Words, Ints]], ties: TieRule
) -> tuple[list[Words], Verdicts]:
    selections, verdicts = [], []
    for assignment in assignments:
        states, votes = next(results)
        for part in assignment.wanted():
            verdicts.append(judge(part, votes, ties))
            assignment.advance(0)  # A chance to stop.
        selections.append(states)
        assignment.advance(1)
        del votes  # At n = 18 they take most of a gigabyte.
    return selections, np.concatenate(verdicts)


def _judge_together(
    assignments: list[Assignment], results: Iterator[tuple[Words, Ints]], ties: TieRule
) -> tuple[list[Words], Verdicts]:
    """The same for small blocks, whose votes are laid end to end and judged as one."""
    selections, all_votes = [], []
    for assignment, (states, votes) in zip(assignments, results, strict=True):
        selections.append(states)
        all_votes.append(votes)
        assignment.advance(1)
    parts = [part for assignment in assignments for part in assignment.wanted()]
    first, second, bits = (np.concatenate(column) for column in zip(*parts, strict=True))
    starts = len(all_votes[0]) * np.arange(len(assignments))
    offsets = np.repeat(starts, [assignment.bits for assignment in assignments])
    together = Wanted(first + offsets, second + offsets, bits)
    return selections, judge(together, np.concatenate(all_votes), ties)


def _listers(task: Task, repetition: int, blocks: range) -> list[Callable[[], Iterable[Wanted]]]:
    """A large block's couples are listed afresh each time, rather than kept."""
    if task.layout.bits_in(0) > BITS_AT_ONCE:
        return [functools.partial(task.wanted, repetition, block) for block in blocks]
    return [functools.partial(iter, [wanted]) for wanted in task.wanted_whole(repetition, blocks)]
