"""The gRPC client through which the user or a party calls Alice, the channel or Bob.

The party that is called is the *peer*. The client sets deadlines, repeats a call while the peer is
unreachable, and notices a peer that has hung. Real work can take days, so a deadline cannot tell a
busy peer from one that hangs. Instead, while a call waits, the client *probes* the peer: it checks
that a fresh connection is still answered.
"""

import asyncio
import contextlib
import json
import time
from collections.abc import Awaitable, Callable, Iterable
from typing import Any, NamedTuple, TypeVar

import grpc

from cqrac.common.errors import InputError, PeerError
from cqrac.common.rpc import wire
from cqrac.common.rpc.access import CALLEES, Credentials, tls_name
from cqrac.common.rpc.failures import explain_failure, is_transport_failure, was_connected
from cqrac.common.rpc.forking import check_not_forked, note_closed
from cqrac.common.rpc.versions import protocol_for
from cqrac.common.runtime.traffic import count_on_wire, count_reported
from cqrac.common.wording import TITLES
from cqrac.proto import cqrac_alice_pb2_grpc, cqrac_bob_pb2_grpc, cqrac_channel_pb2_grpc
from cqrac.proto import cqrac_types_pb2 as pb

Result = TypeVar("Result")

# Deadlines, in seconds. A peer that hangs is noticed much sooner, so these only cap real work.
QUICK = 600.0  # For a call that is little work, but may have to wait behind many others.
LONG = 30 * 24 * 3600.0  # An encoding, or the wait in a device's queue, can take days.
PATIENCE = 4.0  # The seconds for which an unreachable peer is retried, so that it can restart.
# Those seconds start afresh when a working connection breaks, at most this many times in one call.
_MOST_BREAKS = 20
_SECONDS_BETWEEN_PROBES = 3.0
_PROBE_SECONDS = 7.0
_CLEAR_LINK_SECONDS = 0.3  # If a bare TCP connection takes longer, the network is congested.
_DEAD_LINK_SECONDS = 20.0  # If a bare TCP connection takes longer, the network is dead.

# By party: the generated class that has a method for each call of that party's service.
_STUBS: dict[str, Callable[[grpc.aio.Channel], object]] = {
    "alice": cqrac_alice_pb2_grpc.AliceStub,
    "channel": cqrac_channel_pb2_grpc.ChannelStub,
    "bob": cqrac_bob_pb2_grpc.BobStub,
}
_OPTIONS: list[tuple[str, int | str]] = [
    ("grpc.enable_http_proxy", 0),  # Otherwise $http_proxy diverts even calls to 127.0.0.1.
    ("grpc.enable_retries", 0),  # `Peer.retrying` does the retrying.
    ("grpc.use_local_subchannel_pool", 1),  # Share no connection, so that a probe's is fresh.
    *wire.KEEPALIVE,
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 300),
    ("grpc.min_reconnect_backoff_ms", 3000),  # Despite its name, the time allowed to connect.
    ("grpc.dns_min_time_between_resolutions_ms", 1000),
]


class Peer:
    """A gRPC connection to one party, through which calls to that party are made.

    It connects on first use, and from then on belongs to the event loop that used it.
    """

    def __init__(self, party: str, address: str, credentials: Credentials) -> None:
        wire.split_address(address)  # Refuse a malformed address now, not at the first call.
        self.party = party
        self.address = address
        self.closed = False
        self._authority = credentials.authority
        token = credentials.tokens.get(party)
        self._metadata = [("authorization", f"Bearer {token}")] if token else []
        self._connection: _Connection | None = None
        # For each attempt under way: the timeout by which it can be cut short, and when it began.
        self._waiting: dict[asyncio.Timeout, float] = {}
        self._monitor_task: asyncio.Task[None] | None = None

    def start(
        self, method: str, *request: Any, deadline: float = QUICK, protocol: str = "1"
    ) -> Any:
        """Begin a call, and return gRPC's object for it, through which streams are used.

        Use it inside `retrying`, which turns gRPC's errors into cqrac's.

        Args:
            request: The request, or nothing for a call that takes a stream of requests.
            deadline: The seconds that the call may take.
            protocol: The version of the wire protocol that the request needs, which is "1" unless
                it has a field that an earlier release would miss. `protocol_for` works that out.
        """
        metadata = [(wire.PROTOCOL_KEY, protocol), *self._metadata]
        begin_call = getattr(self._connect().stub, method)
        return begin_call(*request, timeout=deadline, metadata=metadata)

    async def call(self, method: str, request: Any, deadline: float = QUICK) -> Any:
        """Send one request and return its one reply, retrying while the peer is unreachable."""

        async def attempt() -> Any:
            """Make the call once."""
            call = self.start(method, request, deadline=deadline, protocol=protocol_for(request))
            reply = await call
            await self.count_call(call, [request, reply])
            return reply

        return await self.retrying(attempt)

    def count_messages(self, messages: Iterable[Any], round_trips: int = 0) -> None:
        """Count some messages to or from this peer as traffic, with the round trips they made."""
        sizes = [message.ByteSize() for message in messages]
        count_on_wire(self.party, round_trips, len(sizes), sum(sizes))

    async def count_call(self, call: Any, messages: Iterable[Any]) -> None:
        """Count a call that has had its reply as one round trip, with these further messages.

        A peer that calls other parties reports that traffic when the call ends. So for such a peer
        this method waits for the end, and counts the reported traffic too.
        """
        self.count_messages(messages, round_trips=1)
        if not CALLEES[self.party]:
            return
        for key, value in await call.trailing_metadata():
            if key == wire.TRAFFIC_KEY:
                count_reported(json.loads(value))

    async def status(self, with_links: bool = False, patience: float = 0.4) -> pb.StatusReply:
        """Ask the party for its status, and if `with_links` whether it can reach its own peers.

        `patience` is the seconds for which the party is retried while it is unreachable.
        """
        request = pb.StatusRequest(with_links=with_links)
        reply: pb.StatusReply = await self.retrying(lambda: self.start("Status", request), patience)
        return reply

    async def retrying(
        self, attempt: Callable[[], Awaitable[Result]], patience: float = PATIENCE
    ) -> Result:
        """Run `attempt`, and repeat it while the peer is unreachable, for `patience` seconds.

        Every call of the three services is safe to repeat. A failure is raised as a `CqracError`.
        """
        give_up = None  # The time at which to stop retrying, which is set by the first failure.
        breaks = 0
        while True:
            try:
                return await self._monitored(attempt)
            except grpc.aio.AioRpcError as error:
                if was_connected(error) and breaks < _MOST_BREAKS:
                    give_up = None
                    breaks += 1
                give_up = give_up or time.monotonic() + patience
                if not is_transport_failure(error) or time.monotonic() > give_up:
                    failure = explain_failure(error, self.party, self.address, self._authority)
                    break
            await asyncio.sleep(0.05)
        # Raised inside `except`, the error would keep a gRPC object alive, and so spoil a fork.
        raise failure

    async def close(self) -> None:
        """Disconnect, and let go of every gRPC object, so that the process may fork again."""
        if self._connection and not self._connection.loop.is_closed():
            # The connection's own event loop may be idle, as after a test. Any other loop may then
            # close the connection. Otherwise `_connect` refuses a call from another loop.
            is_idle = not self._connection.loop.is_running()
            connection = self._connection if is_idle else self._connect()
            if self._monitor_task:
                self._monitor_task.cancel()
                if not is_idle:
                    await asyncio.wait([self._monitor_task])
            await connection.channel.close()
            note_closed()
        self.closed = True
        self._connection = None
        self._monitor_task = None

    def _connect(self) -> "_Connection":
        """The connection, made on first use. It refuses use after `close` or on another loop."""
        check_not_forked()
        if self.closed:
            raise InputError("this protocol session or lab is closed. Launch or connect again.")
        loop = asyncio.get_running_loop()
        if self._connection is None:
            channel = self._new_channel()
            self._connection = _Connection(channel, _STUBS[self.party](channel), loop)
        elif self._connection.loop is not loop:
            raise InputError(
                "this protocol session or lab was first used on another event loop, to which it "
                "belongs. Use it within one asyncio.run, or use cqrac.launch or cqrac.connect, "
                "which work from anywhere."
            )
        return self._connection

    def _new_channel(self) -> grpc.aio.Channel:
        """A new gRPC channel (not the quantum one), with TLS if the credentials provide for it."""
        target = f"dns:///{self.address}"
        largest = ("grpc.max_receive_message_length", wire.MOST_MESSAGE_BYTES[self.party])
        if not self._authority:
            return grpc.aio.insecure_channel(target, [*_OPTIONS, largest])
        trust = grpc.ssl_channel_credentials(self._authority.encode())
        named = [*_OPTIONS, largest, ("grpc.ssl_target_name_override", tls_name(self.party))]
        return grpc.aio.secure_channel(target, trust, named)

    async def _monitored(self, attempt: Callable[[], Awaitable[Result]]) -> Result:
        """Run one attempt, which `_monitor` cuts short if the peer stops answering."""
        self._connect()  # This raises if the connection may not be used.
        try:
            async with asyncio.timeout(None) as timeout:
                self._waiting[timeout] = time.monotonic()
                self._monitor_task = self._monitor_task or asyncio.create_task(self._monitor())
                return await attempt()
        except TimeoutError:
            raise PeerError(
                f"cannot reach {TITLES[self.party]} at {self.address}: it has stopped "
                "answering. Check the network, and that it is running."
            ) from None
        finally:
            del self._waiting[timeout]

    async def _monitor(self) -> None:
        """Probe the peer while attempts are slow, and end those attempts if the probe fails."""
        while self._waiting:
            await asyncio.sleep(_SECONDS_BETWEEN_PROBES)
            cutoff = time.monotonic() - _SECONDS_BETWEEN_PROBES / 2
            slow = [timeout for timeout, since in self._waiting.items() if since < cutoff]
            if slow and not await self._answers_a_probe():
                for timeout in slow:
                    if timeout in self._waiting and not timeout.expired():
                        timeout.reschedule(0)  # A time in the past, so it expires at once.
        self._monitor_task = None

    async def _answers_a_probe(self) -> bool:
        """Whether the peer seems alive: it answers a fresh connection, or the network is slow."""
        async with self._new_channel() as channel:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_PROBE_SECONDS):
                    await channel.channel_ready()
                return True
        # The host's operating system accepts a bare TCP connection even for a process that hangs.
        # If that is quick, the process has hung. If it is slow, the network delayed the probe.
        host, port = wire.split_address(self.address)
        started = time.monotonic()
        try:
            async with asyncio.timeout(_DEAD_LINK_SECONDS):
                _, writer = await asyncio.open_connection(host.strip("[]"), port)
        except OSError:
            return False
        writer.transport.abort()
        return time.monotonic() - started > _CLEAR_LINK_SECONDS


class _Connection(NamedTuple):
    """A gRPC channel, the stub that makes calls on it, and the event loop that owns both."""

    channel: grpc.aio.Channel
    stub: object
    loop: asyncio.AbstractEventLoop


async def send(call: Any, message: Any) -> None:
    """Write a message to a call's stream. If the call has ended, raise the error that ended it."""
    try:
        await call.write(message)
    except (asyncio.InvalidStateError, grpc.aio.AioRpcError):
        raise await _failure(call) from None


async def receive(call: Any) -> Any:
    """Read the next message of a call's stream. It is an error if the stream has ended."""
    message = await call.read()
    if message is grpc.aio.EOF:
        raise await _failure(call)
    return message


async def _failure(call: Any) -> grpc.aio.AioRpcError:
    """The error for a call that ended early. An early end with status OK counts as UNAVAILABLE."""
    code = await call.code()
    details = await call.details()
    if code == grpc.StatusCode.OK:
        code = grpc.StatusCode.UNAVAILABLE
    return grpc.aio.AioRpcError(code, grpc.aio.Metadata(), await call.trailing_metadata(), details)
