"""Naming a user's own encoder or reader, which is a plain function, and finding its code.

Settings, messages and stored files hold only the function's name. A name must never load code, or
anyone who could send a request could make a service run any module. So only whoever starts a
process can let it load a function, in one of three ways:

- the function itself is passed in Python;
- a flag of the process's own command line gives it as "module:name";
- an installed package lists it as an entry point, in the group `cqrac.encoders` or `cqrac.readers`.

A name from anywhere else, such as a request or a file, can only choose among those functions, which
are said to be *on offer*. Throughout, `kind` is "encoder" or "reader".
"""

import functools
import importlib.metadata
import inspect
import pkgutil
import re
import sys
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, Self

from cqrac.common.configuration.user_faults import fault_in
from cqrac.common.errors import InputError, shorten, unknown

Function = Callable[..., Any]
# By kind: the arguments with which such a function is called, and the party that calls it.
ARGUMENTS = {"encoder": ("block",), "reader": ("copies", "observables")}
CALLED_BY = {"encoder": "alice", "reader": "bob"}
GIVEN_STATES = "given"  # The encoder's name in a codebook that was made from given states.
_LONGEST_NAME = 100
_LOCATION = re.compile(r"\w+(\.\w+)*:\w+(\.\w+)*")


class UserFunction(str):
    """The name of a user's function, which also holds the function if that was given with it.

    It is a string, so that it can stand wherever the name of one of our encoders or readers does.

    Attributes:
        kind: "encoder" or "reader".
        given: The function, or None if the name has to choose among those on offer.
        was_imported: Whether `import_function` loaded it, so that another process can do the same.
    """

    kind: str
    given: Function | None
    was_imported: bool

    def __new__(
        cls, name: str, kind: str, given: Function | None = None, was_imported: bool = False
    ) -> Self:
        """Make the string, and set its attributes."""
        made = super().__new__(cls, name)
        made.kind = kind
        made.given = given
        made.was_imported = was_imported
        return made

    def __reduce__(self) -> tuple[Any, ...]:
        """Tell `pickle` how another process can rebuild this."""
        if self.was_imported:
            return import_function, (self.kind, str(self))
        return UserFunction, (str(self), self.kind, self.given)

    @property
    def was_passed(self) -> bool:
        """Whether the function itself was passed in Python, and not only its name."""
        return self.given is not None and not self.was_imported

    @property
    def identity(self) -> tuple[str, int]:
        """A key that tells apart two functions of one name, for as long as both exist."""
        return f"{self.kind} {self}", id(self.given)

    def use(self, function: Function) -> None:
        """Have the name stand for this function from now on, whatever it stood for before."""
        self._function = function

    def load(self) -> Function:
        """The function to call. It raises an `InputError` if this process has none of this name."""
        return self._function

    @functools.cached_property
    def _function(self) -> Function:
        """The function that was given, or else the one on offer or installed under this name."""
        if self.given is not None:
            return self.given
        if offered := _offered[self.kind].get(self):
            return offered.load()
        # An entry point is chosen by its own name, or by the "module:name" that it points to.
        points = [one for one in _installed(self.kind) if self in (one.name, _location_of(one))]
        locations = sorted(set(map(_location_of, points)))
        if len(locations) > 1:
            raise InputError(
                f'several installed packages have a {self.kind} "{self}". Choose one by its '
                f"place: {' or '.join(locations)}."
            )
        if not locations:
            raise not_on_offer(self, names_on_offer(self.kind))
        return _load(self.kind, self, locations[0])


# By kind and name: the functions that whoever started this process has told it to offer.
_offered: dict[str, dict[str, UserFunction]] = {kind: {} for kind in ARGUMENTS}


def offer(function: UserFunction) -> None:
    """Let the requests that this process serves choose a function by its name."""
    if function.given is not None:
        _offered[function.kind][function] = function


def names_on_offer(kind: str) -> list[str]:
    """The names by which a request can choose a user's function in this process."""
    installed = (name for point in _installed(kind) for name in (point.name, _location_of(point)))
    return list(dict.fromkeys([*map(str, _offered[kind]), *installed]))


def not_on_offer(name: UserFunction, on_offer: Collection[str]) -> InputError:
    """Build the error for a function that the party which has to call it does not have."""
    kind = name.kind
    party = CALLED_BY[name.kind]
    others = f" Besides cqrac's own there is: {', '.join(on_offer)}." if on_offer else ""
    can_be_imported = is_location(name) and "__main__" not in name
    flag = f"--{kind} {name if can_be_imported else 'MODULE:NAME'}"
    return InputError(
        f'{party.capitalize()} has no {kind} "{name}", and a name in a request, a setting or a '
        f'file never loads code.{others} On the command line, give "{flag}" to the command that '
        f"starts the party, such as cqrac run or cqrac serve {party}, or install its package "
        "there. In Python, pass the function itself. Running services can take it only under a "
        "name of their own, but launch can run any function, with in_process=True."
    )


def is_location(text: str) -> bool:
    """Whether text has the form "module:name"."""
    return bool(_LOCATION.fullmatch(text))


def import_function(kind: str, location: str) -> UserFunction:
    """Import the function at "module:name". The module may be in the current folder.

    Call this only for a flag of the process's own command line.
    """
    without_drive = re.sub(r"^[A-Za-z]:[/\\]", "", location)  # A path on Windows has its own colon.
    module, _, name = without_drive.partition(":")
    if module.endswith(".py") or not is_location(location):
        raise InputError(
            f'cannot read --{kind} "{shorten(location)}". Give MODULE:NAME, like '
            f"{Path(module).stem or 'my_file'}:{name or 'my_function'}, for a module that is "
            "installed or is in the current folder."
        )
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))  # Last, so that it hides no installed module.
    return UserFunction(location, kind, _load(kind, location, location), was_imported=True)


def check_choice(built_in: Collection[str], kind: str, given: Any) -> str:
    """Check a user's value for the setting `kind`, and return a built-in name or a `UserFunction`.

    Nothing is imported.
    """
    if isinstance(given, UserFunction):
        return given
    if callable(given):
        name = _name_of(given)
        return UserFunction(name, kind, _checked(kind, name, given))
    text = str(given).strip()
    if text.lower() in built_in:
        return text.lower()
    installed = [point.name for point in _installed(kind)]
    if isinstance(given, str) and (is_location(text) or text in installed):
        return read_choice(built_in, kind, text)
    error = unknown(kind, text, [*built_in, *installed])
    raise InputError(f"{error} Or give your own function, on the command line as MODULE:NAME.")


def read_choice(built_in: Collection[str], kind: str, name: str) -> str:
    """Check a name from another party or a stored file, whose function need not be here."""
    if name.strip().lower() in built_in:
        return name.strip().lower()
    if not (0 < len(name) <= _LONGEST_NAME and name.isprintable() and " " not in name):
        raise unknown(kind, name, built_in)
    return UserFunction(name, kind)


def _installed(kind: str) -> importlib.metadata.EntryPoints:
    """The entry points with which installed packages list their functions of this kind."""
    return importlib.metadata.entry_points(group=f"cqrac.{kind}s")


def _location_of(point: importlib.metadata.EntryPoint) -> str:
    """The "module:name" of an entry point, which may be written with spaces and with [extras]."""
    return "".join(point.value.partition("[")[0].split())


def _load(kind: str, name: str, location: str) -> Function:
    """Import the function at "module:name", and check it. `name` is what messages call it."""
    module_name, _, attributes = location.partition(":")
    try:
        module = pkgutil.resolve_name(f"{module_name}:")
    except (Exception, SystemExit) as error:
        missing = error.name if isinstance(error, ModuleNotFoundError) else None
        # The module that is missing may be this one or its package, or else one that it imports.
        if missing and f"{module_name}.".startswith(f"{missing}."):
            raise InputError(
                f"cannot load the {kind} {name}: there is no module {module_name}. Install it, or "
                "run cqrac in its folder."
            ) from None
        raise fault_in(f"the module of the {kind} {name}", error) from error
    try:
        found = functools.reduce(getattr, attributes.split("."), module)
    except AttributeError:
        raise InputError(
            f"cannot load the {kind} {name}: {module!r} has no {attributes}. Check the spelling, "
            "and that your module is not named like one that is installed."
        ) from None
    return _checked(kind, name, found)


def _checked(kind: str, name: str, function: Any) -> Function:
    """Return a user's function, or refuse it if it cannot be called as its kind is."""
    arguments = ARGUMENTS[kind]
    try:
        _signature_of(function).bind(*arguments)
        fits = not inspect.iscoroutinefunction(function)
    except TypeError:  # It cannot be called at all, or not with these arguments.
        fits = False
    except ValueError:  # It is compiled, and does not say which arguments it takes.
        fits = True
    if not fits:
        raise InputError(
            f"the {kind} {name} cannot be called as function({', '.join(arguments)}). Give a plain "
            "function, not an async one, and give any further arguments default values."
        )
    checked: Function = function
    return checked


def _signature_of(function: Any) -> inspect.Signature:
    """The arguments that a function itself takes, whatever `functools.wraps` says that it wraps."""
    try:
        return inspect.signature(function, follow_wrapped=False)
    except ValueError:  # A compiled wrapper, such as a cache, passes its arguments on.
        return inspect.signature(function)


def _name_of(function: Any) -> str:
    """The name of a function that was passed in Python, such as "my_module:strict".

    It is a plain "module:name" only if importing that gives this very function. Otherwise it has
    brackets, so that a service never takes it for another function that it has on offer.
    """
    if isinstance(function, functools.partial):
        values = [*map(_in_brief, function.args)]
        values += [f"{key}={_in_brief(value)}" for key, value in function.keywords.items()]
        name = f"{_name_of(function.func)}({','.join(values)})"
    else:
        named = function if hasattr(function, "__qualname__") else type(function)
        module = str(named.__module__)
        path = named.__qualname__.split(".")
        found: Any = sys.modules.get(module)
        for part in path:
            found = getattr(found, part, None)
        name = f"{module}:{named.__qualname__}" if found is function else f"{module}:({path[-1]})"
    name = "".join(char for char in name if char.isprintable() and char != " ")
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"


def _in_brief(value: Any) -> str:
    """A bound argument as part of a name: a number or text as it is, and else only its class."""
    return str(value) if isinstance(value, int | float | str | None) else type(value).__name__
