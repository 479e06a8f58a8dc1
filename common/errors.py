"""The exceptions that users see, and functions that help to word their messages.

Each message gives the cause and the fix.
"""

import difflib
from collections.abc import Iterable


class CqracError(Exception):
    """The base class of every failure that cqrac can explain to its user."""


class InputError(CqracError, ValueError):
    """Data, a setting, a query or a file cannot be used as given."""


class BudgetError(InputError):
    """A query needs more copies than are left. With our readers, no copy was spent on it."""


class LimitError(InputError):
    """A job exceeds one of the caps on its size, or would not fit in memory."""


class UnknownSessionError(InputError):
    """No open protocol session has the id that was given."""


class PeerError(CqracError):
    """A party cannot be reached."""


class AccessError(CqracError):
    """A call to a party lacks an access token, or the token's role may not make that call."""


class StorageError(CqracError):
    """Something could not be saved. What was stored before is intact."""


class UserFunctionError(CqracError):
    """A user's own encoder or reader raised an exception, whose traceback is in the message.

    If the function ran in this process, that exception is also the `__cause__`, and an `except`
    clause for its class catches this error too.
    """


def unknown(what: str, given: str, known: Iterable[str]) -> InputError:
    """Build the error for a name that is not among `known`, with the nearest name as a suggestion.

    `what` is the kind of thing that was asked for, such as "setting".
    """
    names = list(known)
    nearest = difflib.get_close_matches(given.lower(), names, n=1)
    hint = f' Did you mean "{nearest[0]}"?' if nearest else ""
    return InputError(f'unknown {what} "{shorten(given)}".{hint} Choose from: {", ".join(names)}.')


def shorten(text: str, longest: int = 60) -> str:
    """Make a user's text fit to quote in a message: cut it short, and escape control characters."""
    return escape_controls(text[:longest], keep="") + ("…" if len(text) > longest else "")


def escape_controls(text: str, keep: str = "\t") -> str:
    """Replace each unprintable character by its Python escape, except for those in `keep`."""
    return "".join(
        char if char.isprintable() or char in keep else repr(char)[1:-1] for char in text
    )
