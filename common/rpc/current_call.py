"""The call that a service is serving: who has made it, and which protocol session it is about.

The server notes both as each call begins. The service's methods ask for the caller's role, and
every line of the log is marked with the protocol session. The note is a context variable, so each
call has its own, which the tasks and threads that it starts inherit.
"""

import contextlib
import re
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from cqrac.common.code.label import ID_PATTERN

# The fields in which a request can give the id of a protocol session, or of one of its shipments.
_FIELDS_WITH_AN_ID = ("session_id", "shipment_id", "id")


@dataclass
class CurrentCall:
    """What is known of the call that is being served.

    Attributes:
        party: The party that serves it.
        role: The caller's role. A service without credentials takes every caller for the user.
        session_id: The id of its protocol session, or "" if it has none or that is not known yet.
    """

    party: str
    role: str = "user"
    session_id: str = ""

    def note_request(self, request: Any) -> None:
        """Take the protocol session's id from a protobuf request, unless it is known already."""
        if not self.session_id:
            part = getattr(request, "sets", request)  # Bob's steps give the id in their sets.
            ids = (getattr(part, field, "") for field in _FIELDS_WITH_AN_ID)
            self.session_id = session_id_in(" ".join(ids))


_current: ContextVar[CurrentCall | None] = ContextVar("current call", default=None)


@contextlib.contextmanager
def serving_call(party: str, session_id: str = "") -> Iterator[CurrentCall]:
    """Note a new call for the length of a `with` block, which may fill in the rest of the note."""
    call = CurrentCall(party, session_id=session_id)
    before = _current.set(call)
    try:
        yield call
    finally:
        _current.reset(before)


def current_call() -> CurrentCall:
    """The call that is being served. Outside any call, the result has no party and no session."""
    return _current.get() or CurrentCall(party="")


def session_id_in(text: str) -> str:
    """The protocol session's id within some text, such as a shipment's id, or "" if it has none."""
    found = re.search(ID_PATTERN, text)
    return found[0] if found else ""
