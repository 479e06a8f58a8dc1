"""A hash of a user's own encoder or reader, which tells two functions of the same name apart.

A sweep, which runs trials over a grid of settings, keeps its results from one run to the next.
Without the hash, it would take old results for those of a function that has since been edited. The
hash also shows whether another process, which imports the function afresh, has got the same one.

There is one rule. The hash covers the function's code and everything that the function refers to,
as they are in this process now. What an installed library provides counts only by its name.

It goes by what is in memory and not by any file, so it holds alike for a closure, for a function in
a notebook, and for a module whose file was edited after its import. If the function refers to
something that cannot be looked into, such as an open file, the hash comes with a *doubt*.
"""

import contextlib
import copyreg
import functools
import hashlib
import types
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from cqrac.common.configuration.function_code import code_as_written, global_names, imports_in
from cqrac.common.configuration.module_owners import ModuleOwners, package_of

_CONSTANTS = (bool, int, float, complex, str, bytes, type(None), type(Ellipsis))
# With these built-in functions, code can refer to things that it does not name.
_DYNAMIC_LOOKUPS = {"eval", "exec", "globals", "__import__"}
_METHODS = (types.FunctionType, staticmethod, classmethod, property)
_SLOTS = (types.MemberDescriptorType, types.GetSetDescriptorType)


@dataclass(frozen=True)
class FunctionHash:
    """The hash of a user's function.

    Attributes:
        digest: It changes when the function is edited, and is the same from one run to the next.
        doubt: None, or why an edit might leave the digest unchanged, as in "it uses eval".
        modules: The names of the user's own modules that the function reaches.
        imports_when_called: Whether it has an `import` of one of those modules in its body.
    """

    digest: str
    doubt: str | None
    modules: frozenset[str]
    imports_when_called: bool


def function_hash(function: Any) -> FunctionHash:
    """The hash of a function, or of any other object that can be called."""
    inner = function
    while isinstance(inner, functools.partial):
        inner = inner.func
    home = str(getattr(inner, "__module__", None))
    describer = _Describer(ModuleOwners(home))
    try:
        description = describer.describe(function)
    except RecursionError:
        description = b""
        describer.doubts.append("its values are nested too deeply")
    doubt = next(iter(describer.doubts), None)
    modules = frozenset(describer.modules)
    return FunctionHash(description.hex(), doubt, modules, describer.imports_when_called)


class _Describer:
    """Reduces a value and all that it refers to, to a hash with no memory address in it.

    Attributes:
        doubts: What could not be looked into so far, each as a clause.
        modules: The names of the user's modules that have been met so far.
        imports_when_called: Whether a function has been met that imports one of them.
    """

    def __init__(self, owners: ModuleOwners) -> None:
        self._owners = owners
        # The values met so far, by id, each with its place in the order of meeting. Holding the
        # values keeps Python from using their ids again.
        self._met: dict[int, tuple[int, Any]] = {}
        self.doubts: list[str] = []
        self.modules: set[str] = set()
        self.imports_when_called = False

    def describe(self, value: Any) -> bytes:
        """The hash of a value. One that was met before is only mentioned, so that cycles end."""
        if type(value) in _CONSTANTS:
            return _hash_of_constant(value)
        # Python may or may not share equal tuples, so those are always described in full.
        if not isinstance(value, tuple | frozenset | types.CodeType):
            if id(value) in self._met:
                place, _ = self._met[id(value)]
                return _hash_of_constant(f"the value met as number {place}")
            self._met[id(value)] = (len(self._met), value)
        parts = [self.describe(part) for part in self._parts_of(value)]
        if type(value) in (set, frozenset):
            parts.sort()
        return hashlib.sha256(type(value).__name__.encode() + b"".join(parts)).digest()

    def _parts_of(self, value: Any) -> list[Any]:
        """The values that decide what this one is or does."""
        if type(value) in (list, tuple, set, frozenset):
            return list(value)
        if type(value) in (dict, types.MappingProxyType):
            return list(value.items())
        if isinstance(value, types.CodeType):
            return self._parts_of_code(value)
        if isinstance(value, types.ModuleType):
            return self._parts_of_module(value)
        if name := self._owners.name_in_a_library(value):
            return [name]
        if isinstance(value, types.FunctionType):
            return self._parts_of_function(value)
        if isinstance(value, type):
            return self._parts_of_class(value)
        if isinstance(value, types.MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, staticmethod | classmethod):
            return [value.__func__]
        if isinstance(value, functools.cached_property):
            return [value.func]
        if isinstance(value, property):
            return [value.fget, value.fset, value.fdel]
        if isinstance(value, _SLOTS):
            return [value.__name__]
        if package_of(type(value).__module__) == "numba" and hasattr(value, "py_func"):
            return [value.py_func, value.targetoptions]  # The machine code follows from these.
        return self._parts_of_object(value)

    def _parts_of_code(self, code: types.CodeType) -> list[Any]:
        """What compiled code does. Its file, its line numbers and its comments are left out."""
        instructions = [code.co_code, code.co_exceptiontable, code.co_consts, code.co_names]
        arguments = [code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount]
        return [*instructions, *arguments, code.co_varnames, code.co_freevars]

    def _parts_of_module(self, module: types.ModuleType) -> list[Any]:
        """A library's name, or all the variables of one of the user's modules."""
        if not self._owners.is_users(module.__name__):
            return [module.__name__]
        self.modules.add(module.__name__)
        variables = sorted(vars(module).items(), key=lambda variable: variable[0])
        # Python and pytest add variables of their own, such as __file__ and @pytest_ar.
        return [(name, value) for name, value in variables if not name.startswith(("__", "@"))]

    def _parts_of_function(self, function: types.FunctionType) -> list[Any]:
        """A function's code, its attributes, and the values that it takes from outside itself."""
        # Python 3.14 compiles annotations into a function of this name. It refers to its class's
        # line number, and to values that the garbage collector may clear, so it is left out.
        if function.__code__.co_name == "__annotate__":
            return []
        bound = [function.__defaults__, function.__kwdefaults__, vars(function)]
        bound += _closed_over(function)
        module = str(function.__globals__.get("__name__"))
        if not self._owners.is_users(
            module
        ):  # Such as the wrapper that a library's decorator has made.
            return [module, function.__code__.co_qualname, *bound]
        self.modules.add(module)
        code = code_as_written(function)
        if code is None:
            self.doubts.append(f"{module} has been edited since pytest imported it")
            code = function.__code__
        names = global_names(code)
        for lookup in sorted((names & _DYNAMIC_LOOKUPS) - function.__globals__.keys()):
            self.doubts.append(f"it uses {lookup}")
        defined = sorted(names & function.__globals__.keys())
        used = [(name, function.__globals__[name]) for name in defined]
        return [code, *bound, *used, *self._modules_imported_inside(function, code)]

    def _modules_imported_inside(
        self, function: types.FunctionType, code: types.CodeType
    ) -> Iterator[types.ModuleType]:
        """Yield those of the user's modules that a function imports when it is called."""
        for statement in imports_in(code):
            try:
                if statement.level or self._owners.is_users(statement.module):
                    self.imports_when_called = True
                    yield statement.run(function.__globals__)
            except Exception:
                self.doubts.append(f"it imports {statement.module}, which cannot be imported here")

    def _parts_of_class(self, kind: type) -> list[Any]:
        """A class's name and bases, and the methods and variables that are written in it."""
        if self._owners.is_users(kind.__module__):
            self.modules.add(kind.__module__)
        members = []
        for name, member in vars(kind).items():
            is_method = callable(member) or isinstance(member, _METHODS)
            is_pythons_record = name.startswith(("__", "_abc_"))  # Such as `__module__`.
            if is_method or not is_pythons_record:
                members.append((name, member))
        return [kind.__qualname__, kind.__bases__, *members]

    def _parts_of_object(self, value: Any) -> list[Any]:
        """The class and the state of any other object, such as an array, as `pickle` gets them."""
        kind = type(value)
        try:
            reducer = copyreg.dispatch_table.get(kind)
            recipe = reducer(value) if reducer else value.__reduce_ex__(4)
            if isinstance(recipe, str):  # Pickle would take only its name.
                return self._parts_of_named_object(value, recipe)
            parts = [list(part) if isinstance(part, Iterator) else part for part in recipe]
            if self._owners.is_users(
                kind.__module__
            ):  # A user's class may leave some out of its pickle.
                parts.append(object.__getstate__(value))
        except Exception:
            self.doubts.append(f"it uses a {kind.__name__}, which cannot be looked into")
            return []
        return [kind, *parts]

    def _parts_of_named_object(self, value: Any, name: str) -> list[Any]:
        """The attributes of a wrapper such as `functools.cache` makes, without what it has cached.

        Any other object that `pickle` knows by its name is compiled, and cannot be looked into.
        """
        if hasattr(value, "__wrapped__"):
            return [vars(value)]
        if self._owners.is_users(getattr(value, "__module__", None) or type(value).__module__):
            self.doubts.append(f"it uses {name}, which is compiled")
        return [name]


def _hash_of_constant(value: Any) -> bytes:
    """The hash of a number, a text, some bytes or None."""
    if isinstance(value, bytes):
        content = value
    else:  # Python refuses to write a very long integer in decimal.
        content = (hex(value) if type(value) is int else ascii(value)).encode()
    return hashlib.sha256(type(value).__name__.encode() + content).digest()


def _closed_over(function: types.FunctionType) -> list[Any]:
    """The values of the variables that a function takes from the function that defined it."""
    values = []
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # The variable may have no value yet.
            values.append(cell.cell_contents)
    return values
