"""Finding protocol sessions by name, listing them and watching them."""

import asyncio
import contextlib
import time

import pytest

import cqrac
from cqrac import InputError, PeerError, UnknownSessionError
from cqrac.bob.directory import Directory, Entry
from cqrac.common.code.label import Label
from cqrac.common.errors import StorageError
from cqrac.common.wording import PARTIES
from cqrac.proto import cqrac_bob_pb2 as pb
from cqrac.session.entry_points import local_lab
from helpers import SAMPLES, serve_all

BOOK = cqrac.Codebook.load(SAMPLES / "format1.cqrac")


@pytest.fixture(params=["over gRPC", "in one process"])
def any_lab(request, lab):
    return lab if request.param == "over gRPC" else local_lab()


async def test_a_name_or_the_start_of_an_id_finds_a_session(any_lab):
    named = await any_lab.open(BOOK, name="Zoe\u0308's data")
    other = await any_lab.open(BOOK)
    assert (await any_lab.session("Zo\u00eb's data")).id == named.id
    assert (await any_lab.session(other.id[:9])).id == other.id
    assert [one.name for one in await any_lab.sessions()] == ["Zoë's data", None]
    await any_lab.close_session("Zoë's data")
    with pytest.raises(UnknownSessionError):
        await any_lab.session("Zoë's data")
    assert (await any_lab.open(BOOK, name="Zoë's data")).id != named.id


async def test_a_name_that_is_taken_is_refused_before_any_encoding(any_lab, monkeypatch):
    await any_lab.open(BOOK, name="mine")
    monkeypatch.delattr("cqrac.alice.session_request.SessionRequest.encoding")
    with pytest.raises(InputError, match=r'the name "mine" is taken.*another `name`'):
        await any_lab.open(b"more", name="mine")


async def test_of_two_that_race_for_a_name_one_gets_it_and_the_other_leaves_nothing(services):
    racing = [services.lab.open(BOOK, name="same") for _ in range(2)]
    results = await asyncio.gather(*racing, return_exceptions=True)
    assert sorted(type(result).__name__ for result in results) == ["AsyncSession", "InputError"]
    assert [len(getattr(services, party).table.ids()) for party in PARTIES] == [1, 1, 1]


@pytest.mark.parametrize(
    "name", ["", " x", "x ", "-x", "a\nb", "\x1b[2J", "x" * 65, "0123456789ab", 7]
)
async def test_a_bad_name_is_refused(name):
    with pytest.raises(InputError, match="`name`"):
        await local_lab().open(BOOK, name=name)


def test_an_id_comes_before_a_name_and_a_name_before_the_start_of_an_id():
    directory = Directory("no {}")
    directory.add("abc111", Entry(Label()))
    directory.add("abc222", Entry(Label("abc1", is_two_person=True)))
    directory.add("def333", Entry(Label("abc111")))
    assert [directory.find(asked, "user") for asked in ("abc111", "abc1", "abc11", "d")] == [
        "abc111",
        "abc222",
        "abc111",
        "def333",
    ]
    with pytest.raises(InputError, match=r'"abc" is the start of 2 ids.*abc111, abc222. Give more'):
        directory.find("abc", "user")
    assert directory.find("abc", "receiver") == "abc222"  # The other is hidden from him.
    directory.remove("abc222")
    with pytest.raises(UnknownSessionError):  # Closing it twice must not close "abc111".
        directory.find("abc1", "user")


async def test_a_listing_agrees_with_the_ledger_and_the_clock(any_lab):
    session = await any_lab.open(b"two blocks", resupply=True, noise="loss=0.1", source_hz=1e6)
    in_one_shipment = session.ledger.copies_sent
    await session.query(["bit 0", "bit 4", "bit 8"])
    await session.wait(2)
    (listing,) = await any_lab.sessions()
    for count in ("qubits_sent", "copies_sent", "copies_measured", "copies_lost", "copies_left"):
        assert getattr(listing, count) == getattr(session.ledger, count) > 0
    assert (listing.queries, listing.resupplies, listing.bits_read) == (3, 1, 12)
    assert listing.copies_sent == 2 * in_one_shipment
    assert listing.now == session.now > 2


async def test_a_repeated_call_counts_once_even_after_a_restart_and_a_refused_one_not(tmp_path):
    request = pb.QueryRequest(queries=["bit 0", "bit 1"], request_id="lost")
    for is_first in (True, False):
        async with serve_all(state_dir=tmp_path) as services:
            if is_first:
                with pytest.raises(cqrac.BudgetError):
                    await (await services.lab.open(BOOK, reads=1)).query("all")
            for _ in range(2):
                await services.lab._transport._all_replies("Query", request)
            assert (await services.lab.sessions())[0].queries == 2


async def test_a_list_has_the_copies_that_a_failed_call_has_spent(services, monkeypatch):
    session = await services.lab.open(BOOK)

    def fail(*_):
        raise StorageError("the disk is full")

    monkeypatch.setattr("cqrac.bob.batch_log.BatchLog.store_finished", fail)
    with pytest.raises(StorageError):
        await session.read_bit(0)
    (listing,) = await services.lab.sessions()
    assert listing.copies_measured == (await services.lab.session()).ledger.copies_measured > 0


async def test_a_session_whose_shipment_is_gone_is_listed_with_no_counts(tmp_path):
    async with serve_all(state_dir=tmp_path) as services:
        session = await services.lab.open(BOOK, name="orphan")
        await services.channel.release(session.id)
    async with serve_all(state_dir=tmp_path) as services:
        (listing,) = await services.lab.sessions()
    assert (listing.name, listing.copies_left, listing.qubits_sent) == ("orphan", None, None)


@contextlib.asynccontextmanager
async def watching(lab, asked=""):
    """A queue of the lists that a watch shows, each as rows, and the watch's task."""
    shown = asyncio.Queue()
    task = asyncio.create_task(
        lab._transport.watch(asked, lambda rows: shown.put_nowait(list(rows.values())))
    )
    try:
        yield shown, task
    finally:
        task.cancel()
        await asyncio.wait([task])


async def until(shown, is_awaited):
    """Take lists from a watch's queue, up to and including the first that is awaited."""
    async with asyncio.timeout(60):
        lists = [await shown.get()]
        while not is_awaited(lists[-1]):
            lists.append(await shown.get())
    return lists


async def test_a_watch_shows_every_query_and_nothing_twice(services):
    async with watching(services.lab) as (shown, _):
        assert await shown.get() == []
        session = await services.lab.open(BOOK, resupply=True)
        await until(shown, bool)
        measured = {}
        for number in range(1, 9):
            await session.read_bit(2 * number)
            measured[number] = session.ledger.copies_measured
        await session.close()
        *lists, _ = await until(shown, lambda rows: not rows)
    rows = [row for (row,) in lists]
    assert len(set(rows)) == len(rows)
    assert {(row.queries, row.copies_measured) for row in rows} >= set(measured.items())


async def test_a_watch_shows_a_long_query_while_it_is_measuring(services, monkeypatch):
    session = await services.lab.open(BOOK)
    may_finish = asyncio.Event()
    receiver = await services.bob.table.get(session.id)
    query = receiver.query

    async def slow_query(call):
        answered = await query(call)
        await may_finish.wait()
        return answered

    monkeypatch.setattr(receiver, "query", slow_query)
    async with watching(services.lab) as (shown, _):
        await shown.get()
        reading = asyncio.create_task(session.read_bit(0))
        *_, (row,) = await until(shown, lambda rows: rows[0].copies_measured)
        assert row.queries == 0
        may_finish.set()
        await reading


async def test_a_watch_of_one_session_shows_no_other_and_ends_with_it(services):
    await services.lab.open(BOOK, name="this")
    async with watching(services.lab, "this") as (shown, task):
        lists = [await shown.get()]
        await (await services.lab.open(BOOK)).read_bit(0)
        await services.lab.close_session("this")
        lists += await until(shown, lambda rows: not rows)
        await task
    assert [[row.name for row in rows] for rows in lists] == [["this"], []]


async def test_a_watch_keeps_no_session_from_expiring(services):
    session = await services.lab.open(BOOK)
    opened_at = time.monotonic()
    await asyncio.sleep(0.1)
    async with watching(services.lab, session.id) as (shown, _):
        await shown.get()
        since_opening = time.monotonic() - opened_at
        assert services.bob.table.idle_seconds(session.id) >= since_opening


async def test_a_watch_gets_its_counts_once_the_channel_is_back(services, monkeypatch):
    session = await services.lab.open(BOOK)

    async def out_of_reach(_):
        raise PeerError("the channel is down")

    services.bob._overview.note_opened(session.id)  # He now has no count, as after a restart.
    async with watching(services.lab) as (shown, _):
        with monkeypatch.context() as patch:
            patch.setattr(services.bob._links, "count", out_of_reach)
            assert (await shown.get())[0].copies_left is None
        assert (await shown.get())[0].copies_left == session.ledger.copies_left


async def test_a_number_in_place_of_a_name_is_refused(lab):
    for call in (lab.session, lab.close_session):
        with pytest.raises(InputError, match="as text"):
            await call(3)
