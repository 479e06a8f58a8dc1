"""What information theory allows, what a classical code achieves, and what the paper predicts.

Each is a success per bit on uniform data.
"""

import bisect
import math
from collections.abc import Iterable
from dataclasses import dataclass

from cqrac.common.code.amplification import amplify
from cqrac.common.physics.states import state_count

PAPER_SUCCESS = 0.5983
PAPER_STATES_FACTOR = 1.385

LIMIT_NAMES = {"nayak": "Nayak's bound", "codebook": "the codebook limit"}


def paper_states(qubits: int) -> int:
    """N_s = 1.385·1.5ⁿ, rounded."""
    return round(PAPER_STATES_FACTOR * 1.5**qubits)


def paper_steps(qubits: int) -> int:
    """T = n·log₂1.5 + 9, rounded up."""
    return math.ceil(qubits * math.log2(1.5) + 9)


def information(edge: float) -> float:
    """1 − H(½ + edge) in bits, in a form that stays accurate for a tiny edge."""
    if edge >= 0.5:
        return 1.0
    return (2 * edge * math.atanh(2 * edge) + math.log1p(-4 * edge**2) / 2) / math.log(2)


def success_limit(rate: float) -> float:
    """The largest p with 1 − H(p) ≤ rate. At rate k/m this is Nayak's bound.

    >>> round(success_limit(0.402), 3)
    0.855
    """
    # Bisect over every float from ½ to 1. They are 2⁻⁵³ apart.
    spacing = 2.0**-53
    allowed = bisect.bisect(range(2**52 + 1), rate, key=lambda place: information(place * spacing))
    return 0.5 + (allowed - 1) * spacing


def codebook_bits(qubits: int, states: int) -> float:
    """log₂ of the number of selections of N_s states, C(2·6ⁿ + N_s − 1, N_s)."""
    kinds = 24 if qubits == 2 else state_count(qubits)  # At n = 2, three settings give one state.
    # Two log-gammas of nearly equal, huge arguments would cancel to noise.
    rising = (
        states * math.log(kinds + (states - 1) / 2)
        if kinds > 1000 * states
        else math.lgamma(kinds + states) - math.lgamma(kinds)
    )
    return (rising - math.lgamma(states + 1)) / math.log(2)


def majority_success(group: int) -> float:
    """The classical group → 1 code, which sends the most common bit."""
    if group > 1000:
        return 0.5 + 1 / math.sqrt(2 * math.pi * group)
    return 0.5 + math.comb(group - 1, (group - 1) // 2) / int(2**group)


def classical_success(data_bits: int, sent_bits: int) -> float:
    """The classical m → k code: k groups as equal as can be, each sent as its majority."""
    if sent_bits >= data_bits:
        return 1.0
    size, larger = divmod(data_bits, sent_bits)
    in_larger = larger * (size + 1) / data_bits
    return in_larger * majority_success(size + 1) + (1 - in_larger) * majority_success(size)


@dataclass(frozen=True)
class Bounds:
    """The limits at one k and m, the classical code at the same k, and the paper's prediction.

    `paper_model` is None unless the code uses the paper's N_s. `paper_model_exceeds` names the
    limits that it exceeds.
    """

    nayak: float
    codebook: float
    classical_rac: float
    paper_model: float | None
    paper_model_exceeds: tuple[str, ...]


def find_bounds(
    qubits: int,
    data_bits: int,
    qubits_sent: int,
    sizes: Iterable[tuple[int, int]],
    repetitions: int,
) -> Bounds:
    """`sizes` pairs each N_s in use with the number of selections that have it."""
    sizes = list(sizes)
    capacity = sum(codebook_bits(qubits, states) * count for states, count in sizes)
    limits = {
        "nayak": success_limit(qubits_sent / data_bits),
        "codebook": success_limit(capacity / data_bits),
    }
    as_in_paper = all(states == paper_states(qubits) for states, _ in sizes)
    model = amplify(PAPER_SUCCESS, repetitions) if as_in_paper else None
    return Bounds(
        limits["nayak"],
        limits["codebook"],
        classical_success(data_bits, qubits_sent),
        model,
        tuple(name for name, limit in limits.items() if model is not None and model > limit),
    )
