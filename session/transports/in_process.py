"""The three parties' own logic, joined in one process without gRPC.

With the same seed it gives the very outcomes that the three services give.
"""

import asyncio
import contextlib
import functools
import secrets
import time
from collections.abc import AsyncIterator, Sequence

from cqrac.alice.session_request import Progress, SessionRequest
from cqrac.alice.shipping import Sender
from cqrac.bob.links import Measure
from cqrac.bob.receiver import Receiver
from cqrac.bob.stored_state import SessionLog
from cqrac.channel.shipment import Shipment
from cqrac.channel.stored_state import ShipmentLog
from cqrac.common.background import in_own_thread, off_loop, ticks_until_done
from cqrac.common.errors import InputError, UnknownSessionError
from cqrac.common.physics.measurement import Copies, Deposit, Outcomes, Sets, Step
from cqrac.common.reading.answers import Reply, ShipmentStatus, TrialBatch
from cqrac.common.release import VERSION
from cqrac.common.rpc.access import PARTIES, Credentials
from cqrac.common.rpc.journal import Journal
from cqrac.session.lab import AsyncLab, Listing, PartyStatus
from cqrac.session.planner import calibration_here
from cqrac.session.session import AsyncSession, Origin


class _LocalLinks:
    """Alice and the channel, as Bob sees them."""

    def __init__(self, alice: Sender) -> None:
        self._alice, self._journal = alice, Journal()
        self._shipments: dict[str, Shipment] = {}

    async def deposit(self, deposit: Deposit) -> None:
        if deposit.shipment_id not in self._shipments:
            log = ShipmentLog(self._journal, deposit.shipment_id)
            # The first loads the back end, which takes a while.
            self._shipments[deposit.shipment_id] = await asyncio.to_thread(Shipment, deposit, log)
        self._shipments[deposit.shipment_id].add(deposit)

    @contextlib.asynccontextmanager
    async def measuring(self, shipment_id: str) -> AsyncIterator[Measure]:
        shipment = self._shipments[shipment_id]
        set_up = functools.lru_cache(maxsize=1)(shipment.set_up)

        async def measure(sets: Sets, step: Step) -> Outcomes:
            await asyncio.sleep(0)  # A chance for other tasks, and to be cancelled.
            work = shipment.least_work + sets.lane_count * sets.width
            return await off_loop(work, lambda: shipment.measure(set_up(sets), step))

        yield measure

    async def count(self, shipment_id: str) -> Copies:
        return self._shipments[shipment_id].copies

    async def discard(self, shipment_id: str) -> None:
        self._shipments.pop(shipment_id, None)
        self._journal.drop(shipment_id)

    async def resupply(self, session_id: str, number: int) -> None:
        await self.deposit(self._alice.session_deposit(number))

    async def ship_trials(self, session_id: str, numbers: range, shipment_id: str) -> None:
        await self.deposit(self._alice.trial_deposit(numbers, shipment_id))


class _LocalBob:
    def __init__(self, alice: Sender, links: _LocalLinks) -> None:
        self.session_id, self.closed, self._links = alice.opened.session_id, False, links
        log = SessionLog(Journal(), self.session_id)
        self.receiver = Receiver.agree(alice.agreement, links, log)
        self.last_used = time.monotonic()

    async def query(
        self, queries: Sequence[str], trace: bool
    ) -> tuple[list[Reply], ShipmentStatus]:
        self.last_used = time.monotonic()
        return list(await self.receiver.query(queries, trace)), await self.receiver.standing()

    async def trials(self, numbers: range, seed: int) -> list[TrialBatch]:
        self.last_used = time.monotonic()
        return [batch async for batch in self.receiver.trials(numbers, seed)]

    async def close(self) -> None:
        await self._links.discard(self.session_id)
        self.closed = True


class LocalLab(AsyncLab):
    """A lab whose parties are all in this process. Closing it closes its protocol sessions."""

    def __init__(self) -> None:
        super().__init__({}, Credentials())
        self._bobs: dict[str, _LocalBob] = {}

    async def session(self, session_id: str | None = None) -> AsyncSession:
        bob = self._bob_of(session_id)
        return AsyncSession(bob, bob.receiver.agreement, await bob.receiver.standing(), None)

    async def sessions(self) -> list[Listing]:
        return [
            Listing(
                bob.session_id,
                bob.receiver.agreement.layout.qubits,
                bob.receiver.agreement.layout.data_bits,
                bob.receiver.bits_read,
                idle_seconds=time.monotonic() - bob.last_used,
            )
            for bob in self._open_bobs().values()
        ]

    async def close_session(self, session_id: str) -> None:
        await self._bob_of(session_id).close()

    async def status(self) -> list[PartyStatus]:
        return [PartyStatus(party, "this process", True, (), VERSION) for party in PARTIES]

    async def close(self) -> None:
        for bob in self._open_bobs().values():
            await bob.close()

    async def _open(self, opening: SessionRequest, progress: Progress | None) -> AsyncSession:
        bob, session = await _start(opening, progress, first_trial=0)
        self._bobs = self._open_bobs() | {bob.session_id: bob}
        return session

    def _open_bobs(self) -> dict[str, _LocalBob]:
        return {name: bob for name, bob in self._bobs.items() if not bob.closed}

    def _bob_of(self, session_id: str | None) -> _LocalBob:
        bobs = self._open_bobs()
        if not session_id and len(bobs) > 1:
            raise InputError(f"{len(bobs)} protocol sessions are open. Name one by its id.")
        if bob := bobs.get(session_id or next(iter(bobs), "")):
            return bob
        raise UnknownSessionError("no such protocol session is open. Open a new one.")


async def open_locally(
    opening: SessionRequest, progress: Progress | None = None, first_trial: int = 0
) -> AsyncSession:
    return (await _start(opening, progress, first_trial))[1]


async def _start(
    opening: SessionRequest, progress: Progress | None, first_trial: int
) -> tuple[_LocalBob, AsyncSession]:
    if opening.choices.awaits_calibration:
        calibrating = asyncio.wrap_future(in_own_thread(lambda: calibration_here(opening.choices)))
        async for _ in ticks_until_done(calibrating):
            if progress:
                progress(0)
        opening = opening.calibrated(calibrating.result())
    opening.check_fits_here()
    started = time.perf_counter()
    book = await opening.encode_async(progress)
    seconds = 0 if opening.book else time.perf_counter() - started
    alice = Sender.of(secrets.token_hex(6), book, opening.choices, seconds)
    links = _LocalLinks(alice)
    await links.deposit(alice.session_deposit(0))
    bob = _LocalBob(alice, links)
    await bob.receiver.warm_up()
    origin = Origin(opening.data, opening.choices, alice.opened)
    return bob, AsyncSession(
        bob, alice.agreement, await bob.receiver.standing(), origin, first_trial
    )


@contextlib.asynccontextmanager
async def local_session(
    opening: SessionRequest, progress: Progress | None
) -> AsyncIterator[AsyncSession]:
    async with await open_locally(opening, progress) as session:
        yield session
