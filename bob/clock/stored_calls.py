"""The on-disk form of Bob's crash-recovery log, for a protocol session with the simulated clock.

Measuring destroys copies, so Bob must not lose what he has read, nor the time on the clock. This
module writes the records of `call_log` as protobuf messages to his *journal*, an SQLite file of
named entries, and reads them back after a restart. There are three kinds of entry:

- "asked" has the queries of the call that is under way, if that call needs bits that Bob has not
  read. It is written before any copy is spent, and is dropped when the call is finished.
- "read N" has the pages of bits that call number N has measured, in groups called *stretches*, and
  the times at which it asked for further shipments. It is kept until the protocol session ends.
- "reply N" has the reply to call number N, and the clock after it. It is dropped once Bob need no
  longer repeat that reply, and a later call has finished.
"""

from collections.abc import Iterable

import numpy as np

from cqrac.bob.clock.call_log import SERVED, CallLog, FinishedCall, LoggedCalls, Stretch
from cqrac.bob.stored_batches import listed_pages, read_finished_batch, write_outcome, write_pages
from cqrac.common.code.clock import QueryTimes
from cqrac.common.code.layout import Layout
from cqrac.common.code.queries import parse_batch
from cqrac.common.reading.query_call import QueryCall
from cqrac.common.rpc import messages
from cqrac.common.rpc.journal import Journal
from cqrac.proto import cqrac_bob_pb2 as pb

_BEGUN = "asked"
# Each of these two names is followed by the call's number.
_READ = "read "
_REPLY = "reply "


class StoredCallLog(CallLog):
    """One protocol session's calls, kept in the journal so that they survive a crash."""

    def __init__(self, journal: Journal, session_id: str) -> None:
        self._journal = journal
        self._id = session_id

    def earlier_calls(self, layout: Layout) -> LoggedCalls:
        """All that the journal has of the protocol session's calls."""
        stretches: list[Stretch] = []
        resupplied_at: list[float] = []
        for _, body in self._journal.entries(self._id, _READ):
            entry = messages.parse(pb.CallRecord, body)
            stretches += (_read_stretch(one, layout) for one in entry.stretches)
            resupplied_at += entry.resupplied_at
        replies = {
            int(name.removeprefix(_REPLY)): _read_reply(messages.parse(pb.CallRecord, body))
            for name, body in self._journal.entries(self._id, _REPLY)
        }
        unfinished = None
        if begun := self._journal.get(self._id, _BEGUN):
            asked = messages.parse(pb.QueryRequest, begun)
            times = QueryTimes(tuple(asked.at), asked.from_now)
            queries = tuple(parse_batch(asked.queries, layout))
            unfinished = QueryCall(queries, times=times, request_id=asked.request_id)
        return LoggedCalls(stretches, resupplied_at, replies, unfinished)

    def store_begun(self, call: QueryCall) -> None:
        """Store a call's queries and their times, before any copy is spent on them."""
        assert call.times is not None
        entry = pb.QueryRequest(
            queries=[query.text for query in call.queries],
            at=call.times.at,
            from_now=call.times.from_now,
            request_id=call.request_id,
        )
        self._journal.put(self._id, _BEGUN, entry)

    def store_finished(self, number: int, call: FinishedCall, forgotten: Iterable[int]) -> None:
        """Store all that a call has changed, and drop the replies to the `forgotten` calls."""
        reply = pb.CallRecord(
            request_id=call.request_id,
            now=call.now,
            free_at=call.free_at,
            resupplied_at=call.resupplied_at,
            served=call.served.tobytes(),
        )
        new_entries = {f"{_REPLY}{number}": reply}
        if call.stretches or call.resupplied_at:
            new_entries[f"{_READ}{number}"] = pb.CallRecord(
                stretches=map(_write_stretch, call.stretches), resupplied_at=call.resupplied_at
            )
        forgotten_replies = [f"{_REPLY}{earlier}" for earlier in forgotten]
        self._journal.replace(self._id, [_BEGUN, *forgotten_replies], new_entries)


def _write_stretch(stretch: Stretch) -> pb.CallRecord.Stretch:
    """The message for one stretch of a finished call."""
    batch = write_outcome(stretch.batch.result, stretch.batch.taken)
    batch.pages = write_pages(stretch.batch.data_pages)
    ages = stretch.ages.astype("<f4").tobytes()
    return pb.CallRecord.Stretch(batch=batch, first_fresh_read=stretch.first_fresh_read, ages=ages)


def _read_stretch(message: pb.CallRecord.Stretch, layout: Layout) -> Stretch:
    """One stretch of a finished call, from its message."""
    batch = read_finished_batch(listed_pages(message.batch), message.batch, layout.page_bits)
    return Stretch(batch, message.first_fresh_read, np.frombuffer(message.ages, "<f4"))


def _read_reply(entry: pb.CallRecord) -> FinishedCall:
    """A finished call without its stretches, from the entry with its reply."""
    return FinishedCall(
        entry.request_id,
        entry.now,
        entry.free_at,
        resupplied_at=list(entry.resupplied_at),
        served=np.frombuffer(entry.served, SERVED),
    )
