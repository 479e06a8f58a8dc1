"""The fault test: kill services and drop replies under a workload, then audit every copy.

Some replies are dropped on the wire, where the client retries by itself. Others are lost for good,
so that the user has to repeat the call. Calls that Bob refuses are mixed in.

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

import pytest

import cqrac
from cqrac.channel.stored_state import restore_shipment
from cqrac.common.rpc.journal import Journal
from cqrac.common.wording import PARTIES
from cqrac.proto.cqrac_bob_pb2 import WaitReply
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
    "filter, with the clock and too few reads": (45, CLOCK | {"qubits": 6, "reads": 20}),
    "filter, with the clock and a limit on its resupplies": (
        45,
        {"qubits": 6, "source_hz": 1e18, "noise": {"fibre_km": 100}, "resupply": True},
    ),
}
# By kind: the error with which a query for all the data is refused. That takes 28 reads of
# a block, where these allow about 20, and the other queries take at most 16.
ALL_IS_REFUSED = {
    "filter, with the clock and too few reads": "more reads of block",
    "filter, with the clock and a limit on its resupplies": "copies of each state",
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


class ReplyLoser:
    """Has a client give up on some of its queries and waits, after Bob has finished them.

    The first reply of each kind is always lost, so that even a short run loses one of each.
    """

    def __init__(self, bob, stream):
        self.stream = stream
        self.lost = collections.Counter()
        self.retrying = bob.retrying
        bob.retrying = self.call

    async def call(self, *arguments, **named):
        reply = await self.retrying(*arguments, **named)
        if isinstance(reply, list):
            kind = "query, with a clock" if reply[-1].HasField("now") else "query"
        else:
            kind = "wait, with a clock" if isinstance(reply, WaitReply) else None
        if kind and (not self.lost[kind] or self.stream.random() < 0.15):
            self.lost[kind] += 1
            raise cqrac.PeerError("the reply was lost.")
        return reply


async def ask_all(session, data, queries, again, between=None):
    """Ask the queries in turn. `again` makes each call.

    With the clock, a query follows a wait, or has a time of its own, or comes with its wait.
    """
    for number, (start, stop) in enumerate(queries):
        query = f"bytes {start}:{stop}"
        ask = functools.partial(session.query, query)
        if session.now is not None and number % 3 == 0:
            await again(functools.partial(session.wait, SECONDS_BETWEEN_QUERIES))
        elif session.now is not None and number % 3 == 1:
            at = session.now + SECONDS_BETWEEN_QUERIES
            ask = functools.partial(session.run_workload, [(query, at)])
        elif session.now is not None:
            ask = functools.partial(session.run_workload, [query], wait=SECONDS_BETWEEN_QUERIES)
        (answer,) = await again(ask)
        assert answer.content == data[start:stop]
        if between:
            await between()


async def be_refused(session, kind, refusals):
    """Make the calls that Bob must refuse, none of which may change anything."""
    refused = []
    if session.now:
        refused.append((functools.partial(session.run_workload, [("bit 0", 0)]), "cannot go back"))
    if kind in ALL_IS_REFUSED:
        refused.append((functools.partial(session.query, "all"), ALL_IS_REFUSED[kind]))
    for call, cause in refused:
        with pytest.raises(cqrac.InputError, match=cause):
            await insist(call)
        refusals[cause] += 1


async def work(lab, kind, seed, stop, refusals):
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
        refusing = functools.partial(be_refused, session, kind, refusals)
        await ask_all(session, data, queries, insist, between=refusing)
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
        loser = ReplyLoser(lab._transport._bob, random.Random(f"{seed}user"))
        refusals = collections.Counter()
        workers = asyncio.gather(*(work(lab, kind, seed, stop, refusals) for kind in KINDS))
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
        "replies lost for good": dict(loser.lost),
        "refusals": dict(refusals),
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
            [(one.copies, one.asked_at, one.answered_at) for one in each.report().answers]
            for each in (session, undisturbed)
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
