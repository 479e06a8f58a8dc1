"""Many protocol sessions at once, beside release 0.2: python benchmarks/services.py [PART...]

Every protocol session stays open until its part ends. Memory is read from Linux's /proc.
"""

import asyncio
import collections
import contextlib
import random
import sqlite3
import statistics
import sys
import tempfile
import time
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parent.parent / "tests"))

from releases import environment_for

import cqrac
from cqrac.common.wording import PARTIES
from served import Served

RELEASE = "7622d1b"


@contextlib.asynccontextmanager
async def services(environment, stored=False):
    """The three services of the release that an environment selects, and a lab that uses them."""
    with tempfile.TemporaryDirectory() as folder:
        flags = ["--max-sessions", 10_000, *(["--state-dir", folder] if stored else [])]
        with Served(Path(folder), *flags, env=environment) as served:
            served.start(*PARTIES)
            async with cqrac.aconnect(**served.addresses) as lab:
                yield served, lab


def data_of(number, size=10):
    return random.Random(number).randbytes(size)


async def open_many(lab, numbers):
    sessions = []
    for start in range(0, len(numbers), 50):
        opening = (lab.open(data_of(one), seed=one) for one in numbers[start : start + 50])
        sessions += await asyncio.gather(*opening)
    return sessions


async def read_one(session, number):
    """Read one page, for which the default shipment has copies, and say how that went."""
    try:
        bits = await session.read_bits(0, 4)
    except cqrac.CqracError as error:
        return str(error).rpartition(": ")[2][:40]
    return "right" if int(bits, 2) == data_of(number)[0] >> 4 else "wrong"


async def memory_of_each(environment):
    """What a further open protocol session costs, once it has been read from."""
    async with services(environment) as (served, lab):
        resident = []
        for numbers in (range(100), range(100, 1000)):
            for number, session in zip(numbers, await open_many(lab, numbers), strict=True):
                assert await read_one(session, number) == "right"
            resident.append({p: one.memory_info().rss for p, one in served.processes.items()})
    few, many = resident
    each = {party: round((many[party] - few[party]) / 900 / 1e3, 1) for party in PARTIES}
    return f"KB for each: {each}; the channel holds 1,000 in {many['channel'] / 1e6:.0f} MB"


async def all_at_once(environment, stored=False):
    """5,000 protocol sessions are all queried at one moment, while the parties' status is asked."""
    async with services(environment, stored) as (served, lab):
        numbers = range(5000)
        sessions = await open_many(lab, numbers)
        started = time.perf_counter()
        slowest = 0
        problems = 0
        reading = asyncio.gather(*map(read_one, sessions, numbers))
        while not (await asyncio.wait([reading], timeout=1))[0]:
            asked = time.perf_counter()
            problems += sum(len(party.problems) for party in await lab.status())
            slowest = max(slowest, time.perf_counter() - asked)
        seconds = time.perf_counter() - started
        return (
            f"{dict(collections.Counter(await reading))} in {seconds:.0f} s; status took up to "
            f"{slowest:.1f} s and found {problems} problems; peak MB {served.peak_megabytes()}"
        )


async def noise_levels(environment):
    """20 protocol sessions of 100 bytes are read whole and at once, under 1 and 7 noise levels."""
    seconds = collections.defaultdict(list)
    async with services(environment) as (_, lab):
        for levels in (1, 7) * 3:
            sessions = [
                await lab.open(
                    data_of(number, 100),
                    reader="identify",
                    noise=f"depolarizing={0.004 + 0.001 * (number % levels - levels // 2):.3f}",
                    seed=number,
                )
                for number in range(20)
            ]
            started = time.perf_counter()
            read = await asyncio.gather(*(session.read_bytes(0, 100) for session in sessions))
            seconds[levels].append(time.perf_counter() - started)
            assert read == [data_of(number, 100) for number in range(20)]
    one, seven = (statistics.median(seconds[levels]) for levels in (1, 7))
    return f"one level: {one:.1f} s; seven: {seven:.1f} s; ratio {seven / one:.2f}"


async def small_beside_large(environment):
    """Single bits are read while eight protocol sessions of 50 KB are read whole."""
    book = cqrac.encode(data_of(0, 50_000), seed=1)
    async with services(environment) as (_, lab):
        small, *large = [await lab.open(book, reads=10) for _ in range(9)]
        reading = asyncio.gather(*(session.read_bytes(0, 50_000) for session in large))
        waits = []
        started = time.perf_counter()
        while not (await asyncio.wait([reading], timeout=0.2))[0]:
            asked = time.perf_counter()
            await small.read_bit(4 * len(waits))
            waits.append(time.perf_counter() - asked)
        await reading
    return (
        f"the large took {time.perf_counter() - started:.0f} s; {len(waits)} bits took a median "
        f"of {statistics.median(waits):.2f} s, and at most {max(waits):.2f} s"
    )


async def replay_state(environment):
    """What the channel's journal holds after 1,000 batches, each of one page, with resupplies."""
    async with services(environment, stored=True) as (served, lab):
        session = await lab.open(data_of(0, 500), resupply=True, seed=1)
        for page in range(1000):
            await session.read_bit(4 * page)
        served.kill("channel")
        with contextlib.closing(sqlite3.connect(served.folder / "channel.sqlite")) as journal:
            rows, size = journal.execute(
                "SELECT count(*), sum(length(body)) FROM entries"
            ).fetchone()
    return f"{rows:,} entries of {size:,} bytes in all"


PARTS = {
    "memory": memory_of_each,
    "crowd": all_at_once,
    "crowd-stored": lambda environment: all_at_once(environment, stored=True),
    "noise": noise_levels,
    "fairness": small_beside_large,
    "replay": replay_state,
}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        for name, environment in (("today", None), (RELEASE, environment_for(RELEASE))):
            print(f"{part}, {name}: {asyncio.run(PARTS[part](environment))}", flush=True)
