"""An assertion for users' tests."""

import math
from collections.abc import Awaitable
from typing import NamedTuple, overload

from cqrac.common import caps
from cqrac.common.checks import check_whole, is_number
from cqrac.common.errors import InputError
from cqrac.common.wording import counted, probability
from cqrac.session.blocking import Session
from cqrac.session.results.estimates import Estimate, check_one_sided_confidence
from cqrac.session.session import AsyncSession

_USUAL_CAP = 100_000
_FUTILITY_CHECKS = (1_000, 10_000, 100_000, 1_000_000)  # Trials, too few to show a claim near 1.
_RISK_SHARE_OF_A_FUTILITY_CHECK = 1e-6


@overload
def assert_success(estimate: Estimate, at_least: float, *, confidence: float = 0.95) -> None: ...
@overload
def assert_success(
    estimate: Session, at_least: float, *, confidence: float = 0.95, max_trials: int | None = None
) -> Estimate: ...
@overload
def assert_success(
    estimate: AsyncSession,
    at_least: float,
    *,
    confidence: float = 0.95,
    max_trials: int | None = None,
) -> Awaitable[Estimate]: ...
def assert_success(
    estimate: Estimate | Session | AsyncSession,
    at_least: float,
    *,
    confidence: float = 0.95,
    max_trials: int | None = None,
) -> Estimate | Awaitable[Estimate] | None:
    """Fail unless trials show, at this one-sided confidence, a success of `at_least`.

    The failure says whether the claim is false, or only unproven. Even with no error it takes about
    3/(1 − F) trials to show F at 95 %.

    Args:
        estimate: The result of some trials. Or a protocol session, on which as many are run as the
            claim needs; their `Estimate` is returned. With an `AsyncSession`, await the call.
        max_trials: For a protocol session. By default 100,000, or eight times what the claim takes
            with no error if that is more.

    >>> import numpy as np
    >>> assert_success(Estimate.of(np.full(300, 4), np.full(300, 4)), 0.99)
    """
    __tracebackhide__ = True
    if not isinstance(estimate, Estimate | Session | AsyncSession):
        raise InputError(
            f"{estimate!r} has no error bar. Pass a protocol session, or the result of its trials."
        )
    if not (is_number(at_least) and 0 <= at_least <= 1):
        raise InputError(f"the success to reach is {at_least!r}. Give a probability, like 0.99.")
    check_one_sided_confidence(confidence)
    if isinstance(estimate, Estimate):
        _is_shown(
            estimate,
            at_least,
            confidence,
            _InterimTest(estimate.trials, 1 - confidence, is_last=True),
        )
        return None
    looks = plan_interim_tests(at_least, confidence, max_trials)
    if isinstance(estimate, AsyncSession):
        return _assert_async(estimate, at_least, confidence, looks)
    found = Estimate()
    for look in looks:
        found += estimate.trials(look.trials - found.trials)
        if _is_shown(found, at_least, confidence, look):
            break
    return found


class _InterimTest(NamedTuple):
    """A look at the first so many `trials`. It passes a false claim with probability `risk`."""

    trials: int
    risk: float
    is_last: bool


def plan_interim_tests(
    at_least: float, confidence: float, max_trials: int | None
) -> list[_InterimTest]:
    """Looks after ever twice as many trials, whose p_values add up to 1 − `confidence`.

    This is alpha spending with Bonferroni's bound, so the confidence holds wherever they stop. Look
    j gets 1/(j·(j + 1)) of the risk, and the last gets all that is left. Before the first look that
    could show the claim come a few *glances*, with next to no risk, which end a plainly false one.
    """
    if at_least == 1:
        raise InputError("no number of trials can show a success of 1. Give one like 0.999999.")
    risk = 1 - confidence
    # The tenth more allows for the data's last page, which may be short.
    without_errors = math.ceil(1.1 * math.log(risk / 2) / math.log(max(at_least, 0.5)))
    usual_cap = min(max(_USUAL_CAP, 8 * without_errors), caps.TRIALS)
    cap = usual_cap if max_trials is None else check_whole("max_trials", max_trials, 1, caps.TRIALS)
    if max_trials is None and at_least**cap > risk:
        raise InputError(
            f"even with no error, {cap:,} trials cannot show a success of {at_least}. Claim less, "
            "or add up the results of several calls of trials() and pass their sum."
        )
    looks = [
        _InterimTest(trials, risk * _RISK_SHARE_OF_A_FUTILITY_CHECK, is_last=False)
        for trials in _FUTILITY_CHECKS
        if trials < min(without_errors, cap)
    ]
    trials, number = without_errors, 1
    while trials < cap:
        looks.append(_InterimTest(trials, risk / (number * (number + 1)), is_last=False))
        trials, number = 2 * trials, number + 1
    return [*looks, _InterimTest(cap, risk - sum(look.risk for look in looks), is_last=True)]


async def _assert_async(
    session: AsyncSession, at_least: float, confidence: float, looks: list[_InterimTest]
) -> Estimate:
    __tracebackhide__ = True
    found = Estimate()
    for look in looks:
        found += await session.trials(look.trials - found.trials)
        if _is_shown(found, at_least, confidence, look):
            break
    return found


def _is_shown(found: Estimate, at_least: float, confidence: float, look: _InterimTest) -> bool:
    """Raises if the claim is false, or if it is unproven at the last look."""
    __tracebackhide__ = True
    low, high = found.interval(1 - 2 * look.risk)
    if low >= at_least:
        return True
    if high < at_least:
        verdict = f"It falls short: the claim is false, with an upper bound of {probability(high)}."
    elif look.is_last:
        verdict = f"The claim is only unproven, with a lower bound of {probability(low)}."
        verdict += " More trials may settle it."
    else:
        return False
    raise AssertionError(
        f"success {at_least} is not shown at {confidence:.1%} confidence: "
        f"{counted(found.trials, 'trial')} measured {probability(found.success)}. {verdict}"
    )
