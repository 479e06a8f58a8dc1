"""The paper's filter for many commuting observables at once, by linear algebra modulo 2.

The paper's *strict* rule (its section "Retrieval") drops a state's vote on an observable as soon as
the outcome changes from one copy to the next. This module applies that rule to a whole *page*, the
about 3^(n/2) observables that Bob reads from the same copies, at a cost per step that does not grow
with the page.

Bob measures a *set* of n commuting observables on each copy. The outcomes of copy t are a vector wₜ
of n bits, its *outcome word*, with a 1 for each −1. The page's observables are products of the
set's, and are called the *wanted* products. A product's *coordinates* are the vector v of n bits
that marks its factors, so its outcome is (−1)^(v·wₜ). The products that have kept their sign are

    V = {v : v·(wₜ + w₁) = 0 modulo 2, for every copy t so far}.

This is a subspace, which halves whenever one of its products changes. So Bob keeps a basis of V,
which is n words in place of a count for each observable. He updates the basis by one step of
Gaussian elimination for each copy. This use of it is our own.

A *lane* is one set with one of the states. It stays *open*, to be measured again, while its
subspace holds a wanted product. Bob keeps one such product as the lane's *witness*, and searches
for another only when the witness changes sign.

`TableFilter` with the strict rule gives the same results in plain numpy. Importing this module
loads numba.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cqrac.common.numerics.arrays import Flags, Floats, Ints, divide_up, range_starts
from cqrac.common.numerics.kernels import inner, kernel, lowest_set_bit, popcount
from cqrac.common.numerics.threads import split_across_cores
from cqrac.common.physics.measurement import Sets

Vectors = NDArray[np.uint32]  # Each is a vector of n bits, such as a product's coordinates.
_UNSEEN = -1
_UNWANTED = -1
_LEAST_LANES_FOR_A_THREAD = 2**14
_TILE = 1024  # Lanes that are worked on together, few enough to stay in the processor's cache.


class _Subspaces(NamedTuple):
    """Each lane's subspace of unchanged products, and tables of which products are wanted.

    Attributes:
        bases: By [entry, lane]. A lane's basis vectors come first, and then at least one 0.
        witnesses: By lane: a wanted product that is in the subspace.
        first_words: By lane: the first outcome, with which later ones are compared, or `_UNSEEN`.
        open_lanes: By lane: whether the subspace still holds a wanted product.
        product_at: By coordinates: the number of that wanted product, or `_UNWANTED`.
        is_wanted: By coordinates: whether the product is wanted. This table is smaller than
            `product_at`, and so faster.
    """

    bases: Vectors
    witnesses: Vectors
    first_words: NDArray[np.int32]
    open_lanes: Flags
    product_at: NDArray[np.int16]
    is_wanted: Flags


class _Tile(NamedTuple):
    """One thread's working space for a *tile*, a run of up to `_TILE` consecutive lanes.

    Attributes:
        differences: By lane: its new outcome XOR its first, or 0 if it has no new outcome.
        leaving: By lane: the vector that leaves its basis at this step, or 0.
        seekers: A list of the lanes that need a new witness.
    """

    differences: Vectors
    leaving: Vectors
    seekers: Vectors


class SubspaceFilter:
    """The filter that applies the strict rule to some lanes, by keeping a subspace for each lane.

    The strict rule drops a state's vote on a product as soon as that product changes sign. The
    filter is made from the sets that are being measured, and the coordinates of the wanted
    products. The reader measures the `open_lanes`, gives each step's outcomes to `observe`, and
    asks for the `votes` at the end (see `table_filter.Filter`).
    """

    def __init__(self, sets: Sets, coordinates: Ints) -> None:
        self._sets = sets
        self._products = len(coordinates)
        self.open_lanes = np.ones(sets.lane_count, np.bool_)
        product_at = np.full(2**sets.width, _UNWANTED, np.int16)
        product_at[coordinates] = np.arange(len(coordinates))
        # Nothing has changed yet, so each basis starts with all the observables of the set.
        bases = np.zeros((sets.width + 1, sets.lane_count), np.uint32)
        bases[:-1] = 1 << np.arange(sets.width, dtype=np.uint32)[:, None]
        self._subspaces = _Subspaces(
            bases=bases,
            witnesses=np.full(sets.lane_count, coordinates[-1], np.uint32),
            first_words=np.full(sets.lane_count, _UNSEEN, np.int32),
            open_lanes=self.open_lanes,
            product_at=product_at,
            is_wanted=product_at != _UNWANTED,
        )

    def observe(self, lanes: Ints, words: Ints) -> None:
        """Take one more outcome word in each of these ascending lanes."""
        numbers = lanes.astype(np.int64, copy=False)
        outcomes = words.astype(np.uint32, copy=False)

        def narrow_some(start: int, stop: int) -> None:
            """Narrow the subspaces of one thread's part of the lanes."""
            tile = _Tile(
                differences=np.empty(_TILE, np.uint32),
                leaving=np.empty(_TILE, np.uint32),
                seekers=np.empty(_TILE, np.uint32),
            )
            _narrow(self._subspaces, numbers[start:stop], outcomes[start:stop], tile)

        split_across_cores(len(lanes), _LEAST_LANES_FOR_A_THREAD, narrow_some)

    def watch(self, steps_left: int) -> None:
        """Ask for one step at a time, since with so many lanes a step outweighs its round trip."""

    def votes(self) -> Floats:
        """The sums of the states' votes, by [set, product]."""
        counts = self._sets.state_counts.astype(np.int64, copy=False)
        totals = np.zeros((len(counts), self._products), np.float32)
        first_lanes = range_starts(counts)

        def add_some(start: int, stop: int) -> None:
            """Add up the votes of one thread's part of the sets."""
            _add_votes(
                self._subspaces, first_lanes[start:stop], counts[start:stop], totals[start:stop]
            )

        least_sets_for_a_thread = divide_up(_LEAST_LANES_FOR_A_THREAD, int(counts[0]))
        split_across_cores(len(counts), least_sets_for_a_thread, add_some)
        return totals


def load_kernels() -> None:
    """Load or compile this module's kernels, by filtering one lane and ignoring the result."""
    one = np.ones(1, np.int64)
    tiny_filter = SubspaceFilter(
        Sets(observables=one[None], first_states=one, state_counts=one), coordinates=one
    )
    tiny_filter.observe(lanes=one - 1, words=one)
    tiny_filter.votes()


@kernel
def _narrow(spaces: _Subspaces, lanes: NDArray[np.int64], words: Vectors, tile: _Tile) -> None:
    """Narrow the subspace of each of these ascending lanes by one outcome, a tile at a time.

    Indices are made unsigned, which spares numba's test for a negative index.
    """
    number = 0
    while number < lanes.size:
        start = lanes[number]
        stop = min(start + _TILE, lanes[-1] + 1)
        tile.differences[:] = 0
        seeker_count = 0
        while number < lanes.size and lanes[number] < stop:
            lane = np.uint64(lanes[number])
            word = words[number]
            if spaces.first_words[lane] == _UNSEEN:
                spaces.first_words[lane] = word
            difference = word ^ spaces.first_words[lane]
            tile.differences[lane - np.uint64(start)] = difference
            # The lane is always written to the list, but counts only if its witness has changed.
            tile.seekers[np.uint64(seeker_count)] = lane
            seeker_count += popcount(spaces.witnesses[lane] & difference) & 1
            number += 1
        _drop_changed_products(spaces.bases, start, stop, tile)
        _find_witnesses(spaces, tile.seekers[:seeker_count], start, tile)


@inner
def _drop_changed_products(bases: Vectors, start: int, stop: int, tile: _Tile) -> None:
    """Reduce the bases of lanes `start` to `stop`, so that they span only unchanged products.

    In each lane, the first basis vector whose product has changed sign leaves the basis. The later
    vectors move up one entry. Any of them that has changed too is multiplied by the one that left,
    since two changes of sign cancel.
    """
    leaving = tile.leaving
    differences = tile.differences
    first = bases[0, start:stop]
    for lane in range(first.size):
        leaving[lane] = first[lane] if popcount(first[lane] & differences[lane]) & 1 else 0
    for entry in range(1, len(bases)):
        above = bases[entry - 1, start:stop]
        vectors = bases[entry, start:stop]
        any_in_use = np.uint32(0)
        # Everything is read and written in each lane, so that the compiler can do many at once.
        for lane in range(vectors.size):
            vector = vectors[lane]
            leaver = leaving[lane]
            staying = above[lane]
            has_changed = popcount(vector & differences[lane]) & 1
            moved = np.uint32(vector ^ leaver) if has_changed else vector
            above[lane] = moved if leaver else staying
            leaving[lane] = vector if has_changed & (leaver == 0) else leaver
            any_in_use = np.uint32(any_in_use | vector)
        if not any_in_use:
            break


@inner
def _find_witnesses(spaces: _Subspaces, seekers: Vectors, start: int, tile: _Tile) -> None:
    """Search each of these lanes' subspaces for a wanted product, and close those that have none.

    The first candidate is the old witness times the vector that left the basis. That product has
    not changed, and is often wanted too. From there the search goes in Gray-code order, in which
    each element is the one before plus one basis vector. All the lanes advance together, and those
    that are done drop out of the list. An `if` for each lane would stall the processor.
    """
    still_seeking = 0
    for place in range(seekers.size):
        lane = seekers[place]
        spaces.witnesses[lane] ^= tile.leaving[np.uint64(lane - start)]
        seekers[np.uint64(still_seeking)] = lane
        still_seeking += not spaces.is_wanted[spaces.witnesses[lane]]
    count = 0  # The place in the Gray code, whose lowest set bit says which vector to add.
    while still_seeking:
        count += 1
        vectors = spaces.bases[lowest_set_bit(count)]
        seeking = still_seeking
        still_seeking = 0
        for place in range(seeking):
            lane = seekers[place]
            element = np.uint32(spaces.witnesses[lane] ^ vectors[lane])
            has_more = vectors[lane] != 0  # Else the search has run past its basis.
            spaces.witnesses[lane] = element
            spaces.open_lanes[lane] = has_more
            seekers[np.uint64(still_seeking)] = lane
            still_seeking += has_more & (not spaces.is_wanted[element])


@kernel
def _add_votes(spaces: _Subspaces, first_lanes: Ints, counts: Ints, totals: Floats) -> None:
    """Add the votes of some sets' lanes to `totals`, which is by [set, product].

    An open lane votes on each wanted product in its subspace, with the sign of its first outcome.
    Each set has `counts` lanes, starting at its entry in `first_lanes`. The subspace is gone
    through in Gray-code order, as in `_find_witnesses`.
    """
    for row in range(first_lanes.size):
        for lane in range(first_lanes[row], first_lanes[row] + counts[row]):
            if spaces.open_lanes[lane] and spaces.first_words[lane] != _UNSEEN:
                element = 0
                for count in range(1, 1 << len(spaces.bases)):
                    vector = spaces.bases[lowest_set_bit(count), lane]
                    if vector == 0:
                        break
                    element ^= vector
                    if spaces.product_at[element] != _UNWANTED:
                        minus = popcount(element & spaces.first_words[lane]) & 1
                        totals[row, spaces.product_at[element]] += 1 - 2 * minus
