"""The channel as a gRPC service, to which Alice hands copies and Bob sends his measurements.

Each method serves the call of the same name in `proto/cqrac_channel.proto`. It decodes the request,
and leaves the physics and the count of copies to a `Shipment`. Bob measures in *steps*, each of
which spends one copy in each of some *lanes*. A lane is one state with one set of commuting
observables.

`off_loop(work, function, *arguments)` calls the function, in a thread if the estimate `work` is
large, so that the event loop stays free. A call that may wait for a device's job goes through
`Bookings.waiters` instead, which gives it a thread of its own, and cancels the job if the caller
leaves.
"""

import asyncio
import dataclasses
import functools
import secrets
from collections.abc import AsyncIterator
from typing import ClassVar

from cqrac.channel.hardware.bookings import Bookings
from cqrac.channel.new_shipment import new_shipment
from cqrac.channel.shipment import Shipment
from cqrac.channel.shipment_log import ShipmentLog
from cqrac.channel.stored_device_bookings import StoredBookingLog
from cqrac.channel.stored_state import StoredShipmentLog, restore_shipment
from cqrac.common.errors import InputError
from cqrac.common.physics.measurement import Deposit, pack_outcomes
from cqrac.common.rpc import messages
from cqrac.common.rpc.base_service import Options, Service
from cqrac.common.rpc.channel_messages import (
    SETS_WORTH_PACKING,
    read_deposit,
    read_sets,
    read_step,
    whole_requests,
    write_copies,
)
from cqrac.common.rpc.device_messages import write_booked, write_calibration
from cqrac.common.rpc.session_table import SessionTable
from cqrac.common.rpc.uploads import receive_upload
from cqrac.common.rpc.wire import check_id
from cqrac.common.runtime.background import off_loop, to_the_end
from cqrac.proto import cqrac_channel_pb2 as pb
from cqrac.proto import cqrac_types_pb2 as types_pb

# The table has room for each protocol session's own shipment, and for those of its running trials.
_SHIPMENTS_PER_SESSION = 8
# A device's job is kept for this long after its caller has gone, since a caller whose connection
# has broken calls again at once.
_SECONDS_TO_LINGER = 3.0


class ChannelService(Service):
    """The channel's gRPC service, which holds the open shipments and measures their copies.

    The base class handles the calls Status and Keep, by which Bob stops shipments from expiring.

    Attributes:
        callers: By call, the roles that may make it.
        uploads: The calls that must act only once their whole stream of requests has arrived.
        table: The open shipments, by id.
    """

    party = "channel"
    descriptor = pb.DESCRIPTOR.services_by_name["Channel"]
    callers: ClassVar = {
        **dict.fromkeys(("Book", "Calibrate", "Deposit", "Withdraw"), ("alice",)),
        **dict.fromkeys(("Measure", "Count", "Acknowledge", "Keep", "Discard"), ("bob",)),
    }
    uploads = ("Deposit",)
    table: SessionTable[Shipment]

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        log = StoredBookingLog(self.journal) if self.journal else None
        self._bookings = Bookings(_SECONDS_TO_LINGER, options.max_shots, log)
        make_shipment = functools.partial(new_shipment, bookings=self._bookings, is_new=False)
        self.table = SessionTable(
            self.journal,
            functools.partial(restore_shipment, make=make_shipment),
            _SHIPMENTS_PER_SESSION * options.max_sessions,
            'the channel has no shipment "{}": it was closed or expired, or the channel restarted '
            "without --state-dir. Open a new protocol session.",
        )

    async def book(self, request: pb.BookRequest) -> pb.Booked:
        """Choose a device's qubits for a protocol session, and calibrate them if it needs that."""
        messages.refuse_unknown_fields(request)
        session_id = check_id("a session id", request.session_id)
        booked = await self._bookings.book(session_id, messages.read_settings(request.settings))
        return write_booked(booked)

    async def calibrate(self, request: types_pb.Settings) -> types_pb.Calibration:
        """Measure the errors of the device that the settings name, for no protocol session."""
        settings = dataclasses.replace(messages.read_settings(request), assume=None)
        made_up_session_id = secrets.token_hex(16)
        _, calibration = await self._bookings.book(made_up_session_id, settings)
        assert calibration is not None
        return write_calibration(calibration)

    async def deposit(self, requests: AsyncIterator[pb.DepositRequest]) -> types_pb.Empty:
        """Receive Alice's copies, and make a new shipment of them or add them to an open one."""
        request = await receive_upload(requests, "states")
        check_id("a request id", request.request_id)
        if request.top_up:  # A resupply must not make a new shipment. `get` fails if none is open.
            await self.table.get(request.shipment_id)
        # `known` is the open shipment with this id, or None if there is none yet.
        async with self.table.opening(check_id("a shipment id", request.shipment_id)) as known:
            deposit = await off_loop(len(request.states) // 8, read_deposit, request)
            if known is not None:
                await off_loop(len(deposit.states), known.add, deposit)
            else:
                shipment = await asyncio.to_thread(self._new_shipment, deposit)
                await to_the_end(self._add(shipment, deposit))
        return types_pb.Empty()

    async def measure(
        self, requests: AsyncIterator[pb.MeasureRequest]
    ) -> AsyncIterator[pb.MeasureReply]:
        """Measure each step that Bob sends on a stream, and reply with its outcomes.

        The first request names the shipment, and the commuting sets to measure on its states. Every
        step uses those sets, until a later request names others. The shipment checks and prepares
        them just once, and the result is the `apparatus`, which knows the lanes and can draw their
        outcomes.

        Large outcomes are sent in several replies, all but the last of which are marked `more`.
        """
        shipment = None
        apparatus = None
        async for request in whole_requests(requests):
            if request.HasField("sets"):
                shipment = await self.table.get(request.sets.shipment_id)
                sets = read_sets(request.sets)
                apparatus = await off_loop(shipment.set_up_work(sets), shipment.set_up, sets)
            if shipment is None or apparatus is None:
                raise InputError("the first request of a stream must name its sets.")
            self.table.touch([shipment.id])  # This restarts the shipment's expiry clock.
            await self.table.get(shipment.id)  # This fails if the shipment was discarded meanwhile.
            check_id("a request id", request.request_id)
            lanes = len(apparatus.lane_states)
            # A step with a watch is repeated as a burst, up to `watch.steps` times.
            work = (lanes + len(request.watch.lanes)) * max(request.watch.steps, 1)
            step = read_step(request, lanes)
            if shipment.runs_jobs:
                measuring = functools.partial(shipment.measure, apparatus, step)
                async with self.table.using(shipment.id):  # It must not expire in the queue.
                    outcomes = await self._bookings.waiters.run(shipment.id, measuring)
            else:
                outcomes = await off_loop(work, shipment.measure, apparatus, step)
            words, lost = pack_outcomes(outcomes, step.word_bits(apparatus.sets.width))
            if len(words) > messages.PIECE_BYTES:
                for piece in messages.pieces(words):
                    yield pb.MeasureReply(outcomes=piece, more=True)
                words = b""
            offers_packing = len(request.sets.first_states) >= SETS_WORTH_PACKING
            yield pb.MeasureReply(outcomes=words, lost=lost, takes_packed_sets=offers_packing)

    async def count(self, request: types_pb.Name) -> types_pb.Copies:
        """Report how many of a shipment's copies were sent, measured and lost, and are left."""
        async with self.table.using(request.id) as shipment:
            return write_copies(shipment.copies)

    async def acknowledge(self, request: pb.Acknowledgement) -> types_pb.Copies:
        """Forget the steps of the batches that Bob has finished, and report as `count` does."""
        async with self.table.using(request.shipment_id) as shipment:
            work = shipment.state_count if self.journal else 0
            await off_loop(work, shipment.acknowledge, request.batches)
            return write_copies(shipment.copies)

    async def discard(self, request: types_pb.Name) -> types_pb.Empty:
        """Destroy a shipment, with all the copies that it has left."""
        await self.release(request.id)
        return types_pb.Empty()

    withdraw = discard  # Alice's call for the same thing, if Bob refuses her agreement.

    async def release(self, key: str) -> None:
        """Forget a shipment, and cancel any job that is pending for it."""
        self._bookings.release(key)
        await super().release(key)

    def begin_to_stop(self) -> None:
        """Cancel every pending job, since none would finish in the time that is left."""
        self._bookings.stop()

    async def _add(self, shipment: Shipment, deposit: Deposit) -> None:
        """Give a new shipment its first copies, which stores it, and enter it in the table."""
        await off_loop(len(deposit.states), shipment.add, deposit)
        self.table.add(shipment.id, shipment)

    def _new_shipment(self, deposit: Deposit) -> Shipment:
        """Make the shipment for a first deposit. Loading its back end may take seconds."""
        journal = self.journal
        log = StoredShipmentLog(journal, deposit.shipment_id) if journal else ShipmentLog()
        return new_shipment(deposit, log, self._bookings)
