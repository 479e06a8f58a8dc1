"""The back end that holds real vectors and density matrices, built by QuTiP from the circuits.

Copies of a state are identical and independent, so the joint distribution of a commuting set is
worked out once for each state, by the Born rule, and each copy is a draw from it.
"""

import functools

import numpy as np

from cqrac.channel.backends import circuits
from cqrac.channel.backends.expectations import Tabulated, Whole, hadamard
from cqrac.channel.backends.interface import Backend, Sampler
from cqrac.channel.random_streams import Draws
from cqrac.common import caps
from cqrac.common.arrays import Floats, Ints, Matrices, Words
from cqrac.common.physics.noise import Noise
from cqrac.common.physics.states import parameters

_MOST_QUBITS_TABULATED = 4


class QutipBackend(Backend):
    def __init__(self, qubits: int, noise: Noise) -> None:
        self._qubits, self._mixed = qubits, noise.mixes_states
        self._build = functools.partial(_build, circuits.transmission(noise, qubits), qubits)
        is_small = qubits <= _MOST_QUBITS_TABULATED
        self.held = Tabulated(qubits, self._build) if is_small else Whole(qubits, self._build)
        self._build(0)  # The first use loads parts of QuTiP, which a query should not wait for.

    def work_per_lane(self, width: int) -> int:
        return int(4**self._qubits)

    def check_room(self, states: Words) -> None:
        entries = 4**self._qubits if self._mixed else 2**self._qubits
        caps.check_memory(
            f"holding these states in QuTiP at n = {self._qubits}",
            entries * np.dtype(complex).itemsize * len(np.unique(states)),
            "Use --backend stabilizer, or fewer states.",
        )

    def distributions(self, states: Words, sets: Ints, set_numbers: Ints) -> tuple[Floats, Ints]:
        """By [i, joint outcome]: its chance and its word, for states[i] with sets[set_numbers[i]].

        `set_numbers` must ascend.
        """
        means, words = self.held.expectations(states, sets, set_numbers)
        # The projector on an outcome is ∏(1 ± O)/2, a signed mean of all the products.
        # einsum stays clear of BLAS, whose threads can slow small products many times over.
        chances = np.einsum("ip,po->io", means, hadamard(means.shape[1])) / means.shape[1]
        return np.where(chances > 1e-12, chances, 0), words[set_numbers]

    def sampler(self, observables: Ints, lane_sets: Ints, lane_states: Words) -> Sampler:
        """Lanes with equal sets and equal states share one distribution."""
        sets, set_numbers = _distinct_rows(observables, 3**self._qubits)
        states, state_numbers = np.unique(lane_states, return_inverse=True)
        pairs = set_numbers[lane_sets] * len(states) + state_numbers
        distinct, lane_distributions = np.unique(pairs, return_inverse=True)
        caps.check_memory(
            "this measurement in QuTiP",
            48 * len(distinct) * 2 ** min(self._qubits, observables.shape[1]),
            "Use --backend stabilizer.",
        )
        pair_sets, pair_states = np.divmod(distinct, len(states))
        chances, words = self.distributions(states[pair_states], sets, pair_sets)
        cumulative, possible = chances.cumsum(axis=1), chances > 0
        # All the cumulative distributions go on one axis, where number d runs from d to d + 1.
        edges = (np.arange(len(distinct))[:, None] + cumulative / cumulative[:, -1:])[possible]
        outcomes = words[possible]

        def sample(lanes: Ints, draws: Draws) -> Ints:
            # Keeping clear of the ends stops a draw from rounding into a neighbour's interval.
            fractions = draws.fractions().clip(1e-8, 1 - 1e-8)
            drawn: Ints = outcomes[edges.searchsorted(lane_distributions[lanes] + fractions)]
            return drawn

        return sample


def _build(transmit: circuits.Transmission, qubits: int, word: int) -> Matrices:
    """A state as it reaches Bob: a column vector, or a density matrix."""
    alpha, beta = parameters(np.array(word), qubits)
    matrix: Matrices = transmit(alpha.tolist(), beta.tolist()).full()
    return matrix


def _distinct_rows(rows: Ints, base: int) -> tuple[Ints, Ints]:
    """The different rows of numbers below `base`, and which of them each row is."""
    if base ** rows.shape[1] >= 2**63:
        distinct, numbers = np.unique(rows, axis=0, return_inverse=True)
        return distinct, numbers.ravel()
    keys = rows @ base ** np.arange(rows.shape[1])  # Numbers sort much faster than rows.
    _, firsts, numbers = np.unique(keys, return_index=True, return_inverse=True)
    return rows[firsts], numbers
