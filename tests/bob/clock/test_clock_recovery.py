"""The clock through crashes, lost replies and faults: nothing is lost or counted twice."""

import itertools

import pytest

import cqrac
from cqrac import Data, InputError, PeerError, UnknownSessionError, UserFunctionError
from cqrac.channel.shipment import Shipment
from cqrac.common.wording import PARTIES
from cqrac.proto import cqrac_bob_pb2 as pb
from helpers import cqrac_here, local, serve_all
from own_functions import strict
from served import Served

DATA = Data.random(240, 1)
CLOCK = {"source_hz": 1e6, "measure_hz": 2e4, "noise": {"t2": 2, "held": 0.05}, "seed": 1}
AGEING = CLOCK | {"resupply": True, "success": 0.99}


def cut_off_after(monkeypatch, steps):
    """Have the channel's reply to one step get lost for good, after it has spent the copies."""
    measure, calls = Shipment.measure, itertools.count(1)

    def failing(*arguments):
        outcomes = measure(*arguments)
        if next(calls) == steps:
            raise PeerError("cut off")
        return outcomes

    monkeypatch.setattr(Shipment, "measure", failing)


async def story(session):
    return await session.run_workload("uniform:30", arrivals=100, wait=0.01)


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("reader", ["filter", "identify", strict])
async def test_a_workload_that_was_cut_off_goes_on_as_if_undisturbed(
    tmp_path, monkeypatch, offered, reader, restart
):
    settings = AGEING | {"reader": reader}
    if reader is strict:
        settings |= {"reader": offered(strict), "steps": 5, "success": None}
    undisturbed = await local(DATA, **settings)
    await undisturbed.query("bit 0")
    expected = [{**row, "right": None} for row in await story(undisturbed)]
    async with serve_all(state_dir=tmp_path) as services:
        await (await services.lab.open(DATA, **settings)).query("bit 0")
        session = await services.lab.session()
        before = session.now
        cut_off_after(monkeypatch, 90)
        with pytest.raises(PeerError, match="cut off"):
            await story(session)
        assert (await services.lab.session()).now == before
        rows = None if restart else await story(session)
    if restart:
        async with serve_all(state_dir=tmp_path) as services:
            rows = await story(session := await services.lab.session())
    assert rows == expected
    assert (session.now, session.ledger) == (undisturbed.now, undisturbed.ledger)
    assert len(undisturbed.report().clock["resupplied_at"]) >= 2


async def test_any_other_call_first_completes_the_one_that_was_cut_off(monkeypatch):
    undisturbed, session = await local(DATA, **AGEING), await local(DATA, **AGEING)
    expected = await story(undisturbed)
    cut_off_after(monkeypatch, 40)
    with pytest.raises(PeerError):
        await story(session)
    for one in (undisturbed, session):
        await one.wait(1)
    assert await story(session) == expected
    assert await session.query("bits 0:80") == await undisturbed.query("bits 0:80")
    assert session.ledger == undisturbed.ledger


async def test_a_repeated_request_moves_the_clock_once_even_after_a_restart(tmp_path):
    wait = pb.WaitRequest(seconds=2, request_id="w")
    query = pb.QueryRequest(queries=["bit 0", "bit 4"], at=[1, 2], from_now=True, request_id="q")
    replies = []
    for is_first in (True, False):
        async with serve_all(state_dir=tmp_path) as services:
            if is_first:
                await services.lab.open(DATA, **AGEING)
            bob = services.peer("bob", "user")
            for _ in range(2):
                waited = await bob.call("Wait", wait)
                replies.append((waited.now, await bob.start("Query", query).read()))
    assert all(reply == replies[0] for reply in replies)
    now, answered = replies[0]
    assert (now, [one.times.asked_at for one in answered.answers]) == (2, [3, 4])


@pytest.mark.parametrize(
    ("at", "cause"),
    [([2, 1], "out of order"), ([-1, 1], "is -1"), ([1, float("nan")], "is nan"), ([1], "1 times")],
)
async def test_bob_checks_the_times_that_any_client_sends(services, at, cause):
    await services.lab.open(b"a", source_hz=1)
    bob, request = services.peer("bob", "user"), pb.QueryRequest(queries=["bit 0", "bit 1"], at=at)
    with pytest.raises(InputError, match=cause):
        await bob.retrying(lambda: bob.start("Query", request).read())


async def test_a_reader_that_fails_stops_the_clock_there_and_blocks_nothing():
    calls = itertools.count(1)

    def failing_once(copies, observables):
        votes = strict(copies, observables)
        if next(calls) == 2:
            raise RuntimeError("a fault")
        return votes

    settings = {"states": 3, "repetitions": 1, "steps": 2, "source_hz": 1e9, "measure_hz": 6}
    session = await local(DATA, reader=failing_once, reads=2, **settings)
    with pytest.raises(UserFunctionError):
        await session.run_workload(["bit 0", "bit 4", "bit 8"], arrivals=0.001)
    first, second = await session.query(["bit 0", "bit 4"])
    assert (first.copies, second.copies, session.ledger.copies_measured) == (0, 6, 18)
    assert second.asked_at > 2
    assert second.seconds == pytest.approx(1)


def test_the_clock_survives_kill_9(tmp_path):
    settings = {"reader": "identify", "backend": "stabilizer"} | CLOCK
    with Served(tmp_path, "--state-dir", tmp_path / "state") as served:
        served.start(*PARTIES)
        with cqrac.connect(**served.addresses) as lab:
            session = lab.open(DATA, **settings)
            (before,) = session.query("bit 0")
            waited = cqrac_here("query", "--wait", 7, *served.lab_flags)
            assert waited.stdout.startswith("The clock stands at 7.0")
            for party in ("channel", "bob"):
                served.kill(party)
            served.start("channel", "bob")
            assert session.now == before.answered_at + 7
            with pytest.warns(UserWarning, match="1 of 2 answers came from stale copies"):
                again, new = session.query(["bit 0", "bit 4"])
    assert (again.age, again.bits) == (before.age, before.bits)
    assert new.age == pytest.approx(7, abs=0.05)


async def test_a_shipment_that_is_gone_is_not_mistaken_for_one_that_is_spent(services):
    session = await services.lab.open(DATA, source_hz=1e6)
    await session.query("bit 0")
    await services.channel.release(session.id)
    for _ in range(2):
        with pytest.raises(UnknownSessionError, match="the channel has no shipment"):
            await session.query("bit 4")
    assert (await session.query("bit 1"))[0].right


def test_the_time_can_be_read_in_a_progress_callback():
    times = []
    with cqrac.launch(b"a", source_hz=1e6, in_process=True) as session:
        session.wait(2)
        session.trials(1, progress=lambda _: times.append(session.now))
    assert times == [2]


async def test_after_a_restart_bob_does_not_take_a_spent_read_for_one_that_he_threw_away(tmp_path):
    settings = {"source_hz": 1e6, "noise": {"t2": 100, "held": 1}, "resupply": True, "seed": 1}
    async with serve_all(state_dir=tmp_path) as services:
        session = await services.lab.open(b"block", **settings)
        one_shipment = session.ledger.copies_sent
        await session.run_workload(["bit 0"], wait=5)  # The first shipment is stale by then.
    async with serve_all(state_dir=tmp_path) as services:
        await (session := await services.lab.session()).query("bit 4")
    assert session.ledger.copies_sent == 3 * one_shipment
