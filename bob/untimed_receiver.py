"""Bob's side of a protocol session without a clock, in which a call is one batch, or a few."""

import time
from collections.abc import AsyncIterator, Collection, Iterable, Iterator, Sequence

import numpy as np

from cqrac.bob.batch_log import BatchLog, BatchResult, LoggedBatch, ReadsTaken
from cqrac.bob.batches import NewPages, best_trace
from cqrac.bob.budget import ReadsOnDemand
from cqrac.bob.decoding import PagesRead
from cqrac.bob.links import Links
from cqrac.bob.receiver import Answered, Receiver
from cqrac.bob.trials import run_trials
from cqrac.common.code.agreement import Agreement
from cqrac.common.code.clock import QueryTimes, needs_clock
from cqrac.common.code.queries import Query
from cqrac.common.errors import InputError, LimitError, UnknownSessionError, UserFunctionError
from cqrac.common.numerics.arrays import Ints
from cqrac.common.reading.answers import TracedAnswer, TrialBatch
from cqrac.common.reading.recorder import Recorder
from cqrac.common.reading.traces import Trace
from cqrac.common.runtime.background import off_loop


class _Costs:
    """What the new pages of one call have cost so far, with any traces by their bit's position.

    `copies`, `steps` and `seconds` are by query. Each page is charged to the first that needs it.
    """

    def __init__(self, queries: int) -> None:
        self.copies, self.steps = np.zeros((2, queries), np.int64)
        self.seconds = np.zeros(queries)
        self._started = time.perf_counter()
        self.traces: dict[int, Trace] = {}

    def add(self, askers: Ints, batch: PagesRead) -> None:
        """Add a batch that has just been read. `askers` has the number of each page's query."""
        before_the_batch = time.perf_counter() - self._started - batch.seconds.max()
        np.add.at(self.copies, askers, batch.copies)
        np.maximum.at(self.steps, askers, batch.steps)
        np.maximum.at(self.seconds, askers, before_the_batch + batch.seconds)
        self.traces |= batch.traces


class UntimedReceiver(Receiver):
    """Bob's side of a protocol session in which nothing takes any time.

    A call with very many new pages is read as several batches, between which other calls have their
    turns. If a batch is cut off, by a crash or otherwise, the next query for an unknown page
    completes that batch first.

    Args:
        log: Where each batch is written down, before it is begun and when it is finished.
        earlier: The batches that were logged before a restart, or None for a new session.
    """

    def __init__(
        self,
        session_id: str,
        agreement: Agreement,
        classical_bits: int,
        links: Links,
        log: BatchLog,
        earlier: Iterable[LoggedBatch] | None = None,
    ) -> None:
        super().__init__(session_id, agreement, classical_bits, links, is_new=earlier is None)
        self._log = log
        self._shipments = 1
        self._unfinished: Ints | None = None  # The pages of a batch that has begun.
        self._is_from_earlier_release = False  # Whether release 0.1 or 0.2 began that batch.
        self._promised: dict[_Costs, Ints] = {}  # The new pages of each call of several batches.
        for batch in earlier or ():  # Restore the budget and the pages read, without measuring.
            self._begin(batch.data_pages, batch.is_from_earlier_release)
            if batch.finished:
                self._finish(batch.data_pages, batch.result, batch.taken)

    @property
    def _batches_done_with(self) -> int:
        """How many batches Bob will never replay, which is all that he has finished."""
        return self.batches.finished

    async def query(
        self,
        queries: Sequence[Query],
        trace: bool,
        recorder: Recorder | None,
        times: QueryTimes,
        request_id: str,
    ) -> Answered:
        """Answer the queries together. See `Receiver.query`."""
        if times.at:
            raise needs_clock("a time for a query")
        batches = self.batches
        costs = _Costs(len(queries))
        pages, _ = wanted = await self._pages_wanted(queries)
        if batches.memory.known[pages].all():  # What Bob knows, he can tell without waiting.
            return Answered((batches.answer(query), None) for query in queries)
        async with self._lock:
            if not batches.memory.known[pages].all():  # The call before may have read them.
                await self._complete_any_cut_off_batch(recorder)
            new = await off_loop(len(pages), batches.new_pages, queries, wanted, trace)
            if not len(new.pages):
                return Answered((batches.answer(query), None) for query in queries)
            promised = list(self._promised.values())
            await off_loop(len(pages), batches.check_can_read, new, recorder, promised)
            await self._check_shots(new.pages)
            first, *later = self._parts_of(new.pages)
            await self._read_part(new, first, recorder, costs)
        self._promised[costs] = new.pages
        try:
            for part in later:
                await self.status()  # This lets the channel forget the last batch's steps.
                async with self._lock:
                    await self._complete_any_cut_off_batch(recorder)
                    await self._read_part(new, part, recorder, costs)
        finally:
            del self._promised[costs]
        return Answered(self._answers_with_costs(queries, costs, new.traced))

    async def wait(self, seconds: float, request_id: str) -> float:
        """Refuse to wait, since there is no clock."""
        raise needs_clock("waiting")

    def trials(self, numbers: range, seed: int) -> AsyncIterator[TrialBatch]:
        """Run the trials with these numbers, in batches of trials. `seed` picks their pages."""
        parties = self.agreement, self._classical_bits, self._links, self._turn, self.id
        return run_trials(*parties, numbers, seed)

    def _parts_of(self, pages: Ints) -> list[slice]:
        """Divide a call's new pages into batches.

        A device's jobs were forecast for one batch, and a user's reader checks its budget for one.
        """
        is_kept_whole = self._booking or self.batches.reader.takes_reads_on_demand
        size = len(pages) if is_kept_whole else self.batches.most_pages
        return [slice(start, start + size) for start in range(0, len(pages), size)]

    async def _read_part(
        self, new: NewPages, part: slice, recorder: Recorder | None, costs: _Costs
    ) -> None:
        """Read some of a call's new pages as one batch, but for any that another call has read."""
        is_unknown = ~self.batches.memory.known[new.pages[part]]
        pages = new.pages[part][is_unknown]
        askers = new.askers[part][is_unknown]
        if len(pages):
            self._log.store_begun(self.batches.finished, pages)
            self._begin(pages)
            costs.add(askers, await self._complete(pages, recorder, new.asking, new.traced_bits))

    async def _complete_any_cut_off_batch(self, recorder: Recorder | None) -> None:
        """Make sure that Bob can read, and complete the batch that was cut off, if there is one."""
        self.batches.reader.check_available()
        if self._unfinished is not None:
            self.batches.check_can_record(self._unfinished, recorder)
            await self._complete(self._unfinished, recorder)

    def _begin(self, pages: Ints, is_from_earlier_release: bool = False) -> None:
        """Mark a batch of pages as begun, and charge its reads to the budget."""
        self._unfinished = pages
        self._is_from_earlier_release = is_from_earlier_release
        self.batches.begin(pages)

    async def _complete(
        self,
        pages: Ints,
        recorder: Recorder | None,
        asking: Sequence[Query] = (),
        traced_bits: Collection[int] = (),
    ) -> PagesRead:
        """Read the batch that has begun, after any resupply that it needs, and log the result.

        `asking` has the queries that it is for, if they are known, for error messages.
        """
        batches = self.batches
        await self._have_shipments(batches.budget.shipments_needed())
        supply = ReadsOnDemand(self.agreement, batches.budget, asking, self._have_shipments)
        try:
            result = await batches.read(
                pages,
                supply,
                recorder,
                traced_bits,
                is_from_earlier_release=self._is_from_earlier_release,
            )
        except (InputError, UserFunctionError) as error:
            # After a lack of memory (`LimitError`), which may be temporary, or an unknown session,
            # the batch stays unfinished. Retrying any other failure would block every later query,
            # so the batch is finished with no result, and its reads count as spent.
            if not isinstance(error, UnknownSessionError | LimitError):
                self._log.store_finished(batches.finished, None, supply.taken)
                self._finish(pages, None, supply.taken)
            raise
        self._log.store_finished(batches.finished, result, supply.taken)
        self._finish(pages, result, supply.taken)
        return result

    async def _have_shipments(self, count: int) -> None:
        """Ask Alice for resupplies until she has sent so many shipments in all."""
        while self._shipments < count:
            await self._links.resupply(self.id, self._shipments)
            self._shipments += 1

    def _finish(self, pages: Ints, result: BatchResult | None, taken: ReadsTaken) -> None:
        """Mark the current batch as finished, and remember its result unless it failed."""
        self.batches.finish(pages, result, taken)
        self._unfinished = None

    def _answers_with_costs(
        self, queries: Sequence[Query], costs: _Costs, traced: dict[int, range]
    ) -> Iterator[TracedAnswer]:
        """Each query's answer with its costs. `traced` has the traced bits, by query's number."""
        # Pages are read in the order of their askers, so a query waits for all that come before it.
        seconds = np.maximum.accumulate(costs.seconds)
        by_query = zip(queries, costs.copies.tolist(), costs.steps.tolist(), seconds, strict=True)
        for number, (query, copies, steps, own_seconds) in enumerate(by_query):
            trace = best_trace(costs.traces, traced[number]) if number in traced else None
            yield self.batches.answer(query, copies, steps, own_seconds), trace
