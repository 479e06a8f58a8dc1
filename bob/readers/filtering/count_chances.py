"""How likely each count of −1's is, for a fixed parity and for an unbiased one, and what follows.

For one state and observable, the count follows a binomial law. But Bob does not know the state, and
under noise the parity's mean depends on it. So each law here is a mixture of binomial laws, over
the true distribution of those means.
"""

from typing import NamedTuple

import numpy as np

from cqrac.common.code.conditions import Conditions
from cqrac.common.numerics.arrays import Flags, Floats
from cqrac.common.numerics.caches import cached_table
from cqrac.common.physics.observables import fixed_share
from cqrac.common.physics.parity_means import Distribution, ParityMeans, means_of_pairs
from cqrac.common.planning.codebook_sample import CodebookSample
from cqrac.common.planning.read_length import curve_length


class CountChances(NamedTuple):
    """Tables by [outcomes seen, how many were −1] of the probability of that count.

    Attributes:
        fixed: For a parity that is fixed to +1.
        unbiased: For an unbiased parity, whose bias is as likely to have either sign.
    """

    fixed: Floats
    unbiased: Floats


class Beliefs(NamedTuple):
    """What Bob can conclude about a parity by Bayes' rule, by [outcomes seen, how many were −1].

    The prior is the share of all observables that a state fixes, with either sign equally likely.

    Attributes:
        is_likelier_fixed: Whether the parity is likelier to be fixed than unbiased.
        posterior_errors: The probability that it is of the less likely kind.
        mean_errors: By outcomes seen: the mean of that over the counts.
    """

    is_likelier_fixed: Flags
    posterior_errors: Floats
    mean_errors: Floats


def beliefs(conditions: Conditions, steps: int) -> Beliefs:
    """Bob's beliefs after up to so many steps."""
    is_fixed, errors, means = _beliefs(conditions, curve_length(steps))
    part = np.s_[: steps + 1, : steps + 1]
    return Beliefs(is_fixed[part], errors[part], means[: steps + 1])


def count_chances(
    conditions: Conditions, steps: int, sample: CodebookSample | None = None
) -> CountChances:
    """The tables up to so many steps, over all states and observables, or over a `sample`."""
    tables = _tables(conditions, curve_length(steps), sample)
    return CountChances(*(table[: steps + 1, : steps + 1] for table in tables))


@cached_table
def _beliefs(conditions: Conditions, most: int) -> Beliefs:
    """Bob's beliefs after 0 to `most` outcomes."""
    chances = _tables(conditions, most, None)
    share = fixed_share(conditions.qubits)
    is_fixed = np.zeros_like(chances.fixed, np.bool_)
    errors = np.zeros_like(chances.fixed, np.float32)
    means = np.zeros(most + 1)
    for seen in range(most + 1):
        row = np.s_[seen, : seen + 1]
        fixed = share * (chances.fixed[row] + chances.fixed[row][::-1]) / 2
        unbiased = (1 - share) * chances.unbiased[row]
        wrong = np.minimum(fixed, unbiased)
        is_fixed[row] = fixed > unbiased
        means[seen] = wrong.sum()
        errors[row] = wrong / np.maximum(fixed + unbiased, 1e-300)
    return Beliefs(is_fixed, errors, means)


@cached_table
def _tables(conditions: Conditions, most: int, sample: CodebookSample | None) -> CountChances:
    """The tables for 0 to `most` outcomes. Only a few lengths are asked for, so they are cached."""
    fixed, (biases, shares) = _means(conditions, sample)
    either_sign = Distribution(np.append(biases, -biases), np.tile(shares, 2) / 2)
    return CountChances(_mixture(fixed, most), _mixture(either_sign, most))


@cached_table
def _means(conditions: Conditions, sample: CodebookSample | None) -> ParityMeans:
    """The distributions of the means, over all states and observables, or over a `sample`."""
    if sample is None or conditions.model is None:
        return conditions.parity_means
    return means_of_pairs(
        conditions.model, conditions.qubits, sample.states, sample.observables, sample.factors
    )


def _mixture(distribution: Distribution, most: int) -> Floats:
    """By [outcomes seen, how many were −1]: the probability, if the mean has this distribution."""
    minus = np.arange(most + 1)
    log_factorials = np.append(0, np.log(minus[1:]).cumsum())
    log_orders = log_factorials[most] - log_factorials - log_factorials[::-1]
    means = distribution.means[:, None]
    log_minus, log_plus = (np.log(np.maximum((1 + sign * means) / 2, 1e-300)) for sign in (-1, 1))
    binomials = np.exp(log_orders + minus * log_minus + (most - minus) * log_plus)
    table = np.zeros((most + 1, most + 1))
    table[most] = (distribution.shares[:, None] * binomials).sum(axis=0)
    # Leaving out a random one of the outcomes gives the law of one outcome fewer.
    for seen in range(most, 0, -1):
        row = table[seen, : seen + 1]
        counts = minus[: seen + 1]
        table[seen - 1, :seen] = (row[:-1] * (seen - counts[:-1]) + row[1:] * counts[1:]) / seen
    return table
