"""Bob's classical memory of the bits that he has read, so that he never pays for them twice.

He keeps them by the *page*, which is a group of data bits that are read from the same copies. With
each bit he keeps its *margin*: the lead in votes, or in repetitions, by which it was decided.
"""

from collections.abc import Sequence

import numpy as np

from cqrac.common import caps
from cqrac.common.code.layout import Layout
from cqrac.common.code.queries import Query, bits_asked
from cqrac.common.numerics.arrays import Bits, Ints

# What reading takes, in bytes: for each bit in his memory and in the answer, and for each page in
# the lists of those that are wanted.
_BYTES_PER_BIT = 6
_BYTES_PER_PAGE = 10


def check_room(queries: Sequence[Query], layout: Layout) -> None:
    """Refuse queries whose bits Bob could not read and keep in the memory that is free."""
    bits = min(bits_asked(queries), layout.data_bits)
    needed = bits * (_BYTES_PER_BIT + _BYTES_PER_PAGE / layout.page_bits)
    caps.check_memory("reading these bits", needed, "Ask for fewer, or close protocol sessions.")


class Memory:
    """The bits and margins of the data pages that Bob has read in one protocol session.

    Attributes:
        known: By data page: whether he has read it.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self.known = np.zeros(layout.data_pages, np.bool_)
        self._bits = np.zeros((layout.data_pages, layout.page_bits), np.uint8)
        self._margins = np.zeros((layout.data_pages, layout.page_bits), np.uint16)

    @property
    def bits_read(self) -> int:
        """How many data bits are known, not counting the padding of the last page."""
        padding = self._layout.padding_bits if self.known[-1] else 0
        return int(np.count_nonzero(self.known)) * self._layout.page_bits - padding

    def store(self, data_pages: Ints, bits: Bits, margins: Ints) -> None:
        """Keep some pages that have been read. `bits` and `margins` have a row for each page."""
        self._bits[data_pages] = bits
        self._margins[data_pages] = margins
        self.known[data_pages] = True

    def recall(self, query: Query) -> tuple[Bits, int]:
        """A query's bits, and the narrowest margin among them. All its pages must be known."""
        asked = slice(query.start, query.stop)
        return self._bits.ravel()[asked], int(self._margins.ravel()[asked].min())
