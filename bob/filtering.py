"""Adaptive filtering: T steps, in which a state is measured only while its verdict is open."""

from typing import Protocol

import numpy as np

from cqrac.common.arrays import Flags, Floats, Ints, parity
from cqrac.common.filters import Rule
from cqrac.common.measurement import Sets, Watch


class Filter(Protocol):
    """Follows, in each lane, products of the measured observables, named by their `coordinates`."""

    open_lanes: Flags

    def observe(self, lanes: Ints, words: Ints) -> None:
        """Take one more outcome in each of these lanes."""

    def votes(self) -> Floats:
        """By [set, product]: the sum of the states' votes."""


class TableFilter:
    """Any rule, by keeping a count for each (lane, product) pair that is still undecided."""

    def __init__(self, sets: Sets, coordinates: Ints, rule: Rule) -> None:
        lanes, products = sets.lanes, len(coordinates)
        self._rule, self._shape = rule, (len(sets.observables), products)
        self.open_lanes = np.ones(lanes, np.bool_)
        self._seen = np.zeros(lanes, np.intp)
        self._words = np.zeros(lanes, np.uint32)
        self._totals = np.zeros(self._shape[0] * products)
        first_cells = np.repeat(np.arange(self._shape[0]) * products, sets.state_counts)
        # One column for each open pair: its lane, its coordinates, its cell of `votes`, its −1s.
        pairs = np.zeros((4, lanes, products), np.int32)
        pairs[0], pairs[1] = np.arange(lanes)[:, None], coordinates
        pairs[2] = first_cells[:, None] + np.arange(products)
        self._pairs: Ints = pairs.reshape(4, -1)

    def observe(self, lanes: Ints, words: Ints) -> None:
        self._seen[lanes] += 1
        self._words[:] = 0
        self._words[lanes] = words
        lane, coordinates, _, minus = self._pairs
        minus += parity(self._words[lane] & coordinates)
        stopped = self._rule.stop[self._seen[lane], minus]
        if stopped.any():
            self._totals += self._tally(self._pairs[:, stopped])
            self._pairs = self._pairs[:, ~stopped]
            self.open_lanes[:] = False
            self.open_lanes[self._pairs[0]] = True

    @property
    def open_pairs(self) -> int:
        return int(self._pairs.shape[1])

    def watch(self, steps: int) -> Watch:
        """For the strict rule: a run that ends with the first step to close a lane."""
        lane, coordinates, _, minus = self._pairs
        # A parity that has not been seen yet may stay at either sign.
        pairs = np.append(np.arange(len(lane)), np.flatnonzero(self._seen[lane] == 0))
        signs = np.append(minus > 0, np.ones(len(pairs) - len(lane), np.bool_))
        places = np.cumsum(self.open_lanes) - 1
        return Watch(steps, places[lane[pairs]], coordinates[pairs], signs)

    def votes(self) -> Floats:
        return (self._totals + self._tally(self._pairs)).reshape(self._shape)

    def _tally(self, pairs: Ints) -> Floats:
        lane, _, cell, minus = pairs
        weights = self._rule.vote[self._seen[lane], minus]
        return np.bincount(cell, weights, minlength=len(self._totals)).astype(float)
