"""The GHZ-type states of the paper's preparation circuit, and their eigenvalues.

The circuit has the parameters α₀…αₙ, each 0 or 1, and β₁…βₙ, each 0, 1 or 2. It makes

    (|x⟩ + i^α₀·(−1)^α₁·|x̄⟩)/√2,  where x = (0, α₂…αₙ) are the *flips* and x̄ is their complement,

and then applies Γ(βⱼ) to qubit j, which moves each letter βⱼ places along X → Y → Z → X.

A state is held as one 64-bit word. Qubit 1 is the most significant digit of both halves:

    | β₁…βₙ as a base-3 number: 32 bits | zeros | α₀ | α₁ | α₂…αₙ: n − 1 bits |
"""

from typing import TypeVar

import numpy as np

from cqrac.common.errors import InputError
from cqrac.common.numerics.arrays import Ints, Words, bit_weights, bits_of, parity
from cqrac.common.physics.observables import X, Y, Z, digit_weights, digits

Numbers = TypeVar("Numbers", int, Ints)
_HALF_WORD = 32


def pack_state(
    betas: Numbers, alpha_0: Numbers, alpha_1: Numbers, flips: Numbers, qubits: int
) -> Numbers:
    """Pack a state's parameters into its word.

    `betas` is β₁…βₙ as a base-3 number, and `flips` is α₂…αₙ as a bit mask. This function and
    `unpack_state` work on plain integers, on arrays, and inside kernels.
    """
    return (betas << _HALF_WORD) | (alpha_0 << qubits) | (alpha_1 << (qubits - 1)) | flips


def unpack_state(word: Numbers, qubits: int) -> tuple[Numbers, Numbers, Numbers, Numbers]:
    """Split a state's word into (betas, alpha_0, alpha_1, flips), as `pack_state` takes them."""
    betas = word >> _HALF_WORD
    alpha_0 = (word >> qubits) & 1
    alpha_1 = (word >> (qubits - 1)) & 1
    flips = word & ((1 << (qubits - 1)) - 1)
    return betas, alpha_0, alpha_1, flips


def state_count(qubits: int) -> int:
    """The number of circuit settings, 2·6ⁿ. From n = 4 on they are all different states."""
    return 2 * int(6**qubits)


def all_states(qubits: int) -> Words:
    """The words of all 2·6ⁿ circuit settings, ascending. A context's 2ⁿ states are adjacent."""
    betas, alpha_0, alpha_1, flips = np.indices((3**qubits, 2, 2, 2 ** (qubits - 1)))
    words: Ints = pack_state(betas, alpha_0, alpha_1, flips, qubits)
    return words.ravel().astype(np.uint64)


def numbers_of(states: Words, qubits: int) -> Ints:
    """Each state's index in `all_states`.

    >>> numbers_of(all_states(2)[[0, 9, 71]], qubits=2).tolist()
    [0, 9, 71]
    """
    words: Ints = states.view(np.int64)
    alpha_bits = qubits + 1
    return ((words >> _HALF_WORD) << alpha_bits) | (words & ((1 << alpha_bits) - 1))


def words_of(numbers: Ints, qubits: int) -> Words:
    """The words of the states at these indices in `all_states`."""
    betas, alphas = np.divmod(numbers, 2 << qubits)
    words: Words = ((betas << _HALF_WORD) | alphas).astype(np.uint64)
    return words


def parameters(states: Words, qubits: int) -> tuple[Ints, Ints]:
    """The circuit parameters (α₀…αₙ) and (β₁…βₙ) of each state, each along a new last axis."""
    words: Ints = np.asarray(states).astype(np.int64)
    betas = unpack_state(words, qubits)[0]
    return bits_of(words, qubits + 1), digits(betas, qubits)


def states_from_bytes(raw: bytes, qubits: int) -> Words:
    """Read little-endian state words, refusing any that is no setting of the circuit.

    The result is read-only, since it shares its memory with `raw`.
    """
    if len(raw) % 8:
        raise InputError(f"states take 8 bytes each, but {len(raw)} bytes were given.")
    alphas, betas = np.frombuffer(raw, "<u4").reshape(-1, 2).T  # The two halves of each word.
    invalid = (alphas >= 2 << qubits) | (betas >= 3**qubits)
    if invalid.any():
        raise InputError(f"state {invalid.argmax()} has parameters out of range for n = {qubits}.")
    return np.frombuffer(raw, "<u8").astype(np.uint64, copy=False)


def states_to_bytes(states: Words) -> bytes:
    """Write state words as 8 little-endian bytes each, for `states_from_bytes` to read."""
    return states.astype("<u8", copy=False).tobytes()


def eigenvalues(states: Words, observables: Ints, qubits: int) -> Ints:
    """The eigenvalue ±1 of each state on each observable, or 0 if it is not an eigenstate.

    Where the value is 0, both outcomes are equally likely.

    Observables are base-3 numbers, with X, Y, Z as 0, 1, 2. The arguments broadcast.

    Undo the Γ gates by moving letter j back βⱼ places. Let y be the bit mask of the Y's, and let
    |·| count set bits. The state before those gates is an eigenstate of

    - the *generator* ZZ…Z, with the value (−1)^|x|;
    - each string of X and Y with |y| ≡ α₀ (mod 2), with the value (−1)^(α₁ + x·y + ⌊|y|/2⌋).

    We say that the state *fixes* these 2ⁿ⁻¹ + 1 observables. They are its *context*, which depends
    only on β and α₀.

    State 0 at n = 2 is (|00⟩ + |11⟩)/√2. Here it is on XX, XY, XZ, YX, YY, YZ, ZX, ZY and ZZ:

    >>> eigenvalues(np.array(0), np.arange(9), qubits=2).tolist()
    [1, 0, 0, 0, -1, 0, 0, 0, 1]
    """
    words: Ints = np.asarray(states).astype(np.int64)
    betas, alpha_0, alpha_1, flips = unpack_state(words, qubits)
    letters = (digits(observables, qubits) - digits(betas, qubits)) % 3
    y = (letters == Y) @ bit_weights(qubits)
    y_count = np.bitwise_count(y).astype(np.int64)
    z_count = (letters == Z).sum(axis=-1)

    is_generator = z_count == qubits
    generator_value = _minus_one_to_the(parity(flips))

    is_fixed_string = (z_count == 0) & (y_count % 2 == alpha_0)
    string_value = _minus_one_to_the(alpha_1 + parity(flips & y) + y_count // 2)

    values: Ints = (is_generator * generator_value) + (is_fixed_string * string_value)
    return values


def context_of(state: int, qubits: int) -> tuple[Ints, Ints]:
    """The observables that the state with this word fixes, and its eigenvalue ±1 on each.

    They follow from the formulas in `eigenvalues`, without going through all 3ⁿ observables. n must
    be even for the last of them, the generator, to be fixed.

    >>> [array.tolist() for array in context_of(0, qubits=2)]
    [[0, 4, 8], [1, -1, 1]]
    """
    betas, alpha_0, alpha_1, flips = unpack_state(state, qubits)
    turns = digits(np.array(betas), qubits)
    weights = digit_weights(qubits)
    # By qubit: what an X, a Y and a Z there add to an observable's number, after the Γ gate.
    from_x, from_y, from_z = ((letter + turns) % 3 * weights for letter in (X, Y, Z))
    # strings[y] is the string of X and Y whose Y's are the bit mask y. Each qubit doubles the list.
    strings = np.array([from_x.sum()])
    for change in (from_y - from_x)[::-1]:
        strings = np.concatenate([strings, strings + change])
    y = np.flatnonzero(parity(np.arange(2**qubits)) == alpha_0)
    exponents = alpha_1 + parity(flips & y) + np.bitwise_count(y) // 2
    observables = np.append(strings[y], from_z.sum())  # The generator comes last.
    values = _minus_one_to_the(np.append(exponents, flips.bit_count()))
    return observables, values


def _minus_one_to_the(exponents: Ints) -> Ints:
    """(−1) raised to each of these exponents."""
    return np.where(exponents % 2 == 1, -1, 1)
