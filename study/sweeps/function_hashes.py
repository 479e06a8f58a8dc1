"""A hash of a user's function, by which a sweep tells it from another of the same name.

Without it, a sweep that is run again after the function has been edited would take the old results
for the new function's. The hash covers the function's code, the values that are bound to it, and
the constants and functions of its own module that it uses. It does not follow imports.
"""

import contextlib
import functools
import hashlib
import inspect
import pickle
import types
from typing import Any

_CONSTANTS = (bool, int, float, complex, str, bytes, type(None))


def function_hash(function: Any) -> str:
    """A hash that changes when a function is edited, and is the same from one run to the next."""
    return hashlib.sha256(repr(_described(function, frozenset())).encode()).hexdigest()


def _described(value: Any, enclosing: frozenset[int]) -> Any:
    """A value as nested lists of constants, with no memory address in them.

    `enclosing` has the ids of the values that it is part of, so that a cycle comes to an end.
    """
    if isinstance(value, _CONSTANTS):
        return value
    if id(value) in enclosing:
        return "itself"
    parts = [_described(part, enclosing | {id(value)}) for part in _parts_of(value)]
    return sorted(parts, key=repr) if isinstance(value, set | frozenset) else parts


def _parts_of(value: Any) -> list[Any]:
    """The values that decide what this one is or does."""
    if isinstance(value, list | tuple | set | frozenset):
        return list(value)
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, types.FunctionType):
        bound = value.__defaults__, value.__kwdefaults__, _closed_over(value)
        return [value.__code__, *bound, _own_globals(value)]
    if isinstance(value, types.ModuleType | type):
        return [value.__name__]
    if hasattr(value, "__wrapped__"):  # A function behind a cache, or one that numba compiles.
        return [value.__wrapped__]
    if callable(value) and hasattr(value, "__dict__"):  # An object that stands for a function.
        methods = [one for one in vars(type(value)).values() if inspect.isfunction(one)]
        return [type(value), methods, vars(value)]
    with contextlib.suppress(Exception):
        return [pickle.dumps(value, protocol=4)]
    return [type(value)]


def _closed_over(function: types.FunctionType) -> list[Any]:
    """The values of the variables that a function takes from the function that defined it."""
    values = []
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # The variable may have no value yet.
            values.append(cell.cell_contents)
    return values


def _own_globals(function: types.FunctionType) -> dict[str, Any]:
    """The constants and functions of its own module that a function names.

    Lists, dicts and the like are left out, since they are often caches that fill as it runs.
    """
    names, waiting = set(), [function.__code__]
    while waiting:
        code = waiting.pop()
        names |= set(code.co_names)
        waiting += [one for one in code.co_consts if isinstance(one, types.CodeType)]
    return {
        name: value
        for name in sorted(names & function.__globals__.keys())
        if isinstance(value := function.__globals__[name], (*_CONSTANTS, tuple))
        or (callable(value) and getattr(value, "__module__", None) == function.__module__)
    }
