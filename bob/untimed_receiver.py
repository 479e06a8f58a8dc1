"""How Bob answers queries: he checks his budget of copies, reads the pages, and answers.

This is the paper's protocol, in which nothing takes any time. With the simulated clock,
`clock/timed_receiver.py` takes its place.

A *page* is a group of data bits that are read from the same copies. Bob remembers the pages that he
has read, so a call spends copies only on its *new* pages.
"""

import functools
from collections.abc import AsyncIterator, Iterable, Iterator, Sequence

from cqrac.bob.batch_log import BatchLog
from cqrac.bob.batches import NewPages
from cqrac.bob.links import Links
from cqrac.bob.logged_batches import LoggedBatches
from cqrac.bob.observers.attach import observed_by, observers_for
from cqrac.bob.observers.observer import Observer
from cqrac.bob.query_costs import QueryCosts
from cqrac.bob.receiver import Answered, Receiver
from cqrac.bob.sharing.call_turns import CallTurn, CallTurns
from cqrac.common.code.agreement import Agreement
from cqrac.common.code.clock import needs_clock
from cqrac.common.code.queries import Query, WantedPages
from cqrac.common.numerics.arrays import Ints
from cqrac.common.reading.answers import Answer, TrialBatch
from cqrac.common.reading.query_call import QueryCall
from cqrac.common.runtime.background import off_loop


class UntimedReceiver(Receiver):
    """Bob's side of a protocol session without a clock.

    Args:
        log: Where each batch is written down, before it is begun and when it is finished.
    """

    def __init__(
        self,
        session_id: str,
        agreement: Agreement,
        classical_bits: int,
        links: Links,
        log: BatchLog,
    ) -> None:
        super().__init__(session_id, agreement, classical_bits, links)
        resupply = functools.partial(links.resupply, session_id)
        self._logged_batches = LoggedBatches(agreement, self.batches, log, resupply)
        self._turns = CallTurns()

    async def query(self, call: QueryCall) -> Answered:
        """Answer the queries of a call together. See `Receiver.query`."""
        observers = observers_for(call, self.agreement)
        kept_costs = self._logged_batches.kept_costs
        costs = kept_costs.of(call)  # A call that is tried again goes on from what it has cost.
        wanted = await self._pages_wanted(call.queries)
        if not self._knows(wanted.pages):  # What Bob knows, he can tell without waiting.
            async with CallTurn(self._turns) as turn:
                new = await self._check_budget(call.queries, wanted, observers, costs)
                await self._read(call, new, turn, observers, costs)
        kept_costs.charge_unpaid(costs, wanted)
        return Answered(self._answer(call.queries, costs), observed_by(observers))

    async def _check_budget(
        self,
        queries: Sequence[Query],
        wanted: WantedPages,
        observers: Sequence[Observer],
        costs: QueryCosts,
    ) -> NewPages:
        """Find the pages that Bob has yet to read, and refuse them if his copies do not suffice."""
        batches = self.batches
        if not self._knows(wanted.pages):  # The call before may have read them.
            await self._logged_batches.catch_up(wanted, costs, observers)
        # `off_loop` calls a function, in a thread if there are many pages.
        new = await off_loop(len(wanted.pages), batches.new_pages, queries, wanted, observers)
        if len(new.pages):
            reserved = list(self._turns.reserved.values())
            await off_loop(len(wanted.pages), batches.check_can_read, new, observers, reserved)
            await self._check_channel_serves(new.pages)
        return new

    async def _read(
        self,
        call: QueryCall,
        new: NewPages,
        turn: CallTurn,
        observers: Sequence[Observer],
        costs: QueryCosts,
    ) -> None:
        """Measure copies to read the new pages: in one batch unless they are very many."""
        if not len(new.pages):
            return
        pacing = await self._pacing()
        size = pacing.batch_size(len(new.pages), self.batches)
        for start in range(0, len(new.pages), size):
            if start > 0:
                call.report_progress(start / len(new.pages))
                # Asking for the status lets the channel forget the last batch's steps.
                await turn.give_way(new.pages, meanwhile=self.status)
                await self._logged_batches.catch_up(
                    WantedPages(new.pages, new.askers), costs, observers
                )
            pages = new.pages[start : start + size]
            askers = new.askers[start : start + size]
            is_unknown = ~self.batches.memory.known[pages]  # Another call may have read some.
            if is_unknown.any():
                batch = NewPages(pages[is_unknown], askers[is_unknown], new.asking)
                await self._logged_batches.read(batch, costs, observers)

    def _answer(self, queries: Sequence[Query], costs: QueryCosts) -> Iterator[Answer]:
        """Answer each query from the pages that Bob now knows, and say what it has cost."""
        for query, (copies, steps, seconds) in zip(queries, costs.by_query(), strict=True):
            yield self.batches.answer(query, copies, steps, seconds)

    def _knows(self, pages: Ints) -> bool:
        """Whether Bob has read all of these pages."""
        return bool(self.batches.memory.known[pages].all())

    def forget_replies(self, request_ids: Iterable[str]) -> None:
        """Forget the costs of these calls, whose replies have arrived."""
        self._logged_batches.kept_costs.forget(request_ids)

    async def trials(self, numbers: range, seed: int) -> AsyncIterator[TrialBatch]:
        """Run the trials with these numbers, in batches of trials. `seed` picks their pages."""
        for trials in self._trial_reader.batches_of(numbers):
            yield await self._trial_reader.run(trials, seed)

    async def wait(self, seconds: float, request_id: str) -> float:
        """Refuse to wait, since there is no clock."""
        raise needs_clock("waiting")

    def restore(self) -> None:
        """After a restart, restore the budget and the pages read, without measuring."""
        self._logged_batches.restore()

    @property
    def _batches_done_with(self) -> int:
        """How many batches Bob will never replay, which is all that he has finished."""
        return self.batches.finished
