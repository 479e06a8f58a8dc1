"""How a setting is declared: the values that it takes, its help, and where it applies."""

import dataclasses
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from cqrac.common import caps
from cqrac.common.errors import InputError, unknown


@dataclass(frozen=True)
class Values:
    """The values that a setting takes.

    `check` is given the setting's name and a value. It returns the value in its usual form, or
    raises an `InputError`. `type` is the value's type on the command line and in a settings file.
    """

    type: Any
    check: Callable[[str, Any], Any]
    may_be_a_path: bool = False


def whole(least: int, most: int) -> Values:
    return Values(int, lambda name, value: caps.check_whole(name, value, least, most))


def real(allows: Callable[[float], bool], wanted: str) -> Values:
    def check(name: str, value: Any) -> Any:
        if not (caps.is_number(value) and allows(value)):
            raise InputError(f"{name} is {value!r}. Give {wanted}.")
        return value if type(value) in (int, float) else float(value)

    return Values(float, check)


def one_of(names: Collection[str]) -> Values:
    def check(name: str, value: Any) -> str:
        tidy = str(value).strip().lower()
        if tidy not in names:
            raise unknown(name, str(value), names)
        return tidy

    return Values(str, check)


def switch() -> Values:
    def check(name: str, value: Any) -> bool:
        if not isinstance(value, bool | np.bool_):
            raise InputError(f"{name} is {value!r}. Give true or false.")
        return bool(value)

    return Values(bool, check)


@dataclass(frozen=True)
class Declaration:
    """All that is known of one setting.

    Attributes:
        metavar: What stands for the value in the command line's help.
        panel: The part of that help which lists it.
        shapes_encoding: A codebook has it built in, so it cannot change when that is shipped.
        in_sweeps: It can change what a trial measures, so a sweep takes it as a key.
        short_flag: Another spelling on the command line.
    """

    default: Any
    values: Values
    metavar: str
    help: str
    panel: str = "Code"
    shapes_encoding: bool = False
    in_sweeps: bool = True
    short_flag: str | None = None


def setting(default: Any, values: Values, metavar: str, help: str, **options: Any) -> Any:
    """A field of `Settings`. The arguments are those of a `Declaration`."""
    declaration = Declaration(default, values, metavar, help, **options)
    return dataclasses.field(default=default, metadata={"declaration": declaration})
