"""What the search maximises, as tables by situation (see `tally`)."""

import functools
import math
from dataclasses import dataclass

import numpy as np
import scipy

from cqrac.common.arrays import Floats, Ints
from cqrac.common.code.ties import TieRule


@dataclass(frozen=True)
class Scores:
    """Score tables for one tie rule and one reach."""

    ties: TieRule
    reach: int

    @functools.cached_property
    def faults(self) -> Ints:
        """2 where the bit reads wrong, 1 where it is a guess, else 0."""
        return _flat(1 - self._agreement(self._reading(self._votes))).astype(np.int64)

    def expected(self, votes_to_come: float) -> Floats:
        """The expected agreement of each couple with its bit, once more votes arrive at random.

        With this exact look-ahead, a greedy search collects nearly all that information theory
        allows, because each state's choice is judged by its true effect on the final score.
        """
        spread = int(6 + 6 * math.sqrt(votes_to_come))
        shifts = np.arange(-spread, spread + 1)
        chances = _skellam(votes_to_come, shifts)
        return _flat(self._agreement(self._reading(self._votes[:, None] + shifts) @ chances))

    def cautious(self, votes_to_come: float) -> Floats:
        """For exact encodings: a concave score, which cares most for the couples most at risk."""
        blur = 0.5 if self.ties.guesses else 0.2  # A variance, even when no votes are to come.
        width = math.sqrt(2 * (votes_to_come + blur))
        leads = self._votes + self.ties.head_start
        reading = np.array([math.erf(lead / width) for lead in leads])
        return _flat(np.log(1.1 + self._agreement(reading)))

    @functools.cached_property
    def insistent(self) -> Floats:
        """`cautious` with no votes to come, less the votes that a wrong couple still lacks."""
        least_for_plus = 1 if self.ties.guesses else 0
        rise = np.maximum(least_for_plus - self._votes, 0)  # The votes lacking to read +1,
        fall = np.maximum(self._votes + 1, 0)  # and to read −1.
        equal = np.minimum(rise[:, None] + rise, fall[:, None] + fall)
        different = np.minimum(rise[:, None] + fall, fall[:, None] + rise)
        return self.cautious(0) - _flat(np.array([equal, different], float))

    @property
    def _votes(self) -> Ints:
        return np.arange(-self.reach, self.reach + 1)

    def _reading(self, votes: Ints) -> Floats:
        return self.ties.parities(votes).astype(float)

    @staticmethod
    def _agreement(reading: Floats) -> Floats:
        product = np.outer(reading, reading)
        return np.array([product, -product])


def _flat(table: Floats) -> Floats:
    """By situation, with 0 for the last one, in which no bit is wanted."""
    return np.append(table.ravel(), 0.0)


def _skellam(mean_count: float, shifts: Ints) -> Floats:
    """The distribution of a sum of Poisson-many fair ±1 votes."""
    chances: Floats = scipy.special.ive(np.abs(shifts), mean_count)
    return chances
