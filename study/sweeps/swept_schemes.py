"""What a sweep needs in order to set other schemes beside the paper's code.

A sweep runs every combination of its settings, and each combination is a *point*. But the schemes
take different settings, have blocks of different sizes, and may be lists too long to write out.
"""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from cqrac.common.code.orderings import CONTEXTUAL
from cqrac.common.configuration.scheme_setting import load_scheme, strings_of
from cqrac.common.configuration.settings import Settings
from cqrac.common.configuration.settings_lookup import has_other_scheme, ordering_of
from cqrac.common.errors import InputError
from cqrac.schemes.forecast import blocks_to_average_over
from cqrac.schemes.pauli_code import code_of
from cqrac.schemes.refusals import settings_not_taken_by
from cqrac.study.sweeps.tags import tagged

_LONGEST_SCHEME = 60  # The characters of a list of Pauli strings that the results still write out.


def checked_scheme(given: Any, folder: Path, source: str) -> str:
    """One value of a sweep's key `scheme`, in its standard form. A file is looked for in `folder`.

    `source` is what errors call the sweep.
    """
    is_named = isinstance(given, str | os.PathLike)
    if is_named and os.path.isfile(folder / given):  # noqa: PTH113
        given = folder / given
    try:
        return load_scheme("scheme", given)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def for_other_schemes(named: dict[str, Any], schemes: Sequence[str]) -> set[str]:
    """The settings that a point's scheme does not take, but that another of the `schemes` does.

    `named` has the point's values. A setting that no scheme takes is not among them, and so will be
    refused.
    """
    taken_by_none = set.intersection(*(set(settings_not_taken_by(one)) for one in schemes))
    return set(settings_not_taken_by(named.get("scheme", CONTEXTUAL))) - taken_by_none


def default_bits(settings: Settings) -> int:
    """The size of the random data: one block, or for a scheme enough of them to average over."""
    ordering = ordering_of(settings)
    blocks = blocks_to_average_over(code_of(ordering)) if has_other_scheme(settings) else 1
    return blocks * ordering.block_bits


def scheme_name(scheme: str) -> str:
    """What the results call a scheme: its own text, or NAME@TAG for too many Pauli strings."""
    if len(scheme) <= _LONGEST_SCHEME:
        return scheme
    return tagged(f"{len(strings_of(scheme))} strings", scheme.encode())


def tagged_strings(settings: Settings) -> dict[str, str]:
    """NAME@TAG for the user's own Pauli strings, as the "scheme", if they are too many to write."""
    name = scheme_name(str(settings.scheme))
    return {} if name == settings.scheme else {"scheme": name}
