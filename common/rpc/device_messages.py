"""A quantum device's calibration and booking, converted to and from protobuf.

The channel can run Bob's measurements on a device, which is quantum hardware or a model of it. A
*calibration* is a measurement of the device's errors. A *booking* is one protocol session's use of
the device: its qubits, its limits, and the *bill* of the jobs and shots that were run. Alice passes
the booking back to the channel in a *deposit*, the message with which she hands over her copies.

Each `write_…` function makes a message, and the matching `read_…` function reads it back. Reading
checks the values that the parties act on, since the sender may have given wrong ones.
"""

import dataclasses
from typing import Any

from cqrac.common import caps
from cqrac.common.configuration.settings import check_setting
from cqrac.common.devices.billing import Bill, Booking
from cqrac.common.devices.calibration import Booked, Calibration
from cqrac.common.devices.shipments import DeviceDeposit
from cqrac.common.errors import InputError
from cqrac.common.physics.measurement import Deposit
from cqrac.common.rpc.messages import refuse_unknown_fields
from cqrac.proto import cqrac_channel_pb2 as pb
from cqrac.proto import cqrac_types_pb2 as types_pb


def write_calibration(calibration: Calibration) -> types_pb.Calibration:
    """The message for what was measured of a device's errors and speed."""
    return types_pb.Calibration(**dataclasses.asdict(calibration))


def read_calibration(message: types_pb.Calibration) -> Calibration:
    """A device's calibration, from its message. The flip rate and bias must be in range."""
    refuse_unknown_fields(message)
    if not (0 <= message.flip <= 0.5 and 0 <= message.bias <= 1):
        raise InputError("a calibration's flip rate must be 0 to ½, and its bias 0 to 1.")
    values = [getattr(message, field.name) for field in dataclasses.fields(Calibration)]
    return Calibration(*values)


def write_booking(booking: Booking) -> types_pb.Booking:
    """The message for a protocol session's booking of a device."""
    return types_pb.Booking(**dataclasses.asdict(booking))


def read_booking(message: types_pb.Booking) -> Booking:
    """A booking, from its message. Its limits must leave room for a job."""
    for name in ("circuits_per_job", "shots_per_circuit"):
        most = getattr(Booking(), name)  # The default is also the largest value allowed.
        caps.check_whole(name, getattr(message, name), 1, most)
    bill_values = [getattr(message.bill, field.name) for field in dataclasses.fields(Bill)]
    return Booking(
        tuple(message.device_qubits),
        message.is_offered,
        message.circuits_per_job,
        message.shots_per_circuit,
        message.max_shots if message.HasField("max_shots") else None,
        Bill(*bill_values),
    )


def booking_in(message: Any) -> Booking | None:
    """The booking in a message's field of that name, or None if that is not set."""
    return read_booking(message.booking) if message.HasField("booking") else None


def calibration_in(message: Any) -> Calibration | None:
    """The calibration in a message's field of that name, or None if that is not set."""
    return read_calibration(message.calibration) if message.HasField("calibration") else None


def write_booked(booked: Booked) -> pb.Booked:
    """The message with which the channel answers Alice's booking of a device."""
    calibration = write_calibration(booked.calibration) if booked.calibration else None
    return pb.Booked(booking=write_booking(booked.booking), calibration=calibration)


def read_booked(message: pb.Booked) -> Booked:
    """The booking of a device, and any calibration, from the channel's message."""
    return Booked(read_booking(message.booking), calibration_in(message))


def write_device_fields(deposit: Deposit) -> dict[str, Any]:
    """The fields that a device adds to the message for a deposit. A plain deposit has none."""
    if not isinstance(deposit, DeviceDeposit):
        return {}
    booking = write_booking(deposit.booking) if deposit.booking else None
    return {"device": deposit.device, "booking": booking, "steps_ahead": deposit.steps_ahead}


def with_device_fields(deposit: Deposit, message: pb.DepositRequest) -> Deposit:
    """A deposit, with whatever its message says about a device."""
    booking = booking_in(message)
    if not (message.device or booking or message.steps_ahead):
        return deposit
    qubits = deposit.qubits
    if booking and not len(booking.device_qubits) == len(set(booking.device_qubits)) == qubits:
        raise InputError(f"a deposit's booking must have {qubits} different qubits of its device.")
    return DeviceDeposit.of(
        deposit,
        device=check_setting("device", message.device) if message.device else None,
        booking=booking,
        steps_ahead=_read_steps_ahead(message) if message.steps_ahead else None,
    )


def _read_steps_ahead(message: pb.DepositRequest) -> tuple[int, int]:
    """The least and the most of Bob's steps for which a device is to run shots before he asks."""
    least = message.steps_ahead[0]
    most = message.steps_ahead[-1]
    caps.check_whole("the most steps ahead", most, 1, caps.STEPS)
    caps.check_whole("the least steps ahead", least, 1, most)
    return least, most
