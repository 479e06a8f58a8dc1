"""`AsyncSession`, through which asyncio code queries an open protocol session and runs trials.

It hands the queries on to Bob. If the user has the data, it also checks his answers against it.
"""

import asyncio
import contextlib
import dataclasses
import functools
import time
from collections.abc import Iterable
from typing import Any

from cqrac.alice.sender import Receipt
from cqrac.alice.session_request import Progress, SessionRequest, check_progress
from cqrac.common import caps
from cqrac.common.code.agreement import Agreement, Ledger, Terms
from cqrac.common.code.clock import QueryTimes, check_seconds, needs_clock
from cqrac.common.code.queries import Query, check_room_for_answers, parse_batch
from cqrac.common.code.timetable import Timetable
from cqrac.common.configuration.registry import reader_class
from cqrac.common.configuration.settings import check_setting
from cqrac.common.configuration.user_functions import UserFunction
from cqrac.common.devices.billing import Bill
from cqrac.common.errors import CqracError, InputError, PeerError, UnknownSessionError, warn
from cqrac.common.reading.answers import Answer, AnswerTable, ShipmentStatus, TracedAnswer
from cqrac.common.reading.traces import Trace
from cqrac.common.runtime.traffic import Traffic, counting
from cqrac.session.devices.costs import DeviceCosts, warn_if_long
from cqrac.session.explaining.page import WebPageDetails
from cqrac.session.explaining.trace_text import format_trace
from cqrac.session.results.answer_checks import AnswerChecker
from cqrac.session.results.estimates import Estimate
from cqrac.session.results.limit_check import LimitCheck
from cqrac.session.results.measurements import Measurements, Recording
from cqrac.session.results.report import Report, with_booking, with_receipt
from cqrac.session.results.timeline import Timeline
from cqrac.session.transports.interface import Transport
from cqrac.session.trials import TrialRunner, TrialTotals
from cqrac.session.workloads.loading import Workload, load_workload
from cqrac.session.workloads.query_times import check_time_flags, query_times
from cqrac.session.workloads.result_files import WorkloadResult, result_of


class AsyncSession(contextlib.AbstractAsyncContextManager["AsyncSession"]):
    """An open protocol session, for asyncio. Get one from `alaunch` or from an `AsyncLab`.

    Its methods have the arguments, results and errors of those of `Session`.

    Examples:
        >>> import asyncio
        >>> async def two_bits():
        ...     async with cqrac.alaunch(b"A", resupply=True, in_process=True) as session:
        ...         return await asyncio.gather(session.read_bit(0), session.read_bit(1))
        >>> asyncio.run(two_bits())
        [0, 1]
    """

    def __init__(
        self,
        transport: Transport,
        session_id: str,
        agreement: Agreement,
        status: ShipmentStatus,
        traffic: Traffic,
        request: SessionRequest | None = None,
        receipt: Receipt | None = None,
        first_trial: int = 0,
        record: bool = False,
        keep_open: bool = False,
    ) -> None:
        """Join a protocol session that is already open.

        Only the user who opened it has its `request`, which holds the data and the settings, and
        Alice's `receipt`, which says how well she encoded the data. Without those, answers are not
        checked and trials cannot be run. Trials are numbered from `first_trial`. `status` has the
        shipment's ledger, and the count of the states that Bob has identified. `traffic` has what
        it took to open or join the session. With `record`, the outcomes of the queries are kept.
        With `keep_open`, the end of a `with` block does not close the protocol session.
        """
        self._keeps_open = keep_open
        self._transport = transport
        self._id = session_id
        self._is_closed = False
        self._agreement = agreement
        self._status = status
        self._traffic = traffic
        self._timeline = Timeline(Timetable(agreement)) if agreement.clock else None
        self._request = request
        self._receipt = receipt
        self._device_costs = DeviceCosts(agreement, request.choices if request else None)
        self._checker = AnswerChecker(agreement, request.data) if request else None
        run_trials = functools.partial(transport.trials, session_id)
        self._trials = TrialRunner(run_trials, agreement, request, first_trial) if request else None
        self._answers: list[Answer] = []
        # What the report's web page shows beyond the JSON: Alice's first state, and later a trace.
        self._details = WebPageDetails(receipt.first_state if receipt else None)
        self._seconds = 0.0
        self._copies_lost = 0
        self._refreshing: asyncio.Task[None] | None = None
        self._recording = Recording(agreement, status.ledger) if record else None
        self._limit_check = LimitCheck(request.data, request.choices) if request else None

    @property
    def id(self) -> str:
        """The protocol session's id, by which `AsyncLab.session` can join it."""
        return self._id

    @property
    def agreement(self) -> Terms:
        """The terms that Alice and Bob have agreed, such as n, T and the ordering."""
        return self._agreement.terms

    @property
    def ledger(self) -> Ledger:
        """The account of m, k and every copy, as of the last query.

        Trials use shipments of their own, and leave it unchanged.
        """
        return self._status.ledger

    @property
    def now(self) -> float | None:
        """The time on the simulated clock as of the last query or wait, or None if it is off.

        Other clients may have moved the clock since. `await wait(0)` brings this up to date.
        """
        return self._status.now

    async def wait(self, seconds: float) -> None:
        """Let so many seconds pass on the simulated clock, in which Bob's copies age."""
        self._check_open()
        if self._timeline is None:
            raise needs_clock("waiting")
        seconds = check_seconds("the time to wait", seconds)
        with counting(self._traffic if seconds else None):  # Reading the clock is no traffic.
            now = await self._transport.wait(self._id, seconds)
        self._take_status(dataclasses.replace(self._status, now=now))

    async def query(self, queries: str | Iterable[str], *, trace: bool = False) -> list[Answer]:
        """Answer queries such as "bit 17", "bytes 64:96" or "record 3", planned as one batch."""
        return await self._answer(queries, trace, QueryTimes() if self._timeline else None)

    async def run_workload(
        self,
        workload: Workload,
        *,
        seed: int | None = None,
        encoding: str | None = None,
        trace: bool = False,
        arrivals: float | None = None,
        wait: float | None = None,
    ) -> list[WorkloadResult]:
        """Answer a workload, and return a row for each query."""
        layout = self._agreement.layout
        if seed is None:
            seed = self._request.choices.seed if self._request else layout.seed
        seed = check_setting("seed", seed)
        times = None
        items = load_workload(workload, layout, seed, encoding, has_clock=self.now is not None)
        check_time_flags(self.now is not None, arrivals, wait, len(items))
        if self.now is not None:
            times = query_times([item.at for item in items], arrivals, seed, self.now, wait or 0)
        answers = await self._answer([item.query for item in items], trace, times)
        return AnswerTable(map(result_of, items, answers))

    def measurements(self) -> Measurements:
        """Every outcome that Bob has measured for the queries so far, as `Session` gives them."""
        if self._recording is None:
            raise InputError("no outcomes were recorded. Open the session with record=True.")
        if self._trials and self._trials.totals.estimate.trials and not self._answers:
            warn("only queries are recorded, and trials are not.")
        return self._recording.table(self.ledger)

    async def read_bit(self, index: int) -> int:
        """Read one bit of the data, as 0 or 1."""
        return int((await self.query(f"bit {index}"))[0].bits)

    async def read_bits(self, start: int, stop: int) -> str:
        """Read the bits from `start` up to, but not including, `stop`, as "0110…"."""
        return (await self.query(f"bits {start}:{stop}"))[0].bits

    async def read_bytes(self, start: int, stop: int) -> bytes:
        """Read the bytes from `start` up to, but not including, `stop`."""
        return (await self.query(f"bytes {start}:{stop}"))[0].content or b""

    async def read_record(self, index: int) -> bytes:
        """Read one record of the data. A line comes without its padding."""
        return (await self.query(f"record {index}"))[0].content or b""

    async def trials(self, count: int, *, progress: Progress | None = None) -> Estimate:
        """Measure the success per bit in `count` trials, each on a random page of fresh copies.

        Args:
            count: How many trials to run.
            progress: Called with the share of the trials that is done. It may be async.
        """
        self._check_open()
        check_progress(progress)
        count = caps.check_whole("the number of trials", count, 1, caps.TRIALS)
        if self._trials is None:
            raise InputError(
                "trials are checked against the data, so only its opener can run them."
            )
        if self._status.booking:
            await self._refresh_status()
            self._device_costs.check_trials(self._trials.batch_sizes(count), self._status.booking)
        started = time.perf_counter()
        try:
            with counting(self._traffic):
                estimate = await self._trials.run(count, progress)
        except BaseException as error:
            await self._refresh_after(error)
            raise
        finally:
            self._seconds += time.perf_counter() - started
        if self._status.booking:  # Its bill has grown.
            await self._refresh_status()
        totals = self._trials.totals
        if self._timeline and totals.at is not None:
            self._timeline.add_trials(totals.at, totals.oldest, estimate)
        if self._limit_check and totals.first_ledger:
            self._limit_check.check_trials(totals.estimate, self._bounds(totals.first_ledger))
        return estimate

    def report(self) -> Report:
        """Sum up the queries and trials so far."""
        trials = self._trials.totals if self._trials else TrialTotals(next_number=0)
        ledger = self.ledger if self._answers else trials.first_ledger or self.ledger
        identified = self._status.identified + trials.identified
        report = Report(
            self.agreement,
            ledger,
            self._agreement.bounds(ledger.qubits_sent),
            measured=trials.estimate if trials.estimate.trials else self._estimate_from_answers(),
            query_seconds=self._seconds or None,
            copies_spent=sum(answer.copies for answer in self._answers) + trials.copies_spent,
            answers=tuple(self._answers),
            copies_lost=self._copies_lost + trials.copies_lost,
            states_named=identified.states,
            states_unsettled=identified.unsettled,
            trials=trials.estimate.trials,
            record_bits=8 * self._agreement.layout.record_bytes,
            clock=self._timeline.summary(self._answers, self.now) if self._timeline else None,
            traffic=self._traffic.summary(self._transport.has_wire),
            _details=self._details,
        )
        report = with_booking(report, self._status.booking)
        if not (self._request and self._receipt):
            return report
        return with_receipt(report, self._request.choices, self._receipt)

    async def close(self) -> None:
        """End the protocol session for every client, which destroys the copies that are left."""
        if not (self._is_closed or self._transport.closed):
            with contextlib.suppress(UnknownSessionError):
                await self._transport.close_session(self._id)
            self._is_closed = True

    async def __aexit__(self, *exception: object) -> None:
        if not self._keeps_open:
            await self.close()

    def _forecast(self, queries: Iterable[str] = (), trials: int = 0) -> Bill | None:
        """What these queries, or else so many trials, will add to the bill of any device."""
        costs = self._device_costs
        booking = self._status.booking
        if booking is None:
            return None
        if trials and self._trials:
            return costs.of_trials(self._trials.batch_sizes(trials), booking)
        return costs.of_queries(parse_batch(queries, self._agreement.layout), booking)

    def _check_open(self) -> None:
        if self._is_closed or self._transport.closed:
            raise UnknownSessionError("this protocol session is closed. Launch or open a new one.")

    async def _answer(
        self, queries: str | Iterable[str], trace: bool, times: QueryTimes | None
    ) -> list[Answer]:
        """Have Bob answer queries that arrive at these times, or without a clock at none."""
        self._check_open()
        asked = parse_batch(queries, self._agreement.layout)
        check_room_for_answers(asked)
        if booking := self._status.booking:
            warn_if_long(self._device_costs.of_queries(asked, booking))
        started = time.perf_counter()
        answered = await self._ask_bob(asked, trace, times)
        self._seconds += time.perf_counter() - started
        answers = [self._completed(query, *one) for query, one in zip(asked, answered, strict=True)]
        self._answers += answers
        if booking:
            self._device_costs.note_answered(asked)
        if self._timeline:
            self._timeline.warn_if_stale(answers)
        # This check goes through all the data, so it is kept for readers that could have cheated.
        has_users_reader = isinstance(self._agreement.reader, UserFunction)
        if has_users_reader and self._limit_check and (read := self._estimate_from_answers()):
            self._limit_check.check_answers(read, self._bounds(self.ledger))
        return AnswerTable(answers)

    async def _ask_bob(
        self, queries: list[Query], trace: bool, times: QueryTimes | None
    ) -> list[TracedAnswer]:
        """Have Bob answer a batch, and take in his new ledger and any outcomes."""
        room = self._recording.room if self._recording else None
        try:
            with counting(self._traffic):
                result = await self._transport.query(self._id, queries, trace, room, times)
        except BaseException as error:
            await self._refresh_after(error)
            raise
        self._take_status(result.status)
        if self._recording and result.outcomes is not None:
            self._recording.add(result.outcomes)
        if self._timeline:
            self._timeline.resupplied_at += result.resupplied_at
        return result.answers

    async def _refresh_after(self, error: BaseException) -> None:
        """Catch up after a failed call, in which a user's reader or a device may have done work."""
        has_device = self._status.booking is not None
        if isinstance(error, CqracError) and not isinstance(error, PeerError):
            if has_device or isinstance(self._agreement.reader, UserFunction):
                await self._refresh_status()
        elif has_device and isinstance(error, PeerError | asyncio.CancelledError):
            self._refreshing = asyncio.create_task(self._refresh_status())  # This must not wait.

    async def _refresh_status(self) -> None:
        """Ask Bob for his newest status, or keep the last one if he cannot give it."""
        with contextlib.suppress(CqracError):
            self._take_status((await self._transport.describe(self._id))[2])

    def _take_status(self, status: ShipmentStatus) -> None:
        """Keep Bob's newest status, and count the copies that have been lost since the last."""
        self._copies_lost += max(status.ledger.copies_lost - self.ledger.copies_lost, 0)
        self._status = status

    def _estimate_from_answers(self) -> Estimate | None:
        """The success per bit in the answers so far, or None if there are none to check."""
        return self._checker.estimate() if self._checker else None

    def _bounds(self, ledger: Ledger) -> dict[str, Any]:
        """The limits and the other successes to compare with, by name, at a ledger's k."""
        return vars(self._agreement.bounds(ledger.qubits_sent))

    def _completed(self, query: Query, answer: Answer, trace: Trace | None) -> Answer:
        """Bob's answer with what this side adds: whether it is right, and its trace as text."""
        right = text = None
        if self._checker:
            bits_right = self._checker.bits_right(query, answer)
            right = bits_right == len(answer.bits)
            if self._timeline:
                self._timeline.add_answer(answer, bits_right)
        if trace:
            text = format_trace(trace, reader_class(self._agreement.reader).trace_view)
            if not self._details.traced:  # The report's web page shows only the first trace.
                answered_bit = int(answer.bits[trace.bit - query.start])
                self._details = dataclasses.replace(self._details, traced=(trace, answered_bit))
        return dataclasses.replace(answer, right=right, trace=text)
