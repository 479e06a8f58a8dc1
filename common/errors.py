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


def shorten(text: str, longest: int = 60) -> str:
    """A user's text, made fit to quote in a message."""
    return escape_controls(text[:longest], keep="") + ("…" if len(text) > longest else "")


def escape_controls(text: str, keep: str = "\t") -> str:
    """Text in which each unprintable character, but for those to `keep`, is written as in Python."""
    return "".join(
        char if char.isprintable() or char in keep else repr(char)[1:-1] for char in text
    )
