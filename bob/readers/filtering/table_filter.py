"""The interface of a filter, and the plain filter that follows any rule by keeping counts.

In the paper's reader, Bob measures copy after copy of each state, and a filter keeps the votes of
the states whose outcomes hold steady. A *rule* says, from a parity's count of −1's, when that
parity is decided and how the state votes.

Each copy gives one outcome for each observable of a commuting *set*. Those outcomes are the bits of
one integer, the *outcome word*. What Bob wants are *products* of the outcomes, each given by its
*coordinates*: a bit mask with bit j set if observable j is a factor.

A *lane* is one set with one of the states. Bob follows one parity for each lane and product, until
the rule has decided it. A lane is *open*, and is measured again, while any of its parities is
undecided. To save round trips he may ask for a *burst*, in which the channel keeps taking steps
until all the undecided parities of some lane have changed sign.
"""

from typing import NamedTuple, Protocol

import numpy as np

from cqrac.bob.readers.filtering.rules import Rule
from cqrac.common.numerics.arrays import Flags, Floats, Ints, parity
from cqrac.common.physics.measurement import Sets, Watch

# Stored batches are replayed in the same bursts, so this must never change.
_MOST_OUTCOMES_IN_A_BURST = 4096


class Filter(Protocol):
    """What applies a filter rule to some lanes: it takes their outcomes, and gives the votes.

    Attributes:
        open_lanes: By lane: whether it has an undecided parity, and so is to be measured again.
    """

    open_lanes: Flags

    def observe(self, lanes: Ints, words: Ints) -> None:
        """Take one more outcome word in each of these lanes, whose numbers are in ascending order.

        The caller leaves out the lanes whose copy was lost.
        """

    def watch(self, steps_left: int) -> Watch | None:
        """The request for a burst of steps, or None if a burst is not worth asking for.

        The burst must give exactly the outcomes that single steps would.
        """

    def votes(self) -> Floats:
        """By [set, product]: the sum of the states' votes."""


class _Parities(NamedTuple):
    """A list of parities that are being followed, as arrays with one entry for each parity."""

    lanes: Ints  # The lane in which the parity is measured.
    coordinates: Ints  # Which product of that lane's outcomes it is.
    cells: Ints  # Where the parity's vote goes in the flattened table of `votes`.
    minus_counts: Ints  # How often the parity has come out as −1.

    def where(self, chosen: Flags) -> "_Parities":
        """The list of just the chosen parities."""
        places = chosen.nonzero()[0]
        return _Parities(
            lanes=self.lanes[places],
            coordinates=self.coordinates[places],
            cells=self.cells[places],
            minus_counts=self.minus_counts[places],
        )


class TableFilter:
    """A `Filter` for any rule. It counts each parity's −1's, and looks that up in the rule."""

    def __init__(self, sets: Sets, coordinates: Ints, rule: Rule, bursts: bool = False) -> None:
        """Begin to follow the products with these `coordinates`, in every lane of `sets`.

        `rule` has two tables by [outcomes seen, how many were −1]: `stop` says whether a parity is
        decided, and `vote` is the state's vote on it.

        `bursts` lets `watch` ask for bursts. That is valid only for the strict rule, because a
        burst watches for each parity's first change.
        """
        set_count = len(sets.observables)
        products = len(coordinates)
        self._rule = rule
        self._bursts = bursts
        self.open_lanes = np.ones(sets.lane_count, np.bool_)
        self._seen = np.zeros(sets.lane_count, np.intp)  # By lane: the copies that have arrived.
        self._decided_votes = np.zeros((set_count, products))
        cells = np.arange(set_count * products, dtype=np.int32).reshape(set_count, products)
        self._undecided = _Parities(
            lanes=np.repeat(np.arange(sets.lane_count, dtype=np.int32), products),
            coordinates=np.tile(coordinates.astype(np.uint32), sets.lane_count),
            cells=np.repeat(cells, sets.state_counts, axis=0).ravel(),
            minus_counts=np.zeros(sets.lane_count * products, np.int32),
        )

    def observe(self, lanes: Ints, words: Ints) -> None:
        """Take one more outcome word in each of these lanes, and set aside decided parities."""
        self._seen[lanes] += 1
        words_by_lane = np.zeros(len(self._seen), np.uint32)  # A word of 0 adds no −1.
        words_by_lane[lanes] = words

        parities = self._undecided
        # A set bit is an outcome of −1, so a product is −1 if an odd number of its bits are set.
        factors = words_by_lane[parities.lanes] & parities.coordinates
        parities.minus_counts[:] += parity(factors)
        decided = self._rule.stop[self._seen[parities.lanes], parities.minus_counts]
        if decided.any():
            self._decided_votes += self._votes_of(parities.where(decided))
            self._undecided = parities.where(~decided)
            self.open_lanes[:] = False
            self.open_lanes[self._undecided.lanes] = True

    def watch(self, steps_left: int) -> Watch | None:
        """The request for a burst that lasts until some lane closes, or None for a single step.

        A burst is asked for only if bursts are allowed and few parities are undecided, so that a
        round trip costs more than a step.
        """
        parities = self._undecided
        if not self._bursts or len(parities.lanes) * steps_left > _MOST_OUTCOMES_IN_A_BURST:
            return None
        # A parity that has not been seen yet may stay at either sign, so it is listed with both.
        unseen = parities.where(self._seen[parities.lanes] == 0)
        place_among_measured = np.cumsum(self.open_lanes) - 1
        return Watch(
            steps_left,
            positions=place_among_measured[np.append(parities.lanes, unseen.lanes)],
            coordinates=np.append(parities.coordinates, unseen.coordinates),
            minus=np.append(parities.minus_counts > 0, np.ones(len(unseen.lanes), np.bool_)),
        )

    def votes(self) -> Floats:
        """The sums of the states' votes, by [set, product], with undecided parities included."""
        return self._decided_votes + self._votes_of(self._undecided)

    def _votes_of(self, parities: _Parities) -> Floats:
        """By [set, product]: the sums of these parities' votes, if no more outcomes come."""
        votes = self._rule.vote[self._seen[parities.lanes], parities.minus_counts]
        totals = np.bincount(parities.cells, votes, minlength=self._decided_votes.size)
        return totals.astype(float).reshape(self._decided_votes.shape)
