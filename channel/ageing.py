"""Measuring copies that have each been held for a time of their own, their *age*.

While Bob holds a copy, each of its qubits follows the master equation with the collapse operators
|0⟩⟨1|/√t1 and √(Γ/2)·Z, where Γ is the rate of pure dephasing. The two parts commute, so they are
applied one after the other, and both exactly:

- |1⟩ decays with the probability 1 − exp(−age/t1). That changes the state, so it is the back end's
  work.
- Pure dephasing is a Z error with the probability (1 − exp(−Γ·age))/2. Such an error only flips the
  outcomes of the observables that have an X or a Y on that qubit, whatever the back end.
"""

import math

import numpy as np

from cqrac.channel.backends.interface import Backend
from cqrac.channel.random_streams import Draws
from cqrac.common import caps
from cqrac.common.numerics.arrays import Floats, Ints, Words, bits_of
from cqrac.common.physics.noise import Noise
from cqrac.common.physics.observables import pauli_masks


class AgeingSampler:
    """The means to draw the outcomes of some lanes, on copies of any age.

    Lane i is the state lane_states[i], with the commuting set observables[lane_sets[i]].
    """

    def __init__(
        self,
        backend: Backend,
        noise: Noise,
        qubits: int,
        observables: Ints,
        lane_sets: Ints,
        lane_states: Words,
    ) -> None:
        self._noise = noise
        self._lane_sets = lane_sets
        if noise.t1 < math.inf:
            self._sample = backend.damping_sampler(observables, lane_sets, lane_states)
        else:
            undamped = backend.sampler(observables, lane_sets, lane_states)
            self._sample = lambda lanes, draws, _damping: undamped(lanes, draws)
        has_x_or_y = bits_of(
            pauli_masks(observables, qubits)[0], qubits
        )  # By [set, member, qubit].
        member_bits = 1 << np.arange(observables.shape[1])
        # By [qubit, set]: the bit mask of the members whose outcomes a Z error there flips.
        self._flipped_by_z = np.einsum("smq,m->qs", has_x_or_y, member_bits).astype(np.uint32)

    def sample(self, lanes: Ints, ages: Floats, draws: Draws, error_keys: Words) -> Ints:
        """Measure one copy of the given age in each of these lanes, and return their words.

        `draws` decide the back end's outcomes. `error_keys` are the keys of other random streams,
        in the same form as those of the `draws`, which decide the Z errors.
        """
        seconds = ages.astype(float)
        words = self._sample(lanes, draws, -np.expm1(-seconds / self._noise.t1))
        if rate := self._noise.pure_dephasing_rate:
            chance = -np.expm1(-rate * seconds) / 2
            sets = self._lane_sets[lanes]
            for qubit, flipped in enumerate(self._flipped_by_z):
                # Each qubit of each copy has a number of its own in the errors' random stream.
                has_error = (
                    Draws(error_keys, draws.numbers * caps.QUBITS + qubit).fractions() < chance
                )
                words[has_error] ^= flipped[sets[has_error]]
        return words
