"""The states' closed forms, for use inside kernels. Importing this module loads numba.

`list_context` is the fast twin of `states.eigenvalues`, and a test compares the two.
"""

import numpy as np
from numpy.typing import NDArray

from cqrac.common.kernels import bit_at, inner
from cqrac.common.physics import states

pack_state = inner(states.pack_state)
unpack_state = inner(states.unpack_state)

# An entry of a context is 4·observable + q, where the eigenvalue is i^q.
_PHASES = 4
_PHASE_BITS = _PHASES - 1
_MINUS = 2


@inner
def observable_of(entry: int) -> int:
    return entry >> 2


@inner
def eigenvalue_of(entry: int) -> int:
    return 1 - (entry & _MINUS)


@inner
def list_context(state: int, qubits: int, entries: NDArray[np.int64]) -> None:
    """Fill `entries` with the observables that a state fixes, each with its eigenvalue.

    The list of X/Y strings doubles with each qubit, from the last to the second: one half takes X
    there, and the other Y. Meanwhile q holds |y| + 2·x·y, modulo 4.
    """
    betas, alpha_0, alpha_1, flips = unpack_state(state, qubits)
    weight, filled = _PHASES, 1
    entries[0] = generator = 0
    for bit in range(qubits - 1):
        beta, flip = betas % 3, bit_at(flips, bit)
        as_x, as_y, as_z = beta * weight, ((beta + 1) % 3) * weight, ((beta + 2) % 3) * weight
        for place in range(filled):
            entry = entries[place]
            phase_with_y = (entry + 1 + 2 * flip) & _PHASE_BITS
            entries[place] = entry + as_x
            entries[filled + place] = (entry & ~_PHASE_BITS) + as_y + phase_with_y
        generator = (generator + as_z) ^ (_MINUS * flip)
        betas, weight, filled = betas // 3, 3 * weight, 2 * filled

    # Qubit 1 takes the letter that gives |y| the parity α₀.
    as_x, as_y, as_z = betas * weight, ((betas + 1) % 3) * weight, ((betas + 2) % 3) * weight
    for place in range(filled):
        entry = entries[place]
        takes_y = (entry ^ alpha_0) & 1
        sign = (entry + takes_y + 2 * alpha_1) & _MINUS
        entries[place] = (entry & ~_PHASE_BITS) + (as_y if takes_y else as_x) + sign
    entries[filled] = generator + as_z


@inner
def digit_masks(number: int, qubits: int) -> tuple[int, int]:
    """The qubits whose base-3 digit is 1, and those whose digit is 2."""
    ones = twos = 0
    left, three = np.uint32(number), np.uint32(3)  # Unsigned division takes half the time.
    for bit in range(qubits):
        left, digit = np.uint32(left // three), int(left % three)
        ones |= (digit & 1) << bit
        twos |= (digit >> 1) << bit
    return ones, twos
