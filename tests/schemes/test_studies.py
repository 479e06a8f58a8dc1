"""That plans, sweeps and the test of amplification work for the schemes."""

import json
import shlex

import pytest

import cqrac
from helpers import cqrac_here, local, tolerance


@pytest.mark.parametrize(
    ("scheme", "flags"),
    [
        ("qubit:3", "--success 0.999 --query all"),
        ("XX,ZZ,XI,YY", "--success 0.9 --noise loss=0.2 --workload uniform:20"),
        ("XX,ZZ,XI,YY", "--repetitions 3 --resupply --workload uniform:20"),
        ("one_copy", "-n 6 --noise depolarizing=0.01 --query all"),
        ("majority:4", "--source-hz 1000 --query all"),
    ],
)
def test_a_plan_with_a_seed_is_what_its_flags_then_run(scheme, flags):
    data = ["--random", 300]
    plan = json.loads(
        cqrac_here("plan", *data, "--scheme", scheme, *flags.split(), "--seed", 1, "--json").stdout
    )
    own_flags = shlex.split(plan["routes"]["repetition"]["flags"])
    run = json.loads(
        cqrac_here("run", *data, *own_flags, *flags.split()[-2:], "--in-process", "--json").stdout
    )
    assert plan["agreement"] == run["agreement"]
    assert plan["ledger"]["qubits_sent"] == run["ledger"]["qubits_sent"]
    assert plan["readers"]["pauli code"]["ratio"] == run["ledger"]["ratio"]
    for key in ("expected", "worst_bit", "encoded", "is_estimate"):
        assert plan["success"][key] == run["success"][key]


async def test_a_plan_without_a_seed_forecasts_typical_blocks():
    named = {"scheme": "qubit:4", "repetitions": 5, "noise": {"dephasing": 0.1, "loss": 0.3}}
    plan = cqrac.plan(40_000, **named)
    run = (await local(cqrac.Data.random(40_000, 1), **named)).report()
    assert plan.report.expected == pytest.approx(run.expected, abs=0.005)
    assert plan.report.is_estimate
    assert plan.report.ledger.ratio == run.ledger.ratio == 5 / 4
    assert plan.readers["pauli code"]["ratio"] == 3 * 5 / 4  # Everything takes three reads.
    assert (
        cqrac.plan(800_000, scheme="qubit:3", success=0.999999).report.agreement.repetitions == 57
    )


def test_a_plan_warns_of_a_shortfall_and_says_what_is_classical():
    printed = cqrac_here("plan", "--scheme", "majority:3", "--success", 0.99, "--repetitions", 3)
    assert "may not be reached" in printed.stderr
    assert "really classical" in printed.stdout


@pytest.mark.parametrize("noise", [{}, {"loss": 0.6}, {"dephasing": 0.4}])
@pytest.mark.parametrize("scheme", ["qubit:3", "majority:3"])
def test_repetitions_amplify_a_scheme_by_the_law(scheme, noise):
    data = cqrac.Data.random(30_000, 1)
    found = cqrac.measure_amplification(
        data, [1, 3, 9], scheme=scheme, noise=noise, trials=20_000, seed=1
    )
    found.assert_follows_law()


def test_a_sweep_sets_schemes_beside_the_papers_code(tmp_path):
    schemes = ["contextual", "qubit:3", "one_copy", ["XI", "ZZ", "IY"], ["X", "Z"] * 20]
    spec = {
        "scheme": schemes,
        "qubits": [2, 4],
        "states": 2,
        "steps": 8,
        "bits": 1200,
        "trials": 2000,
    }
    rows = cqrac.sweep(spec, out := tmp_path / "out.csv", in_process=True)
    assert [(row["scheme"], row["qubits"]) for row in rows] == [
        ("contextual", 2),
        ("contextual", 4),
        ("qubit:3", 1),
        ("one_copy", 2),
        ("one_copy", 4),
        ("XI,ZZ,IY", 2),
        ("40_strings", 1),
    ]
    for row in rows[2:]:
        assert row["measured"] == pytest.approx(row["encoded"], abs=tolerance(0.5, 2000))
        assert (row["codebook"], row["format"], row["reader"]) == (None, 3, "pauli code")
    assert (rows[0]["format"], rows[2]["ratio"], rows[2]["classical_rac"]) == (2, 1 / 3, 0.75)
    assert cqrac.sweep(spec, out, in_process=True).points_run == 0
    assert cqrac.load_sweep(out) == rows
    labels = [text.get_text() for text in rows.plot("ratio").legends[0].get_texts()]
    assert {"contextual", "qubit:3", "one_copy"} <= set(labels)
    assert cqrac_here("report", out, "--out", tmp_path / "out.html").returncode == 0


def test_a_sweep_in_other_processes_takes_a_file_and_averages_over_blocks(tmp_path):
    (tmp_path / "strings.txt").write_text("Z\nZ\nZ\n", encoding="utf-8")
    spec = tmp_path / "spec.toml"
    spec.write_text('scheme = "strings.txt"\nr = [1, 3]\ntrials = 100\n', encoding="utf-8")
    single, threefold = cqrac.sweep(spec)
    assert single["encoded"] == pytest.approx(0.75, abs=tolerance(0.75, single["data_bits"]))
    assert threefold["encoded"] == pytest.approx(27 / 32, abs=tolerance(0.75, single["data_bits"]))
    assert single["data_bits"] > 10_000


@pytest.mark.parametrize("schemes", [["XI", "ZZ"], ["qubit:2", "qubit:3"]])
def test_a_sweep_refuses_a_setting_that_none_of_its_schemes_takes(schemes):
    with pytest.raises(cqrac.InputError, match=r"at scheme = .*`steps` is for the paper's code"):
        cqrac.sweep({"scheme": schemes, "steps": [3, 5]})


def test_a_figure_has_the_law_under_loss_and_each_schemes_own_limit():
    spec = {"scheme": ["qubit:20", "one_copy"], "r": [3, 7], "noise": "loss=0.3", "bits": 4000}
    rows = cqrac.sweep(spec, trials=40_000, in_process=True)
    (axes,) = rows.plot("r").axes
    laws, limits = (
        [line for line in axes.lines if line.get_linestyle() == style and len(line.get_xdata())]
        for style in ("--", ":")
    )
    for law, at_seven in zip(laws, (rows[3], rows[1]), strict=True):
        # The law's own error, from the trials at r = 3, grows by up to √(7/3) on the way.
        assert law.get_ydata()[1] == pytest.approx(
            at_seven["measured"], abs=2 * tolerance(0.5, 40_000)
        )
    assert {line.get_color() for line in limits} == {line.get_color() for line in laws}


def test_the_demo_under_a_scheme_says_how_to_read_its_line():
    printed = cqrac_here("run", "--scheme", "qubit:3", "--in-process", "--seed", 1).stdout
    assert "Add --success" in printed
    assert "identify" not in printed
