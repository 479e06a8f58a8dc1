"""A state as bit masks, the form in which overlaps take a few machine instructions.

`ones` and `twos` mark the qubits with β = 1 and β = 2, `flips` is x, and `phase` is α₀ + 2·α₁, so
that the state is Γ(β)·(|x⟩ + i^phase·|x̄⟩). Here qubit 1 may be flipped too: complementing x and
negating the phase gives the same state. The four are joined in one word, called the state's
*masks*.
"""

import numpy as np
from numpy.typing import NDArray

from cqrac.common.kernels import all_ones, bit_at, inner, popcount
from cqrac.common.physics.state_kernels import digit_masks, pack_state, unpack_state

_FIELD = 20  # Bits, which is room for every n.


@inner
def join(ones: int, twos: int, flips: int, phase: int) -> int:
    return ones | (twos << _FIELD) | (flips << (2 * _FIELD)) | (phase << (3 * _FIELD))


@inner
def split(masks: int) -> tuple[int, int, int, int]:
    """(ones, twos, flips, phase)"""
    field = all_ones(_FIELD)
    ones, twos = masks & field, (masks >> _FIELD) & field
    return ones, twos, (masks >> (2 * _FIELD)) & field, masks >> (3 * _FIELD)


@inner
def standard(masks: int, qubits: int) -> int:
    """The same state with qubit 1 not flipped, as the circuit makes it."""
    ones, twos, flips, phase = split(masks)
    if bit_at(flips, qubits - 1):
        return join(ones, twos, flips ^ all_ones(qubits), -phase & 3)
    return masks


@inner
def masks_of(state: int, qubits: int) -> int:
    betas, alpha_0, alpha_1, flips = unpack_state(state, qubits)
    ones, twos = digit_masks(betas, qubits)
    return join(ones, twos, flips, alpha_0 + 2 * alpha_1)


@inner
def state_of(masks: int, qubits: int) -> int:
    ones, twos, flips, phase = split(standard(masks, qubits))
    betas = 0
    for bit in range(qubits - 1, -1, -1):
        betas = 3 * betas + bit_at(ones, bit) + 2 * bit_at(twos, bit)
    return pack_state(betas, phase & 1, phase >> 1, flips, qubits)


@inner
def ahead(ones: int, twos: int, other_ones: int, other_twos: int) -> int:
    """The qubits whose base-3 digit is the other's plus 1, modulo 3."""
    zeros, other_zeros = ~(ones | twos), ~(other_ones | other_twos)
    return (ones & other_zeros) | (twos & other_ones) | (zeros & other_twos)


@inner
def string_value(flips: int, phase: int, y: int) -> int:
    """A state's eigenvalue, or 0, on the X/Y string of its own frame whose Y's are marked by y."""
    return cosine(phase - string_turns(flips, y))


@inner
def string_turns(flips: int, y: int) -> int:
    turns: int = popcount(y) + 2 * popcount(flips & y)
    return turns


@inner
def generator_value(flips: int) -> int:
    value: int = 1 - 2 * (popcount(flips) & 1)
    return value


@inner
def cosine(quarter_turns: int) -> int:
    return (1 - (quarter_turns & 1)) * (1 - (quarter_turns & 2))


@inner
def list_observables(masks: int, qubits: int, observables: NDArray[np.int64]) -> None:
    """The n observables that make up a state's context, for the channel to measure.

    In the state's frame, the last is X on every qubit, with a Y on qubit 1 if α₀ is 1. Observable j
    is the last times Z on qubit 1 and on the qubit of bit j, which swaps X and Y on both.
    """
    ones, twos, _, phase = split(masks)
    first_qubit = 1 << (qubits - 1)
    for member in range(qubits):
        y = first_qubit * (phase & 1)
        if member < qubits - 1:
            y ^= first_qubit | (1 << member)
        observable = 0
        for bit in range(qubits - 1, -1, -1):
            letter = bit_at(ones, bit) + 2 * bit_at(twos, bit) + bit_at(y, bit)
            observable = 3 * observable + (letter - 3 if letter > 2 else letter)
        observables[member] = observable


@inner
def outcome_state(guess: int, word: int, qubits: int) -> int:
    """The state of the guess's context that gives this word on `list_observables`."""
    ones, twos, _, phase = split(guess)
    alpha_0, alpha_1 = phase & 1, bit_at(word, qubits - 1)
    # Observable j is (−1)^(α₁ + xⱼ), with one more sign if α₀ is 0, since it then has two Y's.
    common_sign = alpha_1 ^ alpha_0 ^ 1
    flips = (word ^ -common_sign) & all_ones(qubits - 1)
    return join(ones, twos, flips, alpha_0 + 2 * alpha_1)
