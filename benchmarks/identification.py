"""The identify reader, beside the filter and the floor: python benchmarks/identification.py [PART…]

Parts: files, paper, rates, noise. All but the rates go through the three services.
"""

import sys
import time
from pathlib import Path

import numpy as np
import psutil

sys.path.append(str(Path(__file__).resolve().parent.parent / "tests"))

import cqrac
from cqrac.bob.readers.identifying.forecast.misidentification import misidentification_rates
from cqrac.common.physics.observables import block_bits
from helpers import identify_random_states
from oracles import least_misidentification_rate


def read_everything(book, **settings):
    """The report, the seconds that reading took, and the peak memory of the largest party in GB."""
    others = set(psutil.Process().children())
    with cqrac.launch(book, seed=1, **settings) as session:
        time.sleep(2)  # The parties finish loading.
        started = time.perf_counter()
        session.query("all")
        seconds = time.perf_counter() - started
        parties = set(psutil.Process().children()) - others
        return session.report(), seconds, max(map(peak_bytes, parties)) / 1e9


def peak_bytes(process):
    status = Path(f"/proc/{process.pid}/status").read_text(encoding="utf-8")
    return 1024 * int(status.partition("VmHWM:")[2].split()[0])


def described(report, seconds, memory):
    return (
        f"T = {report.agreement.steps}, k/m {report.ledger.ratio:.4g}, "
        f"success {report.measured.success:.5f}, {report.states_unsettled} of "
        f"{report.states_named} unsettled, {seconds:.2f} s, {memory:.2f} GB"
    )


def files():
    for qubits, size, reads in ((4, 4000, 10), (4, 40_000, 10), (8, 4100, 82)):
        book = cqrac.encode(cqrac.Data.random(8 * size, 1), qubits=qubits, seed=1)
        for settings in ({"reads": reads}, {"reader": "identify"}):
            print(
                f"n = {qubits}, {size} bytes, {settings}:",
                described(*read_everything(book, **settings)),
            )


def paper():
    for qubits, settings in ((10, {}), (16, {}), (16, {"states": 1235, "steps": 14})):
        data = cqrac.Data.random(block_bits(qubits), 1)
        started = time.perf_counter()
        book = cqrac.encode(data, qubits=qubits, paper=True, seed=1, **settings)
        print(
            f"n = {qubits} {settings}: encoded {book.success:.5f} in "
            f"{time.perf_counter() - started:.0f} s;",
            described(*read_everything(book, reader="identify")),
        )


def show_rates(qubits, count, all_steps, noise=None):
    found = identify_random_states(qubits, count, all_steps, noise)
    planned = misidentification_rates(found.conditions, None, max(all_steps))
    for steps, (wrong, posterior_errors) in found.by_steps.items():
        print(
            f"n = {qubits}, {noise or 'no noise'}, T = {steps}: {np.sum(wrong)} of {count} wrong, "
            f"{np.mean(wrong):.2g}; mean posterior error {np.mean(posterior_errors):.2g}; "
            f"planned for {planned[steps]:.2g}; "
            f"floor {least_misidentification_rate(qubits, steps):.2g}"
        )


def rates():
    for qubits in (4, 6, 8, 10, 12, 14, 16, 18):
        show_rates(qubits, 400_000 if qubits == 4 else 20_000, (10, 14, 18, 28))


def noise():
    for qubits, count in ((4, 100_000), (8, 10_000)):
        for kind in ("depolarizing=0.01", "dephasing=0.02", "readout=0.01", "loss=0.05"):
            show_rates(qubits, count, (14, 28, 42, 56), kind)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (files, paper, rates, noise)}
    sys.stdout.reconfigure(line_buffering=True)
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
