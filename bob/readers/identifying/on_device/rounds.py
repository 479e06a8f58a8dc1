"""How the `identify` reader uses a device, with a forecast of the jobs and the shots that it takes.

The reader measures each copy in the context of its best guess at the state. A new context needs a
new circuit, which cannot be known before the last step's outcome. So there is a job for nearly
every step until all the guesses have settled. To save jobs, the channel runs each circuit's shots
ahead for several steps, and keeps the outcomes in a *pile* until Bob asks for them.

The number of different circuits that one state has needed after t steps is taken to be

    contexts(t) = G·C/(G + C),   with   G = r·τ·(1 − exp(−t/τ))   and   τ = (n + 1)·(1 + 2f).

G counts Bob's guesses at the state, which he identifies r times (more than once only in trials).
They settle in about τ steps, where f is the rate at which a fixed parity reads wrong. C = 2·3ⁿ is
the number of contexts, which the count cannot exceed.

This formula and the constants below are not derived. They are fitted to simulated devices at n = 2
to 6, and benchmarks/devices.py compares them with the jobs and shots that are really run.
"""

import math

import numpy as np

from cqrac.bob.readers.identifying.on_device.calibration_circuits import context_circuits
from cqrac.common.code.agreement import Agreement
from cqrac.common.code.layout import Layout
from cqrac.common.code.orderings import Ordering
from cqrac.common.devices.reader_on_device import ReaderOnDevice
from cqrac.common.devices.rounds import PageWork, Round, steps_to_run_ahead
from cqrac.common.numerics.arrays import Flags, Ints
from cqrac.common.physics.measurement import Circuit

_LEAST_STEPS_AHEAD = 4
_STEPS_PER_ROOT_OF_T = 3.8  # A state is measured about this many times √T before Bob is sure of it.
_SHOTS_PER_COPY = 1.5  # Where piles are refilled, about so many shots are run for each one spent.


class IdentifyOnDevice(ReaderOnDevice):
    """How the `identify` reader uses a device.

    Attributes:
        error_weight: How many times a device's errors are counted in the declared flip rate. It is
            more than once, because on a device this reader's likelihood spreads the flip rate
            evenly over the qubits, while a faulty gate can strike several at once.
    """

    error_weight = 2

    def calibration_circuits(self, ordering: Ordering, count: int) -> tuple[Circuit, ...]:
        """Circuits that measure whole contexts, as the reader's own steps do."""
        return context_circuits(ordering.qubits, count)

    def pages_to_measure(self, layout: Layout, wanted: Ints, known: Flags) -> Ints:
        """The first page of each block that has a wanted page, and no known one."""
        blocks = layout.blocks
        return np.setdiff1d(wanted % blocks, np.flatnonzero(known) % blocks)

    def steps_ahead(self, agreement: Agreement) -> tuple[int, int]:
        """The least and the most steps for which a device should run a context's shots ahead."""
        return min(_LEAST_STEPS_AHEAD, agreement.most_steps), agreement.most_steps

    def rounds(self, agreement: Agreement, work: PageWork) -> list[Round]:
        """The work of identifying the states of some pages, each of which is in another block."""
        states = work.states
        times = work.times  # In trials, each state is identified several times.
        qubits = agreement.layout.qubits
        most_steps = agreement.most_steps
        # τ: the share of the guesses that change context falls by the factor e in so many steps.
        settling = (qubits + 1) * (1 + 2 * agreement.conditions.flip)
        all_contexts: int = 2 * 3**qubits

        def contexts_after(steps: int) -> float:
            """How many different contexts are measured on a state. Trials repeat many."""
            guesses = times * settling * (1 - math.exp(-steps / settling))
            return guesses * all_contexts / (guesses + all_contexts)

        def shots_ahead(empty_piles: float) -> int:
            """The shots that are run for each pile, when a step finds so many piles empty."""
            least, most = self.steps_ahead(agreement)
            return steps_to_run_ahead(max(round(empty_piles), 1), least, most)

        rounds = []
        for step in range(most_steps):
            new_circuits = states * (contexts_after(step + 1) - contexts_after(step))
            rounds.append(Round(new_circuits, shots_ahead(new_circuits)))
        # A state's last context is measured for most of its steps, and may need its pile refilled.
        # Each refill triples what the pile has had.
        steps = min(_STEPS_PER_ROOT_OF_T * math.sqrt(most_steps), most_steps)
        if times > 1 or shots_ahead(states) < steps:
            refills = states * max(math.log(steps / shots_ahead(states), 3), 1)
            shots_per_refill = _SHOTS_PER_COPY * steps * states * times / refills
            rounds.append(Round(refills, shots_per_refill))
        return rounds
