"""The transport that runs Alice, the channel and Bob in the user's own process, without gRPC.

It uses the same code for each party as the three services do, so with the same seed it gives
exactly the same outcomes.
"""

import asyncio
import contextlib
import functools
import secrets
import time
from collections.abc import AsyncIterator, Callable
from typing import TypeVar

from cqrac.alice.sender import News, Receipt, Sender, prepare_sender, ship_first
from cqrac.alice.session_request import SessionRequest
from cqrac.bob.directory import Directory, Entry
from cqrac.bob.listing import Listing, full_listing
from cqrac.bob.new_receiver import new_receiver
from cqrac.bob.receiver import Receiver
from cqrac.channel.hardware.bookings import Bookings
from cqrac.channel.new_shipment import new_shipment
from cqrac.channel.shipment import Shipment
from cqrac.channel.shipment_log import ShipmentLog
from cqrac.common.code.agreement import Agreement
from cqrac.common.code.label import Label
from cqrac.common.configuration.settings import Settings
from cqrac.common.devices.calibration import Booked
from cqrac.common.errors import UnknownSessionError
from cqrac.common.physics.measurement import Copies, Deposit, Measure, Outcomes, Sets, Step
from cqrac.common.reading.answers import ShipmentStatus, TrialBatch
from cqrac.common.reading.local_measure import LocalMeasure
from cqrac.common.reading.query_call import QueryCall
from cqrac.common.runtime.release import VERSION
from cqrac.common.runtime.traffic import count_call
from cqrac.common.wording import PARTIES
from cqrac.session.transports.interface import PartyStatus, QueryResult

Item = TypeVar("Item")
_MISSING = "no such protocol session is open. Open a new one."


class _Parties:
    """All that the three parties hold, and the calls that they make to one another.

    It serves both as Alice's links (`book`, `deposit` and `agree`) and as Bob's (the rest).

    Attributes:
        senders: Alice's side of each protocol session, by its id.
        receivers: Bob's side of each protocol session, by its id.
        directory: Bob's directory, in which a protocol session is found by its name.
    """

    def __init__(self, classical_bits: Callable[[Agreement], int]) -> None:
        self._classical_bits = classical_bits
        self.senders: dict[str, Sender] = {}
        self.receivers: dict[str, Receiver] = {}
        self.directory = Directory(_MISSING)
        self._shipments: dict[str, Shipment] = {}
        self._bookings = Bookings()

    async def book(self, session_id: str, settings: Settings) -> Booked:
        """Have the channel choose the qubits of the settings' device, and calibrate them."""
        count_call("alice_to_channel")
        return await self._bookings.book(session_id, settings)

    async def deposit(self, deposit: Deposit) -> None:
        """Give the channel Alice's copies, as a new shipment or to top up an existing one."""
        count_call("alice_to_channel")
        if deposit.shipment_id not in self._shipments:
            # The first shipment loads the back end, which is slow, so it is made in a thread.
            shipment = await asyncio.to_thread(new_shipment, deposit, ShipmentLog(), self._bookings)
            self._shipments[deposit.shipment_id] = shipment
        self._shipments[deposit.shipment_id].add(deposit)

    async def agree(self, session_id: str, agreement: Agreement, label: Label) -> None:
        """Give Bob the agreement, with which he opens his side of the protocol session."""
        count_call("alice_to_bob")
        self.directory.check_is_free(label.name)
        receiver = new_receiver(session_id, agreement, self._classical_bits(agreement), self)
        self.receivers[session_id] = receiver
        self.directory.add(session_id, Entry(label))
        await receiver.get_ready()

    @contextlib.asynccontextmanager
    async def measuring(self, shipment_id: str) -> AsyncIterator[Measure]:
        """Give Bob a function that measures a shipment's copies, one request at a time."""
        shipment = _find(self._shipments, shipment_id)
        # `set_up` checks some sets and prepares their measurement. Steps in a row often share them.
        set_up = functools.lru_cache(maxsize=1)(shipment.set_up)

        def measure(sets: Sets, step: Step) -> Outcomes:
            """Have the channel carry out one request to measure, and return the outcomes."""
            _find(self._shipments, shipment_id)  # This fails if it has been discarded meanwhile.
            count_call("bob_to_channel")
            return shipment.measure(set_up(sets), step)

        if shipment.runs_jobs:
            yield self._in_own_thread(shipment_id, measure)
        else:
            yield LocalMeasure(measure)

    def _in_own_thread(
        self, shipment_id: str, measure: Callable[[Sets, Step], Outcomes]
    ) -> Measure:
        """Measure on a device, in a thread whose job is cancelled if the call is."""
        waiters = self._bookings.waiters
        return lambda sets, step: waiters.run(shipment_id, functools.partial(measure, sets, step))

    async def count(self, shipment_id: str) -> Copies:
        """How many of a shipment's copies were sent, measured and lost, and how many are left."""
        count_call("bob_to_channel")
        return _find(self._shipments, shipment_id).copies

    async def acknowledge(self, shipment_id: str, batches: int) -> Copies:
        """Have the channel forget the steps of so many batches, and count the copies."""
        _find(self._shipments, shipment_id).acknowledge(batches)
        return await self.count(shipment_id)

    async def discard(self, shipment_id: str) -> None:
        """Forget a shipment. If its id is that of a protocol session, forget the session too."""
        count_call("bob_to_channel")
        self._bookings.release(shipment_id)
        self.directory.remove(shipment_id)
        for held in (self._shipments, self.senders, self.receivers):
            held.pop(shipment_id, None)

    def stop_jobs(self) -> None:
        """Have any pending jobs cancelled, and wait for that, since the process may be ending."""
        self._bookings.stop()
        self._bookings.waiters.wait_until_stopped()

    async def resupply(self, session_id: str, number: int) -> None:
        """Have Alice send a protocol session's further shipment with this number."""
        count_call("bob_to_alice")
        await self.deposit(_find(self.senders, session_id).session_deposit(number))

    async def ship_trials(self, session_id: str, numbers: range, shipment_id: str) -> None:
        """Have Alice send a new shipment, with fresh copies for the trials with these numbers."""
        count_call("bob_to_alice")
        await self.deposit(_find(self.senders, session_id).trial_deposit(numbers, shipment_id))


class InProcess:
    """A `Transport` whose parties all run in this process. Closing it ends its protocol sessions.

    `classical_bits` gives the size that an agreement would have on the wire, for the ledger.
    """

    has_wire = False
    role = "user"

    def __init__(self, classical_bits: Callable[[Agreement], int]) -> None:
        self._parties = _Parties(classical_bits)
        self.closed = False
        self._last_used: dict[str, float] = {}  # When each open protocol session was last used.

    async def open(self, request: SessionRequest, hear: Callable[[News], None]) -> Receipt:
        """Open a protocol session as Alice's service would, and return her receipt for it.

        Meanwhile `hear` is called with her news: the share of the encoding that is done, or a
        device's calibration.
        """
        count_call("user_to_alice")
        request.check_fits_here()
        session_id = secrets.token_hex(6)
        parties = self._parties
        parties.directory.check_is_free(request.label.name)  # Better to learn this before encoding.
        # Alice yields news while she calibrates and encodes, and last of all the `Sender`, which is
        # her side of the protocol session.
        async with contextlib.aclosing(prepare_sender(session_id, request, parties)) as events:
            while not isinstance(event := await anext(events), Sender):
                hear(event)
        sender = event
        try:
            await ship_first(sender, parties)  # The copies to the channel, the agreement to Bob.
        except BaseException:
            self._last_used.pop(session_id, None)  # Another task may have joined it meanwhile.
            await parties.discard(session_id)
            raise
        parties.senders[session_id] = sender
        self._last_used[session_id] = time.monotonic()
        return sender.receipt

    async def describe(self, session_id: str) -> tuple[str, Agreement, ShipmentStatus]:
        """A protocol session's id, agreement and status. An empty id means the only open one.

        The status is the shipment's ledger, with the count of the states that Bob has identified.
        """
        receiver = self._use(session_id)
        return receiver.id, receiver.agreement, await receiver.status()

    async def query(self, session_id: str, call: QueryCall) -> QueryResult:
        """Have Bob answer the queries of a call."""
        receiver = self._use(session_id)
        answered = self._parties.directory[receiver.id].answered
        answers, observed = await receiver.query(call)
        answered.add(call)
        result = QueryResult(list(answers), await receiver.status(), observed)
        receiver.forget_replies([call.request_id])  # In one process, a reply cannot get lost.
        return result

    async def wait(self, session_id: str, seconds: float, request_id: str) -> float:
        """Let so much time pass on a protocol session's clock, and return the time."""
        receiver = self._use(session_id)
        now = await receiver.wait(seconds, request_id)
        receiver.forget_replies([request_id])
        return now

    async def trials(self, session_id: str, numbers: range, seed: int) -> list[TrialBatch]:
        """Have Bob run the trials with these numbers, and return what he read."""
        return [batch async for batch in self._use(session_id).trials(numbers, seed)]

    async def sessions(self) -> list[Listing]:
        """The protocol sessions that are open."""
        parties = self._parties
        listings = []
        for session_id, last_used in self._last_used.items():
            receiver = parties.receivers[session_id]
            entry = parties.directory[session_id]
            copies = await parties.count(session_id)
            listings.append(full_listing(receiver, entry, copies, time.monotonic() - last_used))
        return listings

    async def close_session(self, session_id: str) -> None:
        """End a protocol session at all three parties."""
        session_id = self._use(session_id).id
        del self._last_used[session_id]
        await self._parties.discard(session_id)

    async def status(self) -> list[PartyStatus]:
        """The health of each party, which is always good."""
        return [
            PartyStatus(party, address="this process", reachable=True, problems=(), version=VERSION)
            for party in PARTIES
        ]

    async def close(self) -> None:
        """End every protocol session."""
        self._parties.stop_jobs()
        for session_id in list(self._last_used):
            await self.close_session(session_id)
        self.closed = True

    def _use(self, asked: str) -> Receiver:
        """Find Bob's side of the protocol session that the user means. See `Directory.find`."""
        count_call("user_to_bob")
        session_id = self._parties.directory.find(asked, self.role)
        self._last_used[session_id] = time.monotonic()
        return self._parties.receivers[session_id]


def _find(held: dict[str, Item], key: str) -> Item:
    """`held[key]`, where a missing key is reported as a protocol session that is not open."""
    if key not in held:
        raise UnknownSessionError(_MISSING)
    return held[key]
