"""Bob's side of one protocol session, as his service and the user's own process call it."""

import asyncio
import contextlib
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Iterable, Iterator, Sequence
from typing import NamedTuple

from cqrac.bob.batches import Batches
from cqrac.bob.links import Links
from cqrac.bob.memory import check_room
from cqrac.common.code.agreement import Agreement, Ledger
from cqrac.common.code.clock import QueryTimes
from cqrac.common.code.queries import Query, bits_asked, pages_wanted
from cqrac.common.devices.bill_forecast import bill_for_pages
from cqrac.common.devices.billing import Booking
from cqrac.common.errors import LimitError, StorageError, UnknownSessionError
from cqrac.common.numerics.arrays import Ints
from cqrac.common.physics.measurement import Copies
from cqrac.common.reading.answers import ShipmentStatus, TracedAnswer, TrialBatch
from cqrac.common.reading.recorder import Recorder
from cqrac.common.runtime.background import off_loop
from cqrac.common.runtime.turns import turn

_SMALL_READS_AT_ONCE = 64  # They mostly wait for round trips, which may be long.


class Answered(NamedTuple):
    """What Bob gives for some queries.

    Attributes:
        answers: Each answer, paired with the trace of one of its bits, or with None.
        resupplied_at: With the clock, when he asked for each resupply that they needed.
    """

    answers: Iterator[TracedAnswer]
    resupplied_at: Sequence[float] = ()


class Receiver(ABC):
    """Bob's side of one protocol session, which answers queries by measuring copies.

    There are two kinds: `UntimedReceiver`, and `TimedReceiver` for an agreement with a clock.

    Attributes:
        batches: All that he has read, with his reader and his budget.
    """

    def __init__(
        self, session_id: str, agreement: Agreement, classical_bits: int, links: Links, is_new: bool
    ) -> None:
        """Begin a protocol session that `is_new`, or else resume one after a restart.

        `classical_bits` is the size of the agreement as it came to Bob, for the ledger.
        """
        self.id = session_id
        self.agreement = agreement
        self._classical_bits = classical_bits
        self._links = links
        self.batches = self._new_batches()
        if is_new:
            self.batches.reader.check_room()  # Refuses an agreement too large for the memory.
        self._acknowledged = 0  # The batches that the channel has been told are finished.
        self._ledger: Ledger | None = None
        self._booking: Booking | None = None
        self._lock = asyncio.Lock()

    @property
    def now(self) -> float | None:
        """The time on the simulated clock, or None if that is off."""
        return None

    @property
    @abstractmethod
    def _batches_done_with(self) -> int:
        """How many of his batches Bob will never replay, even if he crashes now."""

    async def get_ready(self) -> None:
        """Do whatever need not wait for a query, such as loading the reader's kernels."""
        await asyncio.to_thread(self.batches.reader.warm_up)

    def forget_replies(self, request_ids: Iterable[str]) -> None:  # noqa: B027
        """Forget the replies to these calls, which have arrived. Without a clock none are kept."""

    async def status(self) -> ShipmentStatus:
        """The ledger, the states identified so far, the time, and any booking of a device.

        If the channel has lost the shipment, the last ledger stands, so that Bob can still answer.
        If he has no earlier ledger, the channel's error is raised.
        """
        try:
            copies = await self._count_and_acknowledge()
            self._ledger = self.agreement.ledger(self._classical_bits, copies)
            self._booking = copies.booking
        except UnknownSessionError:
            if self._ledger is None:
                raise
        return ShipmentStatus(self._ledger, self.batches.reader.identified, self.now, self._booking)

    async def _count_and_acknowledge(self) -> Copies:
        """Ask the channel for its counts, and acknowledge any further batches in the same call."""
        if (done_with := self._batches_done_with) > self._acknowledged:
            with contextlib.suppress(StorageError):  # Its disk is full. The next call tries again.
                copies = await self._links.acknowledge(self.id, done_with)
                self._acknowledged = done_with
                return copies
        return await self._links.count(self.id)

    def _new_batches(self) -> Batches:
        """Batches for this protocol session, of which none has been read."""
        return Batches(self.id, self.agreement, self._links, self._turn)

    @contextlib.asynccontextmanager
    async def _turn(self, pages: int) -> AsyncIterator[None]:
        """Wait for the turn to read so many pages, among all of Bob's protocol sessions.

        Reading from a device takes no turn, since it may spend hours in the device's own queue.
        """
        if self._ledger is None:  # Only the channel knows whether there is a device.
            await self.status()
        if self._booking:
            yield
            return
        agreement = self.agreement
        layout = self.agreement.layout
        parities = pages * layout.ordering.members * agreement.states // layout.blocks
        async with turn(f"reading by {agreement.reader}", parities, _SMALL_READS_AT_ONCE):
            yield

    async def _pages_wanted(self, queries: Sequence[Query]) -> tuple[Ints, Ints]:
        """What `pages_wanted` finds for these queries, unless they are too large for the memory."""
        layout = self.agreement.layout
        check_room(queries, layout)
        return await off_loop(bits_asked(queries), pages_wanted, queries, layout)

    async def _check_shots(self, pages: Ints) -> None:
        """Refuse new pages that are forecast to take more of a device's shots than its cap leaves.

        The channel would stop them part of the way, and that batch would then block smaller ones.
        """
        may_have_a_device = self._booking is not None or self._ledger is None  # As after a restart.
        if may_have_a_device and (booking := (await self.status()).booking):
            reader = type(self.batches.reader)
            known = self.batches.memory.known
            forecast = bill_for_pages(reader, self.agreement, booking, pages, known)
            if problem := booking.over_the_cap("answering this", forecast.shots):
                raise LimitError(problem)

    @abstractmethod
    async def query(
        self,
        queries: Sequence[Query],
        trace: bool,
        recorder: Recorder | None,
        times: QueryTimes,
        request_id: str,
    ) -> Answered:
        """Answer some queries, or refuse them all before any copy is spent.

        They are refused if they need more reads than Bob has left, and no resupply is allowed, or
        if their outcomes might not fit in the `recorder`. With `trace`, the first few queries that
        need a new page get one. With the clock, they arrive at these `times`, and a repeat of the
        same `request_id`, unless that is empty, gets the same answers.

        If the call fails later on, whatever Bob has read for it stays read and paid for.
        """

    @abstractmethod
    async def wait(self, seconds: float, request_id: str) -> float:
        """Let so much time pass, unless this repeats a `request_id`, and return the time."""

    @abstractmethod
    def trials(self, numbers: range, seed: int) -> AsyncIterator[TrialBatch]:
        """Run the trials with these numbers, in batches of trials. `seed` picks their pages."""
