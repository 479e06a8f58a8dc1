"""The first-come, first-served queue in which queries wait for Bob, on the simulated clock.

Whenever Bob is free, all the queries that have arrived and are waiting form one *batch*. He
measures for them, and answers them together when he has finished the whole batch. Queries that
arrive meanwhile wait for the next batch.

This module only keeps the times. Its user, `serving`, asks which queries are `waiting`, measures
for them, moves `free_at` on by the time that this took, and then calls `serve`.
"""

import bisect
from collections.abc import Iterator

import numpy as np


class QueryQueue:
    """The queries of one call, numbered in order of arrival, and the times of their service.

    Attributes:
        asked_at: By query: when it arrives.
        started_at: By query: when Bob began its batch.
        answered_at: By query: when he finished its batch.
        served: How many of the queries he has done the work for.
        free_at: When he has finished all the work so far. The queue's user moves this time on.
    """

    def __init__(self, asked_at: list[float], free_at: float) -> None:
        self.asked_at = asked_at
        self.free_at = free_at
        self.served = 0
        self.started_at = np.zeros(len(asked_at))
        self.answered_at = np.zeros(len(asked_at))
        self._batch = slice(0, 0)  # The numbers of the queries in the present batch.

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
        """For each query not yet served, yield two times between which its batch is measured.

        The first is the earliest start of the batch, which holds if the queries before it take no
        time. The second is its latest end, which holds if every query takes as long as it can.

        Args:
            longest: By query: the most time that its measuring can take.
        """
        first = self.served
        done_by = [self.free_at]  # The latest end of the work for the next 0, 1, 2, … queries.
        for number in range(first, len(self.asked_at)):
            begun_by = max(done_by[number - first], self.asked_at[number])
            # At worst, its batch has all the queries that have arrived by then.
            batch_stop = bisect.bisect(self.asked_at, begun_by)
            for later in range(first + len(done_by) - 1, batch_stop):
                done_by.append(max(done_by[-1], self.asked_at[later]) + longest[later])
            earliest_start = max(self.free_at, self.asked_at[number])
            latest_end = done_by[batch_stop - first]
            yield earliest_start, latest_end

    def serve(self, count: int) -> None:
        """Note that the work for the first `count` of the `waiting` queries is done."""
        self.served += count
        if self.served == self._batch.stop:
            self.answered_at[self._batch] = self.free_at
