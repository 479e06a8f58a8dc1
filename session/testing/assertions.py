"""`assert_success`, with which a user's test checks statistically that a success is reached."""

import traceback
from collections.abc import Awaitable
from typing import overload

from cqrac.common import caps
from cqrac.common.errors import InputError
from cqrac.session.blocking_session import Session
from cqrac.session.results.estimates import Estimate, check_one_sided_confidence
from cqrac.session.session import AsyncSession
from cqrac.session.testing.sequential_test import InterimTest, SequentialTest, plan_interim_tests
from cqrac.session.testing.unawaited import note_assertion, note_start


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
    """Fail unless trials show, at this one-sided confidence, that the success reaches `at_least`.

    The failure says whether the trials contradict the claim, or only leave it unproven. Even with
    no wrong bit it takes about 3/(1 − F) trials to show F at 95 %, since F to that power is about
    e⁻³, or 5 %.

    Args:
        estimate: A protocol session, on which as many trials are run as the claim needs. Or the
            result of some trials. With an `AsyncSession`, await the call. Under pytest, a test that
            forgets to do so fails.
        at_least: The success per bit that is claimed.
        confidence: A false claim passes with a probability of at most 1 − `confidence`.
        max_trials: The most trials to run on a protocol session. By default it is the larger of
            100,000 and eight times the number that would show the claim with no wrong bit, but
            within the cap on trials.

    Returns:
        Given a protocol session, the `Estimate` from the trials that were run. Otherwise None.

    Raises:
        AssertionError: If the claim is false, or unproven.
        InputError: If an argument is out of range, or no allowed number of trials could show the
            claim.

    Examples:
        >>> with cqrac.launch(b"hi", seed=1, reader="identify", in_process=True) as session:
        ...     cqrac.assert_success(session, 0.99).success
        1.0
    """
    __tracebackhide__ = True  # So that pytest shows a failure at the caller's line.
    if not isinstance(estimate, Estimate | Session | AsyncSession):
        raise InputError(
            f"{estimate!r} has no error bar. Pass a protocol session, or the result of its trials."
        )
    if not (caps.is_number(at_least) and 0 <= at_least <= 1):
        raise InputError(f"the success to reach is {at_least!r}. Give a probability, like 0.99.")
    check_one_sided_confidence(confidence)
    if isinstance(estimate, Estimate):
        # No more trials can be run, so one test gets the whole allowed chance of passing a false
        # claim. `add` raises if that test fails.
        only_test = InterimTest(estimate.trials, risk=1 - confidence)
        remedy = "Pass the protocol session itself, and it will run as many trials as it takes."
        SequentialTest(at_least, confidence, [only_test], remedy).add(estimate)
        return None
    planned = plan_interim_tests(at_least, confidence, max_trials)
    test = SequentialTest(at_least, confidence, planned, "Raise max_trials, or claim less.")
    if isinstance(estimate, AsyncSession):
        assertion = _run_async(test, estimate)
        caller = traceback.extract_stack(limit=2)[0]
        note_assertion(assertion, f"{caller.filename}:{caller.lineno}")
        return assertion
    while test.trials_wanted:
        test.add(estimate.trials(test.trials_wanted))
    return test.found


async def _run_async(test: SequentialTest, session: AsyncSession) -> Estimate:
    """Run trials on an asyncio protocol session until the claim is shown or the test fails."""
    __tracebackhide__ = True
    note_start()
    while test.trials_wanted:
        test.add(await session.trials(test.trials_wanted))
    return test.found
