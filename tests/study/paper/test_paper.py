"""The paper's model, the rival codes and the claims, against known answers and brute force."""

import itertools
import json
import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import binom

from cqrac import Estimate
from cqrac.common.code.bounds import classical_success
from cqrac.study.paper import claims, contextuality, experiments, model, reproduce, rival_codes
from helpers import PI_OVER_4, cqrac_here, tolerance


def random():
    return np.random.default_rng(1)


def test_g_is_the_papers_series():
    for e in (0.01, 0.048, 0.3):
        series = sum(e**i / i for i in range(1, 200))
        assert model.g(e) == pytest.approx(
            1 - (1 - e) / math.log(2) * series - e * math.log2(1 / e)
        )


def test_the_formulas_as_printed():
    assert model.expected_success(16, 0.048) == pytest.approx(0.6033, abs=1e-4)
    assert model.expected_success(100, 0.048) == pytest.approx(0.6033, abs=1e-4)
    assert model.predict(44, 243).ratio == pytest.approx(5.85e-8, rel=1e-3)
    assert model.predict(100, 243).ratio == pytest.approx(3.58e-24, rel=2e-3)
    assert model.predict(model.MOST_QUBITS).bounds.paper_model_exceeds == ("nayak", "codebook")


def test_expected_success_by_the_papers_sums():
    size, parity = round(model.states(4, 0.2)), 0
    for votes in range(size + 1):
        tie = binom.pmf(votes // 2, votes, 0.8) / 2 * (votes % 2 == 0)
        parity += binom.pmf(votes, size, 1 / 9) * (binom.sf(votes // 2, votes, 0.8) + tie)
    assert model.expected_success(4, 0.2) == pytest.approx(parity**2 + (1 - parity) ** 2)


@pytest.mark.parametrize("bias", [0.52, 0.6, 0.75, 0.96])
def test_s_mix_by_brute_force(bias):
    fewest = next(s for s in itertools.count(1) if binom.sf(s // 2, s, bias) > 0.95)
    assert model.mixed_samples(np.array(bias), 0.95) == fewest
    assert model.mixed_samples_normal(np.array(bias), 0.95) == pytest.approx(fewest, abs=3)


@pytest.mark.parametrize(("data_bits", "sent_bits"), [(3, 1), (100, 7), (40, 40)])
def test_the_classical_code_runs_as_its_formula_says(data_bits, sent_bits):
    expected = classical_success(data_bits, sent_bits)
    measured = rival_codes.run_classical(data_bits, sent_bits, random(), bits=300_000)
    assert abs(measured - expected) < tolerance(expected, 300_000)


@pytest.mark.parametrize("levels", claims.TABLE_2)
def test_table_2(levels):
    bases = rival_codes.unbiased_bases(levels)
    overlaps = np.abs(np.einsum("avi,bwi->abvw", bases, bases.conj())) ** 2
    same = np.eye(levels + 1, dtype=bool)[:, :, None, None]
    np.testing.assert_allclose(overlaps, np.where(same, np.eye(levels), 1 / levels), atol=1e-9)
    # A round's success scatters by less than 0.04.
    found = rival_codes.run_mub_qrac(levels, random(), rounds=5000)
    assert found == pytest.approx(claims.TABLE_2[levels][0], abs=4.5 * 0.04 / 5000**0.5)


def test_contexts_by_enumeration():
    largest = {context for context in contextuality.all_contexts(4) if len(context) == 9}
    assert len(largest) == 270
    assert contextuality.circuit_contexts(4) < largest
    assert set(contextuality.all_contexts(2)) == contextuality.circuit_contexts(2)


def test_pi_over_4():
    assert f"{int.from_bytes(experiments.pi_over_4().packed):b}" == PI_OVER_4


def test_verdicts_follow_from_the_numbers():
    assert claims.number("", "0.5983", 0.59834).verdict == "reproduced"
    assert claims.number("", "0.5983", 0.6033).verdict == "differs"
    assert claims.number("", "5.75e-8", 5.85e-8).verdict == "differs"
    assert [claims.judged("", 243, ours).verdict for ours in (243, 241)] == [
        "reproduced",
        "differs",
    ]


def test_table_1_is_judged_by_what_the_encoders_reach():
    def verdicts(shortfall):
        found = {
            size: experiments.SelectionScore(row[0] - shortfall, 1)
            for size, row in claims.TABLE_1.items()
        }
        return {one.verdict for one in claims.implementation(found, found) if "fᵉ" in one.claim}

    assert (verdicts(0), verdicts(1)) == ({"reproduced"}, {"differs"})


@pytest.mark.parametrize(
    ("qubits", "right", "verdict"),
    [(10, 62, "reproduced"), (10, 55, "differs"), (12, 62, "passes a limit")],
)
def test_a_measured_success_is_judged_against_the_paper_and_the_limits(qubits, right, verdict):
    measured = Estimate.of(np.tile([right - 1, right + 1], 200), np.full(400, 100))
    *_, claim = claims.measured_successes({qubits: SimpleNamespace(measured=measured)})
    assert claim.verdict == verdict


def test_the_verdicts_on_the_formulas_and_the_thresholds():
    found = [*claims.formulas(), *claims.extrapolation()]
    assert [claim.verdict.split()[0] for claim in found] == [
        *("differs", "reproduced", "differs", "reproduced", "differs", "differs", "reproduced"),
        *("differs", "reproduced", "reproduced", "passes", "passes", "passes", "passes", "passes"),
    ]


def test_a_rival_code_that_falls_short_is_not_called_reproduced(monkeypatch):
    for name in ("run_classical", "run_qrac", "run_shared_randomness_qrac", "run_mub_qrac"):
        monkeypatch.setattr(rival_codes, name, lambda *_, **__: 0.51)
    assert "reproduced" not in {
        claim.verdict for claim in claims.claims_about_rival_codes(random())
    }


def test_groundwork_that_comes_out_otherwise_is_not_called_reproduced(monkeypatch):
    monkeypatch.setattr(contextuality, "square_products", lambda: ([1] * 3, [1] * 3))
    monkeypatch.setattr(contextuality, "decode_two_qubit_example", lambda: "0011")
    monkeypatch.setattr(contextuality, "all_contexts", lambda _: [{1, 2}])
    monkeypatch.setattr(contextuality, "circuit_contexts", lambda _: set())
    clusters = contextuality.Clusters(["1R", "3R", "3R*", "5R*"], np.array([9, 5, 2, 1]), None)
    assert {claim.verdict for claim in claims.groundwork(clusters)} == {"differs"}


def test_reproduce_judges_the_claims_and_draws_the_figures(tmp_path, monkeypatch):
    monkeypatch.setattr(reproduce, "_TRIALS", 100)
    monkeypatch.setattr(reproduce, "_TRIALS_OF_ONE_BIT", 1500)
    monkeypatch.setattr(reproduce, "_OTHER_STATES", (5,))
    monkeypatch.setattr(claims, "TABLE_1", {9: claims.TABLE_1[9]})
    monkeypatch.setattr(contextuality.parity_clusters, "__defaults__", (100_000,))
    verdicts = {one.claim: one.verdict for one in reproduce.reproduce(tmp_path, 10, 1, print)}
    expected = {
        "Two-qubit example decodes to": "reproduced",
        "Table 1, N_s = 9: ν, S": "reproduced",
        "9 → 1 code with shared randomness": "reproduced",
        "Success at n = 16, by its formulas": "differs",
        "Table 2, d = 8: f_bit as a success per bit": "passes a limit",
        "Fewer qubits than bits": "reproduced",
        "Success at n = 10": "differs",
        "Success at n = 10, with our agreed ties and paged ordering": "reproduced",
        "Only a small part can be read, by its filter": "reproduced",
        "Only a small part can be read, by any measurement": "differs",
        "Beats the classical code": "passes a limit",
        "Success 0.999 with k < m": "passes a limit",
    }
    assert {name: verdicts[name] for name in expected} == expected
    assert "passes a limit" in (tmp_path / "results.json").read_text(encoding="utf-8")
    assert "passes a limit" not in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert (
        (tmp_path / "report.html").read_text(encoding="utf-8").count("<img")
        == len(list(tmp_path.glob("*.pdf")))
        == 5
    )


def test_plan_gives_the_model_at_any_n_and_names_the_limits_it_exceeds():
    plan = json.loads(
        cqrac_here("plan", "-n", 100, "--paper", "--repetitions", 243, "--json").stdout
    )
    assert plan["ledger"]["ratio"] == pytest.approx(3.58e-24, rel=0.01)
    assert plan["bounds"]["paper_model_exceeds"] == ["nayak", "codebook"]
    assert plan["success"]["encoded"] is None
    assert "exceeds Nayak's bound and the" in cqrac_here("plan", "-n", 18, "--paper").stdout
