"""What the Walsh encoder is likely to achieve, from its measured runs in forecast.json.

benchmarks/calibrate.py makes that file: random full blocks, `paged`, effort 1, two cores.
"""

import functools
import json
import math
from dataclasses import dataclass
from pathlib import Path
from statistics import NormalDist

import numpy as np

from cqrac.common.limits import codebook_bits, paper_states, success_limit
from cqrac.common.observables import block_bits, defined_share

MEASUREMENTS = Path(__file__).with_name("forecast.json")
_NORMAL = NormalDist()


@dataclass(frozen=True)
class Run:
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
def _runs(ties: str, exact: bool) -> dict[int, list[Run]]:
    by_qubits: dict[int, list[Run]] = {}
    for run in (Run(**row) for row in json.loads(MEASUREMENTS.read_text())["runs"]):
        if (run.ties, run.exact) == (ties, exact):
            by_qubits.setdefault(run.qubits, []).append(run)
    return by_qubits


def _efficiency(qubits: int, ties: str, votes: float) -> float:
    """By the mean number of votes on an observable. Large n follow the shape of n = 10."""
    if qubits > 10:
        large = _runs("agreed", False)[qubits][0]
        there = _efficiency(10, "agreed", paper_states(qubits) * defined_share(qubits))
        return _efficiency(10, ties, votes) * large.efficiency / there
    runs = _runs(ties, False)[qubits]
    measured_votes = [run.states * defined_share(qubits) for run in runs]
    return float(np.interp(votes, measured_votes, [run.efficiency for run in runs]))


def expected_success(qubits: int, ties: str, states: int, bits: float) -> float:
    """One repetition's success per bit, with `states` states for the `bits` of a block."""
    rate = codebook_bits(qubits, states) / bits
    efficiency = _efficiency(qubits, ties, states * defined_share(qubits))
    return min(_NORMAL.cdf(efficiency * math.sqrt(rate)), success_limit(rate))


def expected_exact_states(qubits: int, ties: str, bits: float) -> float:
    runs = _runs(ties, True)
    nearest = min(qubits, max(runs))
    return max(1.0, bits * runs[nearest][0].states / block_bits(nearest))


def expected_seconds(qubits: int, ties: str, states: float, exact: bool) -> float:
    """To choose this many states in all, on two cores."""
    runs = _runs(ties, True).get(qubits) if exact else None
    run = (runs or _runs("agreed", False)[qubits])[-1]
    # An exact search scans a quarter as widely for each state.
    return states * run.seconds / run.states / (4 if exact and not runs else 1)
