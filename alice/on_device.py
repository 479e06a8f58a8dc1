"""Adapting Alice's plans and shipments to a quantum device, which is hardware or a model of it.

Before Alice encodes, the channel *books* the device: it chooses the qubits to use, and measures
their errors in a *calibration*. Alice then plans for those errors. Each of her *deposits*, the
copies that she hands to the channel, must also say on which device and qubits they are to be made.
"""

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
    """The deposit, with what the channel needs in order to run its copies on a device.

    That is the device's name, the booking, and the least and the most of Bob's steps for which the
    device should run a circuit's shots before he asks for them. `booking` is None for a protocol
    session that release 0.2 stored.
    """
    steps_ahead = on_device_of(agreement.reader).steps_ahead(agreement) if booking else None
    return DeviceDeposit.of(deposit, device=device, booking=booking, steps_ahead=steps_ahead)
