"""Calling a party: deadlines, retries, and errors that name who failed and why."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

import grpc

from cqrac.common.errors import CqracError, LimitError, PeerError
from cqrac.common.rpc import wire
from cqrac.common.rpc.access import Credentials, tls_name
from cqrac.proto import cqrac_alice_pb2_grpc, cqrac_bob_pb2_grpc, cqrac_channel_pb2_grpc
from cqrac.proto import cqrac_types_pb2 as pb

Result = TypeVar("Result")

# Deadlines, in seconds. Pings notice a dead peer within seconds, so these only bound real work.
QUICK = 60.0
LONG = 24 * 3600.0
ENCODING = 30 * 24 * 3600.0
PATIENCE = 4.0  # How long an unreachable peer is retried, which also rides out a restart.

_STUBS: dict[str, Callable[[grpc.aio.Channel], object]] = {
    "alice": cqrac_alice_pb2_grpc.AliceStub,
    "channel": cqrac_channel_pb2_grpc.ChannelStub,
    "bob": cqrac_bob_pb2_grpc.BobStub,
}
_OPTIONS: list[tuple[str, int | str]] = [
    ("grpc.enable_http_proxy", 0),  # Or http_proxy diverts even 127.0.0.1.
    ("grpc.enable_retries", 0),
    ("grpc.use_local_subchannel_pool", 1),
    ("grpc.keepalive_time_ms", 1500),
    ("grpc.keepalive_timeout_ms", 4000),
    ("grpc.http2.ping_timeout_ms", 4000),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 300),
    ("grpc.min_reconnect_backoff_ms", 3000),  # Despite its name, the time allowed to connect.
    ("grpc.dns_min_time_between_resolutions_ms", 1000),
]
_ERRORS = {kind.__name__: kind for kind in wire.STATUS_CODES}
# Text in gRPC's description of a failure, what it means, and the fix.
_CAUSES = (
    ("refused", "nothing listens there", "Start it with: cqrac serve {party}"),
    ("resolv", "the host name is unknown", "Check its spelling."),
    ("peer name", "another party answers there", "Check the address."),
    ("hostname verification", "another party answers there", "Check the address."),
    ("certificate", "its certificate is not this lab's", "Use credentials made together."),
    ("wrong_version", "it does not use TLS", "Give --credentials to both sides, or to neither."),
    ("unreachable", "there is no route to it", "Check the address and the network."),
    ("no route", "there is no route to it", "Check the address and the network."),
    ("shutdown", "it does not answer", "Check the address, the firewall, and that it is running."),
    ("time", "it does not answer", "Check the address, the firewall, and that it is running."),
)
_OTHER_CAUSE = (
    "the connection broke",
    "Check that it runs, and if it uses TLS give --credentials.",
)


class Peer:
    """A connection to one party. It belongs to the event loop that makes it."""

    def __init__(self, party: str, address: str, credentials: Credentials) -> None:
        wire.split_address(address)
        self.party, self.address = party, address
        self._metadata = [(wire.PROTOCOL_KEY, wire.PROTOCOL)]
        if token := credentials.tokens.get(party):
            self._metadata.append(("authorization", f"Bearer {token}"))
        target = f"dns:///{address}"
        if credentials.authority:
            trust = grpc.ssl_channel_credentials(credentials.authority.encode())
            named = [*_OPTIONS, ("grpc.ssl_target_name_override", tls_name(party))]
            self._channel = grpc.aio.secure_channel(target, trust, named)
        else:
            self._channel = grpc.aio.insecure_channel(target, _OPTIONS)
        self._stub = _STUBS[party](self._channel)

    def start(self, method: str, *request: Any, deadline: float = QUICK) -> Any:
        """Begin a call. Use it inside `retrying`, which explains its errors."""
        return getattr(self._stub, method)(*request, timeout=deadline, metadata=self._metadata)

    async def call(self, method: str, request: Any, deadline: float = QUICK) -> Any:
        return await self.retrying(lambda: self.start(method, request, deadline=deadline))

    async def status(self, with_links: bool = False, patience: float = 0.4) -> pb.StatusReply:
        request = pb.StatusRequest(with_links=with_links)
        deadline = 15 if with_links else 6
        reply: pb.StatusReply = await self.retrying(
            lambda: self.start("Status", request, deadline=deadline), patience
        )
        return reply

    async def retrying(
        self, attempt: Callable[[], Awaitable[Result]], patience: float = PATIENCE
    ) -> Result:
        """Repeat an attempt while the peer is unreachable. Every call is safe to repeat."""
        give_up = None
        while True:
            try:
                return await attempt()
            except grpc.aio.AioRpcError as error:
                give_up = give_up or time.monotonic() + patience
                if not _is_transport_failure(error) or time.monotonic() > give_up:
                    raise self._explain(error) from None
            await asyncio.sleep(0.05)

    async def close(self) -> None:
        await self._channel.close()

    def _explain(self, error: grpc.aio.AioRpcError) -> CqracError:
        details, who = error.details() or "", f"{wire.TITLES[self.party]} at {self.address}"
        if kind := _own_kind(error):
            return kind(details)
        match error.code():
            case grpc.StatusCode.UNIMPLEMENTED:
                return PeerError(
                    f"what answers at {self.address} is not {wire.TITLES[self.party]}, or does not "
                    f"speak protocol {wire.PROTOCOL}. Check the address, and both sides' versions."
                )
            case grpc.StatusCode.DEADLINE_EXCEEDED:
                return PeerError(f"{who} did not answer in time. Check that it is running.")
            case grpc.StatusCode.RESOURCE_EXHAUSTED:
                return LimitError(f"{who} refused a message: {details}. Send less at once.")
        if not _is_transport_failure(error):
            return CqracError(f"{who} failed: {details}")
        text = details.lower()
        cause, fix = next((rest for sign, *rest in _CAUSES if sign in text), _OTHER_CAUSE)
        return PeerError(f"cannot reach {who}: {cause}. {fix.format(party=self.party)}")


async def send(call: Any, message: Any) -> None:
    """Write to a stream. If it has ended, raise the reason rather than that fact."""
    try:
        await call.write(message)
    except (asyncio.InvalidStateError, grpc.aio.AioRpcError):
        raise await _failure(call) from None


async def receive(call: Any) -> Any:
    """The next message of a stream that is not meant to end yet."""
    message = await call.read()
    if message is grpc.aio.EOF:
        raise await _failure(call)
    return message


async def _failure(call: Any) -> grpc.aio.AioRpcError:
    code, details = await call.code(), await call.details()
    if code == grpc.StatusCode.OK:
        code = grpc.StatusCode.UNAVAILABLE
    return grpc.aio.AioRpcError(code, grpc.aio.Metadata(), await call.trailing_metadata(), details)


def _own_kind(error: grpc.aio.AioRpcError) -> type[CqracError] | None:
    trailing = dict(tuple(error.trailing_metadata() or ()))
    name = trailing.get(wire.ERROR_KEY)
    return None if name is None else _ERRORS.get(str(name), CqracError)


def _is_transport_failure(error: grpc.aio.AioRpcError) -> bool:
    # A write to a connection that has just broken is reported as INTERNAL.
    broken = (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.CANCELLED, grpc.StatusCode.INTERNAL)
    return error.code() in broken and _own_kind(error) is None
