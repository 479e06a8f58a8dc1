"""Concurrency and memory of the three services: python benchmarks/services.py"""

import asyncio
import random
import sys
import tempfile
import time
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parent.parent / "tests"))

import cqrac
from served import Served


async def one_session(lab, number):
    data = random.Random(number).randbytes(20)
    async with await lab.open(data, reads=2, seed=number) as session:
        return await session.read_bytes(3, 7) == data[3:7]


async def main(served):
    async with cqrac.aconnect(**served.addresses) as lab:
        await one_session(lab, 0)
        started = time.perf_counter()
        for number in range(10):
            await one_session(lab, number)
        print(f"one at a time: {(time.perf_counter() - started) * 5:.1f} s for 50")
        for done in range(50, 1001, 50):
            started = time.perf_counter()
            right = await asyncio.gather(*(one_session(lab, done + i) for i in range(50)))
            if done == 50 or done % 200 == 0 or not all(right):
                memory = {
                    p: round(one.memory_info().rss / 1e6) for p, one in served.processes.items()
                }
                seconds = time.perf_counter() - started
                print(f"after {done}: {sum(right)} of 50 right in {seconds:.1f} s; MB {memory}")


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as folder,
        Served(Path(folder), "--state-dir", folder) as lab,
    ):
        lab.start("alice", "channel", "bob")
        asyncio.run(main(lab))
