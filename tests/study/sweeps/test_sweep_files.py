"""Sweeps' files as users join, edit and save them, and the formats of earlier releases."""

import codecs
import itertools
import json
import re

import pandas
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cqrac
from cqrac import InputError, load_sweep
from cqrac.study.sweeps.sweep_file import _most_trials_without_overlap
from helpers import SAMPLES, cqrac_here

SPEC = {"states": [1, 2], "seed": 1}
# Read as text, so that no version of pandas changes their last digits.
FRACTIONS = dict.fromkeys(["encoded", "codebook", "nayak", "classical_rac"], str)
OLD, NEW = SAMPLES / "sweep-format1.csv", SAMPLES / "sweep-format2.csv"


def swept(path, *totals, spec=SPEC):
    for trials in totals:
        cqrac.sweep(spec, path, trials=trials, in_process=True)
    return path


def ranges(path):
    table = pandas.read_csv(path)
    rows = table[table["point"] == table["point"][0]]
    return list(zip(rows["first_trial"], rows["trials"], strict=True))


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweeps")
    steps = {"short": (40,), "long": (100,), "resumed": (40, 70)}
    return {name: swept(folder / f"{name}.csv", *totals) for name, totals in steps.items()}


def test_rows_say_which_trials_they_hold(files):
    assert ranges(files["resumed"]) == [(0, 40), (40, 30)]


@pytest.mark.parametrize(
    ("names", "whole"),
    [
        ("short short", "short"),
        ("short resumed", "resumed"),
        ("long resumed short", "long"),
        ("resumed long", "long"),
    ],
)
def test_however_files_are_joined_no_trial_counts_twice(files, names, whole, tmp_path):
    paths, expected = [files[name] for name in names.split()], load_sweep(files[whole])
    assert load_sweep(*paths) == load_sweep(iter(paths)) == expected
    joined = tmp_path / "joined.csv"
    joined.write_bytes(b"".join(path.read_bytes() for path in paths))
    assert load_sweep(joined) == expected
    pandas.concat([pandas.read_csv(path, dtype=FRACTIONS) for path in paths]).to_csv(joined)
    assert load_sweep(joined) == expected


@given(st.lists(st.tuples(st.integers(0, 8), st.integers(1, 6)), min_size=1, max_size=6))
def test_the_rows_that_count_are_the_best_that_brute_force_finds(spans):
    def trials_in(rows):
        return [
            n for row in rows for n in range(row["first_trial"], row["first_trial"] + row["trials"])
        ]

    rows = [{"first_trial": first, "trials": count} for first, count in spans]
    choices = [trials_in(some) for size in range(7) for some in itertools.combinations(rows, size)]
    found = trials_in(_most_trials_without_overlap(rows))
    assert len(set(found)) == len(found)
    assert len(found) == max(len(one) for one in choices if len(set(one)) == len(one))


def test_after_a_row_is_deleted_a_sweep_runs_new_trials_and_not_those_that_are_left(tmp_path):
    out = swept(tmp_path / "out.csv", 10, 30, spec={"states": 1})
    header, _, second = out.read_text(encoding="utf-8").splitlines(keepends=True)
    out.write_text(header + second, encoding="utf-8")
    assert ranges(swept(out, 30, spec={"states": 1})) == [(10, 20), (30, 10)]


def test_report_takes_several_files(files, tmp_path):
    other, page = (
        swept(tmp_path / "other.csv", 40, spec=SPEC | {"states": [2, 3]}),
        tmp_path / "p.html",
    )
    assert cqrac_here("report", files["short"], other, "--out", page).returncode == 0
    assert page.read_text(encoding="utf-8").count("<tr>") == 1 + 3
    refused = cqrac_here("report", other, SAMPLES / "run-format1.json", "--out", page)
    assert (refused.returncode, "only sweeps can be joined" in refused.stderr) == (2, True)
    with pytest.raises(InputError, match="at least one path"):
        load_sweep(tmp_path.glob("*.none"))


def test_the_stored_sample_of_format_2_loads_and_resumes(tmp_path):
    (out := tmp_path / "out.csv").write_bytes(NEW.read_bytes())
    assert [(row["states"], row["trials"]) for row in load_sweep(out)] == [(1, 70), (2, 70)]
    assert cqrac.sweep(SPEC, out, trials=70).points_run == 0


def test_format_1_is_left_alone_until_a_row_is_added_and_then_migrates_whole(tmp_path):
    (out := tmp_path / "out.csv").write_bytes(OLD.read_bytes())
    cqrac.sweep(SAMPLES / "sweep.toml", out)
    assert out.read_bytes() == OLD.read_bytes()
    out.write_bytes(OLD.read_bytes() + b"# my note\n")
    *old, _ = load_sweep(swept(out, 5, spec={"states": 1}))
    assert "\n# my note\n" in out.read_text(encoding="utf-8")
    assert old == [row | {"format": 2} for row in load_sweep(OLD)]
    assert set(pandas.read_csv(out, comment="#")["first_trial"]) == {0}


def as_format_1(path, out):
    table = pandas.read_csv(path, dtype=FRACTIONS)
    table.drop(columns="first_trial").assign(format=1).to_csv(out, index=False)
    return out


def test_format_1_has_its_trials_in_order_and_a_copy_of_a_row_counts_once(files, tmp_path):
    old = as_format_1(files["resumed"], tmp_path / "old.csv")
    header, body = old.read_text(encoding="utf-8").split("\n", 1)
    assert [row["trials"] for row in load_sweep(old, old, files["short"])] == [70, 70]
    (joined := tmp_path / "joined.csv").write_text(
        2 * old.read_text(encoding="utf-8"), encoding="utf-8"
    )
    assert load_sweep(joined) == load_sweep(old)
    joined.write_text(f"{header}\n{body}{body}", encoding="utf-8")
    with pytest.warns(UserWarning, match="repeats an earlier row, so its trials are counted once"):
        assert load_sweep(joined) == load_sweep(old)
    assert ranges(swept(old, 80)) == [(0, 40), (40, 30), (70, 10)]


def test_equal_rows_of_format_1_both_count_if_they_have_no_mistake(tmp_path):
    old = as_format_1(swept(tmp_path / "new.csv", 20, spec={"seed": 1}), tmp_path / "old.csv")
    old.write_text(
        old.read_text(encoding="utf-8") + old.read_text(encoding="utf-8").split("\n", 1)[1],
        encoding="utf-8",
    )
    with pytest.warns(UserWarning, match="delete it if it is a copy"):
        assert load_sweep(old)[0]["trials"] == 40


def test_rows_of_one_point_from_different_codebooks_get_a_warning(files, tmp_path):
    pandas.read_csv(files["long"]).assign(encoded=0.51).to_csv(tmp_path / "other.csv")
    with pytest.warns(UserWarning, match="different codebooks"):
        load_sweep(files["short"], tmp_path / "other.csv")


@pytest.mark.parametrize("sample", [OLD, NEW])
@pytest.mark.parametrize(
    "style", [{}, {"float_format": "%.4f"}, {"sep": ";", "decimal": ","}, {"sep": "|"}]
)
def test_a_file_saved_again_with_floats_and_notes_loads_whole(sample, style, tmp_path):
    table = pandas.read_csv(sample, dtype=FRACTIONS)
    table = table.astype(dict.fromkeys(table.select_dtypes("int"), float)).assign(note="")
    (out := tmp_path / "out.csv").write_text(table.to_csv(**style).rstrip("\n"), encoding="utf-8")
    assert re.search("30[.,]0", out.read_text(encoding="utf-8"))
    assert load_sweep(out) == load_sweep(sample)


@pytest.mark.parametrize(
    ("edit", "complaint"),
    [
        (lambda table: table.assign(point=""), "line 2 has lost the id in its column point"),
        (lambda table: table.assign(point="p"), 'line 2 has "p" in place of the id'),
        (lambda table: pandas.concat([table, table.sum().to_frame().T]), "line 6 .* is a total"),
        (lambda table: pandas.concat([table, table.sum(numeric_only=True).to_frame().T]), "total"),
        (lambda table: table.assign(trials=4.5), "no valid trials"),
        (lambda table: table.assign(trials="5.000"), "no valid trials"),
        (lambda table: table.assign(first_trial=-1), "counts that cannot be"),
        (lambda table: table.assign(format=4), "format 4, but .* up to 3. Upgrade cqrac"),
        (lambda table: table.assign(codebook=None), "no valid codebook"),
    ],
)
def test_a_file_that_would_be_misread_is_refused_with_the_cause(edit, complaint, tmp_path):
    edit(pandas.read_csv(NEW)).to_csv(tmp_path / "out.csv", index=False)
    with pytest.raises(InputError, match=complaint):
        load_sweep(tmp_path / "out.csv")


@pytest.mark.parametrize("names", ["old_short old_long", "short old_long", "old_long short"])
def test_files_of_either_format_can_be_joined_by_hand(files, names, tmp_path):
    old = {f"old_{name}": as_format_1(files[name], tmp_path / name) for name in ("short", "long")}
    paths, joined = [(files | old)[name] for name in names.split()], tmp_path / "joined.csv"
    joined.write_text(
        "".join("\ufeff" + path.read_text(encoding="utf-8") for path in paths), encoding="utf-8"
    )
    assert [row["trials"] for row in load_sweep(joined)] == [100, 100]
    if "short" in names.split():
        pandas.concat(map(pandas.read_csv, paths)).to_csv(joined, index=False)
        assert [row["trials"] for row in load_sweep(joined)] == [100, 100]


def test_the_loaded_rows_can_be_saved_and_joined_again(files, tmp_path):
    pandas.DataFrame(load_sweep(files["resumed"])).to_csv(tmp_path / "rows.csv")
    assert [row["trials"] for row in load_sweep(tmp_path / "rows.csv", files["short"])] == [70, 70]


def test_the_weaker_classical_figure_of_earlier_releases_is_worked_out_anew(tmp_path):
    """They stored 0.75 for k/m = ½, from groups of two."""
    old_sweep = (
        (SAMPLES / "sweep-format2.csv").read_text(encoding="utf-8").replace(",40,88,", ",40,20,")
    )
    sweep = tmp_path / "old.csv"
    sweep.write_text(old_sweep.replace(",1.0,1.0,", ",0.89,0.75,"), encoding="utf-8")
    assert [row["classical_rac"] for row in load_sweep(sweep)] == [0.8125, 1]
    run = json.loads((SAMPLES / "run-format1.json").read_text(encoding="utf-8"))
    run["ledger"]["qubits_sent"] = run["ledger"]["data_bits"] // 2
    run["bounds"]["classical_rac"] = 0.75
    (tmp_path / "old.json").write_text(json.dumps(run), encoding="utf-8")
    assert (
        cqrac_here("report", tmp_path / "old.json", "--out", tmp_path / "old.html").returncode == 0
    )
    assert "0.8125 for a classical code" in (tmp_path / "old.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("mark", [b"", codecs.BOM_UTF8])
@pytest.mark.parametrize("sample", ["sweep-format1.csv", "sweep-format2.csv"])
def test_a_file_with_windows_line_ends_resumes_and_keeps_them(sample, mark, tmp_path):
    content = (SAMPLES / sample).read_bytes()
    (tmp_path / "plain.csv").write_bytes(content)
    (tmp_path / "windows.csv").write_bytes(mark + content.replace(b"\n", b"\r\n"))
    for name in ("plain.csv", "windows.csv"):
        for points in (1, 0):
            rows = cqrac.sweep({"states": 2, "trials": 5}, tmp_path / name, in_process=True)
            assert rows.points_run == points
    resumed = (tmp_path / "windows.csv").read_bytes().removeprefix(mark)
    assert resumed == (tmp_path / "plain.csv").read_bytes().replace(b"\n", b"\r\n")
