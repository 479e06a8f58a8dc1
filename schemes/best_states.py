"""The state that Alice sends for one block of a Pauli code, which no other state betters.

If the block's bits are b₁ … bₘ, Bob reads bit i right with the probability ½ + ½·(−1)^bᵢ·⟨Pᵢ⟩. So
the mean success over the block is

    ½ + ⟨H⟩/(2m),  where H = Σ (−1)^bᵢ Pᵢ,

and the best state is an eigenvector of H for its largest eigenvalue. A string may appear many
times, so H is given here by its *coefficients*, which are one integer for each distinct string.

If all the strings commute, the best state is a joint eigenstate of them. It is found without a
matrix, by trying each joint outcome of the strings' generators.

The top eigenvalue is often degenerate, and a library may then return any basis of its eigenspace.
So Alice takes the projection of one fixed reference vector on that space, which is the same for
every basis. Of joint outcomes that tie, she takes the first.
"""

import functools
from collections.abc import Callable

import numpy as np

from cqrac.common.numerics.arrays import Floats, Ints, Matrices, Words, distinct_rows, parity
from cqrac.common.numerics.seeded_random import derive_key, random_fractions
from cqrac.common.physics.kets import KetTable
from cqrac.common.physics.pauli_strings import nonzero_entries
from cqrac.schemes.pauli_code import PauliCode

_MATRIX_ENTRIES_AT_ONCE = 2**20
_ENERGIES_AT_ONCE = 2**22
_DEGENERACY = 1e-9  # Eigenvalues count as equal if they differ by less than this, times m.
_ROUNDING_ERROR = 1e-14  # A real or imaginary part below this is taken to be exactly 0.


class BestStates:
    """The best states of one code, each of which is found only once.

    Attributes:
        table: The distinct kets that have been found so far.
    """

    def __init__(self, code: PauliCode) -> None:
        self._code = code
        self.table = KetTable()
        self._numbers: dict[bytes, int] = {}  # The number of each ket, by what decides that ket.

    def for_blocks(self, coefficients: Ints, advance: Callable[[float], None]) -> Words:
        """The number in `table` of each block's state, from a row of coefficients for each block.

        `advance` is called with each further amount of progress, as a number of blocks.
        """
        code = self._code
        find: Callable[[Ints], Matrices]
        if code.is_classical:  # The state follows from its joint outcome alone.
            causes = self._best_outcomes(coefficients)[:, None]
            find = self._joint_eigenvectors
        else:
            causes = coefficients
            find = self._top_eigenvectors
        lowest = causes.min()
        patterns, pattern_of_blocks = distinct_rows(causes - lowest, causes.max() - lowest + 1)
        patterns += lowest
        new = patterns[[pattern.tobytes() not in self._numbers for pattern in patterns]]
        at_once = _MATRIX_ENTRIES_AT_ONCE // 4**code.qubits
        for start in range(0, len(new), at_once):
            some = new[start : start + at_once]
            for pattern, ket in zip(some, _normalised(find(some)), strict=True):
                self._numbers[pattern.tobytes()] = self.table.number_of(ket)
            advance(len(coefficients) * len(some) / len(new))
        if not len(new):
            advance(len(coefficients))
        numbers = np.array([self._numbers[pattern.tobytes()] for pattern in patterns], np.uint64)
        return numbers[pattern_of_blocks]

    def _top_eigenvectors(self, coefficients: Ints) -> Matrices:
        """For each row of coefficients, the reference vector's projection on H's top eigenspace."""
        code = self._code
        rows = np.arange(2**code.qubits)
        hamiltonians = np.zeros((len(coefficients), len(rows), len(rows)), complex)
        for index in np.flatnonzero(coefficients.any(axis=0)):
            columns, values = nonzero_entries(int(code.strings[index]), code.qubits)
            hamiltonians[:, rows, columns] += coefficients[:, index, None] * values
        energies, vectors = np.linalg.eigh(hamiltonians)  # The eigenvalues ascend.
        is_top = energies >= energies[:, -1:] - _DEGENERACY * code.pages
        overlaps = _reference(code.qubits) @ vectors.conj()
        projections: Matrices = np.einsum("hak,hk->ha", vectors, overlaps * is_top)
        return projections

    def _best_outcomes(self, coefficients: Ints) -> Ints:
        """For each row of coefficients, the generators' joint outcome at which H is largest.

        Bit j of a joint outcome is set if generator j has the eigenvalue −1. The values of H at all
        the outcomes are the Walsh–Hadamard transform of its coefficients.
        """
        eigenvalues = self._eigenvalues
        at_once = _ENERGIES_AT_ONCE // eigenvalues.shape[1]
        starts = range(0, len(coefficients), at_once)
        energies = (coefficients[start : start + at_once] @ eigenvalues for start in starts)
        return np.concatenate([some.argmax(axis=1) for some in energies])

    @functools.cached_property
    def _eigenvalues(self) -> Floats:
        """By [string, joint outcome]: the string's eigenvalue, if all the strings commute."""
        groups = self._code.groups
        outcomes = np.arange(2 ** groups.widths[0])
        is_minus = parity(groups.coordinates[:, None] & outcomes) ^ groups.signs[:, None]
        return np.where(is_minus, -1.0, 1.0)

    def _joint_eigenvectors(self, outcomes: Ints) -> Matrices:
        """For a column of joint outcomes, the reference vector's projection on each eigenspace."""
        code = self._code
        kets = np.tile(_reference(code.qubits), (len(outcomes), 1)).astype(complex)
        for place, generator in enumerate(code.groups.generators[0, : code.groups.widths[0]]):
            columns, values = nonzero_entries(int(generator), code.qubits)
            eigenvalues = 1 - 2 * ((outcomes >> place) & 1)
            kets = (kets + eigenvalues * values * kets[:, columns]) / 2  # (1 ± G)/2 projects.
        return kets


def _reference(qubits: int) -> Floats:
    """A fixed vector whose entries are random, so that it is orthogonal to no eigenspace."""
    return random_fractions(derive_key("reference vector"), np.arange(2**qubits))


def _normalised(vectors: Matrices) -> Matrices:
    """Some vectors, one in each row, scaled to the norm 1 and cleared of rounding errors near 0."""
    kets: Matrices = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    for part in (kets.real, kets.imag):
        part[np.abs(part) < _ROUNDING_ERROR] = 0
    return kets
