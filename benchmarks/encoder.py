"""The encoder's quality, time and memory, beside the limits: python benchmarks/encoder.py PART…

Parts: headline, effort, exact, files. Each run is a real cqrac command on random data.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from cqrac.common.code.bounds import codebook_bits
from cqrac.common.physics.observables import block_bits


def cqrac(*arguments):
    """The command's report, and the peak memory of its largest process in GB."""
    command = [sys.executable, "-m", "cqrac", *map(str, arguments), "--json", "--seed", "1"]
    peak = 0
    with psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as run:
        while run.poll() is None:
            try:
                peak = max(peak, *(p.memory_info().rss for p in [run, *run.children()]))
            except psutil.Error:
                continue
            time.sleep(0.2)
        return json.load(run.stdout), peak / 1e9


def encode(*arguments):
    with tempfile.TemporaryDirectory() as folder:
        return cqrac("encode", *arguments, "--out", Path(folder) / "book")


def describe(report, peak):
    success = report["success"]
    bounds = report["bounds"]
    share = (success["encoded"] - 0.5) / (bounds["codebook"] - 0.5)
    return (
        f"encoded {success['encoded']:.5f}, limit {bounds['codebook']:.5f}, share {share:.1%}, "
        f"{report['timing']['encode_s']:.1f} s, {peak:.2f} GB"
    )


def at_paper_settings(qubits):
    return "--random", block_bits(qubits), "-n", qubits, "--paper"


def headline():
    for qubits in (10, 12, 14, 16, 18):
        report, peak = cqrac("run", *at_paper_settings(qubits), "--trials", 300)
        success = report["success"]
        print(
            f"n = {qubits}: {describe(report, peak)}; measured {success['measured']:.5f} "
            f"({success['low']:.5f} to {success['high']:.5f}); "
            f"k/m {report['ledger']['ratio']:.4f}; {report['bounds']}"
        )
    for qubits in (10, 12, 14, 16, 18):
        found = encode(*at_paper_settings(qubits), "--ordering", "alphabetical")
        print(f"n = {qubits}, alphabetical: {describe(*found)}")


def effort():
    """Effort 1 is the headline."""
    for qubits in (10, 12, 14, 16, 18):
        levels = (0.01, 0.1, 4, 16) if qubits <= 16 else (0.01, 0.1, 4)
        for level in levels:
            found = encode(*at_paper_settings(qubits), "--effort", level)
            print(f"n = {qubits}, effort {level}: {describe(*found)}")


def exact():
    for qubits, blocks in ((4, 1000), (6, 100), (8, 10), (10, 2)):
        bits = block_bits(qubits)
        report, _ = encode("--random", blocks * bits, "-n", qubits)
        least = next(count for count in range(1, bits) if codebook_bits(qubits, count) >= bits)
        print(
            f"n = {qubits}: {report['agreement']['states'] / blocks:.2f} states a block "
            f"(limit {least}), k/m {report['ledger']['ratio']:.1f}"
        )
    for name in ("walsh", "paper"):
        report, _ = encode("--random", 8 * 40, "--ties", "coin", "--encoder", name)
        seconds = report["timing"]["encode_s"]
        print(
            f"n = 4, coin, {name}: {report['agreement']['states'] / 8:.1f} states, {seconds:.1f} s"
        )


def files():
    for size in (100_000, 1_000_000):
        report, peak = encode("--random", 8 * size)
        print(f"{size:,} bytes: {report['timing']['encode_s']:.0f} s, {peak:.2f} GB")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (headline, effort, exact, files)}
    sys.stdout.reconfigure(line_buffering=True)
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
