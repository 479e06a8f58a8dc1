"""When a list of queries will give Bob work on the simulated clock, and how much.

If copies decay while Bob holds them, Alice needs this to know how old they will get. The work is
counted in *reads*, each of which is T copies of the states that store one page of bits. A page is
charged to the first query that needs it.
"""

from collections.abc import Sequence

import numpy as np

from cqrac.common.code.layout import Layout
from cqrac.common.code.queries import pages_wanted, parse_batch
from cqrac.common.code.timetable import Demand
from cqrac.common.configuration.choices import Choices
from cqrac.common.configuration.clock_settings import copies_age


def demand_of(
    choices: Choices,
    layout: Layout,
    queries: Sequence[str],
    at: list[float],
    trials_at: float | None,
) -> Demand | None:
    """When some queries give Bob work, and how much, for Alice to plan the copies' age by.

    The result is None if copies do not age, or if there are neither queries nor trials.

    Args:
        at: When each query arrives.
        trials_at: The time from which any trials are run, once the queries are answered.
    """
    if not copies_age(choices.settings) or not (queries or trials_at is not None):
        return None
    wanted = pages_wanted(parse_batch(queries, layout), layout)
    reads_by_page = choices.forecast.reads_by_page(layout, wanted.pages)
    # By query: the reads of the pages that it is the first to ask for.
    reads = np.bincount(wanted.askers, weights=reads_by_page, minlength=len(at)).astype(np.int64)
    if trials_at is not None:  # The trials all stand for one further query, of one page.
        trials_start = max(trials_at, at[-1]) if at else trials_at
        at = [*at, trials_start]
        first_page = np.zeros(1, np.int64)
        reads = np.append(reads, choices.forecast.reads_by_page(layout, first_page))
    return Demand.of(at, reads)
