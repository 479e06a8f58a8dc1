"""Bob's record of how old the copies were from which he read each part of the data.

With the simulated clock, a copy decays while Bob holds it, and its *age* is how long he has held it
when he measures it. Each answer reports the age of the oldest copy that it rests on, and is flagged
as stale if that is more than Alice planned for. Bob may answer from bits that he read long before,
so he keeps that age for every page, which is a group of data bits read from the same copies.
"""

import numpy as np

from cqrac.common.code.layout import Layout
from cqrac.common.code.queries import Query
from cqrac.common.numerics.arrays import Floats, Ints


class PageAges:
    """For each data page, the age in seconds of the oldest copy that its bits rest on.

    The `identify` reader can work out a page without measuring, from the states that it has already
    identified in the page's block. Such a page rests on all the copies measured of that block.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._by_page = np.zeros(layout.data_pages, np.float32)
        self._by_block = np.zeros(layout.blocks, np.float32)

    def store(self, data_pages: Ints, oldest: Floats) -> None:
        """Keep the ages of some pages that have just been read.

        `oldest` has the age of each page's oldest copy, or a negative number if it took no copy.
        """
        blocks = data_pages % self._layout.blocks
        np.maximum.at(self._by_block, blocks, oldest)
        self._by_page[data_pages] = np.where(oldest < 0, self._by_block[blocks], oldest)

    def behind(self, query: Query) -> float:
        """The age of the oldest copy that the answer to a query rests on."""
        pages = self._layout.pages_of_bits(query.start, query.stop)
        return float(self._by_page[pages.start : pages.stop].max())
