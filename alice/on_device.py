"""What a quantum device changes on Alice's side: the errors to plan for, and her deposits."""

import dataclasses

from cqrac.alice.session_request import SessionRequest
from cqrac.common.code.agreement import Agreement
from cqrac.common.configuration.choices import resolve
from cqrac.common.configuration.registry import on_device_of
from cqrac.common.devices.billing import Booking
from cqrac.common.devices.calibration import Calibration
from cqrac.common.devices.shipments import DeviceDeposit
from cqrac.common.physics.measurement import Deposit


def calibrated(request: SessionRequest, calibration: Calibration) -> SessionRequest:
    """A copy of a request, whose choices allow for the measured errors of its device."""
    choices = resolve(request.settings, request.data.bit_count, calibration)
    return dataclasses.replace(request, choices=choices)


def on_device(
    deposit: Deposit, agreement: Agreement, device: str, booking: Booking | None
) -> DeviceDeposit:
    """The deposit, for a device. The booking is None in state that release 0.2 has stored."""
    steps_ahead = on_device_of(agreement.reader).steps_ahead(agreement) if booking else None
    return DeviceDeposit.of(deposit, device=device, booking=booking, steps_ahead=steps_ahead)
