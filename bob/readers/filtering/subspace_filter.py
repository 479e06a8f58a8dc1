"""The strict rule for whole pages, at a cost that does not grow with the page.

A product of the n measured observables has not changed exactly if its coordinates are orthogonal
to every difference between outcomes. So the unchanged products of a state form a subspace, which
halves at each surprise, and Bob keeps a basis of it: n words in place of 3^(n/2) counts. A lane
stays open while its subspace holds a product that he wants, so he keeps one such as its *witness*.

`TableFilter` with the strict rule is the plain twin. Importing this module loads numba.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cqrac.common.arrays import Flags, Floats, Ints, divide_up, range_starts
from cqrac.common.kernels import inner, kernel, lowest_set_bit, popcount
from cqrac.common.physics.measurement import Sets
from cqrac.common.threads import in_shares

Vectors = NDArray[np.uint32]
_UNSEEN = -1
_UNWANTED = -1
_LEAST_LANES_FOR_A_THREAD = 2**14
_TILE = 1024  # Lanes that are worked on together, few enough to stay in the processor's cache.


class _Subspaces(NamedTuple):
    """By lane, except for the last two."""

    bases: Vectors  # By [entry, lane]. A lane's basis comes first, and then at least one 0.
    witnesses: Vectors  # A wanted product that is in the subspace.
    first_words: NDArray[np.int32]  # The first outcome, from which the others may differ.
    open_lanes: Flags
    product_at: NDArray[np.int16]  # By coordinates: the product's number, or `_UNWANTED`.
    is_wanted: Flags  # By coordinates too. It is smaller, and so faster.


class _Tile(NamedTuple):
    """One thread's scratch, with room for each lane of a tile."""

    differences: Vectors  # Between a lane's outcome and its first, or 0 if it has none.
    leaving: Vectors  # The basis vector that leaves, or 0.
    seekers: Vectors  # The lanes that need a new witness.


class SubspaceFilter:
    def __init__(self, sets: Sets, coordinates: Ints) -> None:
        self._sets, self._products = sets, len(coordinates)
        self.open_lanes = np.ones(sets.lane_count, np.bool_)
        product_at = np.full(2**sets.width, _UNWANTED, np.int16)
        product_at[coordinates] = np.arange(len(coordinates))
        bases = np.zeros((sets.width + 1, sets.lane_count), np.uint32)
        bases[:-1] = 1 << np.arange(sets.width, dtype=np.uint32)[:, None]
        self._subspaces = _Subspaces(
            bases,
            np.full(sets.lane_count, coordinates[-1], np.uint32),
            np.full(sets.lane_count, _UNSEEN, np.int32),
            self.open_lanes,
            product_at,
            product_at != _UNWANTED,
        )

    def observe(self, lanes: Ints, words: Ints) -> None:
        numbers, outcomes = lanes.astype(np.int64, copy=False), words.astype(np.uint32, copy=False)

        def narrow_some(start: int, stop: int) -> None:
            tile = _Tile(*np.empty((3, _TILE), np.uint32))
            _narrow(self._subspaces, numbers[start:stop], outcomes[start:stop], tile)

        in_shares(len(lanes), _LEAST_LANES_FOR_A_THREAD, narrow_some)

    def watch(self, steps_left: int) -> None:
        """With so many lanes, a step costs more than a round trip."""

    def votes(self) -> Floats:
        counts = self._sets.state_counts.astype(np.int64, copy=False)
        totals, first_lanes = (
            np.zeros((len(counts), self._products), np.float32),
            range_starts(counts),
        )

        def add_some(start: int, stop: int) -> None:
            _add_votes(
                self._subspaces, first_lanes[start:stop], counts[start:stop], totals[start:stop]
            )

        in_shares(len(counts), divide_up(_LEAST_LANES_FOR_A_THREAD, int(counts[0])), add_some)
        return totals


def load_kernels() -> None:
    """Load, or compile, the kernels."""
    one = np.ones(1, np.int64)
    sieve = SubspaceFilter(Sets(one[None], one, one), one)
    sieve.observe(one - 1, one)
    sieve.votes()


@kernel
def _narrow(spaces: _Subspaces, lanes: NDArray[np.int64], words: Vectors, tile: _Tile) -> None:
    """Take an outcome in each of these ascending lanes, a tile at a time.

    Indices are made unsigned, which spares numba's test for one that counts from the end.
    """
    number = 0
    while number < lanes.size:
        start = lanes[number]
        stop = min(start + _TILE, lanes[-1] + 1)
        tile.differences[:] = 0
        seeker_count = 0
        while number < lanes.size and lanes[number] < stop:
            lane, word = np.uint64(lanes[number]), words[number]
            if spaces.first_words[lane] == _UNSEEN:
                spaces.first_words[lane] = word
            difference = word ^ spaces.first_words[lane]
            tile.differences[lane - np.uint64(start)] = difference
            # The lane is always listed, but stays so only if its witness has changed.
            tile.seekers[np.uint64(seeker_count)] = lane
            seeker_count += popcount(spaces.witnesses[lane] & difference) & 1
            number += 1
        _drop_changed_products(spaces.bases, start, stop, tile)
        _find_witnesses(spaces, tile.seekers[:seeker_count], start, tile)


@inner
def _drop_changed_products(bases: Vectors, start: int, stop: int, tile: _Tile) -> None:
    """In each lane, the first basis vector whose product has changed sign leaves.

    Those after it move up one entry, and it cancels the change in any that have changed too.
    """
    leaving, differences, first = tile.leaving, tile.differences, bases[0, start:stop]
    for lane in range(first.size):
        leaving[lane] = first[lane] if popcount(first[lane] & differences[lane]) & 1 else 0
    for entry in range(1, len(bases)):
        above, vectors = bases[entry - 1, start:stop], bases[entry, start:stop]
        any_in_use = np.uint32(0)
        # Everything is read and written in each lane, so that the compiler can do many at once.
        for lane in range(vectors.size):
            vector, leaver, staying = vectors[lane], leaving[lane], above[lane]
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

    The old witness times the vector that left has not changed, and is often wanted too. From there
    the search goes in Gray-code order, in which each element is the last plus one basis vector. The
    lanes take each move together, and those that are done drop out of the list. With an `if` for
    each lane, the processor would stall.
    """
    still_seeking = count = 0
    for place in range(seekers.size):
        lane = seekers[place]
        spaces.witnesses[lane] ^= tile.leaving[np.uint64(lane - start)]
        seekers[np.uint64(still_seeking)] = lane
        still_seeking += not spaces.is_wanted[spaces.witnesses[lane]]
    while still_seeking:
        count += 1
        vectors = spaces.bases[lowest_set_bit(count)]
        seeking, still_seeking = still_seeking, 0
        for place in range(seeking):
            lane = seekers[place]
            element = np.uint32(spaces.witnesses[lane] ^ vectors[lane])
            has_more = vectors[lane] != 0  # Else the search has run past its basis.
            spaces.witnesses[lane], spaces.open_lanes[lane] = element, has_more
            seekers[np.uint64(still_seeking)] = lane
            still_seeking += has_more & (not spaces.is_wanted[element])


@kernel
def _add_votes(spaces: _Subspaces, first_lanes: Ints, counts: Ints, totals: Floats) -> None:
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
