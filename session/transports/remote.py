"""The transport through which the user's library calls Alice, the channel and Bob over gRPC.

It turns each call into protobuf messages, and repeats a call whose connection breaks. With the
simulated clock, a repeat must not move the time twice. So such a call carries a request id, under
which Bob keeps his reply until a later call acknowledges that the reply has arrived.
"""

import asyncio
import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from cqrac.alice.codebook_file import to_bytes
from cqrac.alice.open_messages import read_news, read_receipt
from cqrac.alice.sender import News, Receipt
from cqrac.alice.session_request import SessionRequest
from cqrac.bob.listing import Listing
from cqrac.bob.listing_messages import read_listing
from cqrac.common.code.agreement import Agreement
from cqrac.common.configuration.settings import changed_settings
from cqrac.common.errors import CqracError
from cqrac.common.reading.answers import ShipmentStatus, TrialBatch
from cqrac.common.reading.query_call import QueryCall
from cqrac.common.rpc import agreement_messages, client, messages, uploads
from cqrac.common.rpc.access import Credentials
from cqrac.common.rpc.bob_messages import read_answers, read_status, read_trials, write_query_call
from cqrac.common.rpc.client import Peer
from cqrac.common.rpc.versions import protocol_for
from cqrac.proto import cqrac_bob_pb2 as pb
from cqrac.proto.cqrac_alice_pb2 import OpenRequest
from cqrac.proto.cqrac_types_pb2 import Empty, Name
from cqrac.session.transports.interface import PartyStatus, QueryResult


class Remote:
    """A `Transport` that calls the three services over gRPC. It connects on first use.

    Args:
        addresses: HOST:PORT, by party.
        credentials: The caller's tokens, and the certificate by which to trust the services.
    """

    has_wire = True

    def __init__(self, addresses: dict[str, str], credentials: Credentials) -> None:
        self._peers = {party: Peer(party, place, credentials) for party, place in addresses.items()}
        self._alice = self._peers["alice"]
        self._bob = self._peers["bob"]
        self.role = credentials.role
        self.closed = False
        # By protocol session: the request ids of the calls whose replies Bob may now forget.
        self._answered: dict[str, list[str]] = {}

    async def open(self, request: SessionRequest, hear: Callable[[News], None]) -> Receipt:
        """Have Alice open a protocol session, and return her receipt for it.

        It uploads the data or the codebook. Until Alice is done, `hear` is called with her news:
        the share of the encoding that is done, or a device's calibration.
        """
        book = request.codebook
        # A setting that is back at its default must be sent, or Alice would take the codebook's.
        stored = changed_settings(book.settings) if book else {}
        # The head of the upload. The data or the codebook is sent in pieces, as "content".
        head = OpenRequest(
            request_id=request.id,
            settings=messages.write_settings(request.settings, always=stored),
            shape=messages.write_shape(request.data),
            is_codebook=book is not None,
            demand=vars(request.demand) if request.demand else None,
            name=request.label.name,
            secret=request.secret,
        )
        content = to_bytes(book) if book else request.data.packed

        async def attempt() -> Receipt:
            """Make the call once. `retrying` repeats it if the connection breaks."""
            call = self._alice.start("Open", deadline=client.LONG, protocol=protocol_for(head))
            try:
                await uploads.upload(self._alice, call, head, "content", content)
                while not (reply := await client.receive(call)).HasField("opened"):
                    hear(read_news(reply))
                await self._alice.count_call(call, [reply])
            finally:
                call.cancel()  # This does nothing if the call has ended.
            return read_receipt(reply.opened)

        return await self._alice.retrying(attempt)

    async def describe(self, session_id: str) -> tuple[str, Agreement, ShipmentStatus]:
        """A protocol session's id, agreement and status. An empty id means the only open one.

        The status is the shipment's ledger, with the count of the states that Bob has identified.
        """
        reply = await self._bob.call("Describe", Name(id=session_id), client.LONG)
        return (
            reply.session_id,
            agreement_messages.read_agreement(reply.agreement),
            read_status(reply),
        )

    async def query(self, session_id: str, call: QueryCall) -> QueryResult:
        """Have Bob answer the queries of a call."""
        request = write_query_call(session_id, call)
        with self._acknowledging(request):
            replies = await self._all_replies("Query", request, call.progress)
        answers, observed = read_answers(call, replies)
        return QueryResult(answers, read_status(replies[-1]), observed)

    async def wait(self, session_id: str, seconds: float, request_id: str) -> float:
        """Let so much time pass on a protocol session's clock, and return the time."""
        request = pb.WaitRequest(session_id=session_id, seconds=seconds, request_id=request_id)
        with self._acknowledging(request):
            now: float = (await self._bob.call("Wait", request, client.LONG)).now
        return now

    async def trials(self, session_id: str, numbers: range, seed: int) -> list[TrialBatch]:
        """Have Bob run the trials with these numbers, and return what he read."""
        request = pb.TrialsRequest(
            session_id=session_id, first=numbers.start, count=len(numbers), seed=seed
        )
        return list(map(read_trials, await self._all_replies("Trials", request)))

    async def sessions(self) -> list[Listing]:
        """The protocol sessions that Bob has open."""
        reply = await self._bob.call("List", Empty())
        return list(map(read_listing, reply.sessions))

    async def watch(self, asked: str, show: Callable[[dict[str, Listing]], None]) -> None:
        """Call `show` with the open protocol sessions, by id, now and after every change.

        If `asked` is not empty, only that protocol session is watched, and this returns once it has
        closed. Otherwise it goes on until it is cancelled.
        """

        async def attempt() -> None:
            """Watch over one connection. `retrying` begins afresh if that breaks."""
            nonlocal asked
            listings: dict[str, Listing] = {}
            call = self._bob.start("Watch", Name(id=asked), deadline=client.LONG)
            try:
                while True:
                    changes = await client.receive(call)
                    listings |= {one.session_id: read_listing(one) for one in changes.sessions}
                    for session_id in changes.closed:
                        del listings[session_id]
                    show(dict(listings))
                    if asked and not listings:
                        return
                    if asked:
                        # After a broken connection, ask by the id. The name may pass to a later
                        # one.
                        asked = next(iter(listings))
            finally:
                call.cancel()

        await self._bob.retrying(attempt)

    async def close_session(self, session_id: str) -> None:
        """Have Bob end a protocol session. He tells Alice and the channel."""
        self._answered.pop(session_id, None)
        await self._bob.call("Close", Name(id=session_id))

    async def status(self) -> list[PartyStatus]:
        """The health of each party, and of its links to those that it calls."""
        return list(await asyncio.gather(*map(_status, self._peers.values())))

    async def close(self) -> None:
        """Disconnect. The protocol sessions stay open."""
        for peer in self._peers.values():
            await peer.close()
        self.closed = True

    @contextlib.contextmanager
    def _acknowledging(self, request: pb.QueryRequest | pb.WaitRequest) -> Iterator[None]:
        """Have a call acknowledge the replies to earlier ones, and later be acknowledged."""
        request.acknowledged.extend(self._answered.pop(request.session_id, ()))
        yield
        if request.request_id:
            self._answered.setdefault(request.session_id, []).append(request.request_id)

    async def _all_replies(
        self, method: str, request: Any, progress: Callable[[float], object] | None = None
    ) -> list[Any]:
        """Call one of Bob's methods that reply with a stream, and collect all the replies.

        If the request asks for reports of progress, those go to `progress` instead.
        """

        async def attempt() -> list[Any]:
            """Make the call once. `retrying` repeats it if the connection breaks."""
            call = self._bob.start(
                method, request, deadline=client.LONG, protocol=protocol_for(request)
            )
            try:
                replies = []
                async for reply in call:
                    if progress and reply.HasField("progress"):
                        progress(reply.progress)
                    else:
                        replies.append(reply)
                await self._bob.count_call(call, [request, *replies])
                return replies
            finally:
                call.cancel()  # This does nothing if the call has ended.

        return await self._bob.retrying(attempt)


async def _status(peer: Peer) -> PartyStatus:
    """Ask one party for its health. A failure to answer is reported, not raised."""
    try:
        reply = await peer.status(with_links=True)
    except CqracError as error:
        return PartyStatus(peer.party, peer.address, reachable=False, problems=(str(error),))
    problems = tuple(problem for _, problem in sorted(reply.link_problems.items()))
    return PartyStatus(
        peer.party,
        peer.address,
        reachable=True,
        problems=problems,
        version=reply.version,
        functions=tuple(reply.functions),
    )
