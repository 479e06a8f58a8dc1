"""The interface by which the channel gets measurement outcomes from a simulator or a device.

Each shipment of Alice's copies has one `OutcomeSource`, so that the code which counts the copies
need not know how their outcomes come about. `SimulatedSource` is the usual kind.
`ageing.AgeingSource` first lets each copy decay for as long as Bob has held it, and
`hardware.shot_store.ShotStore` runs circuits on a device. `ket_source.KetSource` is for states
that are not the paper's.

A *lane* is one commuting set of observables together with one state. Each of Bob's *steps* measures
one copy in each of some lanes, and a *burst* is several steps in one request. The outcomes of one
copy are packed into an integer, its *word*, in which bit j is set if observable j of the set
gave −1.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from cqrac.channel import request_checks
from cqrac.channel.backends.interface import open_backend
from cqrac.channel.random_streams import Draws, RandomStreams
from cqrac.common.numerics.arrays import Ints
from cqrac.common.physics.measurement import Copies, Deposit, Step


class NextCopies(NamedTuple):
    """The copies that a step is about to measure, in order.

    Attributes:
        lanes: By copy: its lane. A burst lists the same lanes again for each of its steps.
        states: By copy: the number of its state in the shipment.
        draws: By copy: its position in the random stream that decides the outcomes.
        streams: The shipment's random streams, for a source that needs further random numbers.
        step: Bob's request.
    """

    lanes: Ints
    states: Ints
    draws: Draws
    streams: RandomStreams
    step: Step


StepSampler = Callable[[NextCopies], Ints]  # It gives the word of each copy, and spends none.


class OutcomeSource(ABC):
    """The source of the outcomes of one shipment.

    Attributes:
        runs_jobs: Whether a step may have to wait for a device's job.
        checked_sets: The function that refuses sets which this source cannot measure.
    """

    runs_jobs = False
    checked_sets = staticmethod(request_checks.checked_sets)

    @abstractmethod
    def sampler(self, observables: Ints, lane_sets: Ints, lane_places: Ints) -> StepSampler:
        """Prepare to measure some lanes, and return the function that draws their outcomes.

        Lane i is the state with the index lane_places[i] in Alice's deposit, with the commuting set
        observables[lane_sets[i]].
        """

    @abstractmethod
    def work_per_lane(self, width: int) -> int:
        """Estimate the work of `sampler` for one lane of `width` observables, in array elements."""

    def spend(self, copies: int) -> None:  # noqa: B027
        """Note that Bob has been given the outcomes of the first `copies` of the latest draw."""

    def reported(self, copies: Copies) -> Copies:
        """The shipment's count of its copies, with anything that the source has to add."""
        return copies


class SimulatedSource(OutcomeSource):
    """The outcomes that the deposit's simulator works out."""

    def __init__(self, deposit: Deposit) -> None:
        self.states = deposit.states
        self.backend = open_backend(deposit)
        self.backend.check_room(deposit.states)

    def sampler(self, observables: Ints, lane_sets: Ints, lane_places: Ints) -> StepSampler:
        """Have the simulator prepare to measure some lanes."""
        sample = self.backend.sampler(observables, lane_sets, self.states[lane_places])
        return lambda copies: sample(copies.lanes, copies.draws)

    def work_per_lane(self, width: int) -> int:
        """The simulator's own estimate."""
        return self.backend.work_per_lane(width)
