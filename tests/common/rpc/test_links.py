"""Uploads that are cut off, links that are slow or keep breaking, and other releases and tools."""

import asyncio
import contextlib
import ssl

import grpc
import pytest
from grpc_reflection.v1alpha import reflection_pb2

import cqrac
from cqrac import InputError, PeerError
from cqrac.common.rpc import client
from cqrac.common.rpc.channel_messages import write_deposit
from cqrac.common.rpc.client import Peer
from cqrac.common.rpc.uploads import upload
from cqrac.proto import cqrac_alice_pb2, cqrac_types_pb2
from cqrac.session.processes import certificates
from helpers import deposit_of, random_states, serve_all


@contextlib.asynccontextmanager
async def relay(target, bytes_per_second):
    """Passes bytes on at a limited rate. Gives its address, and a function that cuts all lines."""
    writers = []

    async def pump(reader, writer):
        with contextlib.suppress(OSError):
            while chunk := await reader.read(8192):
                await asyncio.sleep(len(chunk) / bytes_per_second)
                writer.write(chunk)
                await writer.drain()
        writer.transport.abort()

    async def handle(from_caller, to_caller):
        from_service, to_service = await asyncio.open_connection(*target.split(":"))
        writers.extend([to_caller, to_service])
        with contextlib.suppress(asyncio.CancelledError):
            await asyncio.gather(pump(from_caller, to_service), pump(from_service, to_caller))

    def cut():
        while writers:
            writers.pop().transport.abort()

    server = await asyncio.start_server(handle, "127.0.0.1", 0)
    yield f"127.0.0.1:{server.sockets[0].getsockname()[1]}", cut
    server.close()
    cut()


async def test_a_slow_upload_outlasts_the_probes_for_a_peer_that_hangs(services, monkeypatch):
    monkeypatch.setattr(client, "_SECONDS_BETWEEN_PROBES", 0.2)
    monkeypatch.setattr(client, "_PROBE_SECONDS", 3)
    head = write_deposit(deposit_of(random_states(6, 30_000), 6, copies=1))
    states, attempts = head.states, []
    head.ClearField("states")
    async with relay(services.addresses["channel"], 32_000) as (address, _):
        channel = Peer("channel", address, services.credentials["alice"])

        async def attempt():
            attempts.append(call := channel.start("Deposit"))
            await upload(channel, call, head, "states", states)
            await call

        await channel.retrying(attempt)
        await channel.close()
    assert len(attempts) == 1
    assert (await services.channel.table.get("shipment")).copies.sent == 30_000


async def test_each_break_of_a_working_connection_renews_the_patience(services):
    async with relay(services.addresses["bob"], 1e9) as (address, cut):
        bob, breaks = Peer("bob", address, services.credentials["user"]), []

        async def attempt():
            await bob.start("Status", cqrac_types_pb2.StatusRequest())
            await asyncio.sleep(0.7)
            call = bob.start("Status", cqrac_types_pb2.StatusRequest())
            if len(breaks) < 3:
                breaks.append(cut())
            return await call

        assert (await bob.retrying(attempt, patience=0.6)).version == cqrac.__version__
        await bob.close()
    assert len(breaks) == 3


@pytest.mark.parametrize("declares_length", [True, False])
async def test_an_upload_that_is_cut_off_is_never_kept(services, declares_length):
    head, channel = (
        write_deposit(deposit_of(random_states(4, 100), 4, 1)),
        services.peer("channel", "alice"),
    )
    head.upload_bytes = 1600 if declares_length else 0
    for attempt in range(40):
        call = channel.start("Deposit")
        await call.write(head)
        await asyncio.sleep(attempt % 4 * 0.002)
        call.cancel()
    await asyncio.sleep(0.3)
    assert services.channel.table.ids() == []


async def test_an_upload_that_is_shorter_than_declared_is_refused(services):
    request = cqrac_alice_pb2.OpenRequest(content=b"half", upload_bytes=8)
    alice = services.peer("alice", "user")
    with pytest.raises(InputError, match="4 of 8 bytes"):
        await alice.retrying(lambda: alice.start("Open", iter([request])).read())


@pytest.mark.parametrize("part", ["settings", "noise", "request"])
async def test_a_field_from_a_later_release_is_refused(services, part):
    request = cqrac_alice_pb2.OpenRequest(content=b"x")
    holder = {"settings": request.settings, "noise": request.settings.noise, "request": request}[
        part
    ]
    holder.MergeFromString(b"\xf8\x06\x01")  # Field 111.
    alice = services.peer("alice", "user")
    with pytest.raises(InputError, match=r"field 111.*Upgrade"):
        await alice.retrying(lambda: alice.start("Open", iter([request])).read())


async def test_the_first_release_is_not_sent_what_it_would_ignore(lab, monkeypatch):
    monkeypatch.setattr("cqrac.common.rpc.wire.PROTOCOLS", ("1",))
    assert await (await lab.open(b"old", qubits=6)).read_bytes(0, 1) == b"o"
    with pytest.raises(InputError, match=r"speaks protocol 1\.1, but Alice speaks 1\."):
        await lab.open(b"new", reader="identify")


async def test_reflection_v1_lists_and_describes_every_service(services):
    async with grpc.aio.insecure_channel(
        services.addresses["bob"], [("grpc.enable_http_proxy", 0)]
    ) as channel:

        async def ask(**request):
            method = channel.stream_stream(
                "/grpc.reflection.v1.ServerReflection/ServerReflectionInfo"
            )
            raw = reflection_pb2.ServerReflectionRequest(**request).SerializeToString()
            return reflection_pb2.ServerReflectionResponse.FromString(
                await method(iter([raw])).read()
            )

        names = [one.name for one in (await ask(list_services="")).list_services_response.service]
        assert {"cqrac.v1.Bob", "grpc.reflection.v1.ServerReflection"} < set(names)
        for name in names:
            assert (await ask(file_containing_symbol=name)).HasField("file_descriptor_response")


async def test_a_strict_verifier_accepts_the_certificates():
    credentials = certificates.make_credentials(days=1)
    context = ssl.create_default_context(cadata=credentials["user"].authority)
    context.verify_flags |= ssl.VERIFY_X509_STRICT  # The default from Python 3.13.
    context.set_alpn_protocols(["h2"])
    async with serve_all(credentials) as services:
        host, port = services.addresses["bob"].split(":")
        _, writer = await asyncio.open_connection(
            host, port, ssl=context, server_hostname="bob.cqrac"
        )
        assert writer.get_extra_info("peercert")["subjectAltName"] == (("DNS", "bob.cqrac"),)
        writer.transport.abort()


async def test_an_expired_certificate_is_called_expired():
    async with serve_all(certificates.make_credentials(days=-0.5)) as services:
        with pytest.raises(PeerError, match="certificates expired on"):
            await services.peer("bob", "user").status()
