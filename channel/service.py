"""The channel over gRPC."""

import asyncio
import dataclasses
from collections.abc import AsyncIterator
from typing import ClassVar

from cqrac.channel.shipment import Shipment
from cqrac.common import messages
from cqrac.common.errors import InputError
from cqrac.common.offloading import off_loop
from cqrac.common.rpc import uploads
from cqrac.common.rpc.registry import Registry
from cqrac.common.rpc.service import Options, Service
from cqrac.common.rpc.wire import check_id
from cqrac.proto import cqrac_channel_pb2 as pb
from cqrac.proto import cqrac_types_pb2 as types_pb

_SHIPMENTS_PER_SESSION = 8  # Its own, and those of trials under way.


class ChannelService(Service):
    party = "channel"
    descriptor = pb.DESCRIPTOR.services_by_name["Channel"]
    callers: ClassVar = {
        "Deposit": "alice",
        "Withdraw": "alice",
        "Measure": "bob",
        "Count": "bob",
        "Keep": "bob",
        "Discard": "bob",
    }
    registry: Registry[Shipment]

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self.registry = Registry(
            self.journal,
            lambda key: Shipment.restore(key, self.journal),
            _SHIPMENTS_PER_SESSION * options.max_sessions,
            'the channel has no shipment "{}": it was closed or expired, or the channel restarted '
            "without --state-dir. Open a new protocol session.",
        )

    async def deposit(self, requests: AsyncIterator[pb.DepositRequest]) -> types_pb.Empty:
        request = await uploads.download(requests, "states")
        check_id("a request id", request.request_id)
        if request.top_up:
            await self.registry.get(request.shipment_id)
        async with self.registry.opening(check_id("a shipment id", request.shipment_id)) as known:
            if known is not None:
                known.add(request)
            else:
                shipment = await asyncio.to_thread(Shipment, request, self.journal)
                shipment.add(request)
                self.registry.add(shipment.id, shipment)
        return types_pb.Empty()

    async def measure(
        self, requests: AsyncIterator[pb.MeasureRequest]
    ) -> AsyncIterator[pb.MeasureReply]:
        shipment = apparatus = None
        async for request in requests:
            if request.HasField("sets"):
                shipment = await self.registry.get(request.sets.shipment_id)
                sets = messages.read_sets(request.sets)
                apparatus = await off_loop(shipment.set_up_work(sets), shipment.set_up, sets)
            if shipment is None or apparatus is None:
                raise InputError("the first request of a stream must name its sets.")
            self.registry.touch([shipment.id])
            check_id("a request id", request.request_id)
            work = len(apparatus.lane_states) + len(request.watch.lanes)
            work *= max(request.watch.steps, 1)
            reply = await off_loop(work, shipment.measure, apparatus, request)
            if len(reply.outcomes) > messages.PIECE_BYTES:
                for piece in messages.pieces(reply.outcomes):
                    yield pb.MeasureReply(outcomes=piece, more=True)
                reply.ClearField("outcomes")
            yield reply

    async def count(self, request: types_pb.Name) -> types_pb.Copies:
        async with self.registry.using(request.id) as shipment:
            return types_pb.Copies(**dataclasses.asdict(shipment.copies))

    async def discard(self, request: types_pb.Name) -> types_pb.Empty:
        await self.release(request.id)
        return types_pb.Empty()

    withdraw = discard
