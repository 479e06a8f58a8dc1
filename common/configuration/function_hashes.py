"""A hash of a user's own encoder or reader, which tells two functions of the same name apart.

A sweep, which runs trials over a grid of settings, keeps its results from one run to the next.
Without the hash, it would take old results for those of a function that has since been edited. The
hash also shows whether another process, which imports the function afresh, has got the same one.

The hash covers the function's code, the values that are bound to it, and the variables, functions
and classes that it uses from its own module. The hash does not look inside libraries, or inside a
module that is imported whole. It also leaves out what is likely to change as the function runs: a
variable that the function assigns, and a list, dict or set whose name starts with an underscore,
which is taken for a cache.
"""

import contextlib
import dis
import functools
import hashlib
import pickle
import sys
import sysconfig
import types
from collections.abc import Iterator
from typing import Any

_CONSTANTS = (bool, int, float, complex, str, bytes, type(None))
_LIBRARY_FOLDERS = tuple(map(sysconfig.get_path, ("stdlib", "purelib", "platlib")))


def function_hash(function: Any) -> str:
    """A hash that changes when a function is edited, and is the same from one run to the next."""
    inner = function
    while isinstance(inner, functools.partial):
        inner = inner.func
    description = _Describer(getattr(inner, "__module__", None)).describe(function)
    return hashlib.sha256(repr(description).encode()).hexdigest()


class _Describer:
    """Turns a function into nested lists of constants, with no memory address in them.

    It looks inside the user's code and objects, and not inside those of libraries. `home` is the
    name of the function's module, which counts as the user's even if it is installed.
    """

    def __init__(self, home: str | None) -> None:
        self._home = home
        # The values met so far, by id. Holding them keeps Python from using their ids again.
        self._met: dict[int, Any] = {}

    def describe(self, value: Any) -> Any:
        """Describe a value. One that has been met before is only mentioned, so that cycles end."""
        if isinstance(value, _CONSTANTS):
            return value
        # Python may or may not share equal tuples, so those are always described in full.
        if not isinstance(value, tuple | frozenset | types.CodeType):
            if id(value) in self._met:
                return "as before"
            self._met[id(value)] = value
        parts = [self.describe(part) for part in self._parts_of(value)]
        return sorted(parts, key=repr) if isinstance(value, set | frozenset) else parts

    def _parts_of(self, value: Any) -> list[Any]:
        """The values that decide what this one is or does."""
        if isinstance(value, list | tuple | set | frozenset):
            return list(value)
        if isinstance(value, dict):
            return list(value.items())
        if isinstance(value, functools.partial):
            return [value.func, value.args, value.keywords]
        if isinstance(value, types.MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, property):
            return [value.fget]
        if isinstance(value, types.CodeType):
            return [value.co_code, value.co_consts, value.co_names]
        if isinstance(value, types.ModuleType):
            return [value.__name__]
        if isinstance(value, type):
            return [value.__name__, *self._members_of(value)]
        if isinstance(value, types.FunctionType):
            if self._is_users(value.__globals__.get("__name__")):
                return [
                    value.__code__,
                    value.__defaults__,
                    value.__kwdefaults__,
                    _closed_over(value),
                    _globals_used(value),
                ]
            # A library's function may be a decorator's wrapper around one of the user's.
            return [value.__qualname__, getattr(value, "__wrapped__", None)]
        if self._is_users(type(value).__module__) and hasattr(value, "__dict__"):
            return [type(value), vars(value)]
        if hasattr(value, "__wrapped__"):  # A static method, or a function behind a cache or numba.
            return [value.__wrapped__]
        with contextlib.suppress(Exception):  # Any other value, such as an array, may pickle.
            return [hashlib.sha256(pickle.dumps(value, protocol=4)).digest()]
        return [type(value).__name__]

    def _members_of(self, kind: type) -> Iterator[tuple[str, Any]]:
        """Yield the methods and variables that the user has written for a class and its bases."""
        users_classes = [base for base in kind.__mro__ if self._is_users(base.__module__)]
        for base in users_classes:
            for name, member in vars(base).items():
                if isinstance(member, types.FunctionType) or not name.startswith("__"):
                    yield name, member

    def _is_users(self, module: str | None) -> bool:
        """Whether the module of this name is the user's own, and not Python's or a library's."""
        if module in (self._home, "__main__"):
            return True
        file = getattr(sys.modules.get(module or ""), "__file__", None)
        is_ours = str(module).partition(".")[0] == "cqrac"
        return isinstance(file, str) and not is_ours and not file.startswith(_LIBRARY_FOLDERS)


def _closed_over(function: types.FunctionType) -> list[Any]:
    """The values of the variables that a function takes from the function that defined it."""
    values = []
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # The variable may have no value yet.
            values.append(cell.cell_contents)
    return values


def _globals_used(function: types.FunctionType) -> dict[str, Any]:
    """The globals that a function reads, by name, except for those that are likely to change."""
    instructions = list(_instructions(function.__code__))
    loaded = {one.argval for one in instructions if one.opname == "LOAD_GLOBAL"}
    assigned = {one.argval for one in instructions if one.opname == "STORE_GLOBAL"}
    used = {}
    for name in sorted((loaded - assigned) & function.__globals__.keys()):
        value = function.__globals__[name]
        is_cache = name.startswith("_") and isinstance(value, list | dict | set)
        if not is_cache:
            used[name] = value
    return used


def _instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    """Yield the instructions of some code, and those of the functions that it defines."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _instructions(constant)
