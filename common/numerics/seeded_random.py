"""Seeded random numbers that are the same in every release and on every machine.

A 64-bit *key* seeds a random stream, and a *counter* is a position in that stream, so any output
can be computed without those before it. Modulo 2⁶⁴, the output is

    mix(key + (counter + 1)·γ),

where γ is about 2⁶⁴ divided by the golden ratio, and `mix` scrambles the bits by shifts, XORs and
multiplications. This is the generator SplitMix64, which is Vigna's version of the one in Steele,
Lea and Flood, "Fast splittable pseudorandom number generators" (2014).

Alice and Bob both work out which observables carry each bit from `derive_key` and `random_words`.
Stored codebooks therefore depend on both functions, so tests pin their outputs to known values.
numpy's generators make no such promise of stability.
"""

import hashlib

import numpy as np

from cqrac.common.numerics.arrays import Floats, Ints, Words

# SplitMix64's constants: its increment γ, and the shift and multiplier of each round of mixing.
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_ROUNDS = (
    (np.uint64(30), np.uint64(0xBF58476D1CE4E5B9)),
    (np.uint64(27), np.uint64(0x94D049BB133111EB)),
)


def derive_key(*labels: int | str) -> int:
    """The key of the random stream with these labels, such as a seed and a purpose.

    It is the 64-bit BLAKE2b hash of the labels joined by slashes, read little-endian.
    """
    text = "/".join(str(label) for label in labels)
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), "little")


def random_words(key: int | Words, counters: Ints) -> Words:
    """The 64-bit outputs of the random stream `key`, at the positions `counters` (from 0).

    The generator is SplitMix64, started at `key`. An array of keys broadcasts against `counters`.
    """
    words = (counters.astype(np.uint64) + np.uint64(1)) * _GOLDEN + np.asarray(key, np.uint64)
    for shift, multiplier in _ROUNDS:
        words ^= words >> shift
        words *= multiplier
    words ^= words >> np.uint64(31)
    return words


def random_fractions(key: int | Words, counters: Ints) -> Floats:
    """The outputs of `random_words` as uniform numbers in [0, 1), made from their top 53 bits."""
    return (random_words(key, counters) >> np.uint64(11)) * 2.0**-53


def random_below(key: int | Words, counters: Ints, stop: int) -> Ints:
    """The outputs of `random_words` as uniform integers in [0, stop).

    Each is a remainder modulo `stop`, so they are near uniform only if `stop` is far below 2⁶⁴.
    """
    return (random_words(key, counters) % np.uint64(stop)).astype(np.int64)
