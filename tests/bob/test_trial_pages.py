"""Which pages trials read, and what becomes of their shipments."""

import asyncio
import gc
import hashlib
import threading
import tracemalloc

import numpy as np
import pytest
from qiskit_aer import AerSimulator

import cqrac
from cqrac.proto.cqrac_bob_pb2 import TrialRequest, TrialsRequest
from helpers import PI_OVER_4, local, tolerance

PAGE_BITS = 4  # At n = 4.


async def run_trials(services, session, count, first=0, seed=1):
    """The replies of Bob's `Trials` call."""
    request = TrialsRequest(session_id=session.id, first=first, count=count, seed=seed)
    return [reply async for reply in services.peer("bob", "user").start("Trials", request)]


def pages_of(replies):
    return [page for reply in replies for page in reply.pages]


async def shipments_held(services):
    return (await services.peer("channel", "user").status()).open


@pytest.mark.parametrize(("bits", "pages"), [(3, 1), (8, 2), (9, 3), (40, 10), (90, 23)])
async def test_trials_draw_every_page_of_the_data_equally_often(services, bits, pages):
    data, count = cqrac.Data.random(bits, seed=1), 4000
    session = await services.lab.open(data, states=1, steps=1, backend="stabilizer", seed=1)
    drawn = np.array(pages_of(await run_trials(services, session, count)))
    assert (len(drawn), set(drawn)) == (count, set(range(pages)))
    within = tolerance(1 / pages, count)
    assert np.bincount(drawn) / count == pytest.approx(1 / pages, abs=within)
    assert np.mean(drawn[1:] == drawn[:-1]) == pytest.approx(1 / pages, abs=within)


@pytest.mark.parametrize(("first", "seed"), [(0, 1), (1000, 7)])
async def test_a_trials_page_is_a_hash_of_the_seed_and_its_number(services, first, seed):
    def page(number):
        digest = hashlib.blake2b(f"{seed}/trial/{number}".encode(), digest_size=8).digest()
        return int.from_bytes(digest, "little") % 10

    session = await services.lab.open(cqrac.Data.from_bits(PI_OVER_4), seed=3)
    drawn = pages_of(await run_trials(services, session, 60, first, seed))
    assert drawn == [page(number) for number in range(first, first + 60)]


async def test_a_single_trial_gives_the_bits_of_its_page_and_no_padding(services):
    data, bob, seen = PI_OVER_4[:10], services.peer("bob", "user"), set()
    session = await services.lab.open(cqrac.Data.from_bits(data), seed=1)
    for number in range(12):
        reply = await bob.call("Trial", TrialRequest(session_id=session.id, number=number, seed=1))
        seen.add((reply.first_bit, f"{reply.bits[0]:08b}"[: reply.bit_count]))
    assert seen == {(0, data[:4]), (4, data[4:8]), (8, data[8:])}


@pytest.mark.parametrize("reader", ["filter", "identify"])
@pytest.mark.parametrize("pages", [2, 3])
async def test_in_one_process_a_short_last_page_gets_its_share_of_the_trials(reader, pages):
    """The last page has one bit, so the bits checked tell how often it was drawn."""
    data, count = cqrac.Data.random(PAGE_BITS * (pages - 1) + 1, seed=1), 2000
    session = await local(data, reader=reader, states=1, steps=2, backend="stabilizer")
    found = await session.trials(count)
    on_the_last = (PAGE_BITS * count - found.bits_checked) / (PAGE_BITS - 1)
    assert on_the_last / count == pytest.approx(1 / pages, abs=tolerance(1 / pages, count))


@pytest.mark.parametrize("reader", ["filter", "identify"])
async def test_after_trials_the_channel_holds_only_the_sessions_own_shipment(services, reader):
    session = await services.lab.open(b"kept", reader=reader, seed=1)
    await session.trials(20)
    assert await shipments_held(services) == 1
    assert await session.read_bits(0, 4) == "0110"
    await session.close()
    assert await shipments_held(services) == 0


async def test_in_one_process_trials_leave_no_copies_in_memory():
    """A shipment that is kept holds several bytes for each copy that was spent from it."""
    session = await local(cqrac.Data.random(40, seed=1), backend="stabilizer")
    await session.trials(500)  # Whatever is loaded or cached once is there after these.
    spent_before = session.report().copies_spent
    tracemalloc.start()
    try:
        await session.trials(3000)
        gc.collect()
        kept, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert kept < session.report().copies_spent - spent_before


async def test_the_shipment_of_a_trial_that_fails_is_discarded(services, monkeypatch):
    def fail(*_, **__):
        raise RuntimeError("the fridge is warm")

    session = await services.lab.open(b"x", qubits=2, backend="qiskit", seed=1)
    monkeypatch.setattr(AerSimulator, "run", fail)
    with pytest.raises(cqrac.CqracError, match="the fridge is warm"):
        await session.trials(1)
    assert await shipments_held(services) == 1


async def test_the_shipment_of_a_trial_that_is_cancelled_is_discarded(services, monkeypatch):
    running, released = threading.Event(), threading.Event()

    def hang(*_, **__):
        running.set()
        released.wait()
        raise RuntimeError("given up")

    session = await services.lab.open(b"x", qubits=2, backend="qiskit", seed=1)
    monkeypatch.setattr(AerSimulator, "run", hang)
    trials = asyncio.create_task(session.trials(1))
    try:
        async with asyncio.timeout(20):
            while not running.is_set():
                await asyncio.sleep(0.01)
            assert await shipments_held(services) == 2
            trials.cancel()
            while await shipments_held(services) > 1:
                await asyncio.sleep(0.01)
    finally:
        released.set()
