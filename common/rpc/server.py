"""Running the service of Alice, the channel or Bob as a gRPC server on a port.

The service itself has only the party's methods. The server around it checks each caller's token and
version of the wire protocol, turns errors into gRPC status codes, and logs every call. The server
also offers gRPC's standard health check and reflection.
"""

import asyncio
import contextlib
import errno
import ipaddress
import json
import logging
import socket
import time
from collections.abc import AsyncIterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import grpc
from google.protobuf import message_factory
from google.protobuf.descriptor import MethodDescriptor
from grpc_health.v1 import health, health_pb2, health_pb2_grpc

from cqrac.common.errors import (
    AccessError,
    CqracError,
    InputError,
    LimitError,
    UserFunctionError,
    shorten,
)
from cqrac.common.rpc import messages, wire
from cqrac.common.rpc.base_service import Service, log
from cqrac.common.rpc.call_admission import Intake
from cqrac.common.rpc.current_call import CurrentCall, serving_call
from cqrac.common.rpc.reflection import enable_reflection
from cqrac.common.runtime.background import prepare_event_loop
from cqrac.common.runtime.operating_system import let_reuse_a_closed_port
from cqrac.common.runtime.traffic import Traffic, counting
from cqrac.common.wording import TITLES

GRACE_SECONDS = 5.0  # How long the calls under way may take to finish when the server stops.
# The module `runtime.turns` lets fewer large computations run at once than there are threads here,
# so that a small computation still finds a free thread.
_THREADS = 20
_OPTIONS = [
    ("grpc.so_reuseport", 0),  # Otherwise a second server could silently bind the same port.
    *wire.KEEPALIVE,
    # Accept the pings by which clients keep their connections open, however many they send.
    ("grpc.http2.max_ping_strikes", 0),
    ("grpc.http2.min_ping_interval_without_data_ms", 500),
    # gRPC would cancel calls that wait to be taken in, which looks like a broken connection.
    ("grpc.server.max_pending_requests", 2**30),
    ("grpc.server.max_pending_requests_hard_limit", 2**30),
    ("grpc.server_max_unrequested_time_in_server", 2**30),
]


@contextlib.asynccontextmanager
async def serving(
    service: Service, listen: str, insecure: bool = False, flag: str = "--listen"
) -> AsyncIterator[str]:
    """Run a service during an `async with` block, which is given the address that was bound.

    When the block ends, the calls under way get `GRACE_SECONDS` to finish.

    Args:
        listen: HOST:PORT. Port 0 picks a free port.
        insecure: Allow an address that other machines can reach, even without TLS and tokens.
        flag: The flag that has given `listen`, for error messages.
    """
    prepare_event_loop()
    async with contextlib.AsyncExitStack() as stack:
        stack.push_async_callback(service.shut_down)
        asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(_THREADS))
        largest = ("grpc.max_receive_message_length", wire.MOST_MESSAGE_BYTES[service.party])
        server = grpc.aio.server(options=[*_OPTIONS, largest])
        intake = Intake(service.party)
        name = service.descriptor.full_name
        handlers = {one.name: _handler(service, one, intake) for one in service.descriptor.methods}
        server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler(name, handlers)])
        checker = health.aio.HealthServicer()
        health_pb2_grpc.add_HealthServicer_to_server(checker, server)
        await checker.set(name, health_pb2.HealthCheckResponse.SERVING)
        enable_reflection(server, [name, health.SERVICE_NAME])
        address = _bind(server, service, listen, insecure, flag)
        await server.start()
        # On leaving, in reverse order: end the upkeep, which expires unused protocol sessions and
        # shipments, tell the service, fail the health check, and stop the server.
        stack.push_async_callback(server.stop, GRACE_SECONDS)
        stack.push_async_callback(checker.enter_graceful_shutdown)
        stack.callback(service.begin_to_stop)
        with serving_call(service.party):  # The task's log lines are then marked with the party.
            upkeep = asyncio.create_task(service.upkeep_forever())
        stack.callback(upkeep.cancel)
        yield address


def _bind(server: grpc.aio.Server, service: Service, listen: str, insecure: bool, flag: str) -> str:
    """Bind the server to `listen`, with TLS if it has a certificate, and return HOST:PORT.

    An address that other machines can reach is refused without TLS and tokens, unless `insecure`.
    """
    host, port = wire.split_address(listen)
    credentials = service.options.credentials
    protected = credentials.certificate and credentials.roles
    try:
        places = socket.getaddrinfo(host.strip("[]"), port, type=socket.SOCK_STREAM)
        ip_addresses = (ipaddress.ip_address(address[0]) for _, _, _, _, address in places)
        local = all(ip_address.is_loopback for ip_address in ip_addresses)
        if not (local or protected or insecure):
            raise InputError(
                f"{host} can be reached from other machines, so it needs TLS and tokens. Make them "
                "with cqrac credentials and pass [[credentials]], or accept the risk with "
                "--insecure."
            )
        _check_bindable(places)
        if credentials.certificate:
            key = credentials.key.encode()
            certificate = credentials.certificate.encode()
            tls = grpc.ssl_server_credentials([(key, certificate)])
            bound_port = server.add_secure_port(listen, tls)
        else:
            bound_port = server.add_insecure_port(listen)
        return f"{host}:{bound_port}"
    except (OSError, RuntimeError, UnicodeError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise CqracError(
                f"port {port} on {host} is in use. Stop what listens there, or give {flag} "
                "another port."
            ) from None
        if isinstance(error, PermissionError):
            raise InputError(
                f"port {port} on {host} is reserved by the system or by another program. Give "
                f"{flag} another port, above 1024."
            ) from None
        cause = getattr(error, "strerror", None) or "the address or the certificate was refused"
        raise InputError(
            f"cannot listen on {listen}: {cause}. Give an address of this machine."
        ) from None


def _check_bindable(places: list[Any]) -> None:
    """Try binding each of a host's addresses, to find out why a port cannot be used.

    The `OSError` is raised if the port is in use at any address, or if the host's only one fails.
    gRPC itself gives no reason when it cannot bind, and is content if just one address binds.
    """
    for family, kind, _, _, address in places:
        try:
            with socket.socket(family, kind) as probe:
                let_reuse_a_closed_port(probe)
                probe.bind(address)
        except OSError as error:
            if error.errno == errno.EADDRINUSE or len(places) == 1:
                raise


def _handler(service: Service, method: MethodDescriptor, intake: Intake) -> Any:
    """The gRPC handler for one call of a service: it checks the caller, runs the call and logs it.

    Requests are parsed here, not by gRPC, so that a malformed one is refused with its cause.
    """
    request_type = message_factory.GetMessageClass(method.input_type)
    behaviour = getattr(service, method.name.lower())
    # `intake` may delay or refuse a user's call when the service is crowded. It never does so to a
    # party's call, which belongs to work that has already begun, or to `Close`, which makes room.
    is_users_work = "user" in service.callers.get(method.name, ()) and method.name != "Close"

    def parse(raw: bytes, call: CurrentCall) -> Any:
        """Parse one request, and note which protocol session it is about."""
        request = messages.parse(request_type, raw)
        call.note_request(request)
        return request

    async def parsed(
        stream: AsyncIterator[bytes], call: CurrentCall, context: Any
    ) -> AsyncIterator[Any]:
        """Yield each request of a stream as a parsed message."""
        async for raw in stream:
            yield parse(raw, call)
        if method.name in service.uploads:
            # This call must act only on a whole stream, and one that was cut off ends just like a
            # whole one. But replying to it fails, so starting the reply here tells the two apart.
            await context.send_initial_metadata(())

    async def answer(request: Any, context: Any) -> bytes | None:
        """Run the call. Return its serialised reply, or None if the replies were streamed."""
        if not method.server_streaming:
            reply = await behaviour(request)
            serialised: bytes = reply.SerializeToString()
            return serialised
        async with contextlib.aclosing(behaviour(request)) as replies:
            async for one in replies:
                await context.write(one.SerializeToString())
        return None

    async def handle(raw: Any, context: grpc.aio.ServicerContext[bytes, bytes]) -> bytes | None:
        """Serve one call. Return its serialised reply, or None if the replies were streamed."""
        with serving_call(service.party) as call:
            return await check_and_answer(raw, call, context)

    async def check_and_answer(
        raw: Any, call: CurrentCall, context: grpc.aio.ServicerContext[bytes, bytes]
    ) -> bytes | None:
        """Check the caller, `answer` the call or send its error, and log how it has ended."""
        started = time.perf_counter()
        code = grpc.StatusCode.CANCELLED
        failure = None
        try:
            metadata = dict(context.invocation_metadata() or ())
            role = _role_of_caller(service, metadata)
            if refusal := _refusal(service, method.name, role, metadata):
                code, failure = refusal
                raise failure
            call.role = role or "user"
            request = parsed(raw, call, context) if method.client_streaming else parse(raw, call)
            traffic = Traffic(service.party)
            size = 0 if method.client_streaming else len(raw)
            admission = intake.taking(size) if is_users_work else contextlib.nullcontext()
            async with admission:
                with counting(traffic):
                    result = await answer(request, context)
            if traffic.counts:
                context.set_trailing_metadata(((wire.TRAFFIC_KEY, json.dumps(traffic.counts)),))
            code = grpc.StatusCode.OK
            return result
        except grpc.aio.BaseError:  # The caller has gone.
            raise
        except Exception as error:
            if failure is None:
                failure = _as_cqrac_error(error, service.party)
                code = wire.STATUS_CODES[wire.error_class(failure)]
            await context.abort(code, wire.error_details(failure), wire.error_metadata(failure))
        finally:
            seconds = round(time.perf_counter() - started, 4)
            details = {"call": method.name, "status": code.name, "seconds": seconds}
            level = logging.DEBUG if method.name in ("Keep", "Status") else logging.INFO
            details["peer"] = context.peer()
            if failure:
                level = logging.WARNING
                details["error"] = _for_the_log(failure, call.role)
            log.log(level, "call", extra={"details": details})

    takes = "stream" if method.client_streaming else "unary"
    gives = "stream" if method.server_streaming else "unary"
    make_handler = getattr(grpc, f"{takes}_{gives}_rpc_method_handler")
    return make_handler(handle)


def _as_cqrac_error(error: Exception, party: str) -> CqracError:
    """The error to send to the caller for any exception. An unexpected one is logged as a bug."""
    if isinstance(error, CqracError):
        return error
    if isinstance(error, MemoryError):
        return LimitError(f"{TITLES[party]} ran out of memory. Try a smaller job.")
    log.exception("internal error")
    return CqracError(f"a fault in {TITLES[party]}, which is a bug in cqrac: {error!r}")


def _for_the_log(failure: CqracError, role: str) -> str:
    """As much of a failed call's error as may be logged."""
    if role == "receiver" and isinstance(failure, InputError | UserFunctionError):
        return type(failure).__name__  # The message may quote a query, and the sender see the log.
    if isinstance(failure, UserFunctionError):
        first_line, _, _ = str(failure).partition("\n")  # The traceback may quote the data.
        return first_line
    return str(failure)


def _role_of_caller(service: Service, metadata: dict[str, Any]) -> str | None:
    """The role that a call's token gives its caller, or None if it has no valid token."""
    token = str(metadata.get("authorization", "")).removeprefix("Bearer ")
    return service.options.credentials.role_of(token)


def _refusal(
    service: Service, call: str, role: str | None, metadata: dict[str, Any]
) -> tuple[grpc.StatusCode, CqracError] | None:
    """The status code and error with which to refuse a call, or None if it may go ahead.

    A call is refused for an unknown protocol version, an invalid token, or a caller whose `role`
    may not make it.
    """
    title = TITLES[service.party]
    version = str(metadata.get(wire.PROTOCOL_KEY, "1"))
    if version not in wire.PROTOCOLS:
        return grpc.StatusCode.FAILED_PRECONDITION, InputError(
            f"the caller speaks protocol {shorten(version)}, but {title} speaks "
            f"{', '.join(wire.PROTOCOLS)}. Install the same release of cqrac on both sides."
        )
    if not service.options.credentials.roles:
        return None
    if role is None:
        return grpc.StatusCode.UNAUTHENTICATED, AccessError(
            f"{title} needs a token, and got none that is valid. Pass this lab's [[credentials]]."
        )
    if call != "Status" and role not in service.callers[call]:
        allowed = " or ".join(service.callers[call])
        return grpc.StatusCode.PERMISSION_DENIED, AccessError(
            f"the role {role} may not call {call} on {title}; only {allowed} may. "
            "Pass other [[credentials]]."
        )
    return None
