"""Bob's replies to and from protobuf."""

import dataclasses
from typing import Any

import numpy as np

from cqrac.common.arrays import pack_bits, unpack_bits
from cqrac.common.code.layout import Layout
from cqrac.common.reading.answers import (
    Guess,
    IdentifiedCount,
    ObservableTrace,
    Reply,
    ShipmentStatus,
    StateTrace,
    Trace,
    TrialBatch,
)
from cqrac.common.rpc.messages import read_ledger, write_ledger
from cqrac.proto import cqrac_bob_pb2 as pb


def write_reply(reply: Reply) -> pb.Answer:
    return pb.Answer(
        query=reply.query,
        first_bit=reply.first_bit,
        bit_count=reply.bit_count,
        bits=reply.packed,
        text=reply.text,
        margin=reply.margin,
        copies=reply.copies,
        steps=reply.steps,
        seconds=reply.seconds,
        trace=pb.Trace(**dataclasses.asdict(reply.trace)) if reply.trace else None,
        unsettled=reply.unsettled,
    )


def read_reply(message: pb.Answer) -> Reply:
    return Reply(
        message.query,
        message.first_bit,
        message.bit_count,
        message.bits,
        message.text if message.HasField("text") else None,
        message.margin,
        message.copies,
        message.steps,
        message.seconds,
        _read_trace(message.trace) if message.HasField("trace") else None,
        message.unsettled,
    )


def _read_trace(message: pb.Trace) -> Trace:
    observables = [
        ObservableTrace(
            observable.name,
            [_read_state(state) for state in observable.states],
            observable.votes,
            observable.parity,
        )
        for observable in message.observables
    ]
    return Trace(message.bit, message.state_count, observables, message.masked)


def _read_state(message: pb.Trace.State) -> StateTrace:
    guesses = [
        Guess(step.guess, step.outcome if step.HasField("outcome") else None, step.doubt)
        for step in message.guesses
    ]
    return StateTrace(message.number, message.outcomes, message.vote, guesses, message.name)


def write_status(standing: ShipmentStatus) -> dict[str, Any]:
    """The two fields, for any message that has them."""
    naming = pb.Naming(named=standing.naming.named, unsettled=standing.naming.unsettled)
    return {"ledger": write_ledger(standing.ledger), "naming": naming}


def read_status(message: pb.QueryReply | pb.TrialsReply | pb.Description) -> ShipmentStatus:
    naming = IdentifiedCount(message.naming.named, message.naming.unsettled)
    return ShipmentStatus(read_ledger(message.ledger), naming)


def write_trial(batch: TrialBatch, layout: Layout) -> pb.TrialReply:
    """For a batch of one."""
    first_bit = int(batch.pages[0]) * layout.page_bits
    bits = batch.bits[0, : layout.data_bits - first_bit]
    return pb.TrialReply(
        first_bit=first_bit,
        bit_count=len(bits),
        bits=pack_bits(bits),
        **write_status(batch.standing),
    )


def write_trials(batch: TrialBatch) -> pb.TrialsReply:
    standing = write_status(batch.standing)
    return pb.TrialsReply(pages=batch.pages.tolist(), bits=pack_bits(batch.bits), **standing)


def read_trials(message: pb.TrialsReply, page_bits: int) -> TrialBatch:
    bits = unpack_bits(message.bits, len(message.pages) * page_bits).reshape(-1, page_bits)
    return TrialBatch(np.array(message.pages, np.int64), bits, read_status(message))
