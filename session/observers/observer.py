"""`SessionObserver`, the base class of the optional features that follow a user's session.

An `AsyncSession` tells its observers before and after each call to Bob, and lets them add to its
report. So the session itself needs no code for the simulated clock, a device's bill, recordings or
traces.
"""

from dataclasses import dataclass

from cqrac.common.errors import CqracError, PeerError
from cqrac.common.reading.answers import Answer, TrialBatch
from cqrac.common.reading.query_call import Observed, QueryCall
from cqrac.session.results.estimates import Estimate
from cqrac.session.results.report import Report


@dataclass
class AnsweredCall:
    """One call that Bob has answered.

    Attributes:
        answers: His answers, marked as right or wrong. An observer may replace one, to add to it.
        bits_right: By answer: how many of its bits match the data. None if the user lacks it.
        observed: Whatever else the call's options have had Bob collect.
    """

    call: QueryCall
    answers: list[Answer]
    bits_right: list[int] | None
    observed: Observed


class SessionObserver:
    """An optional feature that follows the queries and trials of one `AsyncSession`.

    The methods here do nothing, and a subclass overrides those that it needs.
    """

    def before_queries(self, call: QueryCall) -> QueryCall:
        """Return the call that is to go to Bob, with any option that this feature needs."""
        return call

    def after_queries(self, answered: AnsweredCall) -> None:
        """Take note of Bob's answers to a call."""

    async def before_trials(self, count: int) -> None:
        """Take note that so many trials are to be run, or refuse them."""

    def after_batch_of_trials(self, batch: TrialBatch) -> None:
        """Take note of one batch of those trials."""

    async def after_trials(self, estimate: Estimate) -> None:
        """Take note that those trials have all been run, and have measured this success."""

    async def after_failure(self, error: BaseException) -> None:
        """Take note that some queries or trials have ended in this error."""

    def add_to_report(self, report: Report) -> Report:
        """Return the report, with this feature's part filled in."""
        return report


def is_refusal(error: BaseException) -> bool:
    """Whether an error is a party's own reply, so that Bob can still be asked for his status."""
    return isinstance(error, CqracError) and not isinstance(error, PeerError)
