"""The times and rates of the simulated clock, converted to and from protobuf.

The clock works out how long the protocol would take, and is on only if Alice has a rate at which to
send copies. It adds fields to three messages: the rates and delays in her agreement with Bob, the
times at which queries reach him, and the times of his answers.
"""

import math
from typing import Any

from google.protobuf.message import Message

from cqrac.common.code.agreement import Agreement
from cqrac.common.code.clock import Clock, QueryTimes, check_rate, needs_clock
from cqrac.common.configuration.registry import reader_class
from cqrac.common.errors import InputError
from cqrac.common.reading.answers import TIME_FIELDS, Answer
from cqrac.proto import cqrac_bob_pb2 as pb
from cqrac.proto import cqrac_types_pb2 as types_pb


def read_clock(message: types_pb.Clock, reader: str) -> Clock:
    """The terms of the clock in an agreement with this reader, with every value checked."""
    if not (0 <= message.flight < math.inf and 0 <= message.planned_age < math.inf):
        raise InputError("the agreement's flight time and planned age must be finite, from 0 up.")
    if message.on_arrival and not reader_class(reader).can_read_on_arrival:
        raise InputError(f"the agreement's reader, {reader}, cannot read on arrival.")
    has_limit = message.HasField("measure_hz")
    return Clock(
        check_rate("source_hz", message.source_hz),
        check_rate("measure_hz", message.measure_hz) if has_limit else None,
        message.flight,
        message.on_arrival,
        message.planned_age if message.HasField("planned_age") else None,
    )


def read_query_times(request: pb.QueryRequest, agreement: Agreement) -> QueryTimes | None:
    """When the queries of a request arrive, or None if the agreement has no clock."""
    if agreement.clock:
        return QueryTimes(tuple(request.at), request.from_now)
    if request.at:
        raise needs_clock("a time for a query")
    return None


def write_answer_times(answer: Answer) -> dict[str, Any] | None:
    """The fields of the message for an answer's times, or None if the clock is off."""
    if answer.asked_at is None:
        return None
    return {name: getattr(answer, name) for name in TIME_FIELDS}


def read_answer_times(message: pb.Answer) -> dict[str, Any]:
    """The `TIME_FIELDS` of an answer by name, from its message. Only the clock gives any."""
    if not message.HasField("times"):
        return {}
    times = {name: getattr(message.times, name) for name in TIME_FIELDS}
    times["age"] = optional_time(message.times, "age")
    return times


def optional_time(message: Message, name: str) -> float | None:
    """The value of an optional field that holds a time, or None if it is not set."""
    return getattr(message, name) if message.HasField(name) else None
