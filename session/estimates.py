"""A measured success, with an error bar taken across trials."""

import dataclasses
from dataclasses import dataclass

import numpy as np
import scipy

from cqrac.common.arrays import Ints
from cqrac.common.errors import InputError
from cqrac.common.tables import html_table, record_row


@dataclass(frozen=True)
class Estimate:
    """Counts that add up: `a + b` is the estimate from both sets of trials.

    A trial reads one page. Its bits are correlated, so the error bar is taken across trials, for
    which the last three fields sum, over trials, right², right·checked and checked².

    >>> estimate = Estimate.of(np.array([3, 4, 4, 2]), np.array([4, 4, 4, 4]))
    >>> estimate.success, estimate.low < 0.5 < estimate.high
    (0.8125, True)
    """

    trials: int = 0
    bits_checked: int = 0
    bits_right: int = 0
    right_squares: int = dataclasses.field(default=0, repr=False)
    cross_products: int = dataclasses.field(default=0, repr=False)
    checked_squares: int = dataclasses.field(default=0, repr=False)

    @classmethod
    def of(cls, right: Ints, checked: Ints) -> "Estimate":
        """From the bits right and the bits checked in each trial."""
        right, checked = np.asarray(right, np.int64), np.asarray(checked, np.int64)
        sums = checked, right, right**2, right * checked, checked**2
        return cls(len(right), *(int(terms.sum()) for terms in sums))

    def __add__(self, other: "Estimate") -> "Estimate":
        pairs = zip(dataclasses.astuple(self), dataclasses.astuple(other), strict=True)
        return Estimate(*map(sum, pairs))

    @property
    def success(self) -> float:
        return self.bits_right / self.bits_checked if self.bits_checked else float("nan")

    @property
    def low(self) -> float:
        """The lower end of the 95 % interval."""
        return self.interval()[0]

    @property
    def high(self) -> float:
        """The upper end of the 95 % interval."""
        return self.interval()[1]

    def interval(self, confidence: float = 0.95) -> tuple[float, float]:
        """A two-sided Clopper–Pearson interval, on the effective number of independent bits."""
        if not 0 < confidence < 1:
            raise InputError(f"confidence is {confidence}. Give a probability, like 0.95.")
        if not self.trials:
            return 0.0, 1.0
        tail = (1 - confidence) / 2
        size = self._effective_size(tail)
        right, wrong = size * self.success, size * (1 - self.success)
        low = scipy.special.betaincinv(right, wrong + 1, tail) if right else 0
        high = scipy.special.betaincinv(right + 1, wrong, 1 - tail) if wrong else 1
        return float(low), float(high)

    def _repr_html_(self) -> str:
        return html_table([record_row(self, "success", "low", "high")])

    def _effective_size(self, tail: float) -> float:
        """As many independent bits as would scatter this much.

        A few errors say little about how errors cluster, so each one seen earns only as much
        credit as one more bit in every trial. With none, a trial counts as one bit.
        """
        trials, checked, right = self.trials, self.bits_checked, self.bits_right
        scatter = (
            self.right_squares * checked**2
            - 2 * self.cross_products * right * checked
            + self.checked_squares * right**2
        )
        if trials < 2 or scatter == 0:
            return trials
        size = right * (checked - right) * checked**2 / scatter * (trials - 1) / trials
        size *= float(scipy.special.ndtri(tail) / scipy.special.stdtrit(trials - 1, tail)) ** 2
        return min(max(size, trials), checked, trials * (1 + min(right, checked - right)))
