"""An assertion for users' tests."""

from cqrac.common.errors import InputError
from cqrac.session.estimates import Estimate


def assert_success(estimate: Estimate, at_least: float, *, confidence: float = 0.95) -> None:
    """Fail unless the trials show, at this one-sided confidence, a success of `at_least`.

    Too few trials fail too, since they show nothing. Even with no error it takes about
    3/(1 − F) trials to show F at 95 %.

    >>> import numpy as np
    >>> assert_success(Estimate.of(np.full(300, 4), np.full(300, 4)), 0.99)
    """
    __tracebackhide__ = True
    if not isinstance(estimate, Estimate):
        raise InputError(f"{estimate!r} has no error bar. Pass the result of session.trials(N).")
    if not 0 <= at_least <= 1:
        raise InputError(f"the success to reach is {at_least}. Give a probability, like 0.99.")
    if not 0.5 < confidence < 1:
        raise InputError(f"confidence is {confidence}. Give a probability above 0.5 and below 1.")
    low, high = estimate.interval(2 * confidence - 1)
    if not low >= at_least:
        verdict = "It falls short." if high < at_least else "More trials may settle it."
        raise AssertionError(
            f"success {at_least} is not shown at {confidence:.1%} confidence: {estimate.trials} "
            f"trials measured {estimate.success:.5f}, with a lower bound of {low:.5f}. {verdict}"
        )
