"""A user's own ordering, read from a file with one couple of Pauli strings on each line."""

import re

import numpy as np

from cqrac.common import caps
from cqrac.common.code.orderings import Listed
from cqrac.common.errors import InputError, shorten
from cqrac.common.files.text import StrPath, read_text
from cqrac.common.physics.observables import block_bits, observable_index, observable_name

_PAULI = re.compile("[XYZ]{2,}")


def read_couples(path: StrPath) -> Listed:
    """Read a file of couples as an ordering, and refuse it with a line number if it is faulty.

    The file must use all but one of the 3ⁿ observables, each once. Comments (#), empty rows, and a
    title or header above the first couple are skipped.
    """
    first_seen: dict[str, int] = {}
    qubits = last_line = 0
    for number, line in enumerate(read_text(path).split("\n"), 1):
        names = re.findall(r"""[^\s,;|"']+""", line.partition("#")[0].upper())
        is_title = not first_seen and not any(map(_PAULI.fullmatch, names))
        if not names or is_title:
            continue
        where, last_line = f"{path}, line {number}", number
        if len(names) != 2 or not all(map(_PAULI.fullmatch, names)):
            raise InputError(
                f'{where}: "{shorten(line.strip())}" is not a couple. '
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
                    f"{where}: {name} is repeated; it is already on line {first_seen[name]}. "
                    "Use each observable once."
                )
            first_seen[name] = number
    if not first_seen:
        raise InputError(f'{path} lists no couples. Write one on each line, like "XXYZ ZYXX".')

    used = np.array([observable_index(name) for name in first_seen])
    if len(used) < 2 * block_bits(qubits):
        missing = np.setdiff1d(np.arange(3**qubits), used)
        examples = ", ".join(observable_name(index, qubits) for index in missing[:5])
        if len(missing) > 5:
            examples += " …"
        raise InputError(
            f"{path}, line {last_line}: the list ends after {len(used) // 2} of "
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
