"""A protocol session's label, which has its name and says whether two people play it.

Alice gives Bob the label along with the agreement. It only serves to find the protocol session, as
its id does. Bob's reading never uses it, and so the ledger does not count it.
"""

import re
import unicodedata
from dataclasses import dataclass

from cqrac.common.errors import InputError, shorten

ID_PATTERN = "[0-9a-f]{12}"  # The form of the ids that Alice gives to protocol sessions.
_LONGEST_NAME = 64


@dataclass(frozen=True)
class Label:
    """What Bob is told of a protocol session besides its id and its agreement.

    Attributes:
        name: The name by which people can ask for it, or "" if it has none.
        is_two_person: Whether a sender has opened it, to be read by a receiver. The data is then
            kept from the receiver, and the queries are kept from the sender.
    """

    name: str = ""
    is_two_person: bool = False


NO_LABEL = Label()  # That of a protocol session which a user has opened without a name.


def normalised(name: str) -> str:
    """A name in the one Unicode form in which names are compared, since keyboards differ."""
    return unicodedata.normalize("NFC", name)


def check_name(given: object) -> str:
    """Return the name that someone wants for a protocol session, or refuse it."""
    if not isinstance(given, str):
        raise InputError(f"the [[name]] is {shorten(repr(given))}. Give text, like lesson-1.")
    name = normalised(given)
    is_typable = name.isprintable() and name == name.strip() and not name.startswith("-")
    if not (is_typable and 1 <= len(name) <= _LONGEST_NAME):
        raise InputError(
            f'"{shorten(name)}" cannot be a [[name]]. Give 1 to {_LONGEST_NAME} printable '
            "characters, with no space at either end and no - at the start."
        )
    if re.fullmatch(ID_PATTERN, name):
        raise InputError(f'"{name}" looks like a protocol session\'s id. Give another [[name]].')
    return name
