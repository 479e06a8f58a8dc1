"""The bill that a batch of queries or of trials is forecast to add on a device."""

from cqrac.common.arrays import Flags, Ints
from cqrac.common.billing import Bill, Booking
from cqrac.common.code.agreement import Agreement
from cqrac.common.reading.device_work import bill_for
from cqrac.common.reading.reader import Reader


def bill_for_pages(
    reader: type[Reader], agreement: Agreement, limits: Booking, wanted: Ints, known: Flags
) -> Bill:
    """The forecast for one batch of distinct data pages. `known` marks those that Bob has read."""
    if agreement.clock and agreement.clock.on_arrival:  # He has measured all that he ever will.
        return Bill()
    pages = reader.pages_to_measure(agreement.layout, wanted, known)
    return bill_for(reader.device_rounds(agreement, pages) if pages else [], limits)


def bill_for_trials(
    reader: type[Reader], agreement: Agreement, limits: Booking, trials: int
) -> Bill:
    """The forecast for one batch of so many trials."""
    choices = reader.count_units(agreement.layout)
    # Each trial draws one of these at random, so this many different ones come up on average.
    different = choices * (1 - (1 - 1 / choices) ** trials)
    return bill_for(reader.device_rounds(agreement, round(different), trials), limits)
