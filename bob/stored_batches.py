"""Bob's batches of pages in his journal, for a protocol session without a clock.

A batch has two entries. The first lists its pages, and is written before any copy is spent. The
second has the bits that Bob read from them.
"""

from collections.abc import Iterable

import numpy as np

from cqrac.bob.batch_log import BatchLog, BatchResult, LoggedBatch, ReadsTaken
from cqrac.common.arrays import Ints, pack_bits, unpack_bits
from cqrac.common.rpc import messages
from cqrac.common.rpc.journal import Journal
from cqrac.proto import cqrac_bob_pb2 as pb


class StoredBatchLog(BatchLog):
    """One protocol session's batches, kept in the journal so that they survive a crash."""

    def __init__(self, journal: Journal, session_id: str) -> None:
        self._journal, self._id = journal, session_id

    def store_begun(self, number: int, data_pages: Ints) -> None:
        """Store the pages of a batch, before any copy is spent on them."""
        self._journal.put(
            self._id, f"pages {number}", pb.BatchRecord(pages=write_pages(data_pages))
        )

    def store_finished(self, number: int, result: BatchResult | None, taken: ReadsTaken) -> None:
        """Store what a batch gave, unless it failed, and any reads that it took on demand."""
        self._journal.put(self._id, f"bits {number}", write_outcome(result, taken))


def read_batches(entries: Iterable[tuple[str, bytes]], page_bits: int) -> list[LoggedBatch]:
    """The batches in a protocol session's entries, each of which is a name and a body."""
    batches = []
    # An entry of pages begins a batch, and the entry of bits that follows it finishes that batch.
    for name, body in entries:
        entry = messages.parse(pb.BatchRecord, body)
        if name.startswith("pages"):
            batches.append(LoggedBatch(listed_pages(entry)))
        else:
            batches[-1] = read_finished_batch(batches[-1].data_pages, entry, page_bits)
    return batches


def write_pages(data_pages: Ints) -> bytes:
    """The field `pages` of a batch's entry."""
    return data_pages.astype("<u4").tobytes()


def listed_pages(entry: pb.BatchRecord) -> Ints:
    """The pages that a batch's entry lists."""
    return np.frombuffer(entry.pages, "<u4").astype(np.int64)


def write_outcome(result: BatchResult | None, taken: ReadsTaken) -> pb.BatchRecord:
    """The entry with what a batch gave, unless it failed, and any reads that it took on demand."""
    entry = pb.BatchRecord(reads_taken=taken.selections.astype("<u4").tobytes(), notes=taken.notes)
    if result:
        entry.bits, entry.notes = pack_bits(result.bits), result.notes
        entry.margins = result.margins.astype("<u2").tobytes()
    return entry


def read_finished_batch(data_pages: Ints, entry: pb.BatchRecord, page_bits: int) -> LoggedBatch:
    """The batch of these pages, from the entry that `write_outcome` made."""
    result, shape = None, (len(data_pages), page_bits)
    if entry.bits:
        bits = unpack_bits(entry.bits, len(data_pages) * page_bits).reshape(shape)
        result = BatchResult(bits, np.frombuffer(entry.margins, "<u2").reshape(shape), entry.notes)
    selections = np.frombuffer(entry.reads_taken, "<u4").astype(np.int64)
    return LoggedBatch(data_pages, True, result, ReadsTaken(selections, entry.notes))
