"""The GHZ-type states of the paper's preparation circuit, and their eigenvalues.

A state is one 64-bit word. The low half is α₀…αₙ as a binary number and the high half is β₁…βₙ
as a base-3 number, each with its first entry the most significant.
"""

import numpy as np

from cqrac.common.arrays import Ints, Words, parity
from cqrac.common.errors import InputError
from cqrac.common.observables import digits


def state_count(qubits: int) -> int:
    """The number of circuit settings, 2·6ⁿ. From n = 4 on they are all different states."""
    return 2 * int(6**qubits)


def all_states(qubits: int) -> Words:
    """Every circuit setting; the 2ⁿ states of a context are adjacent."""
    alphas, betas = np.arange(2 << qubits), np.arange(3**qubits)
    return (betas[:, None] << 32 | alphas).ravel().astype(np.uint64)


def parameters(states: Words, qubits: int) -> tuple[Ints, Ints]:
    """(α₀…αₙ) and (β₁…βₙ) of each state, along a new last axis."""
    words = np.asarray(states).astype(np.int64)
    return words[..., None] >> np.arange(qubits, -1, -1) & 1, digits(words >> 32, qubits)


def states_from_bytes(raw: bytes, qubits: int) -> Words:
    """Read little-endian state words, refusing any that is no setting of the circuit."""
    if len(raw) % 8:
        raise InputError(f"states take 8 bytes each, but {len(raw)} bytes were given.")
    states = np.frombuffer(raw, "<u8").astype(np.uint64)
    invalid = (states >> 32 >= 3**qubits) | (states & 0xFFFFFFFF >= 2 << qubits)
    if invalid.any():
        raise InputError(f"state {invalid.argmax()} has parameters out of range for n = {qubits}.")
    return states


def states_to_bytes(states: Words) -> bytes:
    """State words, little-endian."""
    return states.astype("<u8").tobytes()


def eigenvalues(states: Words, observables: Ints, qubits: int) -> Ints:
    """±1 where a state fixes an observable and 0 where it is unbiased; the arguments broadcast.

    Γ(β) moves letter l to l + β (mod 3). Before those gates, with x = (0, α₂…αₙ), the state fixes
    Z⊗ⁿ to (−1)^|x|, and a string of X and Y whose Y's are marked by y, with |y| ≡ α₀ (mod 2), to
    (−1)^(α₁ + x·y + ⌊|y|/2⌋).
    """
    words = np.asarray(states).astype(np.int64)
    letters = (digits(observables, qubits) - digits(words >> 32, qubits)) % 3
    weights = 1 << np.arange(qubits - 1, -1, -1)
    y, z = (letters == 1) @ weights, (letters == 2) @ weights
    x = words & (1 << qubits - 1) - 1
    y_count = np.bitwise_count(y).astype(np.int64)
    minus = (words >> qubits - 1) + parity(x & y) + y_count // 2 & 1
    in_context = (z == 0) & (y_count & 1 == words >> qubits & 1)
    is_generator = z == (1 << qubits) - 1
    values: Ints = in_context * (1 - 2 * minus) + is_generator * (1 - 2 * parity(x).astype(int))
    return values
