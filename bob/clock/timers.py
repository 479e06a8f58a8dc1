"""The formulas for the age of each copy that Bob measures, as the subclasses of `Timer`.

With the simulated clock, a copy decays while Bob holds it, and the channel must be told

    age = (the time at which Bob begins to measure the copy) − (the time at which it arrived).

The paper has no model of time, so the formulas here are our own. Alice sends *rounds* of one copy
of each state, and T rounds make a *read*. If only A of a state's T copies in a read arrive, Bob
knows A, but not which copies those were. The copy that he measures in step j = 0, 1, … is taken to
be that of round

    (j + 1)·(T + 1)/(A + 1) − 1,

which is the mean of the (j + 1)-th smallest of A rounds drawn at random from 0 … T − 1.

The timers differ in when Bob measures. A *page* is a group of bits read from the same copies.

- `RunningTimer`: he measures stored copies one after another.
- `FixedTimer`: he measures the stored copies of each page at one given time.
- `TrialsTimer`: he runs trials, which test the success on copies as old as his stored ones.
- `OnArrivalTimer` and `OnArrivalTrialsTimer`: he stores no copy, but measures each as soon as he
  can. A copy then ages only while it queues behind earlier ones.
"""

from abc import abstractmethod

import numpy as np

from cqrac.bob.clock.timed_steps import StepCopies, TimedReads, Timer
from cqrac.common.code.received_shipments import ReceivedShipments
from cqrac.common.code.timetable import Timetable
from cqrac.common.numerics.arrays import Floats, Ints, totals_before
from cqrac.common.reading.step_observers import Read


class _StoredCopiesTimer(Timer):
    """A timer for copies that have waited in Bob's memory. A subclass says when he measures them.

    Args:
        first_reads: By selection (the states of one block in one repetition): the number of the
            first read that the batch takes.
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
        arrived_at = self._shipments.arrival_times(reads, states, rounds)
        return self._measuring_times(copies.rows) - arrived_at

    @abstractmethod
    def _measuring_times(self, rows: Ints) -> Floats:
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

    def _measuring_times(self, rows: Ints) -> Floats:
        """When Bob begins to measure each of the next copies, one after another."""
        # `seconds_per_lane` is the mean time for a copy, given that a lost one takes none.
        return self.now + np.arange(len(rows)) * self.timetable.seconds_per_lane


class FixedTimer(_StoredCopiesTimer):
    """The timer of pages that are each measured at one time, which is given for each beforehand."""

    def __init__(self, shipments: ReceivedShipments, first_reads: Ints, times: Floats) -> None:
        super().__init__(shipments, first_reads, len(times))
        self._page_times = times

    def _measuring_times(self, rows: Ints) -> Floats:
        """The time of each copy's page."""
        return self._page_times[rows]


class TrialsTimer(_StoredCopiesTimer):
    """The timer of a batch of trials, each of which reads one page from copies of its own.

    Those copies are taken to have arrived when Bob's own read with the number `read` did. Each
    trial starts at the time `now`, and is timed as if it were the only one.
    """

    def __init__(self, shipments: ReceivedShipments, read: int, trials: int, now: float) -> None:
        first_reads = np.broadcast_to(read, shipments.timetable.agreement.layout.selections)
        super().__init__(shipments, first_reads, pages=trials, trials=trials)
        self._now = now

    def _measuring_times(self, rows: Ints) -> Floats:
        """When Bob begins to measure each of the next copies, one after another in each trial."""
        earlier_steps_time = self.measured[rows] * self.timetable.clock.seconds_per_copy
        earlier_lanes_time = totals_before(rows) * self.timetable.seconds_per_lane
        times: Floats = self._now + earlier_steps_time + earlier_lanes_time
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
        self._free_at = 0.0  # When Bob has finished measuring the copies so far.
        self._group = range(0)  # The states that he is identifying at present.
        self._share_arriving = 1.0  # The share of that group's copies that are not lost.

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
            seconds_each = self.timetable.clock.seconds_per_copy
            arrived_at = self._arrival_times(copies)
            # The time from the last copy's arrival until Bob has measured it.
            lag = float(self._waits(arrived_at, seconds_each)[-1]) + seconds_each
            self._free_at = float(arrived_at[-1]) + lag
            # Spreading the arrivals evenly can put the last ones after the end of the shipment.
            last_arrival = min(float(arrived_at[-1]), self.timetable.first_arrived_at)
            self.done_at = max(self.done_at, last_arrival + lag)

    def _arrival_times(self, copies: StepCopies) -> Floats:
        """When these copies of the present group arrive."""
        timetable = self.timetable
        group = self._group
        # Up to and including each copy: how many of this group have arrived, and how many copies
        # Alice has sent in all, with the lost ones and those of the earlier groups.
        arrived = copies.steps * len(group) + (copies.states - group.start) + 1
        sent = group.start * float(timetable.agreement.steps) + arrived / self._share_arriving
        times: Floats = timetable.clock.flight + sent / timetable.clock.source_hz
        return times

    def _waits(self, arrived_at: Floats, seconds_each: float) -> Floats:
        """How long copies that arrive in this order wait, if Bob takes s = `seconds_each` for one.

        Bob can begin copy i no sooner than i·s after the time f at which he is free, and no sooner
        than (i − j)·s after the arrival a_j of any copy j ≤ i. So copy i waits for

            max(f, max over j ≤ i of (a_j − j·s)) − (a_i − i·s).

        This solves Lindley's recursion for a queue with one server.
        """
        less_earlier_work = arrived_at - np.arange(len(arrived_at)) * seconds_each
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
