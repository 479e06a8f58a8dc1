"""The forms of `Deposit` and `Copies` that are used if the copies are made on a quantum device.

Alice hands her copies to the channel as a `Deposit`, and the channel reports what has become of
them as `Copies`. Both are in `common/physics/measurement.py`, which knows nothing of devices. The
subclasses here add the device's name and the protocol session's `Booking`, which says which qubits
it uses and how many shots it has run.
"""

import dataclasses
from dataclasses import dataclass
from typing import Any

from cqrac.common.devices.billing import Booking
from cqrac.common.physics.measurement import Copies, Deposit


@dataclass(frozen=True, eq=False)
class DeviceDeposit(Deposit):
    """The copies that Alice hands to the channel, if a device is to prepare and measure them.

    Attributes:
        device: The name of the device. Without one, the circuits run on a noiseless simulator.
        booking: What the channel gave Alice when she booked the device.
        steps_ahead: The least and the most of Bob's steps for which the device should run a
            circuit's shots before he asks for them, so that it needs fewer jobs.
    """

    device: str | None = None
    booking: Booking | None = None
    steps_ahead: tuple[int, int] | None = None

    @classmethod
    def of(cls, deposit: Deposit, **fields: Any) -> "DeviceDeposit":
        """Convert any deposit to this class, and set these `fields`. Missing ones get defaults."""
        own = {field.name: getattr(deposit, field.name) for field in dataclasses.fields(deposit)}
        return cls(**own | fields)

    @property
    def shipment_terms(self) -> tuple[object, ...]:
        """The fields that all the deposits to one shipment must have in common."""
        terms = super().shipment_terms
        return (*terms, self.device) if self.device else terms


@dataclass(frozen=True)
class BilledCopies(Copies):
    """The channel's count of a shipment's copies on a named device.

    Attributes:
        booking: The booking of the whole protocol session, with its bill so far.
    """

    booking: Booking


def booking_of(copies: Copies) -> Booking | None:
    """The booking that came with the channel's count, or None if there is no device."""
    return copies.booking if isinstance(copies, BilledCopies) else None
