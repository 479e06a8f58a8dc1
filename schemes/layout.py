"""The layout of a scheme, which says which Pauli string stores each data bit in each repetition.

It is the paper's layout (see `common.code.layout`) with one bit on each page, so a *data page* is a
data bit, and a block's *page* is a place in the scheme's list of m strings. With B blocks, data bit
i is stored in

    block   i mod B,
    string  (⌊i/B⌋ + s) mod m,

and a random *mask* inverts half of the bits. The shift s is 0 in the first repetition. In the
others it is drawn afresh for each block, since some strings may be read more reliably than others.
Each bit so gets a fair share of the good strings, and its repetitions fail independently.

A *selection* is the one state that stores a block in one repetition. A *read* is one copy of it.
"""

from collections.abc import Iterator
from typing import Protocol, cast

import numpy as np

from cqrac.common.code.layout import Layout
from cqrac.common.numerics.arrays import Flags, Ints
from cqrac.common.numerics.seeded_random import random_below

_BITS_AT_ONCE = 2**18  # To bound the memory. A bit counts once for each repetition.


class _Grouped(Protocol):
    """What the layout needs to know of a `PauliCode`, whose module imports this one."""

    group_count: int
    group_of_pages: Ints


class PauliLayout(Layout):
    """The map from data bits to the strings of a Pauli code."""

    def reads_needed(self, data_page_numbers: Ints) -> Ints:
        """By selection: the copies that these bits take, which is one for each of their groups."""
        reads: Ints = self.groups_needed(data_page_numbers).sum(axis=1)
        return reads

    def groups_needed(self, bits: Ints) -> Flags:
        """By [selection, group of commuting strings]: whether it stores any of these data bits."""
        code = cast(_Grouped, self.ordering)
        is_needed = np.zeros((self.selections, code.group_count), np.bool_)
        for part in self.parts_of(len(bits)):
            repetitions, repeated_bits = self.in_every_repetition(bits[part].astype(np.int64))
            groups = code.group_of_pages[self._pages_in_block(repetitions, repeated_bits)]
            is_needed[self.selections_of(repetitions, repeated_bits), groups] = True
        return is_needed

    def parts_of(self, bit_count: int) -> Iterator[slice]:
        """Cut a list of bits into parts, each small enough to handle in all repetitions at once."""
        at_once = max(_BITS_AT_ONCE // self.repetitions, 1)
        for start in range(0, bit_count, at_once):
            yield slice(start, min(start + at_once, bit_count))

    def _pages_in_block(self, repetition_numbers: Ints, data_page_numbers: Ints) -> Ints:
        """The place in the list of the string that stores each bit, in the repetition beside it."""
        places, blocks = np.divmod(data_page_numbers, self.blocks)
        keys = self._variants["slot_key"][repetition_numbers]
        shifts = random_below(keys, blocks, self.ordering.pages)
        shifted: Ints = places + np.where(repetition_numbers == 0, 0, shifts)
        return shifted % self.ordering.pages
