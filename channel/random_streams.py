"""The random numbers that decide the outcomes, readout errors and losses of Alice's copies.

The generator is counter-based. A *stream* is an endless list of random numbers, any one of which is
computed from its position and the stream's *key* alone. The key comes from the seed of the
shipment, and a copy's position is its number in the order in which the copies are spent. So one
seed gives one result, however Bob's requests are timed or repeated.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from cqrac.common.numerics.arrays import Floats, Ints, Words, expand_ranges
from cqrac.common.numerics.seeded_random import derive_key, random_fractions
from cqrac.common.planning.read_length import arrival_chances

_NORMAL_FROM = 100_000  # From this mean on, a binomial law is drawn as a normal one.


class Draws(NamedTuple):
    """The source of randomness for some copies: for each, a random stream and a position in it.

    Attributes:
        keys: The key of each copy's random stream, or a single key for all the copies.
        numbers: Each copy's number, which is its position in that stream.
    """

    keys: Words
    numbers: Ints

    def fractions(self) -> Floats:
        """A uniform number in [0, 1) for each copy."""
        return random_fractions(self.keys, self.numbers)

    def binomials(self, tries: int, chance: float) -> Ints:
        """For each position, how many of so many tries succeed, if each has this chance."""
        if chance > 0.5:  # Count the failures, since they are fewer.
            return tries - self.binomials(tries, 1 - chance)
        mean = tries * chance
        if mean > _NORMAL_FROM:
            standard_normals = scipy.special.ndtri(self.fractions().clip(2.0**-54))
            standard_deviation = math.sqrt(mean * (1 - chance))
            return np.array(np.rint(mean + standard_deviation * standard_normals), np.int64)
        # Invert the cumulative distribution function. A count beyond `most` is too rare for the
        # precision of the uniform numbers.
        most = min(tries, math.ceil(mean + 10 * math.sqrt(mean)) + 30)
        binomial_chances = arrival_chances(tries, chance, most)[:-1]  # Of 0 to `most` − 1.
        return np.searchsorted(binomial_chances.cumsum(), self.fractions(), "right")


class RandomStreams:
    """The random streams of one shipment, and how far the spent copies have advanced them.

    An ordinary shipment has one seed. A shipment may also serve a batch of trials, which are
    independent tests of the success. It then has one seed for each trial, and holds all
    `states_each` states once for each trial, so that state number s belongs to trial
    s // states_each. Each trial numbers its own copies, so it gives the same outcomes as it would
    in a shipment of its own.

    In every method, `states` has one entry for each copy: the number of its state in the shipment.

    Attributes:
        spent: By seed: how many copies have been spent.
    """

    def __init__(self, seeds: Sequence[int], states_each: int) -> None:
        self._seeds = seeds
        self._states_each = states_each
        self.spent = np.zeros(len(seeds), np.int64)
        self._keys: dict[str, Words] = {}

    def numbers(self, states: Ints) -> Ints:
        """The numbers that these copies will get if they are spent next. Nothing is advanced."""
        if len(self._seeds) == 1:
            return np.arange(self.spent[0], self.spent[0] + len(states))
        trials = states // self._states_each
        by_trial = np.argsort(trials, kind="stable")
        counts = np.bincount(trials, minlength=len(self._seeds))
        numbers = np.empty(len(states), np.int64)
        numbers[by_trial] = expand_ranges(self.spent, counts)
        return numbers

    def keys(self, use: str, states: Ints) -> Words:
        """The key of each copy's random stream, or a single key if the shipment has one seed.

        Each `use`, such as "outcome", "readout" or "loss", has independent streams of its own.
        """
        if use not in self._keys:
            self._keys[use] = np.array([derive_key(seed, use) for seed in self._seeds], np.uint64)
        if len(self._seeds) == 1:
            return self._keys[use]
        return self._keys[use][states // self._states_each]

    def spend(self, states: Ints) -> None:
        """Advance the streams past these copies, so that later copies get fresh random numbers."""
        if len(self._seeds) == 1:
            self.spent += len(states)
        else:
            self.spent += np.bincount(states // self._states_each, minlength=len(self._seeds))
