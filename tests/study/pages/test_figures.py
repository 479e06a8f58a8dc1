"""Figures: in a notebook, on the user's own axes, and with their options."""

import os
import re
import xml.etree.ElementTree as ET
from pathlib import Path

import numpy as np
import pytest
from IPython.core.formatters import DisplayFormatter
from matplotlib.figure import Figure

import cqrac
from cqrac import InputError
from cqrac.common.web.pictures import round_ticks
from cqrac.common.wording import quantity
from cqrac.study.pages.reports import make_report
from helpers import SAMPLES, cqrac_here, local
from systems import not_on_windows

SAMPLE = SAMPLES / "sweep-format1.csv"


@pytest.fixture(scope="module", params=["amplification", "sweep"])
def result(request):
    if request.param == "sweep":
        return cqrac.load_sweep(SAMPLE)
    return cqrac.measure_amplification(b"bytes", [1, 3], states=1, seed=1, trials=20)


def swept(**spec):
    return cqrac.sweep({"states": 1, "steps": 6, "trials": 10} | spec, in_process=True)


def test_a_fresh_notebook_shows_a_picture(result):
    shown, _ = DisplayFormatter().format(result.plot())
    assert shown["image/png"].startswith(b"\x89PNG")


@pytest.mark.parametrize("is_log", [True, False])
def test_size_labels_and_scales_are_the_users(result, is_log):
    figure = result.plot(
        figsize=(5, 3), title="T", xlabel="X", ylabel="Y", logx=is_log, logy=not is_log
    )
    (axes,) = figure.axes
    assert list(figure.get_size_inches()) == [5, 3]
    assert (figure.get_suptitle(), axes.get_xlabel(), axes.get_ylabel()) == ("T", "X", "Y")
    assert (axes.get_xscale() == "log", axes.get_yscale() == "log") == (is_log, not is_log)


def test_on_the_users_axes_it_touches_nothing_else(result):
    figure = Figure()
    left, right = figure.subplots(1, 2)
    assert result.plot(ax=right, title="T") is figure
    assert (bool(right.containers), right.get_title(), bool(right.get_legend())) == (
        True,
        "T",
        True,
    )
    assert (left.has_data(), figure.legends, figure.get_suptitle()) == (False, [], "")


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"figsize": 5}, "width and its height"),
        ({"figsize": (800, 600)}, "inches"),
        ({"ax": "left"}, "matplotlib's axes"),
        ({"ax": Figure().subplots(1, 2)}, "has 2 axes, but this figure needs 1"),
        ({"ax": Figure().subplots(), "figsize": (4, 3)}, "for a new figure"),
    ],
)
def test_bad_options_are_refused(result, options, complaint):
    with pytest.raises(InputError, match=complaint):
        result.plot(**options)


def test_each_kind_of_noise_gets_one_of_the_users_axes():
    rows, panels = swept(noise=["none", "loss=0.1", "readout=0.1"]), Figure().subplots(1, 2)
    rows.plot(ax=panels)
    assert [axes.get_xlabel() for axes in panels] == ["loss probability", "readout probability"]


def curves(figure):
    return {one.get_label(): list(one[0].get_xdata()) for one in figure.axes[0].containers}


def test_one_kind_of_noise_can_be_the_axis_while_another_tells_the_curves_apart():
    rows = swept(noise=[{"held": held, "t2": t2} for held in (0, 1, 2) for t2 in (5, 9)])
    assert curves(rows.plot("held")) == {"noise t2=5": [0, 1, 2], "noise t2=9": [0, 1, 2]}
    assert list(curves(rows.plot("T2")).values()) == 3 * [[5, 9]]
    with pytest.raises(InputError, match="no point of this sweep has loss"):
        rows.plot("loss")


def test_a_setting_without_a_column_or_a_symbol_can_be_the_axis():
    rows = swept(effort=[0.5, 1], r=[1, 3])
    assert curves(rows.plot("effort")) == {"repetitions 1": [0.5, 1], "repetitions 3": [0.5, 1]}
    assert curves(rows.plot("r")) == {"effort 0.5": [1, 3], "effort 1.0": [1, 3]}


def test_the_same_trials_under_two_ids_are_drawn_once():
    def bar(rows):
        return (
            cqrac.Sweep(rows).plot("states").axes[0].containers[0][2][0].get_segments()[0].tolist()
        )

    more, fewer = swept(trials=40), swept(filter="strict")
    assert bar(more + fewer) == bar(more)


def test_the_classical_code_is_drawn_beside_nayaks_bound():
    rows = swept(steps=[1, 5])  # One state of 4 qubits holds 40 bits, so k/m is 1/10 and 1/2.
    lines = {}
    for line in rows.plot().axes[0].lines:
        lines.setdefault(line.get_label(), list(line.get_ydata()))
    # Groups of 9 and 11 bits in equal numbers, and of 1 and 3.
    assert lines["classical code, no noise"] == pytest.approx(
        [(9 * 163 / 256 + 11 * 319 / 512) / 20, 0.8125]
    )
    assert lines["Nayak's bound"] == pytest.approx([0.6840, 0.8900], abs=1e-4)
    against_ratio = {
        line.get_label(): line.get_xydata().T for line in rows.plot("ratio").axes[0].lines
    }
    assert np.interp(0.5, *against_ratio["classical code, no noise"]) == pytest.approx(
        0.8125, abs=1e-3
    )


@pytest.mark.parametrize("where", ["new figure", "fixed size", "own axes", "own log axes"])
@pytest.mark.parametrize("curve_count", [2, 6, 40])
def test_the_legend_covers_no_data(where, curve_count):
    rows = swept(steps=[2, 5, 9], trials=2, effort=list(np.linspace(0.01, 0.4, curve_count)))
    options = {
        "new figure": {},
        "fixed size": {"figsize": (5, 3)},
        "own axes": {"ax": Figure().subplots()},
        "own log axes": {"ax": Figure().subplots(), "logy": True},
    }
    figure = rows.plot("steps", **options[where])
    figure.draw_without_rendering()
    (axes,) = figure.axes
    legend = (axes.get_legend() or figure.legends[0]).get_window_extent()
    data = axes.dataLim.transformed(axes.transData)
    assert not legend.overlaps(data)
    least_inches = 3 if where == "new figure" else figure.get_figheight() / 4
    assert data.height > least_inches * figure.dpi


def test_the_command_takes_the_options(tmp_path, monkeypatch):
    saved = []
    monkeypatch.setattr("cqrac.study.pages.drawing.save_figure", lambda one, _: saved.append(one))
    command = ["report", SAMPLE, "--out", tmp_path / "out.svg"]
    flags = [
        "--figsize",
        "5x3",
        "--title",
        "T",
        "--xlabel",
        "X",
        "--ylabel",
        "Y",
        "--yscale",
        "log",
    ]
    assert cqrac_here(*command, *flags, "--xscale", "linear").returncode == 0
    ((figure, (axes,)),) = [(one, one.axes) for one in saved]
    assert (*figure.get_size_inches(), figure.get_suptitle()) == (5, 3, "T")
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("X", "Y")
    assert (axes.get_xscale(), axes.get_yscale()) == ("linear", "log")
    for bad in (["--figsize", "big"], ["--xscale", "cubic"], ["--axis", "held"]):
        assert cqrac_here(*command, *bad).returncode == 2


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("end", [2, 3, 7, 19, 20, 95.1, 1000, 11274])
def test_ticks_are_round_and_in_their_places(end, whole):
    ticks = round_ticks(end, quantity, whole)
    values = [float(text.replace(",", "")) for _, text in ticks]
    assert 2 <= len(ticks) <= 4
    assert [place * end for place, _ in ticks] == pytest.approx(values)
    assert f"{values[1]:e}"[:4] in ("1.00", "2.00", "5.00")
    assert values[1] >= 1 or not whole


async def test_a_runs_page_has_only_round_ticks():
    session = await local(b"seven queries", resupply=True)
    await session.run_workload("uniform:7")
    charts = re.findall("<svg.*?</svg>", session.report().to_html(), re.DOTALL)
    (chart,) = [one for one in charts if "queries answered" in one]
    numbers = [text for text in ET.fromstring(chart).itertext() if text[0].isdigit()]
    assert numbers[:4] == ["0", "2", "4", "6"]
    assert all(re.fullmatch(r"0|0?\.?0*(1|15|2|3|4|5|6)0*|1\.5", text) for text in numbers[4:])


@pytest.mark.parametrize(("qubits", "is_shown"), [(4, False), (8, False), (10, True)])
def test_the_papers_model_is_shown_only_where_it_is_meant(qubits, is_shown, tmp_path):
    flags = ["--random", 40, "-n", qubits, "--paper", "--effort", 0.01]
    run = ["run", *flags, "--in-process", "--trials", 2, "--backend", "stabilizer"]
    assert ("paper's model" in cqrac_here(*run).stdout) == is_shown
    (path := tmp_path / "run.json").write_text(cqrac_here(*run, "--json").stdout, encoding="utf-8")
    page, figure = make_report(path)
    labels = [label.get_text() for label in figure.axes[0].get_yticklabels()]
    assert (b"predicted by the paper" in page) == ("the paper's model" in labels) == is_shown
    assert ("is no prediction" in " ".join(cqrac_here("plan", *flags).stdout.split())) != is_shown


@not_on_windows("/dev/fd, which names a pipe as a file")
@pytest.mark.parametrize(
    ("sample", "heading"), [("run-format1.json", b"Fe Iron"), ("sweep-format2.csv", b"Sweep: ")]
)
def test_a_report_is_made_from_a_pipe(sample, heading):
    reading, writing = os.pipe()
    with os.fdopen(writing, "wb") as pipe:
        pipe.write((SAMPLES / sample).read_bytes())
    with os.fdopen(reading, "rb"):
        page, _ = make_report(Path(f"/dev/fd/{reading}"))
    assert heading in page
