"""The data that Alice encodes, and the ways to make it from bytes, bits, lines or a seed."""

import contextlib
import numbers
import re
import secrets
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cqrac.common import caps
from cqrac.common.errors import InputError, shorten
from cqrac.common.files.text import decode_text, require_decoded
from cqrac.common.numerics.arrays import Bits, Ints, bits_from_string, divide_up, pack_bits
from cqrac.common.numerics.seeded_random import derive_key, random_words


@dataclass(frozen=True, repr=False)
class Data:
    """The m bits that Alice stores, and how they divide into records.

    Make it with `from_bytes`, `from_bits`, `from_lines` or `random`. Alice cannot change the data
    or add to it once it is encoded.

    Attributes:
        packed: The bits, eight to a byte, with the high bit first.
        bit_count: m.
        record_bytes: The length of a record in bytes, or 0 if the data has no records.
        padded_records: Whether the records are lines, padded with zero bytes to that length.

    Raises:
        InputError: If the sizes are out of range, or do not fit together.

    Examples:
        >>> cqrac.Data.from_lines("H\\nHe\\n").packed
        b'H\\x00He'
    """

    packed: bytes
    bit_count: int
    record_bytes: int = 0
    padded_records: bool = False

    def __post_init__(self) -> None:
        """Refuse sizes that are out of range or do not fit together, and store them as ints."""
        object.__setattr__(self, "bit_count", _checked_size(self.bit_count))
        record_bytes = caps.check_whole("the record size", self.record_bytes, 0, caps.DATA_BITS)
        object.__setattr__(self, "record_bytes", record_bytes)
        if len(self.packed) != divide_up(self.bit_count, 8):
            raise InputError(f"{len(self.packed)} bytes cannot hold exactly {self.bit_count} bits.")
        if 8 * self.record_bytes > self.bit_count:
            raise InputError(
                f"a record of {self.record_bytes} bytes does not fit data of "
                f"{self.bit_count // 8} bytes. Give [[record_size]] a size from 1 up to that."
            )

    def __repr__(self) -> str:
        return f"Data({self.bit_count} bits, record_bytes={self.record_bytes})"

    @classmethod
    def from_bytes(cls, content: bytes, record_size: int = 0) -> "Data":
        """Make data from bytes.

        Args:
            content: The bytes. An array whose items are single bytes is taken row by row.
            record_size: The length of a record in bytes, or 0 for no records.

        Returns:
            The data.

        Raises:
            InputError: If the content is not bytes, is empty or too large, or is shorter than a
                record.
        """
        packed = _as_bytes(content)
        return cls(packed, 8 * len(packed), record_size)

    @classmethod
    def from_bits(cls, bits: str | Iterable[int]) -> "Data":
        """Make data from single bits.

        Args:
            bits: A string, list or array of 0 and 1. In a string, spaces and underscores are
                ignored.

        Returns:
            The data, which has no records.

        Raises:
            InputError: If an item is not a bit, or the data is empty or too large.
        """
        if isinstance(bits, str):
            compact = re.sub(r"[\s_]", "", bits)
            if stray := re.search("[^01]", compact):
                raise InputError(f'bits are 0 or 1, but "{shorten(stray[0])}" is among them.')
            values = bits_from_string(compact)
        elif isinstance(bits, np.ndarray):
            values = bits.ravel()
        else:
            items = _listed(bits, 'bits must be text like "0110", or a list')
            if any(isinstance(item, np.ndarray) and item.ndim > 0 for item in items):
                raise InputError("this list holds arrays, not bits. Join them with np.concatenate.")
            values = np.fromiter(items, object)
        is_bit = (values == 0) | (values == 1)
        if not is_bit.all():
            first_stray = values[~is_bit][:1].tolist()[0]  # As a Python value, not a numpy one.
            raise InputError(f"bits are 0 or 1, but {first_stray!r} is among them.")
        return cls(pack_bits(values == 1), len(values))

    @classmethod
    def from_lines(
        cls,
        text: str | bytes | Iterable[str],
        encoding: str | None = None,
        source: str = "the data",
    ) -> "Data":
        """Make data with one record for each line of a text, or each item of a list.

        The records are stored in UTF-8, and padded with zero bytes to the length of the longest.
        Record i is line i + 1, so blank lines count. Blank space at the end of a line, and at the
        end of the text or list, is dropped. An item of a list stays one record, even if it has a
        line break.

        Args:
            text: The text, or a list of its lines.
            encoding: The character encoding of any lines that are given as bytes.
            source: What error messages call the text, such as the name of its file.

        Returns:
            The data.

        Raises:
            InputError: If a line cannot be decoded, or the data is empty or too large.
        """

        def decoded(part: object) -> str:
            """The whole text, or one item of the list, as a string with newlines for line ends."""
            if isinstance(part, str):
                return decode_text(part.encode(errors="surrogateescape"), source, "utf-8")
            if isinstance(part, bytes | bytearray):
                return decode_text(bytes(part), source, encoding)
            raise InputError(f"a line must be text, but {part!r} is among them.")

        if isinstance(text, str | bytes | bytearray):
            lines = decoded(text).split("\n")
        else:
            lines = [decoded(line) for line in _listed(text, "lines must be text, or a list")]
        lines = [line.rstrip() for line in lines]
        while lines and not lines[-1]:
            lines.pop()
        records = [
            require_decoded(line, f"line {number} of {source}").encode()
            for number, line in enumerate(lines, 1)
        ]
        width = max(map(len, records), default=0)
        _checked_size(8 * width * len(records))  # Refuse too much data before padding it.
        packed = b"".join(record.ljust(width, b"\0") for record in records)
        return cls(packed, 8 * len(packed), width, padded_records=True)

    @classmethod
    def random(cls, bit_count: int, seed: "int | np.random.Generator | None") -> "Data":
        """Make uniformly random data, which for an integer seed is the same in every release.

        Args:
            bit_count: m, the number of bits.
            seed: A whole number, a numpy `Generator` to draw one from, or None for bits that
                the operating system draws. Only those cannot be foreseen from one another.

        Returns:
            The data, which has no records.

        Raises:
            InputError: If the size or the seed is not valid.
        """
        bit_count = _checked_size(bit_count)
        byte_count = divide_up(bit_count, 8)
        if seed is None:
            packed = bytearray(secrets.token_bytes(byte_count))
        else:
            packed = bytearray(_seeded_bytes(byte_count, seed))
        spare_bits = 8 * len(packed) - bit_count
        packed[-1] = (packed[-1] >> spare_bits) << spare_bits  # Clear the bits past the end.
        return cls(bytes(packed), bit_count)

    def take(self, positions: Ints) -> Bits:
        """Look up some bits of the data.

        Args:
            positions: An array of positions, which must lie within the data.

        Returns:
            An array of the same shape, of 0 and 1.
        """
        holding_bytes = np.frombuffer(self.packed, np.uint8)[positions >> 3]
        places_from_the_right = (7 - (positions & 7)).astype(np.uint8)
        bits: Bits = (holding_bytes >> places_from_the_right) & np.uint8(1)
        return bits


def as_data(data: Data | bytes | str) -> Data:
    """Convert bytes, or text as UTF-8, to `Data`. A value that is already `Data` is returned."""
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


def _checked_size(bit_count: Any) -> int:
    """Return a number of data bits as an int, or refuse it unless it is from 1 up to the cap."""
    if isinstance(bit_count, bool) or not isinstance(bit_count, numbers.Integral):
        raise InputError(f"the number of data bits is {bit_count!r}. Give a whole number.")
    if int(bit_count) < 1:
        raise InputError("the data is empty. Give at least one bit to encode.")
    caps.check("the number of data bits", int(bit_count), caps.DATA_BITS, "Split the data.")
    return int(bit_count)


def _seeded_bytes(count: int, seed: Any) -> bytes:
    """So many random bytes, which follow from a seed, or from a draw of a numpy `Generator`."""
    if not isinstance(seed, numbers.Real | str):
        if not isinstance(seed, np.random.Generator):
            raise InputError(f"seed is {seed!r}. Give a whole number, a numpy Generator or None.")
        seed = int(seed.integers(2**63))
    key = derive_key(str(seed), "data")
    words = random_words(key, np.arange(divide_up(count, 8)))  # Each is 8 random bytes.
    return words.astype("<u8").tobytes()[:count]


def _listed(items: Any, wanted: str) -> list[Any]:
    """Make a list of an iterable, or refuse the value with a message that starts with `wanted`."""
    if not isinstance(items, Iterable):
        raise InputError(f"{wanted}, not {type(items).__name__}.")
    return list(items)


def _as_bytes(content: Any) -> bytes:
    """Convert a value to bytes, refusing text, single numbers and arrays of multi-byte items."""
    if getattr(content, "itemsize", 1) != 1:
        raise InputError(
            f"each item of this array takes {content.itemsize} bytes. Pass its .tobytes() for all "
            'of them, or .astype("uint8") for one byte each.'
        )
    is_scalar = isinstance(content, numbers.Integral) or getattr(content, "ndim", None) == 0
    if not is_scalar:  # bytes(3) would be three zeros.
        with contextlib.suppress(TypeError, ValueError):
            return bytes(content)
    raise InputError(f"{shorten(repr(content))} is not bytes. For text, pass text.encode().")
