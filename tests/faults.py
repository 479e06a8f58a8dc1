"""The fault test: kill services and drop replies under a workload, then audit every copy.

In full: python tests/faults.py 100 [READER]
"""

import asyncio
import collections
import contextlib
import random
import sys
import tempfile
from pathlib import Path

import numpy as np

import cqrac
from cqrac.common.rpc.journal import Journal
from cqrac.common.wording import PARTIES
from cqrac.proto.cqrac_channel_pb2 import MeasureRecord
from helpers import local
from served import Served

SESSIONS = 3
# At n = 4 the data has many blocks, so most queries have states to name.
SETTINGS = {
    "filter": {"qubits": 6, "resupply": True},
    "identify": {"qubits": 4, "reader": "identify", "backend": "stabilizer"},
}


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


async def work(lab, number, seed, stop, reader):
    """Open protocol sessions and read them byte by byte, until told to stop."""
    histories = []
    while not stop.is_set():
        stream = random.Random(f"{seed}/{number}/{len(histories)}")
        data = stream.randbytes(60)
        settings = {"seed": stream.randrange(10**6), "success": 1 - 1e-9} | SETTINGS[reader]
        session = await insist(lambda d=data, s=settings: lab.open(d, **s))
        queries = []
        for start in stream.sample(range(len(data)), 12):
            queries.append(f"bytes {start}:{start + 1}")
            (answer,) = await insist(lambda s=session, q=queries[-1]: s.query(q))
            assert answer.content == data[start : start + 1]
        histories.append((session.id, data, settings, queries, session.ledger))
    return histories


async def run(folder, kills, reader="filter", seed=1):
    stream, stop = random.Random(seed), asyncio.Event()
    async with contextlib.AsyncExitStack() as stack:
        served = stack.enter_context(Served(folder, "--state-dir", folder / "state"))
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
        await insist(lambda: lab.open(b"warm", **SETTINGS[reader]))
        workers = asyncio.gather(
            *(work(lab, number, seed, stop, reader) for number in range(SESSIONS))
        )
        victims = [PARTIES[turn % 3] for turn in range(kills)]
        stream.shuffle(victims)
        for party in victims:
            # A restarted service takes a second to load its kernels, so some kills land in that
            # time and the others in the middle of queries.
            await asyncio.wait([workers], timeout=stream.uniform(0.2, 2.5))
            served.kill(party)
            await asyncio.to_thread(served.start, party)
        stop.set()
        histories = [one for some in await asyncio.wait_for(workers, 300) for one in some]
    copies = await audit(folder / "state", histories)
    return {
        "kills": dict(collections.Counter(victims)),
        "replies dropped": sum(relay.dropped for relay in relays),
        "sessions": len(histories),
        "answers": sum(len(history[3]) for history in histories),
        "copies measured": copies,
    }


async def audit(state, histories):
    """Each ledger equals that of an undisturbed run, and the channel's journal adds up to it."""
    journal, total = Journal(state / "channel.sqlite"), 0
    for session_id, data, settings, queries, ledger in histories:
        undisturbed = await local(data, **settings)
        for query in queries:
            await undisturbed.query(query)
        assert ledger == undisturbed.ledger
        assert (
            ledger.copies_sent == ledger.copies_measured + ledger.copies_lost + ledger.copies_left
        )
        steps = (body for name, body in journal.entries(session_id) if name.startswith("step"))
        spent = np.frombuffer(
            b"".join(MeasureRecord.FromString(body).states for body in steps), "<u4"
        )
        assert len(spent) == ledger.copies_measured
        assert np.bincount(spent).max() <= ledger.copies_sent // undisturbed.agreement.states
        total += len(spent)
    journal.close()
    return total


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(asyncio.run(run(Path(scratch), int(sys.argv[1]), *sys.argv[2:])))
