"""Rival random access codes, run rather than quoted."""

import itertools
import math

import numpy as np
import qutip

from cqrac.common.arrays import Bits, Matrices

Random = np.random.Generator


def majority_code(data: Bits, sent_bits: int) -> Bits:
    """The classical m → k code: what Bob decodes, for each row of data.

    Alice cuts a row into k groups and sends the most common bit of each.
    """
    groups = np.arange(data.shape[1]) * sent_bits // data.shape[1]
    starts, sizes = np.unique(groups, return_index=True, return_counts=True)[1:]
    message = 2 * np.add.reduceat(data, starts, axis=1, dtype=np.int64) > sizes
    return np.repeat(message, sizes, axis=1).astype(np.uint8)


def run_classical(data_bits: int, sent_bits: int, random: Random, bits: int = 2_000_000) -> float:
    """The majority code's success on about this many random bits."""
    data = random.integers(2, size=(max(1, bits // data_bits), data_bits), dtype=np.uint8)
    return float((majority_code(data, sent_bits) == data).mean())


def _one_qubit_success(axes: list[qutip.Qobj], data: tuple[int, ...]) -> float:
    """Alice sends the state that best satisfies all of Bob's measurements together."""
    wanted = [
        (qutip.qeye(2) + (-1) ** bit * axis) / 2 for bit, axis in zip(data, axes, strict=True)
    ]
    state = sum(wanted[1:], wanted[0]).eigenstates()[1][-1]
    return float(np.mean(qutip.expect(wanted, state)))


def run_qrac(data_bits: int) -> float:
    """The 2 → 1 or 3 → 1 code, over all data.

    >>> round(run_qrac(2), 3), round(run_qrac(3), 3)
    (0.854, 0.789)
    """
    axes = [qutip.sigmax(), qutip.sigmay(), qutip.sigmaz()][:data_bits]
    strings = itertools.product((0, 1), repeat=data_bits)
    return float(np.mean([_one_qubit_success(axes, data) for data in strings]))


def run_shared_randomness_qrac(data_bits: int, random: Random, rounds: int = 20_000) -> float:
    """The m → 1 code in which shared randomness gives each bit its own axis on the Bloch sphere.

    Alice's qubit points along the sum of the axes, signed by the bits. Bob measures one axis.
    """
    axes = random.normal(size=(rounds, data_bits, 3))
    axes /= np.linalg.norm(axes, axis=2, keepdims=True)
    wanted = axes * random.choice([-1, 1], size=(rounds, data_bits, 1))
    bloch = wanted.sum(axis=1, keepdims=True)
    bloch /= np.linalg.norm(bloch, axis=2, keepdims=True)
    return float(((1 + (wanted * bloch).sum(axis=2)) / 2).mean())


def shared_randomness_bounds(ratio: float) -> tuple[float, float]:
    """The paper's lower and upper bound for m/k → 1 codes, at k/m = `ratio`."""
    return 0.5 + math.sqrt(ratio / (1.5 * math.pi)), 0.5 + math.sqrt(ratio) / 2


def unbiased_bases(levels: int) -> Matrices:
    """d + 1 mutually unbiased bases, as [basis, vector, amplitude], for d prime or 4 or 8."""
    index = np.arange(levels)
    if levels % 2:
        turns = (index[:, None, None] * index**2 + index[:, None] * index) / levels
    else:
        # Two symmetric matrices give unbiased graph states if their difference is invertible.
        bits = (index[:, None] >> np.arange(levels.bit_length() - 1)) & 1
        quadratic = np.einsum("xi,aij,xj->ax", bits, _spread(bits.shape[1], []), bits)
        turns = quadratic[:, None] / 4 + bits @ bits.T / 2
    bases: Matrices = np.concatenate([[np.eye(levels)], np.exp(2j * np.pi * turns) / levels**0.5])
    return bases


def _spread(size: int, chosen: list[Bits]) -> list[Bits]:
    """2^size symmetric binary matrices with invertible differences, found by backtracking."""
    if len(chosen) == 2**size:
        return chosen
    upper = np.triu_indices(size)
    for entries in itertools.product((0, 1), repeat=len(upper[0])):
        matrix = np.zeros((size, size), np.uint8)
        matrix[upper] = matrix.T[upper] = entries
        fits = all(round(np.linalg.det(matrix ^ other)) % 2 for other in chosen)
        if fits and (complete := _spread(size, [*chosen, matrix])):
            return complete
    return []


def run_mub_qrac(levels: int, random: Random, rounds: int = 40_000) -> float:
    """The (d + 1) dits → 1 qudit code: success per dit, on random data.

    Each dit names a vector of its own basis, and Alice sends the top eigenvector of the sum of
    their projectors. Its eigenvalue is the sum of Bob's d + 1 chances.
    """
    dits = random.integers(levels, size=(rounds, levels + 1))
    vectors = unbiased_bases(levels)[np.arange(levels + 1), dits]
    summed = np.einsum("rbi,rbj->rij", vectors, vectors.conj())
    return float(np.linalg.eigvalsh(summed)[:, -1].mean() / (levels + 1))


def bit_success(dit_success: float, levels: int) -> float:
    """For d a power of 2, with dits labelled at random: a wrong dit still has some bits right."""
    return dit_success + (1 - dit_success) * (levels / 2 - 1) / (levels - 1)
