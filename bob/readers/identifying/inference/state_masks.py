"""A GHZ-type state packed into the bit masks of one integer, and the operations on that form.

To identify a state, Bob compares very many candidates with his outcomes. In this form, an overlap
or an eigenvalue takes only a few machine instructions.

The circuit in the paper's section "Encoding" makes the states

    Γ(β)·(|x⟩ + i^phase·|x̄⟩)/√2,

where x is a string of n bits, x̄ is its complement, and Γ(β) changes the Pauli basis of each qubit j
by its own βⱼ = 0, 1 or 2. Four fields, joined in one integer, make up the state's *bit masks*,
called `masks` in the code. In the first three fields, qubit 1 is the highest of n bits.

- `ones` and `twos` mark the qubits with β = 1 and with β = 2.
- `flips` is x. Unlike in the paper's circuit, qubit 1 may be flipped too: complementing x and
  negating the phase gives the same state.
- `phase` is α₀ + 2·α₁, a number of quarter turns.

The rest of cqrac packs the same parameters more tightly, into what it calls the state's *word*.

A state's *frame* is the view with its Γ gates undone. There the state fixes Z⊗ⁿ, which is called
its *generator*, and half of the *X/Y strings*, the observables with an X or a Y on every qubit (see
the paper's section "Counting contexts"). With |x| for the number of 1's in x, the mean values are

    ⟨Z⊗ⁿ⟩ = (−1)^|x|   and   ⟨string⟩ = cos(π/2·(phase − |y| − 2·|x AND y|)),

where the bit string y marks the string's Y's. The second follows from Y|b⟩ = i·(−1)^b·|1 − b⟩.
"""

import numpy as np
from numpy.typing import NDArray

from cqrac.common.numerics.kernels import all_ones, bit_at, inner, popcount
from cqrac.common.physics.state_kernels import digit_masks, pack_state, unpack_state

_FIELD = 20  # The bits in each field, which is enough for the largest n.


@inner
def join(ones: int, twos: int, flips: int, phase: int) -> int:
    """Pack the four fields into a state's bit masks."""
    return ones | (twos << _FIELD) | (flips << (2 * _FIELD)) | (phase << (3 * _FIELD))


@inner
def split(masks: int) -> tuple[int, int, int, int]:
    """Unpack a state's bit masks into its four fields: (ones, twos, flips, phase)."""
    field = all_ones(_FIELD)
    ones = masks & field
    twos = (masks >> _FIELD) & field
    flips = (masks >> (2 * _FIELD)) & field
    phase = masks >> (3 * _FIELD)
    return ones, twos, flips, phase


@inner
def option_at(masks: int, bit: int) -> int:
    """The *option* of the qubit at this bit of the fields: the number 2β + flip, from 0 to 5."""
    ones, twos, flips, _ = split(masks)
    beta = bit_at(ones, bit) + 2 * bit_at(twos, bit)
    return 2 * beta + bit_at(flips, bit)


@inner
def with_option(masks: int, bit: int, option: int) -> int:
    """A state's bit masks, with the β and the flip at this bit replaced by those of `option`."""
    ones, twos, flips, phase = split(masks)
    others = ~(1 << bit)
    beta = option >> 1
    return join(
        (ones & others) | ((beta & 1) << bit),
        (twos & others) | ((beta >> 1) << bit),
        (flips & others) | ((option & 1) << bit),
        phase,
    )


@inner
def with_phase(masks: int, phase: int) -> int:
    """A state's bit masks, with another phase."""
    ones, twos, flips, _ = split(masks)
    return join(ones, twos, flips, phase)


@inner
def standard(masks: int, qubits: int) -> int:
    """The bit masks of the same state with qubit 1 not flipped, as the paper's circuit makes it."""
    ones, twos, flips, phase = split(masks)
    if bit_at(flips, qubits - 1):
        return join(ones, twos, flips ^ all_ones(qubits), -phase & 3)
    return masks


@inner
def masks_of(state: int, qubits: int) -> int:
    """Convert a state's word to its bit masks."""
    betas, alpha_0, alpha_1, flips = unpack_state(state, qubits)
    ones, twos = digit_masks(betas, qubits)
    return join(ones, twos, flips, alpha_0 + 2 * alpha_1)


@inner
def state_of(masks: int, qubits: int) -> int:
    """Convert a state's bit masks to its word."""
    ones, twos, flips, phase = split(standard(masks, qubits))
    betas = 0
    for bit in range(qubits - 1, -1, -1):
        betas = 3 * betas + bit_at(ones, bit) + 2 * bit_at(twos, bit)
    return pack_state(betas, phase & 1, phase >> 1, flips, qubits)


@inner
def ahead(ones: int, twos: int, other_ones: int, other_twos: int) -> int:
    """A bit mask of the qubits at which one base-3 digit is the other's plus 1, modulo 3.

    Each string of digits, whether a state's β's or an observable's letters, is given by the bit
    masks of its 1's and of its 2's.
    """
    zeros = ~(ones | twos)
    other_zeros = ~(other_ones | other_twos)
    return (ones & other_zeros) | (twos & other_ones) | (zeros & other_twos)


@inner
def string_value(flips: int, phase: int, y: int) -> int:
    """A state's eigenvalue on an X/Y string of its frame, or 0 if it does not fix that string.

    The bit mask `y` marks the string's Y's.
    """
    return cosine(phase - string_turns(flips, y))


@inner
def string_turns(flips: int, y: int) -> int:
    """The t for which the X/Y string whose Y's are marked by `y` takes |x⟩ to iᵗ·|x̄⟩."""
    turns: int = popcount(y) + 2 * popcount(flips & y)
    return turns


@inner
def generator_value(flips: int) -> int:
    """A state's eigenvalue on its generator: −1 if it has an odd number of flips, else +1."""
    value: int = 1 - 2 * (popcount(flips) & 1)
    return value


@inner
def cosine(quarter_turns: int) -> int:
    """The cosine of a whole number of quarter turns: 1, 0, −1 or 0."""
    return (1 - (quarter_turns & 1)) * (1 - (quarter_turns & 2))


@inner
def list_observables(masks: int, qubits: int, observables: NDArray[np.int64]) -> None:
    """Fill `observables` with the n observables that Bob measures for a state's context.

    They generate the context. Each is given as a base-3 number, in which X, Y, Z are 0, 1, 2.

    In the state's frame, the last observable has X on every qubit, except for a Y on qubit 1 if α₀
    is 1. Observable j is the last one with X and Y swapped on two qubits: qubit 1, and the qubit of
    bit j.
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
    """The outcome of measuring a guess's context, as the bit masks of one of that context's states.

    Bit j of `word` is set if observable j of `list_observables` gave −1. `guess` is in bit masks.
    """
    ones, twos, _, phase = split(guess)
    alpha_0 = phase & 1
    alpha_1 = bit_at(word, qubits - 1)
    # Observable j gives (−1)^(α₁ + xⱼ), with one more sign if α₀ is 0, since it then has two Y's.
    common_sign = alpha_1 ^ alpha_0 ^ 1
    flips = (word ^ -common_sign) & all_ones(qubits - 1)
    return join(ones, twos, flips, alpha_0 + 2 * alpha_1)
