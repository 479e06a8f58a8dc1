"""Forecasts of the success, the states and the time of an encoding, made before it is run.

Alice needs them to choose the number of repetitions, and to refuse a job that is too large. If a
block of m bits gets N_s states, too few to get every bit right, the success per bit is forecast as

    p = Φ(efficiency·√rate),    rate = log₂ C(2·6ⁿ + N_s − 1, N_s)/m.

Φ is the normal distribution function. The binomial coefficient C counts the ways to choose N_s of
the 2·6ⁿ states, with repeats, so the *rate* is the information that the choice can hold per data
bit. (At n = 2 only 24 of the states are distinct, and are counted.) The forecast is capped at the
*codebook limit*, the largest p with 1 − H(p) ≤ rate, where H is the binary entropy. See
`common.code.bounds` for both.

This formula is our own fit, and is not the paper's model. At a small rate, the limit on p − ½ grows
as √rate, and so does the formula. The *efficiency* is interpolated between measurements of the
default (Walsh) encoder, which forecast.json holds. The states of an exact encoding, and the time,
are scaled from the same measurements. benchmarks/calibrate.py makes that file, by encoding full
blocks of random data with the `paged` ordering, at effort 1, on two cores.

Throughout, `ties` names the rule for a parity with no majority: "agreed" (+1) or "coin". A state
*votes* on each observable whose parity it fixes. `fixed_share` is the fraction of all observables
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
    rows = json.loads(MEASUREMENTS.read_text(encoding="utf-8"))["encodings"]
    for row in rows:
        encoding = Measured(**row)
        if encoding.ties == ties and encoding.exact == exact:
            by_qubits.setdefault(encoding.qubits, []).append(encoding)
    return by_qubits


def _efficiency(qubits: int, ties: str, votes: float) -> float:
    """The efficiency to expect when an observable gets this mean number of votes.

    Up to n = 10 it is interpolated between measurements. Each larger n has just one measurement, at
    the paper's N_s with agreed ties, so the curve of n = 10 is scaled to match that.
    """
    if qubits > 10:
        measurement = _measured("agreed", exact=False)[qubits][0]
        votes_in_measurement = paper_states(qubits) * fixed_share(qubits)
        at_ten_qubits = _efficiency(10, "agreed", votes_in_measurement)
        return _efficiency(10, ties, votes) * measurement.efficiency / at_ten_qubits
    encodings = _measured(ties, exact=False)[qubits]
    measured_votes = [encoding.states * fixed_share(qubits) for encoding in encodings]
    efficiencies = [encoding.efficiency for encoding in encodings]
    return float(np.interp(votes, measured_votes, efficiencies))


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
    exact_encodings = _measured(ties, exact=True).get(qubits) if exact else None
    if exact_encodings:
        timed = exact_encodings[-1]
        return states * timed.seconds / timed.states
    timed = _measured("agreed", exact=False)[qubits][-1]
    lossy_seconds = states * timed.seconds / timed.states
    # An exact encoding scores a quarter as many candidates for each state that it chooses.
    return lossy_seconds / 4 if exact else lossy_seconds
