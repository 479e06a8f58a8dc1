"""The sequential test behind `assert_success`, which stops as soon as trials settle a claim.

The claim is that the success per bit is at least F. It is tested several times as the trials come
in. Each such *interim test* accepts the claim if a lower confidence bound on the success reaches F,
and rejects it if an upper bound is below F. The *risk* α_j of test j bounds the probability that it
accepts a false claim. By Bonferroni's inequality, the whole procedure has the confidence asked for
if

    Σ α_j = α = 1 − confidence.

Our own schedule is to make main test j = 1, 2, … after N·2^(j − 1) trials, with

    α_j = α / (j·(j + 1)),    N = ⌈1.1 · ln(α/2) / ln F⌉,

and to give a last test, at the cap on trials, all the risk that is left. A *futility check* is an
early interim test with next to no risk, which is there to reject a plainly false claim.

An `Estimate` holds the counts from some trials, and gives a confidence interval for their success.
The sum of two estimates is the estimate from the trials of both.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from cqrac.common import caps
from cqrac.common.errors import InputError
from cqrac.common.wording import counted, probability
from cqrac.session.results.estimates import Estimate

_USUAL_CAP = 100_000  # The default for the most trials, unless the claim needs more.
# Numbers of trials at which to give up early on a claim that is plainly false.
_FUTILITY_CHECKS = (1_000, 10_000, 100_000, 1_000_000)
_RISK_SHARE_OF_A_FUTILITY_CHECK = 1e-6


class InterimTest(NamedTuple):
    """One planned test of the claim, made on all the trials up to some number.

    Attributes:
        trials: How many trials must have been run in all.
        risk: An upper bound on the probability that this test accepts a false claim.
    """

    trials: int
    risk: float


@dataclass
class SequentialTest:
    """A test, made in stages, of the claim that the success per bit is `at_least` some value.

    The caller runs `trials_wanted` more trials and gives their estimate to `add`. It repeats that
    until none are wanted.

    Attributes:
        confidence: The one-sided confidence of all the interim tests together.
        remaining: The interim tests that are still to come. It is empty once the claim is shown.
        remedy: The sentence that tells the user how to get more trials, if the claim is unproven.
        found: The estimate from all the trials so far.
    """

    at_least: float
    confidence: float
    remaining: list[InterimTest]
    remedy: str = ""
    found: Estimate = field(default_factory=Estimate)

    @property
    def trials_wanted(self) -> int:
        """How many more trials the next interim test needs. It is 0 once the claim is shown."""
        return self.remaining[0].trials - self.found.trials if self.remaining else 0

    def add(self, trials: Estimate) -> None:
        """Take the estimate from the `trials` that were wanted, and make the next interim test.

        The claim is shown once the lower confidence bound on the success reaches it.

        Raises:
            AssertionError: If the upper confidence bound is below the claim, or if the claim is
                still unproven at the last test.
        """
        __tracebackhide__ = True  # So that pytest shows a failure at the caller's line.
        self.found += trials
        test = self.remaining.pop(0)
        # The interval is two-sided, so at this confidence each end is wrong with the test's risk.
        low, high = self.found.interval(1 - 2 * test.risk)
        if low >= self.at_least:
            self.remaining.clear()
            return
        if high < self.at_least:
            verdict = (
                f"It falls short: the claim is false, with an upper bound of {probability(high)}."
            )
        elif self.remaining:
            return
        else:
            verdict = (
                f"The claim is only unproven, with a lower bound of {probability(low)}. "
                f"More trials may settle it. {self.remedy}"
            )
        raise AssertionError(
            f"success {self.at_least} is not shown at {self.confidence:.1%} confidence: "
            f"{counted(self.found.trials, 'trial')} measured {probability(self.found.success)} "
            f"on {counted(self.found.bits_checked, 'bit')}. {verdict}"
        )


def plan_interim_tests(
    at_least: float, confidence: float, max_trials: int | None
) -> list[InterimTest]:
    """Plan the interim tests of a claim: after how many trials each is made, and at what risk.

    The first main test comes after enough trials to show the claim if no bit is wrong, and each
    further one after twice as many as the one before. Any futility checks come before those. The
    last test comes at `max_trials`, or at a default cap, and nothing is planned beyond it.

    The risks add up to 1 − `confidence`, so the confidence holds at whichever test the trials stop.
    This is alpha spending with Bonferroni's bound. Main test j gets the share 1/(j·(j + 1)) of the
    risk, since those shares sum to 1. The futility checks get next to none, and the last test gets
    all that is left.
    """
    if at_least == 1:
        raise InputError("no number of trials can show a success of 1. Give one like 0.999999.")
    risk = 1 - confidence
    # N trials with no wrong bit show a success F once F^N is below the first test's risk, which is
    # risk/2. The data's last page may be short, and trials of unequal size count as fewer in the
    # interval, so the factor 1.1 adds 10 % to N. A claim below ½ is planned as if it were ½.
    without_errors = math.ceil(1.1 * math.log(risk / 2) / math.log(max(at_least, 0.5)))
    # The factor 8 leaves room for three doublings, for when some bits do come out wrong.
    usual_cap = min(max(_USUAL_CAP, 8 * without_errors), caps.TRIALS)
    if max_trials is None:
        cap = usual_cap
    else:
        cap = caps.check_whole("max_trials", max_trials, 1, caps.TRIALS)
    if max_trials is None and at_least**cap > risk:
        raise InputError(
            f"even with no error, {cap:,} trials cannot show a success of {at_least}. Claim less, "
            "or add up the results of several calls of trials() and pass their sum."
        )
    tests = [
        InterimTest(trials, risk * _RISK_SHARE_OF_A_FUTILITY_CHECK)
        for trials in _FUTILITY_CHECKS
        if trials < min(without_errors, cap)
    ]
    trials = without_errors
    number = 1
    while trials < cap:
        tests.append(InterimTest(trials, risk / (number * (number + 1))))
        trials = 2 * trials
        number = number + 1
    risk_left = risk - sum(test.risk for test in tests)
    return [*tests, InterimTest(cap, risk_left)]
