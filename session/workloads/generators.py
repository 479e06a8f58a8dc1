"""Generating workloads, whose queries are uniformly random, Zipf-distributed or sequential."""

import numpy as np
import scipy

from cqrac.common.arrays import Floats, Ints, divide_up
from cqrac.common.code.layout import Layout
from cqrac.common.errors import unknown
from cqrac.common.seeded_random import derive_key, random_fractions

GENERATORS = ("uniform", "zipf", "sequential")


def generate(kind: str, count: int, layout: Layout, seed: int) -> list[str]:
    """Make `count` queries, each for one record, or for one bit if the data has no records.

    Args:
        kind: How the records or bits are picked. "uniform" makes all equally likely, "zipf" picks
            number i with probability ∝ 1/(i + 1), and "sequential" takes them in order, wrapping
            round at the end.
    """
    unit, size = ("record", 8 * layout.record_bytes) if layout.record_bytes else ("bit", 1)
    choices, numbers = divide_up(layout.data_bits, size), np.arange(count)
    draws = random_fractions(derive_key(seed, "workload"), numbers)
    if kind == "sequential":
        picks: Ints = numbers % choices
    elif kind == "uniform":
        picks = (draws * choices).astype(int)
    elif kind == "zipf":
        picks = _zipf(draws, choices)
    else:
        raise unknown("workload generator", kind, GENERATORS)
    return [f"{unit} {pick}" for pick in picks.tolist()]


def _zipf(draws: Floats, choices: int) -> Ints:
    """Turn uniform draws from [0, 1) into picks i < `choices`, with probability ∝ 1/(i + 1).

    The weights of the picks below i add up to the harmonic number H(i) = ψ(i + 1) + γ. So a draw u
    picks the largest i with H(i) ≤ u·H(choices), which is found by bisection.
    """

    def harmonic(count: Ints | int) -> Floats:
        sums: Floats = scipy.special.digamma(np.add(count, 1.0)) + np.euler_gamma
        return sums

    goal, picks = draws * harmonic(choices), np.zeros(len(draws), np.int64)
    for bit in reversed(range(choices.bit_length())):
        further = picks + (1 << bit)
        picks = np.where((further < choices) & (harmonic(further) <= goal), further, picks)
    return picks
