"""What the parties keep for replay stays small, and still lets nothing be spent or moved twice."""

import asyncio
import contextlib
import dataclasses
import sqlite3

import grpc
import numpy as np
import pytest

from cqrac import BudgetError, Data, InputError, Noise
from cqrac.bob.batches import Batches
from cqrac.bob.clock.call_log import SERVED, FinishedCall
from cqrac.bob.clock.kept_replies import KeptReplies
from cqrac.channel import stored_state
from cqrac.channel.shipment import Shipment
from cqrac.channel.shipment_log import ShipmentLog
from cqrac.channel.stored_state import StoredShipmentLog, restore_shipment
from cqrac.common import caps
from cqrac.common.code.queries import Query
from cqrac.common.errors import StorageError
from cqrac.common.physics.measurement import Step
from cqrac.common.rpc.client import Peer
from cqrac.common.rpc.journal import Journal
from cqrac.proto import cqrac_bob_pb2 as pb
from helpers import (
    deposit_of,
    empty_shipment,
    local,
    measure_all,
    random_states,
    repeated_sets,
    serve_all,
)

DATA = Data.random(240, 1)
CLOCK = {"source_hz": 1e6, "measure_hz": 1e6, "seed": 1}


def size_of(journal):
    return journal._db.execute("SELECT count(*), sum(length(body)) FROM entries").fetchone()


@pytest.mark.parametrize("clock", [{}, CLOCK])
@pytest.mark.parametrize("reader", ["filter", "identify"])
async def test_the_channel_keeps_no_step_of_an_answered_query(tmp_path, reader, clock):
    settings = {"reader": reader, "resupply": reader == "filter"} | clock
    async with serve_all(state_dir=tmp_path) as stored, serve_all() as in_memory:
        sessions = [await one.lab.open(DATA, **settings) for one in (stored, in_memory)]
        for page in range(14):
            for session in sessions:
                await session.read_bit(4 * page)
            # The first deposit, the account, and the counts of one range of states.
            assert size_of(stored.channel.journal)[0] == 3
        log = (await in_memory.channel.table.get(sessions[1].id))._log
        assert (log._steps, log._other_deposits) == ({}, set())


@pytest.mark.parametrize("noise", [Noise(), Noise(loss=0.2)])
def test_a_restored_account_goes_on_like_one_that_never_stopped(tmp_path, monkeypatch, noise):
    """Steps are stored before and after the account, and some of those before are still kept."""
    monkeypatch.setattr(stored_state, "_STATES_IN_A_RANGE", 4)
    deposit = deposit_of(random_states(2, 10), 2, copies=300, noise=noise)
    deposit = dataclasses.replace(deposit, read_copies=60 if noise.loss else 0)
    every_lane, some = np.ones(10, bool), np.arange(10) < 6

    def story(log, restart):
        shipment, seen = empty_shipment(deposit, log), []
        shipment.add(deposit)
        for batch, chosen in enumerate([every_lane, some, some, every_lane, some]):
            shipment.add(dataclasses.replace(deposit, request_id=str(batch % 3)))
            for attempt in range(2):
                apparatus = shipment.set_up(repeated_sets([1], 10))
                if noise.loss:
                    shipment.measure(apparatus, Step(f"b{batch}/collect", chosen, collects=True))
                seen.append(shipment.measure(apparatus, Step(f"b{batch}/0", chosen)).words.tolist())
                if batch % 2 and not attempt:
                    shipment.acknowledge(batch)
                shipment = restart(shipment)
        account = shipment._account
        return seen, shipment.copies, account.taken.tolist(), account.waiting.tolist()

    with contextlib.closing(Journal(tmp_path / "channel.sqlite")) as journal:
        restarted = story(
            StoredShipmentLog(journal, "shipment"),
            lambda _: restore_shipment(journal, "shipment", empty_shipment),
        )
    assert restarted == story(ShipmentLog(), lambda same: same)
    assert restarted[1].sent == 3 * 300 * 10
    assert restarted[2] == [(60 if noise.loss else 1) * reads for reads in [5] * 6 + [2] * 4]


def test_a_late_repeat_of_an_acknowledged_step_spends_nothing_even_after_a_restart(tmp_path):
    deposit, sets = deposit_of([0, 1], 2, copies=2), repeated_sets([1], 2)
    with contextlib.closing(Journal(tmp_path / "channel.sqlite")) as journal:
        shipment = empty_shipment(deposit, StoredShipmentLog(journal, "shipment"))
        shipment.add(deposit)
        measure_all(shipment, sets, "b9/0")
        shipment.acknowledge(10)
        shipment.acknowledge(3)  # An older acknowledgement that comes late changes nothing.
        for one in (shipment, restore_shipment(journal, "shipment", empty_shipment)):
            with pytest.raises(InputError, match="acknowledged batch 9"):
                measure_all(one, sets, "b9/0")
            assert one.copies.measured == 2
        measure_all(one, sets, "b10/0")
        with pytest.raises(BudgetError):
            measure_all(one, sets, "b11/0")
    with contextlib.closing(sqlite3.connect(tmp_path / "channel.sqlite")) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (3,)  # 0.2 would misread it.


def test_deposits_out_of_order_are_each_counted_once():
    deposit = deposit_of([0], 2, copies=1)
    shipment = empty_shipment(deposit, ShipmentLog())
    for request_id in ["0", "2", "x", "01", "1", "3"] * 2:
        shipment.add(dataclasses.replace(deposit, request_id=request_id))
    assert shipment.copies.sent == 6


@pytest.mark.parametrize("trouble", ["an earlier release", "a full disk"])
async def test_a_channel_that_cannot_forget_still_answers(services, monkeypatch, trouble):
    def full(*_):
        raise StorageError("the disk is full")

    def start(peer, method, *request, **options):
        if method == "Acknowledge":
            raise grpc.aio.AioRpcError(grpc.StatusCode.UNIMPLEMENTED, (), (), "no such method")
        return usual_start(peer, method, *request, **options)

    usual_start = Peer.start
    if trouble == "a full disk":
        monkeypatch.setattr(Shipment, "acknowledge", full)
    else:
        monkeypatch.setattr(Peer, "start", start)
    session = await services.lab.open(b"A", reads=2, seed=1)
    (answer,) = await session.query("all")
    assert (answer.content, answer.copies) == (b"A", session.ledger.copies_measured)
    monkeypatch.undo()
    await services.lab.session()
    log = (await services.channel.table.get(session.id))._log
    assert log.acknowledged_batches == (trouble == "a full disk")  # Bob has tried that again.


async def test_what_was_measured_on_arrival_is_kept_until_the_first_query_has_shown_it():
    session = await local(DATA, reader="identify", on_arrival=True, **CLOCK)
    await session.wait(1)
    await session._connection.refresh_status()
    (answer,) = await session.query("bit 0", trace=True)
    assert "guess" in answer.trace
    assert session._connection._transport._parties._shipments[session.id]._log._steps == {}


async def test_bob_keeps_only_the_last_reply_to_a_client_that_goes_on_calling(tmp_path):
    async with serve_all(state_dir=tmp_path) as services:
        session, sizes = await services.lab.open(DATA, **CLOCK), []
        for _ in range(20):
            await session.query("bit 0")
            await session.wait(1)
            sizes.append(size_of(services.bob.journal))
        assert len(set(sizes)) == 1
        assert len((await services.bob.table.get(session.id))._replies._recent._by_id) == 1
    async with serve_all(state_dir=tmp_path) as services:
        joined = await services.lab.session()
        assert (joined.now, (await joined.query("bit 0"))[0].copies) == (session.now, 0)


async def test_the_latest_unacknowledged_calls_can_be_repeated_even_after_a_restart(
    tmp_path, monkeypatch
):
    async def wait(services, request_id):
        request = pb.WaitRequest(seconds=1, request_id=request_id)
        return (await services.peer("bob", "user").call("Wait", request)).now

    monkeypatch.setattr(caps, "KEPT_REPLIES", 3)
    async with serve_all(state_dir=tmp_path) as services:
        session = await services.lab.open(DATA, **CLOCK)
        assert [await wait(services, name) for name in "abcdef"] == [1, 2, 3, 4, 5, 6]
        assert len(services.bob.journal.names(session.id, "reply")) <= 3 + 1
    async with serve_all(state_dir=tmp_path) as services:
        assert [await wait(services, name) for name in "defg"] == [4, 5, 6, 7]
        assert [await wait(services, "") for _ in range(3)] == [8, 9, 10]
        assert len(services.bob.journal.names(session.id, "reply")) == 3 + 1


async def test_answers_being_given_never_find_bobs_memory_empty_while_he_recalls_it(monkeypatch):
    """A thread gives a long call's answers, while another call fails and has him start afresh."""
    session = await local(b"A", reads=2, **CLOCK)
    await session.query("bits 0:4")
    await session.query("bits 4:8")
    bob, seen, finish = (
        session._connection._transport._parties.receivers[session.id],
        [],
        Batches.finish,
    )

    def finish_and_look(*arguments):
        seen.append(bob.batches.answer(Query("all", 0, 8)).content)
        finish(*arguments)

    monkeypatch.setattr(Batches, "finish", finish_and_look)
    bob._recall_finished_calls()
    assert seen == [b"A", b"A"]


async def test_callers_after_a_restart_share_one_loading_of_a_session(tmp_path):
    async with serve_all(state_dir=tmp_path) as services:
        await services.lab.open(DATA, seed=1)
    async with serve_all(state_dir=tmp_path) as services:
        table, loaded = services.bob.table, []
        load = table._load
        table._load = lambda *given: loaded.append(given) or load(*given)
        await asyncio.gather(*(services.lab.session() for _ in range(10)))
    assert len(loaded) == 1


def test_replies_that_are_forgotten_make_room_for_as_many_queries(monkeypatch):
    monkeypatch.setattr(caps, "KEPT_ANSWERS", 5)
    replies, names = KeptReplies(), "abcd"
    for number, name in enumerate(names):
        replies.add(number, FinishedCall(name, now=0, free_at=0, served=np.zeros(2, SERVED)))
    assert [name for name in names if replies.find(name)] == ["c", "d"]
    assert replies.forgotten == [0, 1]
