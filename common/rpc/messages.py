"""Converting the objects that Alice, the channel and Bob all exchange to and from protobuf.

Those objects are the settings, the noise, the states, the data's shape, and the sizes of the
selections. A *selection* is the N_s states that encode one block of data in one repetition. Each
`write_…` function makes a message, and the matching `read_…` function reads it back. Reading checks
the values that the parties act on, since the sender may have given wrong ones.
"""

from collections.abc import Container, Iterator
from typing import Any, TypeVar

import numpy as np
from google.protobuf.message import DecodeError, Message
from google.protobuf.unknown_fields import UnknownFieldSet

from cqrac.common import caps
from cqrac.common.code.data import Data
from cqrac.common.code.orderings import BUILT_IN, Listed
from cqrac.common.configuration.registry import ENCODERS, READERS
from cqrac.common.configuration.scheme_setting import scheme_from_text
from cqrac.common.configuration.settings import DECLARED, NOISE_SETTINGS, Settings, changed_settings
from cqrac.common.configuration.settings_lookup import couples_of
from cqrac.common.configuration.user_functions import read_choice
from cqrac.common.errors import InputError, unknown
from cqrac.common.numerics.arrays import (
    Ints,
    Matrices,
    Words,
    narrowed,
    pack_bits,
    unpack_bits,
)
from cqrac.common.physics.kets import kets_from_bytes, kets_to_bytes
from cqrac.common.physics.noise import KINDS, Noise, as_noise
from cqrac.common.physics.observables import block_bits
from cqrac.common.physics.states import states_from_bytes, states_to_bytes
from cqrac.common.rpc.versions import format_of_field
from cqrac.common.runtime.release import VERSION
from cqrac.proto import cqrac_types_pb2 as pb

PIECE_BYTES = 2**20  # Well under gRPC's maximum of 4 MiB a message.
AnyMessage = TypeVar("AnyMessage", bound=Message)
# The settings that go into a protobuf field of the same name without any conversion.
_PLAIN_SETTINGS = [name for name in DECLARED if name not in ("ordering", *NOISE_SETTINGS)]
_MOST_EXTRA_BITS = 25  # The most bits that `write_sizes` may use for each selection.


def parse(kind: type[AnyMessage], raw: bytes) -> AnyMessage:
    """Parse bytes as a message of the class `kind`. Malformed bytes raise an `InputError`."""
    try:
        return kind.FromString(raw)
    except (DecodeError, UnicodeDecodeError):
        raise InputError(
            f"malformed message: it does not parse as {kind.DESCRIPTOR.full_name}."
        ) from None


def refuse_unknown_fields(message: Message) -> None:
    """Raise an `InputError` if a message has a field that this release does not know.

    A field from a later release may change the meaning of the rest, so it must not be ignored.
    """
    if unknown_fields := UnknownFieldSet(message):
        raise InputError(
            f"{message.DESCRIPTOR.name} has a field {unknown_fields[0].field_number}, which cqrac "
            f"{VERSION} does not know. Upgrade cqrac to the release that wrote it."
        )


def pieces(content: bytes) -> Iterator[bytes]:
    """Split bytes into pieces that each fit in a message. Empty content gives one empty piece."""
    for start in range(0, max(len(content), 1), PIECE_BYTES):
        yield content[start : start + PIECE_BYTES]


def write_noise(noise: Noise) -> pb.Noise:
    """The message for a noise model: the level of each kind, and any Kraus operators."""
    real_and_imaginary_parts = np.array(noise.kraus, complex).ravel().view(float)
    message = pb.Noise(kraus=real_and_imaginary_parts)
    for kind, level in noise.levels.items():
        setattr(message, kind, level)
    return message


def read_noise(message: pb.Noise) -> Noise:
    """A noise model, from its message. Each Kraus operator is 4 complex numbers, or 8 reals."""
    refuse_unknown_fields(message)
    if len(message.kraus) % 8:
        raise InputError("each Kraus operator takes 8 numbers.")
    kraus = np.array(message.kraus, float).view(complex).reshape(-1, 2, 2)
    levels = {field.name: value for field, value in message.ListFields() if field.name in KINDS}
    return Noise(**levels, kraus=list(kraus))


def write_settings(settings: Settings, always: Container[str] = ()) -> pb.Settings:
    """The message for a protocol session's settings.

    A setting that cqrac's first release, 0.1, lacks is left out if it has its default value, so
    that the message stays readable by that release. The settings named in `always` are sent even
    then, as they must be to override a value that a codebook has stored.
    """
    ordering = couples_of(settings)
    changed = changed_settings(settings)
    fields = pb.Settings.DESCRIPTOR.fields_by_name
    plain = {
        name: getattr(settings, name)
        for name in _PLAIN_SETTINGS
        if name in changed or name in always or format_of_field(fields[name]) == 1
    }
    return pb.Settings(
        **plain,
        ordering=ordering.name,
        couples=ordering.listed_couples,
        noise=write_noise(as_noise(settings.noise)),
        assume=None if settings.assume is None else write_noise(as_noise(settings.assume)),
    )


def read_settings(message: pb.Settings) -> Settings:
    """The settings in a message. Those that it leaves out take their defaults."""
    refuse_unknown_fields(message)
    fields = {field.name: value for field, value in message.ListFields()}
    given = {name: fields[name] for name in _PLAIN_SETTINGS if name in fields}
    for kind, built_in in (("encoder", ENCODERS), ("reader", READERS)):
        if kind in given:
            given[kind] = read_choice(built_in, kind, given[kind])
    if "scheme" in given:
        given["scheme"] = scheme_from_text(given["scheme"])  # It is never taken for a file's path.
    ordering = read_ordering(message.ordering or "paged", message.couples)
    assume = read_noise(message.assume) if message.HasField("assume") else None
    return Settings(**given, ordering=ordering, noise=read_noise(message.noise), assume=assume)


def read_ordering(name: str, couples: bytes) -> str | Listed:
    """The name of a built-in ordering, or else the user's own ordering, which `couples` lists.

    Unlike the user's own setting, a name from a peer is never taken for the path of a file.
    """
    if name in BUILT_IN:
        return name
    if name != Listed.name:
        raise unknown("ordering", name, [*BUILT_IN, Listed.name])
    for qubits in range(2, caps.LISTED_QUBITS + 1, 2):
        if len(couples) == 8 * block_bits(qubits):  # A couple is two 4-byte observables.
            return Listed(qubits, np.frombuffer(couples, "<u4").reshape(-1, 2))
    raise InputError(f"{len(couples)} bytes are not a list of couples for any n.")


def write_states(states: Words, kets: Matrices | None) -> dict[str, Any]:
    """The fields `states` and `ket_count` of a message that holds Alice's states."""
    if kets is None:
        return {"states": states_to_bytes(states)}
    return {"states": kets_to_bytes(kets, states), "ket_count": len(kets)}


def read_states(message: Any, qubits: int) -> tuple[Words, Matrices | None]:
    """The states in a message, and their table of kets if they are not the paper's states."""
    if not message.ket_count:
        return states_from_bytes(message.states, qubits), None
    kets, states = kets_from_bytes(message.states, message.ket_count, qubits)
    return states, kets


def write_shape(data: Data) -> pb.Shape:
    """The message for the data's shape: its length, and how it divides into records."""
    return pb.Shape(
        data_bits=data.bit_count, record_bytes=data.record_bytes, padded_records=data.padded_records
    )


def read_data(shape: pb.Shape, packed: bytes) -> Data:
    """The data, from its shape and its packed bits. A `data_bits` of 0 means all the bits."""
    refuse_unknown_fields(shape)
    return Data(
        packed, shape.data_bits or 8 * len(packed), shape.record_bytes, shape.padded_records
    )


def write_sizes(sizes: Ints) -> pb.Sizes:
    """The message for N_s of every selection.

    To be short, it holds the smallest N_s, and each selection's excess over that in as few bits as
    the largest excess needs.
    """
    fewest = int(sizes.min())
    width = int(sizes.max() - fewest).bit_length()
    excess = narrowed(sizes - fewest)
    bits = np.empty((len(sizes), width), np.uint8)
    for column in range(width):  # Each row is one excess in binary, with the high bit first.
        bits[:, column] = (excess >> (width - 1 - column)) & 1
    return pb.Sizes(fewest=fewest, extra_bits=width, extra=pack_bits(bits))


def read_sizes(message: pb.Sizes, selections: int) -> Ints:
    """N_s of each of so many selections, from the message that `write_sizes` made."""
    caps.check_whole("the number of states in a selection", message.fewest, 1, caps.TOTAL_STATES)
    caps.check_whole("the number of states", selections * message.fewest, 1, caps.TOTAL_STATES)
    width = caps.check_whole("extra_bits", message.extra_bits, 0, _MOST_EXTRA_BITS)
    bits = unpack_bits(message.extra, selections * width, "the list of sizes")
    sizes = np.zeros(selections, np.int64)
    for column in bits.reshape(selections, width).T:
        sizes *= 2
        sizes += column
    sizes += message.fewest
    caps.check_whole("the number of states", sizes.sum(), 1, caps.TOTAL_STATES)
    return sizes
