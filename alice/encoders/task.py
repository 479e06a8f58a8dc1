"""What an encoder is asked to do, and the interface through which it is asked."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cqrac.common.arrays import Bits, Ints, Words
from cqrac.common.code.data import Data
from cqrac.common.code.layout import Layout
from cqrac.common.code.ties import TieRule
from cqrac.common.configuration.choices import Choices

Verdicts = NDArray[np.int8]  # By bit: 1 reads right, −1 reads wrong, 0 is a guess.

BITS_AT_ONCE = 2**19
# Where an exact search starts, in data bits per state. Under `coin` every observable needs a vote
# of its own, which costs most at small n.
_BITS_PER_STATE = {
    "agreed": {2: 4.0, 4: 8.0, 6: 8.6, 8: 8.7},
    "coin": {2: 1.4, 4: 3.4, 6: 4.8, 8: 6.7},
}
_BITS_PER_STATE_BEYOND = {"agreed": 9.0, "coin": 8.0}


class Wanted(NamedTuple):
    """Couples, as their first and second observables, and the bit that each should carry."""

    first: Ints
    second: Ints
    bits: Bits


@dataclass(frozen=True)
class Assignment:
    """One selection to choose.

    Attributes:
        wanted: Lists its `bits` couples, in pieces.
        key: Seeds the search.
        advance: Hears each share of the work as it is done, and may raise to stop it.
        threads: For work within the selection, if any are free.
    """

    wanted: Callable[[], Iterable[Wanted]]
    bits: int
    key: int
    advance: Callable[[float], None]
    threads: Executor | None


# An encoder is a function that carries out assignments. For each it chooses `choices.states` states,
# or if that is None enough for every bit. It yields those states, and the sum of their votes on each
# of the 3ⁿ observables.
Encoder = Callable[[Choices, Sequence[Assignment]], Iterator[tuple[Words, Ints]]]


def typical_exact_states(choices: Choices, bits: int) -> int:
    ties = choices.ties.name
    bits_per_state = _BITS_PER_STATE[ties].get(choices.qubits, _BITS_PER_STATE_BEYOND[ties])
    return math.ceil(bits / bits_per_state)


def judge(wanted: Wanted, votes: Ints, ties: TieRule) -> Verdicts:
    """How couples read if Bob counts these votes without error."""
    product = ties.parities(votes[wanted.first]) * ties.parities(votes[wanted.second])
    verdicts: Verdicts = product * (1 - 2 * wanted.bits.astype(np.int8))
    return verdicts


@dataclass(frozen=True, eq=False)
class Task:
    """All that decides the states of a whole encoding."""

    data: Data
    layout: Layout
    choices: Choices

    def wanted(self, repetition: int, block: int) -> Iterator[Wanted]:
        """What a selection should encode, in pieces."""
        layout = self.layout
        stride = layout.blocks * max(1, BITS_AT_ONCE // layout.page_bits)
        for start in range(block, layout.data_pages, stride):
            pages = np.arange(start, min(start + stride, layout.data_pages), layout.blocks)
            yield self._wanted_on(repetition, pages)

    def wanted_whole(self, repetition: int, blocks: range) -> list[Wanted]:
        """The same for each of some small blocks, all worked out at once."""
        layout = self.layout
        pages = np.array(blocks)[:, None] + layout.blocks * np.arange(layout.ordering.pages)
        first, second, bits = self._wanted_on(repetition, pages[pages < layout.data_pages])
        edges = itertools.accumulate(map(layout.bits_in, blocks), initial=0)
        return [Wanted(first[a:b], second[a:b], bits[a:b]) for a, b in itertools.pairwise(edges)]

    def _wanted_on(self, repetition: int, data_pages: Ints) -> Wanted:
        layout = self.layout
        positions = layout.positions(data_pages)
        is_data = positions < layout.data_bits  # The last page may end in padding.
        placed = layout.place(np.full(len(data_pages), repetition), data_pages)
        first, second = layout.ordering.couples(placed.pages[:, None], placed.slots)
        bits = self.data.take(positions[is_data]) ^ placed.mask[is_data]
        return Wanted(first[is_data], second[is_data], bits)
