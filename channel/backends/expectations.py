"""The expectation values of every product of a commuting set, in states that QuTiP has built.

Those values give the set's joint distribution. Each state is built once, and then held in one of
two ways: `Tabulated` at small n, where many different sets can be looked up at once, or `Whole`.
"""

import functools
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cqrac.channel.backends import circuits
from cqrac.common.arrays import Floats, Ints, Matrices, Words, parity
from cqrac.common.physics.observables import PAULIS, digits, span
from cqrac.common.physics.states import all_states

Build = Callable[[int], Matrices]  # From a state's word to its column vector or density matrix.


class _Products(NamedTuple):
    """Every product of a set's independent members, as signed permutations, and its outcomes.

    Product c has the entry entries[c, i] at (i, columns[c, i]). Joint outcome o of the independent
    members gives the word words[o] for the whole set.
    """

    columns: Ints
    entries: Matrices
    words: Ints


class Whole:
    """States as vectors or density matrices."""

    def __init__(self, qubits: int, build: Build) -> None:
        self._qubits, self._build = qubits, build
        self.built: dict[int, Matrices] = {}

    def expectations(self, states: Words, sets: Ints, set_numbers: Ints) -> tuple[Floats, Ints]:
        """By [i, product of sets[set_numbers[i]]]: its value in states[i]. And the sets' words."""
        means, words = [], []
        starts = np.searchsorted(set_numbers, np.arange(len(sets) + 1))
        for number, row in enumerate(sets.tolist()):
            products = _multiply_out(tuple(row), self._qubits)
            own_states = states[starts[number] : starts[number + 1]].tolist()
            means += [self._means(state, products) for state in own_states]
            words.append(products.words)
        return np.array(means), np.array(words)

    def _means(self, word: int, products: _Products) -> Floats:
        if word not in self.built:
            self.built[word] = self._build(word)
        state = self.built[word]
        if state.shape[1] == 1:
            paired = state[products.columns, 0] * state[:, 0].conj()
        else:
            paired = state[products.columns, np.arange(len(state))]
        means: Floats = (products.entries * paired).sum(axis=1).real
        return means


class Tabulated:
    """States as their expectation values on all 4ⁿ Pauli strings."""

    def __init__(self, qubits: int, build: Build) -> None:
        self._qubits, self._build, self._lock = qubits, build, threading.Lock()
        self._words = all_states(qubits)  # They ascend.
        self._table = np.zeros((len(self._words), 4**qubits))  # Rows take memory once written.
        self._is_built = np.zeros(len(self._words), np.bool_)

    @property
    def built(self) -> Words:
        return self._words[self._is_built]

    def expectations(self, states: Words, sets: Ints, set_numbers: Ints) -> tuple[Floats, Ints]:
        """As for `Whole`."""
        rows = np.searchsorted(self._words, states)
        with self._lock:
            self._fill(np.unique(rows[~self._is_built[rows]]))
        factors, words = _independent_members(sets, self._qubits)
        strings, signs = _all_products(factors, self._qubits)
        return self._table[rows[:, None], strings[set_numbers]] * signs[set_numbers], words

    def _fill(self, rows: Ints) -> None:
        if len(rows):
            states = np.array([self._build(word) for word in self._words[rows].tolist()])
            rho = states * states.conj().transpose(0, 2, 1) if states.shape[2] == 1 else states
            self._table[rows] = _traces_with_paulis(rho, self._qubits)
            self._is_built[rows] = True


@functools.lru_cache(maxsize=16)
def _multiply_out(observables: tuple[int, ...], qubits: int) -> _Products:
    """Identities make up for members that are not independent, so that all sets have one size."""
    members = span(np.array(observables), qubits)
    columns, entries = np.arange(2**qubits)[None], np.ones((1, 2**qubits), complex)
    for position in members.basis:
        matrix = _sparse_matrix(observables[position], qubits)
        entries = np.vstack([entries, entries * matrix.data[columns]])
        columns = np.vstack([columns, matrix.indices[columns]])
    repeats = 2 ** (min(len(observables), qubits) - len(members.basis)), 1
    columns, entries = np.tile(columns, repeats), np.tile(entries, repeats)
    minus = parity(np.arange(len(columns))[:, None] & members.coordinates) ^ members.signs
    words = (minus @ (1 << np.arange(len(observables)))).astype(np.uint32)
    return _Products(columns, entries, words)


@functools.lru_cache(maxsize=1024)
def _sparse_matrix(observable: int, qubits: int) -> Any:
    return circuits.observable_operator(observable, qubits).to("csr").data_as("csr_matrix")


def _independent_members(sets: Ints, qubits: int) -> tuple[Ints, Ints]:
    """At most n members of each set that give the rest, as Pauli strings, and each set's words.

    A Pauli string is a base-4 number, with I, X, Y, Z as 0 to 3.
    """
    strings = (digits(sets, qubits) + 1) @ 4 ** np.arange(qubits - 1, -1, -1)
    width = sets.shape[1]
    if width <= qubits:
        return strings, np.tile(np.arange(2**width, dtype=np.uint32), (len(sets), 1))
    factors = np.zeros((len(sets), qubits), np.int64)
    for number, row in enumerate(sets):
        basis = span(row, qubits).basis
        factors[number, : len(basis)] = strings[number, basis]
    return factors, np.array([_multiply_out(tuple(row), qubits).words for row in sets.tolist()])


def _all_products(factors: Ints, qubits: int) -> tuple[Ints, Floats]:
    """By [set, product]: which Pauli string it is, and with what sign."""
    strings, phases = np.zeros((len(factors), 1), np.int64), np.ones((len(factors), 1), complex)
    for factor in factors.T[:, :, None]:
        phases = np.hstack([phases, phases * _phases_of_products(qubits)[strings, factor]])
        strings = np.hstack([strings, strings ^ factor])
    return strings, phases.real


@functools.cache
def _phases_of_products(qubits: int) -> Matrices:
    """By [a, b]: the phase c in P_a·P_b = c·P_(a XOR b)."""
    a, b = np.indices((4, 4))
    on_one_qubit = np.einsum("abij,abjk,abki->ab", PAULIS[a], PAULIS[b], PAULIS[a ^ b]) / 2
    phases: Matrices = on_one_qubit
    for _ in range(qubits - 1):
        phases = np.kron(phases, on_one_qubit).astype(complex)
    return phases


def _traces_with_paulis(hermitian: Matrices, qubits: int) -> Floats:
    """By [matrix, Pauli string]: the trace of their product."""
    traces: Floats = _as_real_rows(hermitian) @ _pauli_rows(qubits).T
    return traces


def _as_real_rows(hermitian: Matrices) -> Floats:
    """The real part is symmetric and the imaginary antisymmetric, so their sum keeps traces."""
    rows: Floats = (hermitian.real + hermitian.imag).reshape(len(hermitian), -1)
    return rows


@functools.cache
def _pauli_rows(qubits: int) -> Floats:
    strings = PAULIS
    for _ in range(qubits - 1):
        size = 2 * strings.shape[1]
        strings = np.einsum("aij,bkl->abikjl", strings, PAULIS).reshape(-1, size, size)
    return _as_real_rows(strings)


@functools.cache
def hadamard(size: int) -> Floats:
    return 1.0 - 2.0 * parity(np.arange(size)[:, None] & np.arange(size))
