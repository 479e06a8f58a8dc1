"""Bob's side of one protocol session: queries, trials, and finishing what a crash cut off."""

import asyncio
from collections.abc import AsyncIterator, Collection, Iterable, Iterator, Sequence

import numpy as np

from cqrac.bob.budget import Budget
from cqrac.bob.decoding import Pages, read_pages
from cqrac.bob.links import Links
from cqrac.bob.memory import Memory
from cqrac.bob.stored_state import BatchResult, SessionLog, StoredBatch
from cqrac.bob.trials import run_trials
from cqrac.common.arrays import Ints
from cqrac.common.code.agreement import Agreement, Ledger
from cqrac.common.code.queries import Query, pages_wanted, parse_batch
from cqrac.common.errors import InputError, LimitError, UnknownSessionError
from cqrac.common.reading.answers import Reply, ShipmentStatus, TrialBatch
from cqrac.common.reading.reader import PageBatch, open_reader
from cqrac.common.rpc.messages import classical_bits

_BITS_TO_CHOOSE_FROM = 4
_TRACED_QUERIES = 4


class Receiver:
    """A batch that was cut off is completed by the next query for a page that is not known."""

    def __init__(
        self,
        agreement: Agreement,
        links: Links,
        log: SessionLog,
        stored: Iterable[StoredBatch] = (),
    ) -> None:
        self.id, self.agreement = log.session_id, agreement
        self._layout, self._links, self._log = agreement.layout, links, log
        self._classical_bits = classical_bits(agreement)
        self._reader = open_reader(agreement)
        self._memory, self._budget = Memory(agreement.layout), Budget(agreement)
        self._batches_finished, self._shipments = 0, 1
        self._unfinished: Ints | None = None  # The pages of a batch that has begun.
        self._ledger: Ledger | None = None
        self._lock = asyncio.Lock()
        for batch in stored:
            self._begin(batch.data_pages)
            if batch.finished:
                self._finish(batch.data_pages, batch.learnt)

    @classmethod
    def agree(cls, agreement: Agreement, links: Links, log: SessionLog) -> "Receiver":
        open_reader(agreement).check_room()
        log.store_agreement(agreement)
        return cls(agreement, links, log)

    @classmethod
    def restore(cls, links: Links, log: SessionLog) -> "Receiver":
        agreement, stored = log.replay()
        return cls(agreement, links, log, stored)

    async def warm_up(self) -> None:
        await asyncio.to_thread(self._reader.warm_up)

    @property
    def bits_read(self) -> int:
        return self._memory.bits_read

    async def standing(self) -> ShipmentStatus:
        """The last ledger stands if the channel has lost the shipment, so Bob can still answer."""
        try:
            copies = await self._links.count(self.id)
            self._ledger = self.agreement.ledger(self._classical_bits, copies)
        except UnknownSessionError:
            if self._ledger is None:
                raise
        return ShipmentStatus(self._ledger, self._reader.naming)

    async def query(self, texts: Sequence[str], trace: bool = False) -> Iterator[Reply]:
        """Answer all of the queries, or refuse them all before any copy is spent."""
        queries = parse_batch(texts, self._layout)
        pages, askers = pages_wanted(queries, self._layout)
        async with self._lock:
            if self._unfinished is not None and not self._memory.known[pages].all():
                await self._complete(self._unfinished)
            is_new = ~self._memory.known[pages]
            pages, askers = pages[is_new], askers[is_new]
            if not len(pages):
                return map(self._reply_to, queries)
            asking = [queries[number] for number in np.unique(askers)]
            self._budget.check(self._reader.reads_needed(pages), asking)
            traced = self._bits_to_trace(queries, pages, askers) if trace else {}
            self._log.store_begun(self._batches_finished, pages)
            self._begin(pages)
            read = await self._complete(pages, [bit for bits in traced.values() for bit in bits])
        return self._replies_with_costs(queries, askers, read, traced)

    def trials(self, numbers: range, seed: int) -> AsyncIterator[TrialBatch]:
        return run_trials(self.agreement, self._links, self.id, numbers, seed)

    def _bits_to_trace(
        self, queries: Sequence[Query], pages: Ints, askers: Ints
    ) -> dict[int, range]:
        """By query, for the first few that ask for anything new: its first few new bits."""
        numbers, first_rows = np.unique(askers, return_index=True)
        traced = {}
        for number, row in zip(numbers[:_TRACED_QUERIES].tolist(), first_rows, strict=False):
            page_start = int(pages[row]) * self._layout.page_bits
            first = max(queries[number].start, page_start)
            stop = min(queries[number].stop, page_start + self._layout.page_bits)
            traced[number] = range(first, stop)[:_BITS_TO_CHOOSE_FROM]
        return traced

    def _begin(self, pages: Ints) -> None:
        self._unfinished = pages
        self._budget.charge(self._reader.reads_needed(pages))

    async def _complete(self, pages: Ints, traced_bits: Collection[int] = ()) -> Pages:
        while self._shipments < self._budget.shipments_needed:
            await self._links.resupply(self.id, self._shipments)
            self._shipments += 1
        label = f"b{self._batches_finished}"
        batch = PageBatch(self.agreement, pages, self._links, self.id, label, traced_bits)
        try:
            read = await read_pages(self._reader, batch)
        except InputError as error:
            # A lack of memory may pass. Any other refusal would block every later query, so its
            # reads count as spent.
            if not isinstance(error, UnknownSessionError | LimitError):
                self._log.store_finished(self._batches_finished, None)
                self._finish(pages, None)
            raise
        learnt = BatchResult(read.bits, read.margins, read.notes)
        self._log.store_finished(self._batches_finished, learnt)
        self._finish(pages, learnt)
        return read

    def _finish(self, pages: Ints, learnt: BatchResult | None) -> None:
        if learnt:
            self._memory.store(pages, learnt.bits, learnt.margins)
            self._reader.remember(learnt.notes)
        self._unfinished = None
        self._batches_finished += 1

    def _reply_to(self, query: Query) -> Reply:
        reply = self._memory.reply_to(query)
        reply.unsettled = self._reader.unsettled_behind(
            self._layout.pages_of_bits(query.start, query.stop)
        )
        return reply

    def _replies_with_costs(
        self, queries: Sequence[Query], askers: Ints, read: Pages, traced: dict[int, range]
    ) -> Iterator[Reply]:
        # Pages are in the order of their askers, and are read in that order.
        edges = np.searchsorted(askers, np.arange(len(queries) + 1)).tolist()
        for number, query in enumerate(queries):
            reply, start, stop = self._reply_to(query), edges[number], edges[number + 1]
            if stop > 0:
                reply.seconds = float(read.seconds[stop - 1])
            if stop > start:
                reply.copies = int(read.copies[start:stop].sum())
                reply.steps = int(read.steps[start:stop].max())
            if number in traced:
                # Many parities get no vote at all, which shows little.
                traces = (read.traces[bit] for bit in traced[number])
                reply.trace = max(traces, key=lambda one: one.observables_with_a_majority)
            yield reply
