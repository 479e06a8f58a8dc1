"""The back end that works on bit masks, for any n and any Pauli noise.

A stabilizer state's joint outcomes are one valid *reference* outcome, flipped wherever an
observable anticommutes with a random element of the state's own stabilizer group. Pauli noise is
one more Pauli string multiplied into that element. This is the frame sampling of Gidney's Stim.

A Pauli string is two masks, x and z, as in `observables.pauli_masks`.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cqrac.channel.backends.interface import Backend, Sampler
from cqrac.channel.random_streams import Draws
from cqrac.common.arrays import Floats, Ints, Words
from cqrac.common.kernels import (
    all_ones,
    bit_at,
    inner,
    kernel,
    lowest_set_bit,
    popcount,
    random_fraction,
    random_word,
)
from cqrac.common.physics.noise import Noise
from cqrac.common.physics.observables import pauli_masks
from cqrac.common.physics.state_kernels import digit_masks, unpack_state
from cqrac.common.threads import in_shares

Masks = NDArray[np.int64]
_HALF = 32
_SYNDROME_BITS = 20
_LEAST_LANES_FOR_A_THREAD = 2**14
_X_DRAW_BIT = 32  # A copy's random word gives the Z's in its low bits, and in this bit the X's.


class _Lanes(NamedTuple):
    qubits: int
    strings: Masks  # By [set, observable]: x in the high half of a word, and z in the low one.
    error_edges: Floats  # Cumulative chances of X, Y and Z on a qubit.
    gate_error: float  # The chance of an error after a CNOT.
    # The rest are by lane.
    sets: Masks
    states: Masks
    turned_once: NDArray[np.int32]  # The qubits with β = 1,
    turned_twice: NDArray[np.int32]  # and those with β = 2.
    references: NDArray[np.int32]


class _Scratch(NamedTuple):
    """For one lane at a time."""

    x: Masks  # By member of the set: its string, with Γ undone.
    z: Masks
    # A product of the member and earlier ones: its syndrome in the low bits, then its factors.
    rows: Masks


class StabilizerBackend(Backend):
    def __init__(self, qubits: int, noise: Noise) -> None:
        self._qubits, self._error_edges = qubits, np.cumsum(noise.pauli_errors[1:])
        self._gate_error = float(noise.gate)
        # Load the kernels now, so that the first query need not wait for them.
        one = np.zeros(1, np.int64)
        sample = self.sampler(one[None], one, one.astype(np.uint64))
        sample(one, Draws(one.astype(np.uint64), one))

    def sampler(self, observables: Ints, lane_sets: Ints, lane_states: Words) -> Sampler:
        x, z = (mask.astype(np.int64) for mask in pauli_masks(observables, self._qubits))
        lanes = _Lanes(
            self._qubits,
            (x << _HALF) | z,
            self._error_edges,
            self._gate_error,
            lane_sets.astype(np.int64, copy=False),
            lane_states.view(np.int64),
            *np.empty((3, len(lane_sets)), np.int32),
        )

        def find_some(start: int, stop: int) -> None:
            _find_references(lanes, start, stop, _Scratch(*np.empty((3, x.shape[1]), np.int64)))

        in_shares(len(lane_sets), _LEAST_LANES_FOR_A_THREAD, find_some)
        return functools.partial(_sample_in_threads, lanes)


def _sample_in_threads(lanes: _Lanes, chosen: Ints, draws: Draws) -> Ints:
    """Measure one copy in each chosen lane. With the lanes bound, this is a `Sampler`."""
    numbers, words = chosen.astype(np.int64, copy=False), np.empty(len(chosen), np.uint32)
    keys = (draws.keys >> np.uint64(1)).view(np.int64)  # Kernels take signed words.

    def sample_some(start: int, stop: int) -> None:
        part = slice(start, stop)
        own_keys = keys if len(keys) == 1 else keys[part]
        _sample(lanes, numbers[part], own_keys, draws.numbers[part], words[part])

    in_shares(len(chosen), _LEAST_LANES_FOR_A_THREAD, sample_some)
    return words


@inner
def _turn(x: int, z: int, once: int, twice: int) -> tuple[int, int]:
    """Move a Pauli string's letters along X → Y → Z → X, once or twice on the marked qubits."""
    new_x = x ^ (once & z) ^ (twice & (x ^ z))
    new_z = z ^ (once & (x ^ z)) ^ (twice & x)
    return new_x, new_z


@inner
def _syndrome(x: int, z: int, alpha_0: int, qubits: int) -> int:
    """Which generators of a GHZ state's group a string anticommutes with.

    The low bits are for ZZ on each pair of neighbours. Bit n is for X on every qubit, with the
    last one a Y if α₀ is 1.
    """
    with_zz = (x ^ (x >> 1)) & all_ones(qubits - 1)
    with_x: int = (popcount(z) ^ (x & alpha_0)) & 1
    return with_zz | (with_x << qubits)


@kernel
def _find_references(lanes: _Lanes, start: int, stop: int, scratch: _Scratch) -> None:
    """Find each lane's outcome in which every observable that is free to be +1 is +1.

    Undo Γ, so that the state is a GHZ state, and eliminate on each observable's syndrome. Where
    that cancels, the observable times some earlier, free ones is a stabilizer, which has a sign.
    """
    qubits, width = lanes.qubits, lanes.strings.shape[1]
    for lane in range(start, stop):
        betas, alpha_0, alpha_1, flips = unpack_state(lanes.states[lane], qubits)
        once, twice = digit_masks(betas, qubits)
        lanes.turned_once[lane], lanes.turned_twice[lane] = once, twice

        own_set, rows = lanes.sets[lane], scratch.rows
        for member in range(width):
            string = lanes.strings[own_set, member]
            # Three turns are none, so two undo one, and one undoes two.
            x, z = _turn(string >> _HALF, string & all_ones(_HALF), twice, once)
            scratch.x[member], scratch.z[member] = x, z
            rows[member] = _syndrome(x, z, alpha_0, qubits) | (1 << (_SYNDROME_BITS + member))

        reference = 0
        for member in range(width):
            row = rows[member]
            if row & all_ones(_SYNDROME_BITS):
                pivot = row & -row  # Its lowest set bit.
                later_rows = rows[member + 1 :]
                for later in range(later_rows.size):
                    later_rows[later] ^= row if later_rows[later] & pivot else 0
            else:
                reference |= _is_minus(scratch, row >> _SYNDROME_BITS, alpha_1, flips) << member
        lanes.references[lane] = reference


@inner
def _is_minus(scratch: _Scratch, factors: int, alpha_1: int, flips: int) -> int:
    """1 if the product of these members, which is a stabilizer, has the eigenvalue −1."""
    x = z = quarter_turns = 0  # The product so far is i^quarter_turns · X^x Z^z.
    while factors:
        member = lowest_set_bit(factors)
        own_x, own_z = scratch.x[member], scratch.z[member]
        quarter_turns += popcount(own_x & own_z) + 2 * popcount(z & own_x)
        x, z, factors = x ^ own_x, z ^ own_z, factors & (factors - 1)
    # The rest is the closed form of `states.eigenvalues`.
    minus_signs: int = ((quarter_turns - popcount(x & z)) >> 1) + popcount(z & flips)
    if x:  # It is an X/Y string, and z marks its Y's.
        minus_signs += alpha_1 + popcount(z) // 2
    return minus_signs & 1


@inner
def _ladder_error(draw: int, chance: float, alpha_0: int, qubits: int) -> tuple[int, int]:
    """The Pauli string that gate errors leave at the end of the CNOT ladder and the S gate."""
    x = z = 0
    for target in range(qubits - 2, -1, -1):  # Qubit 1 is the highest bit.
        # A CNOT copies an X on its control to its target. No Z is on the target yet, to go back.
        x ^= bit_at(x, target + 1) << target
        fraction = random_fraction(draw, qubits + target)
        if fraction < chance:
            error = 1 + int(15 * fraction / chance)  # Two bits of x, and two of z.
            x, z = x ^ ((error >> 2) << target), z ^ ((error & 3) << target)
    return x, z ^ (x & (alpha_0 << (qubits - 1)))  # S turns an X on qubit 1 into a Y.


@kernel
def _sample(
    lanes: _Lanes, chosen: Masks, keys: Masks, numbers: Ints, words: NDArray[np.uint32]
) -> None:
    qubits, everywhere = lanes.qubits, all_ones(lanes.qubits)
    x_edge, y_edge, z_edge = lanes.error_edges[0], lanes.error_edges[1], lanes.error_edges[2]
    for copy in range(chosen.size):
        lane = chosen[copy]
        draw = random_word(keys[copy if keys.size > 1 else 0], numbers[copy])
        # The GHZ group: Z's on an even set of qubits, or X everywhere with |z| ≡ α₀. The last
        # qubit's z puts that parity right.
        alpha_0 = unpack_state(lanes.states[lane], qubits)[1]
        x, z = everywhere * bit_at(draw, _X_DRAW_BIT), draw & everywhere
        z ^= (popcount(z) ^ (x & alpha_0)) & 1
        if lanes.gate_error > 0:
            error_x, error_z = _ladder_error(draw, lanes.gate_error, alpha_0, qubits)
            x, z = x ^ error_x, z ^ error_z
        x, z = _turn(x, z, lanes.turned_once[lane], lanes.turned_twice[lane])
        if z_edge > 0:
            for bit in range(qubits):
                fraction = random_fraction(draw, bit)
                x ^= (fraction < y_edge) << bit  # An error X or Y,
                z ^= (x_edge <= fraction < z_edge) << bit  # and an error Y or Z.
        # Two strings anticommute if one's x meets the other's z an odd number of times in all.
        strings, swapped, flips = lanes.strings[lanes.sets[lane]], (z << _HALF) | x, 0
        for member in range(strings.size):
            flips |= (popcount(strings[member] & swapped) & 1) << member
        words[copy] = lanes.references[lane] ^ flips
