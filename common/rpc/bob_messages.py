"""Bob's answers, traces, ledgers and trial results, converted to and from protobuf.

Each `write_…` function makes a message, and the matching `read_…` function reads it back.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from google.protobuf.message import Message

from cqrac.common.code.layout import Layout
from cqrac.common.code.queries import Query
from cqrac.common.numerics.arrays import pack_bit_string, pack_bits, unpack_bits
from cqrac.common.reading.answers import (
    TIME_FIELDS,
    Answer,
    IdentifiedCount,
    ShipmentStatus,
    TracedAnswer,
    TrialBatch,
    answer_to,
)
from cqrac.common.reading.traces import Guess, ObservableTrace, StateTrace, Trace
from cqrac.common.rpc.messages import PIECE_BYTES, booking_in, pieces, read_ledger, write_ledger
from cqrac.proto import cqrac_bob_pb2 as pb


def write_answers(
    queries: Sequence[Query], answers: Iterable[TracedAnswer]
) -> Iterator[pb.QueryReply]:
    """Replies that hold the answers to these queries, each far below gRPC's cap on a message."""
    reply = pb.QueryReply()
    size = 0
    for query, answered in zip(queries, answers, strict=True):
        for message in _write_answer(query, *answered):
            if size >= PIECE_BYTES // 8:
                yield reply
                reply = pb.QueryReply()
                size = 0
            reply.answers.append(message)
            size += message.ByteSize()
    if size:
        yield reply


def read_answers(queries: Sequence[Query], replies: Iterable[pb.QueryReply]) -> list[TracedAnswer]:
    """The answers to these queries, each with its trace if it has one, from Bob's replies."""
    whole = []
    earlier_pieces = []
    for message in (one for reply in replies for one in reply.answers):
        if message.more:
            earlier_pieces.append(message.bits)
        else:
            whole.append((message, b"".join([*earlier_pieces, message.bits])))
            earlier_pieces = []
    return [_read_answer(query, *one) for query, one in zip(queries, whole, strict=True)]


def _write_answer(query: Query, answer: Answer, trace: Trace | None) -> Iterator[pb.Answer]:
    """The message for Bob's answer to a query, after any that carry pieces of its bits."""
    *earlier_pieces, last_piece = pieces(pack_bit_string(answer.bits))
    for piece in earlier_pieces:
        yield pb.Answer(bits=piece, more=True)
    yield pb.Answer(
        query=answer.query,
        first_bit=query.start,
        bit_count=len(answer.bits),
        bits=last_piece,
        text=None if earlier_pieces else answer.text,
        margin=answer.margin,
        copies=answer.copies,
        steps=answer.steps,
        seconds=answer.seconds,
        trace=_write_trace(trace) if trace else None,
        unsettled=answer.unsettled,
        times=None
        if answer.asked_at is None
        else {name: vars(answer)[name] for name in TIME_FIELDS},
    )


def _read_answer(query: Query, message: pb.Answer, packed_bits: bytes) -> TracedAnswer:
    """The answer to a query and any trace, from Bob's message and all the pieces of its bits."""
    bits = unpack_bits(packed_bits, message.bit_count)
    costs = message.copies, message.steps, message.seconds
    times = {}
    if message.HasField("times"):
        times = {name: getattr(message.times, name) for name in TIME_FIELDS}
        times["age"] = _optional(message.times, "age")
    answer = answer_to(query, bits, message.margin, message.unsettled, *costs, **times)
    return answer, _read_trace(message.trace) if message.HasField("trace") else None


def _optional(message: Message, name: str) -> float | None:
    """The value of an optional field that holds a time, or None if it is not set."""
    return getattr(message, name) if message.HasField(name) else None


def _write_trace(trace: Trace) -> pb.Trace:
    """The message for the trace of one bit."""
    observables = [
        pb.Trace.Observable(
            name=one.name, states=map(_write_state, one.states), votes=one.votes, parity=one.parity
        )
        for one in trace.observables
    ]
    return pb.Trace(
        bit=trace.bit, state_count=trace.state_count, observables=observables, masked=trace.masked
    )


def _read_trace(message: pb.Trace) -> Trace:
    """The trace of one bit, from its message."""
    observables = [
        ObservableTrace(one.name, list(map(_read_state, one.states)), one.votes, one.parity)
        for one in message.observables
    ]
    return Trace(message.bit, message.state_count, observables, message.masked)


def _write_state(state: StateTrace) -> pb.Trace.State:
    """The message for one state's part in a trace: its outcomes or Bob's guesses, and its vote."""
    return pb.Trace.State(
        number=state.number,
        outcomes=state.outcomes,
        vote=state.vote,
        guesses=[
            pb.Trace.Guess(guess=step.guess, outcome=step.outcome, doubt=step.posterior_error)
            for step in state.guesses
        ],
        name=state.identified_as,
    )


def _read_state(message: pb.Trace.State) -> StateTrace:
    """One state's part in a trace, from its message."""
    guesses = [
        Guess(step.guess, step.outcome if step.HasField("outcome") else None, step.doubt)
        for step in message.guesses
    ]
    return StateTrace(message.number, message.outcomes, message.vote, guesses, message.name)


def write_status(status: ShipmentStatus) -> dict[str, Any]:
    """A shipment's ledger, identified states and time, as keyword arguments for a message.

    The keys are `ledger`, `naming` and `now`, which are fields of several of Bob's replies.
    """
    identified = pb.Naming(named=status.identified.states, unsettled=status.identified.unsettled)
    return {
        "ledger": write_ledger(status.ledger, status.booking),
        "naming": identified,
        "now": status.now,
    }


def read_status(message: pb.QueryReply | pb.TrialsReply | pb.Description) -> ShipmentStatus:
    """A shipment's ledger, identified states and time, from any reply that has them."""
    identified = IdentifiedCount(message.naming.named, message.naming.unsettled)
    ledger = read_ledger(message.ledger)
    booking = booking_in(message.ledger.copies)
    return ShipmentStatus(ledger, identified, _optional(message, "now"), booking)


def write_trial(batch: TrialBatch, layout: Layout) -> pb.TrialReply:
    """The reply to the call `Trial`, which runs a single trial, from a batch of just that one.

    It has the bits of the data page that was read, without any padding past the end of the data.
    """
    first_bit = int(batch.pages[0]) * layout.page_bits
    bits = batch.bits(layout.page_bits)[0, : layout.data_bits - first_bit]
    return pb.TrialReply(
        first_bit=first_bit, bit_count=len(bits), bits=pack_bits(bits), **write_status(batch.status)
    )


def write_trials(batch: TrialBatch) -> pb.TrialsReply:
    """The message for a batch of trials."""
    return pb.TrialsReply(
        pages=batch.pages.tolist(),
        bits=batch.packed_bits,
        age=batch.age,
        **write_status(batch.status),
    )


def read_trials(message: pb.TrialsReply) -> TrialBatch:
    """A batch of trials, from its message."""
    pages = np.array(message.pages, np.int64)
    return TrialBatch(pages, message.bits, read_status(message), _optional(message, "age"))
