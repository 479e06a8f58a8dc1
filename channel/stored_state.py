"""The channel's stored state: for each shipment, its deposits and every step that was measured."""

from dataclasses import dataclass

import numpy as np

from cqrac.common.arrays import Ints
from cqrac.common.errors import InputError
from cqrac.common.physics.measurement import Deposit, Outcomes
from cqrac.common.rpc import messages
from cqrac.common.rpc.channel_messages import (
    read_deposit,
    read_outcomes,
    write_deposit,
    write_outcomes,
)
from cqrac.common.rpc.journal import Journal
from cqrac.proto import cqrac_channel_pb2 as pb

_DEPOSIT, _STEP = "deposit ", "step "


@dataclass(frozen=True)
class Spending:
    """What one stored step cost: a copy of each of `states`, of which `lost` never arrived."""

    states: Ints
    lost: int


class ShipmentLog:
    """One shipment's part of the journal."""

    def __init__(self, journal: Journal, shipment_id: str) -> None:
        self._journal, self._id = journal, shipment_id

    def has_deposit(self, request_id: str) -> bool:
        return self._journal.get(self._id, _DEPOSIT + request_id) is not None

    def store_first_deposit(self, deposit: Deposit) -> None:
        message = write_deposit(deposit)
        self._journal.start(self._id, _DEPOSIT + deposit.request_id, message)

    def store_top_up(self, deposit: Deposit) -> None:
        message = pb.DepositRequest(copies=deposit.copies)
        self._journal.put(self._id, _DEPOSIT + deposit.request_id, message)

    def store_step(
        self, request_id: str, digest: bytes, states: Ints, outcomes: Outcomes, width: int
    ) -> None:
        record = pb.MeasureRecord(request_digest=digest, reply=write_outcomes(outcomes, width))
        if self._journal.outlasts_the_process:  # Only `replay` needs them, and they take most room.
            record.states = states.astype("<u4").tobytes()
        self._journal.put(self._id, _STEP + request_id, record)

    def stored_outcomes(self, request_id: str, digest: bytes, width: int) -> Outcomes | None:
        """The first answer to a request that is being repeated. `digest` sums up what it asks."""
        body = self._journal.get(self._id, _STEP + request_id)
        if body is None:
            return None
        record = messages.parse(pb.MeasureRecord, body)
        if record.request_digest != digest:
            raise InputError("that request id belongs to another measurement. Use a new id.")
        return read_outcomes(record.reply.outcomes, record.reply.lost, width)

    def replay(self) -> tuple[Deposit, list[Spending]]:
        """The first deposit, with the copies of all of them, and what the steps spent."""
        entries = self._journal.entries(self._id)
        _, first_body = next(entries)
        deposit, spendings = messages.parse(pb.DepositRequest, first_body), []
        for name, body in entries:
            if name.startswith(_DEPOSIT):
                deposit.copies += messages.parse(pb.DepositRequest, body).copies
            else:
                record = messages.parse(pb.MeasureRecord, body)
                lost = int.from_bytes(record.reply.lost).bit_count()
                spendings.append(Spending(np.frombuffer(record.states, "<u4"), lost))
        return read_deposit(deposit), spendings
