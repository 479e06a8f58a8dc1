"""Simulations of the other random access codes with which the paper compares its own.

An "m → k code" stores m data bits in k bits or qubits, and QRAC stands for quantum random access
code. The successes are computed here, not quoted from the literature. The codes are:

- The classical code, which sends the majority of each of k groups of bits (Section 8.1). We give
  it the best mix of group sizes, where the paper takes them all equal.
- The 2 → 1 and 3 → 1 quantum codes, of which the paper describes the second in Section 2.1.
- The m → 1 quantum code with shared randomness, of Ambainis et al. (Section 8.2).
- The code of Casaccino et al., which stores d + 1 dits in one qudit (Table 2). A *dit* is a digit
  with d values, and a *qudit* is a quantum system with d levels. Here d is called `levels`.

In each quantum code, Bob reads item i of the data right if he gets the outcome with the projector
Pᵢ. With N items, Alice's best state is the top eigenvector of the sum of those projectors, so

    success = (the largest eigenvalue of P₁ + … + P_N)/N, averaged over the data.
"""

import itertools
import math

import numpy as np
import qutip

from cqrac.common.code.bounds import best_majority_groups
from cqrac.common.numerics.arrays import Bits, Matrices, range_starts

Random = np.random.Generator


def majority_code(data: Bits, sent_bits: int) -> Bits:
    """Run the classical m → k code on each row of data, and return the bits that Bob decodes.

    Alice cuts a row into k = `sent_bits` groups and sends the most common bit of each. Bob takes
    that bit as his answer for every bit of its group.
    """
    data_bits = data.shape[1]
    groups = best_majority_groups(data_bits, sent_bits)
    sizes = np.repeat(list(groups), list(groups.values()))
    starts = range_starts(sizes)
    ones_in_group = np.add.reduceat(data, starts, axis=1, dtype=np.int64)
    message = 2 * ones_in_group > sizes
    return np.repeat(message, sizes, axis=1).astype(np.uint8)


def run_classical(data_bits: int, sent_bits: int, random: Random, bits: int = 2_000_000) -> float:
    """Measure the success per bit of `majority_code`, on about `bits` random bits in all."""
    data = random.integers(2, size=(max(1, bits // data_bits), data_bits), dtype=np.uint8)
    return float((majority_code(data, sent_bits) == data).mean())


def _one_qubit_success(axes: list[qutip.Qobj], data: tuple[int, ...]) -> float:
    """The success per bit when one qubit stores `data`, and Bob reads bit i by measuring `axes[i]`.

    Alice sends the best state for this data, which is the top eigenvector of the sum of the
    projectors onto the outcomes that she wants.
    """
    wanted = [
        (qutip.qeye(2) + (-1) ** bit * axis) / 2 for bit, axis in zip(data, axes, strict=True)
    ]
    _, eigenvectors = sum(wanted[1:], wanted[0]).eigenstates()  # By rising eigenvalue.
    state = eigenvectors[-1]
    return float(np.mean(qutip.expect(wanted, state)))


def run_qrac(data_bits: int) -> float:
    """The success per bit of the 2 → 1 or 3 → 1 quantum code, averaged over all possible data.

    >>> round(run_qrac(2), 3), round(run_qrac(3), 3)
    (0.854, 0.789)
    """
    axes = [qutip.sigmax(), qutip.sigmay(), qutip.sigmaz()][:data_bits]
    strings = itertools.product((0, 1), repeat=data_bits)
    return float(np.mean([_one_qubit_success(axes, data) for data in strings]))


def run_shared_randomness_qrac(data_bits: int, random: Random, rounds: int = 20_000) -> float:
    """Measure the success per bit of the m → 1 quantum code that uses shared randomness.

    In each round, Alice and Bob share a random axis of the Bloch sphere for each bit. Alice's qubit
    points along the sum of the axes, signed by the bits. Bob measures along one bit's axis.
    """
    axes = random.normal(size=(rounds, data_bits, 3))
    axes /= np.linalg.norm(axes, axis=2, keepdims=True)
    wanted = axes * random.choice([-1, 1], size=(rounds, data_bits, 1))
    bloch = wanted.sum(axis=1, keepdims=True)
    bloch /= np.linalg.norm(bloch, axis=2, keepdims=True)
    cosines = (wanted * bloch).sum(axis=2)  # By [round, bit].
    successes = (1 + cosines) / 2
    return float(successes.mean())


def shared_randomness_bounds(ratio: float) -> tuple[float, float]:
    """The lower and upper bound that the paper quotes for the success of one-qubit codes.

    They are its Eq. (23). Each qubit stores m/k bits, with shared randomness, and `ratio` is k/m.
    """
    lower = 0.5 + math.sqrt(ratio / (1.5 * math.pi))
    upper = 0.5 + math.sqrt(ratio) / 2
    return lower, upper


def unbiased_bases(levels: int) -> Matrices:
    """Build d + 1 mutually unbiased bases of a qudit, for d = `levels` a prime, 4 or 8.

    Two bases are mutually unbiased if |⟨a|b⟩|² = 1/d for every vector a of one and b of the other.
    The first basis is the computational one, and the other d differ only in their phases (Wootters
    and Fields, 1989). The result is indexed by [basis, vector, amplitude].
    """
    index = np.arange(levels)
    if levels % 2:
        # For an odd prime d, amplitude x of vector v in basis a has the phase (a·x² + v·x)/d, in
        # whole turns.
        basis = index[:, None, None]
        vector = index[:, None]
        turns = (basis * index**2 + vector * index) / levels
    else:
        # Each symmetric binary matrix A defines a basis of graph states. With x and v written as
        # vectors of bits, amplitude x of vector v has the phase xᵀ·A·x/4 + v·x/2, in whole turns.
        # Two such bases are mutually unbiased if their matrices' difference is invertible modulo 2.
        qubits = levels.bit_length() - 1
        bits = (index[:, None] >> np.arange(qubits)) & 1
        matrices = _symmetric_matrices(qubits, chosen=[])
        quadratic = np.einsum("xi,aij,xj->ax", bits, matrices, bits)
        turns = quadratic[:, None] / 4 + bits @ bits.T / 2
    phased_bases = np.exp(2j * np.pi * turns) / levels**0.5
    bases: Matrices = np.concatenate([[np.eye(levels)], phased_bases])
    return bases


def _symmetric_matrices(size: int, chosen: list[Bits]) -> list[Bits]:
    """Find 2^size symmetric binary matrices, any two of which differ by an invertible matrix.

    The matrices are size × size, and arithmetic is modulo 2. The search extends `chosen` by
    backtracking, and returns an empty list if `chosen` cannot be completed.
    """
    if len(chosen) == 2**size:
        return chosen
    upper = np.triu_indices(size)
    for entries in itertools.product((0, 1), repeat=len(upper[0])):
        matrix = np.zeros((size, size), np.uint8)
        matrix[upper] = entries
        matrix.T[upper] = entries
        # A matrix is invertible modulo 2 if its determinant is odd.
        fits = all(round(np.linalg.det(matrix ^ other)) % 2 for other in chosen)
        if fits and (complete := _symmetric_matrices(size, [*chosen, matrix])):
            return complete
    return []


def run_mub_qrac(levels: int, random: Random, rounds: int = 40_000) -> float:
    """Measure the success per dit of the code that stores d + 1 random dits in one qudit.

    Each dit has its own one of the mutually unbiased bases (MUBs), and its value picks a vector of
    that basis. Alice sends the top eigenvector of the sum of the projectors onto those vectors. The
    top eigenvalue is then the sum of Bob's probabilities of reading each of the d + 1 dits right.
    """
    dits = random.integers(levels, size=(rounds, levels + 1))
    vectors = unbiased_bases(levels)[np.arange(levels + 1), dits]
    summed = np.einsum("rbi,rbj->rij", vectors, vectors.conj())
    top_eigenvalues = np.linalg.eigvalsh(summed)[:, -1]
    return float(top_eigenvalues.mean() / (levels + 1))


def bit_success(dit_success: float, levels: int) -> float:
    """Convert a success per dit to a success per bit, for d a power of 2.

    The dit's values are labelled with bit strings at random. A wrong dit still has some bits right:
    of the d − 1 wrong labels, d/2 − 1 agree with the true label on any given bit. This conversion
    is our own. The paper uses f_dit^(1/log₂d) instead.
    """
    return dit_success + (1 - dit_success) * (levels / 2 - 1) / (levels - 1)
