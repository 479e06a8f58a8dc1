"""Alice's replies while she opens a protocol session, converted to and from protobuf.

She sends her news as she works, and her `Receipt` last.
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
    return Receipt(
        message.session_id,
        message.encoded_success,
        message.single_success,
        message.encode_seconds,
        message.backend,
        calibration_in(message),
        message.first_state if message.HasField("first_state") else None,
        message.expected_success if message.HasField("expected_success") else None,
    )
