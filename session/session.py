"""An open protocol session, as its user sees it."""

import asyncio
import dataclasses
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from cqrac.common import caps, messages
from cqrac.common.agreement import Ledger
from cqrac.common.arrays import Bits, bit_string, unpack_bits
from cqrac.common.data import Data
from cqrac.common.errors import InputError
from cqrac.common.noise import as_noise
from cqrac.common.queries import Query, parse_batch
from cqrac.common.settings import Settings, check_whole
from cqrac.proto import cqrac_bob_pb2 as pb
from cqrac.proto.cqrac_alice_pb2 import Opened
from cqrac.session.estimates import Estimate
from cqrac.session.ports import BobPort
from cqrac.session.results import Answer, Answers, Report, Terms, terms_of
from cqrac.session.traces import format_trace

Progress = Callable[[float], None]
_TRIALS_AT_ONCE = 4


@dataclass(frozen=True)
class Origin:
    """What the user who opened a protocol session knows, and Bob does not."""

    data: Data
    settings: Settings
    opened: Opened


class AsyncSession:
    """An open protocol session. Get one from `alaunch` or from an `AsyncLab`."""

    def __init__(
        self, bob: BobPort, description: pb.Description, origin: Origin | None, first_trial: int = 0
    ) -> None:
        self._bob, self._id, self._origin = bob, description.session_id, origin
        self._agreement = messages.read_agreement(description.agreement)
        self._ledger = messages.read_ledger(description.ledger)
        self._trial_ledger: Ledger | None = None
        self._answers: list[Answer] = []
        self._from_trials, self._trials_begun = Estimate(), first_trial
        self._verdicts: Bits | None = None  # By data bit: 0 unread, 1 wrong, 2 right.
        self._seconds, self._copies = 0.0, 0
        self._closed = False

    @property
    def id(self) -> str:
        return self._id

    @property
    def agreement(self) -> Terms:
        return terms_of(self._agreement)

    @property
    def ledger(self) -> Ledger:
        """As of the last query. Trials use shipments of their own, and leave it unchanged."""
        return self._ledger

    async def query(self, queries: str | Iterable[str], *, trace: bool = False) -> list[Answer]:
        """Answer queries such as "bit 17", "bits 0:40", "bytes 64:96" or "record 3".

        They are planned as one batch. If it passes the read budget, no copy is spent.
        """
        self._check_open()
        asked = parse_batch(queries, self._agreement.layout)
        started = time.perf_counter()
        reply = await self._bob.query([query.text for query in asked], trace)
        self._seconds += time.perf_counter() - started
        self._ledger = messages.read_ledger(reply.ledger)
        answers = [self._answer(*pair) for pair in zip(asked, reply.answers, strict=True)]
        self._copies += sum(answer.copies for answer in answers)
        self._answers += answers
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
        """Measure the success per bit. Each trial reads a random page from a fresh shipment."""
        self._check_open()
        check_whole("the number of trials", count, 1, caps.TRIALS)
        if self._origin is None:
            raise InputError(
                "trials are checked against the data, so only its opener can run them."
            )
        data, seed, first = self._origin.data, self._origin.settings.seed or 0, self._trials_begun
        self._trials_begun += count
        numbers = iter(range(count))
        right, checked = np.zeros((2, count), np.int64)

        async def run_some() -> None:
            for number in numbers:
                reply = await self._bob.trial(first + number, seed)
                truth = data.take(reply.first_bit + np.arange(reply.bit_count))
                right[number] = (unpack_bits(reply.bits, reply.bit_count) == truth).sum()
                checked[number] = reply.bit_count
                self._copies += reply.ledger.copies.measured + reply.ledger.copies.lost
                if number == 0 and self._trial_ledger is None:
                    self._trial_ledger = messages.read_ledger(reply.ledger)
                if progress:
                    progress(max(number + 1 - _TRIALS_AT_ONCE, 0) / count)

        started = time.perf_counter()
        runners = [asyncio.create_task(run_some()) for _ in range(_TRIALS_AT_ONCE)]
        try:
            await asyncio.gather(*runners)
        finally:
            for runner in runners:
                runner.cancel()
            await asyncio.gather(*runners, return_exceptions=True)
        self._seconds += time.perf_counter() - started
        estimate = Estimate.of(right, checked)
        self._from_trials += estimate
        return estimate

    def report(self) -> Report:
        """Everything so far. If there were only trials, the ledger is that of the first."""
        ledger = self._ledger if self._answers else self._trial_ledger or self._ledger
        report = Report(
            self.agreement,
            ledger,
            self._agreement.bounds(ledger.qubits_sent),
            measured=self._from_trials if self._from_trials.trials else self._from_answers(),
            query_seconds=self._seconds or None,
            copies_spent=self._copies,
            answers=tuple(self._answers),
        )
        if self._origin is None:
            return report
        opened = self._origin.opened
        return dataclasses.replace(
            report,
            encoded=opened.encoded_success,
            single=opened.single_success,
            backend=opened.backend,
            noise=as_noise(self._origin.settings.noise).levels,
            channel_seed=self._origin.settings.seed,
            encode_seconds=opened.encode_seconds or None,
        )

    async def close(self) -> None:
        """End the protocol session, which destroys the copies that are left."""
        if not self._closed:
            await self._bob.close()
            self._closed = True

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()

    def _check_open(self) -> None:
        if self._closed:
            raise InputError("this protocol session is closed. Launch or open a new one.")

    def _answer(self, query: Query, message: pb.Answer) -> Answer:
        bits, right = unpack_bits(message.bits, message.bit_count), None
        if self._origin:
            if self._verdicts is None:
                layout = self._agreement.layout
                self._verdicts = np.zeros(layout.data_pages * layout.page_bits, np.uint8)
            matches = bits == self._origin.data.take(np.arange(query.start, query.stop))
            self._verdicts[query.start : query.stop] = 1 + matches
            right = bool(matches.all())
        return Answer(
            query.text,
            bit_string(bits),
            query.content(message.bits),
            message.text if message.HasField("text") else None,
            right,
            message.copies,
            message.steps,
            message.seconds,
            message.margin,
            format_trace(message.trace) if message.HasField("trace") else None,
        )

    def _from_answers(self) -> Estimate | None:
        """A bit counts once however often it was asked for, and each page is one trial."""
        if self._verdicts is None:
            return None
        pages = self._verdicts.reshape(-1, self._agreement.layout.page_bits)
        pages = pages[pages.any(axis=1)]
        return Estimate.of((pages == 2).sum(axis=1), (pages > 0).sum(axis=1))
