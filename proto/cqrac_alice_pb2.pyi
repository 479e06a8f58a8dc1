from cqrac.proto import cqrac_types_pb2 as _cqrac_types_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class OpenRequest(_message.Message):
    __slots__ = ("request_id", "settings", "shape", "content", "is_codebook", "upload_bytes", "demand", "name", "secret")
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    SETTINGS_FIELD_NUMBER: _ClassVar[int]
    SHAPE_FIELD_NUMBER: _ClassVar[int]
    CONTENT_FIELD_NUMBER: _ClassVar[int]
    IS_CODEBOOK_FIELD_NUMBER: _ClassVar[int]
    UPLOAD_BYTES_FIELD_NUMBER: _ClassVar[int]
    DEMAND_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    SECRET_FIELD_NUMBER: _ClassVar[int]
    request_id: str
    settings: _cqrac_types_pb2.Settings
    shape: _cqrac_types_pb2.Shape
    content: bytes
    is_codebook: bool
    upload_bytes: int
    demand: Demand
    name: str
    secret: bytes
    def __init__(self, request_id: _Optional[str] = ..., settings: _Optional[_Union[_cqrac_types_pb2.Settings, _Mapping]] = ..., shape: _Optional[_Union[_cqrac_types_pb2.Shape, _Mapping]] = ..., content: _Optional[bytes] = ..., is_codebook: bool = ..., upload_bytes: _Optional[int] = ..., demand: _Optional[_Union[Demand, _Mapping]] = ..., name: _Optional[str] = ..., secret: _Optional[bytes] = ...) -> None: ...

class Demand(_message.Message):
    __slots__ = ("at", "reads")
    AT_FIELD_NUMBER: _ClassVar[int]
    READS_FIELD_NUMBER: _ClassVar[int]
    at: _containers.RepeatedScalarFieldContainer[float]
    reads: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, at: _Optional[_Iterable[float]] = ..., reads: _Optional[_Iterable[int]] = ...) -> None: ...

class OpenReply(_message.Message):
    __slots__ = ("progress", "opened", "calibration")
    PROGRESS_FIELD_NUMBER: _ClassVar[int]
    OPENED_FIELD_NUMBER: _ClassVar[int]
    CALIBRATION_FIELD_NUMBER: _ClassVar[int]
    progress: float
    opened: Opened
    calibration: _cqrac_types_pb2.Calibration
    def __init__(self, progress: _Optional[float] = ..., opened: _Optional[_Union[Opened, _Mapping]] = ..., calibration: _Optional[_Union[_cqrac_types_pb2.Calibration, _Mapping]] = ...) -> None: ...

class Opened(_message.Message):
    __slots__ = ("session_id", "encoded_success", "single_success", "encode_seconds", "backend", "calibration", "first_state", "expected_success", "worst_bit_success")
    SESSION_ID_FIELD_NUMBER: _ClassVar[int]
    ENCODED_SUCCESS_FIELD_NUMBER: _ClassVar[int]
    SINGLE_SUCCESS_FIELD_NUMBER: _ClassVar[int]
    ENCODE_SECONDS_FIELD_NUMBER: _ClassVar[int]
    BACKEND_FIELD_NUMBER: _ClassVar[int]
    CALIBRATION_FIELD_NUMBER: _ClassVar[int]
    FIRST_STATE_FIELD_NUMBER: _ClassVar[int]
    EXPECTED_SUCCESS_FIELD_NUMBER: _ClassVar[int]
    WORST_BIT_SUCCESS_FIELD_NUMBER: _ClassVar[int]
    session_id: str
    encoded_success: float
    single_success: float
    encode_seconds: float
    backend: str
    calibration: _cqrac_types_pb2.Calibration
    first_state: int
    expected_success: float
    worst_bit_success: float
    def __init__(self, session_id: _Optional[str] = ..., encoded_success: _Optional[float] = ..., single_success: _Optional[float] = ..., encode_seconds: _Optional[float] = ..., backend: _Optional[str] = ..., calibration: _Optional[_Union[_cqrac_types_pb2.Calibration, _Mapping]] = ..., first_state: _Optional[int] = ..., expected_success: _Optional[float] = ..., worst_bit_success: _Optional[float] = ...) -> None: ...

class ShipRequest(_message.Message):
    __slots__ = ("session_id", "resupply", "trial", "trial_shipment_id", "further_trials")
    SESSION_ID_FIELD_NUMBER: _ClassVar[int]
    RESUPPLY_FIELD_NUMBER: _ClassVar[int]
    TRIAL_FIELD_NUMBER: _ClassVar[int]
    TRIAL_SHIPMENT_ID_FIELD_NUMBER: _ClassVar[int]
    FURTHER_TRIALS_FIELD_NUMBER: _ClassVar[int]
    session_id: str
    resupply: int
    trial: int
    trial_shipment_id: str
    further_trials: int
    def __init__(self, session_id: _Optional[str] = ..., resupply: _Optional[int] = ..., trial: _Optional[int] = ..., trial_shipment_id: _Optional[str] = ..., further_trials: _Optional[int] = ...) -> None: ...

class Codebook(_message.Message):
    __slots__ = ("settings", "shape", "data", "repetitions", "sizes", "states", "encoded_success", "single_success", "ket_count")
    SETTINGS_FIELD_NUMBER: _ClassVar[int]
    SHAPE_FIELD_NUMBER: _ClassVar[int]
    DATA_FIELD_NUMBER: _ClassVar[int]
    REPETITIONS_FIELD_NUMBER: _ClassVar[int]
    SIZES_FIELD_NUMBER: _ClassVar[int]
    STATES_FIELD_NUMBER: _ClassVar[int]
    ENCODED_SUCCESS_FIELD_NUMBER: _ClassVar[int]
    SINGLE_SUCCESS_FIELD_NUMBER: _ClassVar[int]
    KET_COUNT_FIELD_NUMBER: _ClassVar[int]
    settings: _cqrac_types_pb2.Settings
    shape: _cqrac_types_pb2.Shape
    data: bytes
    repetitions: int
    sizes: _cqrac_types_pb2.Sizes
    states: bytes
    encoded_success: float
    single_success: float
    ket_count: int
    def __init__(self, settings: _Optional[_Union[_cqrac_types_pb2.Settings, _Mapping]] = ..., shape: _Optional[_Union[_cqrac_types_pb2.Shape, _Mapping]] = ..., data: _Optional[bytes] = ..., repetitions: _Optional[int] = ..., sizes: _Optional[_Union[_cqrac_types_pb2.Sizes, _Mapping]] = ..., states: _Optional[bytes] = ..., encoded_success: _Optional[float] = ..., single_success: _Optional[float] = ..., ket_count: _Optional[int] = ...) -> None: ...

class AliceRecord(_message.Message):
    __slots__ = ("agreement", "states", "noise", "seed", "opened", "request_digest", "device", "booking", "ket_count", "label", "secret")
    AGREEMENT_FIELD_NUMBER: _ClassVar[int]
    STATES_FIELD_NUMBER: _ClassVar[int]
    NOISE_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    OPENED_FIELD_NUMBER: _ClassVar[int]
    REQUEST_DIGEST_FIELD_NUMBER: _ClassVar[int]
    DEVICE_FIELD_NUMBER: _ClassVar[int]
    BOOKING_FIELD_NUMBER: _ClassVar[int]
    KET_COUNT_FIELD_NUMBER: _ClassVar[int]
    LABEL_FIELD_NUMBER: _ClassVar[int]
    SECRET_FIELD_NUMBER: _ClassVar[int]
    agreement: _cqrac_types_pb2.Agreement
    states: bytes
    noise: _cqrac_types_pb2.Noise
    seed: int
    opened: Opened
    request_digest: bytes
    device: str
    booking: _cqrac_types_pb2.Booking
    ket_count: int
    label: _cqrac_types_pb2.Label
    secret: bytes
    def __init__(self, agreement: _Optional[_Union[_cqrac_types_pb2.Agreement, _Mapping]] = ..., states: _Optional[bytes] = ..., noise: _Optional[_Union[_cqrac_types_pb2.Noise, _Mapping]] = ..., seed: _Optional[int] = ..., opened: _Optional[_Union[Opened, _Mapping]] = ..., request_digest: _Optional[bytes] = ..., device: _Optional[str] = ..., booking: _Optional[_Union[_cqrac_types_pb2.Booking, _Mapping]] = ..., ket_count: _Optional[int] = ..., label: _Optional[_Union[_cqrac_types_pb2.Label, _Mapping]] = ..., secret: _Optional[bytes] = ...) -> None: ...
