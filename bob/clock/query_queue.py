"""The queue in which queries wait for Bob, who serves them in the order of their arrival.

Whenever he is free, all the queries that are waiting form one batch, and they are answered together
when he has finished it.
"""

import bisect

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
        self.asked_at, self.free_at, self.served = asked_at, free_at, 0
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

    def serve(self, count: int) -> None:
        """Note that the work for the first so many of the `waiting` queries is done."""
        self.served += count
        if self.served == self._batch.stop:
            self.answered_at[self._batch] = self.free_at
