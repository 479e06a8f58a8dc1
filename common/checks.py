"""Checks on single values, whose errors name the value and the fix."""

import numbers
from typing import Any

from cqrac.common.errors import InputError, LimitError


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def check_whole(name: str, value: Any, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name} is {value!r}. Give a whole number from {least} to {most:,}.")
    if not least <= int(value) <= most:
        kind = LimitError if int(value) > most else InputError
        raise kind(f"{name} is {value}. Give a whole number from {least} to {most:,}.")
    return int(value)


def check_even(qubits: Any, most: int) -> int:
    count = check_whole("n", qubits, 2, most)
    if count % 2:
        raise InputError(
            f"n is {count}, but the code's contexts exist for even n only. "
            f"Use {count - 1} or {count + 1}."
        )
    return count
