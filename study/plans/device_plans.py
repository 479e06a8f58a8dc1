"""The part of a plan that forecasts the errors and the cost of running on a quantum device.

A plan (`cqrac.plan`) must not submit any job. So it *rehearses* the calibration that a run would
begin with, on a simulation of the device. For a device that an operator has offered, such as real
hardware, the simulation has the errors that the device publishes.

A `Bill` counts jobs and shots. A `Booking` is one protocol session's use of a device: its qubits,
its limits and its bill. `Choices` are the settings, with all that they left open worked out.
"""

import dataclasses

import numpy as np

from cqrac.channel.hardware.rehearsal import rehearse
from cqrac.common.code.agreement import Agreement
from cqrac.common.configuration.choices import Choices, resolve
from cqrac.common.configuration.registry import on_device_of
from cqrac.common.configuration.settings import Settings
from cqrac.common.devices.bill_forecast import bill_for_any_pages
from cqrac.common.devices.billing import Bill, Booking
from cqrac.common.errors import InputError, warn
from cqrac.common.numerics.arrays import Ints
from cqrac.session.results.report import Report, with_booking
from cqrac.study.plans.scenario import Scenario


def resolve_here(settings: Settings, data_bits: int) -> Choices:
    """Work out the choices for some settings. A device's errors come from a rehearsal."""
    choices = resolve(settings, data_bits)
    if not choices.awaits_calibration:
        return choices
    return resolve(settings, data_bits, rehearse(settings).calibration)


def is_tied_to_one_n(settings: Settings) -> bool:
    """Whether a plan should try no other n, since each would take a slow rehearsal of its own."""
    return settings.device is not None


def with_expected_costs(
    report: Report, choices: Choices, agreement: Agreement, scenario: Scenario
) -> Report:
    """A plan's report, with the qubits and the bill of the choices' device, if they name one."""
    if not choices.settings.device:
        return report
    return with_booking(
        report, _expected_booking(choices, agreement, scenario.wanted_pages(choices))
    )


def main_costs(report: Report) -> dict[str, int]:
    """The jobs and shots by which a plan compares its options, or none if there is no device."""
    return {"jobs": report.bill.jobs, "shots": report.bill.shots} if report.bill else {}


def _expected_booking(choices: Choices, agreement: Agreement, wanted: Ints | None) -> Booking:
    """The booking of the choices' device, with the bill for calibrating and for reading.

    `wanted` has the numbers of the data pages to read, where a page is a group of bits that Bob
    reads from the same copies. If it is None, Bob reads as much as one shipment allows.
    """
    try:
        booking = rehearse(choices.settings).booking
    except InputError:  # With an assumed noise, the device may be one that only a service has.
        booking = Booking()
    layout = agreement.layout
    reader = on_device_of(agreement.reader)
    if wanted is None or choices.settings.on_arrival:
        pages_of_a_block = max(agreement.reads // layout.reads_per_page, 1)
        pages = min(layout.blocks * pages_of_a_block, layout.data_pages)
    else:
        nothing_known = np.zeros(layout.data_pages, np.bool_)
        pages = len(reader.pages_to_measure(layout, wanted, nothing_known))
    reading_bill = bill_for_any_pages(reader, agreement, booking, pages)
    return dataclasses.replace(booking, bill=booking.bill + reading_bill)


def warn_of_real_hardware(settings: Settings, report: Report) -> None:
    """Warn if a plan rests on a device's published errors, or needs more shots than its cap."""
    if not (report.calibration and report.bill):
        return
    booking = rehearse(settings).booking
    if booking.is_offered:
        warn(
            f"nothing was run on {settings.device}, so this plan goes by the errors that it "
            "publishes. Its calibration may find others, and then T and the bill will differ."
        )
    # The plan's shots include the calibration's, so start from an empty bill to count those only
    # once.
    unused_booking = dataclasses.replace(booking, bill=Bill())
    if problem := unused_booking.over_the_cap("this plan", report.bill.shots):
        warn(problem)
