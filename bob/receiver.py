"""`Receiver`, the base class of Bob's side of one protocol session.

A protocol session is one encoding of Alice's data, with its copies and all the queries on it. A
receiver answers those queries, runs trials of the success, and reports the account of the copies
(the *ledger*). Bob's gRPC service calls it, or else the user's own process does.

Bob reads bits in *batches* of *pages*, where a page is a group of bits that are read from the same
copies. The channel keeps the outcomes of each batch, so that he can replay the batch after a crash,
until he *acknowledges* that he is done with it.
"""

import asyncio
import contextlib
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Iterable, Iterator, Sequence
from typing import NamedTuple

from cqrac.bob.batches import Batches
from cqrac.bob.links import Links
from cqrac.bob.memory import check_room
from cqrac.bob.sharing.device_pacing import pacing_for
from cqrac.bob.sharing.pacing import Pacing
from cqrac.bob.trials import TrialReader
from cqrac.common.code.agreement import Agreement
from cqrac.common.code.queries import Query, WantedPages, bits_asked, pages_wanted
from cqrac.common.errors import StorageError, UnknownSessionError
from cqrac.common.numerics.arrays import Ints
from cqrac.common.physics.measurement import Copies
from cqrac.common.reading.answers import Answer, ShipmentStatus, TrialBatch
from cqrac.common.reading.query_call import Observed, QueryCall
from cqrac.common.runtime.background import off_loop


class Answered(NamedTuple):
    """What Bob gives for one call: an answer to each query, and whatever else was asked for."""

    answers: Iterator[Answer]
    observed: Observed


class Receiver(ABC):
    """Bob's side of one protocol session, which answers queries by measuring copies.

    There are two kinds: `UntimedReceiver`, and `TimedReceiver` for an agreement with a clock.

    Attributes:
        batches: All that he has read, with his reader and his budget.
    """

    def __init__(
        self, session_id: str, agreement: Agreement, classical_bits: int, links: Links
    ) -> None:
        """Begin with nothing read. `classical_bits` is the agreement's size, for the ledger."""
        self.id = session_id
        self.agreement = agreement
        self._classical_bits = classical_bits
        self._links = links
        self.batches = self._new_batches()
        self._trial_reader = TrialReader(session_id, agreement, classical_bits, links, self._turn)
        self._acknowledged = 0  # The batches that the channel has been told are finished.
        self._copies: Copies | None = None  # The channel's latest count.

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

    @abstractmethod
    def forget_replies(self, request_ids: Iterable[str]) -> None:
        """Forget what was kept for a retry of these calls, whose replies have arrived."""

    async def status(self) -> ShipmentStatus:
        """The ledger, the states identified so far, and the time.

        If the channel has lost the shipment, its last count stands, so that Bob can still answer.
        If he has no earlier count, the channel's error is raised.
        """
        try:
            self._copies = await self._count_and_acknowledge()
        except UnknownSessionError:
            if self._copies is None:
                raise
        ledger = self.agreement.ledger(self._classical_bits, self._copies)
        return ShipmentStatus(ledger, self._copies, self.batches.reader.identified, self.now)

    async def _count_and_acknowledge(self) -> Copies:
        """Ask the channel for its counts, and acknowledge any further batches in the same call."""
        done_with = self._batches_done_with
        if done_with > self._acknowledged:
            with contextlib.suppress(StorageError):  # Its disk is full. The next call tries again.
                copies = await self._links.acknowledge(self.id, done_with)
                self._acknowledged = done_with
                return copies
        return await self._links.count(self.id)

    def _new_batches(self) -> Batches:
        """Batches for this protocol session, of which none has been read."""
        return Batches(self.id, self.agreement, self._links, self._turn)

    async def _pacing(self) -> Pacing:
        """The rules for the size and the turn of a batch, which differ on a quantum device."""
        copies = self._copies or (await self.status()).copies
        return pacing_for(self.agreement, copies, self.status)

    @contextlib.asynccontextmanager
    async def _turn(self, pages: int) -> AsyncIterator[None]:
        """Wait for the turn to read so many pages, among all of Bob's protocol sessions."""
        pacing = await self._pacing()
        async with pacing.turn(pages):
            yield

    async def _pages_wanted(self, queries: Sequence[Query]) -> WantedPages:
        """The pages that hold these queries' bits. It refuses queries too large for the memory."""
        layout = self.agreement.layout
        check_room(queries, layout)
        return await off_loop(bits_asked(queries), pages_wanted, queries, layout)

    async def _check_channel_serves(self, pages: Ints) -> None:
        """Refuse new pages if the channel would stop midway, as at a device's cap on shots."""
        pacing = await self._pacing()
        await pacing.check(pages, self.batches.memory.known)

    @abstractmethod
    def restore(self) -> None:
        """After a restart, take up all that the log holds, without measuring."""

    @abstractmethod
    async def query(self, call: QueryCall) -> Answered:
        """Answer the queries of a call, or refuse them all before any copy is spent.

        They are refused if they need more reads than Bob has left, and no resupply is allowed.
        If the call fails later on, whatever Bob has read for it stays read and paid for.
        """

    @abstractmethod
    async def wait(self, seconds: float, request_id: str) -> float:
        """Let so much time pass, unless this repeats a `request_id`, and return the time."""

    @abstractmethod
    def trials(self, numbers: range, seed: int) -> AsyncIterator[TrialBatch]:
        """Run the trials with these numbers, in batches of trials. `seed` picks their pages."""
