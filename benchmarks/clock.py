"""What the simulated clock costs, through the services: python benchmarks/clock.py

Each row answers 10,000 queries for random bits of a 10 KB file. The first two, without the clock,
are the baseline. The times leave out starting the services and encoding.
"""

import time
import warnings

import cqrac

WORKLOAD = "uniform:10000"
ARRIVALS = 1000  # So the queries take about ten seconds to arrive.
DEPHASING = {"t2": 300, "held": 11}
BOTH = {"t1": 400, "t2": 300, "held": 11}
CLOCK = {"source_hz": 1e8}
CASES = {
    "no clock, t1 and t2": {"noise": BOTH},
    "t2": CLOCK | {"noise": DEPHASING},
    "t1 and t2": CLOCK | {"noise": BOTH},
    "t1 and t2, 500,000 copies measured a second": CLOCK | {"noise": BOTH, "measure_hz": 5e5},
    "the same at 300,000": CLOCK | {"noise": BOTH, "measure_hz": 3e5},
    "the same at 200,000, planned for 10 ms": CLOCK
    | {"noise": BOTH | {"held": 0.01}, "measure_hz": 2e5},
    "t1 and t2, planned for 0.5 s, with resupply": CLOCK
    | {"noise": BOTH | {"held": 0.5}, "resupply": True},
}


def measure(book, reader, settings):
    reads = {"reads": 10} if reader == "filter" else {}
    started = time.perf_counter()
    with cqrac.launch(book, reader=reader, seed=1, **reads, **settings) as session:
        opened = time.perf_counter()
        rows = session.run_workload(
            WORKLOAD, arrivals=ARRIVALS if "source_hz" in settings else None
        )
        ended = time.perf_counter()
        report = session.report()
    return (
        f"{ended - opened:5.1f} s after {opened - started:.1f} s to open, "
        f"T = {report.agreement.steps}, {len({row.started_at for row in rows}):,} batches, "
        f"{report.traffic['bob_to_channel']['round_trips']:,} round trips, "
        f"{sum(not row.right for row in rows)} wrong"
    )


if __name__ == "__main__":
    warnings.filterwarnings("ignore", message=".*stale copies")
    codebook = cqrac.encode(cqrac.Data.random(80_000, seed=1), seed=1)
    for name, case in CASES.items():
        for reader in ("filter", "identify"):
            print(f"{name:<46}{reader:<9}{measure(codebook, reader, case)}", flush=True)
