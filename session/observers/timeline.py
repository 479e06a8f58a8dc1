"""The observer that follows the simulated clock for one client, and reports on the times.

With the clock on, each answer says when its query arrived and when Bob answered it. This observer
gathers those times into the report's part on the clock: the latencies, what they were spent on, and
the success against time.

It also warns of *stale* copies. A copy decays while Bob holds it, and Alice chooses the number of
copies T for a planned age. An older copy is stale, and the success is not promised for it. A
*resupply* is a further shipment, with which Bob replaces copies that are spent or stale.
"""

import collections
import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from cqrac.common.code.agreement import Agreement
from cqrac.common.code.clock import QueryTimes
from cqrac.common.code.timetable import Timetable
from cqrac.common.errors import warn
from cqrac.common.numerics.arrays import Floats
from cqrac.common.reading.answers import Answer, TrialBatch
from cqrac.common.reading.query_call import QueryCall
from cqrac.common.wording import simulated_time
from cqrac.session.observers.observer import AnsweredCall, SessionObserver
from cqrac.session.results.estimates import Estimate
from cqrac.session.results.report import Report

_MOST_POINTS = 20  # Into which the answers are gathered, for the success against time.
_MOST_ROUNDING_OF_A_DELAY = 0.05  # As a share of that delay.


class StaleCopiesWarning(UserWarning):
    """The warning that copies were older than T was planned for."""


class Timeline(SessionObserver):
    """The observer of a session with a clock, which keeps what this client has seen of the time.

    Args:
        now: Gives the time on the clock, as this client last heard it.
    """

    def __init__(self, agreement: Agreement, now: Callable[[], float | None]) -> None:
        self._timetable = Timetable(agreement)
        self._clock = self._timetable.clock
        self._now = now
        self._resupplied_at: list[float] = []  # When Bob asked for each resupply of this client's.
        # Of the trials that are being run: the time for which they stand, and their oldest copy.
        self._trials_at = 0.0
        self._oldest_in_trials: float | None = None
        # By time: the bits that were right in the answers given then, and the bits checked.
        self._answered: dict[float, list[int]] = collections.defaultdict(lambda: [0, 0])
        self._trials: dict[float, Estimate] = collections.defaultdict(Estimate)
        self._stale_trials = 0
        self._has_warned_of_rounding = False

    def before_queries(self, call: QueryCall) -> QueryCall:
        """Let queries that have no times of their own arrive now."""
        return call if call.times else dataclasses.replace(call, times=QueryTimes())

    def after_queries(self, answered: AnsweredCall) -> None:
        """Note the resupplies, and how many bits were right at each time. Warn of stale copies."""
        self._resupplied_at += answered.observed.resupplied_at
        if answered.bits_right is not None:
            for answer, bits_right in zip(answered.answers, answered.bits_right, strict=True):
                counts = self._answered[answer.answered_at or 0.0]
                counts[0] += bits_right
                counts[1] += len(answer.bits)
        self._warn_if_stale(answered.answers)
        self._warn_if_rounded(answered.answers)

    async def before_trials(self, count: int) -> None:
        """Forget the ages of earlier trials."""
        self._oldest_in_trials = None

    def after_batch_of_trials(self, batch: TrialBatch) -> None:
        """Note the time for which a batch of trials stands, and the age of its oldest copy."""
        self._trials_at = batch.status.now or 0.0
        if batch.age is not None:
            self._oldest_in_trials = max(self._oldest_in_trials or 0, batch.age)

    async def after_trials(self, estimate: Estimate) -> None:
        """Note the success of some trials at their time. Warn if their oldest copy was stale."""
        self._trials[self._trials_at] += estimate
        age = self._oldest_in_trials
        if age is not None and self._clock.is_stale(age, self._trials_at):
            self._stale_trials += estimate.trials
            self._warn("these trials read", age)

    def add_to_report(self, report: Report) -> Report:
        """Fill in the report's part on the clock."""
        return dataclasses.replace(report, clock=self._summary(report.answers))

    def _warn_if_stale(self, answers: Sequence[Answer]) -> None:
        """Warn if any of these answers rests on a stale copy."""
        ages = [answer.age or 0 for answer in answers if answer.stale]
        if not ages:
            return
        which = f"{len(ages):,} of {len(answers):,} answers" if len(answers) > 1 else "the answer"
        self._warn(f"{which} came from", max(ages))

    def _warn_if_rounded(self, answers: Sequence[Answer]) -> None:
        """Warn once if the clock stands so late that a float cannot hold Bob's shortest delays."""
        times = [answer.answered_at or 0 for answer in answers if answer.copies]
        if self._has_warned_of_rounding or not times:
            return
        delays = [self._clock.seconds_per_copy or math.inf]
        if self._timetable.agreement.resupply:
            delays.append(self._timetable.shipping)
        resolution = math.ulp(max(times))
        if resolution > _MOST_ROUNDING_OF_A_DELAY * min(delays):
            self._has_warned_of_rounding = True
            warn(
                f"at {max(times):.3g} s the clock's times are rounded to {resolution:.1g} s, while "
                f"Bob has delays of only {min(delays):.1g} s. So latencies and ages are off, and "
                "may come out as 0. Count the times from the start of the protocol session: "
                "subtract the first of them."
            )

    def _summary(self, answers: Sequence[Answer]) -> dict[str, Any]:
        """The report's part on the clock, given all this client's answers."""
        timetable = self._timetable
        clock = self._clock
        latencies = [answer.seconds for answer in answers]
        return {
            "source_hz": clock.source_hz,
            "measure_hz": clock.measure_hz,
            "on_arrival": clock.on_arrival,
            "shipping_s": timetable.shipping,
            "flight_s": clock.flight,
            "planned_age_s": clock.planned_age,
            "first_answer_by_s": timetable.latest_answer(),
            "now": self._now(),
            "resupplied_at": list(self._resupplied_at),
            "mean_latency_s": float(np.mean(latencies)) if answers else None,
            "longest_latency_s": max(latencies, default=None),
            "spent_s": self._time_spent(answers) if answers else None,
            "stale_answers": sum(answer.stale for answer in answers),
            "stale_trials": self._stale_trials,
            "success_over_time": self._success_over_time(),
        }

    def _warn(self, who: str, age: float) -> None:
        """Warn that some answers or trials, which `who` names with its verb, had stale copies."""
        timetable = self._timetable
        planned = simulated_time(self._clock.planned_age or 0)
        fix = "Allow [[resupply]], or use [[reader identify]] [[on_arrival]]"
        if self._clock.on_arrival:
            fix = "Raise [[measure_hz]]"
        elif timetable.agreement.resupply:
            rates = (
                "[[source_hz]] and [[measure_hz]]" if self._clock.measure_hz else "[[source_hz]]"
            )
            fix = (
                f"Even a new shipment's copies get {simulated_time(timetable.oldest_age())} old, "
                f"so raise {rates}, or use [[reader identify]] [[on_arrival]]"
            )
        warn(
            f"{who} stale copies, up to {simulated_time(age)} old, while T was planned for "
            f"{planned}. The success is not promised for those. {fix}. If that age is well below "
            "t1 and t2, you can also plan for it, with [[noise held=SECONDS]].",
            StaleCopiesWarning,
        )

    def _time_spent(self, answers: Sequence[Answer]) -> dict[str, float]:
        """The parts that add up to the mean latency of these answers."""
        timetable = self._timetable
        asked = np.array([answer.asked_at for answer in answers], float)
        started = np.array([answer.started_at for answer in answers], float)
        answered = np.array([answer.answered_at for answer in answers], float)

        def waited_between(start: float, end: float) -> Floats:
            """By answer: how much of its wait for Bob to start lay between these two times."""
            overlap: Floats = (np.minimum(started, end) - np.maximum(asked, start)).clip(0)
            return overlap

        resupplied_at = np.sort(self._resupplied_at)
        resupplies_before_start = np.searchsorted(resupplied_at, started)
        resupplies_before_answer = np.searchsorted(resupplied_at, answered)
        resupply = (resupplies_before_answer - resupplies_before_start) * timetable.resupply
        waiting = waited_between(timetable.first_arrived_at, np.inf)
        measuring = (answered - started - resupply).clip(0) * bool(self._clock.measure_hz)
        if self._clock.on_arrival:  # Then a query waits only for the identification to end.
            waiting, measuring = measuring, waiting
        parts = {
            "shipping": waited_between(0, timetable.shipping),
            "flight": waited_between(timetable.shipping, timetable.first_arrived_at),
            "waiting": waiting,
            "resupply": resupply,
            "measuring": measuring,
        }
        return {name: float(seconds.mean()) for name, seconds in parts.items()}

    def _success_over_time(self) -> list[dict[str, Any]]:
        """The success per bit of the trials at each time, and of each group of answers in turn."""
        points = []
        times = np.array(sorted(self._answered))
        groups = np.array_split(times, min(len(times), _MOST_POINTS)) if len(times) else []
        for group in groups:
            right, checked = np.sum([self._answered[at] for at in group], axis=0).tolist()
            points.append(("answers", float(group.mean()), right, checked))
        for at, estimate in self._trials.items():
            points.append(("trials", at, estimate.bits_right, estimate.bits_checked))
        return [
            {"of": kind, "at": at, "success": right / checked, "bits_checked": checked}
            for kind, at, right, checked in points
        ]


def with_planned_times(report: Report, agreement: Agreement) -> Report:
    """The report of a shipment that is still unmeasured, with its times if there is a clock."""
    if agreement.clock is None:
        return report
    return Timeline(agreement, now=lambda: None).add_to_report(report)


def main_times(report: Report) -> dict[str, Any]:
    """The two times by which `cqrac plan` compares its options, or none if the clock is off."""
    if report.clock is None:
        return {}
    return {key: report.clock[key] for key in ("first_answer_by_s", "planned_age_s")}
