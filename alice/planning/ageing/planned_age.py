"""Choosing the age of the copies that Alice plans for, if they decay and the user has given no age.

A copy's *age* is how long Bob has held it when he measures it. An older copy is noisier, so Bob
needs a larger T, the number of copies of each state for one read. Alice plans for the oldest that a
copy can be. If the queries are known in advance, that is its age when the last one is answered.
Otherwise it is its age when Bob reads his first few bits, one *page*, as soon as all has arrived.

A larger T makes the shipment longer, and so makes its copies older still. So the age and T are
worked out in turn, until T stops growing or no T will do.

If Bob may ask for *resupplies*, the copies need not last for all the queries, and Alice plans for
the age that makes k least (see `cheapest_age`). For known queries, the user's process has searched
for that age already, and the demand just says how long a shipment is to last.

A `Demand` says when the queries give Bob work, and how much. A `Timetable` works out the times that
follow from an `Agreement`, which is what Alice tells Bob about the code, such as T and the number
of states. `choices` are the user's settings, with everything that they left open worked out.
"""

from cqrac.alice.planning.ageing.cheapest_age import AgreementOf, cheapest_age
from cqrac.common.code.timetable import Demand, Timetable
from cqrac.common.configuration.choices import Choices
from cqrac.common.configuration.clock_settings import copies_age, given_age
from cqrac.common.errors import InputError
from cqrac.common.wording import simulated_time

_LEAST_GROWTH = 1.01  # Each turn raises the age by this factor or more, so that the turns are few.


def age_is_open(choices: Choices) -> bool:
    """Whether copies decay, and the user has left it to Alice which age to plan for."""
    return copies_age(choices.settings) and not given_age(choices.settings)


def replaces_old_copies(choices: Choices) -> bool:
    """Whether Bob stores his copies, and may ask for fresh ones when they are too old."""
    return choices.settings.resupply and choices.uses("resupply") and copies_age(choices.settings)


def planned_for_ageing(
    choices: Choices, demand: Demand | None, agreement_of: AgreementOf
) -> Choices:
    """The choices, with T planned for the age that Bob's copies will reach.

    Args:
        demand: When the queries give Bob work, and how much, or None if that is not known.
        agreement_of: A function that gives the agreement to which some choices lead. It raises an
            `InputError` if no T will do.
    """
    if not age_is_open(choices):
        return choices
    if not replaces_old_copies(choices):
        return _raised_until_enough(choices, demand, agreement_of)
    for_one_page = planned_for_one_page(choices, agreement_of)
    if demand is None:
        return choices.at_age(cheapest_age(for_one_page, None, agreement_of))
    try:
        for_the_demand = _raised_until_enough(for_one_page, demand, agreement_of)
        return planned_for_one_page(for_the_demand, agreement_of)  # Its larger T takes longer.
    except InputError:  # No T makes the copies last so long, but Bob can ask for fresh ones.
        return for_one_page


def planned_for_one_page(choices: Choices, agreement_of: AgreementOf) -> Choices:
    """The choices, planned for the least age that lets Bob read a page from a new shipment."""
    return _raised_until_enough(choices, None, agreement_of)


def _raised_until_enough(
    choices: Choices, demand: Demand | None, agreement_of: AgreementOf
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
