"""The back end that works on bit masks, for any n and any Pauli noise.

A stabilizer state's joint outcomes are one valid *reference* outcome, flipped wherever an
observable anticommutes with a random element of the state's own stabilizer group. Pauli noise is
one more Pauli string multiplied into that element.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cqrac.common.arrays import Floats, Ints, Words
from cqrac.common.kernels import inner, kernel, popcount, random_fraction, random_word
from cqrac.common.noise import Noise
from cqrac.common.observables import pauli_masks

Masks = NDArray[np.int64]


class _Lanes(NamedTuple):
    qubits: int
    set_x: Masks
    set_z: Masks
    error_edges: Floats  # Cumulative chances of X, Y and Z on a qubit.
    sets: Masks
    states: Masks
    turns: Masks  # The qubits with β = 1 in the low half, and those with β = 2 in the high half.
    references: Masks


class StabilizerBackend:
    def __init__(self, qubits: int, noise: Noise) -> None:
        self._qubits, self._error_edges = qubits, np.cumsum(noise.pauli_errors[1:])
        # Load the kernels now, so that the first query need not wait for them.
        one = np.zeros(1, np.int64)
        self.sampler(one[None], one, one.astype(np.uint64)).sample(one, 0, 0)

    def check_room(self, states: Words) -> None:
        """A state is its own 8 bytes, which have already arrived."""

    def sampler(self, observables: Ints, lane_sets: Ints, lane_states: Words) -> "_Sampler":
        x, z = (mask.astype(np.int64) for mask in pauli_masks(observables, self._qubits))
        lanes = _Lanes(
            self._qubits,
            x,
            z,
            self._error_edges,
            lane_sets.astype(np.int64),
            lane_states.astype(np.int64),
            np.empty(len(lane_sets), np.int64),
            np.empty(len(lane_sets), np.int64),
        )
        _find_references(lanes, np.empty((5, observables.shape[1]), np.int64))
        return _Sampler(lanes)


class _Sampler:
    def __init__(self, lanes: _Lanes) -> None:
        self._lanes = lanes

    def sample(self, lanes: Ints, key: int, counter: int) -> Ints:
        words = np.empty(len(lanes), np.uint32)
        _sample(self._lanes, lanes.astype(np.int64, copy=False), key >> 1, counter, words)
        return words


@inner
def _turn(x: int, z: int, once: int, twice: int) -> tuple[int, int]:
    """Move a Pauli string's letters along X → Y → Z → X, once or twice on the marked qubits."""
    return x ^ once & z ^ twice & (x ^ z), z ^ once & (x ^ z) ^ twice & x


@kernel
def _find_references(lanes: _Lanes, scratch: Masks) -> None:
    """Find each lane's outcome in which every observable that is free to be +1 is +1.

    Undo Γ, so that the state is a GHZ state, and eliminate on each observable's syndrome: which of
    the state's stabilizers it anticommutes with. Where the syndrome cancels, the product so far is
    a stabilizer, and the closed form gives its sign. A product is kept as i^turns · X^x Z^z.
    """
    qubits, width = lanes.qubits, lanes.set_x.shape[1]
    below_first = (1 << qubits - 1) - 1
    pivots, syndromes, xs, zs, quarter_turns = (
        scratch[0],
        scratch[1],
        scratch[2],
        scratch[3],
        scratch[4],
    )
    for lane in range(lanes.states.size):
        state, row = lanes.states[lane], lanes.sets[lane]
        betas, once, twice = state >> 32, 0, 0
        for bit in range(qubits):
            once, twice = once | (betas % 3 & 1) << bit, twice | (betas % 3 >> 1) << bit
            betas //= 3
        lanes.turns[lane] = twice << 32 | once
        reference = free = 0
        for member in range(width):
            x, z = _turn(lanes.set_x[row, member], lanes.set_z[row, member], twice, once)
            turns = popcount(x & z)
            syndrome = (x ^ x >> 1) & below_first | (
                popcount(z) ^ x & state >> qubits
            ) % 2 << qubits
            for earlier in range(free):
                used = -(syndrome >> pivots[earlier] & 1)  # All ones or none: a branch would stall.
                turns += used & quarter_turns[earlier] + 2 * popcount(z & xs[earlier])
                x, z = x ^ used & xs[earlier], z ^ used & zs[earlier]
                syndrome ^= used & syndromes[earlier]
            if syndrome:
                pivots[free], syndromes[free] = popcount((syndrome & -syndrome) - 1), syndrome
                xs[free], zs[free], quarter_turns[free] = x, z, turns
                free += 1
            else:
                minus = (turns - popcount(x & z) >> 1) + popcount(z & state & below_first)
                if x:
                    minus += (state >> qubits - 1) + popcount(z) // 2
                reference |= (minus & 1) << member
        lanes.references[lane] = reference


@kernel
def _sample(
    lanes: _Lanes, chosen: Masks, key: int, counter: int, words: NDArray[np.uint32]
) -> None:
    qubits, edges = lanes.qubits, lanes.error_edges
    everywhere = (1 << qubits) - 1
    for copy in range(chosen.size):
        lane = chosen[copy]
        draw = random_word(key, counter + copy)
        # The GHZ group: Z's on an even set of qubits, or X everywhere with |z| ≡ α₀.
        x, z = -(draw >> 32 & 1) & everywhere, draw & everywhere
        z ^= (popcount(z) ^ x & lanes.states[lane] >> qubits) & 1
        x, z = _turn(x, z, lanes.turns[lane] & everywhere, lanes.turns[lane] >> 32)
        if edges[2] > 0:
            for bit in range(qubits):
                luck = random_fraction(draw, bit)
                x ^= (luck < edges[1]) << bit
                z ^= (edges[0] <= luck < edges[2]) << bit
        row, word = lanes.sets[lane], lanes.references[lane]
        for member in range(lanes.set_x.shape[1]):
            word ^= (
                popcount(lanes.set_x[row, member] & z ^ lanes.set_z[row, member] & x) & 1
            ) << member
        words[copy] = word
