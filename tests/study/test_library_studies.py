"""Plans, workloads and sweeps from Python, with the user's functions and data, and in pandas."""

import functools
import json
import math
import shutil
import subprocess
import sys

import distributed
import numpy as np
import pandas as pd
import pytest

import cqrac
from cqrac import Data, InputError, UserFunctionError
from cqrac.alice.encode_data import Encoding
from cqrac.common.configuration.choices import resolve
from cqrac.common.configuration.settings import DECLARED
from cqrac.common.physics.noise import KINDS
from cqrac.study.sweeps.cluster import connect_cluster
from cqrac.study.sweeps.sweep_spec import read_spec
from helpers import ROOT, SAMPLES, cqrac_cli, cqrac_here, local
from own_functions import best_of, dividing, idle, strict

PLANETS = Data.from_lines("Mercury\nVenus\nEarth\nMars")
sweep_here = functools.partial(cqrac.sweep, in_process=True)


def test_a_plan_is_the_commands_and_a_run_follows_it():
    plan = cqrac.plan(800, states=2, steps=9, queries="bits 0:200", noise={"loss": 0.01}, seed=1)
    flags = (
        "--states",
        2,
        "--steps",
        9,
        "--query",
        "bits 0:200",
        "--noise",
        "loss=0.01",
        "--seed",
        1,
    )
    assert (
        json.loads(cqrac_here("plan", "--random", 800, *flags, "--json").stdout) == plan.to_dict()
    )
    # 50 pages over 20 blocks are three reads of each.
    assert plan.report.ledger.ratio == plan.readers["filter"]["ratio"] == 3 * 9 * 2 * 4 / 40
    assert "identify reader, for 1 query" in plan._repr_html_()


def test_a_plan_takes_the_papers_model_alone_and_the_users_functions():
    model = cqrac.plan(qubits=40, paper=True)
    assert (model.routes, model.paper["data_bits"]) == (None, (3**40 - 1) // 2)
    with pytest.raises(InputError, match="has no data setting"):
        cqrac.plan(b"x", qubits=40, paper=True)
    with pytest.warns(UserWarning, match="cannot forecast the encoder own_functions:best_of"):
        plan = cqrac.plan(encoder=best_of, reader=strict, states=7, steps=30)
    own = plan.readers["own_functions:strict"]
    assert (own["ratio"], own["success"]) == (10 * 30 * 7 * 4 / 40, None)


async def test_a_generated_workload_is_the_commands(tmp_path):
    session = await local(Data.random(400, 1), reader="identify")
    cqrac.save_answers(await session.run_workload("zipf:40"), tmp_path / "library.csv")
    flags = "--random", 400, "--seed", 1, "--reader", "identify", "--in-process"
    cqrac_cli("run", *flags, "--workload", "zipf:40", "--results", tmp_path / "command.csv")
    ours, theirs = (
        pd.read_csv(tmp_path / name).drop(columns="latency_s")
        for name in ("library.csv", "command.csv")
    )
    pd.testing.assert_frame_equal(ours, theirs)
    assert len(ours) == 40
    assert [row.query for row in await session.run_workload("zipf:40", seed=2)] != list(
        ours["query"]
    )


async def test_a_workloads_other_columns_are_carried_into_its_results(tmp_path):
    (path := tmp_path / "checks.csv").write_text(
        ";Asked by;QUERY;Expect;bits;offset\n0;=Zoë;record 2;Earth;x;-1.5\n1;Al;record 3;Pluto\n",
        encoding="utf-8",
    )
    rows = await (await local(PLANETS, resupply=True)).run_workload(path)
    frame = pd.DataFrame(rows)
    assert frame[["text", "expect_met", "Asked by"]].to_numpy().tolist() == [
        ["Earth", True, "=Zoë"],
        ["Mars", False, "Al"],
    ]
    assert (rows[0].workload_bits, rows[0].bits[:8]) == ("x", "01000101")
    for name in ("out.csv", "out.jsonl"):
        cqrac.save_answers(rows, tmp_path / name)
    saved = pd.read_csv(tmp_path / "out.csv")
    assert list(saved)[-4:] == ["unsettled", "Asked by", "workload_bits", "offset"]
    assert (saved["Asked by"][0], saved.offset[0]) == ("'=Zoë", -1.5)
    assert list(pd.read_json(tmp_path / "out.jsonl", lines=True)["Asked by"]) == ["=Zoë", "Al"]


async def test_a_column_in_an_unnamed_code_page_is_carried_with_a_warning(tmp_path):
    (path := tmp_path / "old.csv").write_bytes("query,who\nbit 0,Zoë\n".encode("cp1252"))
    session = await local(PLANETS)
    with pytest.warns(UserWarning, match='encoding="cp1252"'):
        assert (await session.run_workload(path))[0].who == "Zo\ufffd"
    assert (await session.run_workload(path, encoding="cp1252"))[0].who == "Zoë"


def test_plain_answers_go_into_pandas_and_files_too(cqrac_local_lab, tmp_path):
    session = cqrac_local_lab.open(PLANETS, resupply=True)
    answers = session.query(["record 0", "bit 1"])
    assert list(pd.DataFrame(answers).bits)[1] == "1"
    cqrac.save_answers(
        [*answers, *session.run_workload(iter(["record 1"]))], str(tmp_path / "a.csv")
    )
    assert list(pd.read_csv(tmp_path / "a.csv").text.fillna("")) == ["Mercury", "", "Venus"]
    for bad in ((answers, tmp_path / "a.txt"), (["bit 0"], tmp_path / "a.csv"), ("a.csv", answers)):
        with pytest.raises(InputError):
            cqrac.save_answers(*bad)
    with pytest.raises(InputError, match="zipf:40"):
        session.run_workload(40)


def test_a_sweeps_rows_have_a_column_for_each_setting_and_kind_of_noise():
    spec = {
        "reader": ("filter", "identify"),
        "noise": [None, {"depolarizing": 0.01, "fibre_km": 2}],
        "T": np.array([9]),
        "states": range(2, 3),
        "effort": 0.5,
        "assume": "readout=0.1",
    }
    frame = pd.DataFrame(sweep_here(spec, trials=5))
    assert {*DECLARED, *KINDS} <= set(frame)
    assert list(frame.reader) == ["filter", "filter", "identify", "identify"]
    assert (list(frame.depolarizing), list(frame.fibre_km)) == ([0, 0.01] * 2, [0, 2] * 2)
    alike = {"effort": 0.5, "assume": "readout=0.1", "paper": False, "exact": False, "t1": math.inf}
    assert frame[list(alike)].drop_duplicates().to_dict("records") == [alike]
    stored = pd.DataFrame(cqrac.load_sweep(SAMPLES / "sweep-format1.csv"))
    assert set(stored.reader) == {"filter"}


async def test_a_sweep_reads_the_users_own_data_and_keeps_different_data_apart(tmp_path):
    (tmp_path / "my data.txt").write_bytes(b"from a file")
    (spec := tmp_path / "spec.toml").write_text(
        'file = "my data.txt"\nstates = 2\ntrials = 50', encoding="utf-8"
    )
    (row,) = sweep_here(spec, tmp_path / "out.csv")
    session = await local(b"from a file", states=2, seed=0)
    assert (row["data"], row["data_bits"]) == ("my_data.txt", 88)
    assert row["measured"] == (await session.trials(50)).success
    zeros, ones = sweep_here(
        {"data": [bytes(5), b"\xff" * 5], "ordering": "alphabetical", "states": 1, "trials": 20},
        tmp_path / "out.csv",
    )
    assert zeros["encoded"] > 0.9 > 0.3 > ones["encoded"]
    assert zeros["data"] != ones["data"]
    assert len(cqrac.load_sweep(tmp_path / "out.csv")) == 3


def test_lists_of_couples_and_kraus_operators_are_points_of_their_own():
    couples = [("XX", "YY"), ("ZZ", "XY"), ("XZ", "YX"), ("ZY", "YZ")]
    assert len(read_spec({"ordering": couples})) == 1
    assert len(read_spec({"ordering": [couples, couples[::-1], "paged"]})) == 3
    channels = [cqrac.Noise(kraus=[np.diag([1, phase])]) for phase in (1, 1j)]
    rows = sweep_here({"qubits": 2, "noise": channels, "steps": 20, "trials": 40})
    assert rows[0]["measured"] == 1 > rows[1]["measured"]
    assert len(rows.plot().axes[0].containers) == 2


@pytest.mark.parametrize(
    ("spec", "complaint"),
    [
        (4, "Give a dict"),
        ({"trails": 1}, 'Did you mean "trials"'),
        ({"bits": 8, "data": b"x"}, "both bits and data"),
        ({"data": 3}, "data must be bytes"),
        ({"file": "absent.txt"}, "cannot read absent.txt"),
        ({"reader": ["filter", strict]}, "Give it `steps`"),
    ],
)
def test_a_bad_sweep_is_refused(spec, complaint):
    with pytest.raises(InputError, match=complaint):
        cqrac.sweep(spec)


def test_the_figure_shows_theirs_against_ours_and_the_limit():
    rows = sweep_here({"encoder": ["walsh", best_of], "states": [1, 2], "trials": 20})
    figure = rows.plot()
    labels = [text.get_text() for text in figure.legends[0].get_texts()]
    assert labels[:3] == ["encoder own_functions:best_of", "encoder walsh", "codebook limit"]
    limit = next(line for line in figure.axes[0].lines if line.get_label() == "codebook limit")
    assert list(limit.get_ydata()) == [row["codebook"] for row in rows[:2]]
    costs = rows.plot(show="copies").axes[0].lines[1].get_ydata()
    assert list(costs) == [row["copies_measured"] / 20 for row in rows[:2]]


def test_a_sweep_warns_of_a_success_beyond_a_limit():
    book, parities = cqrac.encode(Data.random(40, 0), states=1, seed=0), {}
    for number, bit in enumerate(np.unpackbits(np.frombuffer(book.data.packed, np.uint8)).tolist()):
        couple = book.couple(number)
        parities |= {couple.first: 1, couple.second: (-1) ** (bit ^ couple.masked)}
    spec = {"reader": lambda _, names: [parities.get(name, 0) for name in names], "steps": 1}
    with pytest.warns(UserWarning, match="exceeds Nayak's bound") as caught:
        cqrac.sweep(spec, states=1)
    assert len(caught) == 1


def test_a_script_with_no_main_guard_and_the_command_sweep_the_same_function(tmp_path):
    shutil.copy(ROOT / "tests" / "own_functions.py", tmp_path / "mine.py")
    (tmp_path / "spec.toml").write_text(
        'reader = ["filter", "mine:strict"]\nsteps = 3\ntrials = 20', encoding="utf-8"
    )
    (tmp_path / "script.py").write_text(
        "import cqrac, mine\nprint('run')\n"
        "cqrac.sweep('spec.toml', 'out.csv', reader=['filter', mine.strict])",
        encoding="utf-8",
    )
    printed = subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path, encoding="utf-8")
    assert printed == "run\n"
    done = cqrac_cli(
        "sweep", "spec.toml", "--out", "out.csv", "--reader", "mine:strict", cwd=tmp_path
    )
    assert "2 points; 2 were there already" in done.stdout
    assert {row["reader"] for row in cqrac.load_sweep(tmp_path / "out.csv")} == {
        "filter",
        "mine:strict",
    }


def test_dask_runs_the_users_functions_and_reports_their_faults():
    options = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1"}
    spec = {"encoder": best_of, "states": 2, "steps": 4, "trials": 20}
    readers = [strict, lambda copies, observables: idle(copies, observables)]
    with distributed.LocalCluster(**options, dashboard_address="127.0.0.1:0") as dask:
        address = dask.scheduler_address
        assert cqrac.sweep(spec, reader=readers, scheduler=address) == sweep_here(
            spec, reader=readers
        )
        with pytest.raises(UserFunctionError, match=r"(?s)in dividing.*ZeroDivisionError"):
            cqrac.sweep(spec, reader=dividing, scheduler=address)
        settings = cqrac.Settings(encoder=best_of, states=2, seed=1)
        with connect_cluster(address) as cluster:
            on_dask = Encoding(PLANETS, resolve(settings), cluster.encode_groups).run()
    assert on_dask.states() == cqrac.encode(PLANETS, settings).states()
