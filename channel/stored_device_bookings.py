"""Keeping each protocol session's booking of a quantum device on disk, so that its bill survives.

A `Booking` says which of the device's qubits the protocol session uses, and how many shots it has
run. If a restart of the channel forgot that bill, the operator's cap on shots would start afresh.

The *journal* is the channel's stored state, as named entries in SQLite. The booking is one more
entry among those of the protocol session's own shipment of copies, which has the session's id.
"""

import contextlib

from cqrac.channel.hardware.bookings import BookingLog
from cqrac.common.devices.billing import Booking
from cqrac.common.errors import UnknownSessionError
from cqrac.common.rpc import messages
from cqrac.common.rpc.device_messages import read_booking, write_booking
from cqrac.common.rpc.journal import Journal
from cqrac.proto import cqrac_types_pb2 as types_pb

_BOOKING = "booking"  # The name of the entry.


class StoredBookingLog(BookingLog):
    """The protocol sessions' bookings, kept in the channel's journal."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal

    def find(self, session_id: str) -> Booking | None:
        """The booking that was last stored for a protocol session, if there is one."""
        body = self._journal.get(session_id, _BOOKING)
        return read_booking(messages.parse(types_pb.Booking, body)) if body else None

    def store(self, session_id: str, booking: Booking) -> None:
        """Store a protocol session's booking, unless its shipment is gone."""
        with contextlib.suppress(UnknownSessionError):
            self._journal.replace(session_id, (), {_BOOKING: write_booking(booking)})
