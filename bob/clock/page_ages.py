"""The age of the oldest copy behind each page that Bob has read, by which answers are flagged."""

import numpy as np

from cqrac.common.code.layout import Layout
from cqrac.common.code.queries import Query
from cqrac.common.numerics.arrays import Floats, Ints


class PageAges:
    """For each data page, how long Bob had held the oldest copy that it rests on.

    A page for which he measured nothing was worked out from what he knew of its block, as
    `identify` does. It rests on all the copies that he had measured of that block.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._by_page = np.zeros(layout.data_pages, np.float32)
        self._by_block = np.zeros(layout.blocks, np.float32)

    def store(self, data_pages: Ints, oldest: Floats) -> None:
        """Keep the ages of some pages that have just been read, as `Timer.oldest` has them."""
        blocks = data_pages % self._layout.blocks
        np.maximum.at(self._by_block, blocks, oldest)
        self._by_page[data_pages] = np.where(oldest < 0, self._by_block[blocks], oldest)

    def behind(self, query: Query) -> float:
        """The age of the oldest copy that the answer to a query rests on."""
        pages = self._layout.pages_of_bits(query.start, query.stop)
        return float(self._by_page[pages.start : pages.stop].max())
