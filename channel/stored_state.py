"""What the channel keeps on disk, so that its shipments survive a crash or a restart.

Each shipment has one journal entry for each deposit, and one for each step that was measured.
`StoredShipmentLog` writes these entries, and `restore_shipment` rebuilds a shipment from them. On a
device, a protocol session's own shipment also has an entry for each change to its bill.
"""

import contextlib
import secrets

import numpy as np

from cqrac.channel.copy_account import Use, collected
from cqrac.channel.hardware.bookings import BookingLog, Bookings
from cqrac.channel.shipment import Shipment
from cqrac.channel.shipment_log import LoggedStep, ShipmentLog
from cqrac.common.billing import Booking
from cqrac.common.errors import UnknownSessionError
from cqrac.common.physics.measurement import Deposit
from cqrac.common.rpc import messages
from cqrac.common.rpc.channel_messages import read_deposit, write_deposit
from cqrac.common.rpc.journal import Journal
from cqrac.proto import cqrac_channel_pb2 as pb
from cqrac.proto import cqrac_types_pb2 as types_pb

_DEPOSIT, _STEP = "deposit ", "step "  # An entry's name is one of these, and then its request id.
_BOOKING = "booking "  # This is followed by a random suffix.


class StoredShipmentLog(ShipmentLog):
    """One shipment's deposits and steps, kept in the journal so that they survive a crash."""

    def __init__(self, journal: Journal, shipment_id: str) -> None:
        self._journal, self._id = journal, shipment_id

    def has_deposit(self, request_id: str) -> bool:
        """Whether a deposit has been made under this request id."""
        return self._journal.get(self._id, _DEPOSIT + request_id) is not None

    def store_deposit(self, deposit: Deposit, is_first: bool) -> None:
        """Write a deposit to the journal.

        The first deposit is stored whole. A later one has the same states, so only its number of
        copies is stored.
        """
        name = _DEPOSIT + deposit.request_id
        if is_first:
            self._journal.start(self._id, name, write_deposit(deposit))
        else:
            self._journal.put(self._id, name, pb.DepositRequest(copies=deposit.copies))

    def find_step(self, request_id: str) -> LoggedStep | None:
        """The step that was measured under this request id, if there is one."""
        if (body := self._journal.get(self._id, _STEP + request_id)) is None:
            return None
        entry = messages.parse(pb.MeasureRecord, body)
        return LoggedStep(entry.request_digest, entry.reply.outcomes, entry.reply.lost)

    def store_step(self, request_id: str, step: LoggedStep, use: Use) -> None:
        """Store a step's outcomes, and the states whose copies it spent or collected."""
        entry = pb.MeasureRecord(
            request_digest=step.digest,
            reply=pb.MeasureReply(outcomes=step.words, lost=step.lost),
            states=use.states.astype("<u4").tobytes(),
            collected=use.arrivals is not None,
        )
        self._journal.put(self._id, _STEP + request_id, entry)


class StoredBookingLog(BookingLog):
    """The protocol sessions' bookings, kept in the journal so that a restart resets no bill."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal

    def find(self, session_id: str) -> Booking | None:
        """The latest booking that was stored for a protocol session, if there is one."""
        for name, body in reversed(list(self._journal.entries(session_id))):
            if name.startswith(_BOOKING):
                return messages.read_booking(messages.parse(types_pb.Booking, body))
        return None

    def store(self, session_id: str, booking: Booking) -> None:
        """Store a protocol session's booking, unless its shipment is gone."""
        with contextlib.suppress(UnknownSessionError):
            name = _BOOKING + secrets.token_hex(8)
            self._journal.put(session_id, name, messages.write_booking(booking))


def restore_shipment(journal: Journal, shipment_id: str, bookings: Bookings) -> Shipment:
    """Rebuild a shipment from the journal, with the copies that were measured already spent."""
    (_, first_body), *later_entries = journal.entries(shipment_id)
    deposit, spent = messages.parse(pb.DepositRequest, first_body), []
    for name, body in later_entries:
        if name.startswith(_DEPOSIT):
            deposit.copies += messages.parse(pb.DepositRequest, body).copies
        elif name.startswith(_STEP):
            spent.append(_use_of(messages.parse(pb.MeasureRecord, body), deposit.read_copies))
    whole, log = read_deposit(deposit), StoredShipmentLog(journal, shipment_id)
    shipment = Shipment(whole, log, bookings.runner_for(whole))
    shipment.restore(deposit.copies, spent)
    return shipment


def _use_of(entry: pb.MeasureRecord, read_copies: int) -> Use:
    """What a stored step did to the copies of a shipment that has these `read_copies`."""
    states = np.frombuffer(entry.states, "<u4")
    if entry.collected:
        return collected(states, np.frombuffer(entry.reply.outcomes, "<i8"), read_copies)
    lost = int.from_bytes(entry.reply.lost).bit_count()  # A bit is set for each lost copy.
    return Use(states, lost)
