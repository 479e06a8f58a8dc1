"""The generators of synthetic workloads, which are lists of queries for Bob to answer.

A user names one as "uniform:N", "zipf:N" or "sequential:N", for N queries that are uniformly
random, follow Zipf's law, or go through the data in order.
"""

import numpy as np
import scipy

from cqrac.common.code.layout import Layout
from cqrac.common.errors import unknown
from cqrac.common.numerics.arrays import Floats, Ints, divide_up
from cqrac.common.numerics.seeded_random import derive_key, random_fractions

GENERATORS = ("uniform", "zipf", "sequential")


def generate(kind: str, count: int, layout: Layout, seed: int) -> list[str]:
    """Make `count` queries, each for one record, or for one bit if the data has no records.

    Args:
        kind: How the records or bits are picked. "uniform" makes all equally likely, "zipf" picks
            number i with probability ∝ 1/(i + 1), and "sequential" takes them in order, wrapping
            round at the end.
    """
    unit, size = ("record", 8 * layout.record_bytes) if layout.record_bytes else ("bit", 1)
    item_count = divide_up(layout.data_bits, size)
    numbers = np.arange(count)
    fractions = random_fractions(derive_key(seed, "workload"), numbers)
    if kind == "sequential":
        picks: Ints = numbers % item_count
    elif kind == "uniform":
        picks = (fractions * item_count).astype(int)
    elif kind == "zipf":
        picks = _zipf(fractions, item_count)
    else:
        raise unknown("workload generator", kind, GENERATORS)
    return [f"{unit} {pick}" for pick in picks.tolist()]


def _zipf(fractions: Floats, item_count: int) -> Ints:
    """Turn uniform fractions into picks i < `item_count`, with probability ∝ 1/(i + 1).

    The weights of the picks below i add up to the harmonic number H(i) = ψ(i + 1) + γ. So a
    fraction u in [0, 1) picks the largest i with H(i) ≤ u·H(item_count), found by bisection.
    """

    def harmonic(count: Ints | int) -> Floats:
        """H(count) = 1 + ½ + … + 1/count."""
        sums: Floats = scipy.special.digamma(np.add(count, 1.0)) + np.euler_gamma
        return sums

    goal = fractions * harmonic(item_count)
    picks = np.zeros(len(fractions), np.int64)
    for bit in reversed(range(item_count.bit_length())):
        further = picks + (1 << bit)
        picks = np.where((further < item_count) & (harmonic(further) <= goal), further, picks)
    return picks
