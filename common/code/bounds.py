"""The success that information theory allows, a classical code achieves, and the paper predicts.

Each is a success per bit on uniformly random data. There are two limits, both from the inequality
m·(1 − H(p)) ≤ C, where H is the binary entropy, p the success, and C the most bits that the message
can hold. *Nayak's bound* takes C = k, and holds for any quantum random access code. The *codebook
limit* takes C = log₂ of the number of different ways to choose the states.

Here m is the number of data bits, and k the number of qubits sent. The inequality is from A. Nayak,
"Optimal lower bounds for quantum automata and random access codes" (1999). The codebook limit is
our own use of it, since Bob cannot learn more than which states Alice chose. The classical code is
that of the paper's section 8.1, and the paper's predictions are those of its section 6.4.
"""

import bisect
import math
from collections.abc import Iterable
from dataclasses import dataclass

from cqrac.common.code.amplification import amplify
from cqrac.common.physics.states import state_count

PAPER_SUCCESS = 0.5983  # The success that the paper claims for one repetition.
PAPER_MODEL_LEAST_QUBITS = 10  # The paper makes its model "for even and large n ≳ 10".
PAPER_STATES_FACTOR = 1.385  # The factor in the paper's formula for N_s.

LIMIT_NAMES = {"nayak": "Nayak's bound", "codebook": "the codebook limit"}


def paper_states(qubits: int) -> int:
    """The paper's number of states in a selection, N_s = 1.385·1.5ⁿ, rounded."""
    return round(PAPER_STATES_FACTOR * 1.5**qubits)


def paper_steps(qubits: int) -> int:
    """The paper's number of steps, T = n·log₂1.5 + 9, rounded up."""
    return math.ceil(qubits * math.log2(1.5) + 9)


def information(edge: float) -> float:
    """The information, in bits, in an estimate of one bit that is right with probability ½ + edge.

    That is 1 − H(½ + edge), written in a form that stays accurate for a tiny edge.
    """
    if edge >= 0.5:
        return 1.0
    return (2 * edge * math.atanh(2 * edge) + math.log1p(-4 * edge**2) / 2) / math.log(2)


def success_limit(rate: float) -> float:
    """The highest success that is possible if the message holds `rate` bits for each data bit.

    It is the largest p with 1 − H(p) ≤ rate. At a rate of k/m, this is Nayak's bound.

    >>> round(success_limit(0.402), 3)
    0.855
    """
    # Bisect over every float from ½ to 1. They are 2⁻⁵³ apart.
    spacing = 2.0**-53
    places = range(2**52 + 1)
    allowed_count = bisect.bisect(places, rate, key=lambda place: information(place * spacing))
    return 0.5 + (allowed_count - 1) * spacing


def codebook_bits(qubits: int, states: int) -> float:
    """The most bits that a selection of N_s = `states` states can hold.

    That is log₂ of the number of different selections. There are 2·6ⁿ states, which may repeat and
    whose order does not matter, so the number is C(2·6ⁿ + N_s − 1, N_s).
    """
    # At n = 2 only 24 states are distinct, since three choices of the parameters give each one.
    kinds = 24 if qubits == 2 else state_count(qubits)
    # This is the log of kinds·(kinds + 1)·…·(kinds + N_s − 1). If `kinds` is huge, the difference
    # of two log-gammas is lost in rounding, so every factor is replaced by the middle one.
    log_product = (
        states * math.log(kinds + (states - 1) / 2)
        if kinds > 1000 * states
        else math.lgamma(kinds + states) - math.lgamma(kinds)
    )
    return (log_product - math.lgamma(states + 1)) / math.log(2)


def majority_success(group: int) -> float:
    """The success of the classical code that sends only the most common of g = `group` bits.

    It is ½ + C(g − 1, ⌊(g − 1)/2⌋)/2^g. For a large g, Stirling's formula gives ½ + 1/√(2πg).
    """
    if group > 1000:
        return 0.5 + 1 / math.sqrt(2 * math.pi * group)
    return 0.5 + math.comb(group - 1, (group - 1) // 2) / int(2**group)


def classical_success(data_bits: int, sent_bits: int) -> float:
    """The success of the classical code that stores m = `data_bits` in k = `sent_bits` bits.

    That code splits the data into k groups, as equal as can be, and sends the majority of each.
    """
    if sent_bits >= data_bits:
        return 1.0
    size, larger_groups = divmod(data_bits, sent_bits)  # The larger groups have size + 1 bits.
    in_larger = larger_groups * (size + 1) / data_bits  # The share of the bits that they hold.
    return in_larger * majority_success(size + 1) + (1 - in_larger) * majority_success(size)


@dataclass(frozen=True)
class Bounds:
    """The successes to compare a code with, at its k and m.

    Attributes:
        nayak: Nayak's bound, which no quantum random access code can exceed.
        codebook: The codebook limit, which no encoder can exceed with selections of these sizes.
        classical_rac: The success of the classical random access code that sends k bits.
        paper_model: The success that the paper predicts, or None unless the code uses its N_s.
            The model is meant for n ≥ 10, so below that, reports for people leave it out.
        paper_model_exceeds: Which limits that prediction exceeds, as keys of `LIMIT_NAMES`.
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
    """Work out the `Bounds` of a code that stores m = `data_bits` in k = `qubits_sent` qubits.

    `sizes` pairs each N_s in use with the number of selections that have that many states.
    """
    sizes = list(sizes)
    capacity = sum(codebook_bits(qubits, states) * count for states, count in sizes)
    limits = {
        "nayak": success_limit(qubits_sent / data_bits),
        "codebook": success_limit(capacity / data_bits),
    }
    as_in_paper = all(states == paper_states(qubits) for states, _ in sizes)
    model = amplify(PAPER_SUCCESS, repetitions) if as_in_paper else None
    exceeded = [name for name, limit in limits.items() if model is not None and model > limit]
    return Bounds(
        nayak=limits["nayak"],
        codebook=limits["codebook"],
        classical_rac=classical_success(data_bits, qubits_sent),
        paper_model=model,
        paper_model_exceeds=tuple(exceeded),
    )
