"""An open protocol session, as its user sees it."""

import dataclasses
import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from cqrac.alice.session_request import Progress
from cqrac.alice.shipping import Opened
from cqrac.common import caps
from cqrac.common.checks import check_whole
from cqrac.common.code.agreement import Agreement, Ledger
from cqrac.common.code.data import Data
from cqrac.common.code.queries import parse_batch
from cqrac.common.configuration.choices import Choices
from cqrac.common.errors import InputError, UnknownSessionError
from cqrac.common.physics.noise import summary_of
from cqrac.common.physics.states import parameters
from cqrac.common.reading.answers import ShipmentStatus
from cqrac.session.device_time import seconds_for_queries, seconds_for_trials, warn_if_long
from cqrac.session.explaining.page import Details
from cqrac.session.results.checking import Answer, AnswerChecker, Answers
from cqrac.session.results.estimates import Estimate
from cqrac.session.results.report import Report, Terms, terms_of
from cqrac.session.transports.remote import BobPort
from cqrac.session.trials import TrialRunner, TrialTotals


@dataclass(frozen=True)
class Origin:
    """What the user who opened a protocol session knows, and Bob does not."""

    data: Data
    choices: Choices
    opened: Opened


class AsyncSession:
    """An open protocol session. Get one from `alaunch` or from an `AsyncLab`."""

    def __init__(
        self,
        bob: BobPort,
        agreement: Agreement,
        standing: ShipmentStatus,
        origin: Origin | None,
        first_trial: int = 0,
    ) -> None:
        self._bob, self._agreement, self._standing, self._origin = bob, agreement, standing, origin
        self._checker = AnswerChecker(agreement, origin.data if origin else None)
        self._answers: list[Answer] = []
        self._details = Details(_first_state(origin))
        self._trials: TrialRunner | None = None
        if origin:
            self._trials = TrialRunner(bob, agreement, origin.data, origin.choices, first_trial)
        self._calibration = origin.choices.calibration if origin else None
        self._seconds, self._copies, self._lost = 0.0, 0, 0

    @property
    def id(self) -> str:
        return self._bob.session_id

    @property
    def agreement(self) -> Terms:
        return terms_of(self._agreement)

    @property
    def ledger(self) -> Ledger:
        """As of the last query. Trials use shipments of their own, and leave it unchanged."""
        return self._standing.ledger

    async def query(self, queries: str | Iterable[str], *, trace: bool = False) -> list[Answer]:
        """Answer queries such as "bit 17", "bits 0:40", "bytes 64:96" or "record 3".

        They are planned as one batch. If it exceeds the read budget, no copy is spent.
        """
        self._check_open()
        asked = parse_batch(queries, self._agreement.layout)
        if self._calibration:
            warn_if_long(seconds_for_queries(self._agreement, self._calibration, asked))
        started = time.perf_counter()
        replies, standing = await self._bob.query([query.text for query in asked], trace)
        self._seconds += time.perf_counter() - started
        self._lost += max(standing.ledger.copies_lost - self.ledger.copies_lost, 0)
        self._standing = standing
        answers = [self._checker.answer(*pair) for pair in zip(asked, replies, strict=True)]
        self._copies += sum(answer.copies for answer in answers)
        self._answers += answers
        for reply, answer in zip(replies, answers, strict=True):
            if reply.trace and not self._details.traced:
                traced = reply.trace, int(answer.bits[reply.trace.bit - reply.first_bit])
                self._details = dataclasses.replace(self._details, traced=traced)
        return Answers(answers)

    async def read_bit(self, index: int) -> int:
        return int((await self.query(f"bit {index}"))[0].bits)

    async def read_bits(self, start: int, stop: int) -> str:
        """Bits from `start` up to, but not including, `stop`, as "0110…"."""
        return (await self.query(f"bits {start}:{stop}"))[0].bits

    async def read_bytes(self, start: int, stop: int) -> bytes:
        """Bytes from `start` up to, but not including, `stop`."""
        return (await self.query(f"bytes {start}:{stop}"))[0].content or b""

    async def read_record(self, index: int) -> bytes:
        """One record. A line comes without its padding."""
        return (await self.query(f"record {index}"))[0].content or b""

    async def trials(self, count: int, *, progress: Progress | None = None) -> Estimate:
        """Measure the success per bit. Each trial reads a random page from fresh copies."""
        self._check_open()
        count = check_whole("the number of trials", count, 1, caps.TRIALS)
        if self._trials is None:
            raise InputError(
                "trials are checked against the data, so only its opener can run them."
            )
        if self._calibration:
            warn_if_long(seconds_for_trials(self._agreement, self._calibration, count))
        started = time.perf_counter()
        try:
            return await self._trials.run(count, progress)
        finally:
            self._seconds += time.perf_counter() - started

    def report(self) -> Report:
        """Everything so far. If there were only trials, the ledger is that of the first."""
        trials = self._trials.totals if self._trials else TrialTotals(0)
        ledger = self.ledger if self._answers else trials.first_ledger or self.ledger
        naming = self._standing.naming + trials.naming
        report = Report(
            self.agreement,
            ledger,
            self._agreement.bounds(ledger.qubits_sent),
            measured=trials.estimate if trials.estimate.trials else self._checker.estimate(),
            query_seconds=self._seconds or None,
            copies_spent=self._copies + trials.copies_spent,
            answers=tuple(self._answers),
            copies_lost=self._lost + trials.copies_lost,
            states_named=naming.named,
            states_unsettled=naming.unsettled,
            trials=trials.estimate.trials,
            _details=self._details,
        )
        if self._origin is None:
            return report
        opened = self._origin.opened
        return dataclasses.replace(
            report,
            encoded=opened.encoded_success,
            single=opened.single_success,
            backend=opened.backend,
            device=self._origin.choices.settings.device,
            calibration=self._calibration,
            noise=summary_of(self._origin.choices.noise),
            channel_seed=self._origin.choices.seed,
            encode_seconds=opened.encode_seconds or None,
        )

    async def close(self) -> None:
        """End the protocol session, which destroys the copies that are left."""
        if not self._bob.closed:
            await self._bob.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()

    def _check_open(self) -> None:
        if self._bob.closed:
            raise UnknownSessionError("this protocol session is closed. Launch or open a new one.")


def _first_state(origin: Origin | None) -> tuple[list[int], list[int]] | None:
    if origin is None or origin.opened.first_state is None:
        return None
    alpha, beta = parameters(np.array(origin.opened.first_state), origin.choices.qubits)
    return alpha.tolist(), beta.tolist()


def agreement_of(session: AsyncSession) -> Agreement:
    """The whole agreement, for cqrac's own modules. Users get its `Terms`."""
    return session._agreement  # noqa: SLF001
