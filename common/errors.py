"""The errors that users see. Each message gives the cause and the fix."""

import difflib
from collections.abc import Iterable


class CqracError(Exception):
    """Any failure that cqrac can explain."""


class InputError(CqracError, ValueError):
    """Data, a setting, a query or a file cannot be used as given."""


class BudgetError(InputError):
    """A query needs more copies than are left. None was spent on it."""


class LimitError(InputError):
    """A job exceeds a stated limit, or would not fit in memory."""


class UnknownSessionError(InputError):
    """No open protocol session has that id."""


class PeerError(CqracError):
    """A party cannot be reached."""


class AccessError(CqracError):
    """A token is missing, or its role may not make that call."""


class StorageError(CqracError):
    """Something could not be saved. What was stored before is intact."""


def unknown(what: str, given: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, suggesting the nearest one."""
    names = list(known)
    nearest = difflib.get_close_matches(given.lower(), names, n=1)
    hint = f' Did you mean "{nearest[0]}"?' if nearest else ""
    return InputError(f'unknown {what} "{shorten(given)}".{hint} Choose from: {", ".join(names)}.')


def shorten(text: str) -> str:
    """A user's text, made fit to quote in a message."""
    printable = "".join(char if char.isprintable() else repr(char)[1:-1] for char in text[:60])
    return printable + ("…" if len(text) > 60 else "")
