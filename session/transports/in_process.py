"""The three parties' own logic, joined in one process without gRPC.

With the same seed it gives the very outcomes that the three services give.
"""

import asyncio
import contextlib
import functools
import secrets
import time
from collections.abc import AsyncIterator, Callable, Sequence
from typing import TypeVar

from cqrac.alice.sender import News, Receipt, Sender, prepare_sender, ship_first
from cqrac.alice.session_request import SessionRequest
from cqrac.bob.batch_log import BatchLog
from cqrac.bob.receiver import Receiver
from cqrac.channel.device_calibration import calibrate
from cqrac.channel.shipment import Shipment
from cqrac.channel.shipment_log import ShipmentLog
from cqrac.common.background import in_own_thread, off_loop
from cqrac.common.code.agreement import Agreement
from cqrac.common.code.queries import Query
from cqrac.common.configuration.settings import Settings
from cqrac.common.errors import InputError, UnknownSessionError
from cqrac.common.physics.measurement import Copies, Deposit, Measure, Outcomes, Sets, Step
from cqrac.common.reading.answers import ShipmentStatus, TracedAnswer, TrialBatch
from cqrac.common.reading.calibration import Calibration
from cqrac.common.release import VERSION
from cqrac.common.wording import PARTIES
from cqrac.session.transports.interface import Listing, PartyStatus

Item = TypeVar("Item")


class _Parties:
    """The state of the three parties, and their links: it is both `AliceLinks` and Bob's `Links`."""

    def __init__(self, classical_bits: Callable[[Agreement], int]) -> None:
        self._classical_bits = classical_bits
        self.senders: dict[str, Sender] = {}
        self.receivers: dict[str, Receiver] = {}
        self._shipments: dict[str, Shipment] = {}

    async def calibrate(self, settings: Settings) -> Calibration:
        return await asyncio.wrap_future(in_own_thread(lambda: calibrate(settings)))

    async def deposit(self, deposit: Deposit) -> None:
        if deposit.shipment_id not in self._shipments:
            # The first loads the back end, which takes a while.
            shipment = await asyncio.to_thread(Shipment, deposit, ShipmentLog())
            self._shipments[deposit.shipment_id] = shipment
        self._shipments[deposit.shipment_id].add(deposit)

    async def agree(self, session_id: str, agreement: Agreement) -> None:
        size = self._classical_bits(agreement)
        self.receivers[session_id] = Receiver(session_id, agreement, size, self, BatchLog())
        await self.receivers[session_id].warm_up()

    @contextlib.asynccontextmanager
    async def measuring(self, shipment_id: str) -> AsyncIterator[Measure]:
        shipment = _find(self._shipments, shipment_id)
        set_up = functools.lru_cache(maxsize=1)(shipment.set_up)

        async def measure(sets: Sets, step: Step) -> Outcomes:
            await asyncio.sleep(0)  # A chance for other tasks, and to be cancelled.
            _find(self._shipments, shipment_id)  # This fails if it has been discarded meanwhile.
            work = shipment.least_work + sets.lane_count * sets.width
            return await off_loop(work, lambda: shipment.measure(set_up(sets), step))

        yield measure

    async def count(self, shipment_id: str) -> Copies:
        return _find(self._shipments, shipment_id).copies

    async def discard(self, shipment_id: str) -> None:
        """Forget a shipment, and if it is a protocol session's own, that protocol session too."""
        for held in (self._shipments, self.senders, self.receivers):
            held.pop(shipment_id, None)

    async def resupply(self, session_id: str, number: int) -> None:
        await self.deposit(_find(self.senders, session_id).session_deposit(number))

    async def ship_trials(self, session_id: str, numbers: range, shipment_id: str) -> None:
        await self.deposit(_find(self.senders, session_id).trial_deposit(numbers, shipment_id))


class InProcess:
    """A `Transport` whose parties all run in this process. Closing it ends its protocol sessions.

    `classical_bits` gives the size that an agreement would have on the wire, for the ledger.
    """

    def __init__(self, classical_bits: Callable[[Agreement], int]) -> None:
        self._parties, self.closed = _Parties(classical_bits), False
        self._last_used: dict[str, float] = {}  # By open protocol session.

    async def open(self, request: SessionRequest, hear: Callable[[News], None]) -> Receipt:
        """Open a protocol session as Alice's service would."""
        request.check_fits_here()
        session_id, parties = secrets.token_hex(6), self._parties
        async with contextlib.aclosing(prepare_sender(session_id, request, parties)) as events:
            while not isinstance(event := await anext(events), Sender):
                hear(event)
        try:
            await ship_first(event, parties)
        except BaseException:
            await parties.discard(session_id)
            raise
        parties.senders[session_id], self._last_used[session_id] = event, time.monotonic()
        return event.receipt

    async def describe(self, session_id: str) -> tuple[str, Agreement, ShipmentStatus]:
        """A protocol session's id, agreement and status. An empty id means the only open one."""
        receiver = self._use(session_id)
        return receiver.id, receiver.agreement, await receiver.status()

    async def query(
        self, session_id: str, queries: Sequence[Query], trace: bool
    ) -> tuple[list[TracedAnswer], ShipmentStatus]:
        """Bob's answers to a batch of queries, and his shipment's status after them."""
        receiver = self._use(session_id)
        return list(await receiver.query(queries, trace)), await receiver.status()

    async def trials(self, session_id: str, numbers: range, seed: int) -> list[TrialBatch]:
        """The results of the trials with these numbers."""
        return [batch async for batch in self._use(session_id).trials(numbers, seed)]

    async def sessions(self) -> list[Listing]:
        """The protocol sessions that are open."""
        listings = []
        for session_id, last_used in self._last_used.items():
            bob = self._parties.receivers[session_id]
            layout, idle = bob.agreement.layout, time.monotonic() - last_used
            listings.append(
                Listing(session_id, layout.qubits, layout.data_bits, bob.memory.bits_read, idle)
            )
        return listings

    async def close_session(self, session_id: str) -> None:
        """End a protocol session at all three parties."""
        session_id = self._use(session_id).id
        del self._last_used[session_id]
        await self._parties.discard(session_id)

    async def status(self) -> list[PartyStatus]:
        """The health of each party, which is always good."""
        return [PartyStatus(party, "this process", True, (), VERSION) for party in PARTIES]

    async def close(self) -> None:
        """End every protocol session."""
        for session_id in list(self._last_used):
            await self.close_session(session_id)
        self.closed = True

    def _use(self, session_id: str) -> Receiver:
        """Bob's side of a protocol session, which is noted as used now."""
        if not session_id and len(self._last_used) > 1:
            raise InputError(
                f"{len(self._last_used)} protocol sessions are open. Name one by its id."
            )
        receiver = _find(self._parties.receivers, session_id or next(iter(self._last_used), ""))
        self._last_used[receiver.id] = time.monotonic()
        return receiver


def _find(held: dict[str, Item], key: str) -> Item:
    if key not in held:
        raise UnknownSessionError("no such protocol session is open. Open a new one.")
    return held[key]
