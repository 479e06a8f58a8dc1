"""A two-person session keeps the data from the receiver, and the queries from the sender."""

import asyncio
import dataclasses
import json
import shutil
import warnings

import numpy as np
import pytest

import cqrac
from cqrac import BudgetError, CqracError, Data, InputError, Noise, UnknownSessionError
from cqrac.alice.session_request import SessionRequest
from cqrac.bob.remote_links import RemoteLinks
from cqrac.cli.inputs import read_request
from cqrac.common.errors import AccessError, LimitError
from cqrac.common.physics.measurement import Step
from cqrac.common.rpc import client
from cqrac.common.rpc.wire import TRAFFIC_KEY
from cqrac.common.wording import PARTIES
from cqrac.proto import cqrac_bob_pb2 as bob_pb
from cqrac.proto.cqrac_alice_pb2 import ShipRequest
from cqrac.proto.cqrac_types_pb2 import Empty, Name, StatusRequest
from cqrac.session.lab import open_session
from helpers import SAMPLES, local, repeated_sets, serve_all
from machines import Machine

TEXT = b"a secret!!"
FIXED_SIZES = {"states": 6, "steps": 12}


async def open_seeded(lab, data, **settings):
    """Open as a sender with a seed, which gives every such session the same layout."""
    with pytest.warns(UserWarning, match="the data can be guessed"):
        return await lab.open(data, seed=5, **settings)


async def outcomes_of(session):
    await session.query("bits 0:4")
    return session.measurements()["outcome"].tolist()


async def receivers_outcomes(services, opened):
    return await outcomes_of(await services.receiver.session(opened.id, record=True))


async def test_a_receiver_reads_what_a_sender_sent_and_is_not_told_if_it_is_right(services):
    with warnings.catch_warnings(action="error"):
        sent = await services.sender.open(TEXT, reader="identify", success=1 - 1e-9, name="game")
    async with await services.receiver.session("game") as joined:
        (answer,) = await joined.query("all")
        report = joined.report()
        with pytest.raises(AccessError, match="only user or sender may"):
            await joined.close()
    assert (answer.content, answer.right) == (TEXT, None)
    assert (report.measured, report.encoded, report.expected, report.channel_seed) == (None,) * 4
    for refused in (sent.read_bit(0), sent.wait(1), sent.trials(1), sent.run_workload("uniform:1")):
        with pytest.raises(AccessError, match=r"receiver\.json"):
            await refused
    await sent.close()
    assert [getattr(services, party).table.ids() for party in PARTIES] == [[], [], []]


async def test_the_agreements_seed_gives_the_outcomes_to_a_user_but_not_to_a_receiver(services):
    sent = await services.sender.open(TEXT, **FIXED_SIZES)
    shown_seed = sent.agreement.seed
    foreseen = await outcomes_of(await local(TEXT, seed=shown_seed, record=True, **FIXED_SIZES))
    users = await services.lab.open(TEXT, seed=shown_seed, record=True, **FIXED_SIZES)
    assert await outcomes_of(users) == foreseen
    assert await receivers_outcomes(services, sent) != foreseen
    # Nor do they follow from the seed in any other way. A codebook fixes the seed and the states.
    book = await asyncio.to_thread(cqrac.encode, TEXT, seed=shown_seed, **FIXED_SIZES)
    first, second = [await services.sender.open(book) for _ in range(2)]
    assert first.agreement == second.agreement == sent.agreement
    assert await receivers_outcomes(services, first) != await receivers_outcomes(services, second)
    secrets = {(await services.alice.table.get(one.id)).sender.secret for one in (first, second)}
    assert [len(secret) for secret in secrets] == [32, 32]


def test_the_agreements_seed_gives_the_random_data_of_a_user_but_not_of_a_sender(monkeypatch):
    monkeypatch.setattr("secrets.randbits", lambda _: 77)  # Every fresh seed is then the same.
    users = read_request({"random": 128})
    first, second = [read_request({"random": 128}, is_data_secret=True) for _ in range(2)]
    assert users.layout.seed == first.layout.seed == second.layout.seed == 77
    assert users.data == Data.random(128, 77)
    assert len({users.data, first.data, second.data}) == 3


async def test_a_senders_seed_repeats_the_session_and_does_not_reach_bob(services):
    data = Data.random(80, 5)
    first, second = [await open_seeded(services.sender, data, **FIXED_SIZES) for _ in range(2)]
    assert first.agreement == second.agreement
    assert Data.random(80, first.agreement.seed) != data
    outcomes = await receivers_outcomes(services, first)
    assert outcomes == await receivers_outcomes(services, second)
    twin = await local(data, seed=first.agreement.seed, record=True, **FIXED_SIZES)
    assert outcomes != await outcomes_of(twin)


async def test_a_codebook_whose_seed_makes_its_data_gets_a_warning(services):
    book = await asyncio.to_thread(cqrac.encode, Data.random(80, 3), seed=3)
    with pytest.warns(UserWarning, match="follows from this codebook's seed"):
        await services.sender.open(book)
    with pytest.warns(UserWarning, match="can be guessed") as given:
        await services.sender.open(book, seed=2**62)
    assert len(given) == 2


async def test_nobody_gets_a_trial_or_a_resupply_that_was_not_allowed(services):
    sent = await services.sender.open(TEXT)
    trial = bob_pb.TrialRequest(session_id=sent.id)
    as_bob = RemoteLinks({"alice": services.peer("alice", "bob")})
    for attempt, refusal in [
        (services.peer("bob", "receiver").call("Trial", trial), "only user may"),
        (services.receiver._transport.trials(sent.id, range(3), 0), "only user may"),
        (services.peer("bob", "user").call("Trial", trial), "whoever asks"),
        (services.lab._transport.trials(sent.id, range(3), 0), "whoever asks"),
        (as_bob.ship_trials(sent.id, range(1), f"{sent.id}-x"), "whoever asks"),
    ]:
        with pytest.raises(AccessError, match=refusal):
            await attempt
    for number in (0, 1):
        with pytest.raises(BudgetError, match="allows no resupply"):
            await as_bob.resupply(sent.id, number)
    assert services.channel.table.ids() == [sent.id]
    assert (await services.receiver.session()).ledger.copies_sent == sent.ledger.copies_sent


async def test_bob_cannot_get_uncounted_copies_by_discarding_his_shipment(services):
    sent = await services.sender.open(TEXT, resupply=True)
    as_bob = RemoteLinks({party: services.peer(party, "bob") for party in ("alice", "channel")})
    await as_bob.discard(sent.id)
    for number in (0, 1):
        with pytest.raises(UnknownSessionError):
            await as_bob.resupply(sent.id, number)
    assert services.channel.table.ids() == []


async def test_a_users_session_is_hidden_from_both_and_cannot_be_taken_over(services):
    request = SessionRequest.of(TEXT, cqrac.Settings(seed=1))
    hidden = await open_session(services.lab._transport, request)
    await services.lab.open(TEXT, name="named")
    for lab in (services.sender, services.receiver):
        assert await lab.sessions() == []
        for asked in (hidden.id, hidden.id[:6], "named", None):
            with pytest.raises(UnknownSessionError):
                await lab.session(asked)
        with pytest.raises(UnknownSessionError):
            await lab._transport.watch(hidden.id, print)
    with pytest.raises(UnknownSessionError):
        await services.sender.close_session(hidden.id)
    with pytest.raises(UnknownSessionError):
        await services.receiver._transport.wait(hidden.id, 1, "")
    for party in PARTIES:
        assert (await services.peer(party, "user").status()).open == 2
        assert (await services.peer(party, "receiver").status()).open == 0
    with pytest.raises(InputError, match="Use a new id"):
        await open_session(services.sender._transport, request)
    with pytest.raises(InputError, match="only a sender may give a secret"):
        await open_session(
            services.lab._transport, dataclasses.replace(request, id="2", secret=bytes(16))
        )
    with pytest.raises(InputError, match="from 16 to 64"):
        await open_session(
            services.sender._transport, dataclasses.replace(request, id="3", secret=bytes(15))
        )
    sent = await services.sender.open(TEXT)
    assert (await services.receiver.session()).id == sent.id  # For him it is the only one.
    assert len(await services.lab.sessions()) == 3


async def all_of_a_reply(peer, call, request):
    """A call's first reply or its error, with the traffic that it reports, as bytes."""
    started = peer.start(call, request, protocol="1.3")
    try:
        is_stream = hasattr(started, "read")
        reply = await peer.retrying(lambda: client.receive(started) if is_stream else started)
    except CqracError as error:
        return f"{type(error).__name__}: {error}".encode()
    if call == "Watch":
        started.cancel()
        return reply.SerializeToString()
    return reply, dict(tuple(await started.trailing_metadata())).get(TRAFFIC_KEY, "")


def without(session_id, seen):
    """What was seen, as bytes, with the session's id blanked out."""
    if isinstance(seen, tuple):
        reply, traffic = seen
        seen = reply.SerializeToString() + traffic.encode()
    return seen.replace(session_id.encode(), b"ID")


async def receivers_view(data, folder, settings):
    """All that someone with receiver.json, bob.json and Bob's state can get without measuring."""
    async with serve_all(state_dir=folder) as services:
        sent = await open_seeded(services.sender, data, name="game", resupply=True, **settings)
        name = Name(id=sent.id)
        calls = [
            ("receiver", "bob", "Describe", name),
            ("receiver", "bob", "List", Empty()),
            ("receiver", "bob", "Watch", name),
            ("receiver", "bob", "Wait", bob_pb.WaitRequest()),
            ("receiver", "bob", "Query", bob_pb.QueryRequest(queries=["bit 99999"])),
            ("receiver", "bob", "Query", bob_pb.QueryRequest(queries=["all"], most_outcomes=1)),
            *(("receiver", party, "Status", StatusRequest(with_links=True)) for party in PARTIES),
            ("bob", "alice", "Ship", ShipRequest(session_id=sent.id, trial=1)),
            ("bob", "alice", "Ship", ShipRequest(session_id=sent.id, resupply=1)),
            ("bob", "channel", "Count", name),
        ]
        view = []
        for role, party, call, request in calls:
            seen = await all_of_a_reply(services.peer(party, role), call, request)
            if call == "List":
                seen[0].sessions[0].ClearField("idle_seconds")
            view.append(without(sent.id, seen))
        view += services.bob.journal.entries(sent.id)
        joined = await services.receiver.session()
        assert joined.ledger.copies_measured == 0
        view += [joined.report().to_json(), joined.report().to_html()]
        kets = (await services.alice.table.get(sent.id)).sender.kets
        return view, None if kets is None else len(kets)


@pytest.mark.parametrize(
    "settings",
    [
        FIXED_SIZES,
        FIXED_SIZES
        | {"reader": "identify", "noise": {"dephasing": 0.01, "t2": 9}, "source_hz": 1e6},
        FIXED_SIZES | {"device": "machine", "assume": "depolarizing=0.01"},
        {"scheme": "qubit:8"},
    ],
    ids=["plain", "noise and clock", "device", "kets"],
)
@pytest.mark.filterwarnings("ignore:.*has no effect")
async def test_a_receiver_sees_the_same_whatever_the_data(settings, tmp_path, no_devices):
    cqrac.offer_device(Machine())
    one, ones_kets = await receivers_view(bytes(40), tmp_path / "1", settings)
    other, others_kets = await receivers_view(Data.random(320, 1), tmp_path / "2", settings)
    assert one == other
    if "scheme" in settings:
        assert ones_kets != others_kets  # So Alice's two deposits differ in length.


async def senders_view(query, settings):
    """All that a sender can get once a query is answered, and the copies that it has taken."""
    async with serve_all() as services:
        sent = await open_seeded(services.sender, TEXT, name="game", reads=4, **settings)
        watched = []
        watching = asyncio.create_task(services.sender._transport.watch("game", watched.append))
        while not watched:
            await asyncio.sleep(0.01)
        joined = await services.receiver.session()
        with pytest.raises(InputError):
            await joined.query("all")
        await joined.query(query)
        calls = [
            ("bob", "Describe", Name(id="game")),
            ("bob", "List", Empty()),
            ("bob", "Watch", Name()),
            *((party, "Status", StatusRequest(with_links=True)) for party in PARTIES),
        ]
        view = [
            without(sent.id, await all_of_a_reply(services.peer(party, "sender"), call, request))
            for party, call, request in calls
        ]
        rejoined = await services.sender.session()
        report = rejoined.report()
        view += [report.to_json(), report.to_html()]
        assert (report.ledger.copies_measured, report.bill, rejoined.now) == (None, None, None)
        await sent.close()
        await watching
        rows = [dataclasses.replace(row, id="") for rows in watched for row in rows.values()]
        assert [row.queries for row in rows] == [0, 1]
        return [*view, rows], joined.ledger.copies_measured


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"noise": "loss=0.1", "source_hz": 1e6, "measure_hz": 1e3},
        {"device": "machine", "assume": Noise()},
    ],
    ids=["plain", "loss and clock", "device"],
)
async def test_a_sender_sees_the_same_whichever_bit_was_read(settings, no_devices):
    cqrac.offer_device(Machine())
    views, copies = zip(
        *[await senders_view(query, settings) for query in ("bit 0", "bit 77", "bits 32:48")],
        strict=True,
    )
    assert len(set(copies)) == 3  # This is what would have given the page away.
    assert views[0] == views[1] == views[2]


async def test_a_devices_error_reaches_a_user_but_only_the_log_for_two(
    services, no_devices, caplog
):
    machine = Machine()
    on_device = {"device": cqrac.offer_device(machine), "assume": Noise(), "success": 1 - 1e-9}
    users = await services.lab.open(TEXT, **on_device)
    await services.sender.open(TEXT, **on_device)
    joined = await services.receiver.session()

    def refuse(circuits, shots):
        raise ValueError(f"cannot run {[gate.name for gate in circuits[0].data]}")

    machine.run = refuse
    with pytest.raises(CqracError, match=r"cannot run.*'cx'"):
        await users.read_bit(0)
    caplog.clear()
    with pytest.raises(CqracError, match="the cause is kept from Bob") as refusal:
        await joined.read_bit(0)
    assert "cx" not in str(refusal.value)
    assert "'cx'" in caplog.text
    del machine.run
    assert await joined.read_bits(0, 4) == "0110"


async def test_the_cap_on_shots_is_still_explained(no_devices):
    async with serve_all(max_shots=1) as services:
        sent = await services.sender.open(
            TEXT, device=cqrac.offer_device(Machine()), assume=Noise()
        )
        as_bob = RemoteLinks({"channel": services.peer("channel", "bob")})
        async with as_bob.measuring(sent.id) as measure:
            with pytest.raises(LimitError, match="the next job"):
                await measure(repeated_sets([0], 2), Step("1", np.ones(2, bool)))


async def test_a_fault_at_alice_during_a_resupply_quotes_nothing(services, monkeypatch):
    await services.sender.open(TEXT, resupply=True)

    def fail(deposit):
        raise ValueError(deposit.states)

    monkeypatch.setattr("cqrac.alice.remote_links.write_deposit", fail)
    with pytest.raises(CqracError, match=r"^Alice could not send more copies\. In a two-person"):
        await (await services.receiver.session()).query("all")


async def test_what_a_receiver_asks_stays_out_of_the_log(services, caplog):
    await services.sender.open(TEXT)
    with pytest.raises(BudgetError, match=r"(?s)bytes 3:9.*Ask the sender"):
        await (await services.receiver.session()).query("bytes 3:9")
    assert [record.details["error"] for record in caplog.records] == ["BudgetError"]


@pytest.mark.parametrize("stored_by", ["this code", "the sample"])
async def test_names_rules_and_the_secret_survive_a_restart(stored_by, tmp_path):
    """The sample was stored as below, and outcomes.json has what its second query then gave."""
    if stored_by == "the sample":
        shutil.copytree(SAMPLES / "state-format4-two-person", tmp_path, dirs_exist_ok=True)
    else:
        await store_two_sessions(tmp_path)
    expected = json.loads((tmp_path / "outcomes.json").read_text(encoding="utf-8"))
    async with serve_all(state_dir=tmp_path) as services:
        (listing,) = await services.sender.sessions()
        assert (listing.name, listing.queries, listing.copies_measured) == ("game", 1, None)
        assert listing.copies_sent == 2 * 6 * 12 * 2
        assert [one.name for one in await services.lab.sessions()] == ["game", "hidden"]
        with pytest.raises(UnknownSessionError):
            await services.receiver.session("hidden")
        with pytest.raises(InputError, match="is taken"):
            await services.lab.open(TEXT, name="game")
        with pytest.raises(AccessError, match="whoever asks"):
            await services.lab._transport.trials("game", range(1), 0)
        assert await outcomes_of(await services.receiver.session("game", record=True)) == expected


async def store_two_sessions(folder):
    """Leave a two-person session with one query answered, and note an undisturbed twin's next."""
    async with serve_all(state_dir=folder) as services:
        for name in ("game", "twin"):
            await open_seeded(services.sender, TEXT, name=name, reads=2, **FIXED_SIZES)
            await (await services.receiver.session(name)).query("bit 9")
        await services.lab.open(TEXT, name="hidden")
        outcomes = await outcomes_of(await services.receiver.session("twin", record=True))
        await services.sender.close_session("twin")
    (folder / "outcomes.json").write_text(json.dumps(outcomes) + "\n", encoding="utf-8")
