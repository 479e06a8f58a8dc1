"""The scores that the Walsh encoder maximises, which say how well some states carry the bits.

A state *votes* its eigenvalue on each observable that it fixes. Let a couple of observables have
the summed votes v and v′ so far, and let it have to carry the bit b. Its expected *match* is

    M = (−1)ᵇ·μ(v)·μ(v′),

where μ(v) is the mean of the parity that Bob will read once all the states are chosen. So M is +1
if the bit will surely read right, −1 if surely wrong, and 0 if a tie leaves it to a *coin toss*.

μ allows for the *votes to come* from states that are not chosen yet. They are taken to be random
±1's, with a mean number λ on each observable. A score is a sum of one term for each couple:

    expected   M,             with μ(v) = Σₛ exp(−λ)·I_|s|(λ)·parity(v + s)
    cautious   log(1.1 + M),  with μ(v) = erf((v + h)/√(2(λ + blur)))
    insistent  the cautious term at λ = 0, less the votes that the couple lacks to read right

Here exp(−λ)·I_|s|(λ) is the Skellam distribution of the sum s of the votes to come, and I is the
modified Bessel function. The erf is the normal approximation to the same mean. h is ½ if a tie
counts as +1, and 0 if a coin settles it, and `blur` is a small constant. These scores are our own
heuristics, and are not in the paper.

A couple's term depends only on (b, v, v′), which is called its *situation*. So each score is a
table by [b, v, v′], flattened as `tally` describes.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
import scipy

from cqrac.common.code.ties import TieRule
from cqrac.common.numerics.arrays import Floats, Ints


@dataclass(frozen=True)
class Scores:
    """The score tables for one tie rule.

    Attributes:
        reach: The tables cover summed votes from −reach to +reach.
    """

    ties: TieRule
    reach: int

    @functools.cached_property
    def faults(self) -> Ints:
        """The table of errors: 2 where the bit reads wrong, 1 for a coin toss, and else 0."""
        match = self._match(self._parities(self._votes))
        return _flat(1 - match).astype(np.int64)

    def expected(self, votes_to_come: float) -> Floats:
        """The score for lossy encodings: a couple's expected match after the votes to come.

        Those votes are taken to be random. With this exact look-ahead, a greedy search collects
        nearly all that information theory allows, because each state's choice is judged by its true
        effect on the final score.
        """
        spread = int(6 + 6 * math.sqrt(votes_to_come))
        shifts = np.arange(-spread, spread + 1)
        chances = _skellam(votes_to_come, shifts)
        final_votes = self._votes[:, None] + shifts  # By [votes so far, sum of the votes to come].
        mean_parities = self._parities(final_votes) @ chances
        return _flat(self._match(mean_parities))

    def cautious(self, votes_to_come: float) -> Floats:
        """The score for adding states to an exact encoding: log(1.1 + expected match).

        The logarithm is concave, so the couples that are most at risk count most. The sum of the
        votes to come is approximated by a normal distribution.
        """
        # This extra variance keeps the score smooth even when no votes are to come.
        blur = 0.5 if self.ties.tosses_coin else 0.2
        width = math.sqrt(2 * (votes_to_come + blur))
        leads = self._votes + self.ties.head_start  # Agreed ties count as half a vote for +1.
        mean_parities = np.array([math.erf(lead / width) for lead in leads])
        return _flat(np.log(1.1 + self._match(mean_parities)))

    @functools.cached_property
    def insistent(self) -> Floats:
        """The score for mending the last wrong bits of an exact encoding.

        It is `cautious` with no votes to come, less the number of votes that a couple still lacks
        to read right. So each vote towards mending a couple gains, however wrong the couple is.
        """
        least_for_plus = 1 if self.ties.tosses_coin else 0
        # How far a sum of votes must rise to read as +1, and how far it must fall to read as −1.
        rise = np.maximum(least_for_plus - self._votes, 0)
        fall = np.maximum(self._votes + 1, 0)
        # By [one vote, the other vote]: the votes lacking for equal parities, and for unequal ones.
        equal = np.minimum(rise[:, None] + rise, fall[:, None] + fall)
        different = np.minimum(rise[:, None] + fall, fall[:, None] + rise)
        return self.cautious(0) - _flat(np.array([equal, different], float))

    @property
    def _votes(self) -> Ints:
        """The summed votes that the tables cover, in order."""
        return np.arange(-self.reach, self.reach + 1)

    def _parities(self, votes: Ints) -> Floats:
        """The parity that Bob reads for each sum of votes: +1, −1, or 0 if a coin decides."""
        return self.ties.parities(votes).astype(float)

    @staticmethod
    def _match(mean_parities: Floats) -> Floats:
        """The match by [bit, one vote, the other vote], from the mean parity for each vote."""
        product = np.outer(mean_parities, mean_parities)
        return np.array([product, -product])


def _flat(table: Floats) -> Floats:
    """Flatten a table to be indexed by situation, and add a 0 for observables that carry no bit."""
    return np.append(table.ravel(), 0.0)


def _skellam(mean_count: float, shifts: Ints) -> Floats:
    """The probability that the votes to come add up to each of `shifts`.

    Their number is Poisson with the mean λ = `mean_count`, and each is ±1 with equal chances. The
    sum s then has the Skellam distribution, exp(−λ)·I_|s|(λ), where I is the modified Bessel
    function.
    """
    chances: Floats = scipy.special.ive(np.abs(shifts), mean_count)
    return chances
