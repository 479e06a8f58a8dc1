"""Adapting Alice's plans and shipments to a quantum device, which is hardware or a model of it.

Before Alice encodes, the channel *books* the device: it chooses the qubits to use, and measures
their errors in a *calibration*. Alice then plans for those errors. Each of her *deposits*, the
copies that she hands to the channel, must also say on which device and qubits they are to be made.
"""

import asyncio
import contextlib
import dataclasses
import functools
from collections.abc import AsyncGenerator, Callable, Coroutine
from typing import Any, Protocol, TypeVar

from cqrac.alice.encode_data import check_encoding_fits
from cqrac.alice.session_request import SessionRequest
from cqrac.common.code.agreement import Agreement
from cqrac.common.configuration.choices import resolve
from cqrac.common.configuration.device_settings import booking_settings
from cqrac.common.configuration.registry import on_device_of
from cqrac.common.configuration.settings import DEFAULT_SUCCESS, Settings
from cqrac.common.devices.bill_forecast import bill_on_arrival
from cqrac.common.devices.billing import Bill, Booking, with_bill
from cqrac.common.devices.calibration import Booked, Calibration, usual_bill
from cqrac.common.devices.shipments import DeviceDeposit
from cqrac.common.errors import InputError, LimitError
from cqrac.common.physics.measurement import Deposit
from cqrac.common.physics.noise import Noise
from cqrac.common.runtime.background import ticks_until_done


class _HasAgreement(Protocol):
    """What an encoding yields last, as far as this module needs to know."""

    @property
    def agreement(self) -> Agreement:
        """What Bob is to be told."""


Encoded = TypeVar("Encoded", bound=_HasAgreement)


async def book_and_encode(
    request: SessionRequest,
    session_id: str,
    book: Callable[[str, Settings], Coroutine[Any, Any, Booked]],
    encode: Callable[[SessionRequest, Booking], AsyncGenerator[float | Encoded]],
) -> AsyncGenerator[float | Calibration | Encoded]:
    """Have the channel `book` a request's device, and then `encode` for the errors that it has.

    It yields 0.0 while it waits, then any calibration, and then whatever `encode` yields.
    """
    if request.codebook is None:  # Refuse what is too large before the device is paid for.
        await asyncio.to_thread(check_encoding_fits, request.data.bit_count, request.choices)
    if request.settings.on_arrival and request.choices.awaits_calibration:
        await _check_cap_before_calibrating(request, functools.partial(book, f"cap-{session_id}"))
    asking = asyncio.create_task(book(session_id, booking_settings(request.settings)))
    try:
        async for _ in ticks_until_done(asking):
            yield 0.0  # No encoding is done yet, but the caller hears that work goes on.
    finally:
        asking.cancel()
    booking, calibration = asking.result()
    try:
        if calibration:
            request = await asyncio.to_thread(calibrated, request, calibration)
            yield calibration
        async with contextlib.aclosing(encode(request, booking)) as events:
            async for event in events:
                if not isinstance(event, float | int):
                    _check_cap_on_arrival(event.agreement, booking)
                yield event
    except InputError as error:
        # A real device may have charged for the calibration, so the error says what it has run.
        raise with_bill(error, booking) from None


async def _check_cap_before_calibrating(
    request: SessionRequest, book: Callable[[Settings], Coroutine[Any, Any, Booked]]
) -> None:
    """Refuse to calibrate if the cap would then leave too little for measuring on arrival.

    The device's errors are not known yet, so this goes by a device that has none. Booking it on
    that assumption runs no job, and tells the cap.
    """
    booking, _ = await book(booking_settings(dataclasses.replace(request.settings, assume=Noise())))
    measuring = await asyncio.to_thread(likely_bill_on_arrival, request, booking)
    calibrating = usual_bill(request.settings.success or DEFAULT_SUCCESS)
    what = "calibrating, and then measuring the copies on arrival,"
    if problem := booking.over_the_cap(what, calibrating.shots + measuring.shots):
        raise LimitError(problem)


def _check_cap_on_arrival(agreement: Agreement, booking: Booking) -> None:
    """Refuse to ship if Bob's measuring on arrival is forecast to pass the cap on shots."""
    forecast = bill_on_arrival(on_device_of(agreement.reader), agreement, booking)
    if problem := booking.over_the_cap("measuring the copies on arrival", forecast.shots):
        raise LimitError(problem)


def likely_bill_on_arrival(request: SessionRequest, limits: Booking) -> Bill:
    """The forecast for what Bob measures on arrival, which is made before the data is encoded.

    If the device has yet to be calibrated, it is taken to have no errors.
    """
    agreement = request.agreement_under(request.choices)
    return bill_on_arrival(on_device_of(agreement.reader), agreement, limits)


def calibrated(request: SessionRequest, calibration: Calibration) -> SessionRequest:
    """A copy of a request, whose choices allow for the measured errors of its device."""
    choices = resolve(request.settings, request.data.bit_count, calibration)
    return dataclasses.replace(request, choices=choices)


def on_device(
    deposit: Deposit, agreement: Agreement, device: str, booking: Booking | None
) -> DeviceDeposit:
    """The deposit, with what the channel needs in order to run its copies on a device.

    That is the device's name, the booking, and the least and the most of Bob's steps for which the
    device should run a circuit's shots before he asks for them. `booking` is None for a protocol
    session that release 0.2 stored.
    """
    steps_ahead = on_device_of(agreement.reader).steps_ahead(agreement) if booking else None
    return DeviceDeposit.of(deposit, device=device, booking=booking, steps_ahead=steps_ahead)
