"""The fault test: kill services and drop replies under a workload, then audit every copy.

In full: python tests/faults.py 1000
"""

import asyncio
import collections
import contextlib
import functools
import random
import sys
import tempfile
from pathlib import Path

import cqrac
from cqrac.channel.stored_state import restore_shipment
from cqrac.common.rpc.journal import Journal
from cqrac.common.wording import PARTIES
from helpers import empty_shipment, local
from served import Served

CLOCK = {"source_hz": 1e8, "measure_hz": 1e6}
# By kind of protocol session: the bytes of data, and the settings. Each kind has its own client.
KINDS = {
    "filter": (60, {"qubits": 6, "resupply": True}),
    "identify": (60, {"reader": "identify", "backend": "stabilizer"}),
    "identify, in several batches and in halves": (28_000, {"reader": "identify", "effort": 0.1}),
    "filter, with the clock and stale copies": (
        60,
        CLOCK | {"noise": {"t1": 9e3, "t2": 6e3, "held": 2}, "resupply": True},
    ),
    "identify, with the clock and a fibre": (
        60,
        CLOCK | {"reader": "identify", "noise": {"t2": 3e4, "held": 10, "fibre_km": 2}},
    ),
    "identify on arrival": (60, CLOCK | {"reader": "identify", "on_arrival": True}),
}
SECONDS_BETWEEN_QUERIES = 0.75
History = collections.namedtuple("History", "kind session data settings queries")


class LossyRelay:
    """Passes bytes to a service, and now and then cuts the line in place of passing a reply."""

    def __init__(self, target, stream):
        self.target, self.stream, self.rate, self.dropped = target, stream, 0.004, 0

    async def handle(self, from_caller, to_caller):
        writers = [to_caller]
        with contextlib.suppress(OSError, asyncio.CancelledError):
            from_service, to_service = await asyncio.open_connection(*self.target.split(":"))
            writers.append(to_service)
            pumps = [
                self.pump(from_caller, to_service, False),
                self.pump(from_service, to_caller, True),
            ]
            tasks = [asyncio.create_task(pump) for pump in pumps]
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for writer in writers:
            writer.transport.abort()

    async def pump(self, reader, writer, lossy):
        with contextlib.suppress(OSError):
            while chunk := await reader.read(65536):
                if lossy and self.stream.random() < self.rate:
                    self.dropped += 1
                    return
                writer.write(chunk)
                await writer.drain()


async def insist(attempt):
    """A service may be down for longer than one call waits. The user then just asks again."""
    for _ in range(20):
        with contextlib.suppress(cqrac.PeerError):
            return await attempt()
    raise AssertionError("the services never came back")


async def ask_all(session, data, queries, again):
    """Ask the queries in turn, and with the clock at fixed times. `again` makes each call."""

    async def wait_until(time):
        await session.wait(0)  # An earlier try may have moved the clock, though its reply was lost.
        if session.now < time - 1e-9:
            await session.wait(time - session.now)

    for number, (start, stop) in enumerate(queries, 1):
        if session.now is not None:
            await again(functools.partial(wait_until, number * SECONDS_BETWEEN_QUERIES))
        assert await again(functools.partial(session.read_bytes, start, stop)) == data[start:stop]


async def work(lab, kind, seed, stop):
    """Open protocol sessions and read from them, until told to stop."""
    histories = []
    while not stop.is_set():
        stream, (size, own) = random.Random(f"{seed}/{kind}/{len(histories)}"), KINDS[kind]
        data = stream.randbytes(size)
        settings = {"seed": stream.randrange(10**6), "success": 1 - 1e-9} | own
        session = await insist(functools.partial(lab.open, data, **settings))
        queries = [(start, start + 1) for start in stream.sample(range(size), 8)]
        if size > 1000:
            queries[1:] = [(0, size)]
        await ask_all(session, data, queries, insist)
        histories.append(History(kind, session, data, settings, queries))
        if size > 1000:  # Leave the cores to the other clients for a while.
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(stop.wait(), 8)
    return histories


async def run(folder, kills, seed=1):
    stream, stop = random.Random(seed), asyncio.Event()
    async with contextlib.AsyncExitStack() as stack:
        flags = "--state-dir", folder / "state", "--max-sessions", 50_000
        served = stack.enter_context(Served(folder, *flags))
        relays = [
            LossyRelay(served.addresses[party], random.Random(f"{seed}{party}"))
            for party in PARTIES
        ]
        for party, relay in zip(PARTIES, relays, strict=True):
            server = await asyncio.start_server(relay.handle, "127.0.0.1", 0)
            stack.callback(server.close)
            served.routes[party] = f"127.0.0.1:{server.sockets[0].getsockname()[1]}"
        await asyncio.to_thread(served.start, *PARTIES)
        lab = await stack.enter_async_context(cqrac.aconnect(**served.routes))
        await insist(lambda: lab.open(b"warm", reader="identify"))
        workers = asyncio.gather(*(work(lab, kind, seed, stop) for kind in KINDS))
        victims = [PARTIES[turn % 3] for turn in range(kills)]
        stream.shuffle(victims)
        for party in victims:
            # A restarted service takes a second to load its kernels, so some kills land in that
            # time and the others in the middle of queries.
            await asyncio.wait([workers], timeout=stream.uniform(0.2, 2.5))
            if workers.done():  # A client has failed, so raise its error.
                workers.result()
            served.kill(party)
            await asyncio.to_thread(served.start, party)
        stop.set()
        histories = [one for some in await asyncio.wait_for(workers, 300) for one in some]
    copies = await audit(folder / "state", histories)
    return {
        "kills": dict(collections.Counter(victims)),
        "replies dropped": sum(relay.dropped for relay in relays),
        "sessions": dict(collections.Counter(one.kind for one in histories)),
        "answers": sum(len(one.queries) for one in histories),
        "copies measured": copies,
    }


async def audit(state, histories):
    """Each session ends as an undisturbed run of it does, down to the count for every state.

    The parties' journals must hold no step and no call that is left to replay.
    """
    channel, bob = (Journal(state / f"{party}.sqlite") for party in ("channel", "bob"))
    for _, session, data, settings, queries in histories:
        undisturbed = await local(data, **settings)
        await ask_all(undisturbed, data, queries, again=lambda attempt: attempt())
        assert (session.ledger, session.now) == (undisturbed.ledger, undisturbed.now)
        reported = [
            [one.copies for one in each.report().answers] for each in (session, undisturbed)
        ]
        assert reported[0] == reported[1]
        stored = restore_shipment(channel, session.id, empty_shipment)
        expected = undisturbed._connection._transport._parties._shipments[undisturbed.id]
        assert stored.copies == expected.copies
        assert stored.copies.measured == session.ledger.copies_measured
        assert (stored._account.taken == expected._account.taken).all()
        assert stored._account.taken.max() <= stored._account.copies_of_each
        assert channel.names(session.id, "step") == bob.names(session.id, "asked") == []
        await undisturbed.close()
    channel.close()
    bob.close()
    return sum(one.session.ledger.copies_measured for one in histories)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(asyncio.run(run(Path(scratch), int(sys.argv[1]))))
