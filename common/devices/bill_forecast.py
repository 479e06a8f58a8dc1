"""The bill that a batch of queries or of trials is forecast to add on a device.

Each function takes the reader's way of using a device, and a `Booking` with the device's `limits`
on the size of a job.
"""

from cqrac.common.code.agreement import Agreement
from cqrac.common.devices.billing import Bill, Booking
from cqrac.common.devices.reader_on_device import ReaderOnDevice
from cqrac.common.devices.rounds import PageWork, bill_for
from cqrac.common.numerics.arrays import Flags, Ints


def bill_for_pages(
    reader: ReaderOnDevice, agreement: Agreement, limits: Booking, wanted: Ints, known: Flags
) -> Bill:
    """The forecast for one batch of distinct data pages. `known` marks those that Bob has read."""
    if agreement.reads_on_arrival:  # He has measured all that he ever will.
        return Bill()
    layout = agreement.layout
    pages = reader.pages_to_measure(layout, wanted, known)
    states_by_block = agreement.sizes.reshape(layout.repetitions, layout.blocks).sum(axis=0)
    work = PageWork(len(pages), int(states_by_block[pages % layout.blocks].sum()))
    return bill_for(reader.rounds(agreement, work) if len(pages) else [], limits)


def bill_for_any_pages(
    reader: ReaderOnDevice, agreement: Agreement, limits: Booking, pages: int, times: float = 1
) -> Bill:
    """The forecast for so many pages of blocks of the mean size, each read so many `times`."""
    work = PageWork(pages, pages * agreement.states / agreement.layout.blocks, times)
    return bill_for(reader.rounds(agreement, work), limits)


def bill_for_trials(
    reader: ReaderOnDevice, agreement: Agreement, limits: Booking, trials: int, units: int
) -> Bill:
    """The forecast for one batch of so many trials, each on one of so many pages or blocks."""
    # Each trial draws one unit at random, so this many different ones come up on average.
    different = round(units * (1 - (1 - 1 / units) ** trials))
    return bill_for_any_pages(reader, agreement, limits, different, trials / different)
