"""Bob's side of one protocol session: queries, trials, and finishing what a crash cut off."""

import asyncio
from collections.abc import AsyncIterator, Collection, Iterable, Iterator, Sequence
from contextlib import AbstractAsyncContextManager

import numpy as np

from cqrac.bob.batch_log import BatchLog, BatchResult, LoggedBatch, ReadsTaken
from cqrac.bob.budget import Budget, ReadsOnDemand
from cqrac.bob.decoding import PagesRead, read_pages
from cqrac.bob.links import Links
from cqrac.bob.memory import Memory
from cqrac.bob.trials import run_trials
from cqrac.common.arrays import Ints
from cqrac.common.code.agreement import Agreement, Ledger
from cqrac.common.code.queries import Query, pages_wanted
from cqrac.common.configuration.registry import open_reader
from cqrac.common.errors import InputError, LimitError, UnknownSessionError, UserFunctionError
from cqrac.common.physics.measurement import Measure
from cqrac.common.reading.answers import Answer, ShipmentStatus, TracedAnswer, TrialBatch, answer_to
from cqrac.common.reading.page_batch import PageBatch
from cqrac.common.reading.recorder import Recorder

_BITS_TO_CHOOSE_FROM = 4  # So many bits of a query are traced, and one of the traces is shown.
_TRACED_QUERIES = 4  # The most queries of a batch that get a trace.


class Receiver:
    """Bob's side of one protocol session, which answers queries by measuring copies.

    It remembers the pages that it has read. If a batch is cut off, by a crash or otherwise, the
    next query for an unknown page completes that batch first.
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
        """Begin a protocol session, or resume one after a restart.

        Args:
            classical_bits: The size of the agreement as it came to Bob, for the ledger.
            log: Where each batch is written down, before it is begun and when it is finished.
            earlier: The batches that were logged before the restart, or None for a new session.
        """
        self.id, self.agreement, self._classical_bits = session_id, agreement, classical_bits
        self._layout, self._links, self._log = agreement.layout, links, log
        self._reader = open_reader(agreement)
        if earlier is None:
            self._reader.check_room()  # Refuses an agreement that is too large for the memory.
        self.memory, self._budget = Memory(agreement.layout), Budget(agreement)
        self._batches_finished, self._shipments = 0, 1
        self._unfinished: Ints | None = None  # The pages of a batch that has begun.
        self._ledger: Ledger | None = None
        self._lock = asyncio.Lock()
        for batch in earlier or ():  # Restore the budget and the pages read, without measuring.
            self._begin(batch.data_pages)
            if batch.finished:
                self._finish(batch.data_pages, batch.result, batch.taken)

    async def warm_up(self) -> None:
        """Load the reader's kernels in a thread, so that no query has to wait for them."""
        await asyncio.to_thread(self._reader.warm_up)

    async def status(self) -> ShipmentStatus:
        """The ledger, and the states identified so far.

        If the channel has lost the shipment, the last ledger stands, so that Bob can still answer.
        If he has no earlier ledger, the channel's error is raised.
        """
        try:
            copies = await self._links.count(self.id)
            self._ledger = self.agreement.ledger(self._classical_bits, copies)
        except UnknownSessionError:
            if self._ledger is None:
                raise
        return ShipmentStatus(self._ledger, self._reader.identified)

    async def query(
        self, queries: Sequence[Query], trace: bool, recorder: Recorder | None = None
    ) -> Iterator[TracedAnswer]:
        """Answer a batch of queries, or refuse them all before any copy is spent.

        They are refused if they need more reads than Bob has left, and no resupply is allowed, or
        if their outcomes might not fit in the `recorder`. Each answer is paired with a trace or
        None. With `trace`, the first few queries that need a new page get one.
        """
        # For each page, `askers` has the number of the first query that needs it.
        pages, askers = pages_wanted(queries, self._layout)
        async with self._lock:
            if not self.memory.known[pages].all():
                self._reader.check_available()
                if self._unfinished is not None:
                    self._check_can_record(self._unfinished, recorder)
                    await self._complete(self._unfinished, recorder)
            is_new = ~self.memory.known[pages]
            pages, askers = pages[is_new], askers[is_new]
            if not len(pages):
                return ((self._answer(query), None) for query in queries)
            asking = [queries[number] for number in np.unique(askers)]
            self._budget.check(self._reader.reads_needed(pages), asking)
            self._check_can_record(pages, recorder)
            traced = self._bits_to_trace(queries, pages, askers) if trace else {}
            self._log.store_begun(self._batches_finished, pages)
            self._begin(pages)
            traced_bits = [bit for bits in traced.values() for bit in bits]
            result = await self._complete(pages, recorder, asking, traced_bits)
        return self._answers_with_costs(queries, askers, result, traced)

    def trials(self, numbers: range, seed: int) -> AsyncIterator[TrialBatch]:
        """Run the trials with these numbers, in batches of trials. `seed` picks their pages."""
        return run_trials(self.agreement, self._classical_bits, self._links, self.id, numbers, seed)

    def _bits_to_trace(
        self, queries: Sequence[Query], pages: Ints, askers: Ints
    ) -> dict[int, range]:
        """The data bits to trace, keyed by the number of their query.

        They are the first few new bits of each of the first few queries that need a new page.
        `askers` has, for each of the new `pages`, the number of the first query that needs it.
        """
        numbers, first_rows = np.unique(askers, return_index=True)
        traced = {}
        for number, row in zip(numbers[:_TRACED_QUERIES].tolist(), first_rows, strict=False):
            page_start = int(pages[row]) * self._layout.page_bits
            first = max(queries[number].start, page_start)
            stop = min(queries[number].stop, page_start + self._layout.page_bits)
            traced[number] = range(first, stop)[:_BITS_TO_CHOOSE_FROM]
        return traced

    def _begin(self, pages: Ints) -> None:
        """Mark a batch of pages as begun, and charge its reads to the budget."""
        self._unfinished = pages
        self._budget.charge(self._reader.reads_needed(pages))

    def _check_can_record(self, pages: Ints, recorder: Recorder | None) -> None:
        """Refuse to read these pages if their outcomes might not fit in the recorder."""
        if recorder:
            recorder.check_room(self._reader.most_outcomes(pages))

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

        def measuring() -> AbstractAsyncContextManager[Measure]:
            """Open a line to the channel, on which the recorder listens if there is one."""
            line = self._links.measuring(self.id)
            return recorder.listening(line) if recorder else line

        await self._have_shipments(self._budget.shipments_needed)
        label = f"b{self._batches_finished}"  # The start of the request id of each step.
        supply = ReadsOnDemand(self.agreement, self._budget, asking, self._have_shipments)
        batch = PageBatch(self.agreement, pages, measuring, label, traced_bits, supply=supply)
        try:
            result = await read_pages(self._reader, batch)
        except (InputError, UserFunctionError) as error:
            # After a lack of memory (`LimitError`), which may be temporary, or an unknown session,
            # the batch stays unfinished. Retrying any other failure would block every later query,
            # so the batch is finished with no result, and its reads count as spent.
            if not isinstance(error, UnknownSessionError | LimitError):
                self._log.store_finished(self._batches_finished, None, supply.taken)
                self._finish(pages, None, supply.taken)
            raise
        self._log.store_finished(self._batches_finished, result, supply.taken)
        self._finish(pages, result, supply.taken)
        return result

    async def _have_shipments(self, count: int) -> None:
        """Ask Alice for resupplies until she has sent so many shipments in all."""
        while self._shipments < count:
            await self._links.resupply(self.id, self._shipments)
            self._shipments += 1

    def _finish(self, pages: Ints, result: BatchResult | None, taken: ReadsTaken) -> None:
        """Mark the current batch as finished, and remember its result unless it failed."""
        if len(taken.selections):
            self._budget.charge(np.bincount(taken.selections, minlength=self._layout.selections))
        if result:
            self.memory.store(pages, result.bits, result.margins)
        self._reader.remember(result.notes if result else taken.notes)
        self._unfinished = None
        self._batches_finished += 1

    def _answer(self, query: Query, copies: int = 0, steps: int = 0, seconds: float = 0) -> Answer:
        """The answer to a query whose pages are all known, with what it cost to read them."""
        bits, margin = self.memory.recall(query)
        pages = self._layout.pages_of_bits(query.start, query.stop)
        return answer_to(
            query,
            bits,
            margin,
            self._reader.unsettled_in_blocks_of(pages),
            copies,
            steps,
            float(seconds),
        )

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
            # Many parities get no vote at all, and their traces show little, so prefer a bit whose
            # parities were decided by votes.
            traces = (result.traces[bit] for bit in traced.get(number, ()))
            trace = max(traces, key=lambda one: one.observables_with_a_majority, default=None)
            yield self._answer(query, copies, steps, seconds), trace
