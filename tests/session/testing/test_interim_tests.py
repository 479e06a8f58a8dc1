"""When `assert_success` stops, blocking or awaited, against binomial tails worked out here."""

import contextlib
import inspect
import re

import numpy as np
import pytest
from scipy.stats import binom

import cqrac

# For a success of 0.9 at 95 %. The first test comes after ⌈1.1·ln 0.025/ln 0.9⌉ = 39 trials, test j
# takes 1/(j·(j + 1)) of the risk, and the one at `max_trials` takes the rest.
TRIALS = [39, 78, 156, 312, 624, 1000]
RISKS = [0.05 / 2, 0.05 / 6, 0.05 / 12, 0.05 / 20, 0.05 / 30, 0.05 / 6]


def fewest_right_that_pass(trials, claim, risk):
    return int(np.flatnonzero(binom.sf(np.arange(trials + 2) - 1, trials, claim) <= risk)[0])


def most_right_that_refute(trials, claim, risk):
    return int(np.flatnonzero(binom.cdf(np.arange(trials + 1), trials, claim) < risk)[-1])


PASSING = [fewest_right_that_pass(n, 0.9, risk) for n, risk in zip(TRIALS, RISKS, strict=True)]
REFUTING = [most_right_that_refute(n, 0.9, risk) for n, risk in zip(TRIALS, RISKS, strict=True)]


@pytest.fixture(scope="module")
def book():
    return cqrac.encode(cqrac.Data.random(40, seed=1), seed=1)


@pytest.fixture(params=["blocking", "awaited"])
async def session(request, book):
    if request.param == "blocking":
        with cqrac.launch(book, seed=1, in_process=True) as opened:
            yield opened
    else:
        async with cqrac.alaunch(book, seed=1, in_process=True) as opened:
            yield opened


async def asserted(session, claim, **options):
    result = cqrac.assert_success(session, claim, **options)
    return await result if inspect.isawaitable(result) else result


def script(session, right_after):
    """Make trials of one bit each, of which `right_after(n)` of the first n are right.

    The list that it returns grows by the total number of trials after each call.
    """
    totals = []

    def trials(count):
        before = totals[-1] if totals else 0
        totals.append(before + count)
        right = right_after(before + count) - (right_after(before) if before else 0)
        assert 0 <= right <= count
        return cqrac.Estimate.of(np.arange(count) < right, np.ones(count))

    async def awaited_trials(count):
        return trials(count)

    session.trials = awaited_trials if inspect.iscoroutinefunction(session.trials) else trials
    return totals


def through(counts):
    """Right answers that come to these counts after each of `TRIALS`."""
    return lambda trials: round(np.interp(trials, TRIALS[: len(counts)], counts))


def bound_in(failure):
    return float(re.search(r"bound of (\d\.\d+)", str(failure.value))[1])


@pytest.mark.parametrize("stop", range(len(TRIALS)))
async def test_a_claim_passes_as_soon_as_its_binomial_tail_is_within_that_tests_risk(session, stop):
    totals = script(session, through([*(right - 1 for right in PASSING[:stop]), PASSING[stop]]))
    found = await asserted(session, 0.9, max_trials=1000)
    assert totals == TRIALS[: stop + 1]
    assert (found.trials, found.bits_right) == (TRIALS[stop], PASSING[stop])


@pytest.mark.parametrize("stop", range(len(TRIALS)))
async def test_a_claim_is_called_false_as_soon_as_the_other_tail_is_within_it(session, stop):
    totals = script(session, through([*(right + 1 for right in REFUTING[:stop]), REFUTING[stop]]))
    with pytest.raises(AssertionError, match="is false") as failure:
        await asserted(session, 0.9, max_trials=1000)
    assert totals == TRIALS[: stop + 1]
    assert f"{TRIALS[stop]:,} trials" in str(failure.value)
    assert f"{REFUTING[stop] / TRIALS[stop]:.4f}" in str(failure.value)
    tail = binom.cdf(REFUTING[stop], TRIALS[stop], bound_in(failure))
    assert tail == pytest.approx(RISKS[stop], rel=0.03)  # The bound has four digits.


async def test_a_claim_that_is_always_one_bit_short_ends_unproven_at_the_most_trials(session):
    totals = script(session, through([right - 1 for right in PASSING]))
    with pytest.raises(AssertionError, match="unproven") as failure:
        await asserted(session, 0.9, max_trials=1000)
    assert totals == TRIALS
    assert binom.sf(PASSING[-1] - 2, 1000, bound_in(failure)) == pytest.approx(RISKS[-1], rel=0.03)


async def test_the_chances_of_passing_a_false_claim_add_up_to_no_more_than_the_risk(session):
    """This assumes no schedule. It finds the fewest right bits that pass each test in turn."""
    claim, most, just_short, risk = 0.7, 400, {0: 0}, 0
    while (done := max(just_short)) < most:
        for wrong in range(done - just_short[done], most):
            totals = script(session, lambda n, wrong=wrong: just_short.get(n, n - wrong))
            with contextlib.suppress(AssertionError):
                await asserted(session, claim, confidence=0.8, max_trials=most)
                if totals[-1] == totals[len(just_short) - 1]:
                    continue
            break
        trials = totals[len(just_short) - 1]
        just_short[trials] = trials - wrong
        risk += binom.sf(trials - wrong, trials, claim)
    assert 0.1 < risk <= 0.2  # Whole numbers of bits cannot use all of it.


@pytest.mark.parametrize(
    ("claim", "most", "expected"),
    [
        (0.9, 1, [1]),
        (0.9, 78, [39, 78]),
        (0.9, 79, [39, 78, 79]),
        (0.9, None, [*(39 * 2**doublings for doublings in range(12)), 100_000]),
        (0.25, 30, [6, 12, 24, 30]),  # A claim below ½ starts where ½ would.
        (0.9999, 5000, [1000, 5000]),
        (0.9999, None, [1000, 10_000, 40_576, 81_152, 162_304, 8 * 40_576]),
    ],
)
async def test_the_trials_double_up_to_their_cap_and_never_pass_it(session, claim, most, expected):
    totals = script(session, lambda trials: round(claim * trials))
    with pytest.raises(AssertionError, match="unproven"):
        await asserted(session, claim, max_trials=most)
    assert totals == expected


@pytest.mark.parametrize(("spared", "end"), [(0, 1000), (1, 2000)])
async def test_the_early_tests_of_a_claim_near_1_take_a_millionth_of_the_risk(session, spared, end):
    wrong = 1000 - most_right_that_refute(1000, 0.999, 0.05e-6) - spared
    totals = script(session, lambda trials: trials - wrong)
    with pytest.raises(AssertionError, match=f"{end:,} trials.*is false"):
        await asserted(session, 0.999, max_trials=2000)
    assert totals[-1] == end


async def test_the_trials_that_an_assertion_returns_are_all_that_the_session_ran(session):
    """The encoding is exact, so it stops after ⌈1.1·ln 0.025/ln 0.999⌉ trials of 4 bits."""
    found = await asserted(session, 0.999)
    assert (found.trials, found.bits_right) == (4056, 4 * 4056)
    assert session.report().trials == 4056


async def test_a_session_runs_no_more_trials_than_it_is_allowed(session):
    with pytest.raises(AssertionError, match="unproven"):
        await asserted(session, 0.999, max_trials=1100)
    assert session.report().trials == 1100
