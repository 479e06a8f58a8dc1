"""The protocol's records to and from protobuf. Reading checks everything, since peers may err."""

import dataclasses
from collections.abc import Iterator
from typing import TypeVar

import numpy as np
from google.protobuf.message import DecodeError, Message

from cqrac.common import caps
from cqrac.common.agreement import Agreement, Copies, Ledger
from cqrac.common.arrays import Flags, Ints, outcome_type, pack_bits, unpack_bits
from cqrac.common.data import Data
from cqrac.common.errors import InputError, unknown
from cqrac.common.filters import FILTERS, Conditions
from cqrac.common.layout import Layout
from cqrac.common.measurement import Outcomes, Sets, Watch
from cqrac.common.noise import KINDS, Noise, as_noise
from cqrac.common.orderings import BUILT_IN, Listed
from cqrac.common.settings import Choices, Settings, check_even, check_whole
from cqrac.proto import cqrac_channel_pb2 as channel_pb
from cqrac.proto import cqrac_types_pb2 as pb

PIECE_BYTES = 2**20  # Well under gRPC's limit of 4 MiB a message.
AnyMessage = TypeVar("AnyMessage", bound=Message)
_PLAIN_SETTINGS = [
    field.name for field in dataclasses.fields(Settings) if field.name not in ("ordering", "noise")
]


def parse(kind: type[AnyMessage], raw: bytes) -> AnyMessage:
    try:
        return kind.FromString(raw)
    except (DecodeError, UnicodeDecodeError):
        raise InputError(
            f"malformed message: it does not parse as {kind.DESCRIPTOR.full_name}."
        ) from None


def pieces(content: bytes) -> Iterator[bytes]:
    """At least one piece, each small enough for a message."""
    for start in range(0, max(len(content), 1), PIECE_BYTES):
        yield content[start : start + PIECE_BYTES]


def write_noise(noise: Noise) -> pb.Noise:
    message = pb.Noise(kraus=np.array(noise.kraus, complex).ravel().view(float))
    for kind, level in noise.levels.items():
        setattr(message, kind, level)
    return message


def read_noise(message: pb.Noise) -> Noise:
    if len(message.kraus) % 8:
        raise InputError("each Kraus operator takes 8 numbers.")
    kraus = np.array(message.kraus, float).view(complex).reshape(-1, 2, 2)
    return Noise(**{kind: getattr(message, kind) for kind in KINDS}, kraus=list(kraus))


def write_settings(settings: Settings) -> pb.Settings:
    name, couples = _write_ordering(settings.ordering)
    given = {name: getattr(settings, name) for name in _PLAIN_SETTINGS}
    noise = write_noise(as_noise(settings.noise))
    return pb.Settings(**given, ordering=name, couples=couples, noise=noise)


def read_settings(message: pb.Settings) -> Settings:
    fields = {field.name: value for field, value in message.ListFields()}
    given = {name: fields[name] for name in _PLAIN_SETTINGS if name in fields}
    ordering = _read_ordering(message.ordering or "paged", message.couples)
    return Settings(**given, ordering=ordering, noise=read_noise(message.noise))


def _write_ordering(ordering: object) -> tuple[str, bytes]:
    if isinstance(ordering, Listed):
        return ordering.name, ordering.table.astype("<u4").tobytes()
    return str(getattr(ordering, "name", ordering)), b""


def _read_ordering(name: str, couples: bytes) -> str | Listed:
    """A name from a peer is never taken for a path."""
    if name in BUILT_IN:
        return name
    if name != Listed.name:
        raise unknown("ordering", name, [*BUILT_IN, Listed.name])
    for qubits in range(2, caps.LISTED_QUBITS + 1, 2):
        if len(couples) == 4 * (3**qubits - 1):
            return Listed(qubits, np.frombuffer(couples, "<u4").reshape(-1, 2))
    raise InputError(f"{len(couples)} bytes are not a list of couples for any n.")


def write_shape(data: Data) -> pb.Shape:
    return pb.Shape(
        data_bits=data.bit_count, record_bytes=data.record_bytes, padded_records=data.padded_records
    )


def read_data(shape: pb.Shape, packed: bytes) -> Data:
    return Data(
        packed, shape.data_bits or 8 * len(packed), shape.record_bytes, shape.padded_records
    )


def write_sizes(sizes: Ints) -> pb.Sizes:
    fewest = int(sizes.min())
    width = int(sizes.max() - fewest).bit_length()
    bits = (sizes - fewest)[:, None] >> np.arange(width)[::-1] & 1
    return pb.Sizes(fewest=fewest, extra_bits=width, extra=pack_bits(bits.astype(np.uint8)))


def read_sizes(message: pb.Sizes, selections: int) -> Ints:
    check_whole("the number of states in a selection", message.fewest, 1, caps.TOTAL_STATES)
    check_whole("the number of states", selections * message.fewest, 1, caps.TOTAL_STATES)
    width = check_whole("extra_bits", message.extra_bits, 0, 25)
    bits = unpack_bits(message.extra, selections * width, "the list of sizes")
    sizes: Ints = message.fewest + bits.reshape(selections, width) @ (1 << np.arange(width)[::-1])
    check_whole("the number of states", sizes.sum(), 1, caps.TOTAL_STATES)
    return sizes


def write_agreement(agreement: Agreement) -> pb.Agreement:
    layout = agreement.layout
    name, couples = _write_ordering(layout.ordering)
    return pb.Agreement(
        qubits=layout.qubits,
        shape=pb.Shape(
            data_bits=layout.data_bits,
            record_bytes=layout.record_bytes,
            padded_records=layout.padded_records,
        ),
        ordering=name,
        couples=couples,
        seed=layout.seed,
        repetitions=layout.repetitions,
        sizes=write_sizes(agreement.sizes),
        ties=agreement.ties,
        steps=agreement.steps,
        reads=agreement.reads,
        filter=agreement.filter,
        flip_rate=agreement.conditions.flip,
        loss_rate=agreement.conditions.loss,
        resupply=agreement.resupply,
    )


def read_agreement(message: pb.Agreement) -> Agreement:
    settings = Settings(  # For its checks.
        qubits=check_even(message.qubits, caps.QUBITS),
        ordering=_read_ordering(message.ordering, message.couples),
        seed=message.seed,
        repetitions=message.repetitions,
        ties=message.ties,
        steps=message.steps,
        reads=message.reads,
    )
    if message.filter not in FILTERS:
        raise unknown("filter", message.filter, FILTERS)
    if not (0 <= message.flip_rate <= 0.5 and 0 <= message.loss_rate <= 1):
        raise InputError("the agreement's flip rate must be within 0 to ½, and its loss 0 to 1.")
    shape = message.shape
    layout = Layout(
        Choices(settings).ordering,
        check_whole("the number of data bits", shape.data_bits, 1, caps.DATA_BITS),
        message.seed,
        message.repetitions,
        shape.record_bytes,
        shape.padded_records,
    )
    return Agreement(
        layout,
        read_sizes(message.sizes, layout.selections),
        message.ties,
        message.steps,
        message.reads,
        message.filter,
        Conditions(message.qubits, message.flip_rate, message.loss_rate),
        message.resupply,
    )


def make_ledger(agreement: Agreement, classical_bits: int, copies: Copies) -> Ledger:
    layout = agreement.layout
    counts = dataclasses.astuple(copies)
    return Ledger(layout.data_bits, layout.qubits * copies.sent, classical_bits, *counts)


def classical_bits(agreement: Agreement) -> int:
    return 8 * write_agreement(agreement).ByteSize()


def write_ledger(ledger: Ledger) -> pb.Ledger:
    return pb.Ledger(
        data_bits=ledger.data_bits,
        qubits_sent=ledger.qubits_sent,
        classical_bits=ledger.classical_bits,
        copies=pb.Copies(
            sent=ledger.copies_sent,
            measured=ledger.copies_measured,
            lost=ledger.copies_lost,
            left=ledger.copies_left,
        ),
    )


def read_ledger(message: pb.Ledger) -> Ledger:
    counts = dataclasses.astuple(read_copies(message.copies))
    return Ledger(message.data_bits, message.qubits_sent, message.classical_bits, *counts)


def read_copies(message: pb.Copies) -> Copies:
    return Copies(message.sent, message.measured, message.lost, message.left)


def write_sets(shipment_id: str, sets: Sets) -> channel_pb.Sets:
    return channel_pb.Sets(
        shipment_id=shipment_id,
        width=sets.width,
        observables=sets.observables.ravel().tolist(),
        first_states=sets.first_states.tolist(),
        state_counts=sets.state_counts.tolist(),
    )


def read_sets(message: channel_pb.Sets) -> Sets:
    width = check_whole("the width of a set", message.width, 1, caps.SET_WIDTH)
    observables, firsts, counts = (
        np.array(field, np.int64)
        for field in (message.observables, message.first_states, message.state_counts)
    )
    if not 0 < len(observables) == width * len(firsts) == width * len(counts):
        raise InputError("each set needs `width` observables, a first state and a state count.")
    return Sets(observables.reshape(-1, width), firsts, counts)


def write_step(request_id: str, lanes: Flags, watch: Watch | None) -> channel_pb.MeasureRequest:
    request = channel_pb.MeasureRequest(request_id=request_id, lanes=pack_bits(lanes))
    if watch:
        request.watch.steps = watch.steps
        request.watch.lanes.extend(watch.lanes.tolist())
        request.watch.products.extend(watch.products.tolist())
        request.watch.minus.extend(watch.minus.tolist())
    return request


def read_watch(message: channel_pb.Watch, measured: int) -> Watch:
    lanes, products = (np.array(field, np.int64) for field in (message.lanes, message.products))
    if not len(lanes) == len(products) == len(message.minus) or (lanes >= measured).any():
        raise InputError(
            f"each parity of a watch needs a lane below {measured}, a product and a sign."
        )
    most = caps.LANES // max(measured, len(lanes))
    steps = check_whole("the steps of a watch", message.steps, 1, most)
    return Watch(steps, lanes, products, np.array(message.minus, np.bool_))


def write_outcomes(outcomes: Outcomes, width: int) -> channel_pb.MeasureReply:
    return channel_pb.MeasureReply(
        outcomes=outcomes.words.astype(outcome_type(width)).tobytes(),
        lost=b"" if outcomes.lost is None or not outcomes.lost.any() else pack_bits(outcomes.lost),
    )


def read_outcomes(words: bytes, lost: bytes, width: int) -> Outcomes:
    unpacked = np.frombuffer(words, outcome_type(width)).astype(np.uint32)
    return Outcomes(unpacked, unpack_bits(lost, len(unpacked)).view(np.bool_) if lost else None)
