"""That a call which is tried again reports all the copies that were measured for it."""

import asyncio

import pytest

import cqrac
from cqrac.bob import batches
from cqrac.bob.batches import Batches
from cqrac.bob.untimed_receiver import UntimedReceiver
from cqrac.common import caps
from cqrac.proto import cqrac_bob_pb2 as pb
from helpers import local, serve_all

DATA = cqrac.Data.random(400, 1)
QUERIES = ["bytes 0:20", "bit 3", "bytes 10:50"]
SETTINGS = [{"reads": 10}, {"reader": "identify"}, {"reads": 10, "source_hz": 1e6}]


def costs(answers):
    return [(answer.copies, answer.steps) for answer in answers]


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(batches, "_READINGS_IN_A_BATCH", 8)


async def undisturbed(settings):
    session = await local(DATA, **settings)
    answers = await session.query(QUERIES)
    assert sum(answer.copies for answer in answers) == session.ledger.copies_measured
    return costs(answers)


def cut_off_in_batch(monkeypatch, number, error):
    """Have the batch with this number fail once, after its copies have been measured."""
    read = Batches.read
    failures = [error]

    async def failing(self, *arguments, **named):
        result = await read(self, *arguments, **named)
        if self.finished == number and failures:
            raise failures.pop()
        return result

    monkeypatch.setattr(Batches, "read", failing)


@pytest.mark.parametrize("settings", SETTINGS)
@pytest.mark.parametrize("batch", [0, 1])
async def test_a_call_that_was_cut_off_and_is_asked_again(
    monkeypatch, small_batches, settings, batch
):
    expected = await undisturbed(settings)
    session = await local(DATA, **settings)
    cut_off_in_batch(monkeypatch, batch, asyncio.CancelledError())
    with pytest.raises(asyncio.CancelledError):
        await session.query(QUERIES)
    assert costs(await session.query(QUERIES)) == expected
    assert costs(await session.query(QUERIES)) == [(0, 0)] * 3


async def test_pages_that_another_call_completed_are_charged_to_the_first_that_wants_them(
    monkeypatch,
):
    session = await local(DATA, reads=10)
    cut_off_in_batch(monkeypatch, 0, asyncio.CancelledError())
    with pytest.raises(asyncio.CancelledError):
        await session.query("bytes 0:2")
    answers = [
        (await session.query(query))[0] for query in ("byte 9", "byte 1", "bytes 0:2", "byte 0")
    ]
    assert [answer.copies > 0 for answer in answers] == [True, True, True, False]
    assert sum(answer.copies for answer in answers) == session.ledger.copies_measured


async def test_a_reply_that_was_lost(monkeypatch, lab):
    expected = await undisturbed(SETTINGS[0])
    session = await lab.open(DATA, seed=1, **SETTINGS[0])
    status = UntimedReceiver.status
    failures = [cqrac.PeerError("the line broke.")]

    async def failing(self):
        if failures:
            raise failures.pop()
        return await status(self)

    monkeypatch.setattr(UntimedReceiver, "status", failing)
    with pytest.raises(cqrac.PeerError):
        await session.query(QUERIES)
    assert costs(await session.query(QUERIES)) == expected
    assert session.report().copies_spent == session.ledger.copies_measured


async def ask(services, request_id, queries=QUERIES, acknowledged=()):
    request = pb.QueryRequest(queries=queries, request_id=request_id, acknowledged=acknowledged)
    replies = await services.lab._transport._all_replies("Query", request)
    return costs(answer for reply in replies for answer in reply.answers)


async def test_the_costs_outlast_a_restart_until_the_reply_is_acknowledged(tmp_path, small_batches):
    expected = await undisturbed(SETTINGS[0])
    async with serve_all(state_dir=tmp_path) as services:
        await services.lab.open(DATA, seed=1, **SETTINGS[0])
        assert await ask(services, "first") == expected
    async with serve_all(state_dir=tmp_path) as services:
        assert await ask(services, "another") == [(0, 0)] * 3
        assert await ask(services, "first") == expected
        with pytest.raises(cqrac.InputError, match="belongs to other queries"):
            await ask(services, "first", ["bit 0"])
        await ask(services, "next", ["bit 0"], acknowledged=["first"])
        assert await ask(services, "first") == [(0, 0)] * 3


async def test_what_is_kept_does_not_grow_with_the_calls(tmp_path, monkeypatch):
    monkeypatch.setattr(caps, "KEPT_REPLIES", 3)
    async with serve_all(state_dir=tmp_path) as services:
        session = await services.lab.open(DATA, seed=1, reads=10)
        for place in range(10):
            await session.query(f"byte {place}")
        assert len(services.bob.journal.names(session.id, "costs")) == 1
        for place in range(10, 20):
            await ask(services, f"never acknowledged {place}", [f"byte {place}"])
        assert len(services.bob.journal.names(session.id, "costs")) == 3 + 1
