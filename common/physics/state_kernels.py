"""Listing the observables that a state fixes, and their eigenvalues, in code compiled by numba.

Alice's encoder and Bob's count of votes need this list for very many states. The functions here can
be called only from other compiled functions, or *kernels*. Importing this module loads numba.

Before its Γ gates, a state of the paper's circuit (section "Encoding") is
(|x⟩ + i^α₀·(−1)^α₁·|x̄⟩)/√2, where the bit mask x = (0, α₂…αₙ) is its *flips* and x̄ is their
complement. With |·| for the number of set bits, it is an eigenstate of

- its *generator* ZZ…Z, with the value (−1)^|x|;
- each string of X and Y whose Y's are a bit mask y with |y| ≡ α₀ (mod 2), with the value
  (−1)^(α₁ + x·y + ⌊|y|/2⌋).

The gate Γ(βⱼ) then moves letter j of each of these βⱼ places along X → Y → Z → X.

`list_context` lists them. Each *entry* of its list is one integer, 4·observable + q, where the
observable is a base-3 number and the eigenvalue is i^q. It is the fast twin of
`states.eigenvalues`, and a test compares the two.
"""

import numpy as np
from numpy.typing import NDArray

from cqrac.common.numerics.kernels import bit_at, inner
from cqrac.common.physics import states

# The conversions between a state's word and its parameters, compiled for kernels to call.
pack_state = inner(states.pack_state)
unpack_state = inner(states.unpack_state)

# An entry's q takes four values, in its two lowest bits. Adding 2 to q negates the eigenvalue.
_PHASES = 4
_PHASE_BITS = _PHASES - 1
_MINUS = 2


@inner
def observable_of(entry: int) -> int:
    """The observable in an entry of `list_context`."""
    return entry >> 2


@inner
def eigenvalue_of(entry: int) -> int:
    """The eigenvalue, +1 or −1, in an entry of `list_context`."""
    return 1 - (entry & _MINUS)


@inner
def list_context(state: int, qubits: int, entries: NDArray[np.int64]) -> None:
    """Fill `entries` with the 2ⁿ⁻¹ + 1 observables that a state fixes, each with its eigenvalue.

    The X/Y strings come first, and the generator last. The list of strings doubles with each qubit,
    from the last qubit to the second: one half takes X on that qubit, and the other half takes Y.
    While the list grows, each entry's q holds |y| + 2·x·y, modulo 4.
    """
    betas, alpha_0, alpha_1, flips = unpack_state(state, qubits)
    weight = _PHASES  # The place value of the present qubit's letter in an entry.
    filled = 1
    entries[0] = 0
    generator = 0
    for bit in range(qubits - 1):
        beta = betas % 3
        flip = bit_at(flips, bit)
        # What an X, a Y or a Z on this qubit adds to an entry, once the Γ gate has moved it.
        as_x = beta * weight
        as_y = ((beta + 1) % 3) * weight
        as_z = ((beta + 2) % 3) * weight
        for place in range(filled):
            entry = entries[place]
            phase_with_y = (entry + 1 + 2 * flip) & _PHASE_BITS
            entries[place] = entry + as_x
            entries[filled + place] = (entry & ~_PHASE_BITS) + as_y + phase_with_y
        generator = (generator + as_z) ^ (_MINUS * flip)
        betas = betas // 3
        weight = 3 * weight
        filled = 2 * filled

    # Qubit 1 takes X or Y, whichever makes |y| equal to α₀ modulo 2.
    as_x = betas * weight
    as_y = ((betas + 1) % 3) * weight
    as_z = ((betas + 2) % 3) * weight
    for place in range(filled):
        entry = entries[place]
        takes_y = (entry ^ alpha_0) & 1
        sign = (entry + takes_y + 2 * alpha_1) & _MINUS
        entries[place] = (entry & ~_PHASE_BITS) + (as_y if takes_y else as_x) + sign
    entries[filled] = generator + as_z


@inner
def digit_masks(number: int, qubits: int) -> tuple[int, int]:
    """Two bit masks for a base-3 number: the qubits whose digit is 1, and those where it is 2."""
    ones = 0
    twos = 0
    # The numbers are unsigned, since unsigned division takes half the time.
    left = np.uint32(number)
    three = np.uint32(3)
    for bit in range(qubits):
        digit = int(left % three)
        left = np.uint32(left // three)
        ones |= (digit & 1) << bit
        twos |= (digit >> 1) << bit
    return ones, twos
