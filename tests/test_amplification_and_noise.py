"""Planning for a success, delivering it, and reading through noise."""

import numpy as np
import pytest

from cqrac import Data, Estimate, InputError, Noise, Settings, assert_success, encode
from cqrac.alice.delivery import after_filtering
from cqrac.common.amplification import amplify
from cqrac.common.settings import Choices
from cqrac.session.planner import plan_route, plan_routes
from helpers import local, tolerance


@pytest.mark.parametrize("data", [Data.random(3640, seed=1), Data.from_bits("0" * 3640)])
@pytest.mark.parametrize("repetitions", [2, 3, 8])
def test_a_codebooks_majority_follows_the_binomial_law(data, repetitions):
    book = encode(data, qubits=6, states=6, repetitions=repetitions, effort=0.1, seed=1)
    law = amplify(book.single_success, repetitions)
    assert abs(book.success - law) < tolerance(law, 3640)


@pytest.mark.parametrize(
    "settings",
    [{"qubits": 4}, {"qubits": 6, "ties": "coin"}, {"qubits": 8, "states": 50, "success": 0.99}],
)
async def test_a_run_matches_its_plan(settings):
    planned = plan_route(3000, Settings(**settings)).report
    actual = (await local(Data.random(3000, seed=1), **settings)).report()
    assert actual.encoded >= settings.get("success", 1)
    assert actual.single == pytest.approx(planned.single, abs=0.015)
    assert actual.ledger.ratio == pytest.approx(planned.ledger.ratio, rel=0.2)
    assert actual.agreement.repetitions >= planned.agreement.repetitions


def test_both_routes_reach_the_success_and_noise_costs_steps():
    quiet, noisy = (
        plan_routes(8000, Settings(success=0.999, noise=noise)) for noise in (None, "bit_flip=0.01")
    )
    for name in ("exact", "repetition"):
        assert min(quiet[name].success, noisy[name].success) >= 0.999
        assert noisy[name].report.ledger.ratio > quiet[name].report.ledger.ratio
    assert quiet["repetition"].report.agreement.repetitions > 1


async def test_under_noise_strict_fails_and_sequential_saves_copies():
    book, results = encode(Data.random(364, seed=1), qubits=6, seed=1), {}
    for name in ("strict", "threshold", "sequential"):
        session = await local(book, noise="depolarizing=0.01", success=0.999, filter=name, reads=28)
        await session.query("bits 0:364")
        results[name] = await session.trials(40), session.ledger.copies_measured
    assert results["strict"][0].high < 0.8
    assert min(results["threshold"][0].high, results["sequential"][0].high) > 0.999
    assert results["sequential"][1] < 0.9 * results["threshold"][1]


@pytest.mark.parametrize("kind", ["dephasing", "amplitude_damping", "loss", "readout"])
async def test_the_default_filter_reads_through_each_noise(kind):
    session = await local(b"noisy", noise={kind: 0.03}, reads=10)
    assert await session.read_bytes(0, 5) == b"noisy"
    ledger = session.ledger
    assert (ledger.copies_lost > 0) == (kind == "loss")
    assert ledger.copies_sent == ledger.copies_measured + ledger.copies_lost + ledger.copies_left


@pytest.mark.parametrize(
    "bad",
    [{"loss": float("nan")}, {"bit_flip": -0.1}, {"readout": "0.1"}, {"kraus": [np.eye(2) / 2]}],
)
def test_noise_out_of_range_is_refused(bad):
    with pytest.raises(InputError):
        Noise(**bad)


def test_the_interval_covers_even_when_a_pages_bits_fail_together():
    random, covered = np.random.default_rng(1), 0
    for _ in range(400):
        right = random.binomial(40, random.choice([0.5, 1.0], size=60))
        low, high = Estimate.of(right, np.full(60, 40)).interval()
        covered += low <= 0.75 <= high
    assert abs(covered / 400 - 0.95) < tolerance(0.95, 400)


@pytest.mark.parametrize(
    ("right", "trials", "verdict"), [(4, 20, "More trials"), (3, 900, "short")]
)
def test_the_assertion_fails_without_evidence(right, trials, verdict):
    with pytest.raises(AssertionError, match=verdict):
        assert_success(Estimate.of(np.full(trials, right), np.full(trials, 4)), 0.99)


@pytest.mark.parametrize(
    "reading",
    [
        {"steps": 7},
        {"steps": 13, "noise": "depolarizing=0.01"},
        {"steps": 20, "noise": "depolarizing=0.003", "filter": "strict"},
    ],
)
@pytest.mark.parametrize(("states", "ties"), [(4, "agreed"), (16, "agreed"), (16, "coin")])
async def test_the_forecast_after_filtering_is_cautious_and_close(states, ties, reading):
    book = encode(Data.random(7280, seed=1), qubits=6, states=states, ties=ties, seed=1)
    session = await local(book, reads=28, **reading)
    await session.query("bits 0:7280")
    low, high = session.report().measured.interval(0.999)
    forecast = after_filtering(
        book.success, states, Choices(Settings(qubits=6, ties=ties, **reading))
    )
    assert 0.5 + 0.8 * (low - 0.5) < forecast < high


@pytest.mark.parametrize(
    ("pinned", "cause"),
    [
        ({"steps": 4}, "4 steps of the strict filter"),
        ({"states": 10, "repetitions": 3}, "with 3 repetitions"),
        ({"noise": "depolarizing=0.01", "filter": "strict"}, "steps of the strict filter"),
    ],
)
async def test_settings_that_keep_a_success_out_of_reach_warn(lab, pinned, cause):
    with pytest.warns(UserWarning, match=f"0.999 may not be reached: .*{cause}"):
        await lab.open(Data.random(364, seed=1), qubits=6, success=0.999, seed=1, **pinned)


@pytest.mark.parametrize("wrong", [(0.9, 0.9), (Estimate(), 99), (Estimate(), float("nan"))])
def test_an_assertion_that_makes_no_sense_is_refused(wrong):
    with pytest.raises(InputError):
        assert_success(*wrong)
