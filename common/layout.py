"""Where each data bit lives: blocks, striping, and the variant of 𝒢 in each repetition."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from cqrac.common.arrays import Bits, Ints, Words
from cqrac.common.hashing import derive_key, random_below, random_words
from cqrac.common.observables import commute
from cqrac.common.orderings import Ordering, Paged


@dataclass(frozen=True)
class Placement:
    """Data pages as one repetition stores them. `slots` and `mask` have a column per bit."""

    pages: Ints
    slots: Ints
    mask: Bits


@dataclass(frozen=True)
class Layout:
    """The map from data bits to couples. It depends on the data's length alone.

    The data is cut into pages, and page i goes to block i mod B. Each block of each
    repetition has its own *selection* of states, with the number repetition·B + block.
    """

    ordering: Ordering
    data_bits: int
    seed: int
    repetitions: int = 1
    record_bytes: int = 0
    padded_records: bool = False

    @property
    def qubits(self) -> int:
        return self.ordering.qubits

    @property
    def page_bits(self) -> int:
        return self.ordering.page_bits

    @property
    def data_pages(self) -> int:
        return -(-self.data_bits // self.page_bits)

    @property
    def blocks(self) -> int:
        return -(-self.data_pages // self.ordering.pages)

    @property
    def selections(self) -> int:
        return self.blocks * self.repetitions

    @property
    def reads_per_page(self) -> int:
        """The most sets of T copies that one page can take: two if its couple may anticommute."""
        return 1 if isinstance(self.ordering, Paged) else 2

    def most_pages_in_a_block(self, data_pages: Ints) -> int:
        return int(np.bincount(data_pages % self.blocks, minlength=1).max())

    def pages_of_bits(self, start: int, stop: int) -> range:
        return range(start // self.page_bits, (stop - 1) // self.page_bits + 1)

    def positions(self, data_pages: Ints) -> Ints:
        """The data bits of each page, as rows. The last page's may run past the data."""
        return data_pages[:, None] * self.page_bits + np.arange(self.page_bits)

    def place(self, repetitions: Ints, data_pages: Ints) -> Placement:
        """Locate data pages, each in the repetition beside it.

        Pages and slots are permuted by affine maps, which Bob can evaluate at one point without
        building a table, and the bits are masked, which keeps repetitions independent on any data.
        """
        ordering, size = self.ordering, self.page_bits
        page_step, page_shift, slot_step, slot_key, mask_key = self._variants[repetitions].T
        pages = data_pages // self.blocks * page_step.astype(int) + page_shift.astype(int)
        slot_shift = random_below(slot_key, data_pages, size)
        slots = np.arange(size) * slot_step.astype(int)[:, None] + slot_shift[:, None]
        mask = (random_words(mask_key[:, None], self.positions(data_pages)) >> 63).astype(np.uint8)
        if not isinstance(ordering, Paged):
            mask[repetitions == 0] = 0
        return Placement(pages % ordering.pages, slots % size, mask)

    def in_every_repetition(self, data_pages: Ints) -> tuple[Ints, Ints]:
        """(repetition, data page) for each of the pages in turn."""
        return (
            np.tile(np.arange(self.repetitions), len(data_pages)),
            np.repeat(data_pages, self.repetitions),
        )

    def selections_of(self, repetitions: Ints, data_pages: Ints) -> Ints:
        return repetitions * self.blocks + data_pages % self.blocks

    def reads_needed(self, data_pages: Ints) -> Ints:
        """The sets of T copies that reading these distinct pages takes from each selection."""
        if isinstance(self.ordering, Paged):
            per_block = np.bincount(data_pages % self.blocks, minlength=self.blocks)
            return np.tile(per_block, self.repetitions)
        repetitions, pages = self.in_every_repetition(data_pages)
        placement = self.place(repetitions, pages)
        first, second = self.ordering.couples(placement.pages, placement.slots[:, 0])
        sets = 2 - commute(first, second, self.qubits)
        selections = self.selections_of(repetitions, pages)
        return np.bincount(selections, sets, minlength=self.selections).astype(np.int64)

    @functools.cached_property
    def _variants(self) -> Words:
        return np.array([self._variant(number) for number in range(self.repetitions)], np.uint64)

    def _variant(self, repetition: int) -> tuple[int, int, int, int, int]:
        def key(purpose: str) -> int:
            return derive_key(self.seed, purpose, repetition)

        if repetition == 0 and not isinstance(self.ordering, Paged):
            return 1, 0, 1, 0, 0
        pages = self.ordering.pages
        return (
            _coprime(key("page step"), pages),
            key("page shift") % pages,
            _coprime(key("slot step"), self.page_bits),
            key("slot shift"),
            key("mask"),
        )


def _coprime(key: int, modulus: int) -> int:
    step = key % modulus
    while math.gcd(step, modulus) != 1:
        step += 1
    return step
