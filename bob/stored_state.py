"""What Bob keeps on disk: for each protocol session, the agreement and every batch of pages.

A batch has two entries in the journal. The first lists its pages, and is written before any copy is
spent. The second has the bits that Bob read from them.
"""

import numpy as np

from cqrac.bob.batch_log import BatchLog, BatchResult, LoggedBatch, ReadsTaken
from cqrac.bob.links import Links
from cqrac.bob.receiver import Receiver
from cqrac.common.arrays import Ints, pack_bits, unpack_bits
from cqrac.common.code.agreement import Agreement
from cqrac.common.rpc import agreement_messages, messages
from cqrac.common.rpc.journal import Journal
from cqrac.proto import cqrac_bob_pb2 as pb
from cqrac.proto import cqrac_types_pb2 as types_pb


class StoredBatchLog(BatchLog):
    """One protocol session's batches, kept in the journal so that they survive a crash."""

    def __init__(self, journal: Journal, session_id: str) -> None:
        self._journal, self._id = journal, session_id

    def store_begun(self, number: int, data_pages: Ints) -> None:
        """Store the pages of a batch, before any copy is spent on them."""
        entry = pb.BatchRecord(pages=data_pages.astype("<u4").tobytes())
        self._journal.put(self._id, f"pages {number}", entry)

    def store_finished(self, number: int, result: BatchResult | None, taken: ReadsTaken) -> None:
        """Store what a batch gave, unless it failed, and any reads that it took on demand."""
        entry = pb.BatchRecord(
            reads_taken=taken.selections.astype("<u4").tobytes(), notes=taken.notes
        )
        if result:
            entry.bits, entry.notes = pack_bits(result.bits), result.notes
            entry.margins = result.margins.astype("<u2").tobytes()
        self._journal.put(self._id, f"bits {number}", entry)


def new_receiver(
    journal: Journal | None, session_id: str, agreement: Agreement, links: Links
) -> Receiver:
    """Make Bob's side of a new protocol session. If there is a journal, store the agreement."""
    log = StoredBatchLog(journal, session_id) if journal else BatchLog()
    receiver = Receiver(
        session_id, agreement, agreement_messages.classical_bits(agreement), links, log
    )
    if journal:
        journal.start(session_id, "agreement", agreement_messages.write_agreement(agreement))
    return receiver


def restore_receiver(journal: Journal, session_id: str, links: Links) -> Receiver:
    """Rebuild Bob's side of a protocol session from the journal, with all that he has read."""
    (_, first_body), *later_entries = journal.entries(session_id)
    agreement = agreement_messages.read_agreement(messages.parse(types_pb.Agreement, first_body))
    batches = []
    # An entry of pages begins a batch, and the entry of bits that follows it finishes that batch.
    for name, body in later_entries:
        entry = messages.parse(pb.BatchRecord, body)
        if name.startswith("pages"):
            batches.append(LoggedBatch(np.frombuffer(entry.pages, "<u4").astype(np.int64)))
        else:
            pages = batches[-1].data_pages
            result = (
                _read_result(entry, len(pages), agreement.layout.page_bits) if entry.bits else None
            )
            selections = np.frombuffer(entry.reads_taken, "<u4").astype(np.int64)
            taken = ReadsTaken(selections, entry.notes)
            batches[-1] = LoggedBatch(pages, finished=True, result=result, taken=taken)
    log = StoredBatchLog(journal, session_id)
    return Receiver(
        session_id, agreement, agreement_messages.classical_bits(agreement), links, log, batches
    )


def _read_result(entry: pb.BatchRecord, page_count: int, page_bits: int) -> BatchResult:
    """Unpack the result of a batch of `page_count` pages from its journal entry."""
    return BatchResult(
        unpack_bits(entry.bits, page_count * page_bits).reshape(page_count, page_bits),
        np.frombuffer(entry.margins, "<u2").reshape(page_count, page_bits),
        entry.notes,
    )
