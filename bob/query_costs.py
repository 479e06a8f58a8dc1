"""The account of what each query of a call has cost: its copies, its steps, and its wait.

Bob reads bits by the *page*, a group that is read from the same copies, and several queries may
share a page. These costs go into his answers when the simulated clock is off, so the seconds are
real ones. In a *step* he measures one copy of each state.
"""

import contextlib
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cqrac.bob.batch_log import LoggedCosts
from cqrac.bob.decoding import PagesRead
from cqrac.common.code.queries import WantedPages
from cqrac.common.numerics.arrays import Ints


class PageCosts(NamedTuple):
    """What some data pages have cost. Each array has an entry for each page."""

    pages: Ints
    copies: Ints
    steps: Ints


class QueryCosts:
    """The costs of one call so far. Each page is charged to the first query that needs it.

    Attributes:
        request_id: The call's id, under which a retry of the call finds these costs. It may be
            empty.
        copies: By query: the copies that were spent on it.
        steps: By query: the most steps that any of its pages took.
    """

    def __init__(self, queries: int, request_id: str) -> None:
        self.request_id = request_id
        self.copies = np.zeros(queries, np.int64)
        self.steps = np.zeros(queries, np.int64)
        self._seconds = np.zeros(queries)
        self._started = time.perf_counter()

    @classmethod
    def restored(cls, logged: LoggedCosts) -> "QueryCosts":
        """The costs that Bob's log has of a call. Its time starts afresh."""
        costs = cls(len(logged.copies), logged.request_id)
        costs.copies += logged.copies
        costs.steps += logged.steps
        return costs

    @property
    def for_the_log(self) -> LoggedCosts:
        """What Bob's log must have of these costs."""
        return LoggedCosts(self.request_id, self.copies, self.steps)

    def add(self, askers: Ints, batch: PagesRead) -> None:
        """Add a batch that has just been read. `askers` has the number of each page's query."""
        before_the_batch = time.perf_counter() - self._started - batch.seconds.max()
        np.add.at(self.copies, askers, batch.copies)
        np.maximum.at(self.steps, askers, batch.steps)
        np.maximum.at(self._seconds, askers, before_the_batch + batch.seconds)

    def take_over(self, unpaid: PageCosts, wanted: WantedPages) -> PageCosts:
        """Add the costs of those unpaid pages that this call wants, and return the others."""
        _, in_unpaid, in_wanted = np.intersect1d(
            unpaid.pages, wanted.pages, assume_unique=True, return_indices=True
        )
        askers = wanted.askers[in_wanted]
        np.add.at(self.copies, askers, unpaid.copies[in_unpaid])
        np.maximum.at(self.steps, askers, unpaid.steps[in_unpaid])
        self._seconds[askers] = time.perf_counter() - self._started
        return PageCosts(*(np.delete(by_page, in_unpaid) for by_page in unpaid))

    @contextlib.contextmanager
    def undone_on_failure(self) -> Iterator[None]:
        """A block whose additions are taken back if it fails, since its batch is then read anew."""
        copies_before = self.copies.copy()
        try:
            yield
        except BaseException:
            self.copies = copies_before
            raise

    def by_query(self) -> Iterator[tuple[int, int, float]]:
        """The copies, the steps and the seconds of each query in turn."""
        # Pages are read in the order of their askers, so a query waits for all that come before it.
        seconds = np.maximum.accumulate(self._seconds)
        return zip(self.copies.tolist(), self.steps.tolist(), seconds.tolist(), strict=True)
