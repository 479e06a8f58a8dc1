"""Adapting Alice's plans and shipments to a quantum device, which is hardware or a model of it.

Before Alice encodes, the channel *books* the device: it chooses the qubits to use, and measures
their errors in a *calibration*. Alice then plans for those errors. Each of her *deposits*, the
copies that she hands to the channel, must also say on which device and qubits they are to be made.
"""

import asyncio
import contextlib
import dataclasses
from collections.abc import AsyncGenerator, Callable, Coroutine
from typing import Any, TypeVar

from cqrac.alice.encode_data import check_encoding_fits
from cqrac.alice.session_request import SessionRequest
from cqrac.common.code.agreement import Agreement
from cqrac.common.configuration.choices import resolve
from cqrac.common.configuration.device_settings import booking_settings
from cqrac.common.configuration.registry import on_device_of
from cqrac.common.configuration.settings import Settings
from cqrac.common.devices.billing import Booking, with_bill
from cqrac.common.devices.calibration import Booked, Calibration
from cqrac.common.devices.shipments import DeviceDeposit
from cqrac.common.errors import InputError
from cqrac.common.physics.measurement import Deposit
from cqrac.common.runtime.background import ticks_until_done

Event = TypeVar("Event")


async def book_and_encode(
    request: SessionRequest,
    book: Callable[[Settings], Coroutine[Any, Any, Booked]],
    encode: Callable[[SessionRequest, Booking], AsyncGenerator[Event]],
) -> AsyncGenerator[float | Calibration | Event]:
    """Have the channel `book` a request's device, and then `encode` for the errors that it has.

    It yields 0.0 while it waits, then any calibration, and then whatever `encode` yields.
    """
    if request.codebook is None:  # Refuse what is too large before the device is paid for.
        await asyncio.to_thread(check_encoding_fits, request.data.bit_count, request.choices)
    asking = asyncio.create_task(book(booking_settings(request.settings)))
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
                yield event
    except InputError as error:
        # A real device may have charged for the calibration, so the error says what it has run.
        raise with_bill(error, booking) from None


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
