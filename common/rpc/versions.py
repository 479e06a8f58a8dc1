"""Finding the oldest release of cqrac that can read a protobuf message without misreading it.

Parties of different releases may call one another, or open one another's files. Release 0.1 ignores
any protobuf field that it does not know, and so would silently misread a newer message. To prevent
that, each message is stored and sent under the oldest *format* that has all its fields: 1 for
release 0.1, 2 for release 0.2, and so on. A release refuses a file, or a version of the wire
protocol, that is newer than the release itself.
"""

import functools
from typing import Any

from google.protobuf.message import Message

from cqrac.common.rpc.wire import PROTOCOLS

# By message: the last field number that format 1 knows or can do without, and then the last such
# number for format 2, and for format 3 if the message has grown since. These numbers never change.
# A message that is not listed has only fields of format 1.
_LAST_FIELDS = {
    "Settings": (17, 19, 24),
    "Noise": (7, 13),
    "Agreement": (14, 17, 22),
    "Codebook": (8, 8, 8),
    "AliceRecord": (6, 7, 8),
    "BatchRecord": (3, 4),
    "ShipRequest": (4, 5),
    "DepositRequest": (10, 12, 16),
    "MeasureRecord": (3, 3),
    "QueryRequest": (3, 3),
    "OpenRequest": (6, 6, 7),
    "AgreeRequest": (2, 2, 2),
    "Label": (0, 0, 0),
    "WaitRequest": (0, 0),
    "Booking": (0, 0),
    "AccountRecord": (0, 0),
}
# Later fields that every earlier release can do without, since it loses nothing by ignoring them.
_OPTIONAL_FIELDS = {
    ("QueryRequest", "request_id"),
    ("QueryRequest", "acknowledged"),
    ("QueryRequest", "with_progress"),
}
# By field: the only names that releases 0.1 and 0.2 may know there. Any other needs format 3.
_EARLIER_NAMES = {"encoder": ("walsh", "paper"), "reader": ("filter", "identify")}


@functools.cache
def format_of_field(field: Any) -> int:
    """The oldest format that has a protobuf field, given by its descriptor."""
    message_name = field.containing_type.name if field.containing_type else ""
    if (message_name, field.name) in _OPTIONAL_FIELDS:
        return 1
    last_fields = _LAST_FIELDS.get(message_name, ())
    formats_too_old = sum(field.number > last for last in last_fields)
    return 1 + formats_too_old


def format_for(message: Message) -> int:
    """The oldest format in which a message, with those nested in it, can be stored.

    Messages inside a repeated field are not searched.
    """
    formats = [1]
    for field, value in message.ListFields():
        formats.append(format_of_field(field))
        if field.name in _EARLIER_NAMES and value not in _EARLIER_NAMES[field.name]:
            formats.append(3)
        if isinstance(value, Message):
            formats.append(format_for(value))
    return max(formats)


def protocol_for(message: Message) -> str:
    """The oldest version of the wire protocol under which a message can be sent."""
    return PROTOCOLS[format_for(message) - 1]
