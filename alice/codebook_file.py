"""The file format in which a codebook is saved, with its states, its data and its settings.

A file holds, in order: the bytes `MAGIC`, the format number in two big-endian bytes, a `Codebook`
protobuf message, and the SHA-256 checksum of those three.
"""

import hashlib

from cqrac.alice.codebook import Codebook
from cqrac.common.code.layout import Layout
from cqrac.common.configuration.settings import check_setting
from cqrac.common.configuration.settings_lookup import has_other_scheme, ordering_of
from cqrac.common.errors import InputError
from cqrac.common.rpc import messages
from cqrac.common.rpc.versions import format_for
from cqrac.proto import cqrac_alice_pb2 as pb

MAGIC = b"cqrac codebook\n"
# The formats are laid out alike. A file is marked as a later format if it has settings or states
# that a release which knows only the earlier formats would not understand.
FORMATS = (1, 2, 3, 4)
_FORMAT_BYTES = 2
_CHECKSUM_BYTES = 32


def to_bytes(book: Codebook) -> bytes:
    """The content of the file that stores a codebook."""
    body = pb.Codebook(
        settings=messages.write_settings(book.settings),
        shape=messages.write_shape(book.data),
        data=book.data.packed,
        repetitions=book.repetitions,
        sizes=messages.write_sizes(book._sizes),
        **messages.write_states(book._words, book._kets),
        encoded_success=book.success,
        single_success=book.single_success,
    )
    content = MAGIC + format_for(body).to_bytes(_FORMAT_BYTES) + body.SerializeToString()
    return content + hashlib.sha256(content).digest()


def from_bytes(raw: bytes, source: str) -> Codebook:
    """Read a codebook from the content of its file, and refuse one that is damaged or too new.

    `source` is what error messages call the file, such as its path.
    """
    if not raw.startswith(MAGIC):
        raise InputError(f"{source} is not a codebook. Make one with: cqrac encode DATA --out FILE")
    content = raw[:-_CHECKSUM_BYTES]
    checksum = raw[-_CHECKSUM_BYTES:]
    damaged = f"{source} is damaged: {{}} Restore it from a copy, or encode the data again."
    if hashlib.sha256(content).digest() != checksum:
        raise InputError(damaged.format("its checksum does not match."))
    body_start = len(MAGIC) + _FORMAT_BYTES
    version = int.from_bytes(content[len(MAGIC) : body_start])
    if version not in FORMATS:
        raise InputError(
            f"{source} has codebook format {version}, but this release reads up to {FORMATS[-1]}. "
            "Upgrade cqrac."
        )
    try:
        return _read_body(messages.parse(pb.Codebook, content[body_start:]))
    except InputError as error:
        raise InputError(damaged.format(error)) from None


def _read_body(body: pb.Codebook) -> Codebook:
    """Convert the file's protobuf message to a codebook, checking that its fields agree."""
    settings = messages.read_settings(body.settings)
    data = messages.read_data(body.shape, body.data)
    repetitions = check_setting("repetitions", body.repetitions)
    layout = Layout.of(data, ordering_of(settings), settings.seed or 0, repetitions)
    # `sizes` has the number of states of each block in each repetition, and `words` has all the
    # states, each packed into a 64-bit integer or given by the number of its ket.
    sizes = messages.read_sizes(body.sizes, layout.selections)
    words, kets = messages.read_states(body, layout.qubits)
    if len(words) != sizes.sum():
        raise InputError(f"it lists {sizes.sum()} states but holds {len(words)}.")
    if has_other_scheme(settings) and (kets is None or len(words) != layout.selections):
        raise InputError("its scheme needs one ket for each block in each repetition.")
    if not (0 <= body.encoded_success <= 1 and 0 <= body.single_success <= 1):
        raise InputError("its success is not a probability.")
    return Codebook(
        data, settings, repetitions, body.encoded_success, body.single_success, sizes, words, kets
    )
