"""Trials in batches, the parties in one process, and the assertions that rest on both."""

import contextlib
import dataclasses
import json
import multiprocessing

import numpy as np
import pytest

import cqrac
from cqrac.common.code.amplification import amplify
from cqrac.session.results.estimates import Estimate, of_single_bits
from cqrac.session.testing.assertions import assert_success
from cqrac.session.testing.sequential_test import SequentialTest, plan_interim_tests
from helpers import cqrac_here, local, tolerance
from systems import needs_fork

DATA = cqrac.Data.random(120, seed=3)
CASES = [
    {"states": 2, "steps": 5},
    {"states": 3, "steps": 9, "repetitions": 3, "noise": {"depolarizing": 0.02, "loss": 0.05}},
    {"states": 2, "steps": 7, "reader": "identify", "noise": {"readout": 0.02}},
    {"qubits": 6, "states": 5, "steps": 6, "ordering": "alphabetical", "ties": "coin"},
]


def accounts(session):
    report = session.report()
    return report.measured, report.ledger, report.copies_spent, report.copies_lost


@pytest.mark.parametrize("settings", CASES)
async def test_one_seed_gives_one_result_however_trials_are_batched(lab, settings):
    together, singly = [await lab.open(DATA, seed=1, **settings) for _ in range(2)]
    here = await local(DATA, **settings)
    await together.trials(40)
    await here.trials(40)
    for _ in range(40):
        await singly.trials(1)
    assert 0.5 < together.report().measured.success < 1
    assert accounts(together) == accounts(singly) == accounts(here)


@pytest.mark.parametrize("reader", ["filter", "identify"])
async def test_batched_and_single_trials_of_different_seeds_agree_in_law(reader):
    book = cqrac.encode(cqrac.Data.random(4, seed=1), qubits=2, seed=1)
    batched, single = [await local(book, steps=3, reader=reader, seed=seed) for seed in (2, 3)]
    many = await batched.trials(20_000)
    few = sum([await single.trials(1) for _ in range(600)], Estimate())
    assert many.success < 0.97
    assert few.success == pytest.approx(many.success, abs=tolerance(many.success, 580))


def read_in_process(seed):
    with cqrac.launch(b"forked", seed=seed, reader="identify", in_process=True) as session:
        return session.read_bytes(0, 6)


@needs_fork
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_in_process_works_in_a_forked_worker_while_services_are_open():
    with cqrac.launch(b"parent", seed=1), multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.map_async(read_in_process, [1, 2]).get(200) == [b"forked"] * 2


def test_the_command_gives_the_same_outcomes_in_process():
    flags = "--random", 90, "--states", 2, "--steps", 4, "--seed", 5, "--query", "bits 0:90"
    served, here = (cqrac_here("run", *flags, *more).stdout for more in ([], ["--in-process"]))
    assert "differs from the data" in here
    assert served.partition("Encoding took")[0] == here.partition("Encoding took")[0]


def test_the_plugin_has_a_lab_without_processes(cqrac_local_lab):
    with cqrac_local_lab.open(b"ok", reader="identify", seed=1) as session:
        assert session.read_bytes(0, 2) == b"ok"
        assert [listing.id for listing in cqrac_local_lab.sessions()] == [session.id]
    assert {status.address for status in cqrac_local_lab.status()} == {"this process"}


def test_an_assertion_runs_the_trials_that_its_claim_needs():
    with cqrac.launch(DATA, seed=1, in_process=True) as session:
        assert 3000 < assert_success(session, 0.999).trials < 10_000
        with pytest.raises(AssertionError, match="only unproven"):
            assert_success(session, 0.999, max_trials=100)
    with (
        cqrac.launch(DATA, states=2, seed=1, in_process=True) as session,
        pytest.raises(AssertionError, match="the claim is false"),
    ):
        assert_success(session, 0.99)


async def test_an_assertion_on_an_async_session_is_awaited():
    assert (await assert_success(await local(DATA), 0.9)).success == 1


def test_stopping_adaptively_passes_a_false_claim_no_more_often_than_allowed():
    random, runs, confidence, passed = np.random.default_rng(1), 1500, 0.8, 0
    planned = plan_interim_tests(0.9, confidence, max_trials=5000)
    assert sum(test.risk for test in planned) == pytest.approx(1 - confidence)
    for _ in range(runs):
        test = SequentialTest(0.9, confidence, list(planned))
        with contextlib.suppress(AssertionError):
            while count := test.trials_wanted:
                test.add(of_single_bits(int(random.binomial(count, 0.8999)), count))
            passed += 1
    assert 0 < passed / runs <= 1 - confidence


def test_amplification_follows_the_law_and_a_departure_is_caught():
    data = cqrac.Data.random(364, seed=1)
    found = cqrac.measure_amplification(data, [9, 1, 3], qubits=6, states=8, seed=1, trials=600)
    found.assert_follows_law()
    assert [point.repetitions for point in found.points] == [1, 3, 9]
    assert all(point.law == amplify(point.single, point.repetitions) for point in found.points)
    assert "binomial law" in found._repr_html_()

    unamplified = dataclasses.replace(found.points[2], measured=found.points[0].measured)
    with pytest.raises(AssertionError, match="with 9 repetitions"):
        dataclasses.replace(found, points=(unamplified,)).assert_follows_law()


def test_a_claim_near_1_ends_early_if_it_is_plainly_false_or_cannot_be_shown(cqrac_local_lab):
    session = cqrac_local_lab.open(DATA, states=2, seed=1)
    with pytest.raises(AssertionError, match=r"1,000 trials.*the claim is false"):
        assert_success(session, 0.999999)
    with pytest.raises(cqrac.InputError, match="even with no error"):
        assert_success(session, 0.9999999)
    with pytest.raises(cqrac.InputError, match="Give a probability"):
        assert_success(session, "0.9")
    assert session.report().trials == 1000
    assert sum(test.risk for test in plan_interim_tests(0.999999, 0.95, None)) <= 0.05 + 1e-12


async def test_trials_that_are_cut_off_keep_the_batches_that_finished():
    def stop_after_a_few(share):
        if share > 1e-3:
            raise InterruptedError

    session = await local(DATA, states=2, steps=5)
    with pytest.raises(InterruptedError):
        await session.trials(1_000_000, progress=stop_after_a_few)
    report = session.report()
    assert 1000 < report.trials <= report.copies_spent / 2 <= 5 * report.trials
    assert report.query_seconds > 0


def test_an_error_in_a_progress_callback_stops_a_launch_in_process():
    with pytest.raises(ZeroDivisionError):
        cqrac.launch(bytes(range(256)) * 400, in_process=True, progress=lambda _: 1 / 0)


def test_a_generator_of_queries_may_call_its_session_and_a_closed_one_says_so():
    with cqrac.launch(b"\x40", in_process=True) as session:
        (answer,) = session.query(f"bit {session.read_bit(index)}" for index in [1])
    assert (answer.query, answer.bits) == ("bit 1", "1")
    with pytest.raises(cqrac.UnknownSessionError):
        session.read_bit(0)


@pytest.mark.parametrize(("reader", "trials"), [("filter", 30), ("identify", 3)])
async def test_answers_that_rest_on_the_same_copies_count_as_one_trial(reader, trials):
    session = await local(DATA, reader=reader, **({"reads": 10} if reader == "filter" else {}))
    await session.query("bits 0:120")
    measured = session.report().measured
    assert (measured.trials, measured.bits_right) == (trials, 120)
    assert measured.low == pytest.approx(0.025 ** (1 / trials))


@pytest.mark.parametrize("bits", ["0", "1"])
async def test_the_padding_of_a_short_page_is_not_marked(bits):
    found = await (await local(cqrac.Data.from_bits(bits))).trials(20)
    assert (found.bits_right, found.bits_checked) == (20, 20)


def test_the_law_rests_on_what_bob_reads_and_not_on_the_codebook_alone():
    found = cqrac.measure_amplification(DATA, [1], states=4, steps=3, seed=1, trials=300)
    assert found.points[0].law == pytest.approx(found.points[0].measured.success)


COMMUTING = [("XX", "YY"), ("XY", "ZX"), ("XZ", "YX"), ("YZ", "ZY")]
MIXED = [("XX", "YY"), ("XY", "ZX"), ("XZ", "YZ"), ("YX", "ZY")]  # Only the third anticommutes.


@pytest.mark.parametrize(
    ("couples", "bits", "repetitions", "reads"),
    [
        (COMMUTING, "0010", 1, 1),
        (COMMUTING, "0010" * 5, 3, 1),
        (MIXED, "00", 1, 1),
        (MIXED, "001", 1, 2),
        (MIXED, "00", 9, 2),
    ],
)
def test_a_second_read_is_shipped_only_if_a_couple_in_use_anticommutes(
    tmp_path, couples, bits, repetitions, reads
):
    path = tmp_path / "couples.txt"
    path.write_text("\n".join(map(" ".join, couples)), encoding="utf-8")
    flags = "--bits", bits, "--ordering", path, "--states", 1, "--steps", 4, "--seed", 1
    flags += "--repetitions", repetitions, "--json"
    for command in (("run", "--in-process", "--trials", 50), ("plan",)):
        result = json.loads(cqrac_here(*command, *flags).stdout)
        blocks = result["agreement"]["blocks"]
        assert result["ledger"]["qubits_sent"] == 2 * blocks * repetitions * 4 * reads
