"""Bob's calls in his journal, for a protocol session with a clock.

Each call has an entry with all that it has changed. One that needs a new page also has an earlier
entry with its queries, which is written before any copy is spent.
"""

from collections.abc import Iterable

import numpy as np

from cqrac.bob.clock.call_log import SERVED, CallLog, FinishedCall, LoggedCalls, QueryCall, Stretch
from cqrac.bob.stored_batches import listed_pages, read_finished_batch, write_outcome, write_pages
from cqrac.common.code.clock import QueryTimes
from cqrac.common.code.layout import Layout
from cqrac.common.code.queries import parse_batch
from cqrac.common.rpc import messages
from cqrac.common.rpc.journal import Journal
from cqrac.proto import cqrac_bob_pb2 as pb

_BEGUN, _FINISHED = "asked", "served"  # An entry's name is one of these, and the call's number.


class StoredCallLog(CallLog):
    """One protocol session's calls, kept in the journal so that they survive a crash."""

    def __init__(self, journal: Journal, session_id: str) -> None:
        self._journal, self._id = journal, session_id

    def store_begun(self, number: int, call: QueryCall) -> None:
        """Store a call's queries and their times, before any copy is spent on them."""
        entry = pb.QueryRequest(
            queries=[query.text for query in call.queries],
            at=call.times.at,
            from_now=call.times.from_now,
            request_id=call.request_id,
        )
        self._journal.put(self._id, f"{_BEGUN} {number}", entry)

    def store_finished(self, number: int, call: FinishedCall) -> None:
        """Store all that a call has changed."""
        entry = pb.CallRecord(
            request_id=call.request_id,
            stretches=map(_write_stretch, call.stretches),
            now=call.now,
            free_at=call.free_at,
            resupplied_at=call.resupplied_at,
            served=call.served.tobytes(),
        )
        self._journal.put(self._id, f"{_FINISHED} {number}", entry)


def read_calls(entries: Iterable[tuple[str, bytes]], layout: Layout) -> LoggedCalls:
    """The calls in a protocol session's entries, each of which is a name and a body."""
    finished, begun = [], None
    for name, body in entries:
        begun = body if name.startswith(_BEGUN) else None
        if begun is None:
            finished.append(_read_finished(messages.parse(pb.CallRecord, body), layout))
    if begun is None:
        return LoggedCalls(finished, unfinished=None)
    asked = messages.parse(pb.QueryRequest, begun)
    queries, times = parse_batch(asked.queries, layout), QueryTimes(tuple(asked.at), asked.from_now)
    return LoggedCalls(finished, QueryCall(tuple(queries), times, asked.request_id))


def _write_stretch(stretch: Stretch) -> pb.CallRecord.Stretch:
    """The message for one stretch of a finished call."""
    batch = write_outcome(stretch.batch.result, stretch.batch.taken)
    batch.pages, ages = write_pages(stretch.batch.data_pages), stretch.ages.astype("<f4").tobytes()
    return pb.CallRecord.Stretch(batch=batch, first_fresh_read=stretch.first_fresh_read, ages=ages)


def _read_finished(entry: pb.CallRecord, layout: Layout) -> FinishedCall:
    """A finished call, from its entry."""
    stretches = [
        Stretch(
            read_finished_batch(listed_pages(one.batch), one.batch, layout.page_bits),
            one.first_fresh_read,
            np.frombuffer(one.ages, "<f4"),
        )
        for one in entry.stretches
    ]
    served = np.frombuffer(entry.served, SERVED)
    return FinishedCall(
        entry.request_id, entry.now, entry.free_at, stretches, list(entry.resupplied_at), served
    )
