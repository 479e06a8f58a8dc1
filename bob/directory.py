"""Bob's directory of the open protocol sessions, in which each is found by its id or its name.

It also decides who can find which. The user can find them all. A sender or a receiver can find only
the two-person sessions, and for them the others do not exist.
"""

import collections
from dataclasses import dataclass, field

from cqrac.bob.answered_queries import AnsweredQueries
from cqrac.common.code.label import Label, normalised
from cqrac.common.errors import InputError, UnknownSessionError, shorten

_MOST_IDS_SHOWN = 5
_NAMES_REMEMBERED = 10_000  # Of protocol sessions that have closed.


@dataclass(frozen=True)
class Entry:
    """What the directory has on one protocol session."""

    label: Label
    answered: AnsweredQueries = field(default_factory=AnsweredQueries)


class Directory:
    """The entries of the open protocol sessions, by id, with the oldest first.

    Args:
        missing: The error text for a protocol session that is not found, with {} in place of what
            was looked for.
    """

    def __init__(self, missing: str) -> None:
        self._missing = missing
        self._entries: dict[str, Entry] = {}
        self._ids_by_name: dict[str, str] = {}
        self._former_names: collections.deque[str] = collections.deque(maxlen=_NAMES_REMEMBERED)

    def __getitem__(self, session_id: str) -> Entry:
        if session_id not in self._entries:
            raise self._not_found(session_id)
        return self._entries[session_id]

    def check_is_free(self, name: str) -> None:
        """Refuse a name that an open protocol session has."""
        if name in self._ids_by_name:
            raise InputError(
                f'the name "{name}" is taken by an open protocol session. Give another [[name]].'
            )

    def add(self, session_id: str, entry: Entry) -> None:
        """Enter a protocol session, whose name must be free."""
        self._entries[session_id] = entry
        if entry.label.name:
            self._ids_by_name[entry.label.name] = session_id

    def remove(self, session_id: str) -> None:
        """Take a protocol session out, if it is there, which frees its name."""
        entry = self._entries.pop(session_id, None)
        if entry and entry.label.name:
            del self._ids_by_name[entry.label.name]
            self._former_names.append(entry.label.name)

    def shows(self, session_id: str, role: str) -> bool:
        """Whether a protocol session is open, and someone with this role can find it."""
        entry = self._entries.get(session_id)
        return entry is not None and (role == "user" or entry.label.is_two_person)

    def ids(self, role: str) -> list[str]:
        """The ids of all the protocol sessions that someone with this role can find."""
        return [session_id for session_id in self._entries if self.shows(session_id, role)]

    def find(self, asked: str, role: str) -> str:
        """The id of the protocol session that someone with this role has asked for.

        `asked` is tried as an id, then as a name, and then as the start of an id. If it is empty,
        it means the only protocol session that there is.
        """
        if not asked:
            return self._only_one(role)
        for session_id in (asked, self._ids_by_name.get(normalised(asked), "")):
            if self.shows(session_id, role):
                return session_id
        matches = [session_id for session_id in self.ids(role) if session_id.startswith(asked)]
        # Someone who asks for a closed session by the name "6" must not get one whose id begins so.
        if not matches or asked in self._former_names:
            raise self._not_found(asked)
        if len(matches) > 1:
            listed = ", ".join(matches[:_MOST_IDS_SHOWN])
            more = ", …" if len(matches) > _MOST_IDS_SHOWN else ""
            raise InputError(
                f'"{asked}" is the start of {len(matches):,} ids of protocol sessions: '
                f"{listed}{more}. Give more of the id, or a name."
            )
        return matches[0]

    def _only_one(self, role: str) -> str:
        """The id of the only protocol session that someone with this role can find."""
        ids = self.ids(role)
        if not ids:
            raise UnknownSessionError(none_is_open(role))
        if len(ids) > 1:
            raise InputError(
                f"{len(ids)} protocol sessions are open. Name one with [[session]]; "
                "[[sessions]] lists them."
            )
        return ids[0]

    def _not_found(self, asked: str) -> UnknownSessionError:
        """Build the error for a protocol session that is closed, hidden, or has never existed."""
        return UnknownSessionError(self._missing.format(shorten(asked)))


def none_is_open(role: str) -> str:
    """The sentences that tell someone with this role that there is no protocol session to use."""
    who = "The sender opens" if role == "receiver" else "Open"
    return f"no protocol session is open. {who} one with: cqrac open DATA"
