"""The channel over gRPC."""

import asyncio
import dataclasses
from collections.abc import AsyncIterator
from typing import ClassVar

from cqrac.channel.device_calibration import calibrate
from cqrac.channel.shipment import Shipment
from cqrac.channel.shipment_log import ShipmentLog
from cqrac.channel.stored_state import StoredShipmentLog, restore_shipment
from cqrac.common.background import in_own_thread, off_loop
from cqrac.common.errors import InputError
from cqrac.common.physics.measurement import pack_outcomes
from cqrac.common.rpc import messages
from cqrac.common.rpc.base_service import Options, Service
from cqrac.common.rpc.channel_messages import read_deposit, read_sets, read_step
from cqrac.common.rpc.session_table import SessionTable
from cqrac.common.rpc.uploads import download
from cqrac.common.rpc.wire import check_id
from cqrac.proto import cqrac_channel_pb2 as pb
from cqrac.proto import cqrac_types_pb2 as types_pb

_SHIPMENTS_PER_SESSION = 8  # Its own, and those of trials under way.


class ChannelService(Service):
    party = "channel"
    descriptor = pb.DESCRIPTOR.services_by_name["Channel"]
    callers: ClassVar = {
        "Calibrate": "alice",
        "Deposit": "alice",
        "Withdraw": "alice",
        "Measure": "bob",
        "Count": "bob",
        "Keep": "bob",
        "Discard": "bob",
    }
    uploads = ("Deposit",)
    table: SessionTable[Shipment]

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self.table = SessionTable(
            self.journal,
            restore_shipment,
            _SHIPMENTS_PER_SESSION * options.max_sessions,
            'the channel has no shipment "{}": it was closed or expired, or the channel restarted '
            "without --state-dir. Open a new protocol session.",
        )

    async def calibrate(self, request: types_pb.Settings) -> types_pb.Calibration:
        settings = messages.read_settings(request)
        measuring = in_own_thread(lambda: calibrate(settings))
        return messages.write_calibration(await asyncio.wrap_future(measuring))

    async def deposit(self, requests: AsyncIterator[pb.DepositRequest]) -> types_pb.Empty:
        request = await download(requests, "states")
        check_id("a request id", request.request_id)
        if request.top_up:
            await self.table.get(request.shipment_id)
        async with self.table.opening(check_id("a shipment id", request.shipment_id)) as known:
            deposit = await off_loop(len(request.states) // 8, read_deposit, request)
            if known is not None:
                await off_loop(known.least_work, known.add, deposit)
            else:
                journal = self.journal
                log = StoredShipmentLog(journal, deposit.shipment_id) if journal else ShipmentLog()
                shipment = await asyncio.to_thread(Shipment, deposit, log)
                shipment.add(deposit)
                self.table.add(shipment.id, shipment)
        return types_pb.Empty()

    async def measure(
        self, requests: AsyncIterator[pb.MeasureRequest]
    ) -> AsyncIterator[pb.MeasureReply]:
        shipment = apparatus = None
        async for request in requests:
            if request.HasField("sets"):
                shipment = await self.table.get(request.sets.shipment_id)
                sets = read_sets(request.sets)
                apparatus = await off_loop(shipment.set_up_work(sets), shipment.set_up, sets)
            if shipment is None or apparatus is None:
                raise InputError("the first request of a stream must name its sets.")
            self.table.touch([shipment.id])
            await self.table.get(shipment.id)  # This fails if it has been discarded meanwhile.
            check_id("a request id", request.request_id)
            lanes = len(apparatus.lane_states)
            work = (lanes + len(request.watch.lanes)) * max(request.watch.steps, 1)
            work += shipment.least_work
            outcomes = await off_loop(work, shipment.measure, apparatus, read_step(request, lanes))
            words, lost = pack_outcomes(outcomes, apparatus.width)
            if len(words) > messages.PIECE_BYTES:
                for piece in messages.pieces(words):
                    yield pb.MeasureReply(outcomes=piece, more=True)
                words = b""
            yield pb.MeasureReply(outcomes=words, lost=lost)

    async def count(self, request: types_pb.Name) -> types_pb.Copies:
        async with self.table.using(request.id) as shipment:
            copies = await off_loop(shipment.least_work, lambda: shipment.copies)
            return types_pb.Copies(**dataclasses.asdict(copies))

    async def discard(self, request: types_pb.Name) -> types_pb.Empty:
        await self.release(request.id)
        return types_pb.Empty()

    withdraw = discard
