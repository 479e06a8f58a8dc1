"""Choosing the age of a copy that T is planned for, if copies age and the user has not given it.

It is the oldest that a copy can be when Bob measures it: by the end of the workload, if that is
known, and otherwise in reading one page as soon as the shipment has arrived. An older copy needs a
larger T, which makes the shipment longer and its copies older still. So the two are worked out in
turn, until T stops growing or no T will do.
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
        demand: That of the workload, if it is known.
        agreement_of: Gives the agreement that some choices lead to, or raises an `InputError`.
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
    timetable = without_ageing = Timetable(agreement_of(choices))
    while (age := timetable.oldest_age(demand)) > choices.planned_age:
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
    held = "To see the success fall, plan for a younger age with [[noise held=SECONDS]]."
    return cause, f"{', or '.join(fixes).capitalize()}. {held}"


def likely_choices(data_bits: int, choices: Choices, demand: Demand | None) -> Choices:
    """The choices, planned for the age that copies are expected to reach under this demand."""
    return planned_for_ageing(choices, demand, functools.partial(likely_agreement, data_bits))


def choices_for_codebook(book: Codebook, choices: Choices, demand: Demand | None) -> Choices:
    """The choices, made to suit a finished codebook, and the age that its copies will reach."""

    def agreement_of(choices: Choices) -> Agreement:
        """The agreement for the codebook under these choices."""
        return suited_to(book, choices).agreement(book._layout, book._sizes)

    return suited_to(book, planned_for_ageing(choices, demand, agreement_of))


def demand_of(
    choices: Choices,
    layout: Layout,
    queries: Sequence[str],
    at: list[float],
    trials_at: float | None,
) -> Demand | None:
    """When some queries give Bob work, and how much. It is None unless that bears on T.

    Args:
        at: When each query arrives.
        trials_at: The time from which any trials are run, once the queries are answered.
    """
    if not copies_age(choices.settings) or not (queries or trials_at is not None):
        return None
    pages, askers = pages_wanted(parse_batch(queries, layout), layout)
    reads_by_page = choices.forecast.reads_by_page(layout, pages)
    reads = np.bincount(askers, reads_by_page, len(at)).astype(np.int64)
    if trials_at is not None:  # The trials all stand for one further query, of one page.
        at = [*at, max([trials_at, *at[-1:]])]
        reads = np.append(reads, choices.forecast.reads_by_page(layout, np.zeros(1, np.int64)))
    return Demand.of(at, reads)
