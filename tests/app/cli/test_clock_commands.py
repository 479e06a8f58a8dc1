"""The clock on the command line, in settings files, in plans, in sweeps and on the web page."""

import csv
import json
import shlex

import pytest
from typer.testing import CliRunner

import cqrac
from cqrac import InputError
from cqrac.cli.main import app
from helpers import ROOT


def command(line):
    return CliRunner().invoke(app, shlex.split(line), catch_exceptions=False).stdout


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_run_from_a_settings_file_is_planned_for_the_end_of_its_workload(tmp_path):
    (tmp_path / "lab.toml").write_text(
        "random = 400\nsource_hz = 1000000\nmeasure_hz = 1e5\narrivals = 50\nseed = 1\n"
        'workload = "zipf:40"\nnoise = {t2 = 100}\nsuccess = 0.999\n',
        encoding="utf-8",
    )
    printed = command("run --config lab.toml --results rows.csv --report run.html --json")
    run = json.loads(printed)
    clock, answers = run["clock"], run["answers"]
    assert max(one["age"] for one in answers) <= clock["now"] <= clock["planned_age_s"]
    assert clock["planned_age_s"] < 1.05 * clock["now"]
    assert len(set(run["timing"]["latency_s"].values())) == 3
    assert sum(clock["spent_s"].values()) == pytest.approx(clock["mean_latency_s"])
    assert sum(point["bits_checked"] for point in clock["success_over_time"]) == 40
    with (tmp_path / "rows.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["answered_at"]) for row in rows] == [one["answered_at"] for one in answers]

    plan = json.loads(command("plan --config lab.toml --json"))
    assert plan["clock"]["planned_age_s"] == pytest.approx(clock["planned_age_s"], rel=0.02)
    again = f"run --random 400 --workload zipf:40 --in-process {plan['routes']['exact']['flags']}"
    assert json.loads(command(f"{again} --json"))["answers"] == answers

    (tmp_path / "run.json").write_text(printed, encoding="utf-8")
    command("report run.json --out stored.html")
    for name in ("run.html", "stored.html"):
        page = (tmp_path / name).read_text(encoding="utf-8")
        assert 'aria-label="Timeline, against time"' in page
        assert 'aria-label="Share of the bits right, against time"' in page


def test_the_terminal_gives_percentiles_only_with_the_clock():
    run = "run --random 400 --workload uniform:30 --reader identify --in-process --seed 1"
    without, timed = command(run), command(f"{run} --source-hz 1e4 --arrivals 100")
    assert "p50" not in without
    assert without.count("for the whole batch") == 1
    assert "p99" in timed
    assert "Bob to channel" in without
    with pytest.warns(UserWarning, match="stale copies"):
        stale = command(f"{run} --source-hz 1e6 --noise t2=9 --noise held=0.1 --wait 0.25")
    assert "(stale: from copies 250 ms old)   [asked at 250 ms, took 0 s]" in stale


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("run --arrivals 5", "--arrivals needs the clock"),
        ("run --wait 5", "--wait needs the clock"),
        ("plan --arrivals 5 --query bit0", "--arrivals needs the clock"),
        ("plan --measure-hz 5", "--measure-hz needs the clock"),
        ("run --source-hz 1 --arrivals 0", "--arrivals is 0.0"),
        ("run --source-hz 1 --wait nan", "--wait is nan"),
        ("run --source-hz 1 --arrivals 5 --trials 5", "nothing is asked"),
        ("run --source-hz 1 --noise t1=5 --backend stabilizer", "cannot simulate t1"),
        ("run --source-hz 1 --noise t1=5 -n 10", "up to n = 8"),
    ],
)
def test_what_cannot_be_timed_is_refused(line, cause):
    with pytest.raises(InputError, match=cause):
        command(line)


def test_a_codebook_keeps_its_clock_and_a_plan_gives_each_readers_first_answer():
    command("encode --text hi --source-hz 100 --reader identify --on-arrival --out book")
    with cqrac.launch(cqrac.Codebook.load("book"), measure_hz=1e3, in_process=True) as session:
        (answer,) = session.query("bit 0")
        assert session.now == answer.answered_at
        assert session.now <= session.report().clock["first_answer_by_s"] + 1e-12
    assert session.now == pytest.approx(session.ledger.copies_sent / 100, abs=0.0011)
    assert "took" in command("run --code book --reader filter --query bit0 --in-process")
    printed = command("plan --source-hz 1e6 --reader identify --on-arrival --noise fibre_km=50")
    assert printed.count("first answer by") == 2


def test_the_manuals_first_question_agrees_with_real_queries():
    spec = ROOT / "examples" / "first_answer.toml"
    rows = cqrac.sweep(spec, "first.csv", in_process=True)
    command(f"sweep {shlex.quote(str(spec))} --out first.csv --report first.svg --show time")
    for row in rows:
        settings = {name: row[name] for name in ("reader", "source_hz", "measure_hz", "seed")}
        data, noise = cqrac.Data.random(40, 0), {"fibre_km": row["fibre_km"]}
        with cqrac.launch(data, noise=noise, success=0.999, in_process=True, **settings) as session:
            # The sweep has the mean over its trials, and one page's copies may differ by 50 or so.
            assert session.query("bit 0")[0].seconds == pytest.approx(
                row["first_answer_s"], abs=5e-4
            )
    assert len(rows) == 6
    assert rows.plot(show="time").axes[0].get_xlabel() == "length of the fibre, km"


def test_the_manuals_second_question_tells_the_readers_apart():
    spec = ROOT / "examples" / "ageing.toml"
    rows = cqrac.sweep(spec, wait=[0, 0.01, 1], trials=200, in_process=True)
    success = {(row["reader"], row["on_arrival"], row["wait"]): row["measured"] for row in rows}
    assert len(rows) == len(success) == 9
    assert min(success[key] for key in success if key[1] or key[2] < 1) > 0.99
    assert max(success["filter", False, 1], success["identify", False, 1]) < 0.75
    figure = rows.plot(axis="wait")
    assert [text.get_text() for text in figure.legends[0].texts] == [
        "reader filter",
        "reader identify",
        "reader identify, on arrival",
        "Nayak's bound",
        "classical code, no noise",
    ]
    with pytest.raises(InputError, match="needs the clock"):
        cqrac.sweep({"wait": [1]})


@pytest.mark.parametrize(("reader", "on_arrival"), [("Identify", True), ("filter", False)])
def test_a_readers_flag_ends_a_files_on_arrival_only_if_it_must(tmp_path, reader, on_arrival):
    (tmp_path / "lab.toml").write_text(
        'source_hz = 1e6\nreader = "identify"\non_arrival = true', encoding="utf-8"
    )
    plan = json.loads(command(f"plan --config lab.toml --reader {reader} --json"))
    assert plan["clock"]["on_arrival"] is on_arrival
