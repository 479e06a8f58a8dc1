"""Bob's reading with a write-ahead log, so that a crash loses no bits and wastes no copies.

Bob reads the data in *batches* of *pages*, where a page is a group of bits that are read from the
same copies. He logs each batch before he measures, and again when he has its result. If a batch is
cut off, he reads it again before any other. He then makes the very same requests, and the channel
answers those that it has already seen without spending further copies.

A batch that has run into a limit, such as on memory or on a device's shots, also counts as cut off,
since the limit may be raised. But if it still fails when Bob is asked for other pages, he gives it
up, so that it does not block them.
"""

from collections.abc import Awaitable, Callable, Sequence

import numpy as np

from cqrac.bob.batch_log import BatchLog, BatchResult, ReadsTaken
from cqrac.bob.batches import Batches, NewPages
from cqrac.bob.budget import ReadsOnDemand
from cqrac.bob.decoding import PagesRead
from cqrac.bob.kept_costs import KeptCosts
from cqrac.bob.observers.observer import Observer
from cqrac.bob.observers.spending_watch import SpendingWatch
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
        supply = self._supply_for(new.asking)
        result = await self._measure(new.pages, supply, observers)
        with costs.undone_on_failure():
            costs.add(new.askers, result)
            self._log_and_finish(new.pages, result, supply.taken, costs)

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
        supply = self._supply_for(asking=())
        watch = SpendingWatch(self._agreement)
        try:
            result = await self._measure(pages, supply, [watch, *observers])
        except LimitError:
            is_asked_for_again = np.isin(pages, wanted.pages).all()
            if is_asked_for_again:
                raise
            self._give_up(pages, supply.taken, watch.has_spent)
            return
        with costs.undone_on_failure():
            unpaid = costs.take_over(PageCosts(pages, result.copies, result.steps), wanted)
            self._log_and_finish(pages, result, supply.taken, costs)
        self.kept_costs.add_unpaid(unpaid)

    def _begin(self, pages: Ints) -> None:
        """Mark a batch of pages as begun, and charge its reads to the budget."""
        self._unfinished = pages
        self._batches.begin(pages)

    def _supply_for(self, asking: Sequence[Query]) -> ReadsOnDemand:
        """The source of the reads that a user's reader takes in one attempt at a batch."""
        return ReadsOnDemand(self._agreement, self._batches.budget, asking, self._have_shipments)

    async def _measure(
        self, pages: Ints, supply: ReadsOnDemand, observers: Sequence[Observer]
    ) -> PagesRead:
        """Measure for the batch that has begun, after any resupply that it needs."""
        batches = self._batches
        await self._have_shipments(batches.budget.shipments_needed())
        try:
            return await batches.read(pages, supply, observers)
        except (InputError, UserFunctionError) as error:
            # After a limit, which may be raised, or an unknown session, the batch stays unfinished.
            # Retrying any other failure would only repeat it.
            if not isinstance(error, UnknownSessionError | LimitError):
                self._give_up(pages, supply.taken, has_spent=True)
            raise

    def _give_up(self, pages: Ints, taken: ReadsTaken, has_spent: bool) -> None:
        """End the current batch with no result. Its reads count as used if it has spent a copy."""
        if has_spent:
            self._log.store_finished(self._batches.finished, None, taken)
            self._finish(pages, None, taken)
        else:
            self._log.withdraw(self._batches.finished)
            self._batches.withdraw(pages)
            self._unfinished = None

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
            self._batches.budget.check_can_be_shipped(count)
            await self._resupply(self._shipments_received)
            self._shipments_received += 1

    def _finish(self, pages: Ints, result: BatchResult | None, taken: ReadsTaken) -> None:
        """Mark the current batch as finished, and remember its result unless it failed."""
        self._batches.finish(pages, result, taken)
        self._unfinished = None
