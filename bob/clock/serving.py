"""Serving the queries of one call as they arrive, with their measuring and their resupplies.

Each batch could be measured in its turn, but thousands of batches would each take T round trips to
the channel. So the simulation measures a *stretch* of consecutive queries side by side, each page
at a time of its own. A page has its own copies, and a block that `identify` has worked out is the
same for any later query. So no query's result depends on a later one, just as if Bob had waited.

If measuring takes time, a query's turn depends on how many copies those before it will take, which
is not known beforehand. Its copies' ages are then rounded to the middle of the times that are
possible, and a stretch ends before that could be off by more than `AGE_ROUNDING`. The times of
answers are never rounded, since they are worked out afterwards, from the copies really measured.
"""

import math
from collections.abc import Awaitable, Callable, Collection, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from cqrac.bob.batch_log import LoggedBatch, ReadsTaken
from cqrac.bob.batches import Batches
from cqrac.bob.budget import ReadsOnDemand
from cqrac.bob.clock.call_log import SERVED, Stretch
from cqrac.bob.clock.page_ages import PageAges
from cqrac.bob.clock.query_queue import QueryQueue
from cqrac.bob.clock.stock import Stock
from cqrac.bob.clock.timers import FixedTimer, RunningTimer
from cqrac.common.arrays import Ints, divide_up, totals_before
from cqrac.common.code.queries import Query
from cqrac.common.reading.recorder import Recorder
from cqrac.common.reading.timer import Timer
from cqrac.common.reading.traces import Trace

# The most by which an age is rounded, as a share of itself or of the planned age, if that is more.
AGE_ROUNDING = 0.01


class Serving:
    """The serving of one call's queries. A *row* is an index into the `pages` that they need.

    Args:
        pages: The data pages that Bob does not know yet, in the order in which they are needed.
        askers: For each of those, the number of the first query that needs it.
        asking: Those queries, for error messages.
        resupply: Has Alice send the shipment with some number.

    Attributes:
        stretches: What has been measured so far.
        traces: The trace of each of the `traced_bits`, once it has been read.
    """

    def __init__(
        self,
        batches: Batches,
        page_ages: PageAges,
        stock: Stock,
        queue: QueryQueue,
        pages: Ints,
        askers: Ints,
        asking: Sequence[Query],
        resupply: Callable[[int], Awaitable[None]],
        recorder: Recorder | None,
        traced_bits: Collection[int],
    ) -> None:
        self._batches, self._page_ages, self._stock, self._queue = batches, page_ages, stock, queue
        self._pages, self._askers, self._asking, self._resupply = pages, askers, asking, resupply
        self._recorder, self._traced_bits = recorder, traced_bits
        self._timetable, self._agreement = stock.timetable, stock.timetable.agreement
        layout, reader, count = self._agreement.layout, batches.reader, len(queue.asked_at)
        self._blocks = pages % layout.blocks
        self._most_reads = reader.reads_by_page(layout, pages)  # By row.
        if not reader.takes_reads_on_demand:  # A block that is identified already takes none.
            self._most_reads *= reader.reads_needed(pages)[self._blocks] > 0
        self._most_reads_by_query = np.bincount(askers, self._most_reads, count).tolist()
        self._first_rows = np.searchsorted(askers, np.arange(count + 1))  # By query.
        self._served = np.zeros(count, SERVED)
        self.stretches: list[Stretch] = []
        self.traces: dict[int, Trace] = {}

    async def run(self) -> NDArray[np.void]:
        """Serve all the queries, and return a `SERVED` for each."""
        queue = self._queue
        while not queue.is_empty:
            waiting, times = queue.waiting(), self._times_of_next_stretch()
            if len(times) > len(waiting):
                await self._serve_stretch(times)
            else:
                for rows in self._parts(self._rows_of(waiting)):
                    await self._read_in_turn(rows)
                queue.serve(len(waiting))
        for name in ("asked_at", "started_at", "answered_at"):
            self._served[name] = getattr(queue, name)
        return self._served

    def _rows_of(self, queries: range) -> Ints:
        """The rows of the pages that these consecutive queries are the first to need."""
        return np.arange(self._first_rows[queries.start], self._first_rows[queries.stop])

    def _times_of_next_stretch(self) -> list[float]:
        """When to measure for each of the next queries, as far as they can be measured together.

        They must need no resupply, and their ages no more rounding than is allowed. A user's reader
        measures one page at a time anyway, and may ask for a resupply at any of them.
        """
        queue, stock, planned_age = self._queue, self._stock, self._timetable.clock.planned_age
        if self._batches.reader.takes_reads_on_demand:
            return []
        self._throw_away_stale_reads(measuring=0)
        first_read, fresh_until = self._batches.budget.first_fresh_read, math.inf
        if stock.is_replaced_when_stale:
            fresh_until = stock.fresh_until(first_read) if first_read < stock.reads else -math.inf
        times, latest, newest_arrived_at = [], queue.free_at, stock.newest_arrived_at
        for number in range(queue.served, len(queue.asked_at)):
            # Its copies are measured between these times: the first if the queries before it take
            # no copies, and the second if they and it take all that they can.
            earliest, reads = (
                max(queue.free_at, queue.asked_at[number]),
                self._most_reads_by_query[number],
            )
            latest = max(latest, earliest) + reads * self._timetable.longest_read
            if reads and planned_age is not None:
                allowed = AGE_ROUNDING * max(earliest - newest_arrived_at, planned_age)
                if (latest - earliest) / 2 > allowed or latest > fresh_until:
                    break
            times.append((earliest + latest) / 2)
        return times[: self._count_in_stock(range(queue.served, queue.served + len(times)))]

    def _count_in_stock(self, queries: range) -> int:
        """How many of these consecutive queries are sure to need no resupply."""
        if not self._agreement.resupply:  # Then they were all checked before the first was served.
            return len(queries)
        rows, layout = self._rows_of(queries), self._agreement.layout
        used = self._batches.budget.next_reads.reshape(-1, layout.blocks).max(axis=0)  # By block.
        blocks, reads = self._blocks[rows], self._most_reads[rows]
        lacking = rows[used[blocks] + totals_before(blocks, reads) + reads > self._stock.reads]
        return int(self._askers[lacking[0]]) - queries.start if len(lacking) else len(queries)

    async def _serve_stretch(self, times: list[float]) -> None:
        """Measure for the next queries side by side, each at its time, and then serve each."""
        queue = self._queue
        queries = range(queue.served, queue.served + len(times))
        rows, measured = self._rows_of(queries), np.zeros(len(times))
        if len(rows):
            places = self._askers[rows] - queries.start
            next_reads = self._batches.budget.next_reads
            timer = FixedTimer(self._stock, next_reads, np.array(times)[places])
            await self._read(rows, timer, supply=None)
            np.add.at(measured, places, timer.measured)
        for copies in measured.tolist():
            queue.waiting()
            queue.free_at += copies * self._timetable.clock.seconds_per_copy
            queue.serve(1)

    def _parts(self, rows: Ints) -> Iterator[Ints]:
        """Split the rows of one batch into parts that can each be read before it goes stale.

        A part needs no more than one shipment, and no more time than that stays fresh for. If stale
        copies are not replaced, the batch is read as a whole.
        """
        if not (len(rows) and self._stock.is_replaced_when_stale):
            yield from [rows] if len(rows) else []
            return
        agreement, timetable = self._agreement, self._timetable
        takes_reads, most_reads = self._most_reads[rows] > 0, int(self._most_reads[rows].max())
        pages_at_once = len(rows)
        if self._batches.reader.takes_reads_on_demand:
            pages_at_once = 1
        elif longest_page := most_reads * timetable.longest_read:
            # The small addition keeps rounding from hiding that there is time for just one page.
            fresh_for = (timetable.clock.planned_age or 0) - timetable.shipping
            pages_at_once = max(int(fresh_for / longest_page + 1e-6), 0) or len(rows)
        pages_of_a_block = max(agreement.reads // max(most_reads, 1), 1)
        turns = totals_before(self._blocks[rows], takes_reads.astype(np.int64)) // pages_of_a_block
        for turn in np.unique(turns):
            in_turn = turns == turn
            starts = np.flatnonzero(takes_reads[in_turn])[pages_at_once::pages_at_once]
            yield from np.split(rows[in_turn], starts)

    async def _read_in_turn(self, rows: Ints) -> None:
        """Read these pages copy after copy, from when Bob is free and has had any resupply."""
        queue, budget, agreement = self._queue, self._batches.budget, self._agreement
        needed = self._batches.reader.reads_needed(self._pages[rows])
        measuring = float(self._most_reads[rows].sum()) * self._timetable.longest_read

        def shipments_needed() -> int:
            """How many shipments there must be in all, once the stale reads are thrown away."""
            self._throw_away_stale_reads(measuring)
            return divide_up(int((budget.next_reads + needed).max()), agreement.reads)

        if shipments_needed() > self._stock.shipments:
            await self._have_shipments(self._stock.shipments + 1)
            await self._have_shipments(shipments_needed())  # More may have gone stale meanwhile.
        timer = RunningTimer(self._stock, budget.next_reads, len(rows), queue.free_at)

        async def have_shipments_now(count: int) -> None:
            """Get a resupply for a user's reader, which waits for it in the middle of its page."""
            queue.free_at = timer.now
            await self._have_shipments(count)
            timer.now = queue.free_at

        try:
            await self._read(
                rows, timer, ReadsOnDemand(agreement, budget, self._asking, have_shipments_now)
            )
        finally:
            queue.free_at = timer.now

    def _throw_away_stale_reads(self, measuring: float) -> None:
        """If stale copies are replaced, give up the reads that will not outlast `measuring`."""
        if self._stock.is_replaced_when_stale:
            first = self._stock.first_fresh_read(self._queue.free_at, measuring)
            self._batches.budget.throw_away_before(first)

    async def _have_shipments(self, count: int) -> None:
        """Ask for one resupply after another, and wait for each, until there are so many in all."""
        while self._stock.shipments < count:
            await self._resupply(self._stock.shipments)
            self._stock.add_resupply(asked_at=self._queue.free_at)
            self._queue.free_at = self._stock.newest_arrived_at

    async def _read(self, rows: Ints, timer: Timer, supply: ReadsOnDemand | None) -> None:
        """Measure these pages side by side, and note the stretch, even if it fails."""
        batches, pages, result = self._batches, self._pages[rows], None
        batches.begin(pages)
        try:
            result = await batches.read(pages, supply, self._recorder, self._traced_bits, timer)
        finally:
            batch = LoggedBatch(pages, True, result, supply.taken if supply else ReadsTaken())
            self.stretches.append(Stretch(batch, batches.budget.first_fresh_read, timer.oldest))
        batches.finish(pages, result, batch.taken)
        self._page_ages.store(pages, timer.oldest)
        np.add.at(self._served["copies"], self._askers[rows], result.copies)
        np.maximum.at(self._served["steps"], self._askers[rows], result.steps)
        self.traces |= result.traces
