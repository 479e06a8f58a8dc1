"""What a quantum device adds to a plan: its expected errors, its bill, and warnings about both.

No job is submitted. A device of the operator's is stood in for by a simulation of the errors that
it publishes.
"""

import dataclasses

import numpy as np

from cqrac.channel.hardware.bookings import rehearse
from cqrac.common.code.agreement import Agreement
from cqrac.common.configuration.choices import Choices, resolve
from cqrac.common.configuration.registry import on_device_of
from cqrac.common.configuration.settings import Settings
from cqrac.common.devices.bill_forecast import bill_for_any_pages
from cqrac.common.devices.billing import Bill, Booking
from cqrac.common.errors import InputError, warn
from cqrac.common.numerics.arrays import Ints


def resolve_here(settings: Settings, data_bits: int) -> Choices:
    """Work out the choices for some settings, with the errors that are expected of any device."""
    choices = resolve(settings, data_bits)
    if not choices.awaits_calibration:
        return choices
    return resolve(settings, data_bits, rehearse(settings).calibration)


def expected_booking(choices: Choices, agreement: Agreement, wanted: Ints | None) -> Booking:
    """The booking of the choices' device, with the bill for calibrating and for reading.

    `wanted` has the data pages to read. If it is None, Bob reads as much as one shipment allows.
    """
    try:
        booking = rehearse(choices.settings).booking
    except InputError:  # With an assumed noise, the device may be one that only a service has.
        booking = Booking()
    layout = agreement.layout
    reader = on_device_of(agreement.reader)
    if wanted is None or choices.settings.on_arrival:
        pages_of_a_block = max(agreement.reads // layout.ordering.reads_per_page, 1)
        pages = min(layout.blocks * pages_of_a_block, layout.data_pages)
    else:
        nothing_known = np.zeros(layout.data_pages, np.bool_)
        pages = len(reader.pages_to_measure(layout, wanted, nothing_known))
    reading = bill_for_any_pages(reader, agreement, booking, pages)
    return dataclasses.replace(booking, bill=booking.bill + reading)


def warn_of_an_offered_device(settings: Settings, shots: int) -> None:
    """If the device is the operator's, say what the plan rests on, and if it passes their cap."""
    booking = rehearse(settings).booking
    if booking.is_offered:
        warn(
            f"nothing was run on {settings.device}, so this plan goes by the errors that it "
            "publishes. Its calibration may find others, and then T and the bill will differ."
        )
    if problem := dataclasses.replace(booking, bill=Bill()).over_the_cap("this plan", shots):
        warn(problem)
