"""`Listing`, which is a row in Bob's list of the open protocol sessions."""

import dataclasses
from dataclasses import dataclass

from cqrac.bob.directory import Entry
from cqrac.bob.receiver import Receiver
from cqrac.common.physics.measurement import Copies


@dataclass(frozen=True)
class Listing:
    """One row in the list of open protocol sessions, as Bob reports it.

    A sender is not told what could show which bits were read, and for her those values are None. So
    are the counts that Bob could not get from the channel, and all that an earlier release lacks.

    Attributes:
        id: The id by which `Lab.session` joins it.
        qubits: n.
        data_bits: m.
        bits_read: How many of the data's bits Bob has read so far.
        idle_seconds: The time since the protocol session was last used.
        name: Its name, if it has one, by which `Lab.session` joins it too.
        is_two_person: Whether a sender has opened it, for a receiver to read.
        queries: How many queries Bob has answered.
        resupplies: How many further shipments Alice has sent.
        qubits_sent: k.
        copies_sent: The copies that Alice has shipped.
        copies_measured: Those that Bob has measured.
        copies_lost: Those that he asked for, and that had not arrived.
        copies_left: Those that he has not asked for.
        now: The time on the simulated clock, if there is one.
    """

    id: str
    qubits: int
    data_bits: int
    bits_read: int | None
    idle_seconds: float | None
    name: str | None = None
    is_two_person: bool = False
    queries: int | None = None
    resupplies: int | None = None
    qubits_sent: int | None = None
    copies_sent: int | None = None
    copies_measured: int | None = None
    copies_lost: int | None = None
    copies_left: int | None = None
    now: float | None = None


def senders_listing(receiver: Receiver, entry: Entry, copies: Copies | None) -> Listing:
    """The row that a sender gets. `copies` is the channel's count, if Bob has one."""
    agreement = receiver.agreement
    layout = agreement.layout
    in_a_shipment = agreement.states * agreement.copies
    return Listing(
        receiver.id,
        layout.qubits,
        layout.data_bits,
        bits_read=None,
        idle_seconds=None,
        name=entry.label.name or None,
        is_two_person=entry.label.is_two_person,
        queries=entry.answered.count,
        resupplies=copies.sent // in_a_shipment - 1 if copies else None,
        qubits_sent=layout.qubits * copies.sent if copies else None,
        copies_sent=copies.sent if copies else None,
    )


def full_listing(
    receiver: Receiver, entry: Entry, copies: Copies | None, idle_seconds: float
) -> Listing:
    """The row that a user or a receiver gets, which also shows how far Bob's reading has come."""
    return dataclasses.replace(
        senders_listing(receiver, entry, copies),
        bits_read=receiver.batches.memory.bits_read,
        idle_seconds=idle_seconds,
        copies_measured=copies.measured if copies else None,
        copies_lost=copies.lost if copies else None,
        copies_left=copies.left if copies else None,
        now=receiver.now,
    )
