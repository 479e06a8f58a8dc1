"""Choosing the age of the copies that Alice plans for, if they decay and the user has given no age.

A copy's *age* is how long Bob has held it when he measures it. An older copy is noisier, so Bob
needs a larger T, the number of copies of each state for one read. Alice plans for the oldest that a
copy can be. If the queries are known in advance, that is its age when the last one is answered.
Otherwise it is its age when Bob reads one page of bits as soon as the shipment has arrived.

A larger T makes the shipment longer, and so makes its copies older still. So the age and T are
worked out in turn, until T stops growing or no T will do.

A `Demand` says when the queries give Bob work, and how much. A `Timetable` works out the times that
follow from an agreement, such as how long a shipment takes. `choices` are the user's settings, with
everything that they left open worked out.
"""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from cqrac.alice.codebook import Codebook
from cqrac.alice.planning.likely_agreement import likely_agreement
from cqrac.alice.planning.promised_success import suited_to
from cqrac.common.code.agreement import Agreement
from cqrac.common.code.layout import Layout
from cqrac.common.code.queries import pages_wanted, parse_batch
from cqrac.common.code.timetable import Demand, Timetable
from cqrac.common.configuration.choices import Choices
from cqrac.common.configuration.clock_settings import copies_age, given_age
from cqrac.common.errors import InputError
from cqrac.common.wording import simulated_time

_LEAST_GROWTH = 1.01  # Each turn raises the age by this factor or more, so that the turns are few.


def planned_for_ageing(
    choices: Choices, demand: Demand | None, agreement_of: Callable[[Choices], Agreement]
) -> Choices:
    """The choices, with T planned for the age that Bob's copies will reach.

    Args:
        demand: When the queries give Bob work, and how much, or None if that is not known.
        agreement_of: A function that gives the agreement to which some choices lead. It raises an
            `InputError` if no T will do.
    """
    if not copies_age(choices.settings) or given_age(choices.settings):
        return choices
    try:
        return _raised_until_enough(choices, demand, agreement_of)
    except InputError:
        if not (demand and choices.settings.resupply):
            raise
    # No copy lasts until the end of the workload, so Bob will have to replace them.
    return _raised_until_enough(choices, None, agreement_of)


def _raised_until_enough(
    choices: Choices, demand: Demand | None, agreement_of: Callable[[Choices], Agreement]
) -> Choices:
    """The choices, with the planned age raised until no copy can be older than that."""
    without_ageing = Timetable(agreement_of(choices))
    timetable = without_ageing
    age = timetable.oldest_age(demand)
    while age > choices.planned_age:
        try:
            choices = choices.at_age(max(age, _LEAST_GROWTH * choices.planned_age))
            timetable = Timetable(agreement_of(choices))
        except InputError as error:
            cause, fix = _cause_and_fix(without_ageing, demand)
            if timetable is not without_ageing:
                cause += ", and the further copies that make up for their decay take longer still"
            raise type(error)(
                f"the copies would be too old: {cause}. {fix} "
                f"At an age of {simulated_time(age)}, {error}"
            ) from None
        age = timetable.oldest_age(demand)
    return choices


def _cause_and_fix(timetable: Timetable, demand: Demand | None) -> tuple[str, str]:
    """What makes the copies so old, and what the user can do about it."""
    if timetable.clock.on_arrival:
        return "Bob cannot keep up with Alice", "Raise [[measure_hz]], or lower [[source_hz]]."
    end = timetable.latest_answer(demand)
    fixes = ["use [[reader identify]] [[on_arrival]]"]
    if end - timetable.first_arrived_at > timetable.shipping:
        cause = f"Bob may be reading until {simulated_time(end)}"
        if timetable.clock.measure_hz:
            fixes.append("raise [[measure_hz]]")
    else:
        cause = f"a shipment takes {simulated_time(timetable.shipping)} to send"
        fixes.append("raise [[source_hz]]")
    if demand and not timetable.agreement.resupply:
        fixes.append("in a run, allow [[resupply]]")
    last_resort = "To see the success fall, plan for a younger age with [[noise held=SECONDS]]."
    return cause, f"{', or '.join(fixes).capitalize()}. {last_resort}"


def likely_choices(data_bits: int, choices: Choices, demand: Demand | None) -> Choices:
    """The choices, planned for the age that copies are expected to reach under this demand."""
    return planned_for_ageing(choices, demand, functools.partial(likely_agreement, data_bits))


def choices_for_codebook(book: Codebook, choices: Choices, demand: Demand | None) -> Choices:
    """The choices, made to suit a finished codebook, and the age that its copies will reach."""

    def agreement_of(choices: Choices) -> Agreement:
        """The agreement for the codebook under these choices."""
        return suited_to(book, choices).agreement(book._layout, book._sizes)

    planned = planned_for_ageing(choices, demand, agreement_of)
    return suited_to(book, planned)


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
