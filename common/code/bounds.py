"""The success that information theory allows, a classical code achieves, and the paper predicts.

Each is a success per bit on uniformly random data. There are two limits, both from the inequality
m·(1 − H(p)) ≤ C, where H is the binary entropy, p the success, and C the most bits that the message
can hold. *Nayak's bound* takes C = k, and holds for any quantum random access code. The *codebook
limit* takes C = log₂ of the number of different ways to choose the states.

Here m is the number of data bits, and k the number of qubits sent. The inequality is from A. Nayak,
"Optimal lower bounds for quantum automata and random access codes" (1999). The codebook limit is
our own use of it, since Bob cannot learn more than which states Alice chose. The paper's
predictions are those of its section 6.4.

The classical code is *the best mix of majority groups*. It cuts the data into k groups and sends
the majority of each, as in the paper's section 8.1, and the sizes of the groups are the best that
there are. It is a simple rival and no limit, since other classical codes do better.
"""

import bisect
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from cqrac.common.code.amplification import amplify
from cqrac.common.physics.states import state_count

PAPER_SUCCESS = 0.5983  # The success that the paper claims for one repetition.
PAPER_MODEL_LEAST_QUBITS = 10  # The paper makes its model "for even and large n ≳ 10".
PAPER_STATES_FACTOR = 1.385  # The factor in the paper's formula for N_s.

LIMIT_NAMES = {"nayak": "Nayak's bound", "codebook": "the codebook limit"}
MAJORITY_MIX = "the best mix of majority groups"  # What reports call the classical code.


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

    With j = ⌊g/2⌋, it is ½ + C(2j, j)/2^(2j + 1). For a large g, Stirling's formula gives
    ½ + 1/√(π·(4j + 1)).
    """
    half = group // 2
    if half > 500:
        return 0.5 + 1 / math.sqrt(math.pi * (4 * half + 1))
    return 0.5 + math.comb(2 * half, half) / int(2 ** (2 * half + 1))


def best_majority_groups(data_bits: int, sent_bits: int) -> dict[int, int]:
    """The best way to cut m = `data_bits` into k = `sent_bits` groups, as their number by size.

    The majority of 2j bits beats guessing by just as many right bits as that of 2j − 1 does, so a
    group gains only from two more bits at a time. Each such pair gains less than the one before.
    So the best sizes are odd, and as equal as odd numbers can be. If m − k is odd, one bit is left
    over, and it gains nothing wherever it goes. k must be at most m.

    >>> best_majority_groups(data_bits=4, sent_bits=2)
    {1: 1, 3: 1}
    """
    pairs, left_over = divmod(data_bits - sent_bits, 2)
    pairs_in_each, larger_groups = divmod(pairs, sent_bits)
    size = 1 + 2 * pairs_in_each
    counts = {
        size: sent_bits - larger_groups - left_over,
        size + 1: left_over,
        size + 2: larger_groups,
    }
    return {size: count for size, count in counts.items() if count}


def classical_success(data_bits: int, sent_bits: int) -> float:
    """The success of the best mix of majority groups, for m = `data_bits` and k = `sent_bits`."""
    if sent_bits >= data_bits:
        return 1.0
    groups = best_majority_groups(data_bits, sent_bits)
    shares_of_bits = {size: size * count / data_bits for size, count in groups.items()}
    # Summing the leads over ½ keeps the digits of a lead that is tiny.
    lead = sum(share * (majority_success(size) - 0.5) for size, share in shares_of_bits.items())
    return 0.5 + lead


def classical_success_at(ratio: float) -> float:
    """The success of the best mix of majority groups on very long data, at k/m = `ratio`."""
    data_bits = 10**12
    return classical_success(data_bits, sent_bits=max(round(ratio * data_bits), 1))


@dataclass(frozen=True)
class Bounds:
    """The successes to compare a code with, at its k and m.

    Attributes:
        nayak: Nayak's bound, which no quantum random access code can exceed.
        codebook: The codebook limit, which no encoder can exceed with selections of these sizes. It
            holds only for the paper's states, and is None for kets and for other schemes.
        classical_rac: The success of the best mix of majority groups, a classical code that sends k
            bits. Better classical codes exist.
        paper_model: The success that the paper predicts, or None unless the code uses its N_s.
            The model is meant for n ≥ 10, so below that, reports for people leave it out.
        paper_model_exceeds: Which limits that prediction exceeds, as keys of `LIMIT_NAMES`.
    """

    nayak: float
    codebook: float | None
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


def bounds_for_any_states(data_bits: int, qubits_sent: int) -> Bounds:
    """The `Bounds` of a code whose states may be any kets, so that only Nayak's bound applies."""
    return Bounds(
        nayak=success_limit(qubits_sent / data_bits),
        codebook=None,
        classical_rac=classical_success(data_bits, qubits_sent),
        paper_model=None,
        paper_model_exceeds=(),
    )


def lowest_limit(bounds: Mapping[str, Any]) -> str:
    """The key in `LIMIT_NAMES` of the lowest limit. A limit that is None does not apply."""
    return min((key for key in LIMIT_NAMES if bounds[key] is not None), key=lambda key: bounds[key])
