"""The queries to Bob, and his answers, ledgers and trial results, converted to and from protobuf.

These messages pass between a user's client and Bob's gRPC service. A *ledger* counts the copies
that were sent, measured and lost. A *trial* tests the success, by having Bob read one random page
of the data from fresh copies. Each `write_…` function makes a message, and the matching `read_…`
function reads it back.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from cqrac.common.code.agreement import Agreement, Ledger
from cqrac.common.code.layout import Layout
from cqrac.common.code.queries import Query, parse_batch
from cqrac.common.numerics.arrays import pack_bit_string, pack_bits, unpack_bits
from cqrac.common.reading.answers import (
    Answer,
    IdentifiedCount,
    ShipmentStatus,
    TrialBatch,
    answer_to,
)
from cqrac.common.reading.query_call import Observed, QueryCall
from cqrac.common.reading.recorded_outcomes import OUTCOME
from cqrac.common.rpc.channel_messages import read_copies, write_copies
from cqrac.common.rpc.clock_messages import (
    optional_time,
    read_answer_times,
    read_query_times,
    write_answer_times,
)
from cqrac.common.rpc.messages import PIECE_BYTES, pieces
from cqrac.common.rpc.trace_messages import read_trace, write_trace
from cqrac.common.tracing.traces import Trace
from cqrac.proto import cqrac_bob_pb2 as pb
from cqrac.proto import cqrac_types_pb2 as types_pb


def write_query_call(session_id: str, call: QueryCall) -> pb.QueryRequest:
    """The message that asks Bob the queries of a call, with its options."""
    request = pb.QueryRequest(
        session_id=session_id,
        queries=[query.text for query in call.queries],
        trace=call.trace,
        most_outcomes=call.most_outcomes,
        request_id=call.request_id,
        with_progress=call.progress is not None,
    )
    if call.times:
        request.at.extend(call.times.at)
        request.from_now = call.times.from_now
    return request


def read_query_call(request: pb.QueryRequest, agreement: Agreement) -> QueryCall:
    """A call, from its message. Its queries and their times must suit the agreement."""
    return QueryCall(
        tuple(parse_batch(request.queries, agreement.layout)),
        request.trace,
        request.most_outcomes if request.HasField("most_outcomes") else None,
        read_query_times(request, agreement),
        request.request_id,
    )


def write_answers(
    queries: Sequence[Query], answers: Iterable[Answer], observed: Observed
) -> Iterator[pb.QueryReply]:
    """Replies that hold the answers to these queries, each far below gRPC's cap on a message.

    Any recorded outcomes come first, in replies of their own.
    """
    if observed.outcomes is not None:
        for piece in pieces(observed.outcomes.tobytes()):
            yield pb.QueryReply(outcomes=piece)
    reply = pb.QueryReply()
    size = 0
    for number, (query, answer) in enumerate(zip(queries, answers, strict=True)):
        for message in _write_answer(query, answer, observed.traces.get(number)):
            if size >= PIECE_BYTES // 8:
                yield reply
                reply = pb.QueryReply()
                size = 0
            reply.answers.append(message)
            size += message.ByteSize()
    if size:
        yield reply


def read_answers(
    call: QueryCall, replies: Sequence[pb.QueryReply]
) -> tuple[list[Answer], Observed]:
    """The answers to a call, and whatever else it asked for, from all of Bob's replies."""
    answers: list[Answer] = []
    observed = Observed(resupplied_at=replies[-1].resupplied_at)
    bit_pieces = []  # A long answer comes in several messages.
    messages = (message for reply in replies for message in reply.answers)
    for message in messages:
        bit_pieces.append(message.bits)
        if message.more:
            continue
        number = len(answers)
        answers.append(_read_answer(call.queries[number], message, b"".join(bit_pieces)))
        bit_pieces = []
        if message.HasField("trace"):
            observed.traces[number] = read_trace(message.trace)
    if call.most_outcomes is not None:
        observed.outcomes = np.frombuffer(b"".join(reply.outcomes for reply in replies), OUTCOME)
    return answers, observed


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
        trace=write_trace(trace) if trace else None,
        unsettled=answer.unsettled,
        times=write_answer_times(answer),
    )


def _read_answer(query: Query, message: pb.Answer, packed_bits: bytes) -> Answer:
    """The answer to a query, from Bob's message and all the pieces of its bits."""
    return answer_to(
        query,
        unpack_bits(packed_bits, message.bit_count),
        message.margin,
        message.unsettled,
        message.copies,
        message.steps,
        message.seconds,
        **read_answer_times(message),
    )


def write_status(status: ShipmentStatus) -> dict[str, Any]:
    """The status of a shipment of copies, as keyword arguments for one of Bob's replies.

    The keys are fields that several replies have. `ledger` counts the copies, `naming` counts the
    states that Bob has identified, and `now` is the time on the simulated clock.
    """
    identified = pb.Naming(named=status.identified.states, unsettled=status.identified.unsettled)
    ledger = types_pb.Ledger(
        data_bits=status.ledger.data_bits,
        qubits_sent=status.ledger.qubits_sent,
        classical_bits=status.ledger.classical_bits,
        copies=write_copies(status.copies),
    )
    return {"ledger": ledger, "naming": identified, "now": status.now}


def read_status(message: pb.QueryReply | pb.TrialsReply | pb.Description) -> ShipmentStatus:
    """The status of a shipment of copies, from a reply with the fields of `write_status`."""
    identified = IdentifiedCount(message.naming.named, message.naming.unsettled)
    copies = read_copies(message.ledger.copies)
    ledger = Ledger(
        message.ledger.data_bits,
        message.ledger.qubits_sent,
        message.ledger.classical_bits,
        copies.sent,
        copies.measured,
        copies.lost,
        copies.left,
    )
    return ShipmentStatus(ledger, copies, identified, optional_time(message, "now"))


def write_senders_status(ledger: Ledger) -> dict[str, Any]:
    """The status as `write_status` gives it, but with only what a sender may see: what was sent."""
    message = types_pb.Ledger(
        data_bits=ledger.data_bits,
        qubits_sent=ledger.qubits_sent,
        classical_bits=ledger.classical_bits,
        copies=types_pb.Copies(sent=ledger.copies_sent, has_only_sent=True),
    )
    return {"ledger": message}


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
    return TrialBatch(pages, message.bits, read_status(message), optional_time(message, "age"))
