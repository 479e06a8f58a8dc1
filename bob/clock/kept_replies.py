"""A cache of Bob's recent replies, which keeps a repeated call from moving the clock twice.

With the simulated clock, each call that asks queries or waits moves the time on. A client whose
connection breaks sends its call again under the same request id, and Bob must then give his first
reply again. The client's next call acknowledges that the reply has arrived, and Bob forgets it. A
client may never call again, so he also forgets the oldest replies once he has very many.

There is a second kind of kept reply. If a call with timed queries (a workload) is cut off, and a
different call comes next, Bob completes the workload first. Nobody is then waiting for its reply,
which is *unclaimed* until a client asks the same queries at the same times.
"""

from collections.abc import Iterable
from typing import NamedTuple

from cqrac.bob.clock.call_log import FinishedCall
from cqrac.bob.recent_calls import RecentCalls
from cqrac.common.reading.query_call import QueryCall

_MOST_UNCLAIMED = 8  # Only a few are kept, since each holds all of a workload's queries.


class _Reply(NamedTuple):
    """A kept reply. `number` is its call's number, if the log has it under this request id."""

    call: FinishedCall
    number: int | None


class KeptReplies:
    """The replies that one protocol session keeps, each as a `FinishedCall` without its pages.

    Attributes:
        forgotten: The numbers of the calls that are forgotten here, but are still in Bob's log on
            disk. The owner of this object drops them from the log, and clears the list.
    """

    def __init__(self) -> None:
        self.forgotten: list[int] = []
        self._recent = RecentCalls[_Reply](self._note_forgotten)
        self._unclaimed: dict[QueryCall, FinishedCall] = {}

    def find(self, request_id: str) -> FinishedCall | None:
        """The call that was finished under this request id, if it is kept."""
        reply = self._recent.find(request_id)
        return reply.call if reply else None

    def add(self, number: int, call: FinishedCall) -> None:
        """Keep a call that has been logged under this number, if it has a request id."""
        if call.request_id:
            self._keep(call.request_id, call, number)
        else:
            self.forgotten.append(number)

    def add_alias(self, request_id: str, call: FinishedCall) -> None:
        """Keep a call under a further request id, under which the same queries were also sent."""
        if request_id and self.find(request_id) is None:
            self._keep(request_id, call, number=None)

    def forget(self, request_ids: Iterable[str]) -> None:
        """Forget the calls with these request ids. Unknown ids are ignored."""
        self._recent.forget(request_ids)

    def add_unclaimed(self, asked: QueryCall, call: FinishedCall) -> None:
        """Keep the reply to a workload that was cut off, and that Bob has since completed."""
        self._unclaimed[asked] = call
        if len(self._unclaimed) > _MOST_UNCLAIMED:
            oldest = next(iter(self._unclaimed))
            del self._unclaimed[oldest]

    def claim(self, asked: QueryCall) -> FinishedCall | None:
        """Take out the unclaimed reply to a call that was equal to this one, if there is any."""
        return self._unclaimed.pop(asked, None) if self._unclaimed else None

    def _keep(self, request_id: str, call: FinishedCall, number: int | None) -> None:
        """Keep a call as the newest. It replaces one that failed under the same id."""
        self._recent.keep(request_id, _Reply(call, number), queries=len(call.served))

    def _note_forgotten(self, reply: _Reply) -> None:
        """Note that a reply is to be dropped from the log too, if it is there."""
        if reply.number is not None:
            self.forgotten.append(reply.number)
