"""Bob's side of a protocol session without a clock, in which each call to him is one batch."""

from collections.abc import AsyncIterator, Collection, Iterable, Iterator, Sequence

import numpy as np

from cqrac.bob.batch_log import BatchLog, BatchResult, LoggedBatch, ReadsTaken
from cqrac.bob.batches import best_trace
from cqrac.bob.budget import ReadsOnDemand
from cqrac.bob.decoding import PagesRead
from cqrac.bob.links import Links
from cqrac.bob.receiver import Answered, Receiver
from cqrac.bob.trials import run_trials
from cqrac.common.arrays import Ints
from cqrac.common.code.agreement import Agreement
from cqrac.common.code.clock import QueryTimes, needs_clock
from cqrac.common.code.queries import Query, pages_wanted
from cqrac.common.errors import InputError, LimitError, UnknownSessionError, UserFunctionError
from cqrac.common.reading.answers import TracedAnswer, TrialBatch
from cqrac.common.reading.recorder import Recorder


class UntimedReceiver(Receiver):
    """Bob's side of a protocol session in which nothing takes any time.

    If a batch is cut off, by a crash or otherwise, the next query for an unknown page completes
    that batch first.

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
        self._log, self._shipments = log, 1
        self._unfinished: Ints | None = None  # The pages of a batch that has begun.
        for batch in earlier or ():  # Restore the budget and the pages read, without measuring.
            self._begin(batch.data_pages)
            if batch.finished:
                self._finish(batch.data_pages, batch.result, batch.taken)

    async def query(
        self,
        queries: Sequence[Query],
        trace: bool,
        recorder: Recorder | None,
        times: QueryTimes,
        request_id: str,
    ) -> Answered:
        """Answer the queries as one batch. See `Receiver.query`."""
        if times.at:
            raise needs_clock("a time for a query")
        batches = self.batches
        pages, _ = wanted = pages_wanted(queries, self.agreement.layout)
        async with self._lock:
            if not batches.memory.known[pages].all():
                batches.reader.check_available()
                if self._unfinished is not None:
                    batches.check_can_record(self._unfinished, recorder)
                    await self._complete(self._unfinished, recorder)
            new = batches.new_pages(queries, wanted, trace)
            if not len(new.pages):
                return Answered((batches.answer(query), None) for query in queries)
            batches.check_can_read(new, recorder)
            await self._check_shots(new.pages)
            self._log.store_begun(batches.finished, new.pages)
            self._begin(new.pages)
            result = await self._complete(new.pages, recorder, new.asking, new.traced_bits)
        return Answered(self._answers_with_costs(queries, new.askers, result, new.traced))

    async def wait(self, seconds: float, request_id: str) -> float:
        """Refuse to wait, since there is no clock."""
        raise needs_clock("waiting")

    def trials(self, numbers: range, seed: int) -> AsyncIterator[TrialBatch]:
        """Run the trials with these numbers, in batches of trials. `seed` picks their pages."""
        return run_trials(self.agreement, self._classical_bits, self._links, self.id, numbers, seed)

    def _begin(self, pages: Ints) -> None:
        """Mark a batch of pages as begun, and charge its reads to the budget."""
        self._unfinished = pages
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
            result = await batches.read(pages, supply, recorder, traced_bits)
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
        self, queries: Sequence[Query], askers: Ints, result: PagesRead, traced: dict[int, range]
    ) -> Iterator[TracedAnswer]:
        """Each query's answer, charged with the pages that it was the first to ask for.

        `askers` has the number of that first query for each page of `result`. `traced` has the
        traced bits, keyed by the number of their query.
        """
        # Pages are in the order of their askers, and are read in that order.
        edges = np.searchsorted(askers, np.arange(len(queries) + 1)).tolist()
        for number, query in enumerate(queries):
            start, stop = edges[number], edges[number + 1]
            copies = int(result.copies[start:stop].sum()) if stop > start else 0
            steps = int(result.steps[start:stop].max()) if stop > start else 0
            seconds = result.seconds[stop - 1] if stop else 0
            trace = best_trace(result.traces, traced[number]) if number in traced else None
            yield self.batches.answer(query, copies, steps, seconds), trace
