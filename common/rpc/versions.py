"""Telling which messages the first release, 0.1, would misread.

That release ignores any protobuf field that it does not know. A "later field" is one that was added
since, and that it would be wrong to ignore. A message that sets one is sent as version 1.1 of the
wire protocol, and stored in format 2 of the journal. Release 0.1 refuses both.
"""

from typing import Any

from google.protobuf.message import Message

# By message: the last field number that the first release knows, or can do without. These numbers
# never change. A message that is not listed has no later fields.
_LAST_FIELD = {
    "Settings": 17,
    "Noise": 7,
    "Agreement": 14,
    "AliceRecord": 6,
    "BatchRecord": 3,
    "ShipRequest": 4,
    "DepositRequest": 10,
}


def is_later_field(field: Any) -> bool:
    """Whether a protobuf field, given by its descriptor, is one that release 0.1 would miss."""
    holder = field.containing_type.name if field.containing_type else ""
    return bool(field.number > _LAST_FIELD.get(holder, field.number))


def has_later_fields(message: Message) -> bool:
    """Whether a message, or one nested in it, sets a field that release 0.1 would miss.

    Messages inside a repeated field are not searched.
    """
    return any(
        is_later_field(field) or (isinstance(value, Message) and has_later_fields(value))
        for field, value in message.ListFields()
    )


def protocol_for(message: Message) -> str:
    """The oldest version of the wire protocol under which a message can be sent."""
    return "1.1" if has_later_fields(message) else "1"


def format_for(message: Message) -> int:
    """The oldest format of the journal in which a message can be stored."""
    return 2 if has_later_fields(message) else 1
