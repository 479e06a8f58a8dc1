from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Empty(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class Name(_message.Message):
    __slots__ = ("id",)
    ID_FIELD_NUMBER: _ClassVar[int]
    id: str
    def __init__(self, id: _Optional[str] = ...) -> None: ...

class Label(_message.Message):
    __slots__ = ("name", "is_two_person")
    NAME_FIELD_NUMBER: _ClassVar[int]
    IS_TWO_PERSON_FIELD_NUMBER: _ClassVar[int]
    name: str
    is_two_person: bool
    def __init__(self, name: _Optional[str] = ..., is_two_person: bool = ...) -> None: ...

class Names(_message.Message):
    __slots__ = ("ids",)
    IDS_FIELD_NUMBER: _ClassVar[int]
    ids: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, ids: _Optional[_Iterable[str]] = ...) -> None: ...

class StatusRequest(_message.Message):
    __slots__ = ("with_links",)
    WITH_LINKS_FIELD_NUMBER: _ClassVar[int]
    with_links: bool
    def __init__(self, with_links: bool = ...) -> None: ...

class StatusReply(_message.Message):
    __slots__ = ("version", "open", "link_problems", "functions")
    class LinkProblemsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    VERSION_FIELD_NUMBER: _ClassVar[int]
    OPEN_FIELD_NUMBER: _ClassVar[int]
    LINK_PROBLEMS_FIELD_NUMBER: _ClassVar[int]
    FUNCTIONS_FIELD_NUMBER: _ClassVar[int]
    version: str
    open: int
    link_problems: _containers.ScalarMap[str, str]
    functions: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, version: _Optional[str] = ..., open: _Optional[int] = ..., link_problems: _Optional[_Mapping[str, str]] = ..., functions: _Optional[_Iterable[str]] = ...) -> None: ...

class Noise(_message.Message):
    __slots__ = ("depolarizing", "dephasing", "bit_flip", "amplitude_damping", "loss", "readout", "kraus", "gate", "fibre_km", "db_per_km", "held", "t1", "t2")
    DEPOLARIZING_FIELD_NUMBER: _ClassVar[int]
    DEPHASING_FIELD_NUMBER: _ClassVar[int]
    BIT_FLIP_FIELD_NUMBER: _ClassVar[int]
    AMPLITUDE_DAMPING_FIELD_NUMBER: _ClassVar[int]
    LOSS_FIELD_NUMBER: _ClassVar[int]
    READOUT_FIELD_NUMBER: _ClassVar[int]
    KRAUS_FIELD_NUMBER: _ClassVar[int]
    GATE_FIELD_NUMBER: _ClassVar[int]
    FIBRE_KM_FIELD_NUMBER: _ClassVar[int]
    DB_PER_KM_FIELD_NUMBER: _ClassVar[int]
    HELD_FIELD_NUMBER: _ClassVar[int]
    T1_FIELD_NUMBER: _ClassVar[int]
    T2_FIELD_NUMBER: _ClassVar[int]
    depolarizing: float
    dephasing: float
    bit_flip: float
    amplitude_damping: float
    loss: float
    readout: float
    kraus: _containers.RepeatedScalarFieldContainer[float]
    gate: float
    fibre_km: float
    db_per_km: float
    held: float
    t1: float
    t2: float
    def __init__(self, depolarizing: _Optional[float] = ..., dephasing: _Optional[float] = ..., bit_flip: _Optional[float] = ..., amplitude_damping: _Optional[float] = ..., loss: _Optional[float] = ..., readout: _Optional[float] = ..., kraus: _Optional[_Iterable[float]] = ..., gate: _Optional[float] = ..., fibre_km: _Optional[float] = ..., db_per_km: _Optional[float] = ..., held: _Optional[float] = ..., t1: _Optional[float] = ..., t2: _Optional[float] = ...) -> None: ...

class Settings(_message.Message):
    __slots__ = ("qubits", "states", "steps", "repetitions", "reads", "success", "seed", "effort", "ordering", "ties", "encoder", "paper", "backend", "filter", "resupply", "noise", "couples", "reader", "device", "assume", "source_hz", "measure_hz", "on_arrival", "device_qubits", "scheme")
    QUBITS_FIELD_NUMBER: _ClassVar[int]
    STATES_FIELD_NUMBER: _ClassVar[int]
    STEPS_FIELD_NUMBER: _ClassVar[int]
    REPETITIONS_FIELD_NUMBER: _ClassVar[int]
    READS_FIELD_NUMBER: _ClassVar[int]
    SUCCESS_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    EFFORT_FIELD_NUMBER: _ClassVar[int]
    ORDERING_FIELD_NUMBER: _ClassVar[int]
    TIES_FIELD_NUMBER: _ClassVar[int]
    ENCODER_FIELD_NUMBER: _ClassVar[int]
    PAPER_FIELD_NUMBER: _ClassVar[int]
    BACKEND_FIELD_NUMBER: _ClassVar[int]
    FILTER_FIELD_NUMBER: _ClassVar[int]
    RESUPPLY_FIELD_NUMBER: _ClassVar[int]
    NOISE_FIELD_NUMBER: _ClassVar[int]
    COUPLES_FIELD_NUMBER: _ClassVar[int]
    READER_FIELD_NUMBER: _ClassVar[int]
    DEVICE_FIELD_NUMBER: _ClassVar[int]
    ASSUME_FIELD_NUMBER: _ClassVar[int]
    SOURCE_HZ_FIELD_NUMBER: _ClassVar[int]
    MEASURE_HZ_FIELD_NUMBER: _ClassVar[int]
    ON_ARRIVAL_FIELD_NUMBER: _ClassVar[int]
    DEVICE_QUBITS_FIELD_NUMBER: _ClassVar[int]
    SCHEME_FIELD_NUMBER: _ClassVar[int]
    qubits: int
    states: int
    steps: int
    repetitions: int
    reads: int
    success: float
    seed: int
    effort: float
    ordering: str
    ties: str
    encoder: str
    paper: bool
    backend: str
    filter: str
    resupply: bool
    noise: Noise
    couples: bytes
    reader: str
    device: str
    assume: Noise
    source_hz: float
    measure_hz: float
    on_arrival: bool
    device_qubits: str
    scheme: str
    def __init__(self, qubits: _Optional[int] = ..., states: _Optional[int] = ..., steps: _Optional[int] = ..., repetitions: _Optional[int] = ..., reads: _Optional[int] = ..., success: _Optional[float] = ..., seed: _Optional[int] = ..., effort: _Optional[float] = ..., ordering: _Optional[str] = ..., ties: _Optional[str] = ..., encoder: _Optional[str] = ..., paper: bool = ..., backend: _Optional[str] = ..., filter: _Optional[str] = ..., resupply: bool = ..., noise: _Optional[_Union[Noise, _Mapping]] = ..., couples: _Optional[bytes] = ..., reader: _Optional[str] = ..., device: _Optional[str] = ..., assume: _Optional[_Union[Noise, _Mapping]] = ..., source_hz: _Optional[float] = ..., measure_hz: _Optional[float] = ..., on_arrival: bool = ..., device_qubits: _Optional[str] = ..., scheme: _Optional[str] = ...) -> None: ...

class Calibration(_message.Message):
    __slots__ = ("flip", "bias", "copies", "seconds_per_circuit", "seconds_per_copy")
    FLIP_FIELD_NUMBER: _ClassVar[int]
    BIAS_FIELD_NUMBER: _ClassVar[int]
    COPIES_FIELD_NUMBER: _ClassVar[int]
    SECONDS_PER_CIRCUIT_FIELD_NUMBER: _ClassVar[int]
    SECONDS_PER_COPY_FIELD_NUMBER: _ClassVar[int]
    flip: float
    bias: float
    copies: int
    seconds_per_circuit: float
    seconds_per_copy: float
    def __init__(self, flip: _Optional[float] = ..., bias: _Optional[float] = ..., copies: _Optional[int] = ..., seconds_per_circuit: _Optional[float] = ..., seconds_per_copy: _Optional[float] = ...) -> None: ...

class Booking(_message.Message):
    __slots__ = ("device_qubits", "is_offered", "circuits_per_job", "shots_per_circuit", "max_shots", "bill")
    class Bill(_message.Message):
        __slots__ = ("jobs", "circuits", "shots", "seconds", "unfinished_jobs", "unfinished_shots")
        JOBS_FIELD_NUMBER: _ClassVar[int]
        CIRCUITS_FIELD_NUMBER: _ClassVar[int]
        SHOTS_FIELD_NUMBER: _ClassVar[int]
        SECONDS_FIELD_NUMBER: _ClassVar[int]
        UNFINISHED_JOBS_FIELD_NUMBER: _ClassVar[int]
        UNFINISHED_SHOTS_FIELD_NUMBER: _ClassVar[int]
        jobs: int
        circuits: int
        shots: int
        seconds: float
        unfinished_jobs: int
        unfinished_shots: int
        def __init__(self, jobs: _Optional[int] = ..., circuits: _Optional[int] = ..., shots: _Optional[int] = ..., seconds: _Optional[float] = ..., unfinished_jobs: _Optional[int] = ..., unfinished_shots: _Optional[int] = ...) -> None: ...
    DEVICE_QUBITS_FIELD_NUMBER: _ClassVar[int]
    IS_OFFERED_FIELD_NUMBER: _ClassVar[int]
    CIRCUITS_PER_JOB_FIELD_NUMBER: _ClassVar[int]
    SHOTS_PER_CIRCUIT_FIELD_NUMBER: _ClassVar[int]
    MAX_SHOTS_FIELD_NUMBER: _ClassVar[int]
    BILL_FIELD_NUMBER: _ClassVar[int]
    device_qubits: _containers.RepeatedScalarFieldContainer[int]
    is_offered: bool
    circuits_per_job: int
    shots_per_circuit: int
    max_shots: int
    bill: Booking.Bill
    def __init__(self, device_qubits: _Optional[_Iterable[int]] = ..., is_offered: bool = ..., circuits_per_job: _Optional[int] = ..., shots_per_circuit: _Optional[int] = ..., max_shots: _Optional[int] = ..., bill: _Optional[_Union[Booking.Bill, _Mapping]] = ...) -> None: ...

class Shape(_message.Message):
    __slots__ = ("data_bits", "record_bytes", "padded_records")
    DATA_BITS_FIELD_NUMBER: _ClassVar[int]
    RECORD_BYTES_FIELD_NUMBER: _ClassVar[int]
    PADDED_RECORDS_FIELD_NUMBER: _ClassVar[int]
    data_bits: int
    record_bytes: int
    padded_records: bool
    def __init__(self, data_bits: _Optional[int] = ..., record_bytes: _Optional[int] = ..., padded_records: bool = ...) -> None: ...

class Sizes(_message.Message):
    __slots__ = ("fewest", "extra_bits", "extra")
    FEWEST_FIELD_NUMBER: _ClassVar[int]
    EXTRA_BITS_FIELD_NUMBER: _ClassVar[int]
    EXTRA_FIELD_NUMBER: _ClassVar[int]
    fewest: int
    extra_bits: int
    extra: bytes
    def __init__(self, fewest: _Optional[int] = ..., extra_bits: _Optional[int] = ..., extra: _Optional[bytes] = ...) -> None: ...

class NoiseModel(_message.Message):
    __slots__ = ("transfer", "gate", "readout")
    TRANSFER_FIELD_NUMBER: _ClassVar[int]
    GATE_FIELD_NUMBER: _ClassVar[int]
    READOUT_FIELD_NUMBER: _ClassVar[int]
    transfer: _containers.RepeatedScalarFieldContainer[float]
    gate: float
    readout: float
    def __init__(self, transfer: _Optional[_Iterable[float]] = ..., gate: _Optional[float] = ..., readout: _Optional[float] = ...) -> None: ...

class Clock(_message.Message):
    __slots__ = ("source_hz", "measure_hz", "flight", "on_arrival", "planned_age")
    SOURCE_HZ_FIELD_NUMBER: _ClassVar[int]
    MEASURE_HZ_FIELD_NUMBER: _ClassVar[int]
    FLIGHT_FIELD_NUMBER: _ClassVar[int]
    ON_ARRIVAL_FIELD_NUMBER: _ClassVar[int]
    PLANNED_AGE_FIELD_NUMBER: _ClassVar[int]
    source_hz: float
    measure_hz: float
    flight: float
    on_arrival: bool
    planned_age: float
    def __init__(self, source_hz: _Optional[float] = ..., measure_hz: _Optional[float] = ..., flight: _Optional[float] = ..., on_arrival: bool = ..., planned_age: _Optional[float] = ...) -> None: ...

class Agreement(_message.Message):
    __slots__ = ("qubits", "shape", "ordering", "couples", "seed", "repetitions", "sizes", "ties", "steps", "reads", "filter", "flip_rate", "loss_rate", "resupply", "reader", "doubt_bits", "bias", "noise", "rules_version", "most_arrivals", "many_steps", "clock", "scheme", "has_kets")
    QUBITS_FIELD_NUMBER: _ClassVar[int]
    SHAPE_FIELD_NUMBER: _ClassVar[int]
    ORDERING_FIELD_NUMBER: _ClassVar[int]
    COUPLES_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    REPETITIONS_FIELD_NUMBER: _ClassVar[int]
    SIZES_FIELD_NUMBER: _ClassVar[int]
    TIES_FIELD_NUMBER: _ClassVar[int]
    STEPS_FIELD_NUMBER: _ClassVar[int]
    READS_FIELD_NUMBER: _ClassVar[int]
    FILTER_FIELD_NUMBER: _ClassVar[int]
    FLIP_RATE_FIELD_NUMBER: _ClassVar[int]
    LOSS_RATE_FIELD_NUMBER: _ClassVar[int]
    RESUPPLY_FIELD_NUMBER: _ClassVar[int]
    READER_FIELD_NUMBER: _ClassVar[int]
    DOUBT_BITS_FIELD_NUMBER: _ClassVar[int]
    BIAS_FIELD_NUMBER: _ClassVar[int]
    NOISE_FIELD_NUMBER: _ClassVar[int]
    RULES_VERSION_FIELD_NUMBER: _ClassVar[int]
    MOST_ARRIVALS_FIELD_NUMBER: _ClassVar[int]
    MANY_STEPS_FIELD_NUMBER: _ClassVar[int]
    CLOCK_FIELD_NUMBER: _ClassVar[int]
    SCHEME_FIELD_NUMBER: _ClassVar[int]
    HAS_KETS_FIELD_NUMBER: _ClassVar[int]
    qubits: int
    shape: Shape
    ordering: str
    couples: bytes
    seed: int
    repetitions: int
    sizes: Sizes
    ties: str
    steps: int
    reads: int
    filter: str
    flip_rate: float
    loss_rate: float
    resupply: bool
    reader: str
    doubt_bits: int
    bias: float
    noise: NoiseModel
    rules_version: int
    most_arrivals: int
    many_steps: int
    clock: Clock
    scheme: str
    has_kets: bool
    def __init__(self, qubits: _Optional[int] = ..., shape: _Optional[_Union[Shape, _Mapping]] = ..., ordering: _Optional[str] = ..., couples: _Optional[bytes] = ..., seed: _Optional[int] = ..., repetitions: _Optional[int] = ..., sizes: _Optional[_Union[Sizes, _Mapping]] = ..., ties: _Optional[str] = ..., steps: _Optional[int] = ..., reads: _Optional[int] = ..., filter: _Optional[str] = ..., flip_rate: _Optional[float] = ..., loss_rate: _Optional[float] = ..., resupply: bool = ..., reader: _Optional[str] = ..., doubt_bits: _Optional[int] = ..., bias: _Optional[float] = ..., noise: _Optional[_Union[NoiseModel, _Mapping]] = ..., rules_version: _Optional[int] = ..., most_arrivals: _Optional[int] = ..., many_steps: _Optional[int] = ..., clock: _Optional[_Union[Clock, _Mapping]] = ..., scheme: _Optional[str] = ..., has_kets: bool = ...) -> None: ...

class Copies(_message.Message):
    __slots__ = ("sent", "measured", "lost", "left", "booking", "has_only_sent")
    SENT_FIELD_NUMBER: _ClassVar[int]
    MEASURED_FIELD_NUMBER: _ClassVar[int]
    LOST_FIELD_NUMBER: _ClassVar[int]
    LEFT_FIELD_NUMBER: _ClassVar[int]
    BOOKING_FIELD_NUMBER: _ClassVar[int]
    HAS_ONLY_SENT_FIELD_NUMBER: _ClassVar[int]
    sent: int
    measured: int
    lost: int
    left: int
    booking: Booking
    has_only_sent: bool
    def __init__(self, sent: _Optional[int] = ..., measured: _Optional[int] = ..., lost: _Optional[int] = ..., left: _Optional[int] = ..., booking: _Optional[_Union[Booking, _Mapping]] = ..., has_only_sent: bool = ...) -> None: ...

class Ledger(_message.Message):
    __slots__ = ("data_bits", "qubits_sent", "classical_bits", "copies")
    DATA_BITS_FIELD_NUMBER: _ClassVar[int]
    QUBITS_SENT_FIELD_NUMBER: _ClassVar[int]
    CLASSICAL_BITS_FIELD_NUMBER: _ClassVar[int]
    COPIES_FIELD_NUMBER: _ClassVar[int]
    data_bits: int
    qubits_sent: int
    classical_bits: int
    copies: Copies
    def __init__(self, data_bits: _Optional[int] = ..., qubits_sent: _Optional[int] = ..., classical_bits: _Optional[int] = ..., copies: _Optional[_Union[Copies, _Mapping]] = ...) -> None: ...
