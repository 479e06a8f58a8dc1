"""Every column of a sweep's rows, against values worked out by hand."""

import csv
import itertools
import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import beta, entropy

import cqrac
from helpers import cqrac_cli, tolerance

# 200 bits are 5 blocks at n = 4, and a page has 4 bits.
GRID = """
qubits = 4
bits = 200
states = [2, "exact"]
steps = [1, 40]
repetitions = [1, 3]
noise = ["none", "loss=0.05"]
filter = "strict"
seed = 7
trials = 90
"""
DATA = cqrac.Data.random(200, seed=7)
LOSSY_POINTS = list(itertools.product([1, 40], [1, 3]))


def swept(folder, spec):
    (folder / "spec.toml").write_text(spec, encoding="utf-8")
    done = cqrac_cli("sweep", folder / "spec.toml", "--out", folder / "rows.csv")
    assert done.returncode == 0, done.stderr
    return folder / "rows.csv"


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    return swept(tmp_path_factory.mktemp("grid"), GRID)


def row_of(path, varied="", noise="none", **columns):
    wanted = (columns | {"varied": varied, "noise": noise}).items()
    (row,) = (row for row in cqrac.load_sweep(path) if wanted <= row.items())
    return row


def best_success(rate):
    """The p with 1 − H(p) = rate."""
    return 1 if rate >= 1 else brentq(lambda p: 1 - entropy([p, 1 - p], base=2) - rate, 0.5, 1)


def test_there_is_one_row_for_each_combination(grid):
    rows = cqrac.load_sweep(grid)
    assert len({row["point"] for row in rows}) == len(rows) == 16
    assert {(row["varied"], row["steps"], row["repetitions"], row["noise"]) for row in rows} == set(
        itertools.product(["", "exact"], [1, 40], [1, 3], ["none", "loss=0.05"])
    )


@pytest.mark.parametrize(("steps", "repetitions"), LOSSY_POINTS)
def test_a_row_gives_the_states_of_one_selection_and_the_qubits_of_all(grid, steps, repetitions):
    qubits_sent = 4 * 2 * 5 * repetitions * steps
    expected = {
        "qubits": 4,
        "states": 2,
        "ordering": "paged",
        "ties": "agreed",
        "filter": "strict",
        "seed": 7,
        "data_bits": 200,
        "qubits_sent": qubits_sent,
        "ratio": qubits_sent / 200,
        "format": 2,
    }
    row = row_of(grid, steps=steps, repetitions=repetitions)
    assert {name: row[name] for name in expected} == expected


@pytest.mark.parametrize("repetitions", [1, 3])
def test_an_exact_row_gives_the_nearest_whole_number_to_its_mean_states(grid, repetitions):
    row = row_of(grid, "exact", steps=40, repetitions=repetitions)
    assert abs(row["states"] - row["qubits_sent"] / (4 * 40 * 5 * repetitions)) <= 0.5


@pytest.mark.parametrize(("steps", "repetitions"), LOSSY_POINTS)
def test_a_rows_limits_are_those_of_its_own_qubits_and_selections(grid, steps, repetitions):
    row = row_of(grid, steps=steps, repetitions=repetitions)
    selection_bits = math.log2(math.comb(2 * 6**4 + 1, 2))
    assert row["nayak"] == pytest.approx(best_success(steps * repetitions / 5))
    assert row["codebook"] == pytest.approx(best_success(repetitions * selection_bits / 40))
    # 40 bits sent make groups of 5. With 120, there are 40 groups of 3 and 80 of 1.
    classical = {(1, 1): 11 / 16, (1, 3): (120 * 3 / 4 + 80) / 200}.get((steps, repetitions), 1)
    assert row["classical_rac"] == pytest.approx(classical)


@pytest.mark.parametrize("repetitions", [1, 3])
def test_a_rows_success_is_the_share_of_the_data_that_reads_back(grid, repetitions):
    settings = {"states": 2, "steps": 40, "repetitions": repetitions, "seed": 7}
    with cqrac.launch(DATA, reads=10, in_process=True, **settings) as session:
        differences = np.frombuffer(session.read_bytes(0, 25), np.uint8) ^ list(DATA.packed)
    share = 1 - sum(int(byte).bit_count() for byte in differences) / 200
    row = row_of(grid, steps=40, repetitions=repetitions)
    assert row["encoded"] == pytest.approx(share)
    assert abs(row["measured"] - share) < tolerance(share, 90)


def test_a_row_counts_its_trials_and_their_bits(grid):
    for row in cqrac.load_sweep(grid):
        right = row["bits_right"]
        assert (row["trials"], row["bits_checked"], row["checked_squares"]) == (90, 360, 90 * 16)
        assert (row["cross_products"], row["measured"]) == (4 * right, right / 360)
        assert right**2 / 90 <= row["right_squares"] <= 4 * right


def test_a_row_without_an_error_has_the_interval_of_that_many_clean_trials(grid):
    row = row_of(grid, "exact", steps=40, repetitions=3)
    assert (row["encoded"], row["bits_right"], row["right_squares"]) == (1, 360, 90 * 16)
    assert (row["low"], row["high"]) == pytest.approx((0.025 ** (1 / 90), 1))


@pytest.mark.parametrize("repetitions", [1, 3])
def test_with_one_step_a_trial_measures_each_state_of_its_block_once(grid, repetitions):
    copies, arriving = 90 * 2 * repetitions, 0.95**4
    assert row_of(grid, steps=1, repetitions=repetitions)["copies_measured"] == copies
    lossy = row_of(grid, noise="loss=0.05", steps=1, repetitions=repetitions)
    assert abs(lossy["copies_measured"] / copies - arriving) < tolerance(arriving, copies)


def test_the_rows_of_one_point_add_up_their_counts_and_nothing_else(grid, tmp_path):
    header, first = grid.read_text(encoding="utf-8").splitlines()[:2]
    later = first.removesuffix(",0,2") + ",90,2"
    (tmp_path / "twice.csv").write_text(f"{header}\n{first}\n{later}\n", encoding="utf-8")
    (cells,), (merged,) = csv.DictReader([header, first]), cqrac.load_sweep(tmp_path / "twice.csv")
    counts = {"trials", "bits_checked", "bits_right", "copies_measured"}
    counts |= {"right_squares", "cross_products", "checked_squares"}
    for name, cell in cells.items():
        assert str(merged[name]) == (str(2 * int(cell)) if name in counts else cell)


@pytest.fixture(scope="module")
def until_narrow(tmp_path_factory):
    spec = """
    qubits = 2
    ordering = "alphabetical"
    ties = "coin"
    effort = 0.5
    noise = {readout = 0.001, loss = 0.02}
    width = 0.012
    """
    (row,) = cqrac.load_sweep(swept(tmp_path_factory.mktemp("narrow"), spec))
    return row


def test_a_row_spells_out_its_settings_and_the_defaults_that_it_took(until_narrow):
    expected = {"ordering": "alphabetical", "ties": "coin", "seed": 0, "data_bits": 4}
    expected |= {"noise": "loss=0.02 readout=0.001", "varied": "effort=0.5 exact"}
    assert {name: until_narrow[name] for name in expected} == expected


def test_a_point_stops_at_the_first_check_that_finds_its_interval_narrow(until_narrow):
    """It takes 306 clean trials. The checks come every 25 up to 250, and then every 50."""
    assert 0.025 ** (1 / 305) < 1 - 0.012 < 0.025 ** (1 / 306)
    assert (until_narrow["trials"], until_narrow["bits_right"]) == (350, 350)
    assert until_narrow["low"] == pytest.approx(beta.ppf(0.025, 350, 1))
