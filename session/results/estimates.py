"""`Estimate`: a success per bit that was measured in trials, with its confidence interval.

In trial i, Bob reads c_i bits from the same copies, and r_i of them are right. Then

    success  p = Σ r_i / Σ c_i,
    variance v = Σ (r_i − p·c_i)² / Σ c_i²,
    trials   N = (Σ c_i)² / Σ c_i²,

where N is Kish's effective sample size (Kish, "Survey Sampling"). The bits of one trial can fail
together, so they cannot be taken as independent. With a chance α of being too high, the lower bound
on the success is

    low = w · B(α; h, N − h + 1),  with w = p + v/p and h = N·p/w,

where B(α; a, b) is the α quantile of the beta distribution. The upper bound is 1 minus the same
bound on the share of wrong bits.

This is the Clopper–Pearson bound for h hits in N trials, each of which scores either w or 0. Those
are the most lopsided trials with the mean p and the variance v, and for them it is also Gaffke's
bound on the mean of a quantity that cannot be negative. Using them in place of the real trials, so
that only sums need be kept, is our own simplification.
"""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from cqrac.common import caps
from cqrac.common.errors import InputError
from cqrac.common.numerics.arrays import Ints
from cqrac.common.web.tables import fields_as_row, html_table


@dataclass(frozen=True, repr=False)
class Estimate:
    """A measured success per bit, kept as counts from which its confidence interval follows.

    The counts add up: `a + b` is the estimate from the trials of both. Add only trials that
    differ: those of one protocol session, or of one codebook under different seeds. Two protocol
    sessions with one seed run the same trials.

    A trial reads one page, whose bits are correlated. So the error bar is taken across trials, not
    across bits, which needs three more sums over the trials.

    Attributes:
        trials: How many trials were run.
        bits_checked: The bits that they read.
        bits_right: How many of those matched the data.
        right_squares: The sum of (bits right)².
        cross_products: The sum of (bits right)·(bits checked).
        checked_squares: The sum of (bits checked)².

    Examples:
        >>> estimate = cqrac.Estimate.of([3, 4, 4, 2], [4, 4, 4, 4])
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
        """Make an estimate from the counts of single trials.

        Args:
            right: The number of bits that were right, in each trial.
            checked: The number of bits that were checked, in each trial.

        Returns:
            The estimate from those trials.
        """
        right = np.asarray(right, np.int64)
        checked = np.asarray(checked, np.int64)
        return cls(
            trials=len(right),
            bits_checked=int(checked.sum()),
            bits_right=int(right.sum()),
            right_squares=int((right**2).sum()),
            cross_products=int((right * checked).sum()),
            checked_squares=int((checked**2).sum()),
        )

    def __repr__(self) -> str:
        counts = (
            f"trials={self.trials}, bits_checked={self.bits_checked}, bits_right={self.bits_right}"
        )
        if not (self.bits_checked and self.checked_squares):
            return f"Estimate({counts})"
        low, high = self.interval()
        return f"Estimate(success={self.success:.7g}, low={low:.7g}, high={high:.7g}, {counts})"

    def __add__(self, other: "Estimate") -> "Estimate":
        pairs = zip(dataclasses.astuple(self), dataclasses.astuple(other), strict=True)
        return Estimate(*map(sum, pairs))

    @property
    def success(self) -> float:
        """The share of the checked bits that were right, or NaN if none were checked."""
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
        """The two-sided confidence interval (low, high) for the success per bit.

        It holds however a page's errors cluster. It is Gaffke's interval for a bounded mean, which
        allows for one more trial that wholly failed, or wholly succeeded. Since only sums are kept,
        it is worked out for the most lopsided trials that have those sums. For trials of single
        bits it is the Clopper–Pearson interval. With no bits checked it is (0, 1).

        Args:
            confidence: The least probability with which the interval holds the true success.

        Returns:
            Its lower and its upper end.

        Raises:
            InputError: If `confidence` is not between 0 and 1.
        """
        if not (caps.is_number(confidence) and 0 < confidence < 1):
            raise InputError(f"confidence is {confidence!r}. Give a probability, like 0.95.")
        if not self.bits_checked:
            return 0.0, 1.0
        checked = self.bits_checked
        right = self.bits_right
        tail = (1 - confidence) / 2
        # Kish's effective number of trials, which is below the true number if they differ in size.
        trials = checked**2 / self.checked_squares
        # checked² · Σ(right − success·checked)² over the trials, in whole numbers.
        scatter = (
            self.right_squares * checked**2
            - 2 * self.cross_products * right * checked
            + self.checked_squares * right**2
        )
        variance = max(scatter, 0) / (checked**2 * self.checked_squares)
        low = _lower_bound_on_mean(right / checked, variance, trials, tail)
        high = 1 - _lower_bound_on_mean((checked - right) / checked, variance, trials, tail)
        return low, high

    def _repr_html_(self) -> str:
        """The table as which a notebook shows this estimate."""
        return html_table([fields_as_row(self, "success", "low", "high")])


def of_single_bits(right: int, bits: int) -> Estimate:
    """The estimate from `bits` trials of one bit each, of which `right` came out right.

    Each trial's counts are 0 or 1, so the sums of their squares equal the sums of the counts.
    """
    return Estimate(
        trials=bits,
        bits_checked=bits,
        bits_right=right,
        right_squares=right,
        cross_products=right,
        checked_squares=bits,
    )


def check_one_sided_confidence(confidence: float) -> None:
    """Refuse a confidence level unless it is a number above ½ and below 1."""
    if not (caps.is_number(confidence) and 0.5 < confidence < 1):
        raise InputError(f"confidence is {confidence!r}. Give a probability above 0.5 and below 1.")


def _lower_bound_on_mean(mean: float, variance: float, trials: float, tail: float) -> float:
    """A lower confidence bound on the mean of a quantity that cannot be negative.

    Of all trials with this `mean` and `variance`, those that give the lowest bound are each either
    0 or one other value, as in Bennett's inequality. That value must be mean + variance/mean. The
    number of trials that take it is binomial, so Clopper and Pearson's bound applies.

    Args:
        trials: Their effective number, which need not be whole.
        tail: The probability with which the bound may be too high.
    """
    if mean == 0:
        return 0.0
    value = mean + variance / mean
    hits = trials * mean / value
    return value * float(scipy.special.betaincinv(hits, trials - hits + 1, tail))


def across_seeds(estimates: Sequence[Estimate]) -> tuple[float, float, float]:
    """The mean success over seeds, with its 95 % interval, as (mean, low, high).

    Each seed has its own data and codebook, so seeds scatter by more than their trials do. The
    interval is Student's t interval on the seeds' successes, widened if need be to contain the
    interval of all the trials pooled. With one seed it is just that pooled interval.
    """
    pooled = sum(estimates, Estimate())
    low, high = pooled.interval()
    if len(estimates) == 1:
        return pooled.success, low, high
    successes = np.array([estimate.success for estimate in estimates])
    mean = successes.mean()
    standard_error = successes.std(ddof=1) / np.sqrt(len(successes))
    reach = scipy.special.stdtrit(len(successes) - 1, 0.975) * standard_error
    return float(mean), max(min(low, mean - reach), 0), min(max(high, mean + reach), 1)
