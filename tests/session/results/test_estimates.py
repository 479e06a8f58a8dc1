"""The error bar, and the assertion that rests on it."""

import contextlib

import numpy as np
import pytest
from scipy.stats import beta

from cqrac import Estimate, InputError, assert_success
from cqrac.session.results.estimates import across_seeds
from helpers import tolerance


def estimate_with_errors(trials, page_bits, errors):
    """`errors` gives the wrong bits of the first few trials."""
    right = np.full(trials, page_bits)
    right[: len(errors)] -= np.array(errors, int)
    return Estimate.of(right, np.full(trials, page_bits))


@pytest.mark.parametrize("page_bits", [1, 4, 121])
def test_with_no_error_a_trial_counts_as_one_bit(page_bits):
    assert estimate_with_errors(300, page_bits, []).interval() == pytest.approx(
        (0.025 ** (1 / 300), 1)
    )


def test_with_single_bits_the_interval_is_clopper_and_pearsons():
    expected = beta.ppf(0.005, 170, 31), beta.ppf(0.995, 171, 30)
    assert estimate_with_errors(200, 1, [1] * 30).interval(0.99) == pytest.approx(expected)


@pytest.mark.parametrize("errors", [1, 2])
def test_a_few_isolated_errors_do_not_rule_out_pages_that_fail_whole(errors):
    """With 0.3 % of pages wholly wrong, 300 trials meet none 40 % of the time."""
    assert estimate_with_errors(300, 121, [1] * errors).low < 0.997


@pytest.mark.parametrize(
    ("trials", "bits", "usual", "failing", "when_failing"),
    [
        (300, 121, 0.999, 0.005, 0.0),
        (300, 121, 0.999, 0.005, 0.5),
        (300, 121, 0.99, 0.02, 0.0),
        (60, 40, 1.0, 0.5, 0.5),
        (20, 9841, 0.509, 0.05, 1.0),
        (5, 4, 0.9, 0.0, 0.0),
        (1000, 13, 0.7, 0.002, 0.0),
        (200, 1, 0.97, 0.0, 0.0),
    ],
)
def test_each_end_of_the_interval_errs_no_more_than_stated(
    trials, bits, usual, failing, when_failing
):
    """A share `failing` of the pages has another success. The last page of the data is short."""
    random, rounds = np.random.default_rng(1), 1500
    truth, too_high, too_low, passed = usual + failing * (when_failing - usual), 0, 0, 0
    for _ in range(rounds):
        checked = np.where(random.random(trials) < 0.05, (bits + 2) // 3, bits)
        rates = np.where(random.random(trials) < failing, when_failing, usual)
        estimate = Estimate.of(random.binomial(checked, rates), checked)
        too_high, too_low = too_high + (estimate.low > truth), too_low + (estimate.high < truth)
        with contextlib.suppress(AssertionError):
            assert_success(estimate, truth + 1e-9, confidence=0.9)
            passed += 1
    assert max(too_high, too_low) / rounds < 0.025 + tolerance(0.025, rounds)
    assert passed / rounds < 0.1 + tolerance(0.1, rounds)


@pytest.mark.parametrize("seeds", [2, 3, 10])
def test_an_interval_across_seeds_covers_their_mean(seeds):
    """Each seed's codebook is 40 bits, of which 78 % are right on average."""
    random, rounds, covered = np.random.default_rng(1), 600, 0
    for _ in range(rounds):
        codebooks = random.binomial(40, 0.78, seeds) / 40
        estimates = [Estimate.of(random.binomial(4, p, 500), np.full(500, 4)) for p in codebooks]
        _, low, high = across_seeds(estimates)
        covered += low <= 0.78 <= high
    assert covered / rounds > 0.95 - tolerance(0.95, rounds)


def test_estimates_add_up_to_the_estimate_of_all_their_trials():
    right, checked = np.array([3, 0, 4, 2, 1]), np.array([4, 4, 4, 2, 3])
    parts = Estimate.of(right[:2], checked[:2]) + Estimate.of(right[2:], checked[2:])
    assert parts == Estimate.of(right, checked)
    assert (parts.trials, parts.bits_checked, parts.bits_right) == (5, 17, 10)


@pytest.mark.parametrize(("confidence", "trials"), [(0.8, 161), (0.95, 299), (0.999, 688)])
def test_the_assertion_needs_just_the_trials_that_its_confidence_takes(confidence, trials):
    assert 0.99**trials <= 1 - confidence < 0.99 ** (trials - 1)
    assert_success(estimate_with_errors(trials, 4, []), 0.99, confidence=confidence)
    with pytest.raises(AssertionError, match="More trials"):
        assert_success(estimate_with_errors(trials - 1, 4, []), 0.99, confidence=confidence)


def test_the_assertion_says_when_a_claim_is_false():
    with pytest.raises(AssertionError, match="short"):
        assert_success(estimate_with_errors(900, 4, [1] * 900), 0.99)


@pytest.mark.parametrize("wrong", [(0.9, 0.9), (Estimate(), 99), (Estimate(), float("nan"))])
def test_an_assertion_that_makes_no_sense_is_refused(wrong):
    with pytest.raises(InputError):
        assert_success(*wrong)


def test_with_many_errors_the_interval_is_the_usual_one_for_a_ratio_of_sums():
    random = np.random.default_rng(1)
    checked = random.integers(10, 60, size=20_000)
    right = random.binomial(checked, random.choice([0.65, 0.8], size=20_000))
    estimate = Estimate.of(right, checked)
    standard_error = np.linalg.norm(right - estimate.success * checked) / checked.sum()
    assert (estimate.high - estimate.low) / 2 == pytest.approx(1.96 * standard_error, rel=0.05)


def test_one_large_trial_among_tiny_ones_counts_as_little_more_than_one():
    sizes = np.array([100_000] + [1] * 99)
    assert Estimate.of(sizes, sizes).low == pytest.approx(0.025, abs=0.001)
