"""Keeping the cause of a failure from Bob, where it could tell him something of Alice's data.

In a two-person session the receiver may run Bob, and so reads every error that Bob is sent. Some
errors depend on the states. A device may quote the circuit that it could not run, and a simulator
says how much memory the distinct states would take. Such a message goes only to the party's log.
"""

import contextlib
import logging
from collections.abc import Iterator

from cqrac.common.errors import (
    CqracError,
    InputError,
    LimitError,
    OperatorsCapError,
    PeerError,
    StorageError,
    UnknownSessionError,
)
from cqrac.common.wording import TITLES

_log = logging.getLogger("cqrac")
# The messages of these errors have nothing but counts, ids and paths.
_HARMLESS = (OperatorsCapError, StorageError, UnknownSessionError)


@contextlib.contextmanager
def cause_withheld(party: str, task: str, *also_harmless: type[Exception]) -> Iterator[None]:
    """Replace an error in a `with` block by one that says only which party has failed at what.

    Args:
        task: What the block does, such as "measure these copies".
        also_harmless: Further kinds of error that may pass unchanged.
    """
    harmless = _HARMLESS + also_harmless
    try:
        yield
    except harmless:
        raise
    except Exception as error:
        _log.warning("cause withheld from Bob", exc_info=True)
        raise _kind_of(error)(
            f"{TITLES[party]} could not {task}. In a two-person session the cause is kept from "
            f"Bob, since it could give the states away. Ask whoever runs {TITLES[party]} to look "
            "in its log."
        ) from None


def _kind_of(error: Exception) -> type[CqracError]:
    """The class of error by which Bob decides whether he may try the same measurement again."""
    if isinstance(error, LimitError | MemoryError):
        return LimitError
    if isinstance(error, InputError):
        return InputError
    if isinstance(error, PeerError):
        return PeerError
    return CqracError
