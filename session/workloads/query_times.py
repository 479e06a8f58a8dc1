"""When the queries of a workload arrive: as its file's column "at" says, or else at random."""

import re
from collections.abc import Sequence

import numpy as np

from cqrac.common.code.clock import QueryTimes, check_rate, check_seconds, needs_clock
from cqrac.common.errors import InputError, shorten
from cqrac.common.numerics.seeded_random import derive_key, random_fractions

_NUMBER = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]+)?")
_MAY_BE_THOUSANDS = re.compile(r"[1-9][0-9]{0,2},[0-9]{3}")


def query_times(
    given: Sequence[float | None], arrivals: float | None, seed: int, now: float, wait: float = 0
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
            flag = "--wait" if wait else "--arrivals"
            raise InputError(f'the workload has its own times, in a column "at". Leave {flag} out.')
        return QueryTimes(tuple(now if at is None else at for at in given))
    if arrivals is None:
        return QueryTimes((wait,) * len(given), from_now=True) if wait else QueryTimes()
    # In a Poisson process, the gaps between arrivals follow an exponential law.
    fractions = random_fractions(derive_key(seed, "arrivals"), np.arange(len(given)))
    gaps = -np.log1p(-fractions) / check_rate("arrivals", arrivals)
    return QueryTimes(tuple((wait + gaps.cumsum()).tolist()), from_now=True)


def times_in_a_new_session(
    given: Sequence[float | None], arrivals: float | None, seed: int, wait: float
) -> list[float]:
    """The clock's time for each query, if the clock stands at 0. See `query_times`."""
    return query_times(given, arrivals, seed, now=0, wait=wait).on_the_clock(len(given), now=0)


def check_time_flags(
    has_clock: bool, arrivals: float | None, wait: float | None, queries: int
) -> None:
    """Refuse --arrivals or --wait if its value is bad, or it has nothing to act on."""
    for flag, value, check in (
        ("--arrivals", arrivals, check_rate),
        ("--wait", wait, check_seconds),
    ):
        if value is not None:
            check(flag, value)
            if not has_clock:
                raise needs_clock(flag)
    if arrivals is not None and not queries:
        raise InputError(
            "--arrivals spreads queries over time, but nothing is asked. Add a --workload."
        )


def read_times(cells: Sequence[tuple[str, str]]) -> list[float]:
    """The times in a column "at", which must be seconds in ascending order.

    Each of the `cells` is a pair: the file and the line, for error messages, and the cell's text.
    A comma is a decimal comma, unless every one of them might mark thousands, which is refused.
    """
    with_commas = [(where, text) for where, text in cells if "," in text]
    has_points = any("." in text for _, text in cells)
    doubtful = [cell for cell in with_commas if _MAY_BE_THOUSANDS.fullmatch(cell[1])]
    if doubtful and (has_points or len(doubtful) == len(with_commas)):
        where, text = doubtful[0]
        raise InputError(
            f'{where}: at is "{text}", which could be {text.replace(",", ".")} or '
            f"{text.replace(',', '')} seconds. Write the times without commas."
        )
    times: list[float] = []
    for where, text in cells:
        if not _NUMBER.fullmatch(text):
            found = f'"{shorten(text)}"' if text else "empty"
            raise InputError(
                f"{where}: at is {found}. Give each query its time in seconds, like 0.25."
            )
        at = check_seconds(f"{where}: at", float(text.replace(",", ".")))
        if times and at < times[-1]:
            raise InputError(
                f"{where}: at is {text}, which is before the {times[-1]:.10g} of the query above. "
                "Sort the rows by their times."
            )
        times.append(at)
    return times
