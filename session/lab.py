"""Running services, as their user sees them."""

import asyncio
from dataclasses import dataclass
from typing import Any, Self

from cqrac.alice.codebook_file import to_bytes
from cqrac.alice.session_request import Progress, SessionRequest, Source
from cqrac.alice.shipping import Opened
from cqrac.alice.stored_state import read_opened
from cqrac.common.configuration.settings import Settings, changed_settings, settings_from
from cqrac.common.errors import CqracError
from cqrac.common.rpc import client, messages, uploads
from cqrac.common.rpc.access import Credentials
from cqrac.common.rpc.bob_messages import read_status
from cqrac.common.rpc.client import Peer
from cqrac.common.rpc.versions import protocol_for
from cqrac.proto.cqrac_alice_pb2 import OpenRequest
from cqrac.proto.cqrac_types_pb2 import Empty, Name
from cqrac.session.session import AsyncSession, Origin, agreement_of
from cqrac.session.transports.remote import RemoteBob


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
        return await self._open(
            SessionRequest.of(data, settings_from(named, settings), named), progress
        )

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

    async def _open(self, opening: SessionRequest, progress: Progress | None) -> AsyncSession:
        opening, opened = await _give_alice(self._peers["alice"], opening, progress)
        session = await self._join(opened.session_id, Origin(opening.data, opening.choices, opened))
        sizes, repetitions = agreement_of(session).sizes, session.agreement.repetitions
        opening.warn_if_short(opened.encoded_success, opened.single_success, sizes, repetitions)
        return session

    async def _join(self, session_id: str, origin: Origin | None) -> AsyncSession:
        bob = self._peers["bob"]
        description = await bob.call("Describe", Name(id=session_id), client.LONG)
        agreement = messages.read_agreement(description.agreement)
        standing = read_status(description)
        port = RemoteBob(bob, description.session_id, agreement.layout.page_bits)
        return AsyncSession(port, agreement, standing, origin)


async def open_in(
    lab: AsyncLab, opening: SessionRequest, progress: Progress | None
) -> AsyncSession:
    """`AsyncLab.open` for cqrac's own modules, which have checked their opening already."""
    return await lab._open(opening, progress)  # noqa: SLF001


async def _give_alice(
    alice: Peer, opening: SessionRequest, progress: Progress | None
) -> tuple[SessionRequest, Opened]:
    """Returns the opening as well, with the calibration of its device if it has one."""
    # A setting that is back at its default must be sent, or Alice would take the codebook's.
    stored = changed_settings(opening.book.settings) if opening.book else {}
    head = OpenRequest(
        request_id=opening.request_id,
        settings=messages.write_settings(opening.settings, always=stored),
        shape=messages.write_shape(opening.data),
        is_codebook=opening.book is not None,
    )
    content = opening.data.packed if opening.book is None else to_bytes(opening.book)

    async def attempt() -> Opened:
        nonlocal opening
        call = alice.start("Open", deadline=client.ENCODING, protocol=protocol_for(head))
        try:
            await uploads.upload(call, head, "content", content)
            while not (reply := await client.receive(call)).HasField("opened"):
                if reply.HasField("calibration"):
                    opening = opening.calibrated(messages.read_calibration(reply.calibration))
                elif progress:
                    progress(reply.progress)
            await call.code()
        finally:
            call.cancel()
        return read_opened(reply.opened)

    opened = await alice.retrying(attempt)
    return opening.calibrated(opened.calibration), opened


async def _status(peer: Peer) -> PartyStatus:
    try:
        reply = await peer.status(with_links=True)
    except CqracError as error:
        return PartyStatus(peer.party, peer.address, False, (str(error),))
    problems = tuple(problem for _, problem in sorted(reply.link_problems.items()))
    return PartyStatus(peer.party, peer.address, True, problems, reply.version)
