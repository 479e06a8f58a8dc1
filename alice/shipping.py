"""What Alice keeps of a protocol session, and the shipments that she makes from it."""

from cqrac.alice.codebook import Codebook, make_agreement, state_words
from cqrac.common import messages
from cqrac.common.hashing import derive_key
from cqrac.common.settings import Choices, Settings
from cqrac.common.states import states_to_bytes
from cqrac.proto import cqrac_alice_pb2 as pb
from cqrac.proto.cqrac_channel_pb2 import DepositRequest


def make_record(
    session_id: str, codebook: Codebook, settings: Settings, encode_seconds: float
) -> pb.AliceRecord:
    choices = Choices(settings)
    return pb.AliceRecord(
        agreement=messages.write_agreement(make_agreement(codebook, settings)),
        states=states_to_bytes(state_words(codebook)),
        noise=messages.write_noise(choices.noise),
        seed=settings.seed,
        opened=pb.Opened(
            session_id=session_id,
            encoded_success=codebook.success,
            single_success=codebook.single_success,
            encode_seconds=encode_seconds,
            backend=choices.backend,
        ),
    )


def session_deposit(record: pb.AliceRecord, number: int) -> DepositRequest:
    """Shipment 0 opens a protocol session, and later numbers resupply it."""
    return _deposit(record, record.opened.session_id, number, derive_key(record.seed, "channel"))


def trial_deposit(record: pb.AliceRecord, number: int, shipment_id: str) -> DepositRequest:
    return _deposit(record, shipment_id, 0, derive_key(record.seed, "channel", number))


def _deposit(record: pb.AliceRecord, shipment_id: str, number: int, seed: int) -> DepositRequest:
    return DepositRequest(
        shipment_id=shipment_id,
        request_id=str(number),
        qubits=record.agreement.qubits,
        copies=record.agreement.reads * record.agreement.steps,
        backend=record.opened.backend,
        noise=record.noise,
        seed=seed,
        states=record.states,
        top_up=number > 0,
    )
