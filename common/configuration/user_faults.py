"""Calling a user's own encoder or reader, and reporting its exceptions as the user's faults.

Such a function runs deep inside Alice or Bob, perhaps in another process. Its exception must not
look like a bug in cqrac, or stop a service. So it becomes a `UserFunctionError`, whose message has
the traceback from the user's own code onwards.

Throughout, `who` is a phrase that names the function, such as "the reader my_module:strict".
"""

import contextlib
import traceback
from collections.abc import Callable, Iterator
from types import TracebackType
from typing import Any

from cqrac.common.errors import BudgetError, InputError, UserFunctionError


class Abandoned(BaseException):
    """Raised through a user's function to end it, for a reason that is no fault of the function.

    It is not an `Exception`, so that the function's own `except Exception` lets it pass.
    """


def call_users_function(who: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a user's function, and return its result, with a generator turned into a list."""
    try:
        result = function(*arguments)
        return list(result) if isinstance(result, Iterator) else result
    except Abandoned:
        raise
    except InputError as error:  # The function has asked cqrac for something that cannot be done.
        kind = BudgetError if isinstance(error, BudgetError) else InputError
        raise kind(f"in {who}{_last_line_of_user(error)}: {error}") from error
    except BaseException as error:  # Even `sys.exit` must not end a service.
        raise fault_in(who, error) from error


def fault_in(who: str, error: BaseException) -> UserFunctionError:
    """Build the error that reports a user's exception, with its traceback from their code on."""
    frames = error.__traceback__
    while frames and _is_machinery(frames):
        frames = frames.tb_next
    lines = "".join(traceback.format_exception(type(error), error, frames)).rstrip()
    message = f"{who} raised an exception.\n{lines}"
    message = message.encode(errors="backslashreplace").decode()  # Escape what is not valid UTF-8.
    # A `SystemExit` would end the process, a `StopIteration` cannot pass through asyncio, and a
    # `SyntaxError` is printed without its message.
    is_special = isinstance(error, StopIteration | StopAsyncIteration | SyntaxError)
    if isinstance(error, Exception) and not is_special:
        with contextlib.suppress(Exception):  # Not every class can be combined with ours.
            return _as_both(type(error), message)
    return UserFunctionError(message)


def _as_both(users_class: type[Exception], message: str) -> UserFunctionError:
    """An error that `except` catches both as a `UserFunctionError` and as the user's class."""
    methods = {
        "__init__": lambda _self: None,  # The user's class may need arguments of its own.
        "__str__": lambda _self: message,
        "__reduce__": lambda _self: (UserFunctionError, (message,)),  # For `pickle`.
        "__module__": "cqrac",
    }
    combined_class = type("UserFunctionError", (UserFunctionError, users_class), methods)
    error: UserFunctionError = combined_class()
    error.args = (message,)
    return error


def _last_line_of_user(error: BaseException) -> str:
    """Where the user's code was when an error arose, as ", at FILE, line N", or else ""."""
    place = ""
    frames = error.__traceback__
    while frames:
        if not _is_machinery(frames):
            place = f", at {frames.tb_frame.f_code.co_filename}, line {frames.tb_lineno}"
        frames = frames.tb_next
    return place


def _is_machinery(frames: TracebackType) -> bool:
    """Whether a traceback's first frame belongs to cqrac, or to the code that imports a module."""
    package = str(frames.tb_frame.f_globals.get("__name__")).partition(".")[0]
    return package in ("cqrac", "functools", "importlib", "pkgutil")
