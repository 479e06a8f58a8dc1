"""The tools for declaring a setting: its default, the values that it accepts, and its help.

The module `settings` declares each field of the class `Settings` with a call to `setting`. The
command line, settings files and sweeps all read that one declaration, so they cannot disagree.
"""

import dataclasses
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from cqrac.common import caps
from cqrac.common.errors import InputError, unknown


@dataclass(frozen=True)
class Values:
    """The values that a setting accepts: their type, and a function that checks one.

    Attributes:
        type: The value's type on the command line and in a settings file.
        check: Given the setting's name and a value, it returns the value in its standard form, or
            raises an `InputError`.
        may_be_a_path: Whether the value may be the path of a file.
    """

    type: Any
    check: Callable[[str, Any], Any]
    may_be_a_path: bool = False


def whole(least: int, most: int) -> Values:
    """The `Values` of a setting that is an integer from `least` to `most`, both included."""
    return Values(int, lambda name, value: caps.check_whole(name, value, least, most))


def real(allows: Callable[[float], bool], wanted: str) -> Values:
    """The `Values` of a setting that is a real number for which `allows` is true.

    `wanted` describes such numbers in the error message, after the word "Give".
    """

    def check(name: str, value: Any) -> Any:
        if not (caps.is_number(value) and allows(value)):
            raise InputError(f"{name} is {value!r}. Give {wanted}.")
        return value if type(value) in (int, float) else float(value)

    return Values(float, check)


def one_of(names: Collection[str]) -> Values:
    """The `Values` of a setting that is one of these lower-case names, typed in any case."""

    def check(name: str, value: Any) -> str:
        tidy = str(value).strip().lower()
        if tidy not in names:
            raise unknown(name, str(value), names)
        return tidy

    return Values(str, check)


def switch() -> Values:
    """The `Values` of a setting that is true or false."""

    def check(name: str, value: Any) -> bool:
        if not isinstance(value, bool | np.bool_):
            raise InputError(f"{name} is {value!r}. Give true or false.")
        return bool(value)

    return Values(bool, check)


@dataclass(frozen=True)
class Declaration:
    """The description of one setting: its default, its values, its help, and where it applies.

    Attributes:
        metavar: The placeholder for the value in the command line's help.
        panel: The section of that help which lists the setting.
        shapes_encoding: Whether the setting is built into a codebook, so that it cannot be changed
            when the codebook is shipped.
        short_flag: A shorter spelling of its flag on the command line, such as "-n".
    """

    default: Any
    values: Values
    metavar: str
    help: str
    panel: str = "Code"
    shapes_encoding: bool = False
    short_flag: str | None = None


def setting(default: Any, values: Values, metavar: str, help: str, **options: Any) -> Any:
    """Make a dataclass field of `Settings` that carries a `Declaration` with these arguments."""
    declaration = Declaration(default, values, metavar, help, **options)
    return dataclasses.field(default=default, metadata={"declaration": declaration})
