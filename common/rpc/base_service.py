"""The base class of the gRPC services of Alice, the channel and Bob.

The class has what the three services share: their options, their connections to one another, the
call `Status`, and the expiry of abandoned *items*. At Alice and Bob an item is a protocol session,
which is one encoding with all the queries on it. At the channel an item is a shipment of copies.
The call `Keep` tells a service that some items are still wanted, so that they do not expire.
"""

import asyncio
import logging
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from google.protobuf.descriptor import ServiceDescriptor

from cqrac.common import caps
from cqrac.common.configuration.user_functions import CALLED_BY, names_on_offer
from cqrac.common.errors import CqracError
from cqrac.common.rpc.access import CALLEES, Credentials
from cqrac.common.rpc.client import Peer
from cqrac.common.rpc.current_call import current_call, serving_call, session_id_in
from cqrac.common.rpc.journal import Journal
from cqrac.common.rpc.session_table import SessionTable
from cqrac.common.runtime.release import VERSION
from cqrac.common.spelling import as_flags
from cqrac.proto import cqrac_types_pb2 as pb

log = logging.getLogger("cqrac")
log.addHandler(logging.NullHandler())  # Print nothing unless the program has set up logging.


@dataclass(frozen=True)
class Options:
    """How a service is run, as set by the flags of `cqrac serve`.

    Attributes:
        credentials: The service's tokens and TLS certificates.
        state_dir: The folder of its journal, the file that stores its state. With None, nothing
            survives a restart.
        expire_after: The seconds after which an unused protocol session or shipment is released.
        max_sessions: The most protocol sessions, or at the channel shipments, open at once.
        max_shots: At the channel: the most shots that a protocol session may run on a device.
    """

    credentials: Credentials = field(default_factory=Credentials)
    state_dir: Path | None = None
    expire_after: float = float("inf")
    max_sessions: int = caps.SESSIONS
    max_shots: int | None = None


class Service:
    """One party's gRPC service, which the module `server` puts on a port.

    A subclass has one method for each call of its `descriptor`, named in lower case. Such a method
    takes the request, or an async iterator of requests, and returns or yields replies.

    Attributes:
        party: "alice", "channel" or "bob".
        descriptor: Protobuf's description of the service and its calls.
        callers: By call, the roles that may make it. Any role may call `Status`.
        uploads: The calls that must act only once their whole stream of requests has arrived.
        table: The protocol sessions, or at the channel the shipments, that are open.
        journal: Its stored state, or None if it has no state folder.
        peers: By party, the connections to the parties that it calls.
    """

    party: ClassVar[str]
    descriptor: ClassVar[ServiceDescriptor]
    callers: ClassVar[dict[str, tuple[str, ...]]]
    uploads: ClassVar[tuple[str, ...]] = ()
    table: SessionTable[Any]

    def __init__(self, options: Options) -> None:
        self.options = options
        folder = options.state_dir
        self.journal = Journal(folder / f"{self.party}.sqlite") if folder else None
        self.peers: dict[str, Peer] = {}

    def link(self, addresses: dict[str, str]) -> None:
        """Learn the addresses of the parties that this one calls. They need not be running yet."""
        for party in CALLEES[self.party]:
            self.peers[party] = Peer(party, addresses[party], self.options.credentials)

    async def status(self, request: pb.StatusRequest) -> pb.StatusReply:
        """Answer the call `Status`, with cqrac's version and the number of items open.

        If the request is `with_links`, the service also tries each party that it calls, and reports
        those that fail. The reply then lists the users' own encoders or readers that it can run.
        """
        reply = pb.StatusReply(version=VERSION)
        if current_call().role not in ("sender", "receiver"):  # Some sessions are hidden from them.
            reply.open = len(self.table.ids())

        async def try_link(peer: Peer) -> None:
            """Call one peer, and enter the error in the reply if that fails."""
            try:
                await peer.status()
            except CqracError as error:
                reply.link_problems[peer.party] = as_flags(str(error))

        if request.with_links:
            await asyncio.gather(*map(try_link, self.peers.values()))
            for kind, party in CALLED_BY.items():
                if party == self.party:
                    reply.functions.extend(await asyncio.to_thread(names_on_offer, kind))
        return reply

    async def keep(self, request: pb.Names) -> pb.Empty:
        """Answer the call `Keep`, which restarts the expiry clocks of the items with these ids."""
        self.table.touch(request.ids)
        return pb.Empty()

    async def release(self, key: str) -> None:
        """Forget the protocol session or shipment whose id is `key`."""
        self.table.remove(key)

    async def upkeep(self) -> None:
        """Do one round of upkeep: release whatever has been unused for too long."""
        for key in self.table.ids():
            if key in self.table and self.table.idle_seconds(key) > self.options.expire_after:
                with serving_call(self.party, session_id_in(key)):  # This marks the log's lines.
                    log.info("expired", extra={"details": {"id": key}})
                    await self.release(key)

    async def upkeep_forever(self) -> None:
        """Call `upkeep` at intervals until cancelled. A failure in it is only logged."""
        while True:
            await asyncio.sleep(min(self.options.expire_after / 4, 15))
            try:
                await self.upkeep()
            except CqracError as error:
                log.warning("upkeep failed", extra={"details": {"error": str(error)}})
            except Exception:  # Otherwise nothing would ever expire again.
                log.exception("internal error")

    def begin_to_stop(self) -> None:
        """Let a subclass act just before the server stops, while calls still have time to end."""

    async def shut_down(self) -> None:
        """Close the connections to the other parties, and the journal."""
        for peer in self.peers.values():
            await peer.close()
        if self.journal:
            self.journal.close()
