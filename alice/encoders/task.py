"""What an encoder is asked to do, and the interface through which it is asked.

An encoder chooses a *selection*: the states for one block of the data, in one repetition. Each bit
of the block is carried by a *couple* of observables, whose parities should be equal for a 0 and
differ for a 1. A state *votes* its eigenvalue on each observable that it fixes, and the sum of the
votes decides the observable's parity (section 3.3 of the paper, "Encoding").

A `Task` is the encoding of all the data. It is cut into one `Assignment` for each selection, which
lists the `Wanted` bits of that selection's couples. An `Encoder` chooses states for assignments,
and `judge` says which bits those states get right.

`Task` finds the couples in the `Layout`, which works in *pages*: groups of couples that commute.
The data is cut into *data pages* of that many bits, which are dealt out to the blocks in turn. An
agreed random *mask* inverts some bits before they are stored.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cqrac.common.code.data import Data
from cqrac.common.code.layout import Layout
from cqrac.common.code.ties import TieRule
from cqrac.common.configuration.choices import Choices
from cqrac.common.numerics.arrays import Bits, Ints, Words

# By bit: 1 if Bob would read it right, −1 if wrong, and 0 if a tie leaves it to a coin.
Verdicts = NDArray[np.int8]

BITS_AT_ONCE = 2**19  # To limit memory, a block's couples are listed about so many at a time.
# The data bits per state with which the search for an exact encoding starts, by tie rule and n.
# Under `coin` no observable may be left tied, which takes more states, most of all at small n.
_BITS_PER_STATE = {
    "agreed": {2: 4.0, 4: 8.0, 6: 8.6, 8: 8.7},
    "coin": {2: 1.4, 4: 3.4, 6: 4.8, 8: 6.7},
}
_BITS_PER_STATE_BEYOND = {"agreed": 9.0, "coin": 8.0}  # For n above 8.


class Wanted(NamedTuple):
    """Couples, as their first and second observables, and the bit that each should carry."""

    first: Ints
    second: Ints
    bits: Bits


@dataclass(frozen=True)
class Assignment:
    """An encoder's job of choosing one selection: the states for one block in one repetition.

    Attributes:
        wanted: A function that lists the block's couples and their bits, in one or more pieces.
        bits: How many bits the block holds.
        key: The seed of the search's random stream.
        advance: Reports progress. The encoder calls it with the fraction of this job that it has
            done since its last call. It may raise to stop the search.
        threads: Threads that the encoder may use within this selection, if any are free.
    """

    wanted: Callable[[], Iterable[Wanted]]
    bits: int
    key: int
    advance: Callable[[float], None]
    threads: Executor | None


# An encoder is a function that carries out assignments. For each one it chooses `choices.states`
# states or, if that is None, enough states to get every bit right. It yields those states, and the
# sum of their votes on each of the 3ⁿ observables.
Encoder = Callable[[Choices, Sequence[Assignment]], Iterator[tuple[Words, Ints]]]


def typical_exact_states(choices: Choices, bits: int) -> int:
    """Roughly how many states an exact encoding of a block with this many bits takes.

    The search starts from this number, which is a little below the usual need.
    """
    ties = choices.ties.name
    bits_per_state = _BITS_PER_STATE[ties].get(choices.qubits, _BITS_PER_STATE_BEYOND[ties])
    return math.ceil(bits / bits_per_state)


def judge(wanted: Wanted, votes: Ints, ties: TieRule) -> Verdicts:
    """Say of each wanted bit whether Bob would read it right, if he made no errors of his own.

    `votes` has the sum of the selection's votes on each observable.
    """
    product = ties.parities(votes[wanted.first]) * ties.parities(votes[wanted.second])
    wanted_product = 1 - 2 * wanted.bits.astype(np.int8)  # +1 for the bit 0, and −1 for the bit 1.
    verdicts: Verdicts = product * wanted_product
    return verdicts


@dataclass(frozen=True, eq=False)
class Task:
    """The whole of an encoding job: the data, its layout and the choices that decide the states."""

    data: Data
    layout: Layout
    choices: Choices

    def wanted(self, repetition: int, block: int) -> Iterator[Wanted]:
        """Yield the couples of one block in one repetition, with their bits, in pieces."""
        layout = self.layout
        # Data page p lies in block p modulo the number of blocks.
        pages_at_once = max(1, BITS_AT_ONCE // layout.page_bits)
        stride = layout.blocks * pages_at_once
        for start in range(block, layout.data_pages, stride):
            pages = np.arange(start, min(start + stride, layout.data_pages), layout.blocks)
            yield self._wanted_on(repetition, pages)

    def wanted_by_block(self, repetition: int, blocks: range) -> list[Wanted]:
        """The same couples and bits as `wanted`, but for many small blocks in one quick go."""
        layout = self.layout
        pages = self._pages_of(blocks)
        first, second, bits = self._wanted_on(repetition, pages[pages < layout.data_pages])
        edges = itertools.accumulate(map(layout.bits_in, blocks), initial=0)
        return [
            Wanted(first[start:stop], second[start:stop], bits[start:stop])
            for start, stop in itertools.pairwise(edges)
        ]

    def values_of_tiny_blocks(self, repetition: int, blocks: range) -> tuple[Ints, Ints]:
        """For each block at n = 2, how many bits it holds, and a number that stands for those bits.

        The number's binary digits are a 1 and then the masked bits, so it shows their count too.
        """
        pages = self._pages_of(blocks)  # At n = 2 a page is one bit.
        is_used = pages < self.layout.data_pages
        bits = np.zeros(pages.shape, np.int64)
        bits[is_used] = self._wanted_on(repetition, pages[is_used]).bits
        counts = is_used.sum(axis=1)
        place_values = 1 << np.arange(pages.shape[1])
        values = (1 << counts) + bits @ place_values
        return counts, values

    def _pages_of(self, blocks: range) -> Ints:
        """The numbers of each block's data pages, as one row. The last may lie beyond the data."""
        layout = self.layout
        numbers = np.arange(blocks.start, blocks.stop)
        return numbers[:, None] + layout.blocks * np.arange(layout.ordering.pages)

    def _wanted_on(self, repetition: int, data_pages: Ints) -> Wanted:
        """The couples that store these data pages in one repetition, with their masked bits."""
        layout = self.layout
        positions = layout.positions(data_pages)
        is_data = positions < layout.data_bits  # The last page may end in padding.
        # For each data page: the page of its block that stores it, the couple of that page (the
        # slot) that stores each of its bits, and its mask.
        placed = layout.place(np.full(len(data_pages), repetition), data_pages)
        first, second = layout.ordering.couples(placed.pages[:, None], placed.slots)
        bits = self.data.take(positions[is_data]) ^ placed.mask[is_data]
        return Wanted(first[is_data], second[is_data], bits)
