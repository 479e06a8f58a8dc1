"""What the Walsh encoder is likely to achieve, from its measured encodings in forecast.json.

benchmarks/calibrate.py makes that file: random full blocks, `paged`, effort 1, two cores.
"""

import functools
import json
import math
from dataclasses import dataclass
from pathlib import Path
from statistics import NormalDist

import numpy as np

from cqrac.common.code.bounds import codebook_bits, paper_states, success_limit
from cqrac.common.physics.observables import block_bits, defined_share

MEASUREMENTS = Path(__file__).with_name("forecast.json")
_NORMAL = NormalDist()


@dataclass(frozen=True)
class Measured:
    """Means over the blocks of one measured encoding."""

    qubits: int
    ties: str
    exact: bool
    states: float
    success: float
    seconds: float

    @property
    def efficiency(self) -> float:
        """Φ⁻¹(p)/√rate. It varies slowly, so it carries over to other sizes and fills."""
        rate = codebook_bits(self.qubits, round(self.states)) / block_bits(self.qubits)
        return _NORMAL.inv_cdf(self.success) / math.sqrt(rate)


@functools.cache
def _measured(ties: str, exact: bool) -> dict[int, list[Measured]]:
    by_qubits: dict[int, list[Measured]] = {}
    for one in (Measured(**row) for row in json.loads(MEASUREMENTS.read_text())["encodings"]):
        if (one.ties, one.exact) == (ties, exact):
            by_qubits.setdefault(one.qubits, []).append(one)
    return by_qubits


def _efficiency(qubits: int, ties: str, votes: float) -> float:
    """By the mean number of votes on an observable. Large n follow the shape of n = 10."""
    if qubits > 10:
        large = _measured("agreed", False)[qubits][0]
        there = _efficiency(10, "agreed", paper_states(qubits) * defined_share(qubits))
        return _efficiency(10, ties, votes) * large.efficiency / there
    encodings = _measured(ties, False)[qubits]
    measured_votes = [one.states * defined_share(qubits) for one in encodings]
    return float(np.interp(votes, measured_votes, [one.efficiency for one in encodings]))


def expected_success(qubits: int, ties: str, states: int, bits: float) -> float:
    """One repetition's success per bit, with `states` states for the `bits` of a block."""
    rate = codebook_bits(qubits, states) / bits
    efficiency = _efficiency(qubits, ties, states * defined_share(qubits))
    return min(_NORMAL.cdf(efficiency * math.sqrt(rate)), success_limit(rate))


def expected_exact_states(qubits: int, ties: str, bits: float) -> float:
    encodings = _measured(ties, True)
    nearest = min(qubits, max(encodings))
    return max(1.0, bits * encodings[nearest][0].states / block_bits(nearest))


def expected_seconds(qubits: int, ties: str, states: float, exact: bool) -> float:
    """To choose this many states in all, on two cores."""
    encodings = _measured(ties, True).get(qubits) if exact else None
    one = (encodings or _measured("agreed", False)[qubits])[-1]
    # An exact search scans a quarter as widely for each state.
    return states * one.seconds / one.states / (4 if exact and not encodings else 1)
