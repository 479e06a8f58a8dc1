"""The n-body Pauli observables.

An observable is an integer: X, Y, Z are the base-3 digits 0, 1, 2 with qubit 1 the most
significant, so numeric order is alphabetical order. In bit masks qubit 1 is the highest bit.
"""

from dataclasses import dataclass

import numpy as np

from cqrac.common.arrays import Bits, Flags, Ints, parity

LETTERS = "XYZ"


def block_bits(qubits: int) -> int:
    """The bits that one block holds, m = (3ⁿ − 1)/2."""
    return (int(3**qubits) - 1) // 2


def defined_share(qubits: int) -> float:
    """The share of all observables that one state fixes, the paper's 𝒫_O."""
    return float((2 ** (qubits - 1) + 1) / 3**qubits)


def observable_index(name: str) -> int:
    """The number of a Pauli string.

    >>> observable_index("YZ")
    5
    """
    return int(name.translate(str.maketrans(LETTERS, "012")), 3)


def observable_name(index: int, qubits: int) -> str:
    """The Pauli string of a number.

    >>> observable_name(5, qubits=4)
    'XXYZ'
    """
    return np.base_repr(index, 3).zfill(qubits).translate(str.maketrans("012", LETTERS))


def digits(numbers: Ints, length: int) -> Ints:
    """Base-3 digits along a new last axis, the most significant first."""
    return np.asarray(numbers, np.int64)[..., None] // 3 ** np.arange(length - 1, -1, -1) % 3


def pauli_masks(observables: Ints, qubits: int) -> tuple[Ints, Ints]:
    """The symplectic form (x, z): X sets x, Z sets z, and Y sets both."""
    letters = digits(observables, qubits)
    weights = 1 << np.arange(qubits - 1, -1, -1)
    return (letters != 2) @ weights, (letters != 0) @ weights


def commute(first: Ints, second: Ints, qubits: int) -> Flags:
    """Whether observables commute, element by element."""
    (x1, z1), (x2, z2) = pauli_masks(first, qubits), pauli_masks(second, qubits)
    commuting: Flags = parity(x1 & z2 ^ z1 & x2) == 0
    return commuting


@dataclass(frozen=True)
class Span:
    """Commuting observables, written as signed products of a few of them.

    Observable i is (−1)^signs[i] times the product of those `basis` members whose bits are set
    in coordinates[i]. `basis` holds positions in the list, and has at most n entries.
    """

    basis: Ints
    coordinates: Ints
    signs: Bits


def span(observables: Ints, qubits: int) -> Span:
    """Choose independent members of a commuting list, and express every member in them."""
    x, z = pauli_masks(observables, qubits)
    residue = x << qubits | z
    coordinates = np.zeros_like(residue)
    basis: list[int] = []
    while residue.any():
        chosen = int(np.flatnonzero(residue)[0])
        row, combination = int(residue[chosen]), int(coordinates[chosen]) | 1 << len(basis)
        holds_pivot = (residue & (row & -row)) != 0
        residue[holds_pivot] ^= row
        coordinates[holds_pivot] ^= combination
        basis.append(chosen)

    # A Pauli string is i^|x∧z| · X^x Z^z. Count the powers of i while multiplying out.
    quarter_turns = -np.bitwise_count(x & z).astype(np.int64)
    z_so_far = np.zeros_like(z)
    for bit, member in enumerate(basis):
        used = coordinates >> bit & 1
        own_turns = int(x[member] & z[member]).bit_count()
        quarter_turns += used * (own_turns + 2 * parity(z_so_far & x[member]))
        z_so_far ^= used * z[member]
    signs = (quarter_turns >> 1 & 1).astype(np.uint8)
    return Span(np.array(basis), coordinates.astype(np.uint32), signs)
