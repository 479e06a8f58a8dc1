"""The simulator for states of any form, which holds a QuTiP ket for each distinct state.

It serves the schemes other than the paper's, and codebooks of a user's own kets. Alice's deposit
has a table of kets, and a state is the number of its row there. Outcomes follow by the Born rule
from the means of all the products of a commuting set, as `qutip_backend` explains. The observables
may contain I, and are numbered as in `common.physics.pauli_strings`.
"""

import numpy as np
import qutip

from cqrac.channel.backends.qutip_backend import BornRuleBackend, Pairs
from cqrac.common import caps
from cqrac.common.numerics.arrays import Floats, Ints, Matrices, Words, distinct, distinct_rows
from cqrac.common.physics.kets import pauli_means
from cqrac.common.physics.noise import Noise
from cqrac.common.physics.pauli_strings import all_products, as_strings


class HeldKets:
    """The distinct states of a shipment, which give expectation values after the noise.

    Attributes:
        kets: The states as Alice prepares them.
    """

    def __init__(self, qubits: int, noise: Noise, amplitudes: Matrices) -> None:
        self._qubits = qubits
        self._noise = noise
        space = qutip.basis([2] * qubits).dims
        self.kets = [qutip.Qobj(row, dims=space) for row in amplitudes]

    def expectations(self, states: Words, sets: Ints, set_numbers: Ints) -> tuple[Floats, Ints]:
        """Compute the mean of every product of a set, for pairs of state and set.

        Pair i is states[i] with the set sets[set_numbers[i]].

        Returns:
            The means by [pair, product], and the outcome words by [set, joint outcome]. Every
            member of a set is a factor here, so each joint outcome is its own word.
        """
        needed, places = np.unique(states, return_inverse=True)
        amplitudes = np.array([self.kets[number].full().ravel() for number in needed.tolist()])
        strings, signs = all_products(as_strings(sets, self._qubits), self._qubits)
        means = pauli_means(amplitudes, places[:, None], strings[set_numbers], self._noise)
        words = np.tile(np.arange(strings.shape[1], dtype=np.uint32), (len(sets), 1))
        return np.where(signs[set_numbers], -means, means), words


class KetBackend(BornRuleBackend):
    """The back end for the kets of one codebook, under noise that acts on single qubits."""

    def __init__(self, qubits: int, noise: Noise, amplitudes: Matrices) -> None:
        self._qubits = qubits
        self._ket_count = len(amplitudes)
        self.held = HeldKets(qubits, noise, amplitudes)

    def work_per_lane(self, width: int) -> int:
        """Estimate the work of `sampler` for one lane, as the amplitudes of each product's ket."""
        return int(2 ** (self._qubits + min(width, self._qubits)))

    def _distinct_pairs(
        self, observables: Ints, lane_sets: Ints, lane_states: Words, bytes_per_outcome: int
    ) -> Pairs:
        """Find the lanes' distinct pairs of state and set. Refuse more than would fit in memory."""
        sets, set_numbers = distinct_rows(observables, int(observables.max()) + 1)
        # Give each lane one number that stands for both its set and its ket.
        keys = set_numbers[lane_sets] * self._ket_count + lane_states.astype(np.int64)
        pairs, of_lanes = distinct(keys, len(sets) * self._ket_count)
        needed_bytes = bytes_per_outcome * len(pairs) * 2 ** observables.shape[1]
        caps.check_memory("measuring these kets", needed_bytes, "Ask for fewer bits at a time.")
        pair_sets, pair_kets = np.divmod(pairs, self._ket_count)
        return Pairs(pair_kets.astype(np.uint64), sets, pair_sets, of_lanes)
