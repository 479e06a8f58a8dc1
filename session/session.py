"""`AsyncSession`, through which asyncio code queries an open protocol session and runs trials.

It hands the queries on to Bob. If the user has the data, it also checks his answers against it.
Everything optional, such as the clock or a device's bill, is left to the session's `observers`.
"""

import contextlib
import dataclasses
import time
from collections.abc import Iterable
from typing import Any, TypeVar

from cqrac.alice.sender import Receipt
from cqrac.alice.session_request import Progress, SessionRequest, check_progress
from cqrac.common import caps
from cqrac.common.code.agreement import Agreement, Ledger, Terms
from cqrac.common.code.clock import QueryTimes
from cqrac.common.code.queries import check_room_for_answers, parse_batch
from cqrac.common.configuration.settings import check_setting
from cqrac.common.errors import InputError, warn
from cqrac.common.reading.answers import Answer, AnswerTable, ShipmentStatus, TrialBatch
from cqrac.common.reading.query_call import QueryCall
from cqrac.common.runtime.traffic import Traffic
from cqrac.common.time_spans import TimeSpan, as_seconds
from cqrac.session.connection import Connection
from cqrac.session.explaining.page import WebPageDetails
from cqrac.session.observers.attach import observers_for_session
from cqrac.session.observers.observer import AnsweredCall, SessionObserver
from cqrac.session.observers.recording import Recording
from cqrac.session.observers.trace_texts import TraceTexts
from cqrac.session.results.answer_checks import AnswerChecker
from cqrac.session.results.estimates import Estimate
from cqrac.session.results.limit_check import LimitCheck
from cqrac.session.results.measurements import Measurements
from cqrac.session.results.report import Report, with_receipt
from cqrac.session.transports.interface import QueryResult, Transport
from cqrac.session.trials import TrialRunner, TrialTotals
from cqrac.session.workloads.loading import Workload, load_workload
from cqrac.session.workloads.query_times import Timing
from cqrac.session.workloads.result_files import WorkloadResult, result_of

ObserverKind = TypeVar("ObserverKind", bound=SessionObserver)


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
        self._connection = Connection(transport, session_id, status, traffic)
        self._agreement = agreement
        self._request = request
        self._receipt = receipt
        self._answers: list[Answer] = []
        self._seconds = 0.0  # The time that all queries and trials have taken.
        self._checker: AnswerChecker | None = None
        self._trials: TrialRunner | None = None
        self._limit_check: LimitCheck | None = None
        if request:
            self._checker = AnswerChecker(agreement, request.data)
            self._trials = TrialRunner(self._connection.trials, agreement, request, first_trial)
            self._limit_check = LimitCheck(request.data, request.choices)
        self._observers = observers_for_session(
            self._connection,
            agreement,
            request.choices if request else None,
            self._trials,
            self._check_answers_against_limits,
            record,
        )

    @property
    def id(self) -> str:
        """The protocol session's id, by which `AsyncLab.session` can join it."""
        return self._connection.session_id

    @property
    def agreement(self) -> Terms:
        """The terms that Alice and Bob have agreed, such as n, T and the ordering."""
        return self._agreement.terms

    @property
    def ledger(self) -> Ledger:
        """The account of m, k and every copy, as of the last query.

        Trials use shipments of their own, and leave it unchanged.
        """
        return self._connection.status.ledger

    @property
    def now(self) -> float | None:
        """The time on the simulated clock as of the last query or wait, or None if it is off.

        Other clients may have moved the clock since. `await wait(0)` brings this up to date.
        """
        return self._connection.status.now

    async def wait(self, seconds: TimeSpan) -> None:
        """Let so many seconds pass on the simulated clock, in which Bob's copies age."""
        self._connection.check_open()
        await self._connection.wait(Timing(self.now).checked_wait(seconds))

    async def query(self, queries: str | Iterable[str], *, trace: bool = False) -> list[Answer]:
        """Answer queries such as "bit 17", "bytes 64:96" or "record 3", planned as one batch."""
        return await self._answer(queries, trace, times=None)

    async def run_workload(
        self,
        workload: Workload,
        *,
        seed: int | None = None,
        encoding: str | None = None,
        trace: bool = False,
        arrivals: float | None = None,
        wait: TimeSpan | None = None,
        progress: Progress | None = None,
    ) -> list[WorkloadResult]:
        """Answer a workload, and return a row for each query."""
        layout = self._agreement.layout
        if seed is None:
            seed = self._request.choices.seed if self._request else layout.seed
        seed = check_setting("seed", seed)
        check_progress(progress)
        timing = Timing(self.now, arrivals, as_seconds("[[wait]]", wait))
        items = load_workload(workload, layout, seed, encoding, timing)
        timing.check(len(items))
        times = timing.of_queries([item.at for item in items], seed)
        answers = await self._answer([item.query for item in items], trace, times, progress)
        if progress:
            progress(1.0)
        return AnswerTable(map(result_of, items, answers))

    def measurements(self) -> Measurements:
        """Every outcome that Bob has measured for the queries so far, as `Session` gives them."""
        recording = self._observer(Recording)
        if recording is None:
            raise InputError("no outcomes were recorded. Open the session with record=True.")
        if self._trials and self._trials.totals.estimate.trials and not self._answers:
            warn("only queries are recorded, and trials are not.")
        return recording.table(self.ledger)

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
        self._connection.check_open()
        check_progress(progress)
        count = caps.check_whole("the number of trials", count, 1, caps.TRIALS)
        if self._trials is None:
            raise InputError(
                "trials are checked against the data, so only its opener can run them."
            )
        for observer in self._observers:
            await observer.before_trials(count)
        started = time.perf_counter()
        try:
            estimate = await self._trials.run(count, progress, self._show_batch_of_trials)
        except BaseException as error:
            await self._show_failure(error)
            raise
        finally:
            self._seconds += time.perf_counter() - started
        for observer in self._observers:
            await observer.after_trials(estimate)
        totals = self._trials.totals
        if self._limit_check and totals.first_ledger:
            self._limit_check.check_trials(totals.estimate, self._bounds(totals.first_ledger))
        return estimate

    def report(self) -> Report:
        """Sum up the queries and trials so far."""
        trials = self._trials.totals if self._trials else TrialTotals(next_number=0)
        ledger = self.ledger
        if trials.first_ledger and not self._answers:  # With only trials, show the cost of one.
            ledger = trials.first_ledger
        identified = self._connection.status.identified + trials.identified
        report = Report(
            self.agreement,
            ledger,
            self._agreement.bounds(ledger.qubits_sent),
            measured=trials.estimate if trials.estimate.trials else self._estimate_from_answers(),
            query_seconds=self._seconds or None,
            copies_spent=sum(answer.copies for answer in self._answers) + trials.copies_spent,
            answers=tuple(self._answers),
            copies_lost=self._connection.copies_lost + trials.copies_lost,
            states_named=identified.states,
            states_unsettled=identified.unsettled,
            trials=trials.estimate.trials,
            record_bits=8 * self._agreement.layout.record_bytes,
            traffic=self._connection.traffic,
            _details=WebPageDetails(self._receipt.first_state if self._receipt else None),
        )
        if self._request and self._receipt:
            report = with_receipt(report, self._request.choices, self._receipt, self._agreement)
        for observer in self._observers:
            report = observer.add_to_report(report)
        return report

    async def close(self) -> None:
        """End the protocol session for every client, which destroys the copies that are left."""
        await self._connection.close()

    async def __aexit__(self, *exception: object) -> None:
        if not self._keeps_open:
            await self.close()

    async def _answer(
        self,
        queries: str | Iterable[str],
        trace: bool,
        times: QueryTimes | None,
        progress: Progress | None = None,
    ) -> list[Answer]:
        """Have Bob answer some queries in one call, and check them if the user has the data."""
        self._connection.check_open()
        parsed = tuple(parse_batch(queries, self._agreement.layout))
        call = QueryCall(parsed, trace=trace, times=times, progress=progress)
        check_room_for_answers(call.queries)
        if trace and not self._observer(TraceTexts):
            # This makes a new list, since another task may be going through the old one.
            self._observers = [TraceTexts(self._agreement), *self._observers]
        for observer in self._observers:
            call = observer.before_queries(call)

        answered = self._checked(call, await self._ask_bob(call))
        try:
            for observer in self._observers:
                observer.after_queries(answered)
        finally:  # An observer's warning may be raised as an error, but the answers are paid for.
            self._answers += answered.answers
        return AnswerTable(answered.answers)

    async def _ask_bob(self, call: QueryCall) -> QueryResult:
        """Make a call to Bob, and count the time that it takes."""
        started = time.perf_counter()
        try:
            result = await self._connection.query(call)
        except BaseException as error:
            await self._show_failure(error)
            raise
        self._seconds += time.perf_counter() - started
        return result

    def _checked(self, call: QueryCall, result: QueryResult) -> AnsweredCall:
        """Bob's answers to a call, each marked as right or wrong if the user has the data."""
        if self._checker is None:
            return AnsweredCall(call, result.answers, None, result.observed)
        answers = []
        bits_right = []
        for query, answer in zip(call.queries, result.answers, strict=True):
            count = self._checker.bits_right(query, answer)
            bits_right.append(count)
            answers.append(dataclasses.replace(answer, right=count == len(answer.bits)))
        return AnsweredCall(call, answers, bits_right, result.observed)

    def _observer(self, kind: type[ObserverKind]) -> ObserverKind | None:
        """The observer of this kind, if one is attached."""
        return next((one for one in self._observers if isinstance(one, kind)), None)

    def _show_batch_of_trials(self, batch: TrialBatch) -> None:
        """Show the observers a batch of trials that has come back."""
        for observer in self._observers:
            observer.after_batch_of_trials(batch)

    async def _show_failure(self, error: BaseException) -> None:
        """Show the observers the error in which a call has ended."""
        for observer in self._observers:
            await observer.after_failure(error)

    def _check_answers_against_limits(self) -> None:
        """Warn if more of the answers so far are right than information theory allows."""
        if self._limit_check and (estimate := self._estimate_from_answers()):
            self._limit_check.check_answers(estimate, self._bounds(self.ledger))

    def _estimate_from_answers(self) -> Estimate | None:
        """The success per bit in the answers so far, or None if there are none to check."""
        return self._checker.estimate() if self._checker else None

    def _bounds(self, ledger: Ledger) -> dict[str, Any]:
        """The limits and the other successes to compare with, by name, at a ledger's k."""
        return vars(self._agreement.bounds(ledger.qubits_sent))
