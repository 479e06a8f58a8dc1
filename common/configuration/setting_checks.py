"""The checks of the settings whose values are more than a number in a range or a name in a list.

Those settings are n, the ordering, the device, its qubits and the assumed noise. Each function
takes the setting's name and the user's value. It returns the value in its standard form, or raises
an `InputError`. The name is unused, but `declarations.Values` passes it to every check.
"""

import math
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from cqrac.common import caps
from cqrac.common.code.orderings import BUILT_IN, Listed
from cqrac.common.configuration.listed_couples import listed_ordering, read_couples
from cqrac.common.errors import InputError, LimitError, shorten, unknown
from cqrac.common.physics.noise import Noise, as_noise
from cqrac.common.wording import gigabytes

_MOST_QUBITS_WITH_AN_ESTIMATE = 600  # Not far beyond, 3ⁿ leaves the range of a float.


def check_qubits(_name: str, qubits: Any) -> int:
    """Check n. If it is above the cap, the error says how much memory the encoder would need."""
    if isinstance(qubits, int) and caps.QUBITS < qubits <= _MOST_QUBITS_WITH_AN_ESTIMATE:
        raise LimitError(
            f"n is {qubits}, and the encoder would need about "
            f"{gigabytes(5 * math.pow(3, qubits))} of memory for its 3ⁿ observables. Use an "
            f"even n up to {caps.QUBITS}, or see the paper's model with: cqrac plan --paper -n N"
        )
    return caps.check_even(qubits, caps.QUBITS)


def load_ordering(_name: str, given: Any) -> str | Listed:
    """Check the ordering setting, and return a built-in ordering's name or the user's couples.

    A list of couples gives a `Listed` ordering, and so does the path of a file of them.
    """
    if isinstance(given, Listed):
        return given
    if np.iterable(given) and not isinstance(given, str | bytes):
        return listed_ordering(given)
    if (tidy := str(given).strip().lower()) in BUILT_IN:
        return tidy
    if isinstance(given, str | os.PathLike) and os.path.exists(given):  # noqa: PTH110
        return read_couples(Path(given))
    raise unknown("ordering or file", str(given), [*BUILT_IN, "the path of a file of couples"])


def check_device(_name: str, given: Any) -> str:
    """Check that a device's name is short printable text, and put it in lower case.

    No more is needed, because the name is only ever looked up among the channel's devices.
    """
    if not (isinstance(given, str) and given.strip() and given.isprintable() and len(given) <= 100):
        raise InputError(f'device is "{shorten(str(given))}". Give a name, like fake_sherbrooke.')
    return given.strip().lower()


def check_device_qubits(_name: str, given: Any) -> str:
    """Check a list of a device's qubits, as numbers or as text, and write it like "3,4,5,6"."""
    is_listed = np.iterable(given) and not isinstance(given, str | bytes)
    parts = list(map(str, given)) if is_listed else re.findall(r"[^\s,;()\[\]]+", str(given))
    numbers = [int(part) for part in parts if re.fullmatch(r"[0-9]{1,4}", part)]
    are_different_numbers = len(set(numbers)) == len(parts)
    if not (parts and are_different_numbers):
        raise InputError(
            f'device_qubits is "{shorten(str(given))}". '
            "Give the numbers of n different qubits, like 3,4,5,6."
        )
    return ",".join(map(str, numbers))


def check_assumed_noise(_name: str, given: Any) -> Noise | None:
    """Check the assumed noise. Empty text, like None, stands for the true noise."""
    if given in ("", [""]):
        return None
    try:
        return as_noise(given)
    except InputError as error:
        raise InputError(f"in [[assume]], {error}") from None
