"""The reading that Bob is expected to do, from which the number of his resupplies is forecast.

A *page* is a group of bits that he reads from the same copies. It takes one *read* of its block,
which is T copies of each of the block's states, or two if it is a couple that anticommutes. A
shipment has the same number of reads of every block. So he needs a further shipment, a *resupply*,
as soon as any one block has no read left, and the forecast must know which pages share a block.

Only the user's own process knows that much of the queries. It works out what follows, and tells
Alice no more than how long a shipment should last.

Very large work is replaced by a scale model, so that a forecast stays quick. The model has only
some of the blocks, each standing for several, and may have only the first part of their pages.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cqrac.common.code.layout import Layout
from cqrac.common.code.queries import pages_wanted, parse_batch
from cqrac.common.configuration.choices import Choices
from cqrac.common.numerics.arrays import Floats, Ints, divide_up

_MOST_PAGES = 2**17
_MOST_BLOCKS = 2**10  # In the model of reading everything.
_MOST_REPETITIONS = 8  # With more, some repetition hardly ever needs a read that these do not.


class AskedPages(NamedTuple):
    """The data pages that some queries need, each listed once.

    Attributes:
        pages: The pages, in the order in which they are first needed.
        askers: By page: the number of the first query that needs it.
        at: By query: when it arrives.
    """

    pages: Ints
    askers: Ints
    at: Floats

    @classmethod
    def by(cls, queries: Sequence[str], at: Sequence[float], layout: Layout) -> "AskedPages":
        """The pages for queries that arrive at these times."""
        wanted = pages_wanted(parse_batch(queries, layout), layout)
        return cls(wanted.pages, wanted.askers, np.array(at, float))


@dataclass(frozen=True, eq=False)
class Work:
    """The pages for which Bob must measure copies, in the order in which he is asked for them.

    Attributes:
        blocks: By page: its block.
        reads: By [repetition, page]: the reads that it takes. One row stands for all repetitions
            if they are alike.
        at: By page: when it is first asked for.
        blocks_each: How many blocks each block of a scale model stands for, or else 1.
        share: The share of those blocks' pages that a scale model lists, or else 1.
    """

    blocks: Ints
    reads: Ints
    at: Floats
    blocks_each: float
    share: float

    @property
    def reads_of_fullest_block(self) -> float:
        """The most reads that any block needs, in any repetition."""
        return max(float(np.bincount(self.blocks, row).max()) for row in self.reads) / self.share


def work_for(asked: AskedPages, choices: Choices, layout: Layout) -> Work:
    """The work of reading the pages that some queries ask for."""
    takes_copies = choices.forecast.reads_by_page(layout, asked.pages) > 0
    pages = asked.pages[takes_copies]
    askers = asked.askers[takes_copies]
    stride = divide_up(len(pages), _MOST_PAGES)
    # Keep every block whose distance from the first page's block is a multiple of the stride.
    blocks = pages % layout.blocks
    in_kept_blocks = np.flatnonzero((blocks - blocks[0]) % stride == 0)
    listed = in_kept_blocks[: 2 * _MOST_PAGES]
    return _work(
        choices,
        layout,
        pages[listed],
        at=asked.at[askers[listed]],
        blocks_each=len(pages) / len(in_kept_blocks),
        share=len(listed) / len(in_kept_blocks),
    )


def work_for_everything(choices: Choices, layout: Layout, at: float = 0.0) -> Work:
    """The work of reading all the data, if it is asked for at this time."""
    pages_in_a_block = divide_up(layout.data_pages, layout.blocks) if choices.uses("reads") else 1
    blocks = np.arange(0, layout.blocks, divide_up(layout.blocks, _MOST_BLOCKS))
    pages_listed = min(pages_in_a_block, _MOST_PAGES // _MOST_BLOCKS)
    # Data pages are dealt out to the blocks in turn.
    pages = (np.arange(pages_listed)[:, None] * layout.blocks + blocks).ravel()
    pages = pages[pages < layout.data_pages]
    return _work(
        choices,
        layout,
        pages,
        at=np.full(len(pages), at),
        blocks_each=layout.blocks / len(blocks),
        share=pages_listed / pages_in_a_block,
    )


def _work(
    choices: Choices, layout: Layout, pages: Ints, at: Floats, blocks_each: float, share: float
) -> Work:
    """The work of reading these pages, each of which takes some copies."""
    reads = np.ones((1, len(pages)), np.int64)
    if choices.uses("reads") and layout.reads_per_page > 1:
        repetitions = range(min(layout.repetitions, _MOST_REPETITIONS))
        placements = [layout.place(np.full(len(pages), number), pages) for number in repetitions]
        reads = np.array([layout.ordering.reads_of(placed.pages) for placed in placements])
    return Work(pages % layout.blocks, reads, at, blocks_each, share)
