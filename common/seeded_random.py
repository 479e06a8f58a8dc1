"""Seeded randomness that is the same in every release and on every machine.

Alice and Bob derive their orderings from these two functions, and stored codebooks depend on
them, so known-answer tests pin both. numpy's generators give no such promise.
"""

import hashlib

import numpy as np

from cqrac.common.arrays import Floats, Ints, Words

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_ROUNDS = (
    (np.uint64(30), np.uint64(0xBF58476D1CE4E5B9)),
    (np.uint64(27), np.uint64(0x94D049BB133111EB)),
)


def derive_key(*labels: int | str) -> int:
    """A 64-bit key: BLAKE2b of the labels joined by slashes, read little-endian."""
    text = "/".join(str(label) for label in labels)
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), "little")


def random_words(key: int | Words, counters: Ints) -> Words:
    """Output number `counters` (from 0) of SplitMix64 started at `key`."""
    words = (counters.astype(np.uint64) + np.uint64(1)) * _GOLDEN + np.asarray(key, np.uint64)
    for shift, multiplier in _ROUNDS:
        words ^= words >> shift
        words *= multiplier
    words ^= words >> np.uint64(31)
    return words


def random_fractions(key: int | Words, counters: Ints) -> Floats:
    """Uniform numbers in [0, 1)."""
    return (random_words(key, counters) >> np.uint64(11)) * 2.0**-53


def random_below(key: int | Words, counters: Ints, stop: int) -> Ints:
    """Uniform integers in [0, stop), for `stop` far below 2⁶⁴."""
    return (random_words(key, counters) % np.uint64(stop)).astype(np.int64)
