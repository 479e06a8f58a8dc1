"""The rule for when a sweep has run enough trials at one combination of settings, or *point*."""

from dataclasses import dataclass
from typing import Any

from cqrac.common import caps
from cqrac.common.errors import InputError
from cqrac.session.results.estimates import Estimate

_TRIALS_BETWEEN_CHECKS = 25
_TRIALS_PER_ROW = 5000


@dataclass(frozen=True)
class StoppingRule:
    """How many trials a point gets, and how often their counts are saved.

    Attributes:
        trials: The most trials to run at a point.
        width: If given, a point stops sooner, once the 95 % interval on its success is no wider
            than this.
        trials_per_row: The most trials in one row of the file, and so the most that the point loses
            if the sweep is killed. Smaller rows cost more, since each encodes the data again.
    """

    trials: int
    width: float | None = None
    trials_per_row: int = _TRIALS_PER_ROW

    def is_met_by(self, estimate: Estimate) -> bool:
        """Whether a point has had all its trials, or has a 95 % interval that is narrow enough."""
        narrow = self.width is not None and estimate.high - estimate.low <= self.width
        return narrow or estimate.trials >= self.trials

    def trials_until_next_check(self, trials_so_far: int) -> int:
        """How many more trials to run before asking again whether the rule is met.

        The schedule is fixed, so a point stops at the same check whether or not it was resumed.
        Checks come every 25 trials at first, and later each time the total has grown by about a
        tenth. With no width to check, a whole row is run at once.
        """
        trials_left = self.trials - trials_so_far
        if self.width is None:
            return min(self.trials_per_row, trials_left)
        check = 0
        while check <= trials_so_far:
            check += _TRIALS_BETWEEN_CHECKS * (1 + check // (10 * _TRIALS_BETWEEN_CHECKS))
        return min(check - trials_so_far, trials_left)


def stopping_rule(trials: Any, width: Any, source: str) -> StoppingRule:
    """Check the `trials` and `width` of the specification `source`. Either may be None."""
    if width is not None and not (caps.is_number(width) and 0 < width < 1):
        raise InputError(f"{source}: width is {width!r}. Give a number between 0 and 1, like 0.02.")
    if trials is None:
        trials = 100_000 if width else 200
    return StoppingRule(caps.check_whole("trials", trials, 1, caps.TRIALS), width)
