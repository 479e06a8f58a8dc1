"""Choosing the age of the copies that Alice plans for, if they decay and the user has given no age.

A copy's *age* is how long Bob has held it when he measures it. An older copy is noisier, so Bob
needs a larger T, the number of copies of each state for one read. Alice plans for the oldest that a
copy can be. If the queries are known in advance, that is its age when the last one is answered.
Otherwise it is its age when Bob reads his first few bits, one *page*, as soon as all has arrived.

A larger T makes the shipment longer, and so makes its copies older still. So the age and T are
worked out in turn, until T stops growing or no T will do.

A `Demand` says when the queries give Bob work, and how much. A `Timetable` works out the times that
follow from an `Agreement`, which is what Alice tells Bob about the code, such as T and the number
of states. `choices` are the user's settings, with everything that they left open worked out.
"""

from collections.abc import Callable

from cqrac.common.code.agreement import Agreement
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
    copies_decay = copies_age(choices.settings)
    user_has_given_the_age = given_age(choices.settings) > 0
    if user_has_given_the_age or not copies_decay:
        return choices
    try:
        return _raised_until_enough(choices, demand, agreement_of)
    except InputError:
        if not (demand and choices.settings.resupply):
            raise
    # No T makes the copies last until the last query. Bob may ask for fresh ones, though, so plan
    # for just one page, as if the queries were not known.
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
