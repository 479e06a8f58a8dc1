"""Simulated measurements on copies that have decayed in Bob's memory, each for its own time.

A copy's *age* is how long Bob has held it when he measures it. During that time, each of its qubits
follows the Lindblad master equation with the collapse operators |0⟩⟨1|/√t1 and √(Γ/2)·Z. Here t1 is
the lifetime of |1⟩, t2 is that of the coherence, and Γ = 1/t2 − 1/(2·t1) is the rate of pure
dephasing. These are amplitude damping and phase damping (Nielsen and Chuang, Quantum Computation
and Quantum Information). The two commute, so they are applied one after the other, and both
exactly:

- |1⟩ decays with the probability 1 − exp(−age/t1). That changes the state, so it is left to the
  back end, which is the simulator that holds the states.
- Pure dephasing is a Z error with the probability (1 − exp(−Γ·age))/2. Such an error only flips the
  outcomes of the observables that have an X or a Y on that qubit, whatever the back end.

Bob measures in *lanes*, each of which is one state with one set of commuting observables. A copy's
outcomes are packed into an integer, its *word*, in which bit j is set if observable j gave −1.
"""

import math

import numpy as np

from cqrac.channel.backends.interface import Backend
from cqrac.channel.outcome_source import NextCopies, SimulatedSource, StepSampler
from cqrac.channel.random_streams import Draws
from cqrac.common import caps
from cqrac.common.errors import InputError
from cqrac.common.numerics.arrays import Floats, Ints, Words, bits_of
from cqrac.common.physics.measurement import Deposit, Step
from cqrac.common.physics.noise import Noise
from cqrac.common.physics.observables import pauli_masks


class AgeingSource(SimulatedSource):
    """The outcomes of a simulated shipment in which each step gives the ages of its copies."""

    def __init__(self, deposit: Deposit) -> None:
        super().__init__(deposit)
        self._noise = deposit.noise
        self._qubits = deposit.qubits

    def sampler(self, observables: Ints, lane_sets: Ints, lane_places: Ints) -> StepSampler:
        """Prepare to measure some lanes, on copies of any age."""
        lane_states = self.states[lane_places]
        sampler = AgeingSampler(
            self.backend, self._noise, self._qubits, observables, lane_sets, lane_states
        )

        def sample(copies: NextCopies) -> Ints:
            """Measure each copy at the age that the step gives for it."""
            assert copies.step.ages is not None  # `check_ages` has seen to that.
            error_keys = copies.streams.keys("ageing", copies.states)
            return sampler.sample(copies.lanes, copies.step.ages, copies.draws, error_keys)

        return sample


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
        x_masks, _ = pauli_masks(observables, qubits)
        has_x_or_y = bits_of(x_masks, qubits)  # By [set, member, qubit].
        member_bits = 1 << np.arange(observables.shape[1])
        # By [qubit, set]: the bit mask of the members whose outcomes a Z error there flips.
        self._flipped_by_z = np.einsum("smq,m->qs", has_x_or_y, member_bits).astype(np.uint32)

    def sample(self, lanes: Ints, ages: Floats, draws: Draws, error_keys: Words) -> Ints:
        """Measure one copy of the given age in each of these lanes, and return their words.

        `draws` decide the back end's outcomes. `error_keys` are the keys of other random streams,
        in the same form as those of the `draws`, which decide the Z errors.
        """
        seconds = ages.astype(float)
        decay_chances = -np.expm1(-seconds / self._noise.t1)
        words = self._sample(lanes, draws, decay_chances)
        if rate := self._noise.pure_dephasing_rate:
            chance = -np.expm1(-rate * seconds) / 2
            sets = self._lane_sets[lanes]
            for qubit, flipped in enumerate(self._flipped_by_z):
                # Each qubit of each copy has a number of its own in the errors' random stream.
                error_draws = Draws(error_keys, draws.numbers * caps.QUBITS + qubit)
                has_error = error_draws.fractions() < chance
                words[has_error] ^= flipped[sets[has_error]]
        return words


def check_ages(deposit: Deposit, step: Step, lanes: int) -> None:
    """Refuse a step in so many lanes, unless it gives the ages that the shipment needs."""
    needed = lanes * step.most_steps if deposit.ageing and not step.collects else 0
    given = 0 if step.ages is None else len(step.ages)
    if given != needed:
        raise InputError(
            f"the step gives {given:,} ages, but needs {needed:,}: one for each copy that it may "
            "measure if the shipment has ageing, and otherwise none."
        )
    if step.ages is not None and not (np.isfinite(step.ages) & (step.ages >= 0)).all():
        raise InputError("a copy's age must be a finite number of seconds, from 0 up.")
