from cqrac.proto import cqrac_types_pb2 as _cqrac_types_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class BookRequest(_message.Message):
    __slots__ = ("session_id", "settings")
    SESSION_ID_FIELD_NUMBER: _ClassVar[int]
    SETTINGS_FIELD_NUMBER: _ClassVar[int]
    session_id: str
    settings: _cqrac_types_pb2.Settings
    def __init__(self, session_id: _Optional[str] = ..., settings: _Optional[_Union[_cqrac_types_pb2.Settings, _Mapping]] = ...) -> None: ...

class Booked(_message.Message):
    __slots__ = ("booking", "calibration")
    BOOKING_FIELD_NUMBER: _ClassVar[int]
    CALIBRATION_FIELD_NUMBER: _ClassVar[int]
    booking: _cqrac_types_pb2.Booking
    calibration: _cqrac_types_pb2.Calibration
    def __init__(self, booking: _Optional[_Union[_cqrac_types_pb2.Booking, _Mapping]] = ..., calibration: _Optional[_Union[_cqrac_types_pb2.Calibration, _Mapping]] = ...) -> None: ...

class DepositRequest(_message.Message):
    __slots__ = ("shipment_id", "request_id", "qubits", "copies", "backend", "noise", "seed", "states", "top_up", "upload_bytes", "trial_seeds", "device", "read_copies", "ageing", "booking", "steps_ahead", "ket_count", "secret")
    SHIPMENT_ID_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    QUBITS_FIELD_NUMBER: _ClassVar[int]
    COPIES_FIELD_NUMBER: _ClassVar[int]
    BACKEND_FIELD_NUMBER: _ClassVar[int]
    NOISE_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    STATES_FIELD_NUMBER: _ClassVar[int]
    TOP_UP_FIELD_NUMBER: _ClassVar[int]
    UPLOAD_BYTES_FIELD_NUMBER: _ClassVar[int]
    TRIAL_SEEDS_FIELD_NUMBER: _ClassVar[int]
    DEVICE_FIELD_NUMBER: _ClassVar[int]
    READ_COPIES_FIELD_NUMBER: _ClassVar[int]
    AGEING_FIELD_NUMBER: _ClassVar[int]
    BOOKING_FIELD_NUMBER: _ClassVar[int]
    STEPS_AHEAD_FIELD_NUMBER: _ClassVar[int]
    KET_COUNT_FIELD_NUMBER: _ClassVar[int]
    SECRET_FIELD_NUMBER: _ClassVar[int]
    shipment_id: str
    request_id: str
    qubits: int
    copies: int
    backend: str
    noise: _cqrac_types_pb2.Noise
    seed: int
    states: bytes
    top_up: bool
    upload_bytes: int
    trial_seeds: _containers.RepeatedScalarFieldContainer[int]
    device: str
    read_copies: int
    ageing: bool
    booking: _cqrac_types_pb2.Booking
    steps_ahead: _containers.RepeatedScalarFieldContainer[int]
    ket_count: int
    secret: bytes
    def __init__(self, shipment_id: _Optional[str] = ..., request_id: _Optional[str] = ..., qubits: _Optional[int] = ..., copies: _Optional[int] = ..., backend: _Optional[str] = ..., noise: _Optional[_Union[_cqrac_types_pb2.Noise, _Mapping]] = ..., seed: _Optional[int] = ..., states: _Optional[bytes] = ..., top_up: bool = ..., upload_bytes: _Optional[int] = ..., trial_seeds: _Optional[_Iterable[int]] = ..., device: _Optional[str] = ..., read_copies: _Optional[int] = ..., ageing: bool = ..., booking: _Optional[_Union[_cqrac_types_pb2.Booking, _Mapping]] = ..., steps_ahead: _Optional[_Iterable[int]] = ..., ket_count: _Optional[int] = ..., secret: _Optional[bytes] = ...) -> None: ...

class Sets(_message.Message):
    __slots__ = ("shipment_id", "width", "observables", "first_states", "state_counts", "packed")
    class Packed(_message.Message):
        __slots__ = ("count", "observables", "first_states", "state_counts")
        COUNT_FIELD_NUMBER: _ClassVar[int]
        OBSERVABLES_FIELD_NUMBER: _ClassVar[int]
        FIRST_STATES_FIELD_NUMBER: _ClassVar[int]
        STATE_COUNTS_FIELD_NUMBER: _ClassVar[int]
        count: int
        observables: bytes
        first_states: bytes
        state_counts: bytes
        def __init__(self, count: _Optional[int] = ..., observables: _Optional[bytes] = ..., first_states: _Optional[bytes] = ..., state_counts: _Optional[bytes] = ...) -> None: ...
    SHIPMENT_ID_FIELD_NUMBER: _ClassVar[int]
    WIDTH_FIELD_NUMBER: _ClassVar[int]
    OBSERVABLES_FIELD_NUMBER: _ClassVar[int]
    FIRST_STATES_FIELD_NUMBER: _ClassVar[int]
    STATE_COUNTS_FIELD_NUMBER: _ClassVar[int]
    PACKED_FIELD_NUMBER: _ClassVar[int]
    shipment_id: str
    width: int
    observables: _containers.RepeatedScalarFieldContainer[int]
    first_states: _containers.RepeatedScalarFieldContainer[int]
    state_counts: _containers.RepeatedScalarFieldContainer[int]
    packed: Sets.Packed
    def __init__(self, shipment_id: _Optional[str] = ..., width: _Optional[int] = ..., observables: _Optional[_Iterable[int]] = ..., first_states: _Optional[_Iterable[int]] = ..., state_counts: _Optional[_Iterable[int]] = ..., packed: _Optional[_Union[Sets.Packed, _Mapping]] = ...) -> None: ...

class MeasureRequest(_message.Message):
    __slots__ = ("request_id", "sets", "lanes", "watch", "collect", "ages", "more")
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    SETS_FIELD_NUMBER: _ClassVar[int]
    LANES_FIELD_NUMBER: _ClassVar[int]
    WATCH_FIELD_NUMBER: _ClassVar[int]
    COLLECT_FIELD_NUMBER: _ClassVar[int]
    AGES_FIELD_NUMBER: _ClassVar[int]
    MORE_FIELD_NUMBER: _ClassVar[int]
    request_id: str
    sets: Sets
    lanes: bytes
    watch: Watch
    collect: bool
    ages: bytes
    more: bool
    def __init__(self, request_id: _Optional[str] = ..., sets: _Optional[_Union[Sets, _Mapping]] = ..., lanes: _Optional[bytes] = ..., watch: _Optional[_Union[Watch, _Mapping]] = ..., collect: bool = ..., ages: _Optional[bytes] = ..., more: bool = ...) -> None: ...

class Watch(_message.Message):
    __slots__ = ("steps", "lanes", "products", "minus")
    STEPS_FIELD_NUMBER: _ClassVar[int]
    LANES_FIELD_NUMBER: _ClassVar[int]
    PRODUCTS_FIELD_NUMBER: _ClassVar[int]
    MINUS_FIELD_NUMBER: _ClassVar[int]
    steps: int
    lanes: _containers.RepeatedScalarFieldContainer[int]
    products: _containers.RepeatedScalarFieldContainer[int]
    minus: _containers.RepeatedScalarFieldContainer[bool]
    def __init__(self, steps: _Optional[int] = ..., lanes: _Optional[_Iterable[int]] = ..., products: _Optional[_Iterable[int]] = ..., minus: _Optional[_Iterable[bool]] = ...) -> None: ...

class MeasureReply(_message.Message):
    __slots__ = ("outcomes", "lost", "more", "takes_packed_sets")
    OUTCOMES_FIELD_NUMBER: _ClassVar[int]
    LOST_FIELD_NUMBER: _ClassVar[int]
    MORE_FIELD_NUMBER: _ClassVar[int]
    TAKES_PACKED_SETS_FIELD_NUMBER: _ClassVar[int]
    outcomes: bytes
    lost: bytes
    more: bool
    takes_packed_sets: bool
    def __init__(self, outcomes: _Optional[bytes] = ..., lost: _Optional[bytes] = ..., more: bool = ..., takes_packed_sets: bool = ...) -> None: ...

class Acknowledgement(_message.Message):
    __slots__ = ("shipment_id", "batches")
    SHIPMENT_ID_FIELD_NUMBER: _ClassVar[int]
    BATCHES_FIELD_NUMBER: _ClassVar[int]
    shipment_id: str
    batches: int
    def __init__(self, shipment_id: _Optional[str] = ..., batches: _Optional[int] = ...) -> None: ...

class MeasureRecord(_message.Message):
    __slots__ = ("request_digest", "states", "reply", "collected", "digest")
    REQUEST_DIGEST_FIELD_NUMBER: _ClassVar[int]
    STATES_FIELD_NUMBER: _ClassVar[int]
    REPLY_FIELD_NUMBER: _ClassVar[int]
    COLLECTED_FIELD_NUMBER: _ClassVar[int]
    DIGEST_FIELD_NUMBER: _ClassVar[int]
    request_digest: bytes
    states: bytes
    reply: MeasureReply
    collected: bool
    digest: bytes
    def __init__(self, request_digest: _Optional[bytes] = ..., states: _Optional[bytes] = ..., reply: _Optional[_Union[MeasureReply, _Mapping]] = ..., collected: bool = ..., digest: _Optional[bytes] = ...) -> None: ...

class AccountRecord(_message.Message):
    __slots__ = ("acknowledged_batches", "numbered_deposits", "copies_of_each", "measured", "lost", "spent")
    ACKNOWLEDGED_BATCHES_FIELD_NUMBER: _ClassVar[int]
    NUMBERED_DEPOSITS_FIELD_NUMBER: _ClassVar[int]
    COPIES_OF_EACH_FIELD_NUMBER: _ClassVar[int]
    MEASURED_FIELD_NUMBER: _ClassVar[int]
    LOST_FIELD_NUMBER: _ClassVar[int]
    SPENT_FIELD_NUMBER: _ClassVar[int]
    acknowledged_batches: int
    numbered_deposits: int
    copies_of_each: int
    measured: int
    lost: int
    spent: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, acknowledged_batches: _Optional[int] = ..., numbered_deposits: _Optional[int] = ..., copies_of_each: _Optional[int] = ..., measured: _Optional[int] = ..., lost: _Optional[int] = ..., spent: _Optional[_Iterable[int]] = ...) -> None: ...

class StatesRecord(_message.Message):
    __slots__ = ("taken", "waiting")
    TAKEN_FIELD_NUMBER: _ClassVar[int]
    WAITING_FIELD_NUMBER: _ClassVar[int]
    taken: bytes
    waiting: bytes
    def __init__(self, taken: _Optional[bytes] = ..., waiting: _Optional[bytes] = ...) -> None: ...
