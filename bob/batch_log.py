"""What Bob notes of each batch of pages, so that he can complete one that a crash cut off."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from cqrac.common.code.layout import Layout
from cqrac.common.numerics.arrays import Bits, Ints


@dataclass
class BatchResult:
    """What Bob learnt from a batch of pages.

    Attributes:
        bits: The data bits that he read, with a row for each page.
        margins: For each bit, the lead behind it: among the repetitions, or with r = 1 the smaller
            of its two observables' leads among the states.
        notes: Whatever else the reader found out, in its own format.
    """

    bits: Bits
    margins: Ints
    notes: bytes


@dataclass(frozen=True)
class ReadsTaken:
    """The reads that a reader took on demand during a batch, whether or not the batch succeeded.

    Attributes:
        selections: The selection of each read.
        notes: The reader's notes on them. If the batch has a result, that has newer ones.
    """

    selections: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    notes: bytes = b""


@dataclass(frozen=True)
class LoggedBatch:
    """A batch of pages that Bob began before he restarted.

    A batch that is not `finished` was cut off. A batch that is finished but has no result was
    refused by the channel, or was ended by a fault of a user's reader.
    """

    data_pages: Ints
    finished: bool = False
    result: BatchResult | None = None
    taken: ReadsTaken = field(default_factory=ReadsTaken)


class BatchLog:
    """The log of Bob's batches, in the form that keeps nothing, for a Bob who has no journal.

    Such a Bob cannot resume after a restart, so these methods are empty. One who has a journal uses
    the subclass in `stored_batches`, which writes to it.
    """

    def earlier_batches(self, layout: Layout) -> Iterable[LoggedBatch]:
        """The batches that were logged before a restart."""
        return ()

    def store_begun(self, number: int, data_pages: Ints) -> None:
        """Log the pages of a batch, before any copy is spent on them."""

    def store_finished(self, number: int, result: BatchResult | None, taken: ReadsTaken) -> None:
        """Log what a batch gave, or None if it failed, and any reads that it took on demand."""
