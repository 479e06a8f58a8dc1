"""The on-disk form of Bob's crash-recovery log, for a protocol session without a clock.

Measuring destroys copies, so Bob must not lose what he has read. This module writes the records of
`batch_log` as protobuf messages to his *journal*, an SQLite file of named entries, and reads them
back after a restart.

Bob reads bits in *batches* of *pages*, where a page is a group of bits that are read from the same
copies. Batch number N has two entries. "pages N" lists its pages, and is written before any copy is
spent. "bits N" has the bits that he read from them. With those he writes "costs ID", which has the
copies and steps of each query of the call with that request id, in case the call is tried again.
Releases up to 0.3 pass over such an entry.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from google.protobuf.message import Message

from cqrac.bob.batch_log import BatchLog, BatchResult, LoggedBatch, LoggedCosts, ReadsTaken
from cqrac.common.code.layout import Layout
from cqrac.common.numerics.arrays import Ints, pack_bits, unpack_bits
from cqrac.common.rpc import messages
from cqrac.common.rpc.journal import Journal
from cqrac.proto import cqrac_bob_pb2 as pb

# An entry's name is one of these two, followed by the batch's number.
_BEGUN = "pages "
_FINISHED = "bits "
_COSTS = "costs "  # This one is followed by a request id, in hex.
_READING_VERSION = 1  # To be raised whenever a reader's requests for the same batch change.


class StoredBatchLog(BatchLog):
    """One protocol session's batches, kept in the journal so that they survive a crash."""

    def __init__(self, journal: Journal, session_id: str) -> None:
        self._journal = journal
        self._id = session_id

    def earlier_batches(self, layout: Layout) -> Iterator[LoggedBatch]:
        """The protocol session's batches, which are read from the journal one at a time."""
        for name, body in self._journal.entries(self._id, _BEGUN):
            pages = listed_pages(messages.parse(pb.BatchRecord, body))
            outcome = self._journal.get(self._id, _FINISHED + name.removeprefix(_BEGUN))
            if outcome is None:
                yield LoggedBatch(pages)
            else:
                entry = messages.parse(pb.BatchRecord, outcome)
                yield read_finished_batch(pages, entry, layout.page_bits)

    def earlier_costs(self) -> Iterator[LoggedCosts]:
        """The costs of the calls that may yet be tried again, with the oldest first."""
        for _, body in self._journal.entries(self._id, _COSTS):
            entry = messages.parse(pb.CostRecord, body)
            copies = np.fromiter(entry.copies, np.int64)
            steps = np.fromiter(entry.steps, np.int64)
            yield LoggedCosts(entry.request_id, copies, steps)

    def was_begun_by_earlier_release(self, number: int) -> bool:
        """Whether release 0.1 or 0.2 began the batch with this number."""
        body = self._journal.get(self._id, f"{_BEGUN}{number}")
        return body is not None and not messages.parse(pb.BatchRecord, body).reading_version

    def store_begun(self, number: int, data_pages: Ints) -> None:
        """Store the pages of a batch, before any copy is spent on them."""
        entry = pb.BatchRecord(pages=write_pages(data_pages), reading_version=_READING_VERSION)
        self._journal.put(self._id, f"{_BEGUN}{number}", entry)

    def withdraw(self, number: int) -> None:
        """Delete the pages of a batch that has spent no copy."""
        self._journal.replace(self._id, [f"{_BEGUN}{number}"], {})

    def store_finished(
        self,
        number: int,
        result: BatchResult | None,
        taken: ReadsTaken,
        costs: LoggedCosts | None = None,
        forgotten: Iterable[str] = (),
    ) -> None:
        """Store what a batch gave and what its call has cost, and drop the `forgotten` costs."""
        entries: dict[str, Message] = {f"{_FINISHED}{number}": write_outcome(result, taken)}
        if costs and costs.request_id:
            entries[_costs_name(costs.request_id)] = pb.CostRecord(
                request_id=costs.request_id,
                copies=costs.copies.tolist(),
                steps=costs.steps.tolist(),
            )
        self._journal.replace(self._id, map(_costs_name, forgotten), entries)


def _costs_name(request_id: str) -> str:
    """The name of the entry with a call's costs. A client may choose any text as the id."""
    return _COSTS + request_id.encode().hex()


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
        entry.bits = pack_bits(result.bits)
        entry.notes = result.notes
        entry.margins = result.margins.astype("<u2").tobytes()
    return entry


def read_finished_batch(data_pages: Ints, entry: pb.BatchRecord, page_bits: int) -> LoggedBatch:
    """The batch of these pages, from the entry that `write_outcome` made."""
    result = None
    shape = (len(data_pages), page_bits)
    if entry.bits:
        bits = unpack_bits(entry.bits, len(data_pages) * page_bits).reshape(shape)
        margins = np.frombuffer(entry.margins, "<u2").reshape(shape)
        result = BatchResult(bits, margins, entry.notes)
    selections = np.frombuffer(entry.reads_taken, "<u4").astype(np.int64)
    taken = ReadsTaken(selections, entry.notes)
    return LoggedBatch(data_pages, finished=True, result=result, taken=taken)
