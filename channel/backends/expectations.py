"""The expectation values of every product of some commuting observables, in states from QuTiP.

For a state ρ and commuting Pauli strings O₁…Oₖ, the module computes the 2ᵏ means

    tr(ρ·∏_{j∈c} Oⱼ),  for every subset c of the strings.

`qutip_backend` turns these into the joint distribution of Bob's outcomes, by the Born rule. Each
state is built once, and then held in one of two ways. At small n, `PauliTable` keeps its
expectation value on every Pauli string, so that many different sets can be looked up at once. At
larger n, `WholeStates` keeps its whole vector or density matrix.

The set that Bob measures may have any number of members, its *width*, but at most n of them are
independent. So only k = min(width, n) strings are multiplied, which are called its *factors*. Bit j
of a product's number c says whether it includes factor j, and bit j of a *joint outcome* says
whether factor j gave −1. Each joint outcome determines the *outcome word* of the whole set, an
integer in which bit j is set if member j gave −1. A *state's word* is the integer that packs its
parameters (see `common.physics.states`).
"""

import functools
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cqrac.channel.backends import circuits
from cqrac.common import caps
from cqrac.common.numerics.arrays import Floats, Ints, Matrices, Words, parity
from cqrac.common.physics.observables import PAULIS, digits, pauli_matrices, span
from cqrac.common.physics.states import numbers_of, state_count, words_of

Build = Callable[[int], Matrices]  # From a state's word to its column vector or density matrix.
_NO_COLUMN = -1
_STATES_BUILT_AT_ONCE = 64


class SparseProducts(NamedTuple):
    """Every product of one set's factors as a sparse matrix, with the set's outcome words.

    A product of Pauli strings has one nonzero entry in each row. In row i of product c, that entry
    is entries[c, i], and it stands in the column columns[c, i]. The joint outcome o of the factors
    gives the outcome word words[o].
    """

    columns: Ints
    entries: Matrices
    words: Ints


class WholeStates:
    """Expectation values computed on demand, from each state's whole vector or density matrix.

    Attributes:
        built: The vectors or density matrices that have been built so far, by state word.
    """

    def __init__(self, qubits: int, build: Build) -> None:
        self._qubits = qubits
        self._build = build
        self.built: dict[int, Matrices] = {}

    def expectations(self, states: Words, sets: Ints, set_numbers: Ints) -> tuple[Floats, Ints]:
        """Compute the expectation value of every product of a set, for pairs of state and set.

        Pair i is states[i] with the set sets[set_numbers[i]]. `set_numbers` must ascend.

        Returns:
            The values by [pair, product], and the outcome words by [set, joint outcome].
        """
        self._check_room_for(states)
        means = []
        words = []
        starts = np.searchsorted(set_numbers, np.arange(len(sets) + 1))
        for number, row in enumerate(sets.tolist()):
            products = _multiply_out(tuple(row), self._qubits)
            own_states = states[starts[number] : starts[number + 1]].tolist()
            matrices = [self._state(state) for state in own_states]
            means += self._means(matrices, products)
            words.append(products.words)
        return np.stack(means, axis=-2), np.array(words)

    def _check_room_for(self, states: Words) -> None:
        """Refuse to build more states than fit, now that other shipments may have built theirs."""
        if new := set(states.tolist()) - self.built.keys():
            caps.check_memory(
                f"building {len(new):,} more states in QuTiP at n = {self._qubits}",
                len(new) * self._state(min(new)).nbytes,
                "Close other protocol sessions, and ask again.",
            )

    def _state(self, word: int) -> Matrices:
        """The vector or density matrix of one state, which is built on first use."""
        if word not in self.built:
            self.built[word] = self._build(word)
        return self.built[word]

    def _means(self, states: list[Matrices], products: SparseProducts) -> list[Floats]:
        """For each of these states, the expectation value of each product."""
        return [terms_of_means(state, products).sum(axis=1) for state in states]


class PauliTable:
    """Expectation values looked up in a table, by each of the 4ⁿ Pauli strings and by state.

    A state gets its column when it is first needed, so the table grows with the states in use.
    """

    def __init__(self, qubits: int, build: Build) -> None:
        self._qubits = qubits
        self._build = build
        self._lock = threading.Lock()
        # The table has no further axes here. The subclass in `damping` puts one in front.
        *further_axes, strings, _ = self._operators().shape
        self._table = np.zeros((*further_axes, strings, 0))
        self._columns_used = 0
        # By a state's number, which is its index in `all_states`.
        self._column_of = np.full(state_count(qubits), _NO_COLUMN, np.int16)

    @property
    def built(self) -> Words:
        """The words of the states that have columns so far."""
        return words_of(np.flatnonzero(self._column_of != _NO_COLUMN), self._qubits)

    def expectations(self, states: Words, sets: Ints, set_numbers: Ints) -> tuple[Floats, Ints]:
        """Look up the expectation value of every product of a set, for pairs of state and set.

        The arguments and the result are those of `WholeStates.expectations`.
        """
        numbers = numbers_of(states, self._qubits)
        missing = np.unique(numbers[self._column_of[numbers] == _NO_COLUMN])
        # Taking the lock for a few states at a time lets other shipments have their turns.
        for start in range(0, len(missing), _STATES_BUILT_AT_ONCE):
            with self._lock:
                self._add_columns(missing[start : start + _STATES_BUILT_AT_ONCE])
        factors, words = _independent_members(sets, self._qubits)
        strings, signs = _all_products(factors, self._qubits)
        table = self._table
        *further_axes, _, room = table.shape
        # The work is done by [product, pair], since numpy is slow along a short last axis.
        places = (strings.T * room).take(set_numbers, axis=1)
        places += self._column_of[numbers].astype(np.int64)
        means = table.reshape(*further_axes, -1).take(places, axis=-1)
        means *= signs.T.take(set_numbers, axis=1)
        return means.swapaxes(-1, -2), words

    def _operators(self) -> Floats:
        """By Pauli string: the operator whose mean is tabulated, flattened by `as_real_rows`."""
        return _pauli_rows(self._qubits)

    def _add_columns(self, numbers: Ints) -> None:
        """Build those of these states that have no column yet, and fill a column for each."""
        numbers = numbers[self._column_of[numbers] == _NO_COLUMN]
        if not len(numbers):
            return
        start = self._columns_used
        stop = self._columns_used + len(numbers)
        *further_axes, strings, room = self._table.shape
        if stop > room:  # Other threads may go on reading the old table meanwhile.
            columns = min(max(stop, 2 * room), len(self._column_of))
            larger = np.zeros((*further_axes, strings, columns))
            larger[..., :room] = self._table
            self._table = larger
        states = np.array(list(map(self._build, words_of(numbers, self._qubits).tolist())))
        are_vectors = states.shape[2] == 1
        rho = states * states.conj().transpose(0, 2, 1) if are_vectors else states
        self._table[..., start:stop] = self._operators() @ as_real_rows(rho).T
        self._column_of[numbers] = np.arange(start, stop)
        self._columns_used = stop


@functools.lru_cache(maxsize=16)
def _multiply_out(observables: tuple[int, ...], qubits: int) -> SparseProducts:
    """Form every product of a set's independent members.

    Identities are added as further factors, so that every set of one width has the same number of
    products, 2^min(width, n).
    """
    # `basis` has the positions of the independent members. For every member, `coordinates` marks
    # those whose product it is, and `signs` has 1 if it is minus that product.
    members = span(np.array(observables), qubits)
    columns = np.arange(2**qubits)[None]
    entries = np.ones((1, 2**qubits), complex)
    for position in members.basis:
        matrix = _sparse_matrix(observables[position], qubits)
        entries = np.vstack([entries, entries * matrix.data[columns]])
        columns = np.vstack([columns, matrix.indices[columns]])
    identities = min(len(observables), qubits) - len(members.basis)
    columns = np.tile(columns, (2**identities, 1))
    entries = np.tile(entries, (2**identities, 1))
    joint_outcomes = np.arange(len(columns))
    # By [joint outcome, member]: 1 if the member gives −1.
    minus = parity(joint_outcomes[:, None] & members.coordinates) ^ members.signs
    words = (minus @ (1 << np.arange(len(observables)))).astype(np.uint32)
    return SparseProducts(columns, entries, words)


@functools.lru_cache(maxsize=1024)
def _sparse_matrix(observable: int, qubits: int) -> Any:
    """An observable's matrix, in SciPy's compressed sparse row format."""
    return circuits.observable_operator(observable, qubits).to("csr").data_as("csr_matrix")


def _independent_members(sets: Ints, qubits: int) -> tuple[Ints, Ints]:
    """Choose each set's factors: at most n members, of which all its members are products.

    It returns the factors by [set, factor], and the outcome words by [set, joint outcome]. A factor
    is a Pauli string written as a base-4 number, with I, X, Y, Z as 0 to 3. A set of at most n
    members keeps them all, and a wider one keeps independent members, padded with identities.
    """
    strings = (digits(sets, qubits) + 1) @ 4 ** np.arange(qubits - 1, -1, -1)
    width = sets.shape[1]
    if width <= qubits:
        joint_outcomes = np.arange(2**width, dtype=np.uint32)  # Each is its own outcome word.
        return strings, np.tile(joint_outcomes, (len(sets), 1))
    factors = np.zeros((len(sets), qubits), np.int64)
    for number, row in enumerate(sets):
        basis = span(row, qubits).basis
        factors[number, : len(basis)] = strings[number, basis]
    words = np.array([_multiply_out(tuple(row), qubits).words for row in sets.tolist()])
    return factors, words


def _all_products(factors: Ints, qubits: int) -> tuple[Ints, Floats]:
    """Multiply out each set's factors, and return Pauli strings and signs by [set, product]."""
    strings = np.zeros((len(factors), 1), np.int64)
    phases = np.ones((len(factors), 1), complex)
    for factor in factors.T[:, :, None]:
        phases = np.hstack([phases, phases * _phases_of_products(qubits)[strings, factor]])
        strings = np.hstack([strings, strings ^ factor])
    return strings, phases.real


@functools.cache
def _phases_of_products(qubits: int) -> Matrices:
    """The multiplication table of Pauli strings. By [a, b]: the c in P_a·P_b = c·P_(a XOR b)."""
    a, b = np.indices((4, 4))
    # On one qubit, c = ½·tr(P_a·P_b·P_(a XOR b)).
    on_one_qubit = np.einsum("abij,abjk,abki->ab", PAULIS[a], PAULIS[b], PAULIS[a ^ b]) / 2
    phases: Matrices = on_one_qubit
    for _ in range(qubits - 1):
        phases = np.kron(phases, on_one_qubit).astype(complex)
    return phases


def terms_of_means(state: Matrices, products: SparseProducts) -> Floats:
    """By [product, row]: what that row's entry adds to the product's mean in a state."""
    if state.shape[1] == 1:  # A column vector, rather than a density matrix.
        paired = state[products.columns, 0] * state[:, 0].conj()
    else:
        paired = state[products.columns, np.arange(len(state))]
    terms: Floats = (products.entries * paired).real
    return terms


def as_real_rows(hermitian: Matrices) -> Floats:
    """Flatten Hermitian matrices to real rows, so that the dot product of two rows is tr(AB).

    A row is Re A + Im A. For Hermitian matrices, tr(AB) = Re A · Re B + Im A · Im B, summed entry
    by entry. The cross terms of the dot product vanish, because a real part is symmetric and an
    imaginary part is antisymmetric.
    """
    rows: Floats = (hermitian.real + hermitian.imag).reshape(len(hermitian), -1)
    return rows


@functools.cache
def _pauli_rows(qubits: int) -> Floats:
    """The matrices of all 4ⁿ Pauli strings, each flattened by `as_real_rows`."""
    return as_real_rows(pauli_matrices(qubits))
