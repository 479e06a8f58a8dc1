"""The layout, which says which couple of observables stores each data bit, in each repetition.

The couples on n qubits carry one *block* of data. They are arranged in *pages*, each of which Bob
reads as a whole, and a couple's place on its page is its *slot*. The data is cut into *data pages*,
which are runs of as many bits as a page holds. With B blocks, P pages in a block and S slots on a
page, bit j of data page i is stored in

    block  i mod B,
    page   (a·⌊i/B⌋ + b) mod P,
    slot   (c·j + dᵢ) mod S.

A random *mask* also says which bits are stored inverted, so that patterns in the data do not
matter. The multipliers a and c, the shifts b and dᵢ and the mask make up a *variant* of the
ordering. Each repetition has its own variant, so that the repetitions fail independently. The paper
suggests that in its section 6.4, and these particular maps are our own.

Alice and Bob both derive the variants from the agreed seed. With an ordering other than `paged`,
the first repetition is an exception: it is neither permuted nor masked.
"""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cqrac.common.code.data import Data
from cqrac.common.code.orderings import Ordering
from cqrac.common.numerics.arrays import Bits, Ints, divide_up
from cqrac.common.numerics.seeded_random import derive_key, random_below, random_words

# One repetition's variant: the multipliers and the page shift of the affine maps in `Layout.place`,
# and the keys of the random streams that give each data page its slot shift and its mask.
_VARIANT = np.dtype(
    [
        ("page_multiplier", np.int64),
        ("page_shift", np.int64),
        ("slot_multiplier", np.int64),
        ("slot_key", np.uint64),
        ("mask_key", np.uint64),
    ]
)
# The variant of a first repetition that is not permuted: multipliers of 1, and no page shift. Its
# two keys have no effect, since such an ordering has one slot a page, and `place` clears the mask.
_UNCHANGED = (1, 0, 1, 0, 0)
_PAGES_AT_ONCE = 2**20  # To bound the memory, the reads of more pages are counted in parts.
_PAGES_CHECKED_AT_ONCE = 2**10  # The search for a page that takes two reads often ends early.


@dataclass(frozen=True)
class Placement:
    """Where some data pages are stored within their blocks, each in one repetition.

    Attributes:
        pages: For each data page, the page of its block that stores it.
        slots: By [data page, bit of that page]: the slot that stores the bit.
        mask: By [data page, bit of that page]: 1 if the bit is stored inverted.
    """

    pages: Ints
    slots: Ints
    mask: Bits


@dataclass(frozen=True)
class Layout:
    """The map from data bits to the couples that carry them.

    It depends on the length of the data, but not on its content. The data is cut into data pages,
    and with B blocks, data page i goes to block i mod B. Each block has its own selection of states
    in each repetition, and that selection has the number repetition·B + block.

    Attributes:
        ordering: Which observables are coupled, and how the couples are grouped into pages.
        data_bits: m, the length of the data.
        seed: The seed from which each repetition's variant is derived.
        repetitions: r, the number of repetitions.
        record_bytes: The length of a record in bytes, or 0 if the data has no records.
        padded_records: Whether the records are lines, padded with zero bytes to that length.
    """

    ordering: Ordering
    data_bits: int
    seed: int
    repetitions: int = 1
    record_bytes: int = 0
    padded_records: bool = False

    @classmethod
    def of(cls, data: Data, ordering: Ordering, seed: int, repetitions: int) -> "Layout":
        """The layout for data of this length and with these records."""
        return cls.sized(
            ordering, data.bit_count, seed, repetitions, data.record_bytes, data.padded_records
        )

    @classmethod
    def sized(cls, ordering: Ordering, *fields: Any, **named: Any) -> "Layout":
        """The layout with these fields, of the class that suits the ordering."""
        kind: type[Layout] = ordering.own_layout or cls
        return kind(ordering, *fields, **named)

    @property
    def qubits(self) -> int:
        """The number of qubits in one state, n."""
        return self.ordering.qubits

    @property
    def page_bits(self) -> int:
        """How many bits one page holds."""
        return self.ordering.page_bits

    @functools.cached_property
    def data_pages(self) -> int:
        """How many pages the data fills, counting a last one that is only partly used."""
        return divide_up(self.data_bits, self.page_bits)

    @functools.cached_property
    def blocks(self) -> int:
        """How many blocks one repetition of the data takes."""
        return divide_up(self.data_pages, self.ordering.pages)

    @property
    def bits_per_block(self) -> float:
        """The mean number of data bits in a block."""
        return self.data_bits / self.blocks

    @property
    def selections(self) -> int:
        """The number of selections: one for each block in each repetition."""
        return self.blocks * self.repetitions

    @functools.cached_property
    def padding_bits(self) -> int:
        """How many bits at the end of the last data page are unused."""
        return self.data_pages * self.page_bits - self.data_bits

    @functools.cached_property
    def reads_per_page(self) -> int:
        """The most reads that any one page of this data takes, in any repetition.

        That is two if some couple that carries data anticommutes, and otherwise one.
        """
        if self.ordering.reads_per_page == 1:
            return 1
        # All blocks use their pages in the same order, and no block uses more of them than block 0.
        in_block_0 = range(0, self.data_pages, self.blocks)
        for repetition in range(self.repetitions):
            for start in range(0, len(in_block_0), _PAGES_CHECKED_AT_ONCE):
                data_pages = np.array(in_block_0[start : start + _PAGES_CHECKED_AT_ONCE])
                pages = self._pages_in_block(np.array([repetition]), data_pages)
                if self.ordering.reads_of(pages).max() == 2:
                    return 2
        return 1

    def bits_in(self, block: int) -> int:
        """How many data bits this block holds, not counting padding."""
        its_data_pages = range(block, self.data_pages, self.blocks)
        bits = len(its_data_pages) * self.page_bits
        holds_last_page = (self.data_pages - 1) % self.blocks == block
        return bits - self.padding_bits if holds_last_page else bits

    def most_pages_in_a_block(self, data_page_numbers: Ints) -> int:
        """The largest number of these data pages that lie in any one block."""
        return int(np.bincount(data_page_numbers % self.blocks, minlength=1).max())

    def pages_of_bits(self, start: int, stop: int) -> range:
        """The data pages that hold the bits from `start` up to, but not including, `stop`."""
        return range(start // self.page_bits, (stop - 1) // self.page_bits + 1)

    def positions(self, data_page_numbers: Ints) -> Ints:
        """The positions in the data of each data page's bits, with a row for each page.

        The row of the data's last page may run past the end of the data.
        """
        return data_page_numbers[:, None] * self.page_bits + np.arange(self.page_bits)

    def place(self, repetition_numbers: Ints, data_page_numbers: Ints) -> Placement:
        """Find where each data page is stored, in the repetition at the same index.

        Pages and slots are permuted by affine maps, x → multiplier·x + shift modulo their number,
        which Bob can evaluate for one x without building a table. The bits are also masked, which
        keeps the repetitions independent whatever the data is. The mask is all 0 in the first
        repetition of an ordering other than `paged`.
        """
        variant = self._variants[repetition_numbers]
        slot_count = self.page_bits
        slot_multipliers = variant["slot_multiplier"][:, None]
        slot_shifts = random_below(variant["slot_key"], data_page_numbers, slot_count)[:, None]
        slots = (np.arange(slot_count) * slot_multipliers + slot_shifts) % slot_count
        mask_words = random_words(variant["mask_key"][:, None], self.positions(data_page_numbers))
        mask = (mask_words >> 63).astype(np.uint8)  # The top bit of each random 64-bit number.
        if not self.ordering.scrambles_first_repetition:
            mask[repetition_numbers == 0] = 0
        return Placement(self._pages_in_block(repetition_numbers, data_page_numbers), slots, mask)

    def in_every_repetition(self, data_page_numbers: Ints) -> tuple[Ints, Ints]:
        """Pair each of these data pages with every repetition.

        Returns:
            The repetition of each pair, and its data page. The pairs of one page are adjacent.
        """
        return (
            np.tile(np.arange(self.repetitions), len(data_page_numbers)),
            np.repeat(data_page_numbers, self.repetitions),
        )

    def selections_of(self, repetition_numbers: Ints, data_page_numbers: Ints) -> Ints:
        """The selection that stores each data page, in the repetition at the same index."""
        return repetition_numbers * self.blocks + data_page_numbers % self.blocks

    def reads_needed(self, data_page_numbers: Ints) -> Ints:
        """By selection: how many reads the paper's filter needs for these distinct data pages.

        A read is T copies of each of the selection's states. A page takes one read, or two if its
        observables do not commute.
        """
        at_once = max(_PAGES_AT_ONCE, self.blocks)
        if len(data_page_numbers) > at_once:
            parts = np.array_split(data_page_numbers, divide_up(len(data_page_numbers), at_once))
            return functools.reduce(np.add, map(self.reads_needed, parts))
        if self.ordering.reads_per_page == 1:  # Then every repetition needs the same.
            per_block = np.bincount(data_page_numbers % self.blocks, minlength=self.blocks)
            return np.tile(per_block, self.repetitions)
        repetition_numbers, pages = self.in_every_repetition(data_page_numbers)
        reads = self.ordering.reads_of(self._pages_in_block(repetition_numbers, pages))
        selections = self.selections_of(repetition_numbers, pages)
        return np.bincount(selections, reads, minlength=self.selections).astype(np.int64)

    def _pages_in_block(self, repetition_numbers: Ints, data_page_numbers: Ints) -> Ints:
        """The page of its block that stores each data page, in the repetition at the same index."""
        variant = self._variants[repetition_numbers]
        unpermuted = data_page_numbers // self.blocks
        permuted: Ints = unpermuted * variant["page_multiplier"] + variant["page_shift"]
        return permuted % self.ordering.pages

    @functools.cached_property
    def _variants(self) -> NDArray[np.void]:
        """The variants of all the repetitions, as an array with the fields of `_VARIANT`."""
        return np.array([self._variant(number) for number in range(self.repetitions)], _VARIANT)

    def _variant(self, repetition: int) -> tuple[int, int, int, int, int]:
        """Derive one repetition's variant from the seed, as values for the fields of `_VARIANT`."""

        def key(purpose: str) -> int:
            """This repetition's key for one part of its variant."""
            return derive_key(self.seed, purpose, repetition)

        if repetition == 0 and not self.ordering.scrambles_first_repetition:
            return _UNCHANGED
        pages = self.ordering.pages
        # The labels are part of the agreed code, so they keep the word "step" for a multiplier.
        return (
            _coprime(key("page step"), pages),
            key("page shift") % pages,
            _coprime(key("slot step"), self.page_bits),
            key("slot shift"),
            key("mask"),
        )


def _coprime(key: int, modulus: int) -> int:
    """Turn a key into a multiplier coprime to `modulus`, so that multiplying by it permutes."""
    multiplier = key % modulus
    while math.gcd(multiplier, modulus) != 1:
        multiplier += 1
    return multiplier
