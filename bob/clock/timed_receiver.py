"""`TimedReceiver`, which is Bob's side of a protocol session in which time is simulated.

In the paper's protocol nothing takes any time. With the simulated clock, shipping and measuring do,
queries arrive at given times, and stored copies decay. This class owns the clock, which all the
clients of the protocol session share. It takes their calls one at a time: to answer queries, which
it hands to `serving`, or to let time pass. It also runs trials, which leave the clock as it is.

Much of the class makes sure that each call takes effect exactly once. Bob logs a call before he
spends copies on it and again when it is finished (see `call_log`), so that he can recover from a
crash. He also keeps his replies (see `kept_replies`), so that a call which is repeated after a
broken connection does not move the clock again.

A *page* is a group of data bits that are read from the same copies. A `Stretch` is the log's record
of some pages that were measured together. To measure *on arrival* is to identify every state as its
copies come in, before any query.
"""

import asyncio
import dataclasses
import functools
from collections.abc import AsyncIterator, Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from cqrac.bob.batches import NewPages
from cqrac.bob.clock.call_log import CallLog, FinishedCall, Stretch
from cqrac.bob.clock.kept_replies import KeptReplies
from cqrac.bob.clock.on_arrival import identify_on_arrival, replay_arrival
from cqrac.bob.clock.page_ages import PageAges
from cqrac.bob.clock.query_queue import QueryQueue
from cqrac.bob.clock.serving import Serving
from cqrac.bob.clock.timed_steps import Timer
from cqrac.bob.clock.timers import OnArrivalTrialsTimer, TrialsTimer
from cqrac.bob.links import Links
from cqrac.bob.observers.attach import observed_by, observers_for
from cqrac.bob.observers.observer import Observer
from cqrac.bob.observers.recorder import Recorder
from cqrac.bob.receiver import Answered, Receiver
from cqrac.bob.recent_calls import id_of_other_queries
from cqrac.common.code.agreement import Agreement
from cqrac.common.code.clock import check_seconds
from cqrac.common.code.queries import Query
from cqrac.common.code.received_shipments import ReceivedShipments
from cqrac.common.code.timetable import Timetable
from cqrac.common.errors import CqracError, InputError, LimitError, UserFunctionError, is_cut_off
from cqrac.common.numerics.arrays import Ints
from cqrac.common.reading.answers import Answer, TrialBatch
from cqrac.common.reading.query_call import QueryCall
from cqrac.common.runtime.background import off_loop


class TimedReceiver(Receiver):
    """Bob's side of a protocol session in which shipping, waiting and measuring take time.

    He serves one call at a time, and the clock then stands at its last answer. If a call is cut
    off, by a crash or otherwise, the next call completes it first. If it cannot be completed
    because of a limit, such as on a device's shots, it is given up.

    Args:
        log: Where each call is written down, before it is begun and when it is finished.
    """

    def __init__(
        self,
        session_id: str,
        agreement: Agreement,
        classical_bits: int,
        links: Links,
        log: CallLog,
    ) -> None:
        super().__init__(session_id, agreement, classical_bits, links)
        self._log = log
        self._timetable = Timetable(agreement)
        self._now = 0.0
        self._free_at = self._timetable.first_arrived_at  # When Bob can start on the next query.
        self._lock = asyncio.Lock()  # Held by the call that is being served.
        # What all the finished calls have measured, and when they asked for further shipments.
        self._stretches: list[Stretch] = []
        self._resupplied_at: list[float] = []
        self._page_ages = PageAges(agreement.layout)
        self._replies = KeptReplies()
        self._calls_finished = 0
        self._unfinished: QueryCall | None = None  # A call that is logged as begun, but no more.

    def restore(self) -> None:
        """After a restart, take up the clock and the pages read, without measuring."""
        earlier = self._log.earlier_calls(self.agreement.layout)
        self._stretches = list(earlier.stretches)
        self._resupplied_at = list(earlier.resupplied_at)
        for number, reply in earlier.replies.items():
            self._move_clock(number, reply)
        self._unfinished = earlier.unfinished
        self._recall_finished_calls()

    @property
    def now(self) -> float:
        """The time on the clock, as the last finished call has left it."""
        return self._now

    @property
    def _batches_done_with(self) -> int:
        """How many batches of pages Bob will never measure again: those of his finished calls.

        The channel may forget their outcomes. The batch that he measured on arrival does not count
        at first, since he replays it for the traces of the first query.
        """
        count = len(self._stretches)
        return 0 if self._timetable.clock.on_arrival and count == 1 else count

    def forget_replies(self, request_ids: Iterable[str]) -> None:
        """Forget the replies to these calls, which have arrived."""
        self._replies.forget(request_ids)

    async def get_ready(self) -> None:
        """Load the reader's kernels, and if Bob measures on arrival, identify every state."""
        await super().get_ready()
        try:
            async with self._lock:
                await self._identify_if_on_arrival()
        except CqracError as error:
            if is_cut_off(error):
                raise
            pacing = await self._pacing()
            raise await pacing.with_costs(error) from None

    async def query(self, call: QueryCall) -> Answered:
        """Answer queries as they arrive. See `Receiver.query`.

        Asking again just what a call that was cut off had asked gives that call's answers.
        """
        observers = observers_for(call, self.agreement)
        async with self._lock:
            finished = self._served_already(call)
            cut_off = self._unfinished
            if finished is None:
                await self._identify_if_on_arrival()
                if cut_off != call:
                    await self._complete_any_cut_off_call(observers)
                finished = await self._serve(call, observers)
            # Whoever sent this call, or an equal one that was cut off, may still repeat it.
            self._replies.add_alias(call.request_id, finished)
            if cut_off and cut_off == call:
                self._replies.add_alias(cut_off.request_id, finished)
        observed = observed_by(observers)
        observed.resupplied_at = finished.resupplied_at
        return Answered(self._answers(call.queries, finished), observed)

    async def wait(self, seconds: float, request_id: str) -> float:
        """Let so much time pass, unless this repeats a `request_id`, and return the time."""
        if not check_seconds("the time to wait", seconds):
            return self._now
        async with self._lock:
            if earlier := self._replies.find(request_id):
                return earlier.now
            await self._identify_if_on_arrival()
            await self._complete_any_cut_off_call(observers=())
            now = check_seconds("the time after waiting", self._now + seconds)
            self._finish(FinishedCall(request_id, now, self._free_at))
            return now

    async def trials(self, numbers: range, seed: int) -> AsyncIterator[TrialBatch]:
        """Run trials on copies as old as those that a query would get now. They take no time.

        Before the first shipment has arrived, they wait for it, as a query would.
        """
        timetable = self._timetable
        starts_at = max(self._now, self._free_at)
        shipments = ReceivedShipments(timetable, self._resupplied_at)
        read, measured_at = shipments.for_trials(starts_at)
        for trials in self._trial_reader.batches_of(numbers):
            timer: Timer
            if timetable.clock.on_arrival:
                timer = OnArrivalTrialsTimer(timetable, pages=len(trials), trials=len(trials))
            else:
                timer = TrialsTimer(shipments, read, len(trials), measured_at)
            batch = await self._trial_reader.run(trials, seed, observers=[timer])
            oldest = float(timer.oldest.max())
            yield dataclasses.replace(
                batch,
                status=dataclasses.replace(batch.status, now=starts_at),
                age=oldest if oldest >= 0 else None,
            )

    def _served_already(self, call: QueryCall) -> FinishedCall | None:
        """The finished call of which this one is a repeat, if there is one."""
        unclaimed = self._replies.claim(call)
        earlier = self._replies.find(call.request_id) or unclaimed
        if earlier is None or not len(earlier.served):  # A call that failed is tried anew.
            return None
        if len(earlier.served) != len(call.queries):
            raise id_of_other_queries()
        return earlier

    async def _complete_any_cut_off_call(self, observers: Sequence[Observer]) -> None:
        """Serve the call that was cut off, if there is one, since the clock depends on it.

        Of the `observers` of the present call, only a recorder follows that other call.
        """
        if call := self._unfinished:
            recorders = [observer for observer in observers if isinstance(observer, Recorder)]
            try:
                finished = await self._serve(call, recorders, is_last_try=True)
            except LimitError:
                if self._unfinished:  # It is not given up, since it was not even tried.
                    raise
                return
            # A query with no time of its own, if it is repeated later, is a new one.
            if call.times and call.times.at:
                self._replies.add_unclaimed(call, finished)

    async def _serve(
        self, call: QueryCall, observers: Sequence[Observer], is_last_try: bool = False
    ) -> FinishedCall:
        """Serve a call, and return what it has changed.

        If it runs into a limit, it stays unfinished, in case that is raised, unless `is_last_try`.
        """
        assert call.times is not None
        queries = call.queries
        batches = self.batches
        asked_at = call.times.on_the_clock(len(queries), self._now)
        queue = QueryQueue(asked_at, self._free_at)
        wanted = await self._pages_wanted(queries)
        # `off_loop` calls a function, in a thread if there are many pages.
        new = await off_loop(len(wanted.pages), batches.new_pages, queries, wanted, observers)
        await self._replay_arrival_if_observed(observers)
        shipments = ReceivedShipments(self._timetable, self._resupplied_at)
        if len(new.pages):
            batches.reader.check_available()
            batches.check_can_follow(new.pages, observers)
            if not self._unfinished:  # One that has begun must be served as far as it came before.
                self._check_reads(new, shipments, starts_at=max(asked_at[0], self._free_at))
                await self._check_channel_serves(new.pages)
                self._log.store_begun(call)
            self._unfinished = dataclasses.replace(call, progress=None)
        resupply = functools.partial(self._links.resupply, self.id)
        serving = Serving(
            batches,
            self._page_ages,
            shipments,
            queue,
            new,
            resupply,
            observers,
            call.report_progress,
        )

        def changes_so_far(**served: NDArray[np.void]) -> FinishedCall:
            """All that the call has changed so far. `served` is given only once it is complete."""
            now = queue.free_at if queries else self._now
            resupplied_at = shipments.resupplied_at[len(self._resupplied_at) :]
            return FinishedCall(
                call.request_id, now, queue.free_at, serving.stretches, resupplied_at, **served
            )

        try:
            served = await serving.run()
            return self._finish(changes_so_far(served=served))
        except BaseException as error:
            # After bad input or a fault in a user's reader, serving the call again would fail in
            # the same way, and so block every later call. It is therefore logged as finished where
            # it failed. Any other failure may pass, and leaves the call unfinished.
            is_lasting = isinstance(error, InputError | UserFunctionError)
            if isinstance(error, LimitError):
                is_lasting = is_last_try
            try:
                if is_lasting:
                    self._finish(self._unless_nothing_was_spent(changes_so_far()))
            finally:
                self._recall_finished_calls()
            raise

    def _check_reads(self, new: NewPages, shipments: ReceivedShipments, starts_at: float) -> None:
        """Refuse new pages that need more reads than Bob can have, once the stale ones are gone."""
        budget = self.batches.budget
        needed = self.batches.reader.reads_needed(new.pages)
        stale: Ints | int = 0
        if shipments.is_replaced_when_stale:
            first_fresh_read = shipments.first_fresh_read(starts_at, measuring=0)
            stale = np.maximum(first_fresh_read - budget.next_reads, 0)
        budget.check(needed, new.asking, reserved=stale)

    def _unless_nothing_was_spent(self, failed: FinishedCall) -> FinishedCall:
        """The changes of a failed call. One that has used no copies leaves the clock as it was."""
        if failed.stretches or failed.resupplied_at:
            return failed
        return FinishedCall(failed.request_id, self._now, self._free_at)

    def _finish(self, call: FinishedCall) -> FinishedCall:
        """Log a call as finished, let it move the clock, and return it without its stretches."""
        self._log.store_finished(self._calls_finished, call, self._replies.forgotten)
        self._replies.forgotten.clear()
        self._stretches += call.stretches
        self._resupplied_at += call.resupplied_at
        reply = dataclasses.replace(call, stretches=())
        self._move_clock(self._calls_finished, reply)
        self._unfinished = None
        return reply

    def _move_clock(self, number: int, reply: FinishedCall) -> None:
        """Take over the times of the finished call with this number, and keep its reply."""
        self._replies.add(number, reply)
        self._now = reply.now
        self._free_at = reply.free_at
        self._calls_finished = number + 1

    def _recall_finished_calls(self) -> None:
        """Rebuild Bob's memory and budget from the finished calls alone, without measuring."""
        batches = self._new_batches()
        page_ages = PageAges(self.agreement.layout)
        for stretch in self._stretches:
            batch = stretch.batch
            batches.budget.throw_away_before(stretch.first_fresh_read)
            batches.begin(batch.data_pages)
            batches.finish(batch.data_pages, batch.result, batch.taken)
            page_ages.store(batch.data_pages, stretch.ages)
        # Another thread may be giving an earlier call's answers, and must never find these empty.
        self.batches = batches
        self._page_ages = page_ages

    def _answers(self, queries: Sequence[Query], call: FinishedCall) -> Iterator[Answer]:
        """The answers of a finished call, each with its times, its cost and its age."""
        clock = self._timetable.clock
        for query, served in zip(queries, call.served.tolist(), strict=True):
            asked_at, started_at, answered_at, copies, steps = served
            age = self._page_ages.behind(query) if clock.copies_age else None
            yield self.batches.answer(
                query,
                copies,
                steps,
                seconds=answered_at - asked_at,
                asked_at=asked_at,
                started_at=started_at,
                answered_at=answered_at,
                age=age,
                stale=clock.is_stale(age, answered_at),
            )

    async def _identify_if_on_arrival(self) -> None:
        """If Bob measures on arrival, identify every state, unless that has been done."""
        if self._timetable.clock.on_arrival and not self._calls_finished:
            self._finish(await identify_on_arrival(self._new_batches(), self._timetable))
            self._recall_finished_calls()

    async def _replay_arrival_if_observed(self, observers: Sequence[Observer]) -> None:
        """Show any observers of the first queries what Bob measured on arrival."""
        is_first = self._timetable.clock.on_arrival and not self.batches.memory.known.any()
        if is_first and observers:
            await replay_arrival(self._new_batches(), self._timetable, observers)
