"""What a one-qubit channel on every qubit does to the parities of a GHZ-type state, at worst.

Undo a state's Γ gates, so that it is (|x⟩ + phase·|x̄⟩)/√2. The channel turns each letter of an
observable into some 2 × 2 matrix Aⱼ, and the observable's mean becomes

    ½(∏⟨xⱼ|Aⱼ|xⱼ⟩ + ∏⟨x̄ⱼ|Aⱼ|x̄ⱼ⟩) + Re(phase·∏⟨xⱼ|Aⱼ|x̄ⱼ⟩).

Without noise, Z has only diagonal entries, and X and Y only off-diagonal ones. Noise shrinks those,
turns the off-diagonal ones by an angle, and makes the others leak in. The bounds here take the
worst letter and frame for every factor. For Pauli noise they are exact, and the bias is 0.
"""

import math
from typing import NamedTuple

import numpy as np

from cqrac.common.arrays import Matrices
from cqrac.common.physics.observables import PAULIS


class ParityErrors(NamedTuple):
    signal: float  # A fixed parity's mean is at least this, with the right sign.
    bias: float  # An unbiased parity's mean is at most this far from 0.


def bound_parity_errors(kraus_operators: Matrices, qubits: int) -> ParityErrors:
    # transfer[a, b] is how much of Pauli b there is in the matrix that stands in for Pauli a.
    adjoints = kraus_operators.conj()
    transfer = np.einsum("aij,kjl,blm,kim->ab", PAULIS, kraus_operators, PAULIS, adjoints).real / 2
    offsets, letters = np.abs(transfer[1:, 0]), transfer[1:, 1:]
    own = np.diagonal(letters)
    # By [letter, which of the two others]: what leaks in from that one, and from the third.
    rows = np.arange(3)[:, None]
    from_other = np.abs(letters[rows, (rows + np.array([1, 2])) % 3])
    from_third = from_other[:, ::-1]

    # A letter that is the frame's Z has diagonal entries of at most `z_diagonal`, and off-diagonal
    # ones of at most `z_leak`.
    z_diagonal = float((np.abs(own) + offsets).max())
    z_leak = float(np.hypot(*from_other.T).max())
    # A letter that is the frame's X or Y, where the other letter is the frame's Z, has diagonal
    # entries of at most `xy_leak`. Its off-diagonal ones have one of `xy_sizes`, and all n of them
    # together are turned by at most `xy_turn`.
    xy_sizes = np.hypot(own[:, None], from_third)
    xy_turn = min(qubits * float(np.arctan2(from_third, own[:, None]).max()), math.pi / 2)
    xy_leak = float((offsets[:, None] + from_other).max())

    # The generator is all Z's. The mean of its two diagonal products is at least their geometric
    # mean, and its off-diagonal product may work against that.
    diagonal_pairs = np.maximum(own - offsets, 0) * (np.abs(own) + offsets)
    generator_signal = float(diagonal_pairs.min()) ** (qubits / 2) - z_leak**qubits
    # A fixed X/Y string lives on its off-diagonal product, and the diagonal ones work against it.
    string_signal = float(xy_sizes.min()) ** qubits * math.cos(xy_turn) - xy_leak**qubits

    # An unbiased X/Y string is a quarter turn away, so only the turn and the leak move its mean.
    largest = float(xy_sizes.max())
    is_turned = bool(from_other.max() > 1e-12)
    other_string = (largest**qubits * math.sin(xy_turn) if is_turned else 0) + xy_leak**qubits
    # Any other has some Z's, but not n, so a leak enters both the diagonal and the other product.
    with_some_z = max(
        z_diagonal**count * xy_leak ** (qubits - count)
        + z_leak**count * largest ** (qubits - count)
        for count in range(1, qubits)
    )
    signal = max(min(generator_signal, string_signal), 0)
    return ParityErrors(signal, round(min(max(other_string, with_some_z), 1), 12))
