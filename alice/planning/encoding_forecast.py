"""Forecasts of the success, the states and the time of an encoding, made before it is run.

They are scaled from measurements of the default (Walsh) encoder, which forecast.json holds.
benchmarks/calibrate.py makes that file, by encoding full blocks of random data with the `paged`
ordering, at effort 1, on two cores.

The success p of a lossy encoding is modelled as p = Φ(efficiency·√rate). Φ is the normal
distribution function. The *rate* is the information that a selection can hold, log₂ of the number
of possible selections, per data bit. The *efficiency* is taken from the measurements.

Throughout, `ties` is the name of the tie rule. `fixed_share` is the fraction of all observables
that one state fixes, so N_s times that is the mean number of votes on an observable.
"""

import functools
import json
import math
from dataclasses import dataclass
from pathlib import Path
from statistics import NormalDist

import numpy as np

from cqrac.common.code.bounds import codebook_bits, paper_states, success_limit
from cqrac.common.physics.observables import block_bits, fixed_share

MEASUREMENTS = Path(__file__).with_name("forecast.json")
_NORMAL = NormalDist()


@dataclass(frozen=True)
class Measured:
    """One measured encoding, a row of forecast.json.

    Attributes:
        exact: Whether the encoder was asked for an exact encoding, rather than for a given N_s.
        states: The mean number of states in a block.
        success: The encoded success of one repetition.
        seconds: The mean time taken to encode a block.
    """

    qubits: int
    ties: str
    exact: bool
    states: float
    success: float
    seconds: float

    @property
    def efficiency(self) -> float:
        """The efficiency of this encoding, Φ⁻¹(success)/√rate.

        It varies slowly, so it also serves for other numbers of states and for partly filled
        blocks.
        """
        rate = codebook_bits(self.qubits, round(self.states)) / block_bits(self.qubits)
        return _NORMAL.inv_cdf(self.success) / math.sqrt(rate)


@functools.cache
def _measured(ties: str, exact: bool) -> dict[int, list[Measured]]:
    """The measured encodings of one kind, by n, in order of increasing number of states."""
    by_qubits: dict[int, list[Measured]] = {}
    for one in (Measured(**row) for row in json.loads(MEASUREMENTS.read_text())["encodings"]):
        if (one.ties, one.exact) == (ties, exact):
            by_qubits.setdefault(one.qubits, []).append(one)
    return by_qubits


def _efficiency(qubits: int, ties: str, votes: float) -> float:
    """The efficiency to expect when an observable gets this mean number of votes.

    Up to n = 10 it is interpolated between measurements. Each larger n has just one measurement, at
    the paper's N_s with agreed ties, so the curve of n = 10 is scaled to match that.
    """
    if qubits > 10:
        large = _measured("agreed", exact=False)[qubits][0]
        at_ten_qubits = _efficiency(10, "agreed", paper_states(qubits) * fixed_share(qubits))
        return _efficiency(10, ties, votes) * large.efficiency / at_ten_qubits
    encodings = _measured(ties, exact=False)[qubits]
    measured_votes = [one.states * fixed_share(qubits) for one in encodings]
    return float(np.interp(votes, measured_votes, [one.efficiency for one in encodings]))


def expected_success(qubits: int, ties: str, states: int, bits: float) -> float:
    """Forecast one repetition's encoded success, with `states` states for a block of `bits`.

    It is the model's success, or the codebook limit if that is lower.
    """
    rate = codebook_bits(qubits, states) / bits
    efficiency = _efficiency(qubits, ties, states * fixed_share(qubits))
    return min(_NORMAL.cdf(efficiency * math.sqrt(rate)), success_limit(rate))


def expected_exact_states(qubits: int, ties: str, bits: float) -> float:
    """Forecast how many states an exact encoding takes for a block that holds `bits` bits.

    It assumes the states per bit that were measured at this n, or else at the largest measured n.
    """
    encodings = _measured(ties, exact=True)
    nearest = min(qubits, max(encodings))
    return max(1.0, bits * encodings[nearest][0].states / block_bits(nearest))


def expected_seconds(qubits: int, ties: str, states: float, exact: bool) -> float:
    """Forecast the time that it takes to choose `states` states in all, on two cores.

    `exact` says whether they are for an exact encoding or a lossy one.
    """
    encodings = _measured(ties, exact=True).get(qubits) if exact else None
    timed = (encodings or _measured("agreed", exact=False)[qubits])[-1]
    # Where only a lossy encoding was timed: an exact one scores a quarter as many candidates for
    # each state that it chooses.
    return states * timed.seconds / timed.states / (4 if exact and not encodings else 1)
