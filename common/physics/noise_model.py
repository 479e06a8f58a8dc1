"""`NoiseModel`, the noise in the form in which Bob is told it, and its effect on a state's qubits.

With this model Bob can work out how likely any outcome is, without a 2ⁿ × 2ⁿ density matrix. A
one-qubit channel is fixed by its Pauli transfer matrix. Write an operator as ½·Σ cₐ·Pₐ, over the
Paulis Pₐ = I, X, Y, Z. The channel then multiplies the vector c by that matrix.

A state of the paper's preparation circuit (see `states`) is Γ(β)·(|x⟩ + i^phase·|x̄⟩)/√2. Here x is
a string of n bits, x̄ is its complement, phase = α₀ + 2α₁, and Γ(β) applies a one-qubit gate to
each qubit, for that qubit's β of 0, 1 or 2. A qubit's *flip* is its bit of x, and its *option* is
the number 2β + flip, from 0 to 5. Before the Γ gates, the density matrix is

    ½·(|x⟩⟨x| + |x̄⟩⟨x̄|) + ½·(i^−phase·|x⟩⟨x̄| + its adjoint).

The first two terms are its *populations*, and the others its *coherence*. Each term is a product
over the qubits, so the channel acts on it factor by factor, and each factor depends only on its
qubit's option.
"""

from dataclasses import dataclass

import numpy as np

from cqrac.common.numerics.arrays import Floats, Ints, Matrices, Words, bits_of
from cqrac.common.physics.noise import Noise
from cqrac.common.physics.observables import digits
from cqrac.common.physics.parity_errors import transfer_matrix
from cqrac.common.physics.states import unpack_state

OPTIONS = 6
POWERS_OF_I = np.array([1, 1j, -1, -1j])
_DECIMALS = 14  # The transfer matrix is rounded to these, so that an entry that should be 0 is 0.


@dataclass(frozen=True)
class NoiseModel:
    """All the noise on a copy that arrives, and on its outcomes.

    Attributes:
        transfer: The rows X, Y and Z of the Pauli transfer matrix of the noise on each qubit, one
            after another, as 12 numbers. The row I is always (1, 0, 0, 0).
        gate: The probability of an error after each CNOT of the preparation.
        readout: The probability that an outcome is reported flipped.
    """

    transfer: tuple[float, ...]
    gate: float = 0.0
    readout: float = 0.0

    @classmethod
    def of(cls, noise: Noise) -> "NoiseModel":
        """The model of everything in a `Noise` but its loss."""
        rows = transfer_matrix(noise.operators())[1:].round(_DECIMALS) + 0.0  # No −0.0 is left.
        return cls(tuple(rows.ravel().tolist()), float(noise.gate), float(noise.readout))

    @property
    def matrix(self) -> Floats:
        """The whole Pauli transfer matrix, by [Pauli that comes out, Pauli that goes in]."""
        return np.array([1, 0, 0, 0, *self.transfer], float).reshape(4, 4)

    @property
    def is_pauli(self) -> bool:
        """Whether a copy suffers only Pauli errors, which is so if the matrix is diagonal."""
        return not (self.matrix - np.diag(self.matrix.diagonal())).any()

    @property
    def scrambling(self) -> float:
        """The probability that a CNOT leaves its two qubits completely mixed.

        That is a random one of all 16 two-qubit Paulis, of which 15 are errors.
        """
        return 16 * self.gate / 15

    def intact(self, qubits: int) -> float:
        """The probability that no CNOT scrambles its qubits. Otherwise no coherence is left."""
        chance = 1.0
        for _ in range(qubits - 1):  # Unlike a power, a product is the same on every machine.
            chance *= 1 - self.scrambling
        return chance

    def pauli_error_chance(self, qubits: int) -> float:
        """The probability that a copy or one of n outcomes has any error, if `is_pauli`."""
        # A quarter of the trace is the probability that a qubit suffers no Pauli error.
        untouched = float(self.matrix.trace()) / 4 * (1 - self.readout)
        return 1 - (1 - self.gate) ** (qubits - 1) * untouched**qubits

    def populations(self) -> Matrices:
        """By [option, Pauli]: a qubit's factor |flip⟩⟨flip|, after its Γ gate and the noise."""
        # |0⟩⟨0| = ½(I + Z), and |1⟩⟨1| = ½(I − Z).
        return apply_to_each(self.matrix, turned([[1, 0, 0, 1], [1, 0, 0, -1]]))

    def coherences(self) -> Matrices:
        """By [option, Pauli]: a qubit's factor |flip⟩⟨1 − flip|, after its Γ gate and the noise."""
        # |0⟩⟨1| = ½(X + iY), and |1⟩⟨0| = ½(X − iY).
        return apply_to_each(self.matrix, turned([[0, 1, 1j, 0], [0, 1, -1j, 0]]))


def turned(by_flip: list[list[complex]]) -> Matrices:
    """By [option, Pauli]: two operators, one for each flip, after each of the three Γ gates.

    Each operator is given, and returned, as its coefficients c of I, X, Y and Z.
    """
    operators = np.array(by_flip, complex)
    identity_part = operators[:, :1]
    letters = operators[:, 1:]
    # Γ(β) moves each letter β places along X → Y → Z → X.
    return np.vstack(
        [np.hstack([identity_part, np.roll(letters, beta, axis=1)]) for beta in range(3)]
    )


def apply_to_each(matrix: Floats | Matrices, vectors: Matrices) -> Matrices:
    """By [vector, row]: the product of a matrix with each of some vectors.

    It uses Python's own arithmetic, which unlike numpy's products rounds alike on every machine.
    """
    products = np.array(vectors, object) @ np.array(matrix, object).T
    return np.array(products, complex)


def options_and_phases(states: Words, qubits: int) -> tuple[Ints, Ints]:
    """Each state's options, by [state, qubit], and its phase in quarter turns."""
    words: Ints = states.astype(np.int64)
    betas, alpha_0, alpha_1, flips = unpack_state(words, qubits)
    options = 2 * digits(betas, qubits) + bits_of(flips, qubits)
    phases = alpha_0 + 2 * alpha_1
    return options, phases
