"""That a plan foresees what its run refuses, what it pays, and the success that it reaches."""

import dataclasses
import json
import random
import re
import warnings

import pytest

import cqrac
from cqrac.study.plans import forecast_codebook
from cqrac.study.plans.cheaper_qubits import cheaper_route
from helpers import cqrac_here, local, tolerance


def both(flags):
    """The JSON of the plan and of the run, each None if it is refused."""
    results = []
    for command in ("plan", "run --in-process"):
        done = cqrac_here(*command.split(), *flags.split(), "--json")
        assert done.returncode in (0, 2), done.stderr
        results.append(json.loads(done.stdout) if done.returncode == 0 else None)
    return results


def draw(seed):
    """Flags with a clock, noise and a workload, and whether the queries are a single batch."""
    stream = random.Random(seed)
    lifetime = 10 ** stream.uniform(-1.3, 1.5)
    flags = [
        f"--random {stream.choice([16, 80, 400, 1000])} --seed {seed}",
        f"--source-hz {10 ** stream.uniform(5.5, 8):.3g}",
        f"--noise {stream.choice(['t2', 't2', 't1'])}={lifetime:.3g}",
        f"--measure-hz {10 ** stream.uniform(4.7, 7):.3g}" if stream.random() < 0.7 else "",
        stream.choice(["", "", "--noise depolarizing=0.01", "--noise fibre_km=5"]),
        stream.choice(["--success 0.99", "--success 0.999", "--success 0.95 --states 3"]),
        stream.choice(["", "", "--reader identify", "--reads 2", "--repetitions 3", "-n 2"]),
        "--resupply" if stream.random() < 0.7 else "",
        f"--noise held={lifetime / 50:.3g}" if stream.random() < 0.15 else "",
    ]
    is_one_batch = stream.random() < 0.5
    workload = f"--workload {stream.choice(['zipf', 'uniform'])}:{stream.choice([5, 30])}"
    if is_one_batch:
        flags.append(stream.choice(["--query all", workload, f"{workload} --wait 0.05"]))
    else:
        flags.append(f"{workload} --arrivals {10 ** stream.uniform(0, 4):.3g}")
    return " ".join(flags), is_one_batch


def test_plan_and_run_agree_on_refusals_and_on_k():
    refused = resupplied = 0
    for seed in range(30):
        flags, is_one_batch = draw(seed)
        plan, run = both(flags)
        assert (plan is None) == (run is None), flags
        if run is None:
            refused += 1
            continue
        assert "held" in flags or not run["clock"]["stale_answers"], flags
        resupplied += bool(run["clock"]["resupplied_at"])
        most = 1.1 if is_one_batch else 2
        assert 1 / most <= plan["ledger"]["ratio"] / run["ledger"]["ratio"] <= most, flags
    assert refused >= 3
    assert resupplied >= 8


NEAR_THE_LIMIT = (
    "--random 400 --success 0.99 --source-hz 1e6 --measure-hz 1e5 --repetitions 3 --noise t2=1 "
    "--reader identify --workload uniform:20"
)


def test_near_the_limit_a_plan_refuses_just_the_seeds_that_a_run_does():
    outcomes = [both(f"{NEAR_THE_LIMIT} --seed {seed}") for seed in range(128, 134)]
    assert [plan is None for plan, _ in outcomes] == [run is None for _, run in outcomes]
    assert outcomes[131 - 128] == [None, None]
    assert any(plan for plan, _ in outcomes)


def test_a_plan_that_cannot_encode_refuses_or_warns_wherever_a_run_refuses(monkeypatch):
    monkeypatch.setattr(forecast_codebook, "QUICK_SECONDS", 0)
    flags = "--random 2000 --seed 1 --success 0.99 --source-hz 1e7 --measure-hz 1e5 --query all"
    verdicts = set()
    for lifetime in (1.0, 1.1, 1.2, 1.3, 1.4, 1.5, 1.7, 2, 3):
        line = [*flags.split(), "--reader", "identify", "--noise", f"t2={lifetime}"]
        plan = cqrac_here("plan", *line)
        verdict = (
            "refused"
            if plan.returncode
            else "warned"
            if "may refuse" in plan.stderr
            else "accepted"
        )
        verdicts.add(verdict)
        if verdict == "accepted":
            assert cqrac_here("run", "--in-process", *line).returncode == 0
    assert verdicts == {"refused", "warned", "accepted"}


def test_too_few_reads_are_refused_by_both():
    assert both("--random 400 --reads 2 --query all") == [None, None]


@pytest.mark.parametrize("resupply", [False, True])
def test_what_reading_everything_takes_is_what_a_query_for_all_of_it_does(resupply):
    named = {"source_hz": 1e8, "measure_hz": 1e5, "noise": "t2=30", "resupply": resupply, "seed": 1}
    unasked = cqrac.plan(800, **named).readers
    for reader, route in cqrac.plan(800, queries="all", **named).readers.items():
        assert unasked[reader]["ratio"] == pytest.approx(route["ratio"], rel=0.1)


@pytest.mark.parametrize("more", ["", "--reads 2", "--ordering alphabetical --repetitions 3"])
def test_resupplies_are_counted_without_a_clock_too(more):
    plan, run = both(f"--random 800 --seed 2 --resupply --workload zipf:60 {more}")
    assert plan["ledger"]["qubits_sent"] == run["ledger"]["qubits_sent"]
    assert plan["bounds"] == run["bounds"]
    terms = run["agreement"]
    assert run["ledger"]["copies_sent"] > terms["states"] * terms["reads"] * terms["steps"]


def test_settings_that_are_neither_route_are_shown_first():
    text = cqrac_here("plan", "--random", 400, "--repetitions", 3).stdout
    assert re.search(r"Your settings \(cqrac run takes these\)\n(  .*\n)*  r +3\n", text)
    assert "takes this one" not in text


def test_a_plan_for_much_data_is_not_encoded_and_foresees_the_largest_block():
    plan = cqrac.plan(
        8 * 2**20, seed=1, noise="t2=30", source_hz=1e12, resupply=True, queries="all"
    )
    assert plan.routes["exact"]["resupplies"] == 9
    assert not plan._details.as_given.was_encoded
    choices = plan._details.as_given.choices
    for bits in (4000, 80_000):
        real = cqrac.encode(cqrac.Data.random(bits, 1), seed=1)._sizes.max()
        assert abs(forecast_codebook.forecast_agreement(bits, choices).sizes.max() - real) <= 1
    assert forecast_codebook.forecast_agreement(80_000, choices).sizes.max() > 6


@pytest.mark.parametrize("reader", ["filter", "identify"])
@pytest.mark.parametrize(
    ("encoding", "noise"),
    [
        ({"states": 3}, {}),
        ({}, {}),
        ({"states": 5, "ties": "coin"}, {"depolarizing": 0.02}),
        ({"qubits": 2, "states": 1}, {"loss": 0.1}),
    ],
)
async def test_from_t_1_upward_trials_reach_the_forecast(reader, encoding, noise):
    """A trial counts as one sample, since the bits of its page can fail together."""
    count = 6000 if reader == "filter" else 1500
    book = cqrac.encode(cqrac.Data.random(8000, 1), seed=1, **encoding)
    for steps in (1, 2, 3, 4, 6, 9, 13, 20):
        session = await local(book, reader=reader, steps=steps, noise=noise)
        measured = (await session.trials(count)).success
        report = session.report()
        plan = cqrac.plan(8000, reader=reader, steps=steps, noise=noise, **encoding).report
        for forecast in (report, plan):
            assert measured > forecast.expected - tolerance(forecast.expected, count), steps
            is_a_bound = not encoding and forecast.expected > 0.99
            assert forecast.is_estimate != is_a_bound
    assert measured == pytest.approx(report.expected, abs=0.02 + tolerance(measured, count))


@pytest.mark.parametrize(("steps", "measured"), [(1, 0.507), (2, 0.561)])
def test_a_success_that_is_only_estimated_is_not_promised(steps, measured):
    flags = "plan", "--random", 800, "--states", 3, "--steps", steps, "--repetitions", 1
    assert json.loads(cqrac_here(*flags, "--json").stdout)["success"]["expected"] <= measured
    lines = re.findall("  success .*", cqrac_here(*flags).stdout)
    assert len(lines) == 2
    assert all(re.search(r"about 0\.\d+, which is only an estimate", line) for line in lines)


def test_the_promise_for_an_exact_encoding_is_the_union_bound():
    """Of a bit's 2·N_s parities, 8 in 9 are unbiased, and those pass 2^(1 − T) of the time."""
    flags = "plan", "--random", 40, "--steps", 14
    plan = json.loads(cqrac_here(*flags, "--json").stdout)
    bound = 2 * plan["agreement"]["states"] * 8 / 9 * 2**-13
    assert plan["success"]["expected"] == pytest.approx(1 - bound, abs=1e-12)
    assert f"{1 - bound:.4f} or a little more" in cqrac_here(*flags).stdout


async def test_a_success_that_rests_on_an_estimate_comes_with_a_warning():
    data = cqrac.Data.random(400, 1)
    with pytest.warns(UserWarning, match="success 0.8 is not promised: with only 3 steps"):
        await local(data, states=3, steps=3, success=0.8)
    with warnings.catch_warnings(action="error"):
        await local(data, states=3, steps=16, success=0.8)


def test_over_a_long_fibre_the_plan_says_that_a_smaller_n_is_cheaper():
    flags = ["--random", 4000, "--seed", 1, "--noise", "fibre_km=50"]
    plan = json.loads(cqrac_here("plan", *flags, "--json").stdout)
    cheaper = plan["cheaper"]
    assert (plan["agreement"]["qubits"], cheaper["qubits"]) == (4, 2)
    runs = [
        json.loads(cqrac_here("run", *its_flags, "--in-process", "--json").stdout)["ledger"][
            "ratio"
        ]
        for its_flags in (flags, ["--random", 4000, *cheaper["flags"].split()])
    ]
    assert cheaper["ratio"] == pytest.approx(runs[1], rel=0.1)
    (factor,) = re.findall(r"n = 2 would be (\d+) times cheaper", cqrac_here("plan", *flags).stdout)
    assert int(factor) == pytest.approx(runs[0] / runs[1], rel=0.1)


@pytest.mark.parametrize(
    ("settings", "cheaper_qubits"),
    [
        ({}, None),
        ({"noise": "fibre_km=10"}, None),  # n = 2 saves about half.
        ({"noise": "fibre_km=20"}, 2),
        ({"qubits": 8, "noise": "depolarizing=0.1"}, 2),
        ({"qubits": 10, "noise": "depolarizing=0.005"}, 4),
        ({"qubits": 2, "noise": "fibre_km=50"}, None),
        ({"qubits": 10, "paper": True, "noise": "fibre_km=5"}, None),
        ({"qubits": 8, "states": 1, "noise": "fibre_km=20"}, None),  # Its blocks are far longer.
        ({"scheme": "one_copy", "success": 0.99, "noise": "fibre_km=20"}, 2),
        ({"scheme": "qubit:3", "noise": "fibre_km=50"}, None),
    ],
    ids=str,
)
def test_another_n_is_named_only_if_it_is_several_times_cheaper(settings, cheaper_qubits):
    with warnings.catch_warnings(action="ignore"):
        plan = cqrac.plan(8000, **settings)
    assert (plan.cheaper and plan.cheaper["qubits"]) == cheaper_qubits


def test_a_cheaper_n_must_succeed_as_well():
    as_given = cqrac.plan(8000, noise="fibre_km=50")._details.as_given
    cheaper = cqrac.plan(8000, noise="fibre_km=50", qubits=2)._details.as_given
    weaker = dataclasses.replace(cheaper, report=dataclasses.replace(cheaper.report, expected=0.9))
    assert cheaper_route(as_given, lambda _: cheaper) is cheaper
    assert cheaper_route(as_given, lambda _: weaker) is None


@pytest.mark.parametrize(
    "settings",
    [{"noise": "depolarizing=0.3"}, {"noise": "fibre_km=50", "scheme": "one_copy", "success": 0.9}],
)
def test_a_refusal_names_an_n_that_works(settings):
    ratio = cqrac.plan(8000, qubits=2, **settings).report.ledger.ratio
    with pytest.raises(cqrac.InputError, match=f"works with `qubits=2`, for k/m = {ratio:.4g}"):
        cqrac.plan(8000, **settings)


def test_a_refusal_that_no_n_would_mend_names_none():
    with pytest.raises(cqrac.InputError) as refusal:
        cqrac.plan(8000, noise="depolarizing=0.75")
    assert "works with" not in str(refusal.value)
