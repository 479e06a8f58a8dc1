"""Many protocol sessions and callers at once: turns, refusals, and what each one costs."""

import asyncio
import collections
import contextlib
import gc
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import cachetools
import numpy as np
import pytest

import cqrac
from cqrac import Data, Noise
from cqrac.bob import batches
from cqrac.bob.readers.identifying.adaptive_steps import Identification
from cqrac.bob.readers.identifying.inference import exhaustive_posterior
from cqrac.bob.sharing import pacing
from cqrac.common import caps
from cqrac.common.errors import LimitError
from cqrac.common.numerics import caches
from cqrac.common.rpc import call_admission
from cqrac.common.runtime import turns
from cqrac.common.runtime.turns import turn
from cqrac.proto.cqrac_types_pb2 import Empty
from helpers import measure_all, random_states, repeated_sets, serve_all, shipment_of

DATA = Data.random(80, 1)


def test_shipments_with_one_noise_share_one_table_of_states():
    first, second = (shipment_of(random_states(4, 12, seed), 4, 25, "qutip") for seed in (1, 2))
    assert first._source.backend is second._source.backend


def test_an_open_shipment_takes_under_100_kb_even_with_a_noise_of_its_own():
    def measured(number):
        noise = Noise(readout=1e-3 + 1e-6 * number)
        shipment = shipment_of(random_states(4, 12, seed=number), 4, 25, "qutip", noise)
        measure_all(shipment, repeated_sets([0], 12))
        return shipment

    kept = [measured(number) for number in range(60)]  # This also fills the caches of gates.
    tracemalloc.start()
    try:
        kept += [measured(number) for number in range(60, 80)]
        gc.collect()
        assert tracemalloc.get_traced_memory()[0] / 20 < 100_000
    finally:
        tracemalloc.stop()


async def test_the_tables_for_several_noises_are_each_built_once(lab, monkeypatch):
    built, fill = [], exhaustive_posterior._fill_noisy_scores
    monkeypatch.setattr(
        exhaustive_posterior, "_fill_noisy_scores", lambda *all: built.append(fill(*all))
    )
    settings = {"qubits": 2, "reader": "identify", "steps": 20}
    opening = (
        lab.open(b"A", noise={"readout": 1.1e-4 * (1 + n % 7)}, **settings) for n in range(14)
    )
    sessions = await asyncio.gather(*opening)
    await asyncio.gather(*(session.query("all") for session in sessions))
    assert len(built) == 7


async def test_a_table_that_has_left_the_cache_is_built_once_and_not_on_the_event_loop(
    lab, monkeypatch
):
    threads, fill = [], exhaustive_posterior._fill_noisy_scores
    session = await lab.open(b"A", qubits=2, reader="identify", noise="readout=0.01", seed=1)

    def noting(*arguments):
        threads.append(threading.current_thread())
        fill(*arguments)

    monkeypatch.setattr(exhaustive_posterior, "_fill_noisy_scores", noting)
    observe = Identification.observe
    monkeypatch.setattr(
        Identification, "observe", lambda *given: (caches._entries.clear(), observe(*given))
    )
    caches._entries.clear()
    assert (await session.query("all"))[0].right
    assert [thread is threading.main_thread() for thread in threads] == [False]


def test_the_cache_of_tables_is_bounded_in_bytes_with_its_keys(monkeypatch):
    entries = cachetools.LRUCache(50_000, getsizeof=lambda entry: entry.size)
    monkeypatch.setattr(caches, "_entries", entries)
    built = []

    @caches.cached_table
    def table(size, key=b""):
        built.append(size)
        return (np.zeros(size, np.uint8),)

    for size in (20_000, 20_001, 20_000, 20_002, 20_001, 10**6, 20_001, 10**6):
        assert len(table(size)[0]) == size
    assert built == [20_000, 20_001, 20_002, 20_001, 10**6, 10**6]
    table(1, key=bytes(40_000))
    assert len(entries) == 1


def test_threads_that_want_one_table_wait_for_the_first():
    built, all_are_asking = [], threading.Barrier(4)

    @caches.cached_table
    def table():
        built.append(threading.Event().wait(0.1))

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(lambda _: (all_are_asking.wait(), table()), range(4)))
    assert len(built) == 1


async def test_a_job_waits_only_for_others_of_its_kind_and_size():
    running, release = collections.Counter(), asyncio.Event()

    async def job(kind, size):
        async with turn(kind, size, small_at_once=3):
            running[kind, size] += 1
            await release.wait()

    jobs = [("a", 10**9), ("a", 10**6), ("a", 10), ("b", 10)]
    tasks = [asyncio.create_task(job(*one)) for one in jobs for _ in range(5)]
    await asyncio.sleep(0)
    assert [running[one] for one in jobs] == [2, 2, 3, 3]
    tasks[4].cancel()  # One that is still waiting.
    release.set()
    await asyncio.wait(tasks)
    assert ([running[one] for one in jobs], turns._lines) == ([4, 5, 5, 5], {})


@contextlib.contextmanager
def reads_held(monkeypatch, least_pages=1):
    """Holds up Bob's reads of so many pages or more, and gives the list of those that began."""
    begun, release, read = [], asyncio.Event(), batches.read_pages

    async def held(reader, batch, observers):
        if len(batch.data_pages) >= least_pages:
            begun.append(batch)
            await release.wait()
        return await read(reader, batch, observers)

    monkeypatch.setattr(batches, "read_pages", held)
    try:
        yield begun
    finally:
        release.set()


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.sleep(0.01)


async def test_large_reads_take_turns_and_hold_up_no_small_one(lab, monkeypatch):
    monkeypatch.setattr(turns, "_LARGEST_SMALL_REQUEST", 2)
    book = cqrac.encode(DATA, seed=1)
    small, *large = [await lab.open(book, reads=10) for _ in range(5)]
    for session in large:
        await session.read_bit(0)
    with reads_held(monkeypatch, least_pages=2) as begun:
        reading = asyncio.gather(*(session.query("all") for session in large))
        await until(lambda: len(begun) >= 2)
        assert (await small.query("bit 5"))[0].right
        for session in large:  # What Bob knows, he tells even while that session is being read.
            assert (await session.query("bit 1"))[0].right
        assert len(begun) == 2
    assert all(answer.right for (answer,) in await reading)


async def test_a_crowd_beyond_what_grpc_would_queue_is_served_without_a_retry(services):
    """gRPC cancels calls at random once 1,000 wait to be taken in."""
    session = await services.lab.open(DATA, seed=1)
    bob = services.peer("bob", "user")
    request = Empty()
    calls = [bob.start("List", request) for _ in range(2500)]
    listed = await asyncio.gather(*calls)
    assert {reply.sessions[0].session_id for reply in listed} == {session.id}


async def test_a_call_beyond_the_cap_is_refused_truly_and_the_rest_are_answered(monkeypatch):
    monkeypatch.setattr(pacing, "_SMALL_READS_AT_ONCE", 2)
    book = cqrac.encode(DATA, seed=1)
    async with serve_all() as services:
        refused, closed, *others = [await services.lab.open(book) for _ in range(22)]
        monkeypatch.setattr(caps, "CALLS", 20)
        with reads_held(monkeypatch) as begun:
            reading = asyncio.gather(*(session.query("bit 0") for session in others))
            await until(lambda: len(services.bob.table._users) == 20 and begun)
            with pytest.raises(LimitError, match=r"Bob is working, .* the 20 in hand"):
                await refused.query("bit 0")
            assert not any(party.problems for party in await services.lab.status())
            await closed.close()
            assert len(begun) == 2
        assert all(answer.right for (answer,) in await reading)
        assert (await refused.query("bit 0"))[0].copies == refused.ledger.copies_measured


@pytest.mark.parametrize(("calls_at_a_time", "is_held"), [(1, False), (20, True)])
async def test_new_calls_are_held_while_a_crowd_arrives_but_not_for_a_trickle(
    monkeypatch, calls_at_a_time, is_held
):
    monkeypatch.setattr(call_admission, "_LONGEST_WAIT", 600)
    if is_held:  # However slow this machine is, the crowd must not seem to pause.
        monkeypatch.setattr(call_admission, "_WATCH_SECONDS", 0.2)
    service, begun, release = call_admission.Intake("bob"), [], asyncio.Event()

    async def call():
        async with service.taking(request_bytes=10):
            begun.append(1)
            await release.wait()

    calls = [asyncio.create_task(call()) for _ in range(40)]
    for _ in range(20):
        calls += [asyncio.create_task(call()) for _ in range(calls_at_a_time)]
        await asyncio.sleep(0 if is_held else 0.4 * call_admission._WATCH_SECONDS)
    assert (len(begun) == 16) == is_held
    release.set()
    await asyncio.gather(*calls)


async def test_upkeep_goes_on_after_an_unexpected_failure(monkeypatch):
    async with serve_all(expire_after=0.04) as services:
        rounds = []
        monkeypatch.setattr(services.alice, "upkeep", lambda: rounds.append(1) or 1 / 0)
        await until(lambda: len(rounds) >= 2)
    assert len(rounds) >= 2
