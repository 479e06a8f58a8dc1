"""Sweeps over workloads, and sweeps of several grids."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest

import cqrac
from cqrac import InputError
from cqrac.study.pages.reports import make_report
from cqrac.study.sweeps.sweep_spec import read_spec
from helpers import ROOT, SAMPLES, cqrac_here
from own_functions import patient

CLOCK = {"source_hz": 1e6, "measure_hz": 1e5}
AGEING = CLOCK | {"noise": "t2=20", "success": 0.999}


def swept(spec, *out, **named):
    return cqrac.sweep(spec, *out, in_process=True, **named)


def as_flags(settings):
    flags = []
    for name, value in settings.items():
        flags += [f"--{name.replace('_', '-')}", *([] if value is True else [value])]
    return flags


def curves(figure):
    lines = [line for line in figure.axes[0].lines if not line.get_label().startswith("_")]
    return {line.get_label(): line.get_xydata().tolist() for line in lines}


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"resupply": True},
        {"resupply": True, "reads": 2},
        {"reader": "identify"},
        {"states": 2, "steps": 6},
        {"scheme": "qubit:3", "resupply": True},
        CLOCK | {"resupply": True, "arrivals": 2000},
        AGEING | {"resupply": True, "arrivals": 20, "wait": 0.5},
        AGEING | {"wait": 0.2},
    ],
    ids=str,
)
def test_a_row_says_what_the_same_run_pays_and_gets(settings):
    settings = settings | {"workload": "zipf:60", "seed": 3}
    (row,) = swept(settings, bits=400)
    done = cqrac_here("run", "--random", 400, *as_flags(settings), "--in-process", "--json")
    run = json.loads(done.stdout)
    terms, answers = run["agreement"], run["answers"]
    assert (row["queries"], row["ratio"], row["steps"]) == (
        60,
        run["ledger"]["ratio"],
        terms["steps"],
    )
    assert row["measured"] == run["success"]["measured"]
    assert row["share_right"] == np.mean([answer["right"] for answer in answers])
    one_shipment = terms["qubits"] * terms["states"] * terms["steps"] * terms["reads"]
    assert row["qubits_sent"] == (1 + row["resupplies"]) * one_shipment
    assert (row["resupplies"] > 0) == ("resupply" in settings)
    if "source_hz" in settings:
        latencies = pd.Series([one["answered_at"] - one["asked_at"] for one in answers])
        assert row["resupplies"] == len(run["clock"]["resupplied_at"])
        assert [row["median_latency_s"], row["p95_latency_s"]] == pytest.approx(
            list(latencies.quantile([0.5, 0.95]))
        )
    else:
        assert (row["median_latency_s"], row["p95_latency_s"]) == (None, None)


def test_the_cost_of_reading_a_block_page_by_page_is_as_worked_out_by_hand():
    # One block has 10 pages of 4 bits, and a read is 4 qubits × 6 states × 20 steps.
    rows = swept(
        {"workload": ["sequential:4", "sequential:5", "sequential:40"], "resupply": True},
        states=6,
        steps=20,
    )
    assert [(row["queries"], row["resupplies"], row["ratio"]) for row in rows] == [
        (4, 0, 12),
        (5, 1, 24),
        (40, 9, 120),
    ]


def test_an_answer_is_right_only_if_all_its_bits_are():
    (row,) = swept({"workload": ["bits 0:20", "bits 20:40"], "states": 1, "steps": 20})
    assert (row["share_right"], row["bits_checked"]) == (0, 40)
    assert row["measured"] > 0.5


def test_reads_multiply_the_cost_of_trials_too():
    rows = swept({"reads": [1, 3], "trials": 5})
    assert rows[1]["ratio"] == 3 * rows[0]["ratio"]
    assert (rows[1]["reads"], rows[1]["queries"], rows[1]["format"]) == (3, None, 2)


def test_the_example_shows_the_readers_crossing(tmp_path):
    out = tmp_path / "queries.csv"
    swept(ROOT / "examples" / "queries_sweep.toml", out, bits=4000, seeds=1)
    assert (
        cqrac_here(
            "report", out, "--axis", "queries", "--show", "ratio", "--out", tmp_path / "page.html"
        ).returncode
        == 0
    )
    assert "<th>resupplies</th>" in (tmp_path / "page.html").read_text(encoding="utf-8")
    drawn = curves(make_report(out, axis="queries", show="ratio")[1])
    by_filter = np.array(drawn["reader filter, resupply"])
    by_identify = np.array(drawn["reader identify, no resupply"])
    assert list(by_filter[:, 0]) == list(by_identify[:, 0]) == [1, 3, 10, 30, 100, 300, 1000, 3000]
    assert len(set(by_identify[:, 1])) == 1
    assert by_filter[0, 1] < by_identify[0, 1] < by_filter[-1, 1] / 5


def test_workloads_resume_and_an_edited_file_is_run_afresh(tmp_path):
    spec, out = tmp_path / "spec.toml", tmp_path / "out.csv"
    spec.write_text(
        'workload = ["mine.txt", "Zipf: 5", "none"]\nreader = "identify"', encoding="utf-8"
    )
    (tmp_path / "mine.txt").write_text("bit 1\nbit 9\n", encoding="utf-8")
    first = swept(spec, out)
    assert [(row["workload"], row["queries"]) for row in first] == [
        ("mine.txt", 2),
        ("zipf:5", 5),
        (None, None),
    ]
    again = swept(spec, out)
    assert (again, again.points_run) == (first, 0)
    (tmp_path / "mine.txt").write_text("bit 1\nbit 8\n", encoding="utf-8")
    assert swept(spec, out).points_run == 1


def test_a_workload_can_be_any_of_its_forms():
    timed = [("bit 0", 0.5), ("bit 30", 1.0)]
    forms = [
        ["bit 0", "bit 1", "bit 2"],
        "all",
        timed,
        pd.DataFrame({"query": ["bit 3"] * 4}),
        iter(["bit 5"] * 5),
    ]
    rows = swept({"workload": forms, "seed": [1, 2]} | CLOCK)
    assert [row["queries"] for row in rows] == [3, 3, 1, 1, 2, 2, 4, 4, 5, 5]
    assert [row["queries"] for row in swept({"workload": timed} | CLOCK)] == [2]
    assert [row["queries"] for row in swept({"workload": forms[3]})] == [4]
    mixed = swept({"workload": ["all", "none", "zipf:3"], "arrivals": 5} | CLOCK)
    assert [(row["queries"], row["arrivals"]) for row in mixed] == [(1, 5), (None, None), (3, 5)]


def test_a_files_records_can_be_asked_for(tmp_path):
    (tmp_path / "data.txt").write_text("one\ntwo\nsix\n", encoding="utf-8")
    (spec := tmp_path / "spec.toml").write_text(
        'file = "data.txt"\nworkload = "sequential:2"\nlines = true\n'
        "[[grid]]\n[[grid]]\nrecord_size = 2\n[[grid]]\nrecord_size = 1\n[[grid]]\nbits = 8",
        encoding="utf-8",
    )
    assert [row["bits_checked"] for row in swept(spec)] == [48, 32, 16, 2]


def test_grids_share_the_keys_above_them_and_may_replace_them(tmp_path):
    (spec := tmp_path / "spec.toml").write_text(
        """
        bits = 60
        states = [1, 2]
        trials = 5
        [[grid]]
        T = [4, 8]
        [[grid]]
        reader = "identify"
        states = 3
        trials = 7
        [[grid]]
        scheme = "qubit:3"
        """,
        encoding="utf-8",
    )
    shared = {"bits": 60, "states": [1, 2], "trials": 5}
    own = [{"T": [4, 8]}, {"reader": "identify", "states": 3, "trials": 7}, {"scheme": "qubit:3"}]
    rows = swept(spec)
    assert [(row["states"], row["reader"], row["trials"]) for row in rows] == [
        *[(1, "filter", 5)] * 2,
        *[(2, "filter", 5)] * 2,
        (3, "identify", 7),
        (1, "pauli code", 5),
    ]
    assert swept(shared | {"grid": own}) == rows
    assert swept([shared | one for one in own[:2]]) == rows[:-1]
    assert {row["trials"] for row in swept(spec, trials=2)} == {2}


def test_a_point_in_two_grids_is_run_once_with_the_most_trials():
    assert [row["trials"] for row in swept([{"trials": 3}, {"trials": 9}, {"trials": 4}])] == [9]


def test_a_reader_from_a_flag_joins_every_grid(tmp_path):
    (spec := tmp_path / "spec.toml").write_text(
        "[[grid]]\nsteps = 3\n[[grid]]\nsteps = 4\nreader = 'identify'", encoding="utf-8"
    )
    points = read_spec(spec, additions={"reader": {"own_functions:patient": patient}})
    found = [(point.choices.settings.steps, str(point.choices.settings.reader)) for point in points]
    assert found == [
        (3, "filter"),
        (3, "own_functions:patient"),
        (4, "identify"),
        (4, "own_functions:patient"),
    ]


@pytest.mark.parametrize(
    ("spec", "complaint"),
    [
        ([], "at least one table"),
        ([{}, "n = 4"], "at least one table"),
        ([{}, {"trails": 3}], 'grid 2 of the sweep: .*"trials"'),
        ([{}, {"n": 5}], "grid 2 of the sweep, at qubits = 5"),
        ([{}, {"n": []}], "points in grid 2"),
        ([{"grid": [{}]}], "grid 1 of the sweep: .*grid"),
        ({"workload": "sequential:9", "reads": [3, 2]}, "reads = 2: this run needs 3 reads"),
        ({"ordering": "alphabetical", "reads": 1}, "needs 2 reads"),
        ({"workload": "zipf:5", "arrivals": 10}, "needs the clock"),
        ({"arrivals": 10, "source_hz": 1e6}, "nothing is asked"),
        ({"workload": "zips:5"}, '"zipf"'),
        ({"workload": "absent.txt"}, "cannot read absent.txt"),
        ({"workload": ["bit 40"]}, "bit 40"),
        ({"workload": [[]]}, "no queries"),
        ({"workload": 40}, '"zipf:40"'),
        ([{"scheme": "qubit:2", "states": 3}, {}], "grid 1 .* is for the paper's code"),
        ({"lines": True}, "no file to divide"),
    ],
    ids=str,
)
def test_a_bad_grid_or_workload_is_refused_before_any_work(spec, complaint):
    with pytest.raises(InputError, match=complaint):
        read_spec(spec)


def test_trials_are_said_to_have_no_effect_on_a_workload():
    with pytest.warns(UserWarning, match="no effect with a workload"):
        read_spec({"workload": "zipf:5", "trials": 10})


@pytest.mark.parametrize("sample", ["sweep-format1.csv", "sweep-format2.csv"])
@pytest.mark.parametrize("line_end", [b"\n", b"\r\n"])
def test_an_earlier_releases_file_takes_a_workload_and_still_resumes(sample, line_end, tmp_path):
    (out := tmp_path / "out.csv").write_bytes(
        (SAMPLES / sample).read_bytes().replace(b"\n", line_end)
    )
    before = [row | {"format": None} for row in cqrac.load_sweep(out)]
    swept([{"trials": 3}, {"workload": "zipf:5"}, {"trials": 3, "seed": 99}], out)
    after = [row | {"format": None} for row in cqrac.load_sweep(out)]
    assert (after[:-3], [row["queries"] for row in after[-3:]]) == (before, [None, 5, None])
    assert out.read_bytes().count(line_end) == out.read_bytes().count(b"\n")


@pytest.mark.parametrize(
    "formats",
    [("2", "3-workloads"), ("3-workloads", "2"), ("2", "1"), ("1", "3-comparison")],
    ids=str,
)
def test_files_of_different_formats_that_were_joined_by_hand_take_a_row(formats, tmp_path):
    parts = [(SAMPLES / f"sweep-format{one}.csv").read_bytes() for one in formats]
    (out := tmp_path / "out.csv").write_bytes(b"".join(parts))
    with warnings.catch_warnings(action="ignore"):  # Two releases have run some of the same points.
        before = [row | {"format": None} for row in cqrac.load_sweep(out)]
        swept({"seed": 77, "trials": 3}, out)
        *after, added = [row | {"format": None} for row in cqrac.load_sweep(out)]
    assert (after, added["seed"]) == (before, 77)


def test_a_row_that_is_cut_short_anywhere_is_never_misread(tmp_path):
    whole = (SAMPLES / "sweep-format3-workloads.csv").read_bytes()
    last_line = whole.rindex(b"\n", 0, -1) + 1
    for end in range(last_line, len(whole) - 1):
        (path := tmp_path / "cut.csv").write_bytes(whole[:end])
        assert [row["queries"] for row in cqrac.load_sweep(path)] == [None]


@pytest.mark.parametrize(
    ("column", "cell"),
    [
        ("queries", ""),
        ("queries", "0"),
        ("answers_right", "13"),
        ("resupplies", "-1"),
        ("p95_latency_s", "slow"),
    ],
)
def test_a_damaged_row_of_a_workload_is_refused(column, cell, tmp_path):
    frame = pd.read_csv(SAMPLES / "sweep-format3-workloads.csv", dtype=str)
    frame.loc[1, column] = cell
    frame.to_csv(path := tmp_path / "damaged.csv", index=False)
    with pytest.raises(InputError, match=r"line 3 .* Mend the row"):
        cqrac.load_sweep(path)


def test_each_kind_of_workload_has_a_curve():
    own = [["bit 0"], ["bit 0", "bit 9"]]
    rows = swept({"workload": ["zipf:2", "zipf:8", "uniform:4", *own], "resupply": True})
    drawn = {
        label: [x for x, _ in points]
        for label, points in curves(rows.plot(show="resupplies")).items()
    }
    assert drawn == {"workload own": [1, 2], "workload uniform": [4], "workload zipf": [2, 8]}
    same_length = swept({"workload": [["bit 0"], ["bit 9"]]})
    assert len(curves(same_length.plot("queries", "answers"))) == 2


@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("reader", ("filter", "identify")),
        ("qubits", (2, 4)),
        ("bits", (40, 80)),
        ("states", (1, 2)),
        ("repetitions", (1, 3)),
        ("source_hz", (10, 20)),
    ],
)
def test_grids_with_their_own_numbers_of_queries_are_not_joined(key, values):
    workloads = (["zipf:1", "zipf:2"], ["zipf:3", "zipf:4"])
    grids = [
        {"bits": 40, "workload": own, key: value}
        for own, value in zip(workloads, values, strict=True)
    ]
    drawn = curves(swept(grids).plot("queries", "ratio"))
    assert [label.split()[-2:] for label in drawn] == [[key, str(value)] for value in values]


def test_against_ratio_a_marker_stands_at_the_mean_of_what_its_seeds_paid():
    rows = swept({"bits": 400, "workload": "uniform:10", "seeds": [1, 2, 3], "states": 1, "T": 3})
    paid = [row["ratio"] for row in rows]
    assert len(set(paid)) > 1
    (measured,) = rows.plot("ratio").axes[0].containers
    assert np.mean(measured[0].get_xdata()) == pytest.approx(np.mean(paid))


def test_latency_is_drawn_against_the_arrivals():
    rows = swept({"workload": "uniform:40", "arrivals": [100, 10_000], "resupply": True} | CLOCK)
    median, slowest, _ = rows.plot(show="latency").axes[0].lines
    assert median.get_xydata().tolist() == [
        [row["arrivals"], row["median_latency_s"]] for row in rows
    ]
    assert list(slowest.get_ydata()) == [row["p95_latency_s"] for row in rows]
    for show in ("copies", "time"):
        with pytest.raises(InputError, match=r"no point of this sweep has .*trials"):
            rows.plot(show=show)
