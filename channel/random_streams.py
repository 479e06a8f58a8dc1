"""The chance in a shipment's outcomes.

Copies are numbered as they are spent, and a copy's luck comes from its number and a seed alone. So
one seed gives one result, however the requests are timed or repeated.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cqrac.common.arrays import Floats, Ints, Words, expand_ranges
from cqrac.common.seeded_random import derive_key, random_fractions


class Draws(NamedTuple):
    """For each of some copies, a key and its number. There may be one key for them all."""

    keys: Words
    numbers: Ints

    def fractions(self) -> Floats:
        """A uniform number in [0, 1) for each copy."""
        return random_fractions(self.keys, self.numbers)


class RandomStreams:
    """A shipment has one seed, or if it holds a batch of trials, one for each.

    Each trial has the same `states_each` states again, and numbers its own copies, so it gives the
    very outcomes that it would as a shipment of its own.
    """

    def __init__(self, seeds: Sequence[int], states_each: int) -> None:
        self._seeds, self._states_each = seeds, states_each
        self._spent = np.zeros(len(seeds), np.int64)
        self._keys: dict[str, Words] = {}

    def numbers(self, states: Ints) -> Ints:
        """The numbers that the next copies will get, if they are of these states."""
        if len(self._seeds) == 1:
            return np.arange(self._spent[0], self._spent[0] + len(states))
        trials = states // self._states_each
        by_trial = np.argsort(trials, kind="stable")
        counts = np.bincount(trials, minlength=len(self._seeds))
        numbers = np.empty(len(states), np.int64)
        numbers[by_trial] = expand_ranges(self._spent, counts)
        return numbers

    def keys(self, use: str, states: Ints) -> Words:
        """The keys of copies of these states, for one `use` of their luck."""
        if use not in self._keys:
            self._keys[use] = np.array([derive_key(seed, use) for seed in self._seeds], np.uint64)
        if len(self._seeds) == 1:
            return self._keys[use]
        return self._keys[use][states // self._states_each]

    def spend(self, states: Ints) -> None:
        if len(self._seeds) == 1:
            self._spent += len(states)
        else:
            self._spent += np.bincount(states // self._states_each, minlength=len(self._seeds))
