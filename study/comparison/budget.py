"""A budget of qubits for each data bit, k/m, and the copies that it pays for.

If each of the data's blocks is sent as c copies of n qubits, then k = n·c·blocks. For the paper's
code c = N_s·T, and for another scheme c is the number of repetitions, r.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from cqrac.common import caps
from cqrac.common.code.layout import Layout
from cqrac.common.code.orderings import Ordering
from cqrac.common.errors import InputError, shorten
from cqrac.common.numerics.arrays import divide_up
from cqrac.study.sweeps.sweep_spec import values_of

Candidate = dict[str, Any]  # Settings that fit within a budget, by name.
_RANDOM_BITS = 50_000  # The default data has this many, rounded up to whole blocks.
_LEAST_AND_MOST = (1e-9, 1e9)
_ROUNDING = 1e-12  # So that a budget of 1/3 pays for one qubit in three bits.


@dataclass(frozen=True)
class QubitBudget:
    """The most qubits that may be sent for each bit of some data.

    Attributes:
        ratio: The most k/m.
        data_bits: m, or None for random data, whose size is chosen to fill each code's blocks.
    """

    ratio: float
    data_bits: int | None

    def layout(self, ordering: Ordering) -> Layout:
        """How the data is cut into the blocks of a code."""
        whole_blocks = divide_up(_RANDOM_BITS, ordering.block_bits) * ordering.block_bits
        return Layout(ordering, self.data_bits or whole_blocks, seed=0)

    def copies_per_block(self, ordering: Ordering) -> int:
        """The most copies that can be sent for each block of a code."""
        qubits_per_block = self.ratio * self.layout(ordering).bits_per_block
        return math.floor(qubits_per_block / ordering.qubits * (1 + _ROUNDING))

    def least_bits_per_qubit(self, repetitions: int) -> int | None:
        """The fewest bits that each qubit must store, if all are to be sent `repetitions` times.

        It is None if the budget does not pay for sending even one qubit so many times.
        """
        qubits_per_bit = self.ratio * (1 + _ROUNDING) / repetitions
        if self.data_bits is None:
            return math.ceil(1 / qubits_per_bit)
        qubits = math.floor(qubits_per_bit * self.data_bits)
        return divide_up(self.data_bits, qubits) if qubits else None


def checked_ratios(given: Any) -> list[float]:
    """A user's budgets, as distinct numbers in rising order. One may be a text, such as "1/3"."""
    ratios = sorted({_checked_ratio(one) for one in values_of("ratio", given)})
    if not ratios:
        raise InputError("there is no budget to compare at. Give at least one k/m, like 0.5.")
    return ratios


def _checked_ratio(given: Any) -> float:
    """One budget as a number."""
    ratio = given
    if isinstance(given, str | Fraction):
        numerator, slash, denominator = str(given).partition("/")
        try:
            ratio = float(numerator) / float(denominator if slash else 1)
        except (ValueError, ZeroDivisionError):
            ratio = None
    least, most = _LEAST_AND_MOST
    if not (caps.is_number(ratio) and least <= ratio <= most):
        raise InputError(
            f"the budget k/m is {shorten(repr(given))}. Give the qubits for each data bit, from "
            f"{least:g} to {most:g}, like 0.5 or 1/3."
        )
    return float(ratio)
