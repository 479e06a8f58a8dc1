"""The simulation of how Bob serves queries that arrive over time, while his stored copies age.

For one call's queries, `Serving` works out when Bob measures for each, has the copies measured at
the ages that they have by then, and asks Alice for a further shipment (a *resupply*) when his
copies are spent or stale. A *page* is a group of data bits that are read from the same copies, and
a *read* is the T copies of each state that this takes.

On the simulated clock, Bob takes all the queries that are waiting as one *batch*. The simulation
has two ways to measure for them:

- The plain way, `_read_batch`, measures one batch in its turn. But thousands of batches would each
  take T round trips to the channel.
- The fast way, `_serve_stretch`, measures a *stretch* of consecutive queries side by side, across
  many batches, and gives each page the simulated time of its own query. A page has its own copies,
  and a block that the `identify` reader has worked out is the same for any later query. So no
  query's result depends on a later one, just as if Bob had waited.

The fast way makes one approximation. If measuring takes time, a query's turn depends on how many
copies the queries before it will take, which is not known beforehand. Its copies are then aged to
the middle of the times that are possible, and a stretch ends before an age could be off by more
than `AGE_ROUNDING`. The times of answers are never rounded, since they are worked out afterwards,
from the copies really measured.
"""

import math
from collections.abc import Awaitable, Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from cqrac.bob.batch_log import LoggedBatch, ReadsTaken
from cqrac.bob.batches import Batches, NewPages
from cqrac.bob.budget import ReadsOnDemand
from cqrac.bob.clock.call_log import SERVED, Stretch
from cqrac.bob.clock.page_ages import PageAges
from cqrac.bob.clock.query_queue import QueryQueue
from cqrac.bob.clock.timed_steps import Timer
from cqrac.bob.clock.timers import FixedTimer, RunningTimer
from cqrac.bob.observers.observer import Observer
from cqrac.bob.observers.spending_watch import SpendingWatch
from cqrac.common.code.received_shipments import TIME_SLACK, ReceivedShipments
from cqrac.common.configuration.registry import forecast_of
from cqrac.common.errors import LimitError, UnknownSessionError
from cqrac.common.numerics.arrays import Ints, totals_before

# The most by which a copy's age is rounded, as a share of that age, or of the age for which Alice
# planned T, whichever is greater.
AGE_ROUNDING = 0.01


class Serving:
    """The serving of one call's queries, which `run` carries out.

    Throughout, a *row* is the index of a page in `new.pages`.

    Args:
        batches: Bob's means to read pages, with his reader and his budget of reads.
        page_ages: Where the age of each page's oldest copy is to be noted.
        shipments: The shipments so far, to which any resupply is added.
        queue: The arrival times of the queries, and the time at which Bob is free.
        new: The pages that the queries need and Bob does not know, with the first query for each.
        resupply: A function that has Alice send the shipment with a given number.
        observers: The optional features that follow the call, apart from the timers made here.
        progress: Called with the share of the new pages that has been read.

    Attributes:
        stretches: The records, for Bob's log, of all that has been measured so far in either way.
    """

    def __init__(
        self,
        batches: Batches,
        page_ages: PageAges,
        shipments: ReceivedShipments,
        queue: QueryQueue,
        new: NewPages,
        resupply: Callable[[int], Awaitable[None]],
        observers: Sequence[Observer],
        progress: Callable[[float], None],
    ) -> None:
        self._batches = batches
        self._page_ages = page_ages
        self._shipments = shipments
        self._queue = queue
        self._pages = new.pages
        self._askers = new.askers
        self._asking = new.asking
        self._resupply = resupply
        self._observers = observers
        self._progress = progress
        self._pages_read = 0
        self._timetable = shipments.timetable
        self._agreement = shipments.timetable.agreement
        layout = self._agreement.layout
        reader = batches.reader
        forecast = forecast_of(self._agreement.reader)
        query_count = len(queue.asked_at)

        # By row: the page's block, and the most reads of that block that the page can take.
        self._blocks = new.pages % layout.blocks
        self._most_reads = forecast.reads_by_page(layout, new.pages)
        if not reader.takes_reads_on_demand:  # A block that is identified already takes none.
            self._most_reads *= reader.reads_needed(new.pages)[self._blocks] > 0

        # By query: the most time that its own pages take to measure, whether they take a copy, and
        # the row at which they start.
        reads_by_query = np.bincount(new.askers, self._most_reads, query_count)
        self._longest_times: list[float] = (reads_by_query * self._timetable.longest_read).tolist()
        self._takes_copies = (reads_by_query > 0).tolist()
        self._first_rows = np.searchsorted(new.askers, np.arange(query_count + 1))

        # A user's reader checks its budget for a whole batch, and goes page by page in any case.
        self._most_pages = len(new.pages) if reader.takes_reads_on_demand else batches.most_pages
        self._served = np.zeros(query_count, SERVED)
        self.stretches: list[Stretch] = []

    async def run(self) -> NDArray[np.void]:
        """Serve all the queries, and return the times and the cost of each, as a `SERVED` row."""
        queue = self._queue
        while not queue.is_empty:
            waiting = queue.waiting()
            times = self._times_of_next_stretch()
            if len(times) > len(waiting):  # The stretch reaches beyond the present batch.
                await self._serve_stretch(times)
            else:
                await self._read_batch(self._rows_of(waiting))
                queue.serve(len(waiting))
        self._served["asked_at"] = queue.asked_at
        self._served["started_at"] = queue.started_at
        self._served["answered_at"] = queue.answered_at
        return self._served

    def _rows_of(self, queries: range) -> Ints:
        """The rows of the pages that these consecutive queries are the first to need."""
        return np.arange(self._first_rows[queries.start], self._first_rows[queries.stop])

    def _times_of_next_stretch(self) -> list[float]:
        """When to measure for each of the next queries, as far as they can be measured together.

        The stretch ends before the first query whose copies could be stale and due for replacement,
        or whose ages would need too much rounding. Its pages must also be few enough to be measured
        at once, and must need no resupply. There is no stretch for a user's own reader, which
        measures one page at a time anyway, and may ask for a resupply at any page.
        """
        queue = self._queue
        shipments = self._shipments
        planned_age = self._timetable.clock.planned_age
        if self._batches.reader.takes_reads_on_demand:
            return []
        self._throw_away_stale_reads(measuring=0)
        first_read = self._batches.budget.first_fresh_read
        if not shipments.is_replaced_when_stale:
            fresh_until = math.inf
        elif first_read < shipments.reads:
            fresh_until = shipments.fresh_until(first_read)
        else:  # Every read is stale already.
            fresh_until = -math.inf

        times = []
        newest_arrived_at = shipments.newest_arrived_at
        windows = queue.windows(self._longest_times)
        for number, (earliest, latest) in enumerate(windows, start=queue.served):
            if self._takes_copies[number] and planned_age is not None:
                allowed_error = AGE_ROUNDING * max(earliest - newest_arrived_at, planned_age)
                if (latest - earliest) / 2 > allowed_error or latest > fresh_until:
                    break
            times.append((earliest + latest) / 2)

        queries = range(queue.served, queue.served + len(times))
        row_limit = self._first_rows[queries.start] + self._most_pages
        first_query_past_limit = int(np.searchsorted(self._first_rows, row_limit, "right")) - 1
        queries_that_fit = queries[: first_query_past_limit - queries.start]
        return times[: self._count_without_resupply(queries_that_fit)]

    def _count_without_resupply(self, queries: range) -> int:
        """How many of these consecutive queries are sure to need no resupply."""
        if not self._agreement.resupply:  # Then they were all checked before the first was served.
            return len(queries)
        rows = self._rows_of(queries)
        layout = self._agreement.layout
        # By block: the most reads that have been used in any of its repetitions.
        used = self._batches.budget.next_reads.reshape(-1, layout.blocks).max(axis=0)
        blocks = self._blocks[rows]
        reads = self._most_reads[rows]
        # By row: the most reads of its block that are used up once its page has been read.
        used_by_then = used[blocks] + totals_before(blocks, reads) + reads
        rows_lacking_reads = rows[used_by_then > self._shipments.reads]
        if not len(rows_lacking_reads):
            return len(queries)
        first_query_lacking_reads = int(self._askers[rows_lacking_reads[0]])
        return first_query_lacking_reads - queries.start

    async def _serve_stretch(self, times: list[float]) -> None:
        """Measure for the next queries side by side, each at its time, and then serve each."""
        queue = self._queue
        queries = range(queue.served, queue.served + len(times))
        rows = self._rows_of(queries)
        copies_by_query = np.zeros(len(times))
        if len(rows):
            places = self._askers[rows] - queries.start  # By row: its query's place in the stretch.
            next_reads = self._batches.budget.next_reads
            timer = FixedTimer(self._shipments, next_reads, np.array(times)[places])
            await self._read(rows, timer, supply=None)
            np.add.at(copies_by_query, places, timer.measured)
        for copies in copies_by_query.tolist():
            queue.waiting()  # This begins the query's batch, if it is the first of one.
            queue.free_at += copies * self._timetable.clock.seconds_per_copy
            queue.serve(1)

    async def _read_batch(self, rows: Ints) -> None:
        """Read the pages of one batch, after any resupplies that they need.

        If stale copies are replaced, Bob must not let one shipment go stale while he waits for the
        next, or measures other pages. So he takes the pages in parts, and looks at his shipments
        again before each.
        """
        for rows_left in self._groups_for_one_shipment(rows):
            while len(rows_left):
                await self._have_fresh_reads(rows_left)
                count = self._count_while_fresh(rows_left[: self._most_pages])
                await self._read_in_turn(rows_left[:count])
                rows_left = rows_left[count:]

    def _groups_for_one_shipment(self, rows: Ints) -> list[Ints]:
        """Split these rows so that each group takes no more reads of a block than a shipment has.

        They stay in one group if stale copies are not replaced.
        """
        if not self._shipments.is_replaced_when_stale:
            return [rows]
        takes_reads = np.minimum(self._most_reads[rows], 1)
        groups = totals_before(self._blocks[rows], takes_reads) // self._timetable.pages_per_block
        return [rows[groups == group] for group in np.unique(groups)]

    async def _have_fresh_reads(self, rows: Ints) -> None:
        """Throw away any stale reads, and get the resupplies that these pages then need."""
        budget = self._batches.budget
        timetable = self._timetable
        needed = self._batches.reader.reads_needed(self._pages[rows])
        # More reads may go stale during each resupply, until those for one page are all new.
        for _ in range(timetable.page_reads + 1):
            self._throw_away_stale_reads(measuring=timetable.longest_page)
            at_most_one_more = min(budget.shipments_needed(needed), self._shipments.count + 1)
            await self._have_shipments(at_most_one_more)
        await self._have_shipments(budget.shipments_needed(needed))

    def _count_while_fresh(self, rows: Ints) -> int:
        """How many of these pages Bob can read before he must look at his shipments again."""
        shipments = self._shipments
        reader = self._batches.reader
        if not shipments.is_replaced_when_stale:
            return len(rows)
        if reader.takes_reads_on_demand:  # Any of its pages may bring a resupply.
            return 1
        is_needed = reader.reads_needed(self._pages[rows]) > 0
        next_reads = self._batches.budget.next_reads[is_needed]
        if not (len(next_reads) and self._timetable.longest_read):
            return len(rows)
        time_left = shipments.fresh_until(int(next_reads.min())) - self._queue.free_at
        done_after = self._most_reads[rows].cumsum() * self._timetable.longest_read
        pages_that_fit = int(np.count_nonzero(done_after <= time_left * TIME_SLACK))
        # If not even one page fits, then no shipment lasts for one, and parts would gain nothing.
        return pages_that_fit or len(rows)

    async def _read_in_turn(self, rows: Ints) -> None:
        """Read these pages copy after copy, from when Bob is free."""
        queue = self._queue
        budget = self._batches.budget
        timer = RunningTimer(self._shipments, budget.next_reads, len(rows), queue.free_at)

        async def have_shipments_now(count: int) -> None:
            """Get a resupply for a user's reader, which waits for it in the middle of its page."""
            queue.free_at = timer.now
            await self._have_shipments(count)
            timer.now = queue.free_at

        supply = ReadsOnDemand(self._agreement, budget, self._asking, have_shipments_now)
        try:
            await self._read(rows, timer, supply)
        finally:
            queue.free_at = timer.now

    def _throw_away_stale_reads(self, measuring: float) -> None:
        """If stale copies are replaced, give up the reads that go stale in `measuring` seconds."""
        if self._shipments.is_replaced_when_stale:
            first = self._shipments.first_fresh_read(self._queue.free_at, measuring)
            self._batches.budget.throw_away_before(first)

    async def _have_shipments(self, count: int) -> None:
        """Ask for one resupply after another, and wait for each, up to `count` shipments in all."""
        while self._shipments.count < count:
            self._batches.budget.check_can_be_shipped(count)
            await self._resupply(self._shipments.count)
            self._shipments.add_resupply(asked_at=self._queue.free_at)
            self._queue.free_at = self._shipments.newest_arrived_at

    async def _read(self, rows: Ints, timer: Timer, supply: ReadsOnDemand | None) -> None:
        """Measure these pages side by side, and add a record to `stretches`, even on a failure."""
        batches = self._batches
        pages = self._pages[rows]
        result = None
        batches.begin(pages)
        spends_reads = True
        watch = SpendingWatch(self._agreement)
        try:
            result = await batches.read(pages, supply, [timer, watch, *self._observers])
        except (UnknownSessionError, LimitError):  # The channel may have refused the first step.
            spends_reads = watch.has_spent
            raise
        finally:
            taken = supply.taken if supply else ReadsTaken()
            batch = LoggedBatch(pages, finished=True, result=result, taken=taken)
            if spends_reads:
                self.stretches.append(Stretch(batch, batches.budget.first_fresh_read, timer.oldest))
        batches.finish(pages, result, batch.taken)
        self._page_ages.store(pages, timer.oldest)
        np.add.at(self._served["copies"], self._askers[rows], result.copies)
        np.maximum.at(self._served["steps"], self._askers[rows], result.steps)
        self._pages_read += len(rows)
        self._progress(self._pages_read / len(self._pages))
