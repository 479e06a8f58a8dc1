"""Large files through the three services, beside release 0.2: python benchmarks/large_files.py

The parts are 1MB, 10MB and n2, which run by default, and 64MiB, which takes an hour. Codebooks take
45 s a megabyte to encode, so they are kept in .venv/codebooks. Memory is read as on Linux.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).resolve().parent.parent / "tests"))

from releases import ROOT, environment_for

import cqrac
from cqrac.common.wording import PARTIES
from helpers import CQRAC
from served import Served

RELEASE = "7622d1b"
# The same program runs under either release. It encodes a little first, to load the kernels.
ENCODING_AT_TWO_QUBITS = """
import cqrac, time
cqrac.encode(bytes(100), qubits=2)
data, started = cqrac.Data.random(800_000, seed=1), time.perf_counter()
book = cqrac.encode(data, qubits=2, seed=1)
assert book.success == 1
print(time.perf_counter() - started, len(book))
"""


def command(*arguments, environment=None):
    """Run a command of cqrac, and return its seconds and its peak memory in megabytes."""
    with tempfile.TemporaryFile() as said:
        started = time.perf_counter()
        words = [*CQRAC, *map(str, arguments)]
        process = subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=said, env=environment)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        said.seek(0)
        assert process.returncode == 0, said.read().decode()
    return time.perf_counter() - started, round(usage.ru_maxrss * 1024 / 1e6)


def codebook_for(size):
    """The file of the codebook for so many random bytes, with the defaults."""
    path = ROOT / ".venv" / "codebooks" / f"{size}.cqrac"
    if not path.exists():
        path.parent.mkdir(exist_ok=True)
        seconds, peak = command("encode", "--random", 8 * size, "--seed", 1, "--out", path)
        print(f"{size:,} bytes were encoded in {seconds:.0f} s and {peak} MB", flush=True)
    return path


def read_back(size, environment=None):
    """Ship a file and read all of it with `identify`. It prints the figures, and gives the time.

    Release 0.2 has no --output, so it prints its answer, which is not checked.
    """
    with (
        tempfile.TemporaryDirectory() as folder,
        Served(Path(folder), env=environment) as served,
    ):
        served.start(*PARTIES)
        lab = served.lab_flags
        copy = Path(folder) / "copy"
        opening = ["open", "--code", codebook_for(size), "--reader", "identify", "--seed", 1]
        _, open_peak = command(*opening, *lab, environment=environment)
        asking = [f"bytes 0:{size}"] if environment else ["all", "--output", copy]
        seconds, query_peak = command("query", *asking, *lab, environment=environment)
        peaks = served.peak_megabytes() | {"cqrac open": open_peak, "cqrac query": query_peak}
        line = f"{size:,} bytes, {RELEASE if environment else 'today'}: {seconds:.1f} s; MB {peaks}"
        if not environment:
            sent = np.frombuffer(cqrac.Data.random(8 * size, seed=1).packed, np.uint8)
            wrong = np.bitwise_count(sent ^ np.fromfile(copy, np.uint8)).sum()
            line += f"; {wrong} wrong bits, where F = 0.999999 allows {8 * size / 1e6:.0f}"
    print(line, flush=True)
    return seconds


def one_megabyte():
    """The two releases take turns, three times each, once both have compiled their kernels."""
    environments = None, environment_for(RELEASE)
    for environment in environments:
        command("run", "--reader", "identify", environment=environment)
    turns = [[read_back(10**6, environment) for environment in environments] for _ in range(3)]
    ours, theirs = map(statistics.median, zip(*turns, strict=True))
    print(f"medians: {ours:.1f} s against {theirs:.1f} s; ratio {theirs / ours:.1f} (target 4)")


def two_qubits():
    """Encoding 100 KB at n = 2."""
    program = [sys.executable, "-P", "-c", ENCODING_AT_TWO_QUBITS]
    (ours, our_states), (theirs, their_states) = (
        map(float, subprocess.check_output(program, env=environment).split())
        for environment in (None, environment_for(RELEASE))
    )
    print(
        f"100 KB at n = 2: {ours:.2f} s and {our_states:,.0f} states; {RELEASE}: {theirs:.1f} s "
        f"and {their_states:,.0f} states; ratio {theirs / ours:.0f} (target 10)"
    )


PARTS = {
    "1MB": one_megabyte,
    "10MB": lambda: read_back(10**7),
    "n2": two_qubits,
    "64MiB": lambda: read_back(64 * 2**20),
}

if __name__ == "__main__":
    for part in sys.argv[1:] or ("1MB", "10MB", "n2"):
        PARTS[part]()
