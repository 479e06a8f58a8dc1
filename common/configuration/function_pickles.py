"""Passing a user's own encoder or reader to another process that cqrac itself has started.

Alice, Bob and the workers of a sweep may each run in a process of their own, and must call the
user's function there. The function travels as a pickle, which holds only its module and name, and
any arguments that are bound to it. So the other process has to import the module. That process
cannot import `__main__`, which is the user's script or notebook.
"""

import io
import pickle
import sys
from typing import Any

from cqrac.common.configuration.user_functions import UserFunction
from cqrac.common.errors import InputError


class _Pickler(pickle.Pickler):
    """A pickler that refuses any function or class that another process could not import."""

    def reducer_override(self, value: Any) -> Any:
        """Refuse a value whose module is a program, and leave any other to the usual rules."""
        name = str(getattr(value, "__module__", None))
        if name == "__main__":
            raise pickle.PicklingError("it is defined in a notebook or in the script being run")
        # A module that is still being imported has started cqrac as a side effect of its import.
        # Each process that imported such a module would start further processes, without end.
        spec = getattr(sys.modules.get(name), "__spec__", None)
        is_being_imported = getattr(spec, "_initializing", False)
        if is_being_imported:
            raise pickle.PicklingError(
                f"{name} starts cqrac when it is imported, which belongs under if __name__ == "
                '"__main__"'
            )
        return NotImplemented


def pack(function: UserFunction) -> bytes:
    """A user's function as a pickle. One that cannot travel raises an `InputError`."""
    buffer = io.BytesIO()
    try:
        _Pickler(buffer).dump(function)
    except Exception as error:
        raise cannot_travel(function, str(error)) from None
    return buffer.getvalue()


def cannot_travel(function: UserFunction, cause: str) -> InputError:
    """Build the error for a function that another process cannot import."""
    return InputError(
        f"the {function.kind} {function} cannot reach another process: {cause.rstrip('.')}. Pass "
        "in_process=True, or define it at the top level of a module that can be imported."
    )
