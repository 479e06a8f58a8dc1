"""The three parties' own logic, joined in one process without gRPC, for sweeps and tests."""

import contextlib
from collections.abc import AsyncIterator, Sequence

from cqrac.alice import shipping
from cqrac.alice.encoding import Encoding
from cqrac.bob.links import Step
from cqrac.bob.receiver import Receiver
from cqrac.channel.shipment import Shipment
from cqrac.common import messages
from cqrac.common.agreement import Copies
from cqrac.common.arrays import Flags
from cqrac.common.journal import Journal
from cqrac.common.measurement import Outcomes, Sets, Watch
from cqrac.proto import cqrac_bob_pb2 as pb
from cqrac.proto.cqrac_alice_pb2 import AliceRecord
from cqrac.proto.cqrac_channel_pb2 import DepositRequest
from cqrac.session.order import Order
from cqrac.session.session import AsyncSession, Origin

_SESSION_ID = "local"


class _LocalLinks:
    def __init__(self, record: AliceRecord) -> None:
        self._record, self._journal = record, Journal()
        self._shipments: dict[str, Shipment] = {}
        self._deposit(shipping.session_deposit(record, 0))

    def _deposit(self, deposit: DepositRequest) -> None:
        if deposit.shipment_id not in self._shipments:
            self._shipments[deposit.shipment_id] = Shipment(deposit, self._journal)
        self._shipments[deposit.shipment_id].add(deposit)

    @contextlib.asynccontextmanager
    async def measuring(self, shipment_id: str, sets: Sets) -> AsyncIterator[Step]:
        shipment = self._shipments[shipment_id]
        apparatus = shipment.set_up(sets)

        async def step(request_id: str, lanes: Flags, watch: Watch | None) -> Outcomes:
            request = messages.write_step(request_id, lanes, watch)
            reply = shipment.measure(apparatus, request)
            return messages.read_outcomes(reply.outcomes, reply.lost, sets.width)

        yield step

    async def count(self, shipment_id: str) -> Copies:
        return self._shipments[shipment_id].copies

    async def discard(self, shipment_id: str) -> None:
        self._shipments.pop(shipment_id, None)
        self._journal.drop(shipment_id)

    async def resupply(self, session_id: str, number: int) -> None:
        self._deposit(shipping.session_deposit(self._record, number))

    async def ship_trial(self, session_id: str, number: int, shipment_id: str) -> None:
        self._deposit(shipping.trial_deposit(self._record, number, shipment_id))


class _LocalBob:
    def __init__(self, record: AliceRecord) -> None:
        self._links = _LocalLinks(record)
        self.receiver = Receiver.agree(_SESSION_ID, record.agreement, self._links, Journal())

    async def query(self, queries: Sequence[str], trace: bool) -> pb.QueryReply:
        answers = await self.receiver.query(queries, trace)
        return pb.QueryReply(answers=answers, ledger=await self.receiver.ledger())

    async def trial(self, number: int, seed: int) -> pb.TrialReply:
        return await self.receiver.trial(number, seed)

    async def close(self) -> None:
        await self._links.discard(_SESSION_ID)


async def open_locally(order: Order, first_trial: int = 0) -> AsyncSession:
    """With the same seed, this gives the very outcomes that the three services give."""
    codebook = order.codebook or Encoding(order.data, order.settings).run_watched()
    record = shipping.make_record(_SESSION_ID, codebook, order.settings, 0)
    bob = _LocalBob(record)
    description = pb.Description(
        session_id=_SESSION_ID, agreement=record.agreement, ledger=await bob.receiver.ledger()
    )
    origin = Origin(order.data, order.settings, record.opened)
    return AsyncSession(bob, description, origin, first_trial)
