"""The services' guards, limits and standard interfaces, over real sockets."""

import asyncio
import contextlib
import gc
import re
import sqlite3

import grpc
import numpy as np
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection_pb2, reflection_pb2_grpc
from hypothesis import given
from hypothesis import strategies as st

from cqrac import Codebook, CqracError, Data, InputError, PeerError, Settings, encode
from cqrac.alice.session_request import SessionRequest
from cqrac.bob.remote_links import RemoteLinks
from cqrac.channel.backends import interface
from cqrac.channel.shipment import Shipment
from cqrac.common.configuration.choices import resolve
from cqrac.common.errors import AccessError, LimitError, StorageError, UnknownSessionError
from cqrac.common.physics.measurement import Step
from cqrac.common.rpc import agreement_messages, messages, uploads
from cqrac.common.rpc.access import CALLEES, Credentials, load_credentials
from cqrac.common.rpc.base_service import Options
from cqrac.common.rpc.channel_messages import read_sets, write_deposit, write_sets
from cqrac.common.rpc.client import Peer
from cqrac.common.rpc.journal import Journal
from cqrac.common.rpc.server import serving
from cqrac.common.wording import PARTIES
from cqrac.proto.cqrac_alice_pb2 import ShipRequest
from cqrac.session.lab import open_session
from cqrac.session.processes.certificates import make_credentials
from cqrac.session.processes.hosting import make_service
from helpers import ROOT, SAMPLES, deposit_of, random_states, repeated_sets, serve_all

DIRECT = [("grpc.enable_http_proxy", 0)]
BOOK = Codebook.load(SAMPLES / "format1.cqrac")


async def status_of_raw_call(services, party, call, payload, token, **metadata):
    async with grpc.aio.insecure_channel(services.addresses[party], DIRECT) as channel:
        path = f"/cqrac.v1.{party.capitalize()}/{call}"
        headers = [("authorization", f"Bearer {token}"), *metadata.items()]
        # A streamed request could race the refusal, and gRPC would report the failed write instead.
        stream = channel.unary_stream(path)(payload, metadata=headers, timeout=20)
        with contextlib.suppress(grpc.aio.AioRpcError):
            async for _ in stream:
                if call == "Watch":  # It would go on for ever.
                    return grpc.StatusCode.OK, ""
        return await stream.code(), await stream.details()


def roles_in_the_manual():
    """By party and call: the roles that docs/reference/services.md lets make it."""
    text = (ROOT / "docs" / "reference" / "services.md").read_text(encoding="utf-8")
    table = text[text.index("| at | call |") :].partition("\n\n")[0]
    heading, _, *rows = [
        [cell.strip() for cell in row.split("|")[1:-1]] for row in table.split("\n")
    ]
    roles = [title.lower() for title in heading[2:]]
    return {
        (party.lower().removeprefix("the "), call): {
            role for role, tick in zip(roles, ticks, strict=True) if tick
        }
        for party, calls, *ticks in rows
        for call in re.findall(r"`(\w+)`", calls)
    }


async def test_every_role_against_every_call_is_as_the_manual_has_it(services):
    tokens = [
        (holder, callee, token)
        for holder, own in services.credentials.items()
        for callee, token in own.tokens.items()
    ]
    assert {holder for holder, _, _ in tokens} == {"user", "sender", "receiver", "alice", "bob"}
    admitted = {}
    for party in PARTIES:
        for call in getattr(services, party).descriptor.methods_by_name:
            admitted[party, call] = set()
            for holder, callee, token in tokens:
                code, _ = await status_of_raw_call(services, party, call, b"", token)
                assert (code == grpc.StatusCode.UNAUTHENTICATED) == (callee != party)
                if callee == party and code != grpc.StatusCode.PERMISSION_DENIED:
                    admitted[party, call].add(holder)
    assert admitted == roles_in_the_manual()


async def test_malformed_messages_are_refused_and_the_services_go_on(services):
    for (party, call), roles in roles_in_the_manual().items():
        token = services.credentials[min(roles)].tokens[party]
        code, cause = await status_of_raw_call(services, party, call, b"\xff\xff\xff", token)
        assert (code, cause[:17]) == (grpc.StatusCode.INVALID_ARGUMENT, "malformed message")
        code, cause = await status_of_raw_call(services, party, call, b"", token)
        assert code not in (grpc.StatusCode.INTERNAL, grpc.StatusCode.UNKNOWN), (call, cause)
    assert await (await services.lab.open(b"ok", qubits=6)).read_bytes(0, 1) == b"o"


async def test_another_protocol_version_is_refused_with_both_numbers(services):
    token = services.credentials["user"].tokens["bob"]
    code, cause = await status_of_raw_call(
        services, "bob", "List", b"", token, **{"cqrac-protocol": "2"}
    )
    assert code == grpc.StatusCode.FAILED_PRECONDITION
    assert "speaks protocol 2, but Bob speaks 1" in cause


SOUND_MESSAGES = [
    (write(value), read, write)
    for value, read, write in [
        (
            resolve(BOOK.settings).agreement(BOOK._layout, BOOK._sizes),
            agreement_messages.read_agreement,
            agreement_messages.write_agreement,
        ),
        (
            Settings(noise="loss=0.1", success=0.9, qubits=6),
            messages.read_settings,
            messages.write_settings,
        ),
        (
            repeated_sets([0, 4], 5, times=2),
            read_sets,
            lambda sets: write_sets("id", sets),
        ),
    ]
]


@given(st.sampled_from(SOUND_MESSAGES), st.data())
def test_a_mangled_message_is_refused_or_is_one_that_can_be_passed_on(sound, data):
    message, read, write = sound
    raw = bytearray(message.SerializeToString())
    for _ in range(data.draw(st.integers(1, 3))):
        raw[data.draw(st.integers(0, len(raw) - 1))] = data.draw(st.integers(0, 255))
    try:
        passed_on = write(read(messages.parse(type(message), bytes(raw))))
    except InputError:
        return
    assert write(read(passed_on)) == passed_on


async def test_health_and_reflection(services):
    async with grpc.aio.insecure_channel(services.addresses["bob"], DIRECT) as channel:
        asked = health_pb2.HealthCheckRequest(service="cqrac.v1.Bob")
        reply = await health_pb2_grpc.HealthStub(channel).Check(asked, timeout=10)
        assert reply.status == reply.SERVING
        asked = reflection_pb2.ServerReflectionRequest(file_containing_symbol="cqrac.v1.Bob")
        stub = reflection_pb2_grpc.ServerReflectionStub(channel)
        (reply,) = [one async for one in stub.ServerReflectionInfo(iter([asked]), timeout=10)]
        assert b"QueryRequest" in reply.file_descriptor_response.file_descriptor_proto[0]


async def test_tls_checks_the_lab_and_the_party():
    credentials, foreign = make_credentials(days=1), make_credentials(days=1)
    async with serve_all(credentials) as services:
        assert await (await services.lab.open(b"tls", qubits=6)).read_bytes(0, 1) == b"t"
        with pytest.raises(PeerError, match="certificate is not this lab's"):
            await services.peer("bob", "user", authority=foreign["user"].authority).status()
        with pytest.raises(PeerError, match="`credentials`"):
            await services.peer("bob", "user", authority="").status()
        with pytest.raises(AccessError, match="needs a token"):
            await services.peer("bob", "user", tokens={}).status()
        misdirected = Peer("alice", services.addresses["bob"], credentials["user"])
        with pytest.raises(PeerError, match="another party answers"):
            await misdirected.status()
        await misdirected.close()


def test_the_stored_sample_of_credentials_loads():
    user = load_credentials(SAMPLES / "credentials-format1.json", "user")
    assert set(user.tokens) == set(CALLEES["user"])
    with pytest.raises(InputError, match=r"Use bob\.json"):
        load_credentials(SAMPLES / "credentials-format1.json", "bob")


async def test_an_open_address_needs_tls_and_a_port_in_use_is_named(services):
    with pytest.raises(InputError, match="needs TLS and tokens"):
        await serving(make_service("bob", Options()), "0.0.0.0:0").__aenter__()
    port = services.addresses["bob"].split(":")[1]
    for host in ("127.0.0.1", "localhost"):
        with pytest.raises(CqracError, match=f"port {port} on {host} is in use"):
            await serving(make_service("bob", Options()), f"{host}:{port}").__aenter__()


async def test_the_wrong_party_at_an_address_is_explained(services):
    peer = Peer("bob", services.addresses["alice"], Credentials())
    with pytest.raises(PeerError, match="is not Bob"):
        await peer.status()
    await peer.close()


async def test_shipments_and_outcomes_beyond_4_mib(services):
    deposit = write_deposit(deposit_of(random_states(10, 2_200_000), 10, copies=1))
    states = deposit.states
    deposit.ClearField("states")
    channel = services.peer("channel", "alice")
    call = channel.start("Deposit")
    await uploads.upload(channel, call, deposit, "states", states)
    await call
    links, sets = (
        RemoteLinks({"channel": services.peer("channel", "bob")}),
        repeated_sets([7] * 9, 2_200_000),
    )
    async with links.measuring("shipment") as measure:
        words = (await measure(sets, Step("1", np.ones(sets.lane_count, bool)))).words
    assert len(words) == (await links.count("shipment")).measured == 2_200_000
    assert set(np.unique(words)) == {0, 511}


async def test_many_sessions_at_once_are_isolated_and_a_long_encoding_blocks_none(services):
    lab = services.lab
    long = asyncio.create_task(lab.open(Data.random(10**5, 1), qubits=12, paper=True, effort=1000))

    async def one(number):
        async with await lab.open(bytes([number]), qubits=6, seed=1) as session:
            return await session.read_bytes(0, 1)

    assert await asyncio.gather(*map(one, range(12))) == [bytes([n]) for n in range(12)]
    assert not long.done()
    long.cancel()
    assert [getattr(services, party).table.ids() for party in PARTIES] == [[], [], []]


async def test_repeating_an_open_or_a_resupply_ships_nothing_more(services):
    request = SessionRequest.of(b"twice", Settings(qubits=6, resupply=True))
    first, again = [await open_session(services.lab._transport, request) for _ in range(2)]
    assert (first.id, first.ledger) == (again.id, again.ledger)
    for _ in range(2):
        await services.peer("alice", "bob").call(
            "Ship", ShipRequest(session_id=first.id, resupply=1)
        )
    assert (await services.lab.session()).ledger.copies_sent == 2 * first.ledger.copies_sent


async def test_the_limit_on_open_sessions():
    async with serve_all(max_sessions=2) as services:
        first, _ = [await services.lab.open(BOOK) for _ in range(2)]
        with pytest.raises(LimitError, match="limit of 2"):
            await services.lab.open(BOOK)
        with pytest.raises(InputError, match="2 protocol sessions are open"):
            await services.lab.session()
        await first.close()
        await services.lab.open(BOOK)


async def test_an_abandoned_session_expires_everywhere_and_a_used_one_nowhere():
    async with serve_all(expire_after=2) as services:
        abandoned, used = [await services.lab.open(BOOK, resupply=True) for _ in range(2)]
        for _ in range(300):
            await used.read_bit(0)
            await asyncio.sleep(0.1)
            if all(getattr(services, party).table.ids() == [used.id] for party in PARTIES):
                break
        assert await used.read_record(2) == b"third"
        with pytest.raises(UnknownSessionError, match="expired"):
            await abandoned.read_bit(0)


async def test_a_full_disk_is_a_clear_error_that_damages_nothing(tmp_path):
    book = await asyncio.to_thread(encode, bytes(range(250)), qubits=6, seed=1)
    async with serve_all(state_dir=tmp_path) as services:
        session, database = (
            await services.lab.open(book, reads=28, seed=1),
            services.channel.journal._db,
        )
        database.execute("PRAGMA max_page_count = 1")  # No more than it has now.
        with pytest.raises(StorageError, match=r"disk is full.*Free some space"):
            await session.read_bytes(0, 250)
        database.execute("PRAGMA max_page_count = 1000000")
        assert await session.read_bytes(0, 250) == bytes(range(250))
        undisturbed = await services.lab.open(book, reads=28, seed=1)
        await undisturbed.read_bytes(0, 250)
        assert session.ledger == undisturbed.ledger


def test_a_state_file_is_refused_if_in_use_or_from_a_later_release(tmp_path):
    journal = Journal(tmp_path / "bob.sqlite")
    with pytest.raises(StorageError, match="Another service is using it"):
        Journal(tmp_path / "bob.sqlite")
    journal.close()
    with contextlib.closing(sqlite3.connect(tmp_path / "bob.sqlite")) as database:
        database.execute("PRAGMA user_version = 5")
    with pytest.raises(InputError, match="Upgrade cqrac"):
        Journal(tmp_path / "bob.sqlite")


@pytest.mark.parametrize("party", ["alice", "channel"])
async def test_when_a_party_forgets_a_session_bob_keeps_what_he_read_and_k_stands(services, party):
    session = await services.lab.open(b"forgotten", qubits=6, resupply=True, seed=1)
    assert await session.read_bytes(0, 1) == b"f"
    ledger = session.ledger
    await getattr(services, party).release(session.id)
    with pytest.raises(UnknownSessionError):
        await session.read_bytes(4, 5)
    assert await session.read_bytes(0, 1) == b"f"
    assert session.ledger == ledger


async def test_a_passing_lack_of_memory_costs_no_read(services, monkeypatch):
    def refuse(*_):
        raise LimitError("no memory just now")

    session = await services.lab.open(b"again", qubits=6, seed=1)
    with monkeypatch.context() as patch:
        patch.setattr(Shipment, "set_up", refuse)
        with pytest.raises(LimitError):
            await session.read_bytes(0, 1)
    assert await session.read_bytes(0, 1) == b"a"


async def test_an_agreement_that_bob_refuses_leaves_nothing_behind(services):
    services.bob.table._limit = 0
    with pytest.raises(LimitError):
        await services.lab.open(BOOK)
    assert [getattr(services, party).table.ids() for party in PARTIES] == [[], [], []]


async def test_built_states_go_with_their_session_while_another_stays_open(lab):
    def built():
        gc.collect()
        return sum(
            len(one.held.built) for one in list(interface._in_use.values()) if hasattr(one, "held")
        )

    settings = {"qubits": 6, "backend": "qutip"}  # Up to n = 4, one small table serves them all.
    await (await lab.open(b"stays", **settings, seed=1)).read_bit(0)
    before = built()
    async with await lab.open(b"goes", **settings, seed=2) as session:
        await session.read_bit(0)
        assert built() > before
    await asyncio.sleep(0.2)  # The measuring stream ends in the background.
    assert built() <= before
