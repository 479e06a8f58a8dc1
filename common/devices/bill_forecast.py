"""Forecasts of the jobs and shots, or the `Bill`, that queries or trials will take on a device.

Time on quantum hardware costs money and may be capped, so the bill is forecast before anything is
run. Bob reads the data in *pages*, which are groups of bits whose observables all commute. The
functions here count the pages to be measured and their states. The `reader` turns that work into
circuits and shots, and `bill_for` fits those into jobs.

In each function, `limits` is the `Booking` that has the device's limits on the size of a job.
"""

from cqrac.common.code.agreement import Agreement
from cqrac.common.devices.billing import Bill, Booking
from cqrac.common.devices.reader_on_device import ReaderOnDevice
from cqrac.common.devices.rounds import PageWork, bill_for
from cqrac.common.numerics.arrays import Flags, Ints


def bill_for_pages(
    reader: ReaderOnDevice, agreement: Agreement, limits: Booking, wanted: Ints, known: Flags
) -> Bill:
    """The forecast for reading the distinct data pages `wanted` together.

    `known` has a flag for every data page, which is set if Bob has read it already.
    """
    if agreement.reads_on_arrival:  # Bob measured the copies as they came, and needs no more.
        return Bill()
    layout = agreement.layout
    pages = reader.pages_to_measure(layout, wanted, known)
    states_by_block = agreement.sizes.reshape(layout.repetitions, layout.blocks).sum(axis=0)
    blocks_of_pages = pages % layout.blocks
    work = PageWork(len(pages), states=int(states_by_block[blocks_of_pages].sum()))
    rounds = reader.rounds(agreement, work) if len(pages) else []
    return bill_for(rounds, limits)


def bill_for_any_pages(
    reader: ReaderOnDevice, agreement: Agreement, limits: Booking, pages: int, times: float = 1
) -> Bill:
    """The forecast for reading so many `pages`, each so many `times`, from any blocks.

    Each page's block is taken to have the mean number of states.
    """
    work = PageWork(pages, pages * agreement.states / agreement.layout.blocks, times)
    return bill_for(reader.rounds(agreement, work), limits)


def bill_on_arrival(reader: ReaderOnDevice, agreement: Agreement, limits: Booking) -> Bill:
    """The forecast for what Bob measures while the protocol session opens, before any query.

    That is nothing, unless he measures on arrival. He then reads one page of each block.
    """
    if not agreement.reads_on_arrival:
        return Bill()
    return bill_for_any_pages(reader, agreement, limits, agreement.layout.blocks)


def bill_for_trials(
    reader: ReaderOnDevice, agreement: Agreement, limits: Booking, trials: int, units: int
) -> Bill:
    """The forecast for so many `trials` that are run together, to test the success.

    Each trial reads one *unit*, which is a page or a block, and there are `units` to choose from.
    """
    # Each trial draws one unit at random, so this many different ones come up on average.
    different = round(units * (1 - (1 - 1 / units) ** trials))
    return bill_for_any_pages(reader, agreement, limits, different, times=trials / different)
