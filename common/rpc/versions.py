"""Which messages the first release would misread, since it ignores fields that it does not know.

Such a message travels as protocol 1.1, and is stored in format 2. That release refuses both.
"""

from typing import Any

from google.protobuf.message import Message

# By message: the last field number that the first release knows, or can do without. These numbers
# never change.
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
    holder = field.containing_type.name if field.containing_type else ""
    return bool(field.number > _LAST_FIELD.get(holder, field.number))


def has_later_fields(message: Message) -> bool:
    return any(
        is_later_field(field) or (isinstance(value, Message) and has_later_fields(value))
        for field, value in message.ListFields()
    )


def protocol_for(message: Message) -> str:
    return "1.1" if has_later_fields(message) else "1"


def format_for(message: Message) -> int:
    return 2 if has_later_fields(message) else 1
