"""The success of Bob's majority over repetitions that differ from one another, or may be lost.

In repetition j, a copy arrives with the probability η. If it does, Bob reads the bit right with the
probability (1 + eⱼ)/2, where eⱼ is called the *edge*. A lost copy casts no vote, and a coin settles
a tie. So with S for the right votes less the wrong ones,

    success = ½ + ½·⟨sign S⟩.

S is a sum of r independent votes, so its characteristic function is the product

    φ(θ) = ⟨exp(iθS)⟩ = ∏ⱼ (1 − η + η·cos θ + i·η·eⱼ·sin θ).

With N = r + 1, the finite Fourier series of the square wave gives, for every integer |S| < N,

    sign S = (2/N)·Σ sin(θS)·cot(θ/2),  summed over θ = π/N, 3π/N, … below π.

Taking its mean replaces sin(θS) by Im φ(θ), and that is exact. With η = 1 and equal edges it is the
binomial law of the paper's section 6.4.
"""

import bisect
import functools

import numpy as np
import scipy

from cqrac.common.code.amplification import voting_repetitions
from cqrac.common.numerics.arrays import Flags, Floats, Ints, distinct

_ENTRIES_AT_ONCE = 2**21  # To bound the memory.
_NEGLIGIBLE = 1e-17  # An angle at which |φ| is below this is left out of the sum.
_GRID_POINTS = 100_001  # The law is inverted on a grid of so many successes of one repetition.
_DECIMALS = 13  # Rounding errors are below this, so a success of exactly 1 comes out as 1.


def majority_successes(edges: Floats, which: Ints, arrival: float) -> Floats:
    """By bit: the probability that the majority of its repetitions is right.

    Bit i has the edge edges[which[i, j]] in repetition j, and `arrival` is η.

    >>> edges = np.array([0.5, 1.0])
    >>> majority_successes(edges, np.array([[0, 0, 0], [0, 0, 1]]), arrival=1).tolist()
    [0.84375, 0.9375]
    """
    bit_count, voters = which.shape
    if voters == 1:
        return (1 + arrival * edges[which[:, 0]]) / 2
    # Most codes have only a few different edges, so each bit is described by how often it has each.
    used, columns = distinct(which.ravel(), len(edges))
    row_starts = voters * np.arange(bit_count + 1)
    counts = scipy.sparse.csr_array((np.ones(which.size), columns, row_starts))
    counts.sum_duplicates()

    period = voters + 1
    all_angles = np.pi * np.arange(1, period, 2) / period
    largest_mean_square = (counts @ edges[used] ** 2).max() / voters
    kept_angles = all_angles[_may_count(all_angles, largest_mean_square, voters, arrival)]
    at_once = max(_ENTRIES_AT_ONCE // max(bit_count, len(used)), 1)
    mean_signs = np.zeros(bit_count)
    for start in range(0, len(kept_angles), at_once):
        angles = kept_angles[start : start + at_once]
        factors = 1 - arrival + arrival * (np.cos(angles) + 1j * edges[used, None] * np.sin(angles))
        # The product over the repetitions is taken as a sum of logarithms.
        log_sizes = counts @ np.log(np.maximum(np.abs(factors), np.finfo(float).tiny))
        phases = counts @ np.angle(factors)
        imaginary_parts = np.exp(log_sizes) * np.sin(phases)
        mean_signs += imaginary_parts @ (2 / period / np.tan(angles / 2))
    successes: Floats = np.round(((1 + mean_signs) / 2).clip(0, 1), _DECIMALS)
    return successes


def _may_count(angles: Floats, mean_square: float, voters: int, arrival: float) -> Flags:
    """By angle: whether φ may be more than negligible there. For a large r, it seldom is.

    A product is at most the power of its factors' mean. So |φ|² is at most the r-th power of one
    factor's squared size, with e² replaced by its mean over the repetitions, `mean_square`.
    """
    real_parts = 1 - arrival + arrival * np.cos(angles)
    squared_sizes = real_parts**2 + mean_square * (arrival * np.sin(angles)) ** 2
    may_count: Flags = squared_sizes > _NEGLIGIBLE ** (2 / voters)
    return may_count


def amplify_with_loss(single: float, repetitions: int, arrival: float) -> float:
    """The success of r like repetitions, each of which alone has the success `single`.

    `single` counts Bob's guess for a lost copy, but in the majority a lost copy casts no vote.

    >>> round(amplify_with_loss(0.6, 9, arrival=1), 4), round(amplify_with_loss(0.6, 9, 0.2), 4)
    (0.7334, 0.9329)
    """
    edge = np.clip((2 * single - 1) / arrival, -1, 1) if arrival else 0.0
    alike = np.zeros((1, voting_repetitions(repetitions)), np.int64)
    return float(majority_successes(np.array([edge]), alike, arrival)[0])


def single_success_with_loss(amplified: float, repetitions: int, arrival: float) -> float:
    """The inverse of `amplify_with_loss`, or the nearest success that one repetition can have."""
    singles = np.linspace((1 - arrival) / 2, (1 + arrival) / 2, _GRID_POINTS)
    law = functools.partial(amplify_with_loss, repetitions=repetitions, arrival=arrival)
    return float(singles[bisect.bisect_left(singles[:-1].tolist(), amplified, key=law)])
