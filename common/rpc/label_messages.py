"""A protocol session's label and its secret, converted to and from protobuf."""

from cqrac.common import caps
from cqrac.common.code.label import NO_LABEL, Label, check_name
from cqrac.common.rpc.messages import refuse_unknown_fields
from cqrac.proto import cqrac_types_pb2 as pb

_FEWEST_SECRET_BYTES = 16
_MOST_SECRET_BYTES = 64


def write_label(label: Label) -> pb.Label | None:
    """The message for a label, or None if it is empty, so that earlier releases need not see it."""
    if label == NO_LABEL:
        return None
    return pb.Label(name=label.name, is_two_person=label.is_two_person)


def read_label(message: pb.Label) -> Label:
    """A label, from its message, with its name checked."""
    refuse_unknown_fields(message)
    return Label(check_name(message.name) if message.name else "", message.is_two_person)


def read_secret(secret: bytes) -> bytes:
    """Return a message's secret, which may be empty, or refuse one of the wrong length."""
    if secret:
        what = "the number of bytes in the secret"
        caps.check_whole(what, len(secret), _FEWEST_SECRET_BYTES, _MOST_SECRET_BYTES)
    return secret
