"""The pages that Bob has read, kept so that he never spends copies on a page twice."""

import numpy as np

from cqrac.common.arrays import Bits, Ints
from cqrac.common.code.layout import Layout
from cqrac.common.code.queries import Query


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
        return int(self.known.sum()) * self._layout.page_bits - padding

    def store(self, data_pages: Ints, bits: Bits, margins: Ints) -> None:
        """Keep some pages that have been read. `bits` and `margins` have a row for each page."""
        self._bits[data_pages], self._margins[data_pages] = bits, margins
        self.known[data_pages] = True

    def recall(self, query: Query) -> tuple[Bits, int]:
        """A query's bits, and the narrowest margin among them. All its pages must be known."""
        asked = slice(query.start, query.stop)
        return self._bits.ravel()[asked], int(self._margins.ravel()[asked].min())
