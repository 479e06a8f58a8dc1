"""Array types, and the packing of small words into bytes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cqrac.common.errors import InputError

Ints = NDArray[np.integer[Any]]
Bits = NDArray[np.uint8]
Flags = NDArray[np.bool_]
Floats = NDArray[np.floating[Any]]
Words = NDArray[np.uint64]


def parity(words: Ints) -> Bits:
    """1 where a word has an odd number of set bits."""
    odd: Bits = np.bitwise_count(words) & np.uint8(1)
    return odd


def pack_bits(bits: Bits | Flags) -> bytes:
    """Eight bits a byte, the high bit first."""
    return np.packbits(bits).tobytes()


def unpack_bits(packed: bytes, count: int, what: str = "a packed field") -> Bits:
    """The inverse of `pack_bits`; refuses a length that does not match `count`."""
    if len(packed) != (count + 7) // 8:
        raise InputError(
            f"{what} has {len(packed)} bytes, but {count} bits take {(count + 7) // 8}."
        )
    return np.unpackbits(np.frombuffer(packed, np.uint8), count=count)


def bit_string(bits: Bits) -> str:
    """Bits as "0110…"."""
    return (bits + np.uint8(ord("0"))).tobytes().decode()


def outcome_type(width: int) -> np.dtype[Any]:
    """The little-endian word that carries `width` outcomes of one copy."""
    return np.dtype("<u1" if width <= 8 else "<u2" if width <= 16 else "<u4")


def expand_ranges(starts: Ints, counts: Ints) -> Ints:
    """The concatenation of range(start, start + count) for each pair."""
    ends = np.cumsum(counts, dtype=np.int64)
    values: Ints = np.repeat(starts - (ends - counts), counts) + np.arange(int(counts.sum()))
    return values
