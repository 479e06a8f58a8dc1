"""The schemes other than the paper's: python benchmarks/other_schemes.py

It prints their successes, and then their speed beside that of the paper's code. Memory is read as
on Linux.
"""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from trials_and_files import rate_of_trials

import cqrac
from cqrac.common.code.orderings import built_in
from cqrac.common.physics.observables import observable_names

FOUR_ON_TWO = [("ZX", "XY"), ("ZZ", "YX"), ("YZ", "ZY"), ("YY", "XX")]
SCHEMES = [
    {"scheme": "qubit:2"},
    {"scheme": "qubit:3"},
    {"scheme": "qubit:4"},
    {"scheme": "majority:2"},
    {"scheme": "majority:3"},
    {"scheme": "majority:4"},
    {"scheme": "one_copy", "ordering": FOUR_ON_TWO},
    *({"scheme": "one_copy", "qubits": qubits} for qubits in (2, 4, 6, 8, 10)),
]
BITS = 4_000_000
MOST_BLOCKS = 50_000
TRIALS = 1_000_000
FILE_BYTES = 100_000


def successes():
    """Each scheme on as many whole blocks as the two limits allow, through the three services."""
    print(f"{'':34}{'k/m':>9}{'exact':>8}{'measured':>18}{'classical':>11}{'Nayak':>8}")
    for named in SCHEMES:
        block_bits = cqrac.plan(**named).report.ledger.data_bits
        data = cqrac.Data.random(min(BITS // block_bits, MOST_BLOCKS) * block_bits, seed=1)
        with cqrac.launch(data, seed=1, **named) as session:
            measured = session.trials(TRIALS)
            report = session.report()
        terms = report.agreement
        name = f"{terms.scheme}, n = {terms.qubits}, {terms.ordering}"
        print(
            f"{name:34}{report.ledger.ratio:9.3g}{report.expected:8.4f}"
            f"{measured.success:9.4f} ± {(measured.high - measured.low) / 2:.4f}"
            f"{report.bounds.classical_rac:11.4f}{report.bounds.nayak:8.4f}",
            flush=True,
        )


def opening_and_trials(**named):
    """The seconds to start the services, encode and open, and then the trials a second."""
    data = cqrac.Data.random(8 * FILE_BYTES, seed=1)
    started = time.perf_counter()
    with cqrac.launch(data, seed=1, **named) as session:
        opening = time.perf_counter() - started
        return opening, rate_of_trials(session)


def couples_that_need_a_matrix(qubits):
    """Couples that commute although their products do not: each page's, paired at random."""
    paged = built_in("paged", qubits)
    pages = observable_names(paged.observables_on(np.arange(paged.pages)), qubits)
    random = np.random.default_rng(1)
    couples = []
    for page in [*pages[:-1, 1:], pages[-1]]:  # The last page has the first member of every other.
        names = random.permutation(page).tolist()
        couples += zip(names[::2], names[1::2], strict=False)
    return couples


def encode_one_block(kind):
    """Print the seconds and the peak megabytes of encoding a block at n = 10, in this process."""
    named = {"states": 80} if kind.startswith("the paper's") else {"scheme": "one_copy"}
    if kind.endswith("other couples"):
        named["ordering"] = couples_that_need_a_matrix(10)
    started = time.perf_counter()
    book = cqrac.encode(cqrac.Data.random(29_524, seed=1), qubits=10, seed=1, **named)
    seconds = time.perf_counter() - started
    status = Path("/proc/self/status").read_text(encoding="utf-8")
    megabytes = int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    print(f"n = 10, {kind}: {seconds:.2f} s, {megabytes:.0f} MB, success {book.success:.4f}")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        encode_one_block(sys.argv[1])
        sys.exit()
    successes()
    for scheme in ("qubit:3", "contextual"):
        opening, rate = opening_and_trials(scheme=scheme)
        print(f"{scheme}, 100 KB: open in {opening:.1f} s, {rate:,.0f} trials a second", flush=True)
    for kind in ("one_copy, paged", "one_copy, other couples", "the paper's code, 80 states"):
        subprocess.run([sys.executable, __file__, kind], check=True)
