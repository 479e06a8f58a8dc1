"""`cqrac compare`: the best settings of each family of schemes within a budget."""

import csv
import json
import math
import shlex
from unittest import mock

import distributed
import numpy as np
import pandas as pd
import pytest
import scipy

import cqrac
from cqrac import InputError, Noise
from cqrac.study.comparison import search
from cqrac.study.comparison.budget import QubitBudget
from cqrac.study.comparison.search import Race
from cqrac.study.pages.reports import make_report
from cqrac.study.sweeps import run_points
from helpers import cqrac_cli, cqrac_here, tolerance

FAMILIES = ["contextual", "one_copy", "qubit", "majority"]
QUBIT_2 = (1 + 1 / math.sqrt(2)) / 2


@pytest.fixture(scope="module")
def at_a_half(tmp_path_factory):
    """The file and the printed table of the real command, on all the cores."""
    out = tmp_path_factory.mktemp("compare") / "half.csv"
    done = cqrac_cli("compare", "--ratio", "1/2", "--out", out)
    assert done.returncode == 0, done.stderr
    return out, done.stdout


@pytest.fixture
def few_trials(monkeypatch):
    """Makes a comparison quick, for the tests that do not need its precision."""
    rounds = search._ROUNDS
    fewer = [one._replace(data_bits=400, bits_to_check=one.bits_to_check // 20) for one in rounds]
    monkeypatch.setattr(search, "_ROUNDS", fewer)
    monkeypatch.setattr("cqrac.study.compare._BITS_TO_CHECK", 2000)


def compared(*arguments, **named):
    return cqrac.compare(*arguments, in_process=True, **named)


def by_family(rows):
    return {row["family"]: row for row in rows}


def run_with(flags):
    done = cqrac_here("run", *shlex.split(flags.replace("\\", "/")), "--in-process", "--json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def nayak(ratio):
    """The p at which 1 − H(p) is k/m."""

    def excess(p):
        return 1 - scipy.stats.entropy([p, 1 - p], base=2) - ratio

    return scipy.optimize.brentq(excess, 0.5, 1) if ratio < 1 else 1


def test_at_a_half_it_finds_the_known_codes_and_is_fair_to_the_papers(at_a_half):
    rows = by_family(cqrac.load_sweep(at_a_half[0]))
    qubit, majority, contextual = rows["qubit"], rows["majority"], rows["contextual"]
    assert (qubit["scheme"], majority["scheme"]) == ("qubit:2", "majority:2")
    assert qubit["measured"] == pytest.approx(QUBIT_2, abs=tolerance(QUBIT_2, qubit["trials"]))
    # A classical code gets each bit right or wrong for good, so the data's size limits it too.
    assert majority["measured"] == pytest.approx(0.8125, abs=tolerance(0.8125, 38_000))
    assert contextual["low"] >= 0.64
    for row in rows.values():
        assert row["ratio"] <= row["budget"] == 0.5
        assert row["high"] < row["nayak"] == pytest.approx(nayak(row["ratio"]))
        assert row["high"] - row["low"] < 0.006


def test_the_table_has_each_row_with_the_best_first(at_a_half):
    out, printed = at_a_half
    lines = [line for line in printed.splitlines() if "--trials" in line]
    rows = sorted(cqrac.load_sweep(out), key=lambda row: -row["measured"])
    assert len(lines) == len(rows) == 4
    for line, row in zip(lines, rows, strict=True):
        assert line.split()[0] == row["scheme"]
        assert line.endswith(row["flags"])
        assert all(f"{row[key]:.4f}" in line for key in ("measured", "low", "high", "nayak"))


@pytest.mark.parametrize("family", FAMILIES)
def test_each_rows_flags_give_its_k_and_its_success(at_a_half, family):
    row = by_family(cqrac.load_sweep(at_a_half[0]))[family]
    same = run_with(row["flags"])
    assert (same["ledger"]["qubits_sent"], same["ledger"]["data_bits"]) == (
        row["qubits_sent"],
        row["data_bits"],
    )
    assert same["success"]["measured"] == row["measured"]
    # Another seed has other data, another codebook and other trials.
    other = run_with(row["flags"] + " --seed 5 --trials 8000")
    assert other["ledger"]["qubits_sent"] == row["qubits_sent"]
    assert other["success"]["measured"] == pytest.approx(row["measured"], abs=tolerance(0.5, 7000))


def test_the_file_has_one_plain_line_for_each_row(at_a_half):
    with at_a_half[0].open(encoding="utf-8", newline="") as file:
        lines = {line["family"]: line for line in csv.DictReader(file)}
    for family, row in by_family(cqrac.load_sweep(at_a_half[0])).items():
        assert (lines[family]["scheme"], lines[family]["command"]) == (
            row["scheme"],
            f"cqrac run {row['flags']}",
        )
        assert [float(lines[family][key]) for key in ("budget", "ratio", "measured")] == [
            0.5,
            row["ratio"],
            row["measured"],
        ]


def test_the_settings_are_chosen_on_other_trials_and_for_several_n(at_a_half):
    searched = cqrac.load_sweep(f"{at_a_half[0]}.search")
    reported = cqrac.load_sweep(at_a_half[0])
    assert {row["seed"] for row in searched}.isdisjoint(row["seed"] for row in reported)
    tried = {
        (row["qubits"], row["states"], row["steps"])
        for row in searched
        if row["scheme"] == "contextual"
    }
    assert {(4, 1, 5), (6, 5, 6), (8, 20, 10)} <= tried


def test_a_finished_comparison_runs_nothing_again(at_a_half):
    out, _ = at_a_half
    before = out.read_bytes()
    with mock.patch.object(run_points, "run_point", side_effect=AssertionError):
        rows = compared([0.5], out=out)
    assert (rows.points_run, len(rows), out.read_bytes()) == (0, 4, before)


def test_the_figure_has_a_line_for_each_family_and_shades_what_is_forbidden(at_a_half):
    page, figure = make_report(at_a_half[0])
    (axes,) = figure.axes
    drawn = {one.get_label(): tuple(one[0].get_xydata()[0]) for one in axes.containers}
    rows = by_family(cqrac.load_sweep(at_a_half[0]))
    assert drawn == {family: (row["ratio"], row["measured"]) for family, row in rows.items()}
    (shade,) = [one for one in axes.collections if "forbidden" in one.get_label()]
    for ratio in (0.05, 0.25, 0.5):
        (outline,) = shade.get_paths()
        assert outline.contains_point((ratio, nayak(ratio) + 0.003))
        assert not outline.contains_point((ratio, nayak(ratio) - 0.003))
    assert rows["qubit"]["flags"].encode() in page


def test_a_file_that_pandas_has_saved_again_loads(at_a_half, tmp_path):
    rows = cqrac.load_sweep(at_a_half[0])
    for name, frame in (("raw", pd.read_csv(at_a_half[0])), ("full", pd.DataFrame(rows))):
        frame.to_csv(path := tmp_path / f"{name}.csv")
        again = cqrac.load_sweep(path)
        assert [(row["budget"], row["flags"], row["measured"]) for row in again] == [
            (row["budget"], row["flags"], row["measured"]) for row in rows
        ]


def test_under_strong_dephasing_the_classical_code_comes_first(few_trials):
    rows = compared([0.5], noise={"dephasing": 0.25})
    assert [row["family"] for row in rows[:1]] == ["majority"]
    assert len(rows) == 4
    assert rows[0]["low"] > max(row["high"] for row in rows[1:])
    for row in rows:
        assert run_with(row["flags"])["success"]["measured"] == row["measured"]


def test_under_dephasing_a_code_below_the_budget_can_be_the_best():
    # qubit:2 stores both its bits in X and Y, which this noise destroys. qubit:3 has one in Z.
    (row,) = compared([0.5], noise="dephasing=0.5", schemes="qubit")
    expected = 0.5 + 1 / (6 * math.sqrt(3))
    assert (row["scheme"], row["ratio"]) == ("qubit:3", pytest.approx(1 / 3))
    assert row["measured"] == pytest.approx(expected, abs=tolerance(expected, row["trials"]))


def test_under_heavy_loss_it_finds_that_repetitions_of_a_larger_code_do_better(few_trials):
    with mock.patch("cqrac.study.compare._BITS_TO_CHECK", 20_000):
        (row,) = compared([1], 3000, noise="loss=0.8", schemes="majority")
    tried = Race.starting("majority", QubitBudget(0.1, None), Noise(loss=0.8)).candidates
    sizes = {(one["scheme"], one.get("repetitions", 1)) for one in tried}
    assert {("majority:11", 1), ("majority:271", 27)} <= sizes
    # Sending each bit as it is gives ½ + 0.2/2.
    assert (row["repetitions"] > 1, row["low"] > 0.6, row["qubits"]) == (True, True, 1)


@pytest.mark.parametrize("data_bits", [None, 7, 41, 1000, 8008])
@pytest.mark.parametrize("noise", [Noise(), Noise(loss=0.3, dephasing=0.01)])
@pytest.mark.parametrize("ratio", [0.03, 1 / 3, 0.999, 5])
def test_no_candidate_is_over_its_budget(ratio, noise, data_bits):
    tried = 0
    for family in [*FAMILIES, "XI,ZZ,IY"]:
        race = Race.starting(family, QubitBudget(ratio, data_bits), noise)
        for candidate in race.candidates:
            bits = race.data_bits(candidate)
            qubits, block = qubits_and_block(candidate)
            copies = math.prod(candidate.get(key, 1) for key in ("states", "steps", "repetitions"))
            assert qubits * copies * math.ceil(bits / block) <= ratio * bits + 1e-9
            tried += 1
    assert tried or ratio * data_bits < 1


def qubits_and_block(candidate):
    """n and the bits in a block, from the manual's definitions."""
    family, _, size = candidate.get("scheme", "contextual").partition(":")
    if size:
        qubits = 2 if family == "majority" and int(size) % 2 == 0 else 1
        return qubits, qubits * int(size)
    if "qubits" in candidate:
        return candidate["qubits"], (3 ** candidate["qubits"] - 1) // 2
    return 2, 3


def test_a_family_without_settings_is_named_and_the_rest_go_on(few_trials):
    with pytest.warns(UserWarning, match="one_copy has no settings within k/m = 0.0003"):
        rows = compared([0.0003, 0.5], schemes=["one_copy", "majority"])
    assert sorted((row["budget"], row["family"]) for row in rows) == [
        (0.0003, "majority"),
        (0.5, "majority"),
        (0.5, "one_copy"),
    ]


def test_a_family_that_cannot_have_the_noise_is_left_out_with_the_reason(few_trials):
    with pytest.warns(UserWarning, match="qubit has no settings that can run .* gate noise"):
        rows = compared(0.1, 400 * 7, noise="gate=0.01", schemes=["qubit", "contextual"])
    assert [row["family"] for row in rows] == ["contextual"]


def test_the_command_says_when_nothing_fits():
    done = cqrac_here("compare", "--ratio", "0.1", "--scheme", "qubit:2")
    assert (done.returncode, "Give a larger --ratio" in done.stderr) == (2, True)


def test_two_budgets_with_the_same_winner_each_have_a_row(few_trials, tmp_path):
    compared(["1/3", 0.4], schemes="qubit:3", out=tmp_path / "out.csv")
    assert [row["budget"] for row in cqrac.load_sweep(tmp_path / "out.csv")] == [1 / 3, 0.4]


def test_a_budget_of_033_is_kept_and_the_code_that_just_misses_it_is_named(few_trials):
    with pytest.warns(UserWarning, match="just over a budget: qubit:3. "):
        (row,) = compared([0.33], schemes="qubit")
    assert row["ratio"] <= 0.33


def test_the_table_gives_the_classical_code_that_spends_all_of_a_budget(few_trials):
    done = cqrac_here("compare", "--ratio", "3/4", "--scheme", "qubit:2")
    # Of 8 bits, 5 are sent as they are, and 3 as their majority.
    assert f"majority groups gives {(5 + 3 * 0.75) / 8:.3f}" in done.stdout


def test_comparisons_on_other_data_or_noise_have_lines_of_their_own(few_trials, tmp_path):
    for data, noise in ((None, None), (3000, None), (6000, None), (None, "loss=0.1")):
        compared([1 / 3, 1], data, noise=noise, schemes="majority:3", out=tmp_path / "out.csv")
    lines = cqrac.load_sweep(tmp_path / "out.csv").plot().axes[0].containers
    assert [len(line[0].get_xdata()) for line in lines] == [2, 2, 2, 2]


def test_resumed_flags_name_the_data_where_it_is_now(few_trials, tmp_path):
    (path := tmp_path / "before").write_bytes(bytes(400))
    compared([0.5], path, schemes="qubit:2", out=tmp_path / "out.csv")
    (path.parent / "moved").mkdir()
    moved = path.rename(tmp_path / "moved" / path.name)
    rows = compared([0.5], moved, schemes="qubit:2", out=tmp_path / "out.csv")
    assert (rows.points_run, str(moved) in rows[0]["flags"]) == (0, True)


def test_the_users_file_and_strings_reach_the_flags(few_trials, tmp_path):
    (path := tmp_path / "my  data.bin").write_bytes(np.random.default_rng(1).bytes(1001))
    with pytest.warns(UserWarning, match="just over a budget: qubit:3. "):
        rows = compared(
            [1 / 3, 1], path, schemes=["qubit", ["XI", "ZZ", "IY", "XX", "YY", "ZI", "IZ"]], seed=4
        )
    assert {row["scheme"] for row in rows} == {"qubit:4", "qubit:1", "XI,ZZ,IY,XX,YY,ZI,IZ"}
    for row in rows:
        run = run_with(row["flags"])
        assert (
            run["ledger"]["data_bits"],
            run["ledger"]["qubits_sent"],
            run["success"]["measured"],
        ) == (8008, row["qubits_sent"], row["measured"])


def test_the_command_takes_text_and_draws_a_figure_without_a_file(tmp_path):
    text = "two  lines\nof it"
    flags = ["--ratio", "0.5", "--scheme", "qubit:2", "--report", tmp_path / "figure.svg"]
    done = cqrac_here("compare", "--text", text, "--lines", *flags)
    assert "can be lucky or unlucky" in done.stderr
    assert (tmp_path / "figure.svg").read_bytes().startswith(b"<?xml")
    (line,) = [line for line in done.stdout.splitlines() if "--trials" in line]
    run = run_with(line[line.index("--") :] + " --trials 1")
    assert run["ledger"]["data_bits"] == 160


def test_kraus_operators_are_simulated_but_have_no_flags(few_trials):
    flip = [np.array([[0, 1], [1, 0]])]
    (row,) = compared([1], noise={"kraus": flip}, schemes="majority:1")
    assert (row["measured"], row["flags"]) == (0, None)


def test_a_comparison_that_is_cut_off_resumes_to_the_same_rows(few_trials, tmp_path):
    def stop_early(share):
        if share > 0.3:
            raise KeyboardInterrupt

    arguments = {
        "ratios": [1],
        "data": 3000,
        "schemes": ["qubit", "majority"],
        "noise": "bit_flip=0.1",
    }
    with pytest.raises(KeyboardInterrupt):
        compared(**arguments, out=tmp_path / "out.csv", progress=stop_early)
    saved = len(cqrac.load_sweep(tmp_path / "out.csv.search"))
    shares = []
    with mock.patch.object(run_points, "run_point", wraps=run_points.run_point) as run_point:
        whole = compared(**arguments, progress=shares.append)
        all_points = run_point.call_count
        assert compared(**arguments, out=tmp_path / "out.csv") == whole
    assert 0 < saved == 2 * all_points - run_point.call_count
    assert (shares == sorted(shares), shares[-1]) == (True, 1)


def test_dask_gives_the_same_rows(few_trials):
    options = {"n_workers": 1, "processes": False, "protocol": "tcp", "host": "127.0.0.1"}
    with distributed.LocalCluster(**options, dashboard_address=None) as dask:
        on_dask = cqrac.compare([0.5], 3000, schemes="qubit", scheduler=dask.scheduler_address)
    assert on_dask == compared([0.5], 3000, schemes="qubit")


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"ratios": []}, "no budget"),
        *(
            ({"ratios": [bad]}, "the budget k/m is")
            for bad in (0, -1, "half", "1/0", "1/", math.nan, math.inf, True, None)
        ),
        ({"schemes": []}, "no scheme to compare"),
        ({"schemes": "qbit"}, 'Did you mean "qubit"'),
        ({"noise": "dephasing=2"}, "probability"),
        ({"seed": -1}, "seed"),
        ({"seed": None}, "seed"),
        ({"data": 0}, "number of data bits"),
        ({"data": 0.5}, "data"),
        ({"progress": 3}, "Give a function"),
        ({"scheduler": "127.0.0.1:1"}, "only one of them"),
    ],
)
def test_bad_arguments_are_refused(arguments, complaint):
    with pytest.raises(InputError, match=complaint):
        compared(**{"ratios": [0.5], "schemes": "qubit:2"} | arguments)


def test_a_file_that_is_no_sweeps_is_refused_before_the_search(tmp_path):
    (notes := tmp_path / "notes.csv").write_text("my notes\n", encoding="utf-8")
    for flags in (["--out", notes], [notes, "--out", notes], ["--title", "T"], ["--report", notes]):
        assert cqrac_here("compare", *flags).returncode == 2
    assert notes.read_text(encoding="utf-8") == "my notes\n"
    assert not list(tmp_path.glob("*.search"))
