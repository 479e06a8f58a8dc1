"""`Connection`, through which a user's session makes its calls to Bob.

It passes each call to a `Transport`, which reaches Bob over gRPC or in this process. On the way it
keeps Bob's latest status, with his account of the copies (the *ledger*), and counts the network
traffic that the calls cause. Both go into the user's report.
"""

import contextlib
import dataclasses

from cqrac.common.errors import CqracError, UnknownSessionError
from cqrac.common.reading.answers import ShipmentStatus, TrialBatch
from cqrac.common.reading.query_call import QueryCall
from cqrac.common.runtime.background import prepare_event_loop
from cqrac.common.runtime.traffic import Traffic, counting
from cqrac.session.cut_off_calls import CutOffCalls
from cqrac.session.transports.interface import QueryResult, Transport


class Connection:
    """The line from one client to one protocol session at Bob, over any `Transport`.

    Args:
        traffic: The calls so far, which are those that opened or joined the protocol session.

    Attributes:
        status: Bob's ledger, identified states and time, as of the latest reply.
        copies_lost: How many copies have been lost since this client joined.
    """

    def __init__(
        self, transport: Transport, session_id: str, status: ShipmentStatus, traffic: Traffic
    ) -> None:
        self._transport = transport
        self.session_id = session_id
        self.status = status
        self._traffic = traffic
        self.copies_lost = 0
        self._is_closed = False
        self._cut_off_calls = CutOffCalls()

    @property
    def traffic(self) -> dict[str, dict[str, int | None]]:
        """By link: the round trips, messages and bytes that this client's calls have caused."""
        return self._traffic.summary(self._transport.has_wire)

    def check_open(self) -> None:
        """Refuse to go on if the protocol session or the transport has been closed."""
        prepare_event_loop()
        if self._is_closed or self._transport.closed:
            raise UnknownSessionError("this protocol session is closed. Launch or open a new one.")

    async def query(self, call: QueryCall) -> QueryResult:
        """Have Bob answer the queries of a call, and take in his new ledger."""
        is_tied_to_now = call.times is not None and call.times.is_tied_to_now
        with self._cut_off_calls.trying(call, is_tied_to_now) as request_id:
            call = dataclasses.replace(call, request_id=request_id)
            with counting(self._traffic):
                result = await self._transport.query(self.session_id, call)
        self._take_status(result.status)
        return result

    async def trials(self, numbers: range, seed: int) -> list[TrialBatch]:
        """Have Bob run the trials with these numbers."""
        with counting(self._traffic):
            return await self._transport.trials(self.session_id, numbers, seed)

    async def wait(self, seconds: float) -> None:
        """Let so much simulated time pass, and take in the new time."""
        if seconds:
            trying = self._cut_off_calls.trying(("wait", seconds), is_tied_to_now=True)
            with trying as request_id, counting(self._traffic):
                now = await self._transport.wait(self.session_id, seconds, request_id)
        else:  # Reading the clock changes nothing, and is no traffic.
            with counting(None):
                now = await self._transport.wait(self.session_id, 0, request_id="")
        self._take_status(dataclasses.replace(self.status, now=now))

    async def refresh_status(self) -> None:
        """Ask Bob for his newest status, or keep the last one if he cannot give it."""
        with contextlib.suppress(CqracError):
            _, _, status = await self._transport.describe(self.session_id)
            self._take_status(status)

    async def close(self) -> None:
        """End the protocol session for every client, unless it has ended already."""
        if not (self._is_closed or self._transport.closed):
            with contextlib.suppress(UnknownSessionError):
                await self._transport.close_session(self.session_id)
            self._is_closed = True

    def _take_status(self, status: ShipmentStatus) -> None:
        """Keep Bob's newest status, and count the copies that have been lost since the last."""
        self.copies_lost += max(status.ledger.copies_lost - self.status.ledger.copies_lost, 0)
        self.status = status
