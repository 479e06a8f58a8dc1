"""The back end that holds real vectors and density matrices, built by QuTiP from the circuits.

Copies of a state are identical and independent, so the joint distribution of a commuting set is
worked out once for each state, by the Born rule, and each copy is a draw from it.
"""

import functools
from dataclasses import dataclass

import numpy as np

from cqrac.channel import circuits
from cqrac.common import caps
from cqrac.common.arrays import Floats, Ints, Words, parity
from cqrac.common.hashing import random_fractions
from cqrac.common.noise import Matrices, Noise
from cqrac.common.observables import span
from cqrac.common.states import parameters

_DRAWS_AT_ONCE = 1024


@dataclass(frozen=True)
class _Products:
    """Every product of a set's independent members, as signed permutations, and its outcomes.

    Product c has the entry entries[c, i] at (i, columns[c, i]). Joint outcome o of the independent
    members gives the word words[o] for the whole set.
    """

    columns: Ints
    entries: Matrices
    words: Ints


class QutipBackend:
    def __init__(self, qubits: int, noise: Noise) -> None:
        self._qubits = qubits
        operators = noise.operators()
        self._mixed = len(operators) > 1
        noiseless = not self._mixed and np.allclose(operators[0], np.eye(2))
        self._stages = None if noiseless else circuits.on_each_qubit(operators, qubits)
        self._built: dict[int, Matrices] = {}
        self.state(0)  # The first use loads parts of QuTiP, which a query should not wait for.

    def check_room(self, states: Words) -> None:
        size = 16 * 2 ** (self._qubits * (1 + self._mixed))
        caps.check_memory(
            f"holding these states in QuTiP at n = {self._qubits}",
            size * len(np.unique(states)),
            "Use --backend stabilizer, or fewer states.",
        )

    def state(self, word: int) -> Matrices:
        """A state as it reaches Bob: a column vector, or a density matrix."""
        if word not in self._built:
            alpha, beta = parameters(np.array(word), self._qubits)
            state = circuits.prepare(alpha.tolist(), beta.tolist())
            if self._stages:
                state = circuits.apply_channel(state, self._stages)
            self._built[word] = state.full()
        return self._built[word]

    def distribution(self, word: int, observables: tuple[int, ...]) -> tuple[Floats, Ints]:
        """The probability of each joint outcome of commuting observables, and its word."""
        products, state = _products(observables, self._qubits), self.state(word)
        if self._mixed:
            paired = state[products.columns, np.arange(len(state))]
        else:
            paired = state[products.columns, 0] * state[:, 0].conj()
        expectations = (products.entries * paired).sum(axis=1).real
        # The projector on an outcome is ∏(1 ± O)/2, a signed mean of all the products.
        chances = (_hadamard(len(expectations)) * expectations).mean(axis=1)
        return np.where(chances > 1e-12, chances, 0), products.words

    def sampler(self, observables: Ints, lane_sets: Ints, lane_states: Words) -> "_Sampler":
        numbers: dict[tuple[int, ...], int] = {}
        kinds = [numbers.setdefault(tuple(row), len(numbers)) for row in observables.tolist()]
        states, state_numbers = np.unique(lane_states, return_inverse=True)
        pairs = np.array(kinds)[lane_sets] * len(states) + state_numbers
        distinct, lane_pairs = np.unique(pairs, return_inverse=True)
        caps.check_memory(
            "this measurement in QuTiP",
            32 * len(distinct) * 2 ** min(self._qubits, observables.shape[1]),
            "Use --backend stabilizer.",
        )
        sets, edges, words = list(numbers), [], []
        for number, pair in enumerate(distinct.tolist()):
            kind, state = divmod(pair, len(states))
            chances, outcomes = self.distribution(int(states[state]), sets[kind])
            cumulative = np.cumsum(chances[chances > 0])
            edges.append(number + cumulative / cumulative[-1])
            words.append(outcomes[chances > 0])
        return _Sampler(lane_pairs, np.concatenate(edges), np.concatenate(words))


@dataclass(frozen=True)
class _Sampler:
    """All the cumulative distributions on one axis: number d fills the interval from d to d + 1."""

    lane_distributions: Ints
    edges: Floats
    words: Ints

    def sample(self, lanes: Ints, key: int, counter: int) -> Ints:
        block, offset = divmod(counter, _DRAWS_AT_ONCE)
        if offset + len(lanes) <= _DRAWS_AT_ONCE:
            draws = _block_of_draws(key, block)[offset : offset + len(lanes)]
        else:
            draws = _draws(key, counter, len(lanes))
        words: Ints = self.words[self.edges.searchsorted(self.lane_distributions[lanes] + draws)]
        return words


def _draws(key: int, first: int, count: int) -> Floats:
    # Keeping clear of the ends stops a draw from rounding into a neighbour's interval.
    return random_fractions(key, np.arange(first, first + count)).clip(1e-8, 1 - 1e-8)


@functools.lru_cache(maxsize=64)
def _block_of_draws(key: int, block: int) -> Floats:
    """A step on a few states would spend most of its time making so few numbers."""
    return _draws(key, block * _DRAWS_AT_ONCE, _DRAWS_AT_ONCE)


@functools.lru_cache(maxsize=16)
def _products(observables: tuple[int, ...], qubits: int) -> _Products:
    members = span(np.array(observables), qubits)
    columns, entries = np.arange(2**qubits)[None], np.ones((1, 2**qubits), complex)
    for position in members.basis:
        operator = circuits.observable_operator(observables[position], qubits)
        matrix = operator.to("csr").data_as("csr_matrix")
        entries = np.vstack([entries, entries * matrix.data[columns]])
        columns = np.vstack([columns, matrix.indices[columns]])
    minus = parity(np.arange(len(columns))[:, None] & members.coordinates) ^ members.signs
    words = (minus @ (1 << np.arange(len(observables)))).astype(np.uint32)
    return _Products(columns, entries, words)


@functools.cache
def _hadamard(size: int) -> Floats:
    return 1.0 - 2.0 * parity(np.arange(size)[:, None] & np.arange(size))
