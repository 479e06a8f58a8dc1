"""When a list of queries will give Bob work on the simulated clock, and how much.

If copies decay while Bob holds them, Alice needs this `Demand` to know how old they will get. The
work is counted in *reads*, each of which is T copies of the states that store one page of bits. A
page is charged to the first query that needs it.

If Bob may ask for fresh copies, the cheapest age depends on which of the pages share a block. Alice
is not to know that. So the age is worked out here, in the user's process, and her demand then says
only how long a shipment is to last.
"""

from collections.abc import Sequence

import numpy as np

from cqrac.alice.planning.ageing.cheapest_age import AgreementOf, cheapest_age
from cqrac.alice.planning.ageing.expected_work import AskedPages
from cqrac.alice.planning.ageing.planned_age import (
    age_is_open,
    planned_for_one_page,
    replaces_old_copies,
)
from cqrac.common.code.layout import Layout
from cqrac.common.code.timetable import Demand, Timetable
from cqrac.common.configuration.choices import Choices
from cqrac.common.configuration.clock_settings import copies_age
from cqrac.common.errors import InputError


def demand_of(
    choices: Choices,
    layout: Layout,
    queries: Sequence[str],
    at: list[float],
    trials_at: float | None,
    agreement_of: AgreementOf,
) -> Demand | None:
    """When some queries give Bob work, and how much, for Alice to plan the copies' age by.

    The result is None if copies do not age, or if there are neither queries nor trials.

    Args:
        at: When each query arrives.
        trials_at: The time from which any trials are run, once the queries are answered.
        agreement_of: A function that gives the agreement that some choices are expected to lead to.
    """
    if not copies_age(choices.settings) or not (queries or trials_at is not None):
        return None
    asked = AskedPages.by(queries, at, layout)
    # A T that the user has given does not grow with the age, so then the oldest age is cheapest.
    has_a_cheapest_age = replaces_old_copies(choices) and not choices.fixed_steps
    if queries and has_a_cheapest_age and age_is_open(choices):
        for_one_page = planned_for_one_page(choices, agreement_of)
        age = cheapest_age(for_one_page, asked, agreement_of)
        return Demand.lasting_until(Timetable(agreement_of(for_one_page)).clock.flight + age)

    reads_by_page = choices.forecast.reads_by_page(layout, asked.pages)
    # By query: the reads of the pages that it is the first to ask for.
    reads = np.bincount(asked.askers, reads_by_page, len(at)).astype(np.int64)
    if trials_at is not None:  # The trials all stand for one further query, of one page.
        trials_start = max(trials_at, at[-1]) if at else trials_at
        at = [*at, trials_start]
        first_page = np.zeros(1, np.int64)
        reads = np.append(reads, choices.forecast.reads_by_page(layout, first_page))
    return Demand.of(at, reads)


def for_the_real_shipment(
    demand: Demand | None, choices: Choices, expected_of: AgreementOf, real_of: AgreementOf
) -> Demand | None:
    """The demand, with its shipment to last longer if it has turned out larger than expected.

    A larger shipment takes longer to send and to read, and should still serve as many pages.
    `expected_of` gives the agreement by which the demand was made, and `real_of` the codebook's.
    """
    if not (demand and demand.is_only_to_last and demand.at[0] and age_is_open(choices)):
        return demand
    (time,) = demand.at
    try:
        aged = choices.at_age(time)
        real = Timetable(real_of(aged))
        expected = Timetable(expected_of(aged))
    except InputError:  # No T suits that age, which the planning will find for itself.
        return demand
    # Bob begins a page only if there is time for the longest one, which the largest block sets.
    time_to_begin_pages = time - expected.longest_page
    needed = time_to_begin_pages * real.shipping / expected.shipping + real.longest_page
    return Demand.lasting_until(max(needed, time))
