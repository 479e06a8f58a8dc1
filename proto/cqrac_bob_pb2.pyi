from cqrac.proto import cqrac_types_pb2 as _cqrac_types_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class AgreeRequest(_message.Message):
    __slots__ = ("session_id", "agreement", "label")
    SESSION_ID_FIELD_NUMBER: _ClassVar[int]
    AGREEMENT_FIELD_NUMBER: _ClassVar[int]
    LABEL_FIELD_NUMBER: _ClassVar[int]
    session_id: str
    agreement: _cqrac_types_pb2.Agreement
    label: _cqrac_types_pb2.Label
    def __init__(self, session_id: _Optional[str] = ..., agreement: _Optional[_Union[_cqrac_types_pb2.Agreement, _Mapping]] = ..., label: _Optional[_Union[_cqrac_types_pb2.Label, _Mapping]] = ...) -> None: ...

class QueryRequest(_message.Message):
    __slots__ = ("session_id", "queries", "trace", "most_outcomes", "at", "from_now", "request_id", "acknowledged", "with_progress")
    SESSION_ID_FIELD_NUMBER: _ClassVar[int]
    QUERIES_FIELD_NUMBER: _ClassVar[int]
    TRACE_FIELD_NUMBER: _ClassVar[int]
    MOST_OUTCOMES_FIELD_NUMBER: _ClassVar[int]
    AT_FIELD_NUMBER: _ClassVar[int]
    FROM_NOW_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    ACKNOWLEDGED_FIELD_NUMBER: _ClassVar[int]
    WITH_PROGRESS_FIELD_NUMBER: _ClassVar[int]
    session_id: str
    queries: _containers.RepeatedScalarFieldContainer[str]
    trace: bool
    most_outcomes: int
    at: _containers.RepeatedScalarFieldContainer[float]
    from_now: bool
    request_id: str
    acknowledged: _containers.RepeatedScalarFieldContainer[str]
    with_progress: bool
    def __init__(self, session_id: _Optional[str] = ..., queries: _Optional[_Iterable[str]] = ..., trace: bool = ..., most_outcomes: _Optional[int] = ..., at: _Optional[_Iterable[float]] = ..., from_now: bool = ..., request_id: _Optional[str] = ..., acknowledged: _Optional[_Iterable[str]] = ..., with_progress: bool = ...) -> None: ...

class WaitRequest(_message.Message):
    __slots__ = ("session_id", "seconds", "request_id", "acknowledged")
    SESSION_ID_FIELD_NUMBER: _ClassVar[int]
    SECONDS_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    ACKNOWLEDGED_FIELD_NUMBER: _ClassVar[int]
    session_id: str
    seconds: float
    request_id: str
    acknowledged: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, session_id: _Optional[str] = ..., seconds: _Optional[float] = ..., request_id: _Optional[str] = ..., acknowledged: _Optional[_Iterable[str]] = ...) -> None: ...

class WaitReply(_message.Message):
    __slots__ = ("now",)
    NOW_FIELD_NUMBER: _ClassVar[int]
    now: float
    def __init__(self, now: _Optional[float] = ...) -> None: ...

class QueryReply(_message.Message):
    __slots__ = ("answers", "ledger", "naming", "outcomes", "now", "resupplied_at", "progress")
    ANSWERS_FIELD_NUMBER: _ClassVar[int]
    LEDGER_FIELD_NUMBER: _ClassVar[int]
    NAMING_FIELD_NUMBER: _ClassVar[int]
    OUTCOMES_FIELD_NUMBER: _ClassVar[int]
    NOW_FIELD_NUMBER: _ClassVar[int]
    RESUPPLIED_AT_FIELD_NUMBER: _ClassVar[int]
    PROGRESS_FIELD_NUMBER: _ClassVar[int]
    answers: _containers.RepeatedCompositeFieldContainer[Answer]
    ledger: _cqrac_types_pb2.Ledger
    naming: Naming
    outcomes: bytes
    now: float
    resupplied_at: _containers.RepeatedScalarFieldContainer[float]
    progress: float
    def __init__(self, answers: _Optional[_Iterable[_Union[Answer, _Mapping]]] = ..., ledger: _Optional[_Union[_cqrac_types_pb2.Ledger, _Mapping]] = ..., naming: _Optional[_Union[Naming, _Mapping]] = ..., outcomes: _Optional[bytes] = ..., now: _Optional[float] = ..., resupplied_at: _Optional[_Iterable[float]] = ..., progress: _Optional[float] = ...) -> None: ...

class Naming(_message.Message):
    __slots__ = ("named", "unsettled")
    NAMED_FIELD_NUMBER: _ClassVar[int]
    UNSETTLED_FIELD_NUMBER: _ClassVar[int]
    named: int
    unsettled: int
    def __init__(self, named: _Optional[int] = ..., unsettled: _Optional[int] = ...) -> None: ...

class Answer(_message.Message):
    __slots__ = ("query", "first_bit", "bit_count", "bits", "text", "copies", "steps", "seconds", "margin", "trace", "unsettled", "times", "more")
    class Times(_message.Message):
        __slots__ = ("asked_at", "started_at", "answered_at", "age", "stale")
        ASKED_AT_FIELD_NUMBER: _ClassVar[int]
        STARTED_AT_FIELD_NUMBER: _ClassVar[int]
        ANSWERED_AT_FIELD_NUMBER: _ClassVar[int]
        AGE_FIELD_NUMBER: _ClassVar[int]
        STALE_FIELD_NUMBER: _ClassVar[int]
        asked_at: float
        started_at: float
        answered_at: float
        age: float
        stale: bool
        def __init__(self, asked_at: _Optional[float] = ..., started_at: _Optional[float] = ..., answered_at: _Optional[float] = ..., age: _Optional[float] = ..., stale: bool = ...) -> None: ...
    QUERY_FIELD_NUMBER: _ClassVar[int]
    FIRST_BIT_FIELD_NUMBER: _ClassVar[int]
    BIT_COUNT_FIELD_NUMBER: _ClassVar[int]
    BITS_FIELD_NUMBER: _ClassVar[int]
    TEXT_FIELD_NUMBER: _ClassVar[int]
    COPIES_FIELD_NUMBER: _ClassVar[int]
    STEPS_FIELD_NUMBER: _ClassVar[int]
    SECONDS_FIELD_NUMBER: _ClassVar[int]
    MARGIN_FIELD_NUMBER: _ClassVar[int]
    TRACE_FIELD_NUMBER: _ClassVar[int]
    UNSETTLED_FIELD_NUMBER: _ClassVar[int]
    TIMES_FIELD_NUMBER: _ClassVar[int]
    MORE_FIELD_NUMBER: _ClassVar[int]
    query: str
    first_bit: int
    bit_count: int
    bits: bytes
    text: str
    copies: int
    steps: int
    seconds: float
    margin: int
    trace: Trace
    unsettled: int
    times: Answer.Times
    more: bool
    def __init__(self, query: _Optional[str] = ..., first_bit: _Optional[int] = ..., bit_count: _Optional[int] = ..., bits: _Optional[bytes] = ..., text: _Optional[str] = ..., copies: _Optional[int] = ..., steps: _Optional[int] = ..., seconds: _Optional[float] = ..., margin: _Optional[int] = ..., trace: _Optional[_Union[Trace, _Mapping]] = ..., unsettled: _Optional[int] = ..., times: _Optional[_Union[Answer.Times, _Mapping]] = ..., more: bool = ...) -> None: ...

class Trace(_message.Message):
    __slots__ = ("bit", "state_count", "observables", "masked")
    class State(_message.Message):
        __slots__ = ("number", "outcomes", "vote", "guesses", "name")
        NUMBER_FIELD_NUMBER: _ClassVar[int]
        OUTCOMES_FIELD_NUMBER: _ClassVar[int]
        VOTE_FIELD_NUMBER: _ClassVar[int]
        GUESSES_FIELD_NUMBER: _ClassVar[int]
        NAME_FIELD_NUMBER: _ClassVar[int]
        number: int
        outcomes: str
        vote: float
        guesses: _containers.RepeatedCompositeFieldContainer[Trace.Guess]
        name: int
        def __init__(self, number: _Optional[int] = ..., outcomes: _Optional[str] = ..., vote: _Optional[float] = ..., guesses: _Optional[_Iterable[_Union[Trace.Guess, _Mapping]]] = ..., name: _Optional[int] = ...) -> None: ...
    class Guess(_message.Message):
        __slots__ = ("guess", "outcome", "doubt")
        GUESS_FIELD_NUMBER: _ClassVar[int]
        OUTCOME_FIELD_NUMBER: _ClassVar[int]
        DOUBT_FIELD_NUMBER: _ClassVar[int]
        guess: int
        outcome: int
        doubt: float
        def __init__(self, guess: _Optional[int] = ..., outcome: _Optional[int] = ..., doubt: _Optional[float] = ...) -> None: ...
    class Observable(_message.Message):
        __slots__ = ("name", "states", "votes", "parity")
        NAME_FIELD_NUMBER: _ClassVar[int]
        STATES_FIELD_NUMBER: _ClassVar[int]
        VOTES_FIELD_NUMBER: _ClassVar[int]
        PARITY_FIELD_NUMBER: _ClassVar[int]
        name: str
        states: _containers.RepeatedCompositeFieldContainer[Trace.State]
        votes: float
        parity: int
        def __init__(self, name: _Optional[str] = ..., states: _Optional[_Iterable[_Union[Trace.State, _Mapping]]] = ..., votes: _Optional[float] = ..., parity: _Optional[int] = ...) -> None: ...
    BIT_FIELD_NUMBER: _ClassVar[int]
    STATE_COUNT_FIELD_NUMBER: _ClassVar[int]
    OBSERVABLES_FIELD_NUMBER: _ClassVar[int]
    MASKED_FIELD_NUMBER: _ClassVar[int]
    bit: int
    state_count: int
    observables: _containers.RepeatedCompositeFieldContainer[Trace.Observable]
    masked: bool
    def __init__(self, bit: _Optional[int] = ..., state_count: _Optional[int] = ..., observables: _Optional[_Iterable[_Union[Trace.Observable, _Mapping]]] = ..., masked: bool = ...) -> None: ...

class TrialRequest(_message.Message):
    __slots__ = ("session_id", "number", "seed")
    SESSION_ID_FIELD_NUMBER: _ClassVar[int]
    NUMBER_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    session_id: str
    number: int
    seed: int
    def __init__(self, session_id: _Optional[str] = ..., number: _Optional[int] = ..., seed: _Optional[int] = ...) -> None: ...

class TrialReply(_message.Message):
    __slots__ = ("first_bit", "bit_count", "bits", "ledger", "naming", "now")
    FIRST_BIT_FIELD_NUMBER: _ClassVar[int]
    BIT_COUNT_FIELD_NUMBER: _ClassVar[int]
    BITS_FIELD_NUMBER: _ClassVar[int]
    LEDGER_FIELD_NUMBER: _ClassVar[int]
    NAMING_FIELD_NUMBER: _ClassVar[int]
    NOW_FIELD_NUMBER: _ClassVar[int]
    first_bit: int
    bit_count: int
    bits: bytes
    ledger: _cqrac_types_pb2.Ledger
    naming: Naming
    now: float
    def __init__(self, first_bit: _Optional[int] = ..., bit_count: _Optional[int] = ..., bits: _Optional[bytes] = ..., ledger: _Optional[_Union[_cqrac_types_pb2.Ledger, _Mapping]] = ..., naming: _Optional[_Union[Naming, _Mapping]] = ..., now: _Optional[float] = ...) -> None: ...

class TrialsRequest(_message.Message):
    __slots__ = ("session_id", "first", "count", "seed")
    SESSION_ID_FIELD_NUMBER: _ClassVar[int]
    FIRST_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    session_id: str
    first: int
    count: int
    seed: int
    def __init__(self, session_id: _Optional[str] = ..., first: _Optional[int] = ..., count: _Optional[int] = ..., seed: _Optional[int] = ...) -> None: ...

class TrialsReply(_message.Message):
    __slots__ = ("pages", "bits", "ledger", "naming", "now", "age")
    PAGES_FIELD_NUMBER: _ClassVar[int]
    BITS_FIELD_NUMBER: _ClassVar[int]
    LEDGER_FIELD_NUMBER: _ClassVar[int]
    NAMING_FIELD_NUMBER: _ClassVar[int]
    NOW_FIELD_NUMBER: _ClassVar[int]
    AGE_FIELD_NUMBER: _ClassVar[int]
    pages: _containers.RepeatedScalarFieldContainer[int]
    bits: bytes
    ledger: _cqrac_types_pb2.Ledger
    naming: Naming
    now: float
    age: float
    def __init__(self, pages: _Optional[_Iterable[int]] = ..., bits: _Optional[bytes] = ..., ledger: _Optional[_Union[_cqrac_types_pb2.Ledger, _Mapping]] = ..., naming: _Optional[_Union[Naming, _Mapping]] = ..., now: _Optional[float] = ..., age: _Optional[float] = ...) -> None: ...

class Description(_message.Message):
    __slots__ = ("session_id", "agreement", "ledger", "naming", "now")
    SESSION_ID_FIELD_NUMBER: _ClassVar[int]
    AGREEMENT_FIELD_NUMBER: _ClassVar[int]
    LEDGER_FIELD_NUMBER: _ClassVar[int]
    NAMING_FIELD_NUMBER: _ClassVar[int]
    NOW_FIELD_NUMBER: _ClassVar[int]
    session_id: str
    agreement: _cqrac_types_pb2.Agreement
    ledger: _cqrac_types_pb2.Ledger
    naming: Naming
    now: float
    def __init__(self, session_id: _Optional[str] = ..., agreement: _Optional[_Union[_cqrac_types_pb2.Agreement, _Mapping]] = ..., ledger: _Optional[_Union[_cqrac_types_pb2.Ledger, _Mapping]] = ..., naming: _Optional[_Union[Naming, _Mapping]] = ..., now: _Optional[float] = ...) -> None: ...

class Sessions(_message.Message):
    __slots__ = ("sessions",)
    class Session(_message.Message):
        __slots__ = ("session_id", "qubits", "data_bits", "bits_read", "idle_seconds", "label", "copies", "resupplies", "queries", "now")
        SESSION_ID_FIELD_NUMBER: _ClassVar[int]
        QUBITS_FIELD_NUMBER: _ClassVar[int]
        DATA_BITS_FIELD_NUMBER: _ClassVar[int]
        BITS_READ_FIELD_NUMBER: _ClassVar[int]
        IDLE_SECONDS_FIELD_NUMBER: _ClassVar[int]
        LABEL_FIELD_NUMBER: _ClassVar[int]
        COPIES_FIELD_NUMBER: _ClassVar[int]
        RESUPPLIES_FIELD_NUMBER: _ClassVar[int]
        QUERIES_FIELD_NUMBER: _ClassVar[int]
        NOW_FIELD_NUMBER: _ClassVar[int]
        session_id: str
        qubits: int
        data_bits: int
        bits_read: int
        idle_seconds: float
        label: _cqrac_types_pb2.Label
        copies: _cqrac_types_pb2.Copies
        resupplies: int
        queries: int
        now: float
        def __init__(self, session_id: _Optional[str] = ..., qubits: _Optional[int] = ..., data_bits: _Optional[int] = ..., bits_read: _Optional[int] = ..., idle_seconds: _Optional[float] = ..., label: _Optional[_Union[_cqrac_types_pb2.Label, _Mapping]] = ..., copies: _Optional[_Union[_cqrac_types_pb2.Copies, _Mapping]] = ..., resupplies: _Optional[int] = ..., queries: _Optional[int] = ..., now: _Optional[float] = ...) -> None: ...
    SESSIONS_FIELD_NUMBER: _ClassVar[int]
    sessions: _containers.RepeatedCompositeFieldContainer[Sessions.Session]
    def __init__(self, sessions: _Optional[_Iterable[_Union[Sessions.Session, _Mapping]]] = ...) -> None: ...

class Changes(_message.Message):
    __slots__ = ("sessions", "closed")
    SESSIONS_FIELD_NUMBER: _ClassVar[int]
    CLOSED_FIELD_NUMBER: _ClassVar[int]
    sessions: _containers.RepeatedCompositeFieldContainer[Sessions.Session]
    closed: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, sessions: _Optional[_Iterable[_Union[Sessions.Session, _Mapping]]] = ..., closed: _Optional[_Iterable[str]] = ...) -> None: ...

class AnsweredRecord(_message.Message):
    __slots__ = ("queries", "latest_calls")
    QUERIES_FIELD_NUMBER: _ClassVar[int]
    LATEST_CALLS_FIELD_NUMBER: _ClassVar[int]
    queries: int
    latest_calls: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, queries: _Optional[int] = ..., latest_calls: _Optional[_Iterable[int]] = ...) -> None: ...

class BatchRecord(_message.Message):
    __slots__ = ("pages", "bits", "margins", "notes", "reads_taken", "reading_version")
    PAGES_FIELD_NUMBER: _ClassVar[int]
    BITS_FIELD_NUMBER: _ClassVar[int]
    MARGINS_FIELD_NUMBER: _ClassVar[int]
    NOTES_FIELD_NUMBER: _ClassVar[int]
    READS_TAKEN_FIELD_NUMBER: _ClassVar[int]
    READING_VERSION_FIELD_NUMBER: _ClassVar[int]
    pages: bytes
    bits: bytes
    margins: bytes
    notes: bytes
    reads_taken: bytes
    reading_version: int
    def __init__(self, pages: _Optional[bytes] = ..., bits: _Optional[bytes] = ..., margins: _Optional[bytes] = ..., notes: _Optional[bytes] = ..., reads_taken: _Optional[bytes] = ..., reading_version: _Optional[int] = ...) -> None: ...

class CostRecord(_message.Message):
    __slots__ = ("request_id", "copies", "steps")
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    COPIES_FIELD_NUMBER: _ClassVar[int]
    STEPS_FIELD_NUMBER: _ClassVar[int]
    request_id: str
    copies: _containers.RepeatedScalarFieldContainer[int]
    steps: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, request_id: _Optional[str] = ..., copies: _Optional[_Iterable[int]] = ..., steps: _Optional[_Iterable[int]] = ...) -> None: ...

class CallRecord(_message.Message):
    __slots__ = ("request_id", "stretches", "now", "free_at", "resupplied_at", "served")
    class Stretch(_message.Message):
        __slots__ = ("batch", "first_fresh_read", "ages")
        BATCH_FIELD_NUMBER: _ClassVar[int]
        FIRST_FRESH_READ_FIELD_NUMBER: _ClassVar[int]
        AGES_FIELD_NUMBER: _ClassVar[int]
        batch: BatchRecord
        first_fresh_read: int
        ages: bytes
        def __init__(self, batch: _Optional[_Union[BatchRecord, _Mapping]] = ..., first_fresh_read: _Optional[int] = ..., ages: _Optional[bytes] = ...) -> None: ...
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    STRETCHES_FIELD_NUMBER: _ClassVar[int]
    NOW_FIELD_NUMBER: _ClassVar[int]
    FREE_AT_FIELD_NUMBER: _ClassVar[int]
    RESUPPLIED_AT_FIELD_NUMBER: _ClassVar[int]
    SERVED_FIELD_NUMBER: _ClassVar[int]
    request_id: str
    stretches: _containers.RepeatedCompositeFieldContainer[CallRecord.Stretch]
    now: float
    free_at: float
    resupplied_at: _containers.RepeatedScalarFieldContainer[float]
    served: bytes
    def __init__(self, request_id: _Optional[str] = ..., stretches: _Optional[_Iterable[_Union[CallRecord.Stretch, _Mapping]]] = ..., now: _Optional[float] = ..., free_at: _Optional[float] = ..., resupplied_at: _Optional[_Iterable[float]] = ..., served: _Optional[bytes] = ...) -> None: ...
