"""A forecast of the jobs and the shots that the `identify` reader takes on a device.

Each new guess has a new context, and so needs a new circuit, which cannot be known before the last
step's outcome. So there is a job for nearly every step until all the guesses have settled.

The rules here are fitted to simulated devices at n = 2 to 6, and benchmarks/devices.py sets them
beside real bills. A *lane* is one state that is being identified, in one trial if there are trials.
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
        # The share of the lanes that turn to a new context falls by the factor e in so many steps.
        settling = (qubits + 1) * (1 + 2 * agreement.conditions.flip)
        all_contexts: int = 2 * 3**qubits

        def contexts_after(steps: int) -> float:
            """How many different contexts are measured on a state. Trials repeat many."""
            guesses = times * settling * (1 - math.exp(-steps / settling))
            return guesses * all_contexts / (guesses + all_contexts)

        def ahead(lanes: float) -> int:
            """The shots that are run for each of so many lanes that have none."""
            return steps_to_run_ahead(max(round(lanes), 1), *self.steps_ahead(agreement))

        new = [
            states * (contexts_after(step + 1) - contexts_after(step)) for step in range(most_steps)
        ]
        found = [Round(circuits, ahead(circuits)) for circuits in new]
        # A lane's last context is measured for most of its steps, and may need its pile refilled.
        # Each refill triples what the pile has had.
        steps = min(_STEPS_PER_ROOT_OF_T * math.sqrt(most_steps), most_steps)
        if times > 1 or ahead(states) < steps:
            refills = states * max(math.log(steps / ahead(states), 3), 1)
            found.append(Round(refills, _SHOTS_PER_COPY * steps * states * times / refills))
        return found
