"""The families of schemes that a comparison sets side by side.

A *family* is a scheme whose size is left open: "contextual", "one_copy", "qubit" or "majority". Any
single scheme, such as "qubit:3" or a user's Pauli strings, is also a family, with just one member.
"""

import os
from pathlib import Path
from typing import Any

from cqrac.common.code.orderings import CONTEXTUAL
from cqrac.common.configuration.scheme_setting import ONE_COPY, WITH_A_SIZE, is_pauli_string
from cqrac.common.errors import InputError, unknown
from cqrac.study.sweeps.sweep_spec import values_of
from cqrac.study.sweeps.swept_schemes import checked_scheme

BUILT_IN_FAMILIES = (CONTEXTUAL, ONE_COPY, *WITH_A_SIZE)


def checked_families(schemes: Any) -> list[str]:
    """The distinct families that a user has asked for, in their standard spelling.

    `schemes` is one family or a list of them, or None for all the built-in ones.
    """
    if schemes is None:
        return list(BUILT_IN_FAMILIES)
    families = list(dict.fromkeys(map(_checked_family, values_of("scheme", schemes))))
    if not families:
        raise InputError(
            f"there is no scheme to compare. Give at least one of {', '.join(BUILT_IN_FAMILIES)}."
        )
    return families


def _checked_family(given: Any) -> str:
    """One family in its standard spelling."""
    name = str(given).strip().lower()
    if name in WITH_A_SIZE:
        return name
    may_be_mistyped = name.isalpha() and not (name in BUILT_IN_FAMILIES or is_pauli_string(name))
    if may_be_mistyped and not os.path.exists(str(given)):  # noqa: PTH110
        raise unknown("family", str(given), (*BUILT_IN_FAMILIES, "any single scheme"))
    return checked_scheme(given, Path(), "the comparison")
