"""Expectation values of Pauli strings after amplitude damping, as polynomials in its strength.

Each copy that Bob has held has decayed by its own amount, and building a density matrix for each
would be far too slow. But the damping can act on the observable instead of the state, as in the
Heisenberg picture: O → Σ K†OK, over the Kraus operators K of amplitude damping (Nielsen and Chuang,
Quantum Computation and Quantum Information). If |1⟩ decays with the probability γ, and
u = √(1 − γ), that gives

    X → u·X,    Y → u·Y,    Z → |0⟩⟨0| − (2u² − 1)·|1⟩⟨1|.

So a Pauli string keeps the places of its nonzero entries, and each entry is multiplied by
uᵃ·(2u² − 1)ᵇ. Here a counts the string's X's and Y's, and b counts its Z's on qubits that are 1 in
the entry's row. The expectation value is then a polynomial in u, of a degree up to 2n for n qubits.
Its coefficients are worked out once, and serve every copy.

The two classes here extend those of `expectations`, which give the mean of every *product* of some
commuting observables. Their results have a further, first axis, by power of u.
"""

import functools

import numpy as np
from numpy.polynomial import polynomial

from cqrac.channel.backends.expectations import (
    PauliTable,
    SparseProducts,
    WholeStates,
    as_real_rows,
    terms_of_means,
)
from cqrac.common.numerics.arrays import Floats, Ints, Matrices
from cqrac.common.physics.observables import pauli_matrices


class DampedWholeStates(WholeStates):
    """The polynomials in u, computed on demand from each state's vector or density matrix."""

    def _means(self, states: list[Matrices], products: SparseProducts) -> list[Floats]:
        """For each of these states, by [power, product]: the coefficients of the mean."""
        factors = _damping_factors(products.columns, products.entries)
        # The indices are p for the product, r for the row of its matrix, and k for the power of u.
        return [
            np.einsum("prk,pr->kp", factors, terms_of_means(state, products)) for state in states
        ]


class DampedPauliTable(PauliTable):
    """The polynomials in u, looked up in a table by Pauli string and by state."""

    def _operators(self) -> Floats:
        """By [power, Pauli string]: the coefficient of the damped string, as a real row."""
        return _damped_pauli_rows(self._qubits)


@functools.cache
def _damped_pauli_rows(qubits: int) -> Floats:
    """By [power, Pauli string]: a coefficient of the damped string, flattened by `as_real_rows`."""
    strings = pauli_matrices(qubits)
    factors = _damping_factors(columns=np.abs(strings).argmax(axis=2), entries=strings.sum(axis=2))
    by_power = np.moveaxis(factors, 2, 0)
    return np.array([as_real_rows(strings * by_row[:, :, None]) for by_row in by_power])


def _damping_factors(columns: Ints, entries: Matrices) -> Floats:
    """By [string, row, power]: the polynomial by which damping multiplies a Pauli string's entry.

    In each row, a string's one nonzero entry is entries[string, row], at columns[string, row].
    """
    rows = np.arange(columns.shape[1])
    qubit_bits = 1 << np.arange(len(rows).bit_length() - 1)
    # Recover each string's letters from its matrix, as bit masks of the qubits. An X or a Y flips
    # its qubit's bit, so the column of the entry in row 0 marks those letters.
    x_or_y = columns[:, 0]
    # A Y or a Z gives opposite signs to row 0 and to the row in which only its qubit is 1.
    changes_sign = (entries[:, qubit_bits] / entries[:, :1]).real < 0  # By [string, qubit].
    y_or_z = changes_sign @ qubit_bits
    z_on_a_one = (y_or_z & ~x_or_y)[:, None] & rows  # By [string, row].
    table = _polynomials(len(qubit_bits))
    factors: Floats = table[np.bitwise_count(x_or_y)[:, None], np.bitwise_count(z_on_a_one)]
    return factors


@functools.cache
def _polynomials(qubits: int) -> Floats:
    """By [a, b, power]: the coefficients of uᵃ·(2u² − 1)ᵇ, wherever a + b ≤ n."""
    table = np.zeros((qubits + 1, qubits + 1, 2 * qubits + 1))
    for a in range(qubits + 1):
        for b in range(qubits + 1 - a):
            table[a, b, a : a + 2 * b + 1] = polynomial.polypow([-1, 0, 2], b)
    return table
