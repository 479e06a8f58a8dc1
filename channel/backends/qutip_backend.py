"""The simulator that samples Bob's outcomes by the Born rule, from states that QuTiP has built.

If commuting observables O₁…Oₖ are measured on a copy of the state ρ, they give the signs s₁…sₖ with
the probability

    p(s) = tr(ρ·∏ⱼ (1 + sⱼOⱼ)/2) = 2⁻ᵏ·Σ_c (∏_{j∈c} sⱼ)·tr(ρ·∏_{j∈c} Oⱼ),

where c runs over all subsets of the observables. So the distribution is the Walsh–Hadamard
transform of the means of all their products. `circuits` builds ρ, with any kind of noise, and
`expectations` computes those means.

Copies of a state are identical and independent. So p is worked out once for each *lane*, which is
one state with one commuting set, and each copy is one sample of it. A *joint outcome* is s as a
number, for at most n members that determine the whole set. It is looked up to give the *word* that
Bob gets, in which bit j is set if member j of the set gave −1.
"""

import functools
import itertools
from abc import abstractmethod
from typing import NamedTuple, Protocol

import numpy as np

from cqrac.channel.backends import circuits
from cqrac.channel.backends.damping import DampedPauliTable, DampedWholeStates
from cqrac.channel.backends.expectations import PauliTable, WholeStates
from cqrac.channel.backends.interface import Backend, DampingSampler, Sampler
from cqrac.channel.random_streams import Draws
from cqrac.common import caps
from cqrac.common.numerics.arrays import Floats, Ints, Matrices, Words, distinct, distinct_rows
from cqrac.common.physics.noise import Noise
from cqrac.common.physics.states import numbers_of, parameters, state_count, words_of

_MOST_QUBITS_TABULATED = 4
_BYTES_PER_OUTCOME = 48  # The memory to allow for each joint outcome of each distribution.
# An *edge* is a cumulative probability. A copy's joint outcome is the number of edges that its
# uniform random number has passed. Up to this many edges, comparing them all beats a search.
_MOST_EDGES_COMPARED = 2**13
_MOST_COEFFICIENTS_AT_ONCE = 2**20  # This bounds the memory that sampling damped copies takes.


class Pairs(NamedTuple):
    """The distinct pairs of state and set among some lanes.

    Pair i is states[i] with the set sets[set_numbers[i]], and lane j has the pair of_lanes[j].
    """

    states: Words
    sets: Ints
    set_numbers: Ints
    of_lanes: Ints


class HeldStates(Protocol):
    """A store of states that gives their expectation values, such as a `PauliTable`."""

    def expectations(self, states: Words, sets: Ints, set_numbers: Ints) -> tuple[Floats, Ints]:
        """The mean of every product by [pair, product], and the words by [set, joint outcome]."""


class BornRuleBackend(Backend):
    """The base class of back ends that sample outcomes from the means of the states they hold."""

    held: HeldStates

    def distributions(self, states: Words, sets: Ints, set_numbers: Ints) -> tuple[Floats, Ints]:
        """Compute the joint distribution of a set's outcomes, for pairs of state and set.

        Pair i is states[i] with the set sets[set_numbers[i]]. `set_numbers` must ascend.

        Returns:
            The probabilities by [pair, joint outcome], and the outcome words by [set, joint
            outcome]. Bit j of a word is set if member j of the set gave −1.
        """
        means, words = self.held.expectations(states, sets, set_numbers)
        chances = _outcome_chances(means)
        chances *= chances > 1e-12  # Anything smaller is an error of rounding.
        return chances, words

    def sampler(self, observables: Ints, lane_sets: Ints, lane_states: Words) -> Sampler:
        """Work out each lane's distribution, and return a `Sampler` that draws from them.

        Lane i is the state lane_states[i], with the commuting set observables[lane_sets[i]]. Lanes
        with equal sets and equal states share one distribution.
        """
        pairs = self._distinct_pairs(observables, lane_sets, lane_states, _BYTES_PER_OUTCOME)
        chances, words = self.distributions(pairs.states, pairs.sets, pairs.set_numbers)
        outcome_count = chances.shape[1]
        # By [joint outcome, pair]: the probability of that outcome or an earlier one.
        edges = np.ascontiguousarray(chances.T)
        for earlier, later in itertools.pairwise(edges):  # This is far quicker than `cumsum`.
            later += earlier
        edges /= edges[-1].copy()

        def sample(lanes: Ints, draws: Draws) -> Ints:
            """The `Sampler`: measure one copy in each of these lanes, and return their words."""
            own_pairs = pairs.of_lanes.take(lanes)
            fractions = draws.fractions()
            if len(lanes) * outcome_count <= _MOST_EDGES_COMPARED:
                joint_outcomes = (edges[:, own_pairs] <= fractions).sum(axis=0)
            else:
                joint_outcomes = _count_edges_below(edges, own_pairs, fractions)
            places_in_words = pairs.set_numbers[own_pairs] * outcome_count + joint_outcomes
            drawn: Ints = words.take(places_in_words)
            return drawn

        return sample

    @abstractmethod
    def _distinct_pairs(
        self, observables: Ints, lane_sets: Ints, lane_states: Words, bytes_per_outcome: int
    ) -> Pairs:
        """Find the lanes' distinct pairs of state and set. Refuse more than would fit in memory."""


class QutipBackend(BornRuleBackend):
    """The back end for the paper's states under any kind of noise, but only for a small n.

    Attributes:
        held: The states that have been built so far, which give expectation values on request.
    """

    def __init__(self, qubits: int, noise: Noise) -> None:
        self._qubits = qubits
        self._mixed = noise.mixes_states
        self._build = functools.partial(_build, circuits.transmission(noise, qubits), qubits)
        is_small = qubits <= _MOST_QUBITS_TABULATED
        self.held = (
            PauliTable(qubits, self._build) if is_small else WholeStates(qubits, self._build)
        )
        self._build(0)  # The first use loads parts of QuTiP, which a query should not wait for.

    @classmethod
    def suits_any_states(cls, qubits: int) -> bool:
        """Whether all the states of this n are so few that one table can serve every shipment."""
        return qubits <= _MOST_QUBITS_TABULATED

    def work_per_lane(self, width: int) -> int:
        """Estimate the work of `sampler` for one lane, as the 4ⁿ entries of a density matrix."""
        return int(4**self._qubits)

    def check_room(self, states: Words) -> None:
        """Refuse states whose vectors or density matrices would not fit in memory."""
        if self._qubits <= _MOST_QUBITS_TABULATED:  # All the states together take little room.
            return
        entries = 4**self._qubits if self._mixed else 2**self._qubits
        caps.check_memory(
            f"holding these states in QuTiP at n = {self._qubits}",
            entries * np.dtype(complex).itemsize * len(np.unique(states)),
            "Use [[backend stabilizer]], or fewer states.",
        )

    def damping_sampler(
        self, observables: Ints, lane_sets: Ints, lane_states: Words
    ) -> DampingSampler:
        """Prepare as `sampler` does, for copies that each suffer an amplitude damping of their own.

        Each lane's distribution is worked out as a polynomial in u = √(1 − γ), where γ is the
        probability that |1⟩ has decayed. The module `damping` derives it.
        """
        powers = np.arange(2 * self._qubits + 1)
        size = _BYTES_PER_OUTCOME * len(powers)
        pairs = self._distinct_pairs(observables, lane_sets, lane_states, size)
        means, words = self._damped.expectations(pairs.states, pairs.sets, pairs.set_numbers)
        cumulative = _outcome_chances(means).cumsum(axis=2)
        # By [pair, power, joint outcome]. The last cumulative probability is 1, and is left out.
        edges = np.ascontiguousarray(cumulative.swapaxes(0, 1)[..., :-1])
        at_once = max(_MOST_COEFFICIENTS_AT_ONCE // edges[0].size, 1)

        def sample(lanes: Ints, draws: Draws, damping: Floats) -> Ints:
            """The `DampingSampler`: measure one copy in each lane, and return their words."""
            own_pairs = pairs.of_lanes[lanes]
            fractions = draws.fractions()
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
        kind = DampedPauliTable if is_small else DampedWholeStates
        return kind(self._qubits, self._build)

    def _distinct_pairs(
        self, observables: Ints, lane_sets: Ints, lane_states: Words, bytes_per_outcome: int
    ) -> Pairs:
        """Find the lanes' distinct pairs of state and set. Refuse more than would fit in memory."""
        qubits = self._qubits
        sets, set_numbers = distinct_rows(observables, 3**qubits)
        # Give each lane one number that stands for both its set and its state.
        keys = set_numbers.take(lane_sets) * state_count(qubits) + numbers_of(lane_states, qubits)
        pairs, of_lanes = distinct(keys, len(sets) * state_count(qubits))
        caps.check_memory(
            "this measurement in QuTiP",
            bytes_per_outcome * len(pairs) * 2 ** min(qubits, observables.shape[1]),
            "Use [[backend stabilizer]].",
        )
        pair_sets, pair_states = np.divmod(pairs, state_count(qubits))
        return Pairs(words_of(pair_states, qubits), sets, pair_sets, of_lanes)


def _outcome_chances(means: Floats) -> Floats:
    """Turn the means of all a set's products, on the last axis, into its outcomes' probabilities.

    The projector on an outcome is ∏(1 ± O)/2, over the observables O. Multiplied out, it is the
    mean of all their products, each with its sign. That is a Walsh–Hadamard transform, which takes
    sums and differences for one factor after another.
    """
    products = means.shape[-1]
    chances = np.divide(np.moveaxis(means, -1, 0), products, order="C")
    for factor in range(products.bit_length() - 1):
        without, including = chances.reshape(products >> (factor + 1), 2, -1).swapaxes(0, 1)
        # In place, this turns (without, including) into their sum and their difference.
        without += including
        including *= -2
        including += without
    return np.moveaxis(chances, 0, -1)


def _count_edges_below(edges: Floats, columns: Ints, fractions: Floats) -> Ints:
    """For each fraction, how many edges of its column are at most that, by a binary search.

    A column's edges ascend to 1, and their number is a power of two.
    """
    rows, row_length = edges.shape
    flat = edges.ravel()
    places = columns.copy()  # By search: where in `flat` its first edge is that it has not passed.
    for halving in range(1, rows.bit_length()):
        stride = rows >> halving
        is_passed = flat[(stride - 1) * row_length :].take(places) <= fractions
        places += is_passed * (stride * row_length)
    counts: Ints = places // row_length
    return counts


def _build(transmit: circuits.Transmission, qubits: int, word: int) -> Matrices:
    """Build a state as it reaches Bob: a column vector, or a density matrix.

    `word` is the integer into which the state's parameters α and β are packed.
    """
    alpha, beta = parameters(np.array(word), qubits)
    matrix: Matrices = transmit(alpha.tolist(), beta.tolist()).full()
    return matrix
