"""Bob's crash-recovery log of what he reads: its records, and its interface.

Bob reads the data in *batches* of *pages*, where a page is a group of bits that are read from the
same copies. Measuring destroys those copies, so a crash must not lose what he has read. He logs a
batch's pages before he measures, and its result afterwards. After a restart he takes over the
results, and completes any batch that was cut off.

`logged_batches` makes these calls to the log, and `stored_batches` writes the records to disk.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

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
    """The copies that a user's own reader asked for during a batch, even if the batch failed.

    Such a reader takes its copies on demand, one *read* at a time. A read is T copies of each state
    of a *selection*, which is the set of states that store one block in one repetition.

    Attributes:
        selections: The number of the selection of each read.
        notes: What the reader learnt from those reads. If the batch has a result, the notes in that
            result are newer.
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


class LoggedCosts(NamedTuple):
    """What a call has cost so far, so that a retry of it can report that even after a restart.

    Attributes:
        request_id: The id by which a retry is recognised. If it is empty, nothing is logged.
        copies: By query: the copies that were spent on it.
        steps: By query: the most steps that any of its pages took.
    """

    request_id: str
    copies: Ints
    steps: Ints


class BatchLog:
    """The interface of the log, and also the log of a Bob who keeps nothing on disk.

    Such a Bob cannot resume after a restart, so these methods store nothing. A Bob who was started
    with `--state-dir` uses the subclass `stored_batches.StoredBatchLog`.
    """

    def earlier_batches(self, layout: Layout) -> Iterable[LoggedBatch]:
        """The batches that were logged before a restart."""
        return ()

    def earlier_costs(self) -> Iterable[LoggedCosts]:
        """The costs of the calls that were logged before a restart, and are not forgotten."""
        return ()

    def store_begun(self, number: int, data_pages: Ints) -> None:
        """Log the pages of a batch, before any copy is spent on them."""

    def withdraw(self, number: int) -> None:
        """Take a batch that has begun out of the log again, since it has spent no copy."""

    def store_finished(
        self,
        number: int,
        result: BatchResult | None,
        taken: ReadsTaken,
        costs: LoggedCosts | None = None,
        forgotten: Iterable[str] = (),
    ) -> None:
        """Log what a batch gave, or None if it failed, and any reads that it took on demand.

        Args:
            costs: The costs so far of the call that the batch was for, to be logged with it.
            forgotten: The request ids of calls whose costs are no longer needed.
        """
