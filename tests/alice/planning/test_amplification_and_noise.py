"""Planning for a success, delivering it, and reading through noise."""

import numpy as np
import pytest

import cqrac
from cqrac import Data, InputError, Noise, Settings, encode
from cqrac.alice.planning.promised_success import after_reading
from cqrac.common.code.amplification import amplify
from cqrac.common.code.orderings import built_in
from cqrac.common.configuration.choices import resolve
from cqrac.common.numerics.arrays import parity
from cqrac.study.plans.alternatives import plan_routes
from cqrac.study.plans.routes import plan_route
from cqrac.study.plans.scenario import Scenario
from helpers import local, measure_all, repeated_sets, shipment_of, tolerance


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
    planned = plan_route(Scenario(3000), resolve(Settings(**settings))).report
    actual = (await local(Data.random(3000, seed=1), **settings)).report()
    assert actual.encoded >= settings.get("success", 1)
    assert actual.single == pytest.approx(planned.single, abs=0.015)
    assert actual.ledger.ratio == pytest.approx(planned.ledger.ratio, rel=0.2)
    assert actual.agreement.repetitions >= planned.agreement.repetitions


def test_both_routes_reach_the_success_and_noise_costs_steps():
    quiet, noisy = (
        plan_routes(Scenario(8000), Settings(success=0.999, noise=noise))
        for noise in (None, "bit_flip=0.01")
    )
    for name in ("exact", "repetition"):
        assert min(quiet[name].report.expected, noisy[name].report.expected) >= 0.999
        assert noisy[name].report.ledger.ratio > quiet[name].report.ledger.ratio
    assert quiet["repetition"].report.agreement.repetitions > 1


@pytest.mark.filterwarnings("ignore:.*strict filter")
async def test_under_noise_strict_fails_and_sequential_saves_copies():
    book, results = encode(Data.random(3640, seed=1), qubits=6, seed=1), {}
    for name in ("strict", "threshold", "sequential"):
        session = await local(book, noise="depolarizing=0.01", success=0.999, filter=name, reads=28)
        await session.query("bits 0:3640")
        results[name] = session.report().measured, session.ledger.copies_measured
    assert results["strict"][0].high < 0.8
    for name in ("threshold", "sequential"):
        assert results[name][0].success > 0.999 - tolerance(0.999, 3640)
        assert results[name][0].low > 0.98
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


@pytest.mark.parametrize(
    "reading",
    [
        {"steps": 7},
        {"steps": 13, "noise": "depolarizing=0.01"},
        {"steps": 20, "noise": "depolarizing=0.003", "filter": "strict"},
    ],
)
@pytest.mark.parametrize(("states", "ties"), [(4, "agreed"), (16, "agreed"), (16, "coin")])
async def test_the_forecast_after_reading_is_cautious_and_close(states, ties, reading):
    book = encode(Data.random(7280, seed=1), qubits=6, states=states, ties=ties, seed=1)
    session = await local(book, reads=28, **reading)
    await session.query("bits 0:7280")
    low, high = session.report().measured.interval(0.999)
    forecast = after_reading(
        book.success, states, resolve(Settings(qubits=6, ties=ties, **reading))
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


@pytest.mark.parametrize(("qubits", "ordering"), [(4, "paged"), (8, "paged"), (8, "alphabetical")])
def test_the_declared_flip_rate_is_that_of_the_worst_parity_that_bob_infers(qubits, ordering):
    """On a page, a parity is a product of measured ones, and has the readout errors of each."""
    noise, shots = Noise(readout=0.02), 40_000
    declared = resolve(Settings(qubits=qubits, ordering=ordering, noise=noise)).conditions.flip
    products = built_in(ordering, qubits).spans[0].coordinates if ordering == "paged" else [1]
    # State 0 fixes XX…X to +1, so whatever reads −1 here is a readout error.
    shipment = shipment_of([0], qubits, shots, noise=noise)
    errors = measure_all(shipment, repeated_sets([0] * qubits, 1, shots)).words
    worst = max(parity(errors & product).mean() for product in products)
    assert abs(worst - declared) < tolerance(declared, shots)


async def test_a_codebook_that_falls_just_short_of_f_gets_a_step_more_and_not_two_repetitions():
    data = cqrac.Data.random(2000, 1)
    named = {"states": 3, "success": 0.99, "noise": {"t2": 30, "held": 0.2}}
    session = await local(data, **named)
    terms = session.agreement
    least_steps = cqrac.plan(2000, **named).report.agreement.steps
    assert terms.repetitions == 7
    assert least_steps < terms.steps < least_steps * 9 / 7
    assert session.report().expected >= 0.99
    assert (await session.trials(4000)).high >= 0.99
    with pytest.warns(UserWarning, match="may not be reached"):
        await local(data, repetitions=7, steps=least_steps, **named)
