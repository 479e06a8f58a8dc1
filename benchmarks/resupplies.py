"""Whether Alice finds the cheapest age, and whether a plan foresees what its run pays.

    python benchmarks/resupplies.py [scan] [plans] [steps]

`scan` sets the k of a run beside the least k of real runs over a range of `held`. `plans` sets
`cqrac plan` beside `cqrac run` on random settings. `steps` sets the forecast length of a read
beside that of trials. With no argument it runs all three, which takes about twenty minutes.
"""

import contextlib
import io
import itertools
import json
import random
import sys
import tempfile
import warnings
from pathlib import Path
from unittest import mock

import numpy as np

import cqrac
from cqrac.alice.planning.ageing.shipment_count import steps_in_a_read
from cqrac.alice.session_request import SessionRequest
from cqrac.cli.main import run_command
from cqrac.common.configuration.settings import settings_from

FAST_SOURCE = "--source-hz 1e8 --measure-hz 1e5 --noise t2=30"
FIBRE = "--measure-hz 1e6 --noise t2=1 --noise fibre_km=10 --success 0.999"
SLOW_SOURCE = "--source-hz 1e6 --noise t2=30 --workload zipf:30 --arrivals 0.5"
SLOW_BOB = "--source-hz 1e7 --measure-hz 1e4 --noise t2=10"
SCANNED = (
    f"--random 4000 {FAST_SOURCE} --query all",
    f"--random 40000 {FAST_SOURCE} --query all",
    f"--random 40000 {FAST_SOURCE} --query all --reader identify",
    f"{{32}} --lines --source-hz 1e7 {FIBRE} --workload zipf:20 --arrivals 20",
    f"{{320}} --lines {FIBRE} --workload zipf:20 --arrivals 20 --source-hz 1e8",
    f"--random 1600 {SLOW_SOURCE}",
    f"--random 16000 {SLOW_SOURCE}",
    f"--random 4000 {FAST_SOURCE} --noise t1=20 --workload uniform:300 --arrivals 100",
    f"--random 400 {SLOW_BOB} --ordering alphabetical --workload uniform:40",
    f"--random 3640 -n 6 {FAST_SOURCE} --noise readout=0.01 --query all",
    f"--random 2000 --states 3 --success 0.99 {FAST_SOURCE} --workload zipf:100 --arrivals 1000",
    "--random 4000 --source-hz 1e8 --noise t2=1e6 --workload uniform:100 --arrivals 1",
)
MOST_SHIPMENTS = 400  # A run that is forecast to take more is slow, and is left out.


def command(line):
    """The JSON that a cqrac command prints, or None if it is refused."""
    out = io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["cqrac", *line.split(), "--json"]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(io.StringIO()),
        contextlib.suppress(SystemExit),
    ):
        run_command()
    return json.loads(out.getvalue()) if out.getvalue() else None


def shipments(run):
    terms = run["agreement"]
    return round(run["ledger"]["copies_sent"] / (terms["states"] * terms["reads"] * terms["steps"]))


def walk(line, age, direction, paid):
    """The k/m at ever greater or smaller ages, until a run costs three times what was paid."""
    for octaves in (*np.arange(0, 1, 0.125), *np.arange(1, 4, 0.5), *range(4, 14)):
        run = command(f"{line} --noise held={age * 2.0 ** (direction * octaves)}")
        if run is None or run["clock"]["stale_answers"]:  # Stale answers keep no promise.
            return
        yield run["ledger"]["ratio"]
        if run["ledger"]["ratio"] > 3 * paid:
            return


def scan():
    print("k/m paid  shipments  least in a scan  ratio  settings")
    with tempfile.TemporaryDirectory() as folder:
        for flags in SCANNED:
            line = f"run --in-process --resupply --seed 1 {flags}"
            for count in (32, 320):
                path = Path(folder, f"items{count}.txt")
                path.write_text(
                    "".join(f"item {item:02},123\n" for item in range(1, count + 1)),
                    encoding="utf-8",
                )
                line = line.replace(f"{{{count}}}", str(path))
            own = command(line)
            paid = own["ledger"]["ratio"]
            ratios = [
                *walk(line, own["clock"]["planned_age_s"], direction=1, paid=paid),
                *walk(line, own["clock"]["planned_age_s"], direction=-1, paid=paid),
            ]
            least = min(ratios)
            print(
                f"{paid:8,.0f}  {shipments(own):9}  {least:15,.0f}  {paid / least:5.2f}  {flags}",
                flush=True,
            )


def random_settings(stream):
    """Flags with a clock, noise and a workload, and whether the queries are a single batch."""
    flags = [
        f"--random {stream.choice([16, 80, 400, 400, 1600, 4000, 12_000])}",
        f"--seed {stream.randrange(1000)} --source-hz {10 ** stream.uniform(5.5, 9):.3g}",
        f"--noise {stream.choice(['t2', 't2', 't1'])}={10 ** stream.uniform(-1, 2.5):.3g}",
        f"--measure-hz {10 ** stream.uniform(4, 7):.3g}" if stream.random() < 0.75 else "",
        stream.choice(["", "", "--noise depolarizing=0.01", "--noise fibre_km=5"]),
        stream.choice(["", "--success 0.99", "--success 0.99 --states 3", "--repetitions 3"]),
        stream.choice(["", "", "--reader identify"]),
        stream.choice(["", "", "", "", "-n 2", "-n 6", "--ordering alphabetical"]),
        "--resupply" if stream.random() < 0.8 else "",
        f"--noise held={10 ** stream.uniform(-3, -1):.3g}" if stream.random() < 0.15 else "",
    ]
    is_one_batch = stream.random() < 0.5
    workload = f"--workload {stream.choice(['zipf', 'uniform'])}:{stream.choice([10, 40, 200])}"
    if is_one_batch:
        flags.append(stream.choice(["--query all", workload, f"{workload} --wait 0.05"]))
    else:
        flags.append(f"{workload} --arrivals {10 ** stream.uniform(-0.5, 4):.3g}")
    return " ".join(flags), is_one_batch


def plans(count=200):
    stream = random.Random(1)
    ratios = {True: [], False: []}
    refusals = {"both": 0, "only one": 0}
    for _ in range(count):
        flags, is_one_batch = random_settings(stream)
        plan = command(f"plan {flags}")
        if plan and shipments(plan) > MOST_SHIPMENTS:
            continue
        run = command(f"run --in-process {flags}")
        if plan and run:
            assert "held" in flags or not run["clock"]["stale_answers"], flags
            ratio = plan["ledger"]["ratio"] / run["ledger"]["ratio"]
            ratios[is_one_batch].append(ratio)
            if abs(np.log(ratio)) > np.log(1.1 if is_one_batch else 1.5):
                print(
                    f"  plan/run {ratio:.2f}, {shipments(plan)}/{shipments(run)}: {flags}",
                    flush=True,
                )
        else:
            refusals["only one" if plan or run else "both"] += 1
    print(f"refused by plan and run: {refusals}")
    for name, found in (("one batch", ratios[True]), ("spread in time", ratios[False])):
        spread = f"{min(found):.2f} to {max(found):.2f}"
        equal = sum(ratio == 1 for ratio in found)
        print(f"{name}: {len(found)} runs, {equal} as planned, plan/run {spread}")


def steps():
    for reader in ("filter", "identify"):
        ratios = []
        for qubits, lifetime, success, age in itertools.product(
            (2, 4, 6), ("t1", "t2"), (0.99, 0.999999), (0.001, 0.02, 0.06)
        ):
            named = {"qubits": qubits, "reader": reader, "success": success, "seed": 1}
            named |= {"source_hz": 1e18, "measure_hz": 1e18, "noise": {lifetime: 1, "held": age}}
            book = cqrac.encode(cqrac.Data.random(1456, 1), **named)
            choices = SessionRequest.of(book, settings_from(named)).choices_for(book)
            forecast = steps_in_a_read(choices, choices.agreement(book._layout, book._sizes))
            with cqrac.launch(book, in_process=True) as session:
                session.wait(age / 2)
                session.trials(200)
                report = session.report()
            states = 200 * report.agreement.states / report.agreement.blocks
            ratios.append(forecast.mean / (report.copies_spent / states))
        low, middle, high = np.percentile(ratios, [0, 50, 100])
        print(f"{reader}: forecast/measured steps {low:.2f} to {high:.2f}, median {middle:.2f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in sys.argv[1:] or ("scan", "plans", "steps"):
        {"scan": scan, "plans": plans, "steps": steps}[part]()
