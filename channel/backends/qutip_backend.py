"""The back end that holds state vectors and density matrices, which QuTiP builds gate by gate.

Copies of a state are identical and independent. So the joint distribution of a commuting set is
worked out once for each state, by the Born rule, and each copy is one sample of that distribution.
`circuits` builds the states, and `expectations` computes the expectation values that are needed.
"""

import functools
from typing import NamedTuple

import numpy as np

from cqrac.channel.backends import circuits
from cqrac.channel.backends.damping import DampedPauliTable, DampedWholeStates
from cqrac.channel.backends.expectations import PauliTable, WholeStates, hadamard
from cqrac.channel.backends.interface import Backend, DampingSampler, Sampler
from cqrac.channel.random_streams import Draws
from cqrac.common import caps
from cqrac.common.arrays import Floats, Ints, Matrices, Words
from cqrac.common.physics.noise import Noise
from cqrac.common.physics.states import parameters

_MOST_QUBITS_TABULATED = 4
_BYTES_PER_OUTCOME = 48  # The memory to allow for each joint outcome of each distribution.
_MOST_COEFFICIENTS_AT_ONCE = 2**20  # This bounds the memory that sampling damped copies takes.


class _Pairs(NamedTuple):
    """The distinct pairs of state and set among some lanes.

    Pair i is states[i] with the set sets[set_numbers[i]], and lane j has the pair of_lanes[j].
    """

    states: Words
    sets: Ints
    set_numbers: Ints
    of_lanes: Ints


class QutipBackend(Backend):
    """A back end that samples outcomes by the Born rule, for any kind of noise but only small n.

    Attributes:
        held: The states that have been built so far, which give expectation values on request.
    """

    def __init__(self, qubits: int, noise: Noise) -> None:
        self._qubits, self._mixed = qubits, noise.mixes_states
        self._build = functools.partial(_build, circuits.transmission(noise, qubits), qubits)
        is_small = qubits <= _MOST_QUBITS_TABULATED
        self.held = (
            PauliTable(qubits, self._build) if is_small else WholeStates(qubits, self._build)
        )
        self._build(0)  # The first use loads parts of QuTiP, which a query should not wait for.

    def work_per_lane(self, width: int) -> int:
        """Estimate the work of `sampler` for one lane, as the 4ⁿ entries of a density matrix."""
        return int(4**self._qubits)

    def check_room(self, states: Words) -> None:
        """Refuse states whose vectors or density matrices would not fit in memory."""
        entries = 4**self._qubits if self._mixed else 2**self._qubits
        caps.check_memory(
            f"holding these states in QuTiP at n = {self._qubits}",
            entries * np.dtype(complex).itemsize * len(np.unique(states)),
            "Use --backend stabilizer, or fewer states.",
        )

    def distributions(self, states: Words, sets: Ints, set_numbers: Ints) -> tuple[Floats, Ints]:
        """Compute the joint distribution of a set's outcomes, for pairs of state and set.

        Pair i is states[i] with the set sets[set_numbers[i]]. `set_numbers` must ascend.

        Returns:
            Two arrays by [pair, joint outcome]: the outcome's probability, and its word, in which
            bit j is set if member j of the set gave −1.
        """
        means, words = self.held.expectations(states, sets, set_numbers)
        chances = _outcome_chances(means)
        return np.where(chances > 1e-12, chances, 0), words[set_numbers]

    def sampler(self, observables: Ints, lane_sets: Ints, lane_states: Words) -> Sampler:
        """Work out each lane's distribution, and return a `Sampler` that draws from them.

        Lane i is the state lane_states[i], with the commuting set observables[lane_sets[i]]. Lanes
        with equal sets and equal states share one distribution.
        """
        pairs = self._distinct_pairs(observables, lane_sets, lane_states, _BYTES_PER_OUTCOME)
        chances, words = self.distributions(pairs.states, pairs.sets, pairs.set_numbers)
        cumulative, possible = chances.cumsum(axis=1), chances > 0
        # Cumulative distribution d is shifted to run from d to d + 1. All of them then lie on one
        # ascending axis, so that a single search serves every lane.
        edges = (np.arange(len(chances))[:, None] + cumulative / cumulative[:, -1:])[possible]
        outcomes = words[possible]

        def sample(lanes: Ints, draws: Draws) -> Ints:
            """The `Sampler`: measure one copy in each of these lanes, and return their words."""
            # Keeping clear of the ends stops a fraction from rounding into a neighbour's interval.
            fractions = draws.fractions().clip(1e-8, 1 - 1e-8)
            drawn: Ints = outcomes[edges.searchsorted(pairs.of_lanes[lanes] + fractions)]
            return drawn

        return sample

    def damping_sampler(
        self, observables: Ints, lane_sets: Ints, lane_states: Words
    ) -> DampingSampler:
        """Work out each lane's distribution as a polynomial in u, which `damping` explains."""
        powers = np.arange(2 * self._qubits + 1)
        size = _BYTES_PER_OUTCOME * len(powers)
        pairs = self._distinct_pairs(observables, lane_sets, lane_states, size)
        means, words = self._damped.expectations(pairs.states, pairs.sets, pairs.set_numbers)
        # By [pair, power, joint outcome]. The last cumulative probability is 1, and is left out.
        edges = np.ascontiguousarray(
            _outcome_chances(means).cumsum(axis=2).swapaxes(0, 1)[..., :-1]
        )
        at_once = max(_MOST_COEFFICIENTS_AT_ONCE // edges[0].size, 1)

        def sample(lanes: Ints, draws: Draws, damping: Floats) -> Ints:
            """The `DampingSampler`: measure one copy in each lane, and return their words."""
            own_pairs, fractions = pairs.of_lanes[lanes], draws.fractions()
            joint_outcomes = np.empty(len(lanes), np.int64)
            for start in range(0, len(lanes), at_once):
                part = slice(start, start + at_once)
                powers_of_u = np.sqrt(1 - damping[part, None]) ** powers
                own_edges = np.einsum("cko,ck->co", edges[own_pairs[part]], powers_of_u)
                joint_outcomes[part] = (own_edges <= fractions[part, None]).sum(axis=1)
            drawn: Ints = words[pairs.set_numbers[own_pairs], joint_outcomes]
            return drawn

        return sample

    @functools.cached_property
    def _damped(self) -> DampedPauliTable | DampedWholeStates:
        """The states, in the form that gives their expectation values after a further damping."""
        is_small = self._qubits <= _MOST_QUBITS_TABULATED
        return (DampedPauliTable if is_small else DampedWholeStates)(self._qubits, self._build)

    def _distinct_pairs(
        self, observables: Ints, lane_sets: Ints, lane_states: Words, bytes_per_outcome: int
    ) -> _Pairs:
        """Find the lanes' distinct pairs of state and set. Refuse more than would fit in memory."""
        sets, set_numbers = _distinct_rows(observables, 3**self._qubits)
        states, state_numbers = np.unique(lane_states, return_inverse=True)
        pairs = set_numbers[lane_sets] * len(states) + state_numbers
        distinct, of_lanes = np.unique(pairs, return_inverse=True)
        caps.check_memory(
            "this measurement in QuTiP",
            bytes_per_outcome * len(distinct) * 2 ** min(self._qubits, observables.shape[1]),
            "Use --backend stabilizer.",
        )
        pair_sets, pair_states = np.divmod(distinct, len(states))
        return _Pairs(states[pair_states], sets, pair_sets, of_lanes)


def _outcome_chances(means: Floats) -> Floats:
    """Turn the means of all a set's products, on the last axis, into its outcomes' probabilities.

    The projector on an outcome is ∏(1 ± O)/2, over the observables O. Multiplied out, it is the
    mean of all their products, each with its sign from the Hadamard matrix.
    """
    products = means.shape[-1]
    # einsum stays clear of BLAS, whose threads can slow small products many times over.
    chances: Floats = np.einsum("...p,po->...o", means, hadamard(products)) / products
    return chances


def _build(transmit: circuits.Transmission, qubits: int, word: int) -> Matrices:
    """Build the state with this word as it reaches Bob: a column vector, or a density matrix."""
    alpha, beta = parameters(np.array(word), qubits)
    matrix: Matrices = transmit(alpha.tolist(), beta.tolist()).full()
    return matrix


def _distinct_rows(rows: Ints, base: int) -> tuple[Ints, Ints]:
    """Return the distinct rows, and each row's index among them. Entries must be below `base`."""
    if base ** rows.shape[1] >= 2**63:
        distinct, numbers = np.unique(rows, axis=0, return_inverse=True)
        return distinct, numbers.ravel()
    keys = rows @ base ** np.arange(rows.shape[1])  # Numbers sort much faster than rows.
    _, firsts, numbers = np.unique(keys, return_index=True, return_inverse=True)
    return rows[firsts], numbers
