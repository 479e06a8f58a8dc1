"""Pauli strings that may contain the identity I: their numbers, products and matrices.

The paper's observables have only the letters X, Y and Z (see `observables`). Other random access
codes need I too. Such a *string* is held as an integer, whose base-4 digits 0, 1, 2 and 3 are the
letters I, X, Y and Z, with qubit 1 the most significant. With this numbering,

    P_a·P_b = c·P_(a XOR b),

where the phase c is the product of those of the single qubits: XY = iZ, YZ = iX and ZX = iY.

Bob asks the channel for an *observable* by its number. The numbers below 3ⁿ are the paper's
observables, and the number 3ⁿ + s is the string s.
"""

import numpy as np
from numpy.typing import NDArray

from cqrac.common.numerics.arrays import Bits, Flags, Ints, Matrices, bit_weights, parity
from cqrac.common.physics.observables import digits

LETTERS = "IXYZ"
IDENTITY = 0  # The string II…I, for any n.
_X, _Y, _Z = 1, 2, 3
# By [letter a, letter b]: the power of i in the phase of their product.
_QUARTER_TURNS = np.array([[0, 0, 0, 0], [0, 0, 1, 3], [0, 3, 0, 1], [0, 1, 3, 0]])
_LOW_BIT_OF_EACH_DIGIT = 0x5555_5555_5555_5555


def string_number(name: str) -> int:
    """The number of a string such as "XIZ".

    >>> string_number("XIZ")
    19
    """
    return int(name.translate(str.maketrans(LETTERS, "0123")), 4)


def letters_of(strings: Ints, qubits: int) -> Ints:
    """The letters of each string as the digits 0 to 3, along a new last axis."""
    shifts = 2 * np.arange(qubits - 1, -1, -1)
    return (np.asarray(strings, np.int64)[..., None] >> shifts) & 3


def as_observables(strings: Ints, qubits: int) -> Ints:
    """The numbers by which Bob asks the channel to measure these strings."""
    observables: Ints = strings + 3**qubits
    return observables


def as_strings(observables: Ints, qubits: int) -> Ints:
    """The strings of some observables, whether those are the paper's or contain I."""
    numbers = np.asarray(observables, np.int64)
    of_the_paper = (digits(numbers, qubits) + 1) @ bit_weights(qubits) ** 2
    return np.where(numbers < 3**qubits, of_the_paper, numbers - 3**qubits)


def names_of(observables: Ints, qubits: int) -> NDArray[np.str_]:
    """The letters of some observables as text, whether those are the paper's or contain I.

    >>> names_of(np.array([5, 3**2 + string_number("IZ")]), qubits=2).tolist()
    ['YZ', 'IZ']
    """
    letters = np.array(list(LETTERS))[letters_of(as_strings(observables, qubits), qubits)]
    names: NDArray[np.str_] = letters.view(f"U{qubits}")[..., 0]
    return names


def strings_commute(first: Ints, second: Ints) -> Flags:
    """Whether strings commute, pair by pair. They do if they clash on an even number of qubits.

    Two letters clash if they differ and neither is I. That is so just if the high bit of the one
    times the low bit of the other differs from the reverse.
    """
    clashes = ((first >> 1) & second) ^ (first & (second >> 1))
    commuting: Flags = parity(clashes & _LOW_BIT_OF_EACH_DIGIT) == 0
    return commuting


def multiply(first: Ints, second: Ints, qubits: int) -> tuple[Ints, Bits]:
    """The products of commuting strings, pair by pair, each as a string and a sign.

    The sign is 1 if the product is minus that string. For example, XX·YY = −ZZ:

    >>> product, sign = multiply(np.array(string_number("XX")), np.array(string_number("YY")), 2)
    >>> int(product) == string_number("ZZ"), int(sign)
    (True, 1)
    """
    turns = _QUARTER_TURNS[letters_of(first, qubits), letters_of(second, qubits)].sum(axis=-1)
    return first ^ second, (turns // 2 % 2).astype(np.uint8)


def all_products(factors: Ints, qubits: int) -> tuple[Ints, Bits]:
    """Multiply out every subset of some commuting strings, which lie along the last axis.

    Bit j of a product's place on the last axis says whether it includes factor j. The strings and
    the signs are as `multiply` gives them.
    """
    strings: Ints = np.full((*factors.shape[:-1], 1), IDENTITY)
    signs: Bits = np.zeros(strings.shape, np.uint8)
    for place in range(factors.shape[-1]):
        with_factor, further_signs = multiply(strings, factors[..., place, None], qubits)
        strings = np.concatenate([strings, with_factor], axis=-1)
        signs = np.concatenate([signs, signs ^ further_signs], axis=-1)
    return strings, signs


def nonzero_entries(string: int, qubits: int) -> tuple[Ints, Matrices]:
    """A string's matrix, as the column and the value of the one nonzero entry in each row.

    So the string takes the ket ψ to `values * ψ[columns]`. X and Y flip a qubit, and Y = iXZ.
    """
    letters = letters_of(np.array(string), qubits)
    flipped = int(((letters == _X) | (letters == _Y)) @ bit_weights(qubits))
    with_z = int(((letters == _Y) | (letters == _Z)) @ bit_weights(qubits))
    columns = np.arange(2**qubits) ^ flipped
    phase = 1j ** int(np.count_nonzero(letters == _Y))
    values: Matrices = np.where(parity(columns & with_z), -phase, phase)
    return columns, values
