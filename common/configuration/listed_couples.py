"""Reading and checking a user's own ordering, which is a list or a file of couples.

A *couple* is two Pauli strings, such as "XXYZ ZYXX", whose parities carry one data bit: 0 if they
are equal, and 1 if they differ. An *ordering* pairs up all but one of the 3ⁿ strings of n letters.
The paper calls it 𝒢, in its section 3.3.
"""

import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from cqrac.common import caps
from cqrac.common.code.orderings import Listed
from cqrac.common.errors import InputError, shorten
from cqrac.common.files.text import StrPath, read_text
from cqrac.common.physics.observables import block_bits, observable_index, observable_name

_PAULI = re.compile("[XYZ]{2,}")


class _Entry(NamedTuple):
    """What the user gave as one couple.

    Attributes:
        place: Where it stands in the file or the list, such as "line 3".
        names: Its words in upper case, which should be two Pauli strings.
        text: The whole of it, to quote in an error.
    """

    place: str
    names: list[str]
    text: str


def read_couples(path: StrPath) -> Listed:
    """Read a file of couples as an ordering, and refuse it with a line number if it is faulty.

    Comments (#), empty rows, and a title or header above the first couple are skipped.
    """
    ordering = _checked_ordering(_entries_in(read_text(path)), str(path))
    ordering.path = str(path)
    return ordering


def listed_ordering(couples: Iterable[Any]) -> Listed:
    """Make an ordering from a list such as [("XX", "YY"), …], and refuse one that is faulty."""
    entries = (
        _Entry(f"couple {number}", _names_in(couple), repr(couple))
        for number, couple in enumerate(couples)
    )
    return _checked_ordering(entries, "the ordering")


def is_couple(value: Any) -> bool:
    """Whether a value is a pair of Pauli strings."""
    names = _names_in(value)
    return len(names) == 2 and all(map(_PAULI.fullmatch, names))


def _names_in(couple: Any) -> list[str]:
    """The words of one item of a list of couples, in upper case."""
    has_parts = isinstance(couple, Iterable) and not isinstance(couple, str)
    words = couple if has_parts else [couple]
    return [name for word in words for name in str(word).upper().split()]


def _entries_in(text: str) -> Iterator[_Entry]:
    """Yield an entry for each line of a file that should hold a couple."""
    has_begun = False
    for number, line in enumerate(text.split("\n"), 1):
        before_comment = line.partition("#")[0]
        names = re.findall(r"""[^\s,;|"']+""", before_comment.upper())
        has_begun = has_begun or any(map(_PAULI.fullmatch, names))
        if names and has_begun:
            yield _Entry(f"line {number}", names, line.strip())


def _checked_ordering(entries: Iterable[_Entry], source: str) -> Listed:
    """The ordering with these couples, which must use all but one of the 3ⁿ observables, each once.

    `source` is what errors call the file or the list.
    """
    first_seen: dict[str, str] = {}  # By Pauli string, in the order given: where it stands.
    qubits = 0
    where = source
    for place, names, text in entries:
        where = f"{source}, {place}"
        if not is_couple(names):
            raise InputError(
                f'{where}: "{shorten(text)}" is not a couple. '
                'Write two strings of X, Y and Z, like "XXYZ ZYXX".'
            )
        qubits = qubits or _checked_length(names[0], where)
        for name in names:
            if len(name) != qubits:
                raise InputError(
                    f"{where}: {shorten(name)} has {len(name)} letters, but the first observable "
                    f"has {qubits}. Give all of them the same length."
                )
            if name in first_seen:
                raise InputError(
                    f"{where}: {name} is repeated; it is already on {first_seen[name]}. "
                    "Use each observable once."
                )
            first_seen[name] = place
    if not first_seen:
        raise InputError(f'{source} lists no couples. Write one on each line, like "XXYZ ZYXX".')

    used = np.array([observable_index(name) for name in first_seen])
    if len(used) < 2 * block_bits(qubits):
        missing = np.setdiff1d(np.arange(3**qubits), used)
        examples = ", ".join(observable_name(index, qubits) for index in missing[:5])
        if len(missing) > 5:
            examples += " …"
        raise InputError(
            f"{where}: the list ends after {len(used) // 2} of "
            f"{block_bits(qubits)} couples. Missing: {examples}. "
            "Couple all the observables but one."
        )
    return Listed(qubits, used.reshape(-1, 2))


def _checked_length(name: str, where: str) -> int:
    """Take n from the length of a Pauli string, and refuse an n that is odd or above the cap."""
    if len(name) % 2 or len(name) > caps.LISTED_QUBITS:
        raise InputError(
            f"{where}: {shorten(name)} has {len(name)} letters. "
            f"A list of couples needs an even n, at most {caps.LISTED_QUBITS}."
        )
    return len(name)
