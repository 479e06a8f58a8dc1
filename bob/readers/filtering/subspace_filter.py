"""The strict rule for whole pages, at a cost that does not grow with the page.

A product of the n measured observables has not changed exactly if its coordinates are orthogonal
to every difference between outcomes. So the unchanged products of a state form a subspace, which
halves at each surprise, and Bob keeps a basis of it: n words in place of 3^(n/2) counts.
`TableFilter` with the strict rule is the plain twin. Importing this module loads numba.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cqrac.common.arrays import Flags, Floats, Ints, divide_up, range_starts
from cqrac.common.kernels import kernel, lowest_set_bit, popcount
from cqrac.common.physics.measurement import Sets
from cqrac.common.threads import in_shares

_UNSEEN = -1
_UNWANTED = -1
_LEAST_LANES_FOR_A_THREAD = 2**14


class _Subspaces(NamedTuple):
    """By lane, except for `product_at`."""

    bases: NDArray[np.int32]  # The first `dimensions` entries of each row are in use.
    dimensions: NDArray[np.int8]
    witnesses: NDArray[np.int32]  # A wanted product that is in the subspace.
    first_words: NDArray[np.int32]  # The first outcome, from which the others may differ.
    open_lanes: Flags
    product_at: NDArray[np.int16]  # By coordinates: the product's number, or `_UNWANTED`.


class SubspaceFilter:
    def __init__(self, sets: Sets, coordinates: Ints) -> None:
        self._sets, self._products = sets, len(coordinates)
        self.open_lanes = np.ones(sets.lane_count, np.bool_)
        product_at = np.full(2**sets.width, _UNWANTED, np.int16)
        product_at[coordinates] = np.arange(len(coordinates))
        self._subspaces = _Subspaces(
            np.tile(1 << np.arange(sets.width, dtype=np.int32), (sets.lane_count, 1)),
            np.full(sets.lane_count, sets.width, np.int8),
            np.full(sets.lane_count, coordinates[-1], np.int32),
            np.full(sets.lane_count, _UNSEEN, np.int32),
            self.open_lanes,
            product_at,
        )

    def observe(self, lanes: Ints, words: Ints) -> None:
        numbers, outcomes = lanes.astype(np.int64, copy=False), words.astype(np.uint32, copy=False)

        def narrow_some(start: int, stop: int) -> None:
            _narrow(self._subspaces, numbers[start:stop], outcomes[start:stop])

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
def _narrow(spaces: _Subspaces, lanes: NDArray[np.int64], words: NDArray[np.uint32]) -> None:
    for number in range(lanes.size):
        lane = lanes[number]
        if spaces.first_words[lane] == _UNSEEN:
            spaces.first_words[lane] = words[number]
            continue
        basis, size = spaces.bases[lane], np.int64(spaces.dimensions[lane])
        difference = words[number] ^ spaces.first_words[lane]
        # The first basis vector whose product has changed sign leaves, and cancels the change in
        # the others. Masks of all ones or none stand in for `if`s, which would stall the processor.
        leaving = has_left = kept = 0
        for entry in range(size):
            vector = basis[entry]
            changed = -(popcount(vector & difference) & 1)
            leaves = changed & ~has_left
            leaving |= vector & leaves
            basis[kept] = vector ^ (leaving & changed)
            kept += 1 + leaves  # All ones is −1.
            has_left |= changed
        spaces.dimensions[lane] = kept
        if popcount(spaces.witnesses[lane] & difference) & 1:
            # Look for another, in Gray-code order: each element is the last plus a basis vector.
            element, spaces.open_lanes[lane] = 0, False
            for count in range(1, 1 << kept):
                element ^= basis[lowest_set_bit(count)]
                if spaces.product_at[element] != _UNWANTED:
                    spaces.witnesses[lane], spaces.open_lanes[lane] = element, True
                    break


@kernel
def _add_votes(spaces: _Subspaces, first_lanes: Ints, counts: Ints, totals: Floats) -> None:
    for row in range(first_lanes.size):
        for lane in range(first_lanes[row], first_lanes[row] + counts[row]):
            if spaces.open_lanes[lane] and spaces.first_words[lane] != _UNSEEN:
                element = 0
                for count in range(1, 1 << np.int64(spaces.dimensions[lane])):
                    element ^= spaces.bases[lane, lowest_set_bit(count)]
                    if spaces.product_at[element] != _UNWANTED:
                        minus = popcount(element & spaces.first_words[lane]) & 1
                        totals[row, spaces.product_at[element]] += 1 - 2 * minus
