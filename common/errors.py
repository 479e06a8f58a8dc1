"""The exceptions that users see, and functions that help to word their messages.

Each message gives the cause and the fix. In the source, a message names a setting in double
brackets, as in `[[steps]]`. When the exception is made, the module `spelling` turns that into the
flag --steps for the command line, or into the argument `steps` for the library.
"""

import difflib
import warnings
from collections.abc import Iterable

from cqrac.common.spelling import for_its_reader


class CqracError(Exception):
    """The base class of every failure that cqrac can explain to its user.

    Its message gives the cause and the fix. A refused access token and a full disk have no public
    class of their own, so catch them as this one.

    Examples:
        >>> try:
        ...     cqrac.Codebook.load("missing.cqrac")
        ... except cqrac.CqracError as error:
        ...     print(type(error).__name__)
        InputError
    """

    def __init__(self, *messages: object) -> None:
        spelt = [for_its_reader(one) if type(one) is str else one for one in messages]
        super().__init__(*spelt)


class InputError(CqracError, ValueError):
    """Data, a setting, a query or a file cannot be used as given.

    Examples:
        >>> try:
        ...     cqrac.Settings(success=2)
        ... except cqrac.InputError as error:
        ...     print(error)
        success is 2. Give a probability above 0.5 and below 1.
    """


class BudgetError(InputError):
    """A query needs more copies than are left. With our readers, no copy was spent on it.

    Examples:
        >>> with cqrac.launch(b"one read only", in_process=True) as session:
        ...     try:
        ...         session.query("all")
        ...     except cqrac.BudgetError:
        ...         print(session.ledger.copies_measured)
        0
    """


class LimitError(InputError):
    """A request exceeds one of the caps on its size, or would not fit in memory."""


class OperatorsCapError(LimitError):
    """Some work would exceed a cap that an operator has set. The message has only counts."""


class UnknownSessionError(InputError):
    """The protocol session is closed or has expired, or none has the id that was given.

    Examples:
        >>> session = cqrac.launch(b"gone", in_process=True)
        >>> session.close()
        >>> try:
        ...     session.read_bit(0)
        ... except cqrac.UnknownSessionError as error:
        ...     print(error)
        this protocol session or lab is closed. Launch or connect again.
    """


class PeerError(CqracError):
    """A party cannot be reached.

    Examples:
        >>> with cqrac.connect() as lab:  # doctest: +SKIP
        ...     try:
        ...         lab.sessions()
        ...     except cqrac.PeerError:
        ...         print("Bob is not running.")
        Bob is not running.
    """


class AccessError(CqracError):
    """A call to a party lacks an access token, or the token's role may not make that call."""


class StorageError(CqracError):
    """Something could not be saved. What was stored before is intact."""


class UserFunctionError(CqracError):
    """A user's own encoder or reader raised an exception, whose traceback is in the message.

    If the function ran in this process, that exception is also the `__cause__`, and an `except`
    clause for its class catches this error too.

    Examples:
        >>> try:
        ...     cqrac.encode(b"a", encoder=lambda block: 1 / 0)
        ... except cqrac.UserFunctionError as error:
        ...     print(repr(error.__cause__))
        ZeroDivisionError('division by zero')
    """

    def __init__(self, *messages: object) -> None:
        # The message quotes the user's code, so any double brackets in it must stay as they are.
        Exception.__init__(self, *messages)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Issue a warning, with its settings spelt as they would be in an error."""
    warnings.warn(for_its_reader(message), category, stacklevel=2)  # noqa: TID251


def is_cut_off(error: BaseException) -> bool:
    """Whether a call that ended in this error was only cut off, so that a retry can go on with it.

    Any other error is an answer, after which the caller does not repeat the call by itself.
    """
    return not isinstance(error, Exception) or isinstance(error, PeerError | StorageError)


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
