"""The rules by which Bob schedules his reading when the channel measures on a quantum device.

On a device every copy is a *shot*, which is billed, and the channel's operator may cap the shots of
a protocol session. A `Booking` has that cap and the bill so far. Bob refuses a call that is
forecast to exceed the cap. Otherwise he reads all its pages (groups of data bits) as one batch, and
leaves the queueing to the device.
"""

import contextlib
from collections.abc import Awaitable, Callable

from cqrac.bob.batches import Batches
from cqrac.bob.sharing.pacing import Pacing
from cqrac.common.code.agreement import Agreement
from cqrac.common.configuration.registry import on_device_of
from cqrac.common.devices.bill_forecast import bill_for_pages
from cqrac.common.devices.billing import Booking, with_bill
from cqrac.common.devices.shipments import booking_of
from cqrac.common.errors import CqracError, LimitError
from cqrac.common.numerics.arrays import Flags, Ints
from cqrac.common.physics.measurement import Copies
from cqrac.common.reading.answers import ShipmentStatus


class DevicePacing(Pacing):
    """The pace at which Bob reads from a device.

    Args:
        status: Asks the channel for the shipment's status, which has the latest booking.
    """

    def __init__(
        self, agreement: Agreement, status: Callable[[], Awaitable[ShipmentStatus]]
    ) -> None:
        super().__init__(agreement)
        self._status = status

    async def check(self, pages: Ints, known: Flags) -> None:
        """Refuse new pages that are forecast to take more shots than the cap leaves.

        The channel would stop them part of the way, and that batch would then block smaller ones.
        """
        booking = await self._latest_booking()
        reader = on_device_of(self.agreement.reader)
        forecast = bill_for_pages(reader, self.agreement, booking, pages, known)
        if problem := booking.over_the_cap("answering this", forecast.shots):
            raise LimitError(problem)

    async def with_costs(self, error: CqracError) -> CqracError:
        """The error that ends an opening, with the bill so far, which no report will show."""
        return with_bill(error, await self._latest_booking())

    def batch_size(self, pages: int, batches: Batches) -> int:
        """All of a call's pages, since their jobs were forecast for one batch."""
        return pages

    def turn(self, pages: int) -> contextlib.AbstractAsyncContextManager[None]:
        """No turn at all, since a batch may spend hours in the device's own queue."""
        return contextlib.nullcontext()

    async def _latest_booking(self) -> Booking:
        """Ask the channel for the booking, which has the cap and the bill as they are now."""
        status = await self._status()
        booking = booking_of(status.copies)
        assert booking is not None
        return booking


def pacing_for(
    agreement: Agreement, copies: Copies, status: Callable[[], Awaitable[ShipmentStatus]]
) -> Pacing:
    """The pace that suits a channel. Bob learns of a device only from its count of the copies."""
    return DevicePacing(agreement, status) if booking_of(copies) else Pacing(agreement)
