"""The age that Alice plans for when Bob may ask for resupplies, and the k that a run then pays."""

import json

import pytest

import cqrac
from cqrac.alice.planning.ageing.shipment_count import steps_in_a_read
from cqrac.alice.session_request import SessionRequest
from cqrac.common.configuration.settings import settings_from
from helpers import cqrac_here, local

EVERYTHING = "--random 4000 --source-hz 1e8 --measure-hz 1e5 --noise t2=30 --query all"
ITEMS = (
    "--lines --workload zipf:20 --arrivals 20 --source-hz 1e7 --measure-hz 1e6 --noise t2=1 "
    "--noise fibre_km=10 --success 0.999"
)
SLOW_BOB = "--source-hz 1e8 --measure-hz 1e4 --noise t2=3 --success 0.99"
AGEING = {"source_hz": 1e8, "measure_hz": 1e5, "resupply": True}


def output(command, flags, *more):
    done = cqrac_here(*command.split(), *flags.split(), "--seed", 1, "--resupply", *more)
    assert done.returncode == 0, done.stderr
    return done.stdout


def run(flags, *more):
    return json.loads(output("run --in-process", flags, "--json", *more))


@pytest.fixture
def items(tmp_path):
    path = tmp_path / "items.txt"
    path.write_text("".join(f"item {number:02},123\n" for number in range(1, 33)), encoding="utf-8")
    return f"{path} {ITEMS}"


def test_a_shipment_lasts_for_many_pages_and_the_plan_counts_the_resupplies(items):
    for flags, most in ((EVERYTHING, 400), (items, 2400)):
        paid = run(flags)
        assert paid["ledger"]["ratio"] <= most
        assert paid["clock"]["stale_answers"] == 0
        assert all(answer["right"] for answer in paid["answers"][:1])
        plan = json.loads(output("plan", flags, "--json"))
        assert plan["ledger"]["ratio"] == pytest.approx(paid["ledger"]["ratio"], rel=0.1)
        assert plan["readers"]["filter"]["ratio"] == plan["ledger"]["ratio"]
        assert plan["routes"]["exact"]["resupplies"] == len(paid["clock"]["resupplied_at"])
    assert "k/m                296.4 for those copies and about 9 resupplies" in output(
        "plan", EVERYTHING
    )


@pytest.mark.parametrize(
    "flags",
    [
        f"--random 800 {SLOW_BOB} --query all",
        f"--random 8000 {SLOW_BOB} --query all --reader identify",
        f"--random 200 {SLOW_BOB} --ordering alphabetical --workload uniform:20",
        f"--random 1600 {SLOW_BOB} --workload zipf:40 --arrivals 30",
        # This codebook only just reaches F with 7 repetitions, near a jump in T.
        "--random 2000 --states 3 --success 0.99 --source-hz 1e8 --measure-hz 1e5 --noise t2=30 "
        "--workload zipf:100 --arrivals 1000",
    ],
)
def test_no_age_in_a_scan_of_real_runs_is_much_cheaper(flags):
    own = run(flags)
    ratios = []
    for factor in (0.3, 0.5, 0.7, 0.85, 1.2, 1.5, 2, 3):
        held = f"held={factor * own['clock']['planned_age_s']}"
        done = cqrac_here(
            "run",
            "--in-process",
            *flags.split(),
            "--seed",
            1,
            "--resupply",
            "--json",
            "--noise",
            held,
        )
        if done.returncode == 0 and not json.loads(done.stdout)["clock"]["stale_answers"]:
            ratios.append(json.loads(done.stdout)["ledger"]["ratio"])
    assert len(ratios) >= 5
    assert own["ledger"]["ratio"] <= 1.25 * min(ratios)


def test_the_services_plan_for_the_same_age_as_one_process():
    flags = f"--random 400 {SLOW_BOB} --query all"
    served = json.loads(output("run", flags, "--json"))
    here = run(flags)
    assert (served["ledger"], served["clock"]) == (here["ledger"], here["clock"])


def test_no_age_is_chosen_whose_large_t_makes_a_single_page_outlast_it():
    """Bob would then read everything from stale copies, which looks cheap but keeps no promise."""
    flags = "--random 4000 --source-hz 8.44e8 --noise t2=4.49 --measure-hz 1.05e4 --repetitions 3"
    clock = json.loads(output("plan", flags, "--reader", "identify", "--query", "all", "--json"))[
        "clock"
    ]
    assert clock["first_answer_by_s"] <= clock["planned_age_s"]


def test_alice_is_told_only_how_long_a_shipment_should_last():
    """Two workloads of one shape, on other blocks and pages, tell her the very same."""
    settings = settings_from(AGEING | {"noise": "t2=30", "seed": 1, "states": 6})
    request = SessionRequest.of(cqrac.Data.random(4000, 1), settings)
    first, second = (
        request.with_demand([f"bits {start}:{start + 900}"], [0.0]).demand for start in (0, 2028)
    )
    assert first == second
    assert (len(first.at), first.reads) == (1, (0,))


@pytest.mark.parametrize(("lifetime", "most"), [(30, 400), (1e6, 200)])
async def test_without_a_workload_alice_plans_for_all_the_data_to_be_read(lifetime, most):
    session = await local(cqrac.Data.random(4000, 1), noise={"t2": lifetime}, **AGEING)
    (answer,) = await session.query("all")
    assert answer.right
    assert not answer.stale
    assert session.ledger.ratio <= most


@pytest.mark.parametrize("steps", [None, 20])
async def test_a_nearly_perfect_memory_is_used_for_as_long_as_that_costs_little(steps):
    session = await local(cqrac.Data.random(400, 1), noise="t2=1e6", steps=steps, **AGEING)
    for block in range(10):
        await session.wait(0.5)
        await session.query(f"bit {4 * block}")
    assert session.report().clock["resupplied_at"] == []


async def test_a_given_t_is_not_stretched_to_an_age_at_which_it_fails():
    session = await local(
        cqrac.Data.random(400, 1), noise="t2=1", steps=60, success=0.999, **AGEING
    )
    assert session.report().expected >= 0.999
    (answer,) = await session.query("all")
    assert not answer.stale


@pytest.mark.parametrize(("reader", "error"), [("filter", 0.08), ("identify", 0.12)])
@pytest.mark.parametrize(
    "named",
    [
        {"noise": {"t2": 1, "held": 0.05}},
        {"noise": {"t1": 1, "held": 0.02, "fibre_km": 5}, "success": 0.99},
        {"noise": {"t2": 1, "held": 0.01}, "qubits": 6, "success": 0.999},
    ],
)
async def test_the_forecast_length_of_a_read_is_that_of_trials(reader, error, named):
    """The error allowed is the forecast's own. That of 1,700 or more states read is about 1 %."""
    named = named | {"reader": reader, "seed": 1, "source_hz": 1e18, "measure_hz": 1e18}
    book = cqrac.encode(cqrac.Data.random(728, 1), **named)
    choices = SessionRequest.of(book, settings_from(named)).choices_for(book)
    forecast = steps_in_a_read(choices, choices.agreement(book._layout, book._sizes))
    session = await local(book)
    await session.wait(named["noise"]["held"] / 2)
    await session.trials(300)
    report = session.report()
    states = 300 * report.agreement.states / report.agreement.blocks
    assert forecast.mean == pytest.approx(
        (report.copies_spent - report.copies_lost) / states, rel=error
    )


def test_the_summary_says_when_most_copies_went_unread(items, tmp_path):
    page = tmp_path / "run.html"
    text = " ".join(
        output("run --in-process", items, "--noise", "held=0.012", "--report", page).split()
    )
    for shown in (text, page.read_text(encoding="utf-8")):
        assert "Most copies went unread" in shown
        assert "--reader identify --on-arrival" in shown
        assert "leave out held" in shown
    untimed = " ".join(
        output("run --in-process", "--random 400 --query bit0 --query bit40").split()
    )
    assert "--reader identify answers every query from one shipment" in untimed
    assert "unread" not in output("run --in-process", "--random 400 --query bit0")
    assert "unread" not in output("run --in-process", "--random 400 --query all")


@pytest.mark.parametrize("length", [5, 25, 50, 75, 100])
def test_a_bob_who_just_keeps_up_is_planned_for_an_age_of_0(length):
    """One copy in 10^(0.08·length) arrives, and he measures at just that rate."""
    noise = {"fibre_km": length, "t2": 0.01}
    rates = {"source_hz": 1e6 * 10 ** (0.08 * length), "measure_hz": 1e6}
    plan = cqrac.plan(800, reader="identify", on_arrival=True, noise=noise, **rates)
    assert plan.report.clock["planned_age_s"] == 0
