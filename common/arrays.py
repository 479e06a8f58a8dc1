"""Array types, and the packing of small words into bytes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cqrac.common.errors import InputError

Ints = NDArray[np.integer[Any]]
Bits = NDArray[np.uint8]
Flags = NDArray[np.bool_]
Floats = NDArray[np.floating[Any]]
Matrices = NDArray[np.complex128]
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
    if len(packed) != divide_up(count, 8):
        raise InputError(
            f"{what} has {len(packed)} bytes, but {count} bits take {divide_up(count, 8)}."
        )
    return np.unpackbits(np.frombuffer(packed, np.uint8), count=count)


def bit_string(bits: Bits) -> str:
    """Bits as "0110…"."""
    return (bits + np.uint8(ord("0"))).tobytes().decode()


def bits_from_string(text: str) -> Bits:
    """The inverse of `bit_string`."""
    return np.frombuffer(text.encode(), np.uint8) - np.uint8(ord("0"))


def outcome_type(width: int) -> np.dtype[Any]:
    """The little-endian word that carries `width` outcomes of one copy."""
    return np.dtype("<u1" if width <= 8 else "<u2" if width <= 16 else "<u4")


def expand_ranges(starts: Ints, counts: Ints) -> Ints:
    """The concatenation of range(start, start + count) for each pair."""
    values: Ints = np.repeat(starts - range_starts(counts), counts) + np.arange(int(counts.sum()))
    return values


def bits_of(words: Ints, length: int) -> Ints:
    """Binary digits along a new last axis, the most significant first."""
    return (np.asarray(words)[..., None] >> np.arange(length - 1, -1, -1)) & 1


def bit_weights(length: int) -> Ints:
    """What each column of `bits_of` is worth, so that `bits @ bit_weights(length)` undoes it."""
    return 1 << np.arange(length - 1, -1, -1)


def range_starts(counts: Ints) -> Ints:
    """Where each range starts, if ranges of these lengths are laid end to end."""
    starts: Ints = np.cumsum(counts, dtype=np.int64) - counts
    return starts


def divide_up(numerator: int, denominator: int) -> int:
    """The quotient, rounded up."""
    return (numerator + denominator - 1) // denominator
