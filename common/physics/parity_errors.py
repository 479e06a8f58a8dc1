"""What a one-qubit channel on every qubit does to the parities of a GHZ-type state, at worst.

Undo a state's Γ gates, so that it is (|x⟩ + phase·|x̄⟩)/√2. The channel turns each letter of an
observable into some 2 × 2 matrix Aⱼ, and the observable's mean becomes

    ½(∏⟨xⱼ|Aⱼ|xⱼ⟩ + ∏⟨x̄ⱼ|Aⱼ|x̄ⱼ⟩) + Re(phase·∏⟨xⱼ|Aⱼ|x̄ⱼ⟩).

Without noise, Z has only diagonal entries, and X and Y only off-diagonal ones. Noise shrinks those,
turns the off-diagonal ones by an angle, and makes the others leak in. The bounds here take the
worst letter and frame for every factor. For Pauli noise they are exact, and the bias is 0.

The bounds are our own derivation, which the comments in `bound_parity_errors` follow step by step.
Alice uses them to choose how many copies Bob needs under noise.
"""

import math
from typing import NamedTuple

import numpy as np

from cqrac.common.numerics.arrays import Floats, Matrices
from cqrac.common.physics.observables import PAULIS


class ParityErrors(NamedTuple):
    """Worst-case bounds on the mean of a parity under noise, over all states and observables.

    Attributes:
        signal: The least that a fixed parity's mean can be, counting the right sign as positive.
            The parity then reads wrong with a probability of at most (1 − signal)/2.
        bias: The furthest that an unbiased parity's mean can be from 0.
    """

    signal: float
    bias: float


def transfer_matrix(kraus_operators: Matrices) -> Floats:
    """A channel's Pauli transfer matrix. Entry [a, b] is ½·tr(P_a·Σ K·P_b·K†), over I, X, Y, Z."""
    adjoints = kraus_operators.conj()
    traces = np.einsum("aij,kjl,blm,kim->ab", PAULIS, kraus_operators, PAULIS, adjoints)
    matrix: Floats = traces.real / 2
    return matrix


def bound_parity_errors(kraus_operators: Matrices, qubits: int) -> ParityErrors:
    """Bound the parities' errors when the channel with these Kraus operators acts on every qubit.

    A qubit's *frame* is the relabelling of X, Y and Z that undoing its Γ gate brings about (see
    `states`). In those frames, a state fixes the *generator* ZZ…Z and half of the strings of X and
    Y. The *diagonal products* are the first two in the module's formula, and the *off-diagonal
    product* is the last.
    """
    # The channel turns Pauli a into the matrix Σ K†·P_a·K, whose coefficient of Pauli b is
    # transfer[a, b]. For X, Y and Z, `offsets` is the size of the identity's coefficient, and `own`
    # is the coefficient of the letter itself.
    transfer = transfer_matrix(kraus_operators)
    offsets = np.abs(transfer[1:, 0])
    letters = transfer[1:, 1:]
    own = np.diagonal(letters)
    # By [letter, one of the two other letters]: how much of that other letter leaks in, and how
    # much of the remaining, third letter.
    rows = np.arange(3)[:, None]
    from_other = np.abs(letters[rows, (rows + np.array([1, 2])) % 3])
    from_third = from_other[:, ::-1]

    # A letter that is the frame's Z has diagonal entries of at most `z_diagonal`, and off-diagonal
    # ones of at most `z_leak`.
    z_diagonal = float((np.abs(own) + offsets).max())
    z_leak = float(np.hypot(*from_other.T).max())
    # By [letter, which of the two others is the frame's Z]: the frame's X or Y has diagonal
    # entries of at most `xy_leak`. Its off-diagonal ones have one of `xy_sizes`, and all n of them
    # together are turned by at most `xy_turn`.
    xy_sizes = np.hypot(own[:, None], from_third)
    xy_turn = min(qubits * float(np.arctan2(from_third, own[:, None]).max()), math.pi / 2)
    xy_leak = float((offsets[:, None] + from_other).max())

    # The generator is all Z's. The mean of its two diagonal products is at least their geometric
    # mean, and its off-diagonal product may work against that.
    diagonal_pairs = np.maximum(own - offsets, 0) * (np.abs(own) + offsets)
    generator_signal = float(diagonal_pairs.min()) ** (qubits / 2) - z_leak**qubits
    # A fixed X/Y string gets its mean from the off-diagonal product, and the diagonal products may
    # work against that.
    string_signal = float(xy_sizes.min()) ** qubits * math.cos(xy_turn) - xy_leak**qubits

    # For an unbiased X/Y string, the off-diagonal term is imaginary without noise. So only the turn
    # and the leak move the string's mean from 0.
    largest = float(xy_sizes.max())
    is_turned = bool(from_other.max() > 1e-12)
    by_turn = largest**qubits * math.sin(xy_turn) if is_turned else 0
    other_string = by_turn + xy_leak**qubits
    # Every other unbiased observable has from 1 to n − 1 Z's. Its X's and Y's must then leak into
    # the diagonal products, and its Z's into the off-diagonal product.
    with_some_z = max(
        z_diagonal**count * xy_leak ** (qubits - count)
        + z_leak**count * largest ** (qubits - count)
        for count in range(1, qubits)
    )
    signal = max(min(generator_signal, string_signal), 0)
    bias = min(max(other_string, with_some_z), 1)
    return ParityErrors(signal, round(bias, 12))
