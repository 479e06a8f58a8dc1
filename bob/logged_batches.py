"""Bob's reading with a write-ahead log, so that a crash loses no bits and wastes no copies.

Bob reads the data in *batches* of *pages*, where a page is a group of bits that are read from the
same copies. He logs each batch before he measures, and again when he has its result. If a batch is
cut off, he reads it again before any other. He then makes the very same requests, and the channel
answers those that it has already seen without spending further copies.
"""

from collections.abc import Awaitable, Callable, Sequence

from cqrac.bob.batch_log import BatchLog, BatchResult, ReadsTaken
from cqrac.bob.batches import Batches, NewPages
from cqrac.bob.budget import ReadsOnDemand
from cqrac.bob.decoding import PagesRead
from cqrac.bob.kept_costs import KeptCosts
from cqrac.bob.observers.observer import Observer
from cqrac.bob.query_costs import PageCosts, QueryCosts
from cqrac.common.code.agreement import Agreement
from cqrac.common.code.queries import Query, WantedPages
from cqrac.common.errors import InputError, LimitError, UnknownSessionError, UserFunctionError
from cqrac.common.numerics.arrays import Ints


class LoggedBatches:
    """The batches of a protocol session without a clock, together with their log.

    Args:
        batches: Bob's means to read pages, with his memory and his budget of copies.
        resupply: A function that has Alice send the further shipment with a given number.

    Attributes:
        kept_costs: What recent calls have cost. The log keeps that too, with each batch's result.
    """

    def __init__(
        self,
        agreement: Agreement,
        batches: Batches,
        log: BatchLog,
        resupply: Callable[[int], Awaitable[None]],
    ) -> None:
        self._agreement = agreement
        self._batches = batches
        self._log = log
        self._resupply = resupply
        self.kept_costs = KeptCosts()
        self._shipments_received = 1
        self._unfinished: Ints | None = None  # The pages of a batch that has begun.

    def restore(self) -> None:
        """After a restart, restore the budget and the pages read, without measuring."""
        for batch in self._log.earlier_batches(self._agreement.layout):
            self._begin(batch.data_pages)
            if batch.finished:
                self._finish(batch.data_pages, batch.result, batch.taken)
        for costs in self._log.earlier_costs():
            self.kept_costs.keep(QueryCosts.restored(costs))

    async def read(self, new: NewPages, costs: QueryCosts, observers: Sequence[Observer]) -> None:
        """Read some pages as one batch, and add them to the costs of the call that wants them."""
        self._log.store_begun(self._batches.finished, new.pages)
        self._begin(new.pages)
        result, taken = await self._measure(new.pages, new.asking, observers)
        with costs.undone_on_failure():
            costs.add(new.askers, result)
            self._log_and_finish(new.pages, result, taken, costs)

    async def catch_up(
        self, wanted: WantedPages, costs: QueryCosts, observers: Sequence[Observer]
    ) -> None:
        """Make sure that Bob can read, and complete the batch that was cut off, if there is one.

        Those of its pages that are `wanted` by the present call are added to that call's `costs`.
        """
        self._batches.reader.check_available()
        pages = self._unfinished
        if pages is None:
            return
        self._batches.check_can_follow(pages, observers)
        result, taken = await self._measure(pages, (), observers)
        with costs.undone_on_failure():
            unpaid = costs.take_over(PageCosts(pages, result.copies, result.steps), wanted)
            self._log_and_finish(pages, result, taken, costs)
        self.kept_costs.add_unpaid(unpaid)

    def _begin(self, pages: Ints) -> None:
        """Mark a batch of pages as begun, and charge its reads to the budget."""
        self._unfinished = pages
        self._batches.begin(pages)

    async def _measure(
        self, pages: Ints, asking: Sequence[Query], observers: Sequence[Observer]
    ) -> tuple[PagesRead, ReadsTaken]:
        """Measure for the batch that has begun, after any resupply that it needs."""
        batches = self._batches
        await self._have_shipments(batches.budget.shipments_needed())
        supply = ReadsOnDemand(self._agreement, batches.budget, asking, self._have_shipments)
        try:
            result = await batches.read(pages, supply, observers)
        except (InputError, UserFunctionError) as error:
            # After a lack of memory (`LimitError`), which may be temporary, or an unknown session,
            # the batch stays unfinished. Retrying any other failure would block every later query,
            # so the batch is finished with no result, and its reads count as spent.
            if not isinstance(error, UnknownSessionError | LimitError):
                self._log.store_finished(batches.finished, None, supply.taken)
                self._finish(pages, None, supply.taken)
            raise
        return result, supply.taken

    def _log_and_finish(
        self, pages: Ints, result: PagesRead, taken: ReadsTaken, costs: QueryCosts
    ) -> None:
        """Log a batch's result together with its call's costs, and mark the batch as finished."""
        kept = self.kept_costs
        self._log.store_finished(
            self._batches.finished, result, taken, costs.for_the_log, kept.forgotten
        )
        kept.forgotten.clear()
        kept.keep(costs)
        self._finish(pages, result, taken)

    async def _have_shipments(self, count: int) -> None:
        """Ask Alice for resupplies until she has sent so many shipments in all."""
        while self._shipments_received < count:
            await self._resupply(self._shipments_received)
            self._shipments_received += 1

    def _finish(self, pages: Ints, result: BatchResult | None, taken: ReadsTaken) -> None:
        """Mark the current batch as finished, and remember its result unless it failed."""
        self._batches.finish(pages, result, taken)
        self._unfinished = None
