"""Names for numpy array types, and small functions on arrays of bits and of integers.

The functions pack bits and integers into bytes for messages and files, expand ranges of indices,
and find the distinct values or rows of an array. A *word* is an integer that is used as a string of
bits, such as the packed parameters of a state or the outcomes of one copy.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cqrac.common.errors import InputError

Ints = NDArray[np.integer[Any]]
Bits = NDArray[np.uint8]  # Each entry is 0 or 1.
Flags = NDArray[np.bool_]
Floats = NDArray[np.floating[Any]]
Matrices = NDArray[np.complex128]
Words = NDArray[np.uint64]
# `distinct` uses a table of all possible values only if it has at most so many entries per value.
_MOST_MARKS_PER_VALUE = 32
# A translation that turns the bytes 0 and 1 into the characters "0" and "1", and the reverse.
_BITS_AND_DIGITS_SWAPPED = bytes.maketrans(bytes([0, 1]) + b"01", b"01" + bytes([0, 1]))


def parity(words: Ints) -> Bits:
    """For each integer, 1 if it has an odd number of set bits, and otherwise 0."""
    odd: Bits = np.bitwise_count(words) & np.uint8(1)
    return odd


def pack_bits(bits: Bits | Flags) -> bytes:
    """Pack bits into bytes, eight to a byte, with the high bit first."""
    return np.packbits(bits).tobytes()


def unpack_bits(packed: bytes, count: int, what: str = "a packed field") -> Bits:
    """Unpack `count` bits from bytes, as the inverse of `pack_bits`.

    The wrong number of bytes raises an `InputError`, whose message calls the bytes `what`.
    """
    if len(packed) != divide_up(count, 8):
        raise InputError(
            f"{what} has {len(packed)} bytes, but {count} bits take {divide_up(count, 8)}."
        )
    return np.unpackbits(np.frombuffer(packed, np.uint8), count=count)


def bit_string(bits: Bits) -> str:
    """Write an array of bits as a string such as "0110"."""
    return bits.tobytes().translate(_BITS_AND_DIGITS_SWAPPED).decode()


def bits_from_string(text: str) -> Bits:
    """Turn a string such as "0110" into an array of bits. The characters are not checked."""
    return np.frombuffer(text.encode().translate(_BITS_AND_DIGITS_SWAPPED), np.uint8)


def pack_bit_string(text: str) -> bytes:
    """Pack a string such as "0110" as `pack_bits` would pack its bits, but with no array."""
    padding_bits = -len(text) % 8
    padded = int(text, 2) << padding_bits
    return padded.to_bytes(divide_up(len(text), 8))


def outcome_type(width: int) -> np.dtype[Any]:
    """The smallest little-endian integer type that holds `width` outcomes of one copy, as bits."""
    byte_count = next(size for size in (1, 2, 4, 8) if width <= 8 * size)
    return np.dtype(f"<u{byte_count}")


def narrowed(values: Ints) -> Ints:
    """Convert non-negative integers to the smallest little-endian type that holds them all."""
    largest = int(values.max(initial=0))
    return np.ascontiguousarray(values, outcome_type(largest.bit_length()))


def from_narrowed(packed: bytes, count: int, most_bytes: int = 8) -> Ints:
    """Read `count` integers from the bytes of a `narrowed` array, of at most `most_bytes` each."""
    for size in (1, 2, 4, 8):
        if len(packed) == size * count and size <= most_bytes:
            return np.frombuffer(packed, f"<u{size}")
    raise InputError(f"{len(packed):,} bytes are not {count:,} packed integers.")


def expand_ranges(starts: Ints, counts: Ints) -> Ints:
    """Concatenate range(start, start + count) for each start and its count."""
    if (counts == 1).all():
        return starts.astype(np.int64)
    values: Ints = np.repeat(starts - range_starts(counts), counts) + np.arange(int(counts.sum()))
    return values


def bits_of(words: Ints, length: int) -> Ints:
    """The lowest `length` bits of each integer, along a new last axis, most significant first."""
    return (np.asarray(words)[..., None] >> np.arange(length - 1, -1, -1)) & 1


def bit_weights(length: int) -> Ints:
    """The place values of `length` bits, so that `bits @ bit_weights(length)` undoes `bits_of`."""
    return 1 << np.arange(length - 1, -1, -1)


def range_starts(counts: Ints) -> Ints:
    """Where each range starts, if ranges of these lengths are laid end to end."""
    starts: Ints = np.cumsum(counts, dtype=np.int64) - counts
    return starts


def totals_before(groups: Ints, amounts: Ints | int = 1) -> Ints:
    """For each item, the sum of the amounts of the earlier items that are in the same group.

    >>> totals_before(np.array([7, 3, 7, 7, 3])).tolist()
    [0, 0, 1, 2, 1]
    """
    order = np.argsort(groups, kind="stable")
    sorted_groups = groups[order]
    sorted_amounts = np.broadcast_to(amounts, len(groups))[order]
    # In sorted order: the sum of all the earlier amounts, and where the item's own group starts.
    before = range_starts(sorted_amounts)
    group_starts = np.searchsorted(sorted_groups, sorted_groups)
    totals = np.empty(len(groups), np.int64)
    totals[order] = before - before[group_starts]
    return totals


def distinct(values: Ints, stop: int) -> tuple[Ints, Ints]:
    """The distinct values in ascending order, and each value's index among them.

    All the values must be in range(stop). This is `np.unique` with `return_inverse`, but where that
    range is short, it marks the values in a table, which is ten times faster than sorting them.

    >>> [array.tolist() for array in distinct(np.array([7, 3, 7]), stop=10)]
    [[3, 7], [1, 0, 1]]
    """
    if stop > _MOST_MARKS_PER_VALUE * len(values):
        return np.unique(values, return_inverse=True)
    is_found = np.zeros(stop, np.bool_)
    is_found[values] = True
    found = is_found.nonzero()[0]
    indices = np.empty(stop, np.int32)
    indices[found] = np.arange(len(found))
    return found, indices.take(values).astype(np.int64)


def distinct_rows(rows: Ints, stop: int) -> tuple[Ints, Ints]:
    """The distinct rows, and each row's index among them. Entries must be in range(stop)."""
    # Each row gets one key, whose digits in base `stop` are the row's entries. Whenever the keys
    # would get too large, the distinct keys so far are renumbered from 0.
    keys: Ints = np.zeros(len(rows), np.int64)
    key_stop = 1  # All the keys are in range(key_stop).
    most_keys = _MOST_MARKS_PER_VALUE * len(rows) if len(rows) > stop else 2**62
    for column in rows.T:
        if key_stop * stop > most_keys:
            found, keys = distinct(keys, key_stop)
            key_stop = len(found)
        keys *= stop
        keys += column
        key_stop *= stop
    found, indices = distinct(keys, key_stop)
    examples = np.empty(len(found), np.int64)  # For each distinct key, one row that has it.
    examples[indices] = np.arange(len(rows))
    return rows[examples].astype(np.int64), indices


def divide_up(numerator: int, denominator: int) -> int:
    """The quotient, rounded up."""
    return (numerator + denominator - 1) // denominator
