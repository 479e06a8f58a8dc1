"""The replies that Bob keeps of calls that moved the clock, in case they are repeated.

A caller whose connection breaks sends its call again under the same request id. Bob then gives the
first reply, and so does not move the clock twice. The caller's next call *acknowledges* that the
reply has arrived, and Bob forgets it. A caller may never call again, so he also forgets the oldest
replies once he has very many.
"""

from collections.abc import Iterable

from cqrac.bob.clock.call_log import FinishedCall
from cqrac.common import caps
from cqrac.common.reading.query_call import QueryCall

_MOST_UNCLAIMED = 8  # Each holds all of a workload's queries.


class KeptReplies:
    """The finished calls of one protocol session that may be repeated, without their stretches.

    Attributes:
        forgotten: The numbers of the calls that are forgotten here, but are still in Bob's log.
    """

    def __init__(self) -> None:
        self.forgotten: list[int] = []
        # By request id, oldest first: the call, and its number if the log has it under that id.
        self._by_id: dict[str, tuple[FinishedCall, int | None]] = {}
        self._unclaimed: dict[QueryCall, FinishedCall] = {}
        self._queries = 0  # In all the calls of `_by_id`.

    def find(self, request_id: str) -> FinishedCall | None:
        """The call that was finished under this request id, if it is kept."""
        return self._by_id[request_id][0] if request_id in self._by_id else None

    def add(self, number: int, call: FinishedCall) -> None:
        """Keep a call that has been logged under this number, if it has a request id."""
        if call.request_id:
            self._keep(call.request_id, call, number)
        else:
            self.forgotten.append(number)

    def add_alias(self, request_id: str, call: FinishedCall) -> None:
        """Keep a call under a further request id, which is that of an equal call."""
        if request_id and request_id not in self._by_id:
            self._keep(request_id, call, number=None)

    def forget(self, request_ids: Iterable[str]) -> None:
        """Forget the calls with these request ids. Unknown ids are ignored."""
        for request_id in request_ids:
            if request_id in self._by_id:
                call, number = self._by_id.pop(request_id)
                self._queries -= len(call.served)
                if number is not None:
                    self.forgotten.append(number)

    def add_unclaimed(self, asked: QueryCall, call: FinishedCall) -> None:
        """Keep a workload that was cut off and then completed for another call."""
        self._unclaimed[asked] = call
        if len(self._unclaimed) > _MOST_UNCLAIMED:
            del self._unclaimed[next(iter(self._unclaimed))]

    def claim(self, asked: QueryCall) -> FinishedCall | None:
        """Take out such a workload, if it asked the same as this call."""
        return self._unclaimed.pop(asked, None) if self._unclaimed else None

    def _keep(self, request_id: str, call: FinishedCall, number: int | None) -> None:
        """Keep a call as the newest, and forget the oldest ones that are then too many."""
        self.forget([request_id])  # It may be that of a call that failed.
        self._by_id[request_id] = call, number
        self._queries += len(call.served)
        while len(self._by_id) > caps.KEPT_REPLIES or self._queries > caps.KEPT_ANSWERS:
            self.forget([next(iter(self._by_id))])
