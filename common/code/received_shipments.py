"""The shipments of copies that Bob has received: when each copy arrived, and when it goes stale.

With the simulated clock, a copy decays while Bob holds it. Alice chooses T for a *planned age*, and
an older copy is *stale*. If the agreement allows it, Bob throws stale copies away and asks her for
a further shipment, a *resupply*. This module gives him the times by which he decides that, and
lets Alice forecast what he will decide.

Alice sends a shipment in *rounds*, each with one copy of every state. T consecutive rounds make one
*read*, which is what Bob spends to read one page of bits. Reads are numbered from 0 through all the
shipments, as in his `Budget`. All times are simulated seconds.
"""

import bisect
from collections.abc import Sequence

import numpy as np

from cqrac.common.code.timetable import Timetable
from cqrac.common.numerics.arrays import Floats, Ints

# The time until a read is stale is stretched by this factor, so that rounding does not hide that
# there is time for exactly one page.
TIME_SLACK = 1 + 1e-6


class ReceivedShipments:
    """The first shipment and the resupplies of one protocol session.

    Attributes:
        resupplied_at: When Bob asked for each resupply.
    """

    def __init__(self, timetable: Timetable, resupplied_at: Sequence[float] = ()) -> None:
        self.timetable = timetable
        self.resupplied_at = list(resupplied_at)
        # By shipment: when Alice began to send it, which is when Bob's message reached her.
        self._sent_at = np.append(0.0, np.add(resupplied_at, timetable.clock.flight))

    @property
    def count(self) -> int:
        """How many shipments there have been."""
        return len(self._sent_at)

    @property
    def reads(self) -> int:
        """How many reads all the shipments together have held."""
        return self.count * self.timetable.agreement.reads

    @property
    def newest_arrived_at(self) -> float:
        """When the whole of the newest shipment had arrived."""
        return float(self._sent_at[-1]) + self.timetable.first_arrived_at

    @property
    def is_replaced_when_stale(self) -> bool:
        """Whether copies age, and Bob may replace those that are stale."""
        return self.timetable.clock.copies_age and self.timetable.agreement.resupply

    def add_resupply(self, asked_at: float) -> None:
        """Add the shipment that Bob asks for at this time."""
        self.resupplied_at.append(asked_at)
        self._sent_at = np.append(self._sent_at, asked_at + self.timetable.clock.flight)

    def arrival_times(self, reads: Ints, states: Ints, rounds: Floats) -> Floats:
        """When some copies arrived.

        Args:
            reads: By copy: the number of its read.
            states: By copy: the number of its state.
            rounds: By copy: its round within that read, counted from 0.
        """
        agreement = self.timetable.agreement
        shipments, earlier_reads = np.divmod(reads, agreement.reads)
        rounds_in_shipment = earlier_reads * float(agreement.steps) + rounds
        return self.timetable.arrival_times(self._sent_at[shipments], rounds_in_shipment, states)

    def fresh_until(self, read: int) -> float:
        """The time at which the first copy of a read gets older than T is planned for."""
        return self._first_arrival(read) + (self.timetable.clock.planned_age or 0)

    def first_fresh_read(self, now: float, measuring: float) -> int:
        """The first read worth keeping, if Bob is about to measure for `measuring` seconds.

        A read is worth keeping if it will not be stale when he has finished. It is also worth
        keeping if it is no older than a new read would be by the time that he could use that one,
        since nothing is then gained by replacing it.
        """
        planned_age = self.timetable.clock.planned_age or 0
        greatest_age_kept = max(planned_age - measuring, self.timetable.page_shipping)
        earliest_arrival_kept = now - greatest_age_kept
        return bisect.bisect_left(range(self.reads), earliest_arrival_kept, key=self._first_arrival)

    def for_trials(self, now: float) -> tuple[int, float]:
        """Choose the read whose age a trial's copies are to have, and the time of measuring them.

        A trial tests the success on copies of its own, which are made as old as Bob's. The read is
        the first of the newest shipment, measured `now`. If that read is stale and would be
        replaced, it is the first fresh read instead. If too few reads are left, a resupply is added
        to this object, and the trial is measured when that has arrived.
        """
        timetable = self.timetable
        reads_per_shipment = timetable.agreement.reads
        first = self.reads - reads_per_shipment
        if self.is_replaced_when_stale:
            first = max(first, self.first_fresh_read(now, measuring=timetable.longest_page))
        if first + min(timetable.page_reads, reads_per_shipment) > self.reads:
            self.add_resupply(asked_at=now)
            return self.reads - reads_per_shipment, self.newest_arrived_at
        return first, now

    def _first_arrival(self, read: int) -> float:
        """When the very first copy of a read arrived."""
        agreement = self.timetable.agreement
        shipment, earlier_reads = divmod(read, agreement.reads)
        first_round = earlier_reads * float(agreement.steps)
        sent_at = float(self._sent_at[shipment])
        return self.timetable.arrival_times(sent_at, first_round, states=0)
