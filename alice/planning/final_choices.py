"""Adjusting the user's choices to the states that Alice ships, both before and after she encodes.

`Choices` are the user's settings with everything that they left open worked out, such as T, the
copies of each state that Bob gets for one read. Under noise, T depends on which states were chosen.
If copies decay while Bob holds them, it also depends on how old they get, which `planned_age` works
out from the `Demand`, the times of Bob's work. Without noise, nothing here changes the choices.
"""

import functools

from cqrac.alice.codebook import Codebook
from cqrac.alice.planning.ageing.cheapest_age import AgreementOf
from cqrac.alice.planning.ageing.planned_age import planned_for_ageing
from cqrac.alice.planning.ageing.timed_demand import for_the_real_shipment
from cqrac.alice.planning.likely_agreement import likely_agreement
from cqrac.alice.planning.promised_success import suited_to
from cqrac.common.code.agreement import Agreement
from cqrac.common.code.timetable import Demand
from cqrac.common.configuration.choices import Choices


def likely_choices(data_bits: int, choices: Choices, demand: Demand | None) -> Choices:
    """The choices, planned for the age that copies are expected to reach under this demand."""
    return planned_for_ageing(choices, demand, functools.partial(likely_agreement, data_bits))


def agreement_for(book: Codebook, choices: Choices) -> Agreement:
    """The agreement for a finished codebook under these choices."""
    return suited_to(book, choices).agreement(book._layout, book._sizes)


def choices_once_encoded(
    choices: Choices, demand: Demand | None, expected_of: AgreementOf, real_of: AgreementOf
) -> Choices:
    """The choices, planned for the age that the copies of Alice's real states will reach.

    `expected_of` gives the agreement by which the demand was made, and `real_of` that of her
    states.
    """
    demand = for_the_real_shipment(demand, choices, expected_of, real_of)
    return planned_for_ageing(choices, demand, real_of)
