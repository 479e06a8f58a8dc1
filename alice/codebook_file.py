"""What a codebook holds, and the file that stores it.

A file is `MAGIC`, the format number in two big-endian bytes, a `Codebook` protobuf message, and
the SHA-256 of all that.
"""

import functools
import hashlib
from dataclasses import dataclass

from cqrac.common.arrays import Ints, Words
from cqrac.common.code.data import Data
from cqrac.common.code.layout import Layout
from cqrac.common.configuration.settings import Settings, check_setting, ordering_of
from cqrac.common.errors import InputError
from cqrac.common.physics.states import states_from_bytes, states_to_bytes
from cqrac.common.rpc import messages
from cqrac.common.rpc.versions import format_for
from cqrac.proto import cqrac_alice_pb2 as pb

MAGIC = b"cqrac codebook\n"
FORMATS = (1, 2)  # They are alike, but 2 has settings that a reader of 1 would ignore.
_CHECKSUM_BYTES = 32


@dataclass(frozen=True, eq=False)
class Contents:
    """The inside of the public `Codebook`.

    `sizes` is N_s of each selection, and `words` has their states, one selection after another.
    """

    data: Data
    settings: Settings
    repetitions: int
    success: float
    single_success: float
    sizes: Ints
    words: Words

    @functools.cached_property
    def layout(self) -> Layout:
        return _layout(self.data, self.settings, self.repetitions)


def _layout(data: Data, settings: Settings, repetitions: int) -> Layout:
    return Layout.of(data, ordering_of(settings), settings.seed or 0, repetitions)


def to_bytes(book: Contents) -> bytes:
    body = pb.Codebook(
        settings=messages.write_settings(book.settings),
        shape=messages.write_shape(book.data),
        data=book.data.packed,
        repetitions=book.repetitions,
        sizes=messages.write_sizes(book.sizes),
        states=states_to_bytes(book.words),
        encoded_success=book.success,
        single_success=book.single_success,
    )
    content = MAGIC + format_for(body).to_bytes(2) + body.SerializeToString()
    return content + hashlib.sha256(content).digest()


def from_bytes(raw: bytes, source: str) -> Contents:
    if not raw.startswith(MAGIC):
        raise InputError(f"{source} is not a codebook. Make one with: cqrac encode DATA --out FILE")
    content, checksum = raw[:-_CHECKSUM_BYTES], raw[-_CHECKSUM_BYTES:]
    damaged = f"{source} is damaged: {{}} Restore it from a copy, or encode the data again."
    if hashlib.sha256(content).digest() != checksum:
        raise InputError(damaged.format("its checksum does not match."))
    version = int.from_bytes(content[len(MAGIC) : len(MAGIC) + 2])
    if version not in FORMATS:
        raise InputError(
            f"{source} has codebook format {version}, but this release reads up to {FORMATS[-1]}. "
            "Upgrade cqrac."
        )
    try:
        return _read_body(messages.parse(pb.Codebook, content[len(MAGIC) + 2 :]))
    except InputError as error:
        raise InputError(damaged.format(error)) from None


def _read_body(body: pb.Codebook) -> Contents:
    settings = messages.read_settings(body.settings)
    data = messages.read_data(body.shape, body.data)
    repetitions = check_setting("repetitions", body.repetitions)
    layout = _layout(data, settings, repetitions)
    sizes = messages.read_sizes(body.sizes, layout.selections)
    words = states_from_bytes(body.states, layout.qubits)
    if len(words) != sizes.sum():
        raise InputError(f"it lists {sizes.sum()} states but holds {len(words)}.")
    if not (0 <= body.encoded_success <= 1 and 0 <= body.single_success <= 1):
        raise InputError("its success is not a probability.")
    return Contents(
        data, settings, repetitions, body.encoded_success, body.single_success, sizes, words
    )
