"""The queue in which queries wait for Bob, who serves them in the order of their arrival.

Whenever he is free, all the queries that are waiting form one batch, and they are answered together
when he has finished it.
"""

import bisect
from collections.abc import Iterator

import numpy as np


class QueryQueue:
    """The queries of one call, and the times at which Bob serves them.

    Attributes:
        asked_at: By query: when it arrives.
        started_at: By query: when its batch was begun. `answered_at` is when that was finished.
        served: How many of the queries he has done the work for.
        free_at: When he has finished all the work so far. Whoever does more moves it on.
    """

    def __init__(self, asked_at: list[float], free_at: float) -> None:
        self.asked_at = asked_at
        self.free_at = free_at
        self.served = 0
        self.started_at, self.answered_at = np.zeros((2, len(asked_at)))
        self._batch = slice(0, 0)

    @property
    def is_empty(self) -> bool:
        """Whether every query has been answered."""
        return self.served == len(self.asked_at)

    def waiting(self) -> range:
        """The queries of the present batch that are not served yet.

        If the last batch is finished, this begins the next, as soon as a query has arrived.
        """
        if self.served == self._batch.stop:
            self.free_at = max(self.free_at, self.asked_at[self.served])
            self._batch = slice(self.served, bisect.bisect(self.asked_at, self.free_at))
            self.started_at[self._batch] = self.free_at
        return range(self.served, self._batch.stop)

    def windows(self, longest: list[float]) -> Iterator[tuple[float, float]]:
        """For each query that is not served yet: two times between which its batch's work lies.

        The first holds if the queries before it take no time, and the second if every query takes
        the `longest` that it can.
        """
        first = self.served
        done_by = [self.free_at]  # The latest end of the work for the next 0, 1, 2, … queries.
        for number in range(first, len(self.asked_at)):
            begun_by = max(done_by[number - first], self.asked_at[number])
            batch_stop = bisect.bisect(self.asked_at, begun_by)
            for later in range(first + len(done_by) - 1, batch_stop):
                done_by.append(max(done_by[-1], self.asked_at[later]) + longest[later])
            yield max(self.free_at, self.asked_at[number]), done_by[batch_stop - first]

    def serve(self, count: int) -> None:
        """Note that the work for the first so many of the `waiting` queries is done."""
        self.served += count
        if self.served == self._batch.stop:
            self.answered_at[self._batch] = self.free_at
