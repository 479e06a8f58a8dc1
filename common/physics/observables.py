"""The n-qubit Pauli observables: how they are numbered, and their commutation and products.

The data is stored in the parities of the 3ⁿ strings of X, Y and Z (the paper's section "Contextual
QRAC"). Here an observable is an integer. X, Y and Z are the base-3 digits 0, 1 and 2, with qubit 1
the most significant, so numeric order is alphabetical order.

For algebra an observable is converted to the symplectic form of the stabilizer formalism, which is
two bit masks, x and z, with qubit 1 as the highest bit. With |·| for the number of set bits,

    P(x, z) = i^|x∧z| · X^x Z^z,

and P(x₁, z₁) anticommutes with P(x₂, z₂) if |x₁∧z₂| + |z₁∧x₂| is odd.
"""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cqrac.common.numerics.arrays import Bits, Flags, Ints, Matrices, bit_weights, parity

LETTERS = "XYZ"
X, Y, Z = range(3)
# The matrices of I, X, Y and Z.
PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_MOST_LETTERS_IN_A_TABLE = 8  # `pauli_masks` converts a longer observable in parts of this length.


def block_bits(qubits: int) -> int:
    """The number of data bits that one block holds, m = (3ⁿ − 1)/2."""
    return (int(3**qubits) - 1) // 2


def context_size(qubits: int) -> int:
    """How many observables one state fixes, 2ⁿ⁻¹ + 1."""
    return int(2 ** (qubits - 1)) + 1


def fixed_share(qubits: int) -> float:
    """The share of all observables that one state fixes, the paper's 𝒫_O."""
    return float(context_size(qubits) / 3**qubits)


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


def observable_names(indices: Ints, qubits: int) -> NDArray[np.str_]:
    """The Pauli strings of many numbers, as an array of the same shape.

    >>> observable_names(np.array([0, 5]), qubits=2).tolist()
    ['XX', 'YZ']
    """
    letters = np.array(list(LETTERS))[digits(indices, qubits)]
    names: NDArray[np.str_] = letters.view(f"U{qubits}")[..., 0]
    return names


def digit_weights(length: int) -> Ints:
    """The place values of `length` base-3 digits, from 3^(length − 1) down to 1."""
    weights: Ints = 3 ** np.arange(length - 1, -1, -1)
    return weights


def digits(numbers: Ints, length: int) -> Ints:
    """The base-3 digits of each number, along a new last axis, the most significant first."""
    return (np.asarray(numbers, np.int64)[..., None] // digit_weights(length)) % 3


def pauli_masks(observables: Ints, qubits: int) -> tuple[Ints, Ints]:
    """Convert observables to their symplectic form, the bit masks (x, z).

    On each qubit, X sets the bit of x, Z sets the bit of z, and Y sets both.
    """
    if qubits <= _MOST_LETTERS_IN_A_TABLE:
        x, z = _mask_table(qubits)
        return x[observables], z[observables]
    high, low = np.divmod(observables, 3**_MOST_LETTERS_IN_A_TABLE)
    high_x, high_z = pauli_masks(high, qubits - _MOST_LETTERS_IN_A_TABLE)
    low_x, low_z = pauli_masks(low, _MOST_LETTERS_IN_A_TABLE)
    shift = _MOST_LETTERS_IN_A_TABLE
    x = (high_x << shift) | low_x
    z = (high_z << shift) | low_z
    return x, z


@functools.cache
def _mask_table(qubits: int) -> tuple[Ints, Ints]:
    """The bit masks (x, z) of all 3ⁿ observables, as two lookup tables."""
    letters = digits(np.arange(3**qubits), qubits)
    weights = bit_weights(qubits)
    x = (letters != Z) @ weights
    z = (letters != X) @ weights
    return x, z


def anticommute(x1: Ints, z1: Ints, x2: Ints, z2: Ints) -> Bits:
    """Test Pauli strings in symplectic form, pair by pair: 1 if they anticommute, and else 0."""
    return parity((x1 & z2) ^ (z1 & x2))


def commute(first: Ints, second: Ints, qubits: int) -> Flags:
    """Whether observables commute, element by element."""
    first_x, first_z = pauli_masks(first, qubits)
    second_x, second_z = pauli_masks(second, qubits)
    commuting: Flags = anticommute(first_x, first_z, second_x, second_z) == 0
    return commuting


@dataclass(frozen=True)
class Span:
    """A list of commuting observables, written as signed products of a few independent ones.

    Observable i is (−1)^signs[i] times the product of the basis members that coordinates[i] marks.

    Attributes:
        basis: The positions in the list of the independent members. There are at most n.
        coordinates: For each observable, a bit mask in which bit j stands for member basis[j].
        signs: For each observable, 1 if it is minus that product, and 0 if it equals the product.
    """

    basis: Ints
    coordinates: Ints
    signs: Bits


def span(observables: Ints, qubits: int) -> Span:
    """Choose independent members of a commuting list, and express every member in them.

    This is Gaussian elimination over the bits of the symplectic form. A member's `residue` is what
    is left of it once the basis members in its coordinates are multiplied out.
    """
    x, z = pauli_masks(observables, qubits)
    residue = (x << qubits) | z
    coordinates = np.zeros_like(residue)
    basis: list[int] = []
    while residue.any():
        chosen = int(np.flatnonzero(residue)[0])
        row = int(residue[chosen])
        combination = int(coordinates[chosen]) | (1 << len(basis))
        pivot = row & -row  # Its lowest set bit.
        holds_pivot = (residue & pivot) != 0
        residue[holds_pivot] ^= row
        coordinates[holds_pivot] ^= combination
        basis.append(chosen)

    # A Pauli string is i^|x∧z| · X^x Z^z. Count the powers of i while multiplying out.
    quarter_turns = -np.bitwise_count(x & z).astype(np.int64)
    z_so_far = np.zeros_like(z)
    for bit, member in enumerate(basis):
        used = (coordinates >> bit) & 1
        own_turns = int(x[member] & z[member]).bit_count()
        quarter_turns += used * (own_turns + 2 * parity(z_so_far & x[member]))
        z_so_far ^= used * z[member]
    signs = ((quarter_turns // 2) % 2).astype(np.uint8)
    return Span(np.array(basis), coordinates.astype(np.uint32), signs)


def pauli_matrices(qubits: int, letters: Matrices = PAULIS) -> Matrices:
    """The matrices of all 4ⁿ Pauli strings, as tensor products of the `letters` I, X, Y and Z."""
    strings: Matrices = np.ones((1, 1, 1), complex)
    for _ in range(qubits):
        size = 2 * strings.shape[1]
        strings = np.einsum("aij,bkl->abikjl", strings, letters).reshape(-1, size, size)
    return strings
