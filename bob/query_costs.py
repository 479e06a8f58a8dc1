"""The account of what each query of a call has cost: its copies, its steps, and its wait.

Bob reads bits by the *page*, a group that is read from the same copies, and several queries may
share a page. These costs go into his answers when the simulated clock is off, so the seconds are
real ones. In a *step* he measures one copy of each state.
"""

import time
from collections.abc import Iterator

import numpy as np

from cqrac.bob.decoding import PagesRead
from cqrac.common.numerics.arrays import Ints


class QueryCosts:
    """The costs of one call so far. Each page is charged to the first query that needs it."""

    def __init__(self, queries: int) -> None:
        self._copies = np.zeros(queries, np.int64)
        self._steps = np.zeros(queries, np.int64)
        self._seconds = np.zeros(queries)
        self._started = time.perf_counter()

    def add(self, askers: Ints, batch: PagesRead) -> None:
        """Add a batch that has just been read. `askers` has the number of each page's query."""
        before_the_batch = time.perf_counter() - self._started - batch.seconds.max()
        np.add.at(self._copies, askers, batch.copies)
        np.maximum.at(self._steps, askers, batch.steps)
        np.maximum.at(self._seconds, askers, before_the_batch + batch.seconds)

    def by_query(self) -> Iterator[tuple[int, int, float]]:
        """The copies, the steps and the seconds of each query in turn."""
        # Pages are read in the order of their askers, so a query waits for all that come before it.
        seconds = np.maximum.accumulate(self._seconds)
        return zip(self._copies.tolist(), self._steps.tolist(), seconds.tolist(), strict=True)
