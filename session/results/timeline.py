"""The simulated times of one client's queries and trials, summed up for a report."""

import collections
from collections.abc import Sequence
from typing import Any

import numpy as np

from cqrac.common.code.timetable import Timetable
from cqrac.common.errors import warn
from cqrac.common.numerics.arrays import Floats
from cqrac.common.reading.answers import Answer
from cqrac.common.wording import simulated_time
from cqrac.session.results.estimates import Estimate

_MOST_POINTS = 20  # Into which the answers are gathered, for the success against time.


class StaleCopiesWarning(UserWarning):
    """The warning that copies were older than T was planned for."""


class Timeline:
    """What one client has seen of a protocol session's clock.

    Attributes:
        resupplied_at: When Bob asked for each resupply that this client's queries needed.
    """

    def __init__(self, timetable: Timetable) -> None:
        self._timetable = timetable
        self._clock = timetable.clock
        self.resupplied_at: list[float] = []
        # By time: the bits that were right in the answers given then, and the bits checked.
        self._answered: dict[float, list[int]] = collections.defaultdict(lambda: [0, 0])
        self._trials: dict[float, Estimate] = collections.defaultdict(Estimate)
        self._stale_trials = 0

    def add_answer(self, answer: Answer, bits_right: int) -> None:
        """Note how many of an answer's bits were right."""
        counts = self._answered[answer.answered_at or 0.0]
        counts[:] = counts[0] + bits_right, counts[1] + len(answer.bits)

    def add_trials(self, at: float, age: float | None, estimate: Estimate) -> None:
        """Note some trials, with their time and their oldest copy's age. Warn if that is stale."""
        self._trials[at] += estimate
        if age is not None and self._clock.is_stale(age, at):
            self._stale_trials += estimate.trials
            self._warn("these trials read", age)

    def warn_if_stale(self, answers: Sequence[Answer]) -> None:
        """Warn if any of these answers rests on a stale copy."""
        if ages := [answer.age or 0 for answer in answers if answer.stale]:
            some = f"{len(ages):,} of {len(answers):,} answers" if answers[1:] else "the answer"
            self._warn(f"{some} came from", max(ages))

    def summary(self, answers: Sequence[Answer], now: float | None) -> dict[str, Any]:
        """The report's part on the clock, given all this client's answers and the time."""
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
            "now": now,
            "resupplied_at": list(self.resupplied_at),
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
        fix = "Allow --resupply, or use --reader identify --on-arrival"
        if self._clock.on_arrival:
            fix = "Raise --measure-hz"
        elif timetable.agreement.resupply:
            rates = "--source-hz and --measure-hz" if self._clock.measure_hz else "--source-hz"
            fix = (
                f"Even a new shipment's copies get {simulated_time(timetable.oldest_age())} old, "
                f"so raise {rates}, or use --reader identify --on-arrival"
            )
        warn(
            f"{who} stale copies, up to {simulated_time(age)} old, while T was planned for "
            f"{planned}. The success is not promised for those. {fix}. If that age is well below "
            "t1 and t2, you can also plan for it, with --noise held=SECONDS.",
            StaleCopiesWarning,
        )

    def _time_spent(self, answers: Sequence[Answer]) -> dict[str, float]:
        """The parts that add up to the mean latency of these answers."""
        timetable = self._timetable
        asked, started, answered = np.array(
            [(one.asked_at, one.started_at, one.answered_at) for one in answers], float
        ).T

        def waited_between(start: float, end: float) -> Floats:
            """By answer: how much of its wait for its batch lay between these two times."""
            overlap: Floats = (np.minimum(started, end) - np.maximum(asked, start)).clip(0)
            return overlap

        resupplies_before = np.searchsorted(np.sort(self.resupplied_at), [started, answered])
        resupply = np.diff(resupplies_before, axis=0)[0] * timetable.resupply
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
        for group in np.array_split(times, min(len(times), _MOST_POINTS)) if len(times) else ():
            right, checked = np.sum([self._answered[at] for at in group], axis=0).tolist()
            points.append(("answers", float(group.mean()), right, checked))
        for at, estimate in self._trials.items():
            points.append(("trials", at, estimate.bits_right, estimate.bits_checked))
        return [
            {"of": kind, "at": at, "success": right / checked, "bits_checked": checked}
            for kind, at, right, checked in points
        ]
