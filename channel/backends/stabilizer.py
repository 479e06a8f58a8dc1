"""The back end that works on bit masks, for any n and any Pauli noise.

A stabilizer state's joint outcomes are one valid *reference* outcome, flipped wherever an
observable anticommutes with a random element of the state's own stabilizer group. Pauli noise is
one more Pauli string multiplied into that element. This is the frame sampling of Gidney's Stim.

A Pauli string is two bit masks, x and z. On each qubit, X sets the bit of x, Z sets the bit of z,
and Y sets both.

Before its Γ gates, a state is (|f⟩ + i^α₀·(−1)^α₁·|f̄⟩)/√2. The bit mask f, its *flips*, marks the
flipped qubits, and f̄ is the complement of f.

A `Sampler` is a function that measures one fresh copy in each of some lanes. It returns a word for
each copy, with bit j set if member j of the lane's set gave −1. It takes all its randomness from
the `Draws`, which give each copy the key of a random stream and a number in that stream. A *lane*
is one state with one set of commuting observables, and a *word* is an integer used as bits.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cqrac.channel.backends.interface import Backend, Sampler
from cqrac.channel.random_streams import Draws
from cqrac.common.numerics.arrays import Floats, Ints, Words
from cqrac.common.numerics.kernels import (
    all_ones,
    bit_at,
    inner,
    kernel,
    lowest_set_bit,
    popcount,
    random_fraction,
    random_word,
)
from cqrac.common.numerics.threads import split_across_cores
from cqrac.common.physics.noise import Noise
from cqrac.common.physics.observables import pauli_masks
from cqrac.common.physics.state_kernels import digit_masks, unpack_state

Masks = NDArray[np.int64]  # Bit masks and other integers, in the signed type that kernels take.
_HALF_WORD = 32
_SYNDROME_BITS = 20  # Room for a syndrome, which takes n + 1 bits.
_LEAST_LANES_FOR_A_THREAD = 2**14
# One random word picks a copy's stabilizer. Its low bits say where the Z's are, and this bit says
# whether there is an X on every qubit.
_X_CHOICE_BIT = 32


class _Lanes(NamedTuple):
    """Everything that the kernels need to sample some lanes: the noise, the sets and the states.

    Attributes:
        strings: By [set, member]: the Pauli string, with x in a word's high half and z in the low.
        error_edges: The cumulative probabilities of the errors X, Y and Z on one qubit.
        gate_error: The probability of an error after a CNOT.
        sets: By lane: its row of `strings`.
        states: By lane: its state's word.
        turned_once: By lane: the bit mask of the qubits with β = 1.
        turned_twice: By lane: the bit mask of the qubits with β = 2.
        references: By lane: its reference outcome, with bit j set if member j gives −1.
    """

    qubits: int
    strings: Masks
    error_edges: Floats
    gate_error: float
    sets: Masks
    states: Masks
    turned_once: NDArray[np.int32]
    turned_twice: NDArray[np.int32]
    references: NDArray[np.int32]


class _Scratch(NamedTuple):
    """Working arrays for `_find_references`, which reuses them for one lane after another.

    Attributes:
        x, z: By member of the set: its Pauli string, with the state's Γ gates undone.
        rows: By member: its row in the Gaussian elimination, which stands for a product of this
            member and earlier ones. The low `_SYNDROME_BITS` bits hold the product's `_syndrome`,
            and the bits above them mark its factors.
    """

    x: Masks
    z: Masks
    rows: Masks


class StabilizerBackend(Backend):
    """A back end that samples outcomes by the stabilizer formalism, with no state vector.

    The states and their Γ gates are described in `common.physics.states`.
    """

    def __init__(self, qubits: int, noise: Noise) -> None:
        self._qubits = qubits
        self._error_edges = np.cumsum(noise.pauli_errors[1:])
        self._gate_error = float(noise.gate)
        # Measure a dummy lane to load the kernels, so that the first query need not wait for them.
        zero = np.zeros(1, np.int64)
        sample = self.sampler(zero[None], zero, zero.astype(np.uint64))
        sample(zero, Draws(keys=zero.astype(np.uint64), numbers=zero))

    def sampler(self, observables: Ints, lane_sets: Ints, lane_states: Words) -> Sampler:
        """Find each lane's reference outcome, and return a `Sampler` for these lanes.

        Lane i is the state lane_states[i], with the commuting set observables[lane_sets[i]].
        """
        x, z = pauli_masks(observables, self._qubits)
        width = x.shape[1]
        lanes = _Lanes(
            qubits=self._qubits,
            strings=(x.astype(np.int64) << _HALF_WORD) | z.astype(np.int64),
            error_edges=self._error_edges,
            gate_error=self._gate_error,
            sets=lane_sets.astype(np.int64, copy=False),
            states=lane_states.view(np.int64),
            # `_find_references` fills in these three.
            turned_once=np.empty(len(lane_sets), np.int32),
            turned_twice=np.empty(len(lane_sets), np.int32),
            references=np.empty(len(lane_sets), np.int32),
        )

        def find_some(start: int, stop: int) -> None:
            """Find the reference outcomes of one thread's range of lanes."""
            scratch = _Scratch(
                x=np.empty(width, np.int64),
                z=np.empty(width, np.int64),
                rows=np.empty(width, np.int64),
            )
            _find_references(lanes, start, stop, scratch)

        split_across_cores(len(lane_sets), _LEAST_LANES_FOR_A_THREAD, find_some)
        return functools.partial(_sample_in_threads, lanes)


def _sample_in_threads(lanes: _Lanes, chosen: Ints, draws: Draws) -> Ints:
    """Measure one copy in each chosen lane. With the lanes bound, this is a `Sampler`."""
    lane_numbers = chosen.astype(np.int64, copy=False)
    words = np.empty(len(chosen), np.uint32)
    keys = (draws.keys >> np.uint64(1)).view(np.int64)  # Kernels take signed words.

    def sample_some(start: int, stop: int) -> None:
        """Measure one thread's range of the copies."""
        part = slice(start, stop)
        own_keys = keys if len(keys) == 1 else keys[part]
        _sample(lanes, lane_numbers[part], own_keys, draws.numbers[part], words[part])

    split_across_cores(len(chosen), _LEAST_LANES_FOR_A_THREAD, sample_some)
    return words


@inner
def _turn(x: int, z: int, once: int, twice: int) -> tuple[int, int]:
    """Move a Pauli string's letters along X → Y → Z → X, as the Γ gates do, and return (x, z).

    `once` and `twice` are the bit masks of the qubits whose letters move by one and by two places.
    """
    new_x = x ^ (once & z) ^ (twice & (x ^ z))
    new_z = z ^ (once & (x ^ z)) ^ (twice & x)
    return new_x, new_z


@inner
def _syndrome(x: int, z: int, alpha_0: int, qubits: int) -> int:
    """The bit mask of a GHZ state's stabilizer generators with which a Pauli string anticommutes.

    The low n − 1 bits are for ZZ on each pair of neighbours. Bit n is for X on every qubit, with a
    Y in place of the last X if α₀ is 1.
    """
    with_zz = (x ^ (x >> 1)) & all_ones(qubits - 1)
    with_x: int = (popcount(z) ^ (x & alpha_0)) & 1
    return with_zz | (with_x << qubits)


@kernel
def _find_references(lanes: _Lanes, start: int, stop: int, scratch: _Scratch) -> None:
    """Fill in the reference outcome and the two Γ bit masks of the lanes from `start` to `stop`.

    The reference is the outcome in which every observable that is free to be +1 is +1. To find it,
    undo Γ, so that the state is a GHZ state, and run Gaussian elimination on the observables'
    syndromes. If an observable's syndrome cancels, its product with some earlier, free observables
    is a stabilizer up to a sign, and that sign is the observable's outcome.
    """
    qubits = lanes.qubits
    width = lanes.strings.shape[1]
    for lane in range(start, stop):
        betas, alpha_0, alpha_1, flips = unpack_state(lanes.states[lane], qubits)
        once, twice = digit_masks(betas, qubits)
        lanes.turned_once[lane] = once
        lanes.turned_twice[lane] = twice

        own_set = lanes.sets[lane]
        rows = scratch.rows
        for member in range(width):
            string = lanes.strings[own_set, member]
            # Three turns restore a letter, so swapping `once` and `twice` undoes Γ.
            x, z = _turn(string >> _HALF_WORD, string & all_ones(_HALF_WORD), twice, once)
            scratch.x[member] = x
            scratch.z[member] = z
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
    """1 if a product of members has the eigenvalue −1 on the state, and 0 if it has +1.

    `factors` is the bit mask of those members, whose product must be a stabilizer up to a sign.
    `alpha_1` is α₁, which sets the sign between the state's two terms, and `flips` is the bit mask
    of its flipped qubits.
    """
    # The product so far is i^quarter_turns · X^x Z^z.
    x = 0
    z = 0
    quarter_turns = 0
    while factors:
        member = lowest_set_bit(factors)
        own_x = scratch.x[member]
        own_z = scratch.z[member]
        quarter_turns += popcount(own_x & own_z) + 2 * popcount(z & own_x)
        x = x ^ own_x
        z = z ^ own_z
        factors = factors & (factors - 1)
    # Count the minus signs: the product's own, one for each Z or Y on a flipped qubit and, for an
    # X/Y string, α₁ and one for each pair of Y's. This is the closed form of `states.eigenvalues`.
    minus_signs: int = ((quarter_turns - popcount(x & z)) >> 1) + popcount(z & flips)
    if x:  # It is an X/Y string, and z marks its Y's.
        minus_signs += alpha_1 + popcount(z) // 2
    return minus_signs & 1


@inner
def _ladder_error(copy_key: int, chance: float, alpha_0: int, qubits: int) -> tuple[int, int]:
    """Draw the gate errors of one copy's preparation, and return them as one Pauli string (x, z).

    Each CNOT in the ladder that prepares the GHZ state fails with the probability `chance`. The
    errors are carried through the later CNOTs and the S gate. `copy_key` seeds this copy's errors.
    """
    x = 0
    z = 0
    for target in range(qubits - 2, -1, -1):  # Qubit 1 is the highest bit.
        # A CNOT copies an X from its control to its target. It would also copy a Z from its target
        # to its control, but no error has reached the target yet.
        x ^= bit_at(x, target + 1) << target
        fraction = random_fraction(copy_key, qubits + target)
        if fraction < chance:
            error = 1 + int(15 * fraction / chance)  # From 1 to 15: two bits of x, and two of z.
            x = x ^ ((error >> 2) << target)
            z = z ^ ((error & 3) << target)
    z = z ^ (x & (alpha_0 << (qubits - 1)))  # S turns an X on qubit 1 into a Y.
    return x, z


@kernel
def _sample(
    lanes: _Lanes, chosen: Masks, keys: Masks, copy_numbers: Ints, words: NDArray[np.uint32]
) -> None:
    """Measure one copy in each chosen lane, and write its outcomes to `words`.

    For each copy it draws a random stabilizer, multiplies in the noise, and flips the reference
    outcome of every member that anticommutes with the result. A copy's randomness comes from its
    key, of which there may be just one for all copies, and from its number in that key's stream.
    """
    qubits = lanes.qubits
    everywhere = all_ones(lanes.qubits)
    x_edge = lanes.error_edges[0]
    y_edge = lanes.error_edges[1]
    z_edge = lanes.error_edges[2]
    for copy in range(chosen.size):
        lane = chosen[copy]
        # This random word picks the stabilizer, and is also the key of the copy's errors.
        copy_key = random_word(keys[copy if keys.size > 1 else 0], copy_numbers[copy])
        # Draw a stabilizer of the GHZ state. It has either Z's on an even number of qubits, or an X
        # or Y on every qubit, where the number of Y's is α₀ modulo 2. The last qubit's z bit is
        # flipped if that count comes out wrong.
        alpha_0 = unpack_state(lanes.states[lane], qubits)[1]
        x = everywhere * bit_at(copy_key, _X_CHOICE_BIT)
        z = copy_key & everywhere
        z ^= (popcount(z) ^ (x & alpha_0)) & 1
        if lanes.gate_error > 0:
            error_x, error_z = _ladder_error(copy_key, lanes.gate_error, alpha_0, qubits)
            x = x ^ error_x
            z = z ^ error_z
        x, z = _turn(x, z, lanes.turned_once[lane], lanes.turned_twice[lane])
        if z_edge > 0:
            for bit in range(qubits):
                fraction = random_fraction(copy_key, bit)
                x ^= (fraction < y_edge) << bit  # The error is X or Y.
                z ^= (x_edge <= fraction < z_edge) << bit  # The error is Y or Z.
        # Two strings anticommute if one's x meets the other's z an odd number of times in all.
        strings = lanes.strings[lanes.sets[lane]]
        swapped = (z << _HALF_WORD) | x
        inverted = 0
        for member in range(strings.size):
            inverted |= (popcount(strings[member] & swapped) & 1) << member
        words[copy] = lanes.references[lane] ^ inverted
