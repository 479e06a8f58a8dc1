"""Bob's calls to Alice and to the channel, for when the parties are separate gRPC services.

Most are single calls. Measuring takes many round trips, one for each *step* in which Bob measures a
copy of some states, so those travel over one gRPC stream.
"""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from typing import Any

from cqrac.common.physics.measurement import Copies, Measure, Outcomes, Sets, Step, unpack_outcomes
from cqrac.common.rpc import client
from cqrac.common.rpc.channel_messages import read_copies, write_sets, write_step
from cqrac.common.rpc.client import Peer
from cqrac.common.rpc.failures import UnknownCallError
from cqrac.proto.cqrac_alice_pb2 import ShipRequest
from cqrac.proto.cqrac_channel_pb2 import Acknowledgement
from cqrac.proto.cqrac_types_pb2 import Name

# The tasks that are closing streams. They are held here so that they are not garbage collected,
# since the event loop itself keeps only weak references to tasks.
_ending: set[asyncio.Task[None]] = set()


class RemoteLinks:
    """Bob's links to Alice and the channel, for when those two are gRPC services.

    It implements `links.Links`. `peers` has the connection to each party, by the party's name.
    """

    def __init__(self, peers: dict[str, Peer]) -> None:
        self._peers = peers

    @contextlib.asynccontextmanager
    async def measuring(self, shipment_id: str) -> AsyncIterator[Measure]:
        """Give a function that measures a shipment's copies, over one stream to the channel."""
        stream = _MeasureStream(self._peers["channel"], shipment_id)
        try:
            yield stream.measure
            stream.finish()
        finally:
            stream.abandon()  # This does nothing after `finish`.

    async def count(self, shipment_id: str) -> Copies:
        """Ask the channel how many of a shipment's copies were sent, measured, lost and left."""
        return read_copies(await self._peers["channel"].call("Count", Name(id=shipment_id)))

    async def acknowledge(self, shipment_id: str, batches: int) -> Copies:
        """Tell the channel that so many batches are finished for good, and ask as `count` does.

        A channel of an earlier release has no such call, and keeps its steps.
        """
        request = Acknowledgement(shipment_id=shipment_id, batches=batches)
        try:
            return read_copies(await self._peers["channel"].call("Acknowledge", request))
        except UnknownCallError:
            return await self.count(shipment_id)

    async def discard(self, shipment_id: str) -> None:
        """Have the channel drop a shipment."""
        await self._peers["channel"].call("Discard", Name(id=shipment_id))

    async def resupply(self, session_id: str, number: int) -> None:
        """Have Alice send resupply `number`, which adds a whole shipment's copies to Bob's."""
        request = ShipRequest(session_id=session_id, resupply=number)
        await self._peers["alice"].call("Ship", request, client.LONG)

    async def ship_trials(self, session_id: str, numbers: range, shipment_id: str) -> None:
        """Have Alice send one shipment, under this id, with fresh copies for each trial."""
        request = ShipRequest(
            session_id=session_id,
            trial=numbers.start,
            further_trials=len(numbers) - 1,
            trial_shipment_id=shipment_id,
        )
        await self._peers["alice"].call("Ship", request, client.LONG)


class _MeasureStream:
    """A gRPC stream to the channel, which carries one measuring step after another.

    A round trip on a stream takes half as long as a separate call. If the stream breaks, the step
    is sent again on a new one under the same request id, so no copy is spent twice.
    """

    def __init__(self, channel: Peer, shipment_id: str) -> None:
        self._channel = channel
        self._shipment_id = shipment_id
        self._call: Any = None  # gRPC's object for the open stream, if there is one.
        self._sets_sent: Sets | None = None  # The last sets sent on the current stream.
        self._may_pack = False  # Whether the channel has said on it that it takes packed sets.

    async def measure(self, sets: Sets, step: Step) -> Outcomes:
        """Have the channel take a step, and return its outcomes. Retry if the stream breaks."""
        return await self._channel.retrying(lambda: self._attempt(sets, step))

    async def _attempt(self, sets: Sets, step: Step) -> Outcomes:
        """Send a step once, on a new stream if there is none, and gather its outcomes."""
        if self._call is None:
            self._call = self._channel.start("Measure", deadline=client.LONG)
            self._sets_sent = None
            self._may_pack = False
        requests = write_step(step)
        if sets is not self._sets_sent:
            requests[-1].sets.CopyFrom(write_sets(self._shipment_id, sets, self._may_pack))
            self._sets_sent = sets
        try:
            for request in requests:
                await client.send(self._call, request)
            replies = [await client.receive(self._call)]
            while replies[-1].more:  # The outcomes of a large step come in several replies.
                replies.append(await client.receive(self._call))
        except BaseException:
            self.abandon()
            raise
        self._channel.count_messages([*requests, *replies], round_trips=1)
        self._may_pack |= replies[-1].takes_packed_sets
        words = b"".join(reply.outcomes for reply in replies)
        lost = b"".join(reply.lost for reply in replies)
        return unpack_outcomes(words, lost, step.word_bits(sets.width))

    def finish(self) -> None:
        """Close the stream in the background. Every outcome is in, so nobody need wait for that."""
        call = self._call
        self._call = None
        if call is not None:
            ending = asyncio.create_task(_end(call))
            _ending.add(ending)
            ending.add_done_callback(_ending.discard)

    def abandon(self) -> None:
        """Cancel the stream, if one is open."""
        if self._call is not None:
            self._call.cancel()
            self._call = None


async def _end(call: Any) -> None:
    """Close a stream in good order, and ignore any failure."""
    with contextlib.suppress(Exception):
        await call.done_writing()
        await call.code()  # Wait for the channel to end the call.
