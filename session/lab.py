"""Running services, as their user sees them."""

import asyncio
from dataclasses import dataclass
from typing import Any, Self

from cqrac.alice.delivery import warn_if_short
from cqrac.common.errors import CqracError
from cqrac.common.rpc import client, uploads
from cqrac.common.rpc.access import Credentials
from cqrac.common.rpc.client import Peer
from cqrac.common.settings import Settings, settings_from
from cqrac.proto.cqrac_alice_pb2 import Opened
from cqrac.proto.cqrac_types_pb2 import Empty, Name
from cqrac.session.order import Order, Source
from cqrac.session.ports import RemoteBob
from cqrac.session.session import AsyncSession, Origin, Progress


@dataclass(frozen=True)
class Listing:
    """One open protocol session, as Bob sees it."""

    id: str
    qubits: int
    data_bits: int
    bits_read: int
    idle_seconds: float


@dataclass(frozen=True)
class PartyStatus:
    """`problems` is empty if the party answers and can itself reach those that it calls."""

    party: str
    address: str
    reachable: bool
    problems: tuple[str, ...]
    version: str | None = None


class AsyncLab:
    """Alice, the channel and Bob, wherever they run. Get one from `aconnect`.

    Closing it only disconnects: its protocol sessions stay open until closed or expired.
    """

    def __init__(self, addresses: dict[str, str], credentials: Credentials) -> None:
        self._peers = {party: Peer(party, place, credentials) for party, place in addresses.items()}

    async def open(
        self,
        data: Source,
        settings: Settings | None = None,
        *,
        progress: Progress | None = None,
        **named: Any,
    ) -> AsyncSession:
        """Give Alice data or a codebook. Settings are as for `launch`."""
        return await open_order(self, Order(data, settings_from(named, settings), named), progress)

    async def session(self, session_id: str | None = None) -> AsyncSession:
        """Join a protocol session that is open: the one named, or else the only one."""
        return await self._join(session_id or "", None)

    async def sessions(self) -> list[Listing]:
        reply = await self._peers["bob"].call("List", Empty())
        return [
            Listing(one.session_id, one.qubits, one.data_bits, one.bits_read, one.idle_seconds)
            for one in reply.sessions
        ]

    async def close_session(self, session_id: str) -> None:
        """Close a protocol session by its id, even if its shipment is gone."""
        await self._peers["bob"].call("Close", Name(id=session_id))

    async def status(self) -> list[PartyStatus]:
        return list(await asyncio.gather(*map(_status, self._peers.values())))

    async def close(self) -> None:
        for peer in self._peers.values():
            await peer.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()

    async def _join(self, session_id: str, origin: Origin | None) -> AsyncSession:
        bob = self._peers["bob"]
        description = await bob.call("Describe", Name(id=session_id))
        return AsyncSession(RemoteBob(bob, description.session_id), description, origin)


async def open_order(lab: AsyncLab, order: Order, progress: Progress | None) -> AsyncSession:
    alice, (head, content) = lab._peers["alice"], order.request()

    async def attempt() -> Opened:
        call = alice.start("Open", deadline=client.ENCODING)
        try:
            await uploads.upload(call, head, "content", content)
            while not (reply := await client.receive(call)).HasField("opened"):
                if progress:
                    progress(reply.progress)
            await call.code()
        finally:
            call.cancel()
        opened: Opened = reply.opened
        return opened

    opened = await alice.retrying(attempt)
    session = await lab._join(opened.session_id, Origin(order.data, order.settings, opened))
    largest, repetitions = int(session._agreement.sizes.max()), session.agreement.repetitions
    warn_if_short(
        opened.encoded_success, opened.single_success, largest, repetitions, order.settings
    )
    return session


async def _status(peer: Peer) -> PartyStatus:
    try:
        reply = await peer.status(with_links=True)
    except CqracError as error:
        return PartyStatus(peer.party, peer.address, False, (str(error),))
    problems = tuple(problem for _, problem in sorted(reply.link_problems.items()))
    return PartyStatus(peer.party, peer.address, True, problems, reply.version)
