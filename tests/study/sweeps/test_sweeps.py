"""Sweeps: resuming, running on Dask, and the reports made from them."""

import dataclasses
import errno
import json
import os
import subprocess
import time

import distributed
import psutil
import pytest

from cqrac import Data, InputError, Settings, encode, load_sweep
from cqrac.alice.encode_data import Encoding
from cqrac.common.code.amplification import amplify
from cqrac.common.configuration.choices import resolve
from cqrac.study.pages.drawing import render
from cqrac.study.pages.reports import make_report
from cqrac.study.sweeps import cluster as cluster_module
from cqrac.study.sweeps.cluster import connect_cluster
from cqrac.study.sweeps.run_points import run_points
from cqrac.study.sweeps.stopping_rule import StoppingRule
from cqrac.study.sweeps.sweep_spec import read_spec
from cqrac.study.sweeps.sweep_writer import appending
from helpers import CQRAC, ROOT, SAMPLES, cqrac_cli, cqrac_here, local
from systems import ON_WINDOWS, not_on_windows

SPEC = SAMPLES / "sweep.toml"
POINTS = read_spec(SPEC)


def in_this_process(work, jobs):
    return (work(*job) for job in jobs)


def sweep(out, stop=None, points=POINTS, run_each=in_this_process, progress=lambda _: None):
    stopped = [dataclasses.replace(point, stop=stop or point.stop) for point in points]
    return run_points(stopped, out, run_each, progress)


def rows(path):
    return sorted(path.read_text(encoding="utf-8").splitlines()[1:])


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    out = tmp_path_factory.mktemp("sweep") / "whole.csv"
    sweep(out)
    assert len(rows(out)) == len(POINTS) == 12
    return out


def test_a_sweep_killed_midway_resumes_to_the_same_counts(undisturbed, tmp_path):
    out = tmp_path / "out.csv"
    with psutil.Popen([*CQRAC, "sweep", SPEC, "--out", out], stderr=subprocess.DEVNULL) as first:
        while first.poll() is None and not (out.exists() and len(rows(out)) >= 2):
            time.sleep(0.005)
        first.kill()
    assert 2 <= len(rows(out)) < len(POINTS)
    assert cqrac_cli("sweep", SPEC, "--out", out).returncode == 0
    assert rows(out) == rows(undisturbed)


@pytest.mark.parametrize("cut", [1, 2, 3, 40])
def test_a_half_written_last_row_is_run_again(undisturbed, cut, tmp_path):
    (out := tmp_path / "out.csv").write_bytes(undisturbed.read_bytes()[:-cut])
    assert len(load_sweep(out)) == len(POINTS) - (cut > 1)
    assert sweep(out) == 1
    assert rows(out) == rows(undisturbed)


def test_asking_for_more_trials_continues_each_point(undisturbed, tmp_path):
    out = tmp_path / "out.csv"
    sweep(out, StoppingRule(10, None), POINTS[:2])
    sweep(out, points=POINTS[:2])
    assert len(rows(out)) == 4
    assert load_sweep(out) == load_sweep(undisturbed)[:2]


def test_a_long_point_is_saved_in_parts_that_add_up(tmp_path):
    whole, parts, stop = tmp_path / "whole.csv", tmp_path / "parts.csv", StoppingRule(60, None)
    sweep(whole, stop, POINTS[:1])
    assert sweep(parts, StoppingRule(60, trials_per_row=25), POINTS[:1]) == 1
    assert (len(rows(whole)), len(rows(parts))) == (1, 3)
    assert load_sweep(parts) == load_sweep(whole)


def test_a_point_stops_once_its_interval_is_narrow(tmp_path):
    sweep(tmp_path / "out.csv", StoppingRule(10_000, 0.15), POINTS[:1])
    (row,) = load_sweep(tmp_path / "out.csv")
    assert row["high"] - row["low"] <= 0.15
    assert row["trials"] < 200


def test_dask_gives_the_same_results_even_if_a_worker_is_killed(undisturbed, tmp_path):
    out, killed = tmp_path / "out.csv", []
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with (
        distributed.LocalCluster(**options) as dask,
        connect_cluster(dask.scheduler_address) as cluster,
    ):

        def kill_a_worker_once(share):
            if not killed:
                killed.append(share)
                psutil.Process(dask.workers[0].pid).kill()

        sweep(out, run_each=cluster.run_each, progress=kill_a_worker_once)
        data, settings = (
            Data.random(5000, seed=1),
            Settings(qubits=6, states=5, repetitions=2, seed=1),
        )
        on_dask = Encoding(data, resolve(settings), cluster.encode_groups).run()
    assert killed[0] < 0.5
    assert rows(out) == rows(undisturbed)
    assert on_dask.states() == encode(data, settings).states()


def test_the_stored_sample_of_format_1_loads_and_resumes(tmp_path):
    (out := tmp_path / "out.csv").write_bytes((SAMPLES / "sweep-format1.csv").read_bytes())
    assert [(row["trials"], row["qubits"]) for row in load_sweep(out)] == [(30, 6)] * 12
    assert sweep(out) == 0


def test_someone_elses_file_is_not_touched(tmp_path):
    (out := tmp_path / "mine.csv").write_text("a,b\n1,2", encoding="utf-8")
    with pytest.raises(InputError, match="another `out`"):
        sweep(out)
    assert out.read_text(encoding="utf-8") == "a,b\n1,2"


@pytest.mark.parametrize(
    ("spec", "complaint"),
    [
        ("n = [4, 5]", "at qubits = 5"),
        ("trails = 3", 'Did you mean "trials"'),
        ("r = []", "points"),
    ],
)
def test_a_bad_spec_is_refused_before_any_work(spec, complaint, tmp_path):
    (tmp_path / "spec.toml").write_text(spec, encoding="utf-8")
    with pytest.raises(InputError, match=complaint):
        read_spec(tmp_path / "spec.toml")


def test_the_example_sweep_and_its_report(tmp_path):
    out, page = tmp_path / "amplification.csv", tmp_path / "page.html"
    points = read_spec(ROOT / "examples" / "amplification_sweep.toml")
    sweep(out, points=points)
    agreed = [row["measured"] for row in load_sweep(out) if row["ties"] == "agreed"]
    assert agreed == sorted(agreed)
    assert cqrac_here("report", out, "--out", page).returncode == 0
    assert page.read_text(encoding="utf-8").count("<tr>") == 1 + len(points)


def test_a_sweeps_figure_has_labelled_axes_and_a_line_for_each_other_setting():
    _, figure = make_report(SAMPLES / "sweep-format1.csv")
    (axes,) = figure.axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("repetitions, r", "success per bit")
    assert len(axes.containers) == 2
    assert render(figure, "pdf").startswith(b"%PDF")


async def test_users_text_is_escaped_on_the_page_and_in_a_notebook(tmp_path):
    session = await local("<script>alert(1)</script>", resupply=True)
    answers = await session.query("bytes 0:25")
    path = tmp_path / ("run.json" if ON_WINDOWS else "<i>.json")  # Windows bars such a name.
    path.write_text(session.report().to_json(), encoding="utf-8")
    page = make_report(path)[0].decode()
    for shown in (page, session.report()._repr_html_(), answers._repr_html_()):
        assert "&lt;script&gt;alert(1)" in shown
        assert "<script>alert" not in shown
        assert "<i>" not in shown
    assert "http" not in page


def test_the_stored_sample_of_a_runs_json_reports(tmp_path):
    assert b"Fe Iron" in make_report(SAMPLES / "run-format1.json")[0]
    (path := tmp_path / "run.json").write_text(json.dumps({"format": 1}), encoding="utf-8")
    with pytest.raises(InputError, match="not a run's JSON"):
        make_report(path)


def test_two_sweeps_cannot_write_one_file(tmp_path):
    with (
        appending(tmp_path / "out.csv"),
        pytest.raises(InputError, match="another sweep"),
    ):
        sweep(tmp_path / "out.csv")


def test_a_sweeps_measured_copies_leave_out_the_lost_ones(tmp_path):
    (tmp_path / "spec.toml").write_text('noise = "loss=1"\nsteps = 5\ntrials = 4', encoding="utf-8")
    points = read_spec(tmp_path / "spec.toml")
    sweep(tmp_path / "out.csv", points=points)
    assert load_sweep(tmp_path / "out.csv")[0]["copies_measured"] == 0


def test_a_sweeps_figure_takes_its_interval_across_the_seeds(tmp_path):
    (tmp_path / "spec.toml").write_text(
        "states = 2\nseeds = [1, 2, 3]\ntrials = 300", encoding="utf-8"
    )
    points = read_spec(tmp_path / "spec.toml")
    sweep(tmp_path / "out.csv", points=points)
    (axes,) = make_report(tmp_path / "out.csv")[1].axes
    (((_, low), (_, high)),) = axes.containers[0][2][0].get_segments()
    measured = [row["measured"] for row in load_sweep(tmp_path / "out.csv")]
    assert low < min(measured) < max(measured) < high


@not_on_windows("flock, whose failure is imitated here")
@pytest.mark.parametrize("code", [errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_sweep_goes_on_where_files_cannot_be_locked(tmp_path, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, "no locks here")

    monkeypatch.setattr("fcntl.flock", refuse)
    with pytest.warns(UserWarning, match="one sweep at a time"):
        assert sweep(tmp_path / "out.csv", points=POINTS[:1]) == 1


def test_dask_refuses_another_release_and_a_port_that_is_not_its_schedulers(monkeypatch):
    monkeypatch.setattr(cluster_module, "_CONNECT_SECONDS", 1)
    options = {"n_workers": 1, "processes": False, "protocol": "tcp", "host": "127.0.0.1"}
    with distributed.LocalCluster(**options, dashboard_address="127.0.0.1:0") as dask:
        with connect_cluster(dask.scheduler_address) as cluster:
            cluster._release = "0.1.0+other"
            with pytest.raises(InputError, match="same release on every worker"):
                list(cluster.run_each(abs, [(1,)]))
        dashboard = f"127.0.0.1:{dask.scheduler.http_server.port}"
        done = cqrac_here("sweep", SPEC, "--out", os.devnull, "--scheduler", dashboard)
        assert (done.returncode, "only its dashboard" in done.stderr) == (1, True)
        assert "Traceback" not in done.stderr
        monkeypatch.setattr(cluster_module, "fingerprint", lambda: __import__("not_installed"))
        with pytest.raises(InputError, match="install cqrac there too"):
            connect_cluster(dask.scheduler_address).__enter__()


def test_a_figure_against_repetitions_shows_the_binomial_law(tmp_path):
    spec, out = tmp_path / "r.toml", tmp_path / "r.csv"
    spec.write_text("states = 2\nr = [1, 3, 9]\ntrials = 50", encoding="utf-8")
    run_points(read_spec(spec), out, lambda work, jobs: (work(*job) for job in jobs), print)
    axes = make_report(out)[1].axes[0]
    law = next(line for line in axes.lines if line.get_linestyle() == "--").get_ydata()
    assert list(law) == pytest.approx([amplify(law[0], count) for count in (1, 3, 9)])


@pytest.mark.parametrize("spec", ["steps = [9, 20]\nT = 5", "seeds = [1, 2]\nseed = 0"])
def test_an_axis_that_is_given_under_two_names_is_refused(spec, tmp_path):
    (path := tmp_path / "spec.toml").write_text(spec, encoding="utf-8")
    with pytest.raises(InputError, match="twice"):
        read_spec(path)


def test_a_figure_keeps_data_of_different_sizes_apart(tmp_path):
    spec, out = tmp_path / "spec.toml", tmp_path / "out.csv"
    spec.write_text("states = 2\nbits = [4, 40]\nrepetitions = [1, 3]", encoding="utf-8")
    sweep(out, StoppingRule(20, None), read_spec(spec))
    labels = make_report(out, axis="repetitions")[1].axes[0].get_legend_handles_labels()[1]
    assert {"data bits 4", "data bits 40"} <= set(labels)


@pytest.mark.parametrize("column", ["right_squares", "cross_products", "checked_squares"])
def test_a_row_with_sums_that_cannot_be_is_refused(column, tmp_path):
    header, row = (SAMPLES / "sweep-format1.csv").read_text(encoding="utf-8").splitlines()[:2]
    cells = row.split(",")
    cells[header.split(",").index(column)] = "-1"
    (out := tmp_path / "out.csv").write_text(f"{header}\n{','.join(cells)}\n", encoding="utf-8")
    with pytest.raises(InputError, match="line 2 has counts that cannot be"):
        load_sweep(out)
