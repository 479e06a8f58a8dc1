"""Alice's stored state: one `AliceRecord` message for each protocol session."""

import dataclasses
from dataclasses import dataclass

from cqrac.alice.shipping import Opened, Sender
from cqrac.common.physics.states import states_from_bytes, states_to_bytes
from cqrac.common.rpc import messages
from cqrac.common.rpc.journal import Journal
from cqrac.proto import cqrac_alice_pb2 as pb

_ENTRY = "record"


@dataclass(frozen=True)
class Record:
    """`request_digest` tells a repeated request from another one with the same id."""

    sender: Sender
    request_digest: bytes


def write_opened(opened: Opened) -> pb.Opened:
    return pb.Opened(**dataclasses.asdict(opened))


def read_opened(message: pb.Opened) -> Opened:
    is_calibrated = message.HasField("calibration")
    return Opened(
        message.session_id,
        message.encoded_success,
        message.single_success,
        message.encode_seconds,
        message.backend,
        messages.read_calibration(message.calibration) if is_calibrated else None,
        message.first_state if message.HasField("first_state") else None,
    )


def store_record(journal: Journal, record: Record) -> None:
    sender = record.sender
    message = pb.AliceRecord(
        agreement=messages.write_agreement(sender.agreement),
        states=states_to_bytes(sender.states),
        noise=messages.write_noise(sender.noise),
        seed=sender.seed,
        opened=write_opened(sender.opened),
        request_digest=record.request_digest,
        device=sender.device,
    )
    journal.start(sender.opened.session_id, _ENTRY, message)


def load_record(journal: Journal, session_id: str) -> Record:
    message = messages.parse(pb.AliceRecord, journal.get(session_id, _ENTRY) or b"")
    agreement = messages.read_agreement(message.agreement)
    sender = Sender(
        agreement,
        states_from_bytes(message.states, agreement.layout.qubits),
        messages.read_noise(message.noise),
        message.seed,
        read_opened(message.opened),
        message.device or None,
    )
    return Record(sender, message.request_digest)
