"""The shipments that Bob has been sent, with when their copies arrived and when those go stale.

Reads are numbered from 0 through all the shipments, as in his `Budget`.
"""

import bisect
from collections.abc import Sequence

import numpy as np

from cqrac.common.code.timetable import Timetable
from cqrac.common.numerics.arrays import Floats, Ints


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
        """How many reads of each selection they have held in all."""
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
        """When some copies arrived, given each one's read, state, and round of that read."""
        agreement = self.timetable.agreement
        shipments, earlier_reads = np.divmod(reads, agreement.reads)
        in_shipment = earlier_reads * float(agreement.steps) + rounds
        return self.timetable.arrival_times(self._sent_at[shipments], in_shipment, states)

    def fresh_until(self, read: int) -> float:
        """The time at which the first copy of a read gets older than T is planned for."""
        return self._first_arrival(read) + (self.timetable.clock.planned_age or 0)

    def first_fresh_read(self, now: float, measuring: float) -> int:
        """The first read that is worth keeping, if Bob is about to measure for so long.

        That is one which will not be stale by the end. Or else it is no older than a new one would
        be by the time that he could use it, so that nothing is gained by replacing it.
        """
        planned_age = self.timetable.clock.planned_age or 0
        oldest_kept = max(planned_age - measuring, self.timetable.page_shipping)
        return bisect.bisect_left(range(self.reads), now - oldest_kept, key=self._first_arrival)

    def for_trials(self, now: float) -> tuple[int, float]:
        """The read whose age the copies of a trial have, and the time at which it is measured.

        It is the first read of the newest shipment, now. If that is stale and would be replaced, it
        is the first fresh one instead, for which a further shipment may be added here.
        """
        timetable = self.timetable
        reads = self.timetable.agreement.reads
        first = self.reads - reads
        if self.is_replaced_when_stale:
            first = max(first, self.first_fresh_read(now, measuring=timetable.longest_page))
        if first + min(timetable.page_reads, reads) > self.reads:
            self.add_resupply(asked_at=now)
            return self.reads - reads, self.newest_arrived_at
        return first, now

    def _first_arrival(self, read: int) -> float:
        """When the very first copy of a read arrived."""
        return float(self.arrival_times(np.array(read), np.array(0), np.array(0.0)))
