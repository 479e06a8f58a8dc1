"""Reading and checking the setting `scheme`, which says which random access code is run.

The default is the paper's code, "contextual". Every other scheme is a list of Pauli strings, and
the package `cqrac.schemes` runs it. The setting is always kept as text: a name such as "qubit:3",
or else the user's own strings joined by commas, such as "XI,ZZ".
"""

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Set
from typing import Any

import numpy as np

from cqrac.common import caps
from cqrac.common.code.orderings import CONTEXTUAL
from cqrac.common.errors import InputError, shorten, unknown
from cqrac.common.files.text import read_text
from cqrac.common.wording import counted

ONE_COPY = "one_copy"
WITH_A_SIZE = ("qubit", "majority")  # These are followed by a colon and G.
_CHOICES = (CONTEXTUAL, "qubit:G", "majority:G", ONE_COPY, "a list or a file of Pauli strings")
_STRING = re.compile("[IXYZ]+", re.IGNORECASE | re.ASCII)
_WORD = re.compile(r"""[^\s,;|"'\[\]]+""")  # What lies between blanks, commas and the like.


def load_scheme(_name: str, given: Any) -> str:
    """Check the setting, which is a name, Pauli strings or the path of a file of those."""
    if isinstance(given, os.PathLike):
        return _scheme_in_file(os.fspath(given))
    if isinstance(given, Set | Mapping):
        raise InputError(
            f"the scheme is a {type(given).__name__}. Give its Pauli strings as a list, since "
            "their order says which bit each one stores."
        )
    if np.iterable(given) and not isinstance(given, str | bytes):
        numbered = ((f"string {number}", str(item).strip()) for number, item in enumerate(given))
        return _checked_strings(numbered, "the scheme")
    text = str(given)
    # A name or some strings are never taken for a path, so a scheme means the same in any folder.
    is_plain = _tidy_name(text) or all(map(_STRING.fullmatch, _WORD.findall(text)))
    if not is_plain and os.path.exists(text):  # noqa: PTH110
        return _scheme_in_file(text)
    return scheme_from_text(text)


def scheme_from_text(text: str) -> str:
    """Check a scheme's name, or its strings written on one line, and return its standard form.

    >>> scheme_from_text("Qubit:03"), scheme_from_text("xi zz")
    ('qubit:3', 'XI,ZZ')
    """
    if name := _tidy_name(text):
        return name
    words = _WORD.findall(text)
    if not any(map(_STRING.fullmatch, words)):
        raise unknown("scheme or file", text, _CHOICES)
    numbered = ((f"string {number}", word) for number, word in enumerate(words))
    return _checked_strings(numbered, "the scheme")


def is_pauli_string(value: Any) -> bool:
    """Whether a value is a single string of the letters I, X, Y and Z."""
    return isinstance(value, str) and _STRING.fullmatch(value.strip()) is not None


def strings_of(scheme: str) -> list[str]:
    """The Pauli strings of a checked scheme, other than "contextual" and "one_copy".

    A majority gains only from two more bits at a time. So for an even G, two qubits with G − 1 and
    G + 1 bits do better than two with G.

    >>> strings_of("qubit:4"), strings_of("majority:3"), strings_of("majority:2")
    (['X', 'Y', 'Z', 'X'], ['Z', 'Z', 'Z'], ['ZI', 'IZ', 'IZ', 'IZ'])
    """
    family, _, size = scheme.partition(":")
    if not size:
        return scheme.split(",")
    bits = int(size)
    if family == "qubit":
        return ["XYZ"[place % 3] for place in range(bits)]
    if bits % 2 == 1:
        return ["Z"] * bits
    return ["ZI"] * (bits - 1) + ["IZ"] * (bits + 1)


def own_qubits(scheme: str) -> int | None:
    """The n that a checked scheme fixes by itself, or None if it takes the setting `qubits`."""
    return None if scheme in (CONTEXTUAL, ONE_COPY) else len(strings_of(scheme)[0])


def _tidy_name(text: str) -> str | None:
    """The standard spelling of a built-in scheme, or None if the text does not name one."""
    name = "".join(text.lower().split())
    if name.replace("-", "_") in (CONTEXTUAL, ONE_COPY):
        return name.replace("-", "_")
    family, _, size = name.partition(":")
    if family not in WITH_A_SIZE:
        return None
    if not (re.fullmatch("[0-9]{1,9}", size) and 1 <= int(size) <= caps.PAULI_STRINGS):
        raise InputError(
            f'the scheme "{shorten(text)}" needs G, the bits for each qubit. Give a whole number '
            f"from 1 to {caps.PAULI_STRINGS:,}, as in {family}:3."
        )
    return f"{family}:{int(size)}"


def _scheme_in_file(path: str) -> str:
    """Read a file with a Pauli string on each line, and refuse it with a line number if faulty."""
    return _checked_strings(_lines_with_strings(read_text(path)), path)


def _lines_with_strings(text: str) -> Iterator[tuple[str, str]]:
    """Yield the place and the content of each line of a file that should hold a string.

    Comments (#) and empty rows are skipped, and so is a title or a header above the first string.
    A word in which at least half of the letters are I, X, Y or Z is taken to be a mistyped string.
    """
    has_begun = False
    for number, line in enumerate(text.split("\n"), 1):
        words = _WORD.findall(line.partition("#")[0])
        content = " ".join(words)
        pauli_letters = len("".join(_STRING.findall(content)))
        if words and pauli_letters >= len(content) / 2:
            has_begun = True
        if words and has_begun:
            yield f"line {number}", content


def _checked_strings(entries: Iterable[tuple[str, str]], source: str) -> str:
    """Check a user's strings, each given with its place, and join them with commas.

    `source` is what errors call the file or the list.
    """
    strings: list[str] = []
    for place, text in entries:
        where = f"{source}, {place}"
        if not _STRING.fullmatch(text):
            raise InputError(
                f'{where}: "{shorten(text)}" is not a Pauli string. Write one string of the '
                'letters I, X, Y and Z there, like "XIZ".'
            )
        if len(text) > caps.KET_QUBITS:
            raise InputError(
                f"{where}: {shorten(text)} has {len(text):,} letters, but a scheme has at most "
                f"{caps.KET_QUBITS} qubits. Give shorter strings."
            )
        if strings and len(text) != len(strings[0]):
            raise InputError(
                f"{where}: {text} has {counted(len(text), 'letter')}, but the first string has "
                f"{len(strings[0])}. Give all of them the same length, with I for an idle qubit."
            )
        strings.append(text.upper())
        caps.check(
            f"the number of strings in {source}", len(strings), caps.PAULI_STRINGS, "Give fewer."
        )
    if not strings:
        raise InputError(f'{source} has no Pauli strings. Give at least one, like "XIZ".')
    return ",".join(strings)
