"""What Alice's service keeps on disk, so that its protocol sessions survive a restart.

Her *journal* is an SQLite file of named entries. Each protocol session has one entry there, an
`AliceRecord` protobuf message, which holds all that she needs to ship further copies to Bob.
"""

from dataclasses import dataclass

from cqrac.alice.open_messages import read_receipt, write_receipt
from cqrac.alice.sender import Sender
from cqrac.common.rpc import agreement_messages, messages
from cqrac.common.rpc.device_messages import booking_in, write_booking
from cqrac.common.rpc.journal import Journal
from cqrac.common.rpc.label_messages import read_label, write_label
from cqrac.proto import cqrac_alice_pb2 as pb

_ENTRY = "record"  # The name of a protocol session's only entry in the journal.


@dataclass(frozen=True)
class KeptSession:
    """What Alice's service keeps of a protocol session.

    Attributes:
        sender: All that she needs to make the session's shipments.
        request_digest: A hash of the request that opened the session. With it she can tell a repeat
            of that request from a different request that has the same id.
    """

    sender: Sender
    request_digest: bytes


def store_session(journal: Journal, kept: KeptSession) -> None:
    """Write a protocol session to the journal."""
    sender = kept.sender
    message = pb.AliceRecord(
        agreement=agreement_messages.write_agreement(sender.agreement),
        **messages.write_states(sender.states, sender.kets),
        noise=messages.write_noise(sender.noise),
        seed=sender.seed,
        opened=write_receipt(sender.receipt),
        request_digest=kept.request_digest,
        device=sender.device,
        booking=write_booking(sender.booking) if sender.booking else None,
        label=write_label(sender.label),
        secret=sender.secret,
    )
    journal.start(sender.receipt.session_id, {_ENTRY: message})


def restore_session(journal: Journal, session_id: str) -> KeptSession:
    """Read a protocol session back from the journal."""
    entry = journal.get(session_id, _ENTRY) or b""
    message = messages.parse(pb.AliceRecord, entry)
    agreement = agreement_messages.read_agreement(message.agreement)
    states, kets = messages.read_states(message, agreement.layout.qubits)
    sender = Sender(
        agreement=agreement,
        states=states,
        noise=messages.read_noise(message.noise),
        seed=message.seed,
        receipt=read_receipt(message.opened),
        device=message.device or None,
        booking=booking_in(message),
        kets=kets,
        label=read_label(message.label),
        secret=message.secret,
    )
    return KeptSession(sender, message.request_digest)
