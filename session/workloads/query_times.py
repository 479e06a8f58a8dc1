"""The times at which the queries of a workload (a list of queries) arrive at Bob.

The user can give each query a time, as in a file's column "at", or give a rate of `arrivals`, which
makes the times a Poisson process. Otherwise all the queries arrive at once, after any `wait`. Times
are seconds on the simulated clock. While the clock is off, this module refuses any times, except
that it only warns of a file's column "at".
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cqrac.common.code.clock import QueryTimes, check_rate, check_seconds, needs_clock, told_apart
from cqrac.common.configuration.settings import Settings
from cqrac.common.errors import InputError, shorten, warn
from cqrac.common.numerics.seeded_random import derive_key, random_fractions
from cqrac.common.time_spans import TimeSpan

_NUMBER = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]+)?")
_MAY_BE_THOUSANDS = re.compile(r"[1-9][0-9]{0,2},[0-9]{3}")
_IN_THOUSANDS = re.compile(r"[0-9]{1,3}([,.'’_\s][0-9]{2,3})+([.,][0-9]*)?")
_LIKE_AT = re.compile(r"(asked_at|at|t|time|timestamp|arrival|arrives|when)([ _(\[].*)?", re.I)


@dataclass(frozen=True)
class Timing:
    """How the user has asked for some queries to be timed. By default the clock is off.

    Attributes:
        now: The time on the clock, or None if that is off.
        arrivals: If it is given, the queries arrive at random, so many a second on average.
        wait: If it is given, so many seconds pass before the first query.
    """

    now: float | None = None
    arrivals: float | None = None
    wait: float | None = None

    @classmethod
    def in_new_session(
        cls, settings: Settings, arrivals: float | None = None, wait: float | None = None
    ) -> "Timing":
        """The timing in a protocol session with these settings, whose clock starts at 0."""
        return cls(None if settings.source_hz is None else 0.0, arrivals, wait)

    def check(self, queries: int) -> None:
        """Refuse --arrivals or --wait if its value is bad, or it has nothing to act on."""
        for flag, value, check in (
            ("[[arrivals]]", self.arrivals, check_rate),
            ("[[wait]]", self.wait, check_seconds),
        ):
            if value is not None:
                check(flag, value)
                if self.now is None:
                    raise needs_clock(flag)
        if self.arrivals is not None and not queries:
            raise InputError(
                "[[arrivals]] spreads queries over time, but nothing is asked. Add a [[workload]]."
            )

    def checked_wait(self, seconds: TimeSpan) -> float:
        """A time to wait, which is refused if it is not valid or the clock is off."""
        if self.now is None:
            raise needs_clock("waiting")
        return check_seconds("the time to wait", seconds)

    def of_queries(self, given: Sequence[float | None], seed: int) -> QueryTimes | None:
        """When some queries arrive, or None if the clock is off.

        Args:
            given: For each query, the time that its workload gives it, if any.
            seed: The seed of any random times.
        """
        if self.now is None:
            return None
        return _query_times(given, self.arrivals, seed, self.now, self.wait or 0)

    def listed(self, given: Sequence[float | None], seed: int) -> list[float]:
        """The times of `of_queries` as a plain list. They are all 0 if the clock is off."""
        times = self.of_queries(given, seed) or QueryTimes()
        return times.on_the_clock(len(given), self.now or 0)

    def of_pair(self, query: object, at: TimeSpan) -> float:
        """The time that a user has paired with a query in a list, once it is checked."""
        if self.now is None:
            raise needs_clock("a time for a query")
        return check_seconds(f'the time of "{shorten(str(query))}"', at)

    def in_table(
        self, name: str, rows: Sequence[tuple[str, Mapping[str, str]]]
    ) -> list[float] | None:
        """The times in the column "at" of a workload's table, or None if there are none to use.

        `rows` has, for each query, where it stands in the table, and its cells by their headings.
        """
        headings = {heading for _, cells in rows for heading in cells}
        column = next((heading for heading in headings if heading.lower() == "at"), None)
        if column is None:
            # A heading such as "at (s)" would silently make all the queries arrive at once.
            if self.now is not None and (near := sorted(filter(_LIKE_AT.fullmatch, headings))):
                warn(
                    f'{name} has a column "{shorten(near[0])}", but only one named "at" gives the '
                    "queries' times. So they all arrive at once, unless [[arrivals]] is given."
                )
            return None
        if self.now is None:
            warn(
                f'the column "at" of {name} needs the clock, which is off, so the queries are one '
                "batch. Open the protocol session with [[source_hz]] to use their times."
            )
            return None
        return _read_times([(where, cells.get(column, "")) for where, cells in rows])


UNTIMED = Timing()


def _query_times(
    given: Sequence[float | None], arrivals: float | None, seed: int, now: float, wait: float
) -> QueryTimes:
    """The times at which some queries arrive.

    Args:
        given: For each query, the time that its workload gives it. One that has none arrives `now`.
        arrivals: If given, they arrive at random instead, so many a second on average.
        seed: The seed of those random times.
        wait: The time that passes first, if the workload gives no times.
    """
    if any(at is not None for at in given):
        if arrivals is not None or wait:
            flag = "[[wait]]" if wait else "[[arrivals]]"
            raise InputError(f'the workload has its own times, in a column "at". Leave {flag} out.')
        return QueryTimes(tuple(now if at is None else at for at in given))
    if arrivals is None:
        return QueryTimes((wait,) * len(given), from_now=True) if wait else QueryTimes()
    # In a Poisson process, the gaps between arrivals follow an exponential law.
    fractions = random_fractions(derive_key(seed, "arrivals"), np.arange(len(given)))
    gaps = -np.log1p(-fractions) / check_rate("arrivals", arrivals)
    times = wait + gaps.cumsum()
    return QueryTimes(tuple(times.tolist()), from_now=True)


def _read_times(cells: Sequence[tuple[str, str]]) -> list[float]:
    """The times in a column "at", which must be seconds in ascending order.

    Each of the `cells` is a pair: the file and the line, for error messages, and the cell's text.
    A comma is a decimal comma, unless every one of them might mark thousands, which is refused.
    """
    with_commas = [(where, text) for where, text in cells if "," in text]
    has_points = any("." in text for _, text in cells)
    doubtful = [(where, text) for where, text in with_commas if _MAY_BE_THOUSANDS.fullmatch(text)]
    if doubtful and (has_points or len(doubtful) == len(with_commas)):
        where, text = doubtful[0]
        raise InputError(
            f'{where}: at is "{text}", which could be {text.replace(",", ".")} or '
            f"{text.replace(',', '')} seconds. Write the times without commas."
        )
    times: list[float] = []
    for where, text in cells:
        if not _NUMBER.fullmatch(text):
            if _IN_THOUSANDS.fullmatch(text):
                raise InputError(
                    f'{where}: at is "{text}", which has a mark between its thousands. Write the '
                    "times without such marks, like 1000.5."
                )
            found = f'"{shorten(text)}"' if text else "empty"
            raise InputError(
                f"{where}: at is {found}. Give each query its time in seconds, like 0.25."
            )
        at = check_seconds(f"{where}: at", float(text.replace(",", ".")))
        if times and at < times[-1]:
            _, above = told_apart(at, times[-1])
            raise InputError(
                f"{where}: at is {text}, which is before the {above} of the query above. Sort the "
                "rows by their times."
            )
        times.append(at)
    return times
