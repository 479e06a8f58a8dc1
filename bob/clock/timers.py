"""The kinds of `Timer`, which say how old each copy is at the moment when Bob begins to measure it.

Under loss he knows how many of a read's T copies arrived, but not which. They are taken to be
evenly spread over its T rounds, which is where they lie on average.
"""

from abc import abstractmethod

import numpy as np

from cqrac.bob.clock.received_shipments import ReceivedShipments
from cqrac.bob.clock.timed_steps import StepCopies, TimedReads, Timer
from cqrac.common.code.timetable import Timetable
from cqrac.common.numerics.arrays import Floats, Ints, totals_before
from cqrac.common.reading.step_observers import Read


class _StoredCopiesTimer(Timer):
    """A timer for copies that have waited in Bob's memory. A subclass says when he measures them.

    Args:
        first_reads: By selection: the number of the first read that the batch takes.
    """

    def __init__(
        self, shipments: ReceivedShipments, first_reads: Ints, pages: int, trials: int = 1
    ) -> None:
        super().__init__(shipments.timetable, pages, trials)
        self._shipments = shipments
        self._first_reads = first_reads

    def ages(self, copies: StepCopies) -> Floats:
        """How long Bob will have held each of these copies, if he measures them next."""
        agreement = self.timetable.agreement
        states = copies.states % agreement.states  # Each trial has all the states again.
        selections = np.searchsorted(agreement.first_states, states, "right") - 1
        reads = self._first_reads[selections] + copies.reads
        # Without loss, the arrivals are T, and this is just the number of the step.
        rounds = (copies.steps + 1) * (agreement.steps + 1.0) / (copies.arrivals + 1) - 1
        return self._times(copies.rows) - self._shipments.arrival_times(reads, states, rounds)

    @abstractmethod
    def _times(self, rows: Ints) -> Floats:
        """When Bob begins to measure each of the next copies, which are for these pages."""


class RunningTimer(_StoredCopiesTimer):
    """The timer of one batch, in which Bob measures copy after copy.

    Attributes:
        now: When he has finished with the copies so far. A resupply may move it on.
    """

    def __init__(
        self, shipments: ReceivedShipments, first_reads: Ints, pages: int, now: float
    ) -> None:
        super().__init__(shipments, first_reads, pages)
        self.now = now

    def advance(self, copies: StepCopies) -> None:
        """Let the time pass in which Bob measures these copies."""
        super().advance(copies)
        self.now += len(copies.rows) * self.timetable.clock.seconds_per_copy

    def _times(self, rows: Ints) -> Floats:
        """When Bob begins to measure each of the next copies, one after another."""
        return self.now + np.arange(len(rows)) * self.timetable.seconds_per_lane


class FixedTimer(_StoredCopiesTimer):
    """The timer of pages that are each measured at one time, which is given for each beforehand."""

    def __init__(self, shipments: ReceivedShipments, first_reads: Ints, times: Floats) -> None:
        super().__init__(shipments, first_reads, len(times))
        self._page_times = times

    def _times(self, rows: Ints) -> Floats:
        """The time of each copy's page."""
        return self._page_times[rows]


class TrialsTimer(_StoredCopiesTimer):
    """The timer of a batch of trials.

    Each trial's copies are as old as those of Bob's own `read` are `now`, and each trial is timed
    as if it were the only one.
    """

    def __init__(self, shipments: ReceivedShipments, read: int, trials: int, now: float) -> None:
        first_reads = np.broadcast_to(read, shipments.timetable.agreement.layout.selections)
        super().__init__(shipments, first_reads, pages=trials, trials=trials)
        self._now = now

    def _times(self, rows: Ints) -> Floats:
        """When Bob begins to measure each of the next copies, one after another in each trial."""
        done = self.measured[rows] * self.timetable.clock.seconds_per_copy
        times: Floats = self._now + done + totals_before(rows) * self.timetable.seconds_per_lane
        return times


class OnArrivalTimer(Timer):
    """The timer of a Bob who measures each copy as soon as it has arrived and he is free.

    He cannot identify more than a few hundred thousand states side by side. If there are more,
    Alice sends all the rounds of one such group before those of the next.

    Attributes:
        done_at: When the whole shipment has arrived, and he has finished with the copies so far.
    """

    def __init__(self, timetable: Timetable, pages: int) -> None:
        super().__init__(timetable, pages)
        self.done_at = timetable.first_arrived_at
        self._free_at = 0.0
        self._group = range(0)
        self._share_arriving = 1.0

    def read_begun(self, read: Read) -> TimedReads:
        """Begin the reads of the next group of states, which has one set for each of them."""
        self._group = range(read.sets.first_states[0], read.sets.first_states[-1] + 1)
        self._share_arriving = float(read.arrivals.mean()) / self.timetable.agreement.steps
        return super().read_begun(read)

    def ages(self, copies: StepCopies) -> Floats:
        """How long each of these copies will wait until Bob is free for it."""
        return self._waits(self._arrival_times(copies), self.timetable.seconds_per_lane)

    def advance(self, copies: StepCopies) -> None:
        """Let the time pass in which these copies arrive and are measured."""
        super().advance(copies)
        if len(copies.rows):
            each = self.timetable.clock.seconds_per_copy
            arrived_at = self._arrival_times(copies)
            lag = float(self._waits(arrived_at, each)[-1]) + each
            self._free_at = float(arrived_at[-1]) + lag
            # Spreading the arrivals evenly can put the last ones after the end of the shipment.
            last_arrival = min(float(arrived_at[-1]), self.timetable.first_arrived_at)
            self.done_at = max(self.done_at, last_arrival + lag)

    def _arrival_times(self, copies: StepCopies) -> Floats:
        """When these copies of the present group arrive."""
        timetable = self.timetable
        group = self._group
        arrived = copies.steps * len(group) + (copies.states - group.start) + 1
        sent = group.start * float(timetable.agreement.steps) + arrived / self._share_arriving
        times: Floats = timetable.clock.flight + sent / timetable.clock.source_hz
        return times

    def _waits(self, arrived_at: Floats, each: float) -> Floats:
        """How long copies that arrive in this order wait, if Bob takes the time `each` for one.

        He can begin copy i no sooner than i·each after he is free, and no sooner than (i − j)·each
        after the arrival of any copy j before it.
        """
        less_earlier_work = arrived_at - np.arange(len(arrived_at)) * each
        latest = np.maximum(np.maximum.accumulate(less_earlier_work), self._free_at)
        waits: Floats = latest - less_earlier_work
        return waits


class OnArrivalTrialsTimer(Timer):
    """The timer of a batch of trials, for a Bob who measures on arrival but cannot keep up.

    A trial measures only one block. Its copies wait as long as they would if he measured every copy
    of every state, which is a little too long once some states are identified.
    """

    def ages(self, copies: StepCopies) -> Floats:
        """How long each of these copies waits behind all those that arrive before it."""
        states = self.timetable.agreement.states
        copies_before = copies.steps * states + copies.states % states
        return copies_before * self.timetable.lag_per_copy
