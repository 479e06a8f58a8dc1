"""Alice's replies while she opens a protocol session, converted to and from protobuf.

While she works she sends `News`, which is the fraction of the encoding that is done, or the errors
that were measured on a quantum device. Her last reply is the `Receipt`, which tells the user the
id of the protocol session and the success of the encoding.
"""

import dataclasses

from cqrac.alice.sender import News, Receipt
from cqrac.common.devices.calibration import Calibration
from cqrac.common.rpc.device_messages import calibration_in, write_calibration
from cqrac.proto import cqrac_alice_pb2 as pb


def write_news(news: News) -> pb.OpenReply:
    """The reply that reports a device's calibration, or the progress of the encoding."""
    if isinstance(news, Calibration):
        return pb.OpenReply(calibration=write_calibration(news))
    return pb.OpenReply(progress=news)


def read_news(reply: pb.OpenReply) -> News:
    """A device's calibration or the progress of the encoding, from a reply before the receipt."""
    return calibration_in(reply) or reply.progress


def write_receipt(receipt: Receipt) -> pb.Opened:
    """Convert Alice's receipt to its protobuf message."""
    return pb.Opened(**dataclasses.asdict(receipt))


def read_receipt(message: pb.Opened) -> Receipt:
    """Convert a protobuf message back to Alice's receipt."""
    given = {field.name: value for field, value in message.ListFields()}
    return Receipt(
        session_id=message.session_id,
        encoded_success=message.encoded_success,
        single_success=message.single_success,
        encode_seconds=message.encode_seconds,
        backend=message.backend,
        calibration=calibration_in(message),
        first_state=given.get("first_state"),
        expected_success=given.get("expected_success"),
        worst_bit_success=given.get("worst_bit_success"),
    )
