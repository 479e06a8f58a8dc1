"""Bob's stored state: for each protocol session, the agreement and every batch of pages.

A batch is stored twice: its pages before any copy is spent, and their bits afterwards.
"""

from dataclasses import dataclass

import numpy as np

from cqrac.common.arrays import Bits, Ints, pack_bits, unpack_bits
from cqrac.common.code.agreement import Agreement
from cqrac.common.rpc import messages
from cqrac.common.rpc.journal import Journal
from cqrac.proto import cqrac_bob_pb2 as pb
from cqrac.proto import cqrac_types_pb2 as types_pb


@dataclass(frozen=True)
class BatchResult:
    """What a batch gave, with a row for each of its pages, and the reader's notes."""

    bits: Bits
    margins: Ints
    notes: bytes


@dataclass(frozen=True)
class StoredBatch:
    """One that is not `finished` was cut off. One that is, but has learnt nothing, was refused."""

    data_pages: Ints
    finished: bool = False
    learnt: BatchResult | None = None


class SessionLog:
    """One protocol session's part of the journal."""

    def __init__(self, journal: Journal, session_id: str) -> None:
        self._journal, self.session_id = journal, session_id

    def store_agreement(self, agreement: Agreement) -> None:
        message = messages.write_agreement(agreement)
        self._journal.start(self.session_id, "agreement", message)

    def store_begun(self, number: int, data_pages: Ints) -> None:
        record = pb.BatchRecord(pages=data_pages.astype("<u4").tobytes())
        self._journal.put(self.session_id, f"pages {number}", record)

    def store_finished(self, number: int, learnt: BatchResult | None) -> None:
        record = pb.BatchRecord()
        if learnt:
            record.bits = pack_bits(learnt.bits)
            record.margins = learnt.margins.astype("<u2").tobytes()
            record.notes = learnt.notes
        self._journal.put(self.session_id, f"bits {number}", record)

    def replay(self) -> tuple[Agreement, list[StoredBatch]]:
        entries = self._journal.entries(self.session_id)
        _, first_body = next(entries)
        agreement = messages.read_agreement(messages.parse(types_pb.Agreement, first_body))
        batches = []
        for name, body in entries:
            record = messages.parse(pb.BatchRecord, body)
            if name.startswith("pages"):
                batches.append(StoredBatch(np.frombuffer(record.pages, "<u4").astype(np.int64)))
            else:
                pages = batches[-1].data_pages
                learnt = _read_learnt(record, len(pages), agreement.layout.page_bits)
                batches[-1] = StoredBatch(pages, finished=True, learnt=learnt)
        return agreement, batches


def _read_learnt(record: pb.BatchRecord, pages: int, page_bits: int) -> BatchResult | None:
    if not record.bits:
        return None
    return BatchResult(
        unpack_bits(record.bits, pages * page_bits).reshape(pages, page_bits),
        np.frombuffer(record.margins, "<u2").reshape(pages, page_bits),
        record.notes,
    )
