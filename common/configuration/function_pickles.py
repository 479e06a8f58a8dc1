"""Passing a user's function to a process that cqrac itself has started.

The function travels as a pickle, which holds only its module and name, and any arguments that are
bound to it. So the other process has to import the module. It cannot import `__main__`, which is
the user's script or notebook.
"""

import io
import pickle
from typing import Any

from cqrac.common.configuration.user_functions import UserFunction
from cqrac.common.errors import InputError

_is_unpacking = False  # Whether this process is importing a function that it has been passed.


class _Pickler(pickle.Pickler):
    """A pickler that refuses any function or class that is defined in `__main__`."""

    def reducer_override(self, value: Any) -> Any:
        """Refuse a value from `__main__`, and leave any other to the usual rules."""
        if getattr(value, "__module__", None) == "__main__":
            raise pickle.PicklingError("it is defined in a notebook or in the script being run")
        return NotImplemented


def pack(function: UserFunction) -> bytes:
    """A user's function as bytes for `unpack`. One that cannot travel raises an `InputError`."""
    if _is_unpacking:  # Otherwise each new process would start another, without end.
        raise InputError(
            f"the module of the {function.kind} {function} starts cqrac when it is imported. "
            'Put that part under if __name__ == "__main__".'
        )
    buffer = io.BytesIO()
    try:
        _Pickler(buffer).dump(function)
    except Exception as error:
        raise cannot_travel(function, str(error)) from None
    return buffer.getvalue()


def unpack(packed: bytes) -> Any:
    """Unpickle a value, importing any functions in it. It must come from this process's starter."""
    global _is_unpacking
    _is_unpacking = True
    try:
        return pickle.loads(packed)
    finally:
        _is_unpacking = False


def cannot_travel(function: UserFunction, cause: str) -> InputError:
    """Build the error for a function that another process cannot import."""
    return InputError(
        f"the {function.kind} {function} cannot reach another process: {cause.rstrip('.')}. Pass "
        "in_process=True, or define it at the top level of a module that can be imported."
    )
