"""What the three services have in common: their options, links, status and expiry."""

import asyncio
import logging
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from google.protobuf.descriptor import ServiceDescriptor

from cqrac.common import caps
from cqrac.common.errors import CqracError
from cqrac.common.release import VERSION
from cqrac.common.rpc.access import CALLEES, Credentials
from cqrac.common.rpc.client import Peer
from cqrac.common.rpc.journal import Journal
from cqrac.common.rpc.session_table import SessionTable
from cqrac.proto import cqrac_types_pb2 as pb

log = logging.getLogger("cqrac")
log.addHandler(logging.NullHandler())


@dataclass(frozen=True)
class Options:
    credentials: Credentials = field(default_factory=Credentials)
    state_dir: Path | None = None
    expire_after: float = float("inf")
    max_sessions: int = caps.SESSIONS


class Service:
    """A subclass has one method for each call of its `descriptor`, named in lower case.

    A method takes the request, or an async iterator of them, and returns or yields replies.
    """

    party: ClassVar[str]
    descriptor: ClassVar[ServiceDescriptor]
    callers: ClassVar[dict[str, str]]  # By call: the role that may make it. Any may ask for Status.
    uploads: ClassVar[tuple[str, ...]] = ()  # The calls that act only on a whole stream.
    table: SessionTable[Any]

    def __init__(self, options: Options) -> None:
        self.options, folder = options, options.state_dir
        self.journal = Journal(folder / f"{self.party}.sqlite") if folder else None
        self.peers: dict[str, Peer] = {}

    def link(self, addresses: dict[str, str]) -> None:
        """Learn where the others are. They need not be running yet."""
        for party in CALLEES[self.party]:
            self.peers[party] = Peer(party, addresses[party], self.options.credentials)

    async def status(self, request: pb.StatusRequest) -> pb.StatusReply:
        reply = pb.StatusReply(version=VERSION, open=len(self.table.ids()))

        async def try_link(peer: Peer) -> None:
            try:
                await peer.status()
            except CqracError as error:
                reply.link_problems[peer.party] = str(error)

        if request.with_links:
            await asyncio.gather(*map(try_link, self.peers.values()))
        return reply

    async def keep(self, request: pb.Names) -> pb.Empty:
        self.table.touch(request.ids)
        return pb.Empty()

    async def release(self, key: str) -> None:
        self.table.remove(key)

    async def tend(self) -> None:
        """Expire what has been abandoned."""
        for key in self.table.ids():
            if key in self.table and self.table.idle_seconds(key) > self.options.expire_after:
                log.info("expired", extra={"details": {"id": key}})
                await self.release(key)

    async def tend_forever(self) -> None:
        while True:
            await asyncio.sleep(min(self.options.expire_after / 4, 15))
            try:
                await self.tend()
            except CqracError as error:
                log.warning("upkeep failed", extra={"details": {"error": str(error)}})

    async def shut(self) -> None:
        for peer in self.peers.values():
            await peer.close()
        if self.journal:
            self.journal.close()
