"""The strict rule for whole pages, at a cost that does not grow with the page.

A product of the n measured observables has not changed exactly if its coordinates are orthogonal
to every difference between outcomes. So the unchanged products of a state form a subspace, which
halves at each surprise, and Bob keeps a basis of it: n words in place of 3^(n/2) counts.
`TableFilter` with the strict rule is the plain twin. Importing this module loads numba.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cqrac.common.arrays import Flags, Floats, Ints
from cqrac.common.kernels import kernel, popcount
from cqrac.common.measurement import Sets

_UNSEEN = -1


class _Subspaces(NamedTuple):
    bases: NDArray[np.int32]
    dimensions: NDArray[np.int8]
    first_words: NDArray[np.int32]
    open_lanes: Flags
    product_at: NDArray[
        np.int16
    ]  # By coordinates: the product's number, or −1 if it is not wanted.


class SubspaceFilter:
    def __init__(self, sets: Sets, coordinates: Ints) -> None:
        self._sets, self._products = sets, len(coordinates)
        self.open_lanes = np.ones(sets.lanes, np.bool_)
        product_at = np.full(2**sets.width, -1, np.int16)
        product_at[coordinates] = np.arange(len(coordinates))
        self._subspaces = _Subspaces(
            np.tile(1 << np.arange(sets.width, dtype=np.int32), (sets.lanes, 1)),
            np.full(sets.lanes, sets.width, np.int8),
            np.full(sets.lanes, _UNSEEN, np.int32),
            self.open_lanes,
            product_at,
        )

    def observe(self, lanes: Ints, words: Ints) -> None:
        _narrow(self._subspaces, lanes.astype(np.int64, copy=False), words.astype(np.int32))

    def votes(self) -> Floats:
        counts = self._sets.state_counts
        totals = np.zeros((len(counts), self._products))
        _add_votes(self._subspaces, np.repeat(np.arange(len(counts)), counts), totals)
        return totals


def warm_up() -> None:
    """Load, or compile, the kernels."""
    one = np.ones(1, np.int64)
    sieve = SubspaceFilter(Sets(one[None], one, one), one)
    sieve.observe(one - 1, one)
    sieve.votes()


@kernel
def _narrow(spaces: _Subspaces, lanes: NDArray[np.int64], words: NDArray[np.int32]) -> None:
    for number in range(lanes.size):
        lane = lanes[number]
        if spaces.first_words[lane] == _UNSEEN:
            spaces.first_words[lane] = words[number]
            continue
        basis, size = spaces.bases[lane], np.int64(spaces.dimensions[lane])
        difference, changed = words[number] ^ spaces.first_words[lane], 0
        for entry in range(size):
            changed |= (popcount(basis[entry] & difference) & 1) << entry
        if changed == 0:
            continue
        # One changed vector leaves the basis, and cancels the change in the others.
        leaving = popcount((changed & -changed) - 1)
        pivot = basis[leaving]
        for entry in range(size):
            basis[entry] ^= -(changed >> entry & 1) & pivot
        basis[leaving] = basis[size - 1]
        spaces.dimensions[lane] = size - 1
        # Walk the subspace in Gray-code order. One wanted product is enough to keep measuring.
        element, spaces.open_lanes[lane] = 0, False
        for step in range(1, 1 << size - 1):
            element ^= basis[popcount((step & -step) - 1)]
            if spaces.product_at[element] >= 0:
                spaces.open_lanes[lane] = True
                break


@kernel
def _add_votes(spaces: _Subspaces, lane_sets: NDArray[np.int64], totals: Floats) -> None:
    for lane in range(lane_sets.size):
        if spaces.open_lanes[lane] and spaces.first_words[lane] != _UNSEEN:
            element = 0
            for step in range(1, 1 << np.int64(spaces.dimensions[lane])):
                element ^= spaces.bases[lane, popcount((step & -step) - 1)]
                if spaces.product_at[element] >= 0:
                    minus = popcount(element & spaces.first_words[lane]) & 1
                    totals[lane_sets[lane], spaces.product_at[element]] += 1 - 2 * minus
