"""The simulated clock's rates and delays, and the checks on the times and rates that users give.

If Alice is given a rate at which to send copies, cqrac works out how long the protocol would take,
and how long Bob holds each copy before he measures it. That is the copy's *age*, and it matters
because a stored copy decays. T, the number of copies of each state for one read, is chosen for a
*planned age*. A copy that is older than that is *stale*.

The times are only computed, and nothing sleeps. All times are in seconds from the moment at which
Alice sends her first copy.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from cqrac.common import caps
from cqrac.common.errors import InputError, shorten
from cqrac.common.time_spans import as_seconds

SECONDS_PER_KM = 5e-6  # The time that light takes through a kilometre of fibre.
_AGE_PRECISION = 1e-6  # Ages are kept as 32-bit floats, which are a little more precise than this.
_ROUNDING_OF_A_SUM = 1e-11  # As a share of the sum. It is enough for 100,000 equal waits.
_MOST_ROUNDING = 1e-6  # In seconds. However late it is, a query any earlier is really in the past.


@dataclass(frozen=True)
class Clock:
    """The rates and delays that Alice tells Bob, as the part of the agreement about time.

    Attributes:
        source_hz: The copies that Alice sends each second, lost ones included.
        measure_hz: The copies that Bob measures each second, or None if he takes no time.
        flight: The time that a copy or a message takes to travel between Alice and Bob.
        on_arrival: Whether Bob identifies each state as its copies arrive, and stores none.
        planned_age: The age of a copy that T is planned for, or None if copies do not age.
    """

    source_hz: float
    measure_hz: float | None
    flight: float
    on_arrival: bool
    planned_age: float | None

    @property
    def copies_age(self) -> bool:
        """Whether Bob's copies decay while he holds them, so that their ages matter."""
        return self.planned_age is not None

    @property
    def seconds_per_copy(self) -> float:
        """The time that Bob takes to measure one copy."""
        return 1 / self.measure_hz if self.measure_hz else 0.0

    def is_stale(self, age: float | None, now: float) -> bool:
        """Whether a copy of this age is older than T is planned for, by more than rounding.

        `now` is the clock's time. An age is a difference of two times, so the later it is, the
        larger the rounding error that must be allowed for.
        """
        if age is None or self.planned_age is None:
            return False
        return age > self.planned_age * (1 + _AGE_PRECISION) + 8 * math.ulp(now)


@dataclass(frozen=True)
class QueryTimes:
    """When the queries of one call to Bob arrive.

    Attributes:
        at: The time of each query, in ascending order. If it is empty, they all arrive now.
        from_now: Whether those times count from the clock's present time, and not from 0.
    """

    at: tuple[float, ...] = ()
    from_now: bool = False

    @property
    def is_tied_to_now(self) -> bool:
        """Whether the times depend on where the clock stands when the call is made."""
        return self.from_now or not self.at

    def on_the_clock(self, count: int, now: float) -> list[float]:
        """The clock's time at which each of `count` queries arrives, if it is `now` at present.

        Times that are not possible, are out of order or have passed are refused. One that
        has passed only by the clock's rounding counts as now.
        """
        if not self.at:
            return [now] * count
        if len(self.at) != count:
            raise InputError(f"there are {count:,} queries, but {len(self.at):,} times.")
        check_seconds("the earliest query's time", float(np.min(self.at)))
        times = np.add(self.at, now if self.from_now else 0)
        check_seconds("the last query's time", float(times.max()))
        if (np.diff(times) < 0).any():
            raise InputError("the queries' times are out of order. Sort the queries by time.")
        if times[0] < now - _rounding_of(now):
            asked, standing = told_apart(float(times[0]), now)
            raise InputError(
                f"a query arrives at {asked} s, but the clock already stands at {standing} s, and "
                "cannot go back. Give later times, or open a new protocol session."
            )
        listed: list[float] = np.maximum(times, now).tolist()
        return listed


def _rounding_of(now: float) -> float:
    """How far rounding may have moved the clock, which is a sum of many floats.

    Three waits of 0.1 s leave it at 0.30000000000000004 s.
    """
    return min(_ROUNDING_OF_A_SUM * now, _MOST_ROUNDING) + 4 * math.ulp(now)


def told_apart(first: float, second: float) -> tuple[str, str]:
    """Two different times as text, with ten digits, or with all of them if ten look the same."""
    if f"{first:.10g}" == f"{second:.10g}":
        return repr(first), repr(second)
    return f"{first:.10g}", f"{second:.10g}"


def check_seconds(name: str, value: Any) -> float:
    """Return a time in seconds, or refuse it unless it is a finite number or a span, from 0 up."""
    value = as_seconds(name, value)
    if not (caps.is_number(value) and 0 <= value <= caps.SECONDS):
        raise InputError(
            f"{name} is {shorten(repr(value))}. Give a time in seconds, from 0 to {caps.SECONDS:g}."
        )
    return abs(float(value))  # This turns −0.0 into 0.0.


def check_rate(name: str, value: Any) -> float:
    """Return a rate as a float, or refuse it unless it is a finite number above 0."""
    least, most = caps.RATES
    if not (caps.is_number(value) and least <= value <= most):
        raise InputError(
            f"{name} is {shorten(repr(value))}. Give a rate in Hz, from {least:g} to {most:g}."
        )
    return float(value)


def needs_clock(what: str) -> InputError:
    """Build the error for a flag or a call that was used while the clock is off."""
    return InputError(
        f"{what} needs the clock, which is off. Open the protocol session with [[source_hz]], "
        "which is the number of copies that Alice sends each second."
    )
