"""Where each data bit lives: blocks, striping, and the variant of 𝒢 in each repetition."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cqrac.common.arrays import Bits, Ints, divide_up
from cqrac.common.code.data import Data
from cqrac.common.code.orderings import Ordering
from cqrac.common.seeded_random import derive_key, random_below, random_words

# How one repetition permutes and masks the data.
_VARIANT = np.dtype(
    [
        ("page_step", np.int64),
        ("page_shift", np.int64),
        ("slot_step", np.int64),
        ("slot_key", np.uint64),
        ("mask_key", np.uint64),
    ]
)
_UNCHANGED = (1, 0, 1, 0, 0)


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

    @classmethod
    def of(cls, data: Data, ordering: Ordering, seed: int, repetitions: int) -> "Layout":
        records = data.record_bytes, data.padded_records
        return cls(ordering, data.bit_count, seed, repetitions, *records)

    @property
    def qubits(self) -> int:
        return self.ordering.qubits

    @property
    def page_bits(self) -> int:
        return self.ordering.page_bits

    @functools.cached_property
    def data_pages(self) -> int:
        return divide_up(self.data_bits, self.page_bits)

    @functools.cached_property
    def blocks(self) -> int:
        return divide_up(self.data_pages, self.ordering.pages)

    @property
    def bits_per_block(self) -> float:
        """On average."""
        return self.data_bits / self.blocks

    @property
    def selections(self) -> int:
        return self.blocks * self.repetitions

    @functools.cached_property
    def padding_bits(self) -> int:
        """The unused end of the last page."""
        return self.data_pages * self.page_bits - self.data_bits

    def bits_in(self, block: int) -> int:
        bits = len(range(block, self.data_pages, self.blocks)) * self.page_bits
        holds_last_page = (self.data_pages - 1) % self.blocks == block
        return bits - self.padding_bits if holds_last_page else bits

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
        variant, size = self._variants[repetitions], self.page_bits
        slot_shifts = random_below(variant["slot_key"], data_pages, size)
        slots = (np.arange(size) * variant["slot_step"][:, None] + slot_shifts[:, None]) % size
        mask_words = random_words(variant["mask_key"][:, None], self.positions(data_pages))
        mask = (mask_words >> 63).astype(np.uint8)
        if not self.ordering.scrambles_first_repetition:
            mask[repetitions == 0] = 0
        return Placement(self._pages_in_block(repetitions, data_pages), slots, mask)

    def in_every_repetition(self, data_pages: Ints) -> tuple[Ints, Ints]:
        """(repetition, data page) for each of the pages in turn."""
        return (
            np.tile(np.arange(self.repetitions), len(data_pages)),
            np.repeat(data_pages, self.repetitions),
        )

    def selections_of(self, repetitions: Ints, data_pages: Ints) -> Ints:
        return repetitions * self.blocks + data_pages % self.blocks

    def reads_needed(self, data_pages: Ints) -> Ints:
        """The sets of T copies that filtering these distinct pages takes from each selection."""
        if self.ordering.reads_per_page == 1:  # Then every repetition needs the same.
            per_block = np.bincount(data_pages % self.blocks, minlength=self.blocks)
            return np.tile(per_block, self.repetitions)
        repetitions, pages = self.in_every_repetition(data_pages)
        reads = self.ordering.reads_of(self._pages_in_block(repetitions, pages))
        selections = self.selections_of(repetitions, pages)
        return np.bincount(selections, reads, minlength=self.selections).astype(np.int64)

    def _pages_in_block(self, repetitions: Ints, data_pages: Ints) -> Ints:
        variant, unpermuted = self._variants[repetitions], data_pages // self.blocks
        permuted: Ints = unpermuted * variant["page_step"] + variant["page_shift"]
        return permuted % self.ordering.pages

    @functools.cached_property
    def _variants(self) -> NDArray[np.void]:
        return np.array([self._variant(number) for number in range(self.repetitions)], _VARIANT)

    def _variant(self, repetition: int) -> tuple[int, int, int, int, int]:
        def key(purpose: str) -> int:
            return derive_key(self.seed, purpose, repetition)

        if repetition == 0 and not self.ordering.scrambles_first_repetition:
            return _UNCHANGED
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
