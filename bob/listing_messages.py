"""The rows of Bob's list of protocol sessions, converted to and from protobuf."""

from collections.abc import Iterable

from cqrac.bob.listing import Listing
from cqrac.common.rpc.clock_messages import optional_time
from cqrac.proto import cqrac_bob_pb2 as pb
from cqrac.proto import cqrac_types_pb2 as types_pb


def write_listings(listings: Iterable[Listing], role: str) -> list[pb.Sessions.Session]:
    """The messages for the rows that have been made for someone with this role."""
    return [_write_listing(listing, is_for_a_sender=role == "sender") for listing in listings]


def _write_listing(listing: Listing, is_for_a_sender: bool) -> pb.Sessions.Session:
    """The message for a row. Whatever is None is left unset."""
    copies = types_pb.Copies(
        sent=listing.copies_sent,
        measured=listing.copies_measured,
        lost=listing.copies_lost,
        left=listing.copies_left,
        has_only_sent=is_for_a_sender,
    )
    return pb.Sessions.Session(
        session_id=listing.id,
        qubits=listing.qubits,
        data_bits=listing.data_bits,
        bits_read=listing.bits_read,
        idle_seconds=listing.idle_seconds,
        label=types_pb.Label(name=listing.name, is_two_person=listing.is_two_person),
        copies=copies,
        resupplies=listing.resupplies,
        queries=listing.queries,
        now=listing.now,
    )


def read_listing(message: pb.Sessions.Session) -> Listing:
    """A row, from its message."""
    copies = message.copies
    is_for_a_sender = copies.has_only_sent
    is_counted = copies.sent > 0  # Every shipment has copies, so 0 means that Bob has no count.
    has_all_counts = is_counted and not is_for_a_sender
    return Listing(
        message.session_id,
        message.qubits,
        message.data_bits,
        bits_read=None if is_for_a_sender else message.bits_read,
        idle_seconds=None if is_for_a_sender else message.idle_seconds,
        name=message.label.name or None,
        is_two_person=message.label.is_two_person,
        queries=message.queries if message.HasField("queries") else None,
        resupplies=message.resupplies if is_counted else None,
        qubits_sent=message.qubits * copies.sent if is_counted else None,
        copies_sent=copies.sent if is_counted else None,
        copies_measured=copies.measured if has_all_counts else None,
        copies_lost=copies.lost if has_all_counts else None,
        copies_left=copies.left if has_all_counts else None,
        now=optional_time(message, "now"),
    )
