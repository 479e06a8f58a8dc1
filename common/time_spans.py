"""`as_seconds`, which lets a user give any span of time as Python, NumPy or pandas have it."""

import datetime
from typing import Any

import numpy as np

from cqrac.common.errors import InputError

TimeSpan = float | datetime.timedelta | np.timedelta64  # A number is one of seconds.
_UNITS_OF_NO_FIXED_LENGTH = ("generic", "Y", "M")


def as_seconds(name: str, value: Any) -> Any:
    """A span of time as a number of seconds. Any other value is returned as it is, unchecked.

    `name` is what an error calls the value.

    >>> as_seconds("wait", np.timedelta64(5, "ms"))
    0.005
    """
    if hasattr(value, "to_timedelta64"):  # This keeps the nanoseconds of a pandas Timedelta.
        value = value.to_timedelta64()
    if isinstance(value, datetime.timedelta):
        return value.total_seconds()
    if isinstance(value, datetime.date | np.datetime64):
        raise InputError(
            f"{name} is {value}, which is a date and not a span of time. Subtract the moment at "
            "which the protocol session begins."
        )
    if not isinstance(value, np.timedelta64):
        return value
    unit, _ = np.datetime_data(value.dtype)
    if np.isnat(value) or unit in _UNITS_OF_NO_FIXED_LENGTH:
        raise InputError(
            f"{name} is {value!r}, which has no definite length. Give it a number and a unit of "
            'weeks or less, like numpy.timedelta64(5, "ms").'
        )
    return float(value / np.timedelta64(1, "s"))
