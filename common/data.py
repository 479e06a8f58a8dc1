"""The data that Alice encodes."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from cqrac.common import caps
from cqrac.common.arrays import Bits, Ints, pack_bits
from cqrac.common.errors import InputError, shorten
from cqrac.common.files import decode_text, require_decoded
from cqrac.common.hashing import derive_key, random_words


@dataclass(frozen=True, repr=False)
class Data:
    """m bits, packed with each byte's high bit first, and how they divide into records.

    >>> Data.from_lines("H\\nHe\\n").packed
    b'H\\x00He'
    """

    packed: bytes
    bit_count: int
    record_bytes: int = 0
    padded_records: bool = False

    def __post_init__(self) -> None:
        _check_size(self.bit_count)
        if len(self.packed) != (self.bit_count + 7) // 8:
            raise InputError(f"{len(self.packed)} bytes cannot hold exactly {self.bit_count} bits.")
        if not 0 <= 8 * self.record_bytes <= self.bit_count:
            raise InputError(
                f"a record of {self.record_bytes} bytes does not fit data of "
                f"{self.bit_count // 8} bytes. Give a --record-size from 1 up to that."
            )

    def __repr__(self) -> str:
        return f"Data({self.bit_count} bits, record_bytes={self.record_bytes})"

    @classmethod
    def from_bytes(cls, content: bytes, record_size: int = 0) -> "Data":
        """Bytes as they are, in records of `record_size` bytes if that is given."""
        return cls(bytes(content), 8 * len(content), record_size)

    @classmethod
    def from_bits(cls, bits: str) -> "Data":
        """A string of 0 and 1; spaces and underscores are ignored."""
        compact = re.sub(r"[\s_]", "", bits)
        if stray := re.search("[^01]", compact):
            raise InputError(f'bits are 0 or 1, but "{shorten(stray[0])}" is among them.')
        return cls(pack_bits(np.frombuffer(compact.encode(), np.uint8) == ord("1")), len(compact))

    @classmethod
    def from_lines(
        cls,
        text: str | bytes | Iterable[str],
        encoding: str | None = None,
        source: str = "the data",
    ) -> "Data":
        """One record per line of a text or list, in UTF-8, padded with zero bytes to the longest.

        Record i is line i + 1, so blank lines count. Blank space at the end of a line, and at the
        end of the text, is dropped.
        """
        if not isinstance(text, str | bytes | bytearray):
            text = "\n".join(line.rstrip() for line in text)
        if isinstance(text, str):
            text, encoding = text.encode(errors="surrogateescape"), None
        lines = [line.rstrip() for line in decode_text(text, source, encoding).split("\n")]
        while lines and not lines[-1]:
            lines.pop()
        records = [
            require_decoded(line, f"line {number} of {source}").encode()
            for number, line in enumerate(lines, 1)
        ]
        width = max(map(len, records), default=0)
        _check_size(8 * width * len(records))
        packed = b"".join(record.ljust(width, b"\0") for record in records)
        return cls(packed, 8 * len(packed), width, padded_records=True)

    @classmethod
    def random(cls, bit_count: int, seed: int) -> "Data":
        """Uniform bits, the same for one seed in every release."""
        _check_size(bit_count)
        words = random_words(derive_key(seed, "data"), np.arange((bit_count + 63) // 64))
        packed = bytearray(words.astype("<u8").tobytes()[: (bit_count + 7) // 8])
        packed[-1] &= 0xFF << -bit_count % 8
        return cls(bytes(packed), bit_count)

    def take(self, positions: Ints) -> Bits:
        """The bits at these positions, which must lie within the data."""
        holders = np.frombuffer(self.packed, np.uint8)[positions >> 3]
        bits: Bits = holders >> (~positions & 7).astype(np.uint8) & np.uint8(1)
        return bits


def as_data(data: Data | bytes | str) -> Data:
    """Accept bytes, or text as UTF-8, wherever `Data` is wanted."""
    if isinstance(data, Data):
        return data
    if isinstance(data, str):
        return Data.from_bytes(data.encode(errors="surrogateescape"))
    if isinstance(data, bytes | bytearray | memoryview):
        return Data.from_bytes(bytes(data))
    raise InputError(
        f"data must be bytes, text or a cqrac.Data, not {type(data).__name__}. "
        "For a file, pass its bytes."
    )


def _check_size(bit_count: int) -> None:
    if bit_count < 1:
        raise InputError("the data is empty. Give at least one bit to encode.")
    caps.check("the number of data bits", bit_count, caps.DATA_BITS, "Split the data.")
