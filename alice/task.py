"""An encoding job, and the part of it that one worker does: a run of selections."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cqrac.common.arrays import Bits, Ints, Words
from cqrac.common.data import Data
from cqrac.common.hashing import derive_key
from cqrac.common.layout import Layout

Wanted = tuple[Ints, Ints, Bits]  # Couples, as first and second observables, and their bits.
Verdicts = NDArray[np.int8]  # By bit: 1 reads right, −1 reads wrong, 0 is a guess.

_BITS_AT_ONCE = 2**19
# Where an exact search starts, in data bits per state. Under `coin` every observable needs a vote
# of its own, which costs most at small n.
_BITS_PER_STATE = {
    "agreed": {2: 4.0, 4: 8.0, 6: 8.6, 8: 8.7},
    "coin": {2: 1.4, 4: 3.4, 6: 4.8, 8: 6.7},
}
_BITS_PER_STATE_BEYOND = {"agreed": 9.0, "coin": 8.0}


@dataclass(frozen=True)
class Batch:
    """The result for a run of blocks in one repetition. Verdicts go block by block."""

    states: Words
    sizes: Ints
    verdicts: Verdicts


@dataclass(frozen=True, eq=False)
class Task:
    """All that decides the states. `states` is N_s, or None for an exact encoding."""

    data: Data
    layout: Layout
    ties: str
    states: int | None
    encoder: str
    effort: float

    def typical_exact_states(self, bits: int) -> int:
        beyond = _BITS_PER_STATE_BEYOND[self.ties]
        return math.ceil(bits / _BITS_PER_STATE[self.ties].get(self.layout.qubits, beyond))

    def positions(self, block: int) -> Iterator[Ints]:
        """The data bits of a block, in pieces."""
        for pages in self._pieces(block):
            positions = self.layout.positions(pages).ravel()
            yield positions[positions < self.layout.data_bits]

    def wanted(self, repetition: int, block: int) -> Iterator[Wanted]:
        """What a selection should encode, in the pieces of `positions`."""
        layout = self.layout
        for pages, positions in zip(self._pieces(block), self.positions(block), strict=True):
            placed = layout.place(np.full(len(pages), repetition), pages)
            first, second = layout.ordering.couples(placed.pages[:, None], placed.slots)
            real = slice(len(positions))  # Only the end of the last page can be padding.
            bits = self.data.take(positions) ^ placed.mask.ravel()[real]
            yield first.ravel()[real], second.ravel()[real], bits

    def _pieces(self, block: int) -> Iterator[Ints]:
        layout = self.layout
        stride = layout.blocks * max(1, _BITS_AT_ONCE // layout.page_bits)
        for start in range(block, layout.data_pages, stride):
            yield np.arange(start, min(start + stride, layout.data_pages), layout.blocks)

    def bits_in(self, block: int) -> int:
        layout = self.layout
        bits = len(range(block, layout.data_pages, layout.blocks)) * layout.page_bits
        holds_last_page = (layout.data_pages - 1) % layout.blocks == block
        return bits - holds_last_page * (-layout.data_bits % layout.page_bits)

    def judge(self, wanted: Wanted, votes: Ints) -> Verdicts:
        """How couples read with a perfect filter."""
        first, second, bits = wanted
        one, other = (np.sign(votes[side]).astype(np.int8) for side in (first, second))
        if self.ties == "agreed":
            one, other = one | 1, other | 1
        verdicts: Verdicts = one * other * (1 - 2 * bits.astype(np.int8))
        return verdicts


def encode_batch(
    task: Task,
    repetition: int,
    blocks: range,
    advance: Callable[[float], None] = lambda _share: None,
    threads: Executor | None = None,
) -> Batch:
    """Encode some blocks of one repetition. `advance` hears progress, in selections."""
    if task.encoder == "paper":
        from cqrac.alice.paper_encoder import encode_selection
    else:
        from cqrac.alice.walsh.encoder import encode_selection

    selections, verdicts = [], []
    for block in blocks:
        left = 1.0

        def advance_within(share: float) -> None:
            nonlocal left
            share = min(share, left)
            left -= share
            advance(share)

        bits = task.bits_in(block)
        # A large block's couples are listed twice rather than kept.
        kept = list(task.wanted(repetition, block)) if bits <= _BITS_AT_ONCE else None
        key = derive_key(task.layout.seed, "search", repetition, block)
        states, votes = encode_selection(
            task, kept or task.wanted(repetition, block), bits, key, advance_within, threads
        )
        for part in kept or task.wanted(repetition, block):
            verdicts.append(task.judge(part, votes))
            advance(0)
        selections.append(states)
        advance(left)
        del votes
    sizes = np.array([len(states) for states in selections])
    return Batch(np.concatenate(selections), sizes, np.concatenate(verdicts))
