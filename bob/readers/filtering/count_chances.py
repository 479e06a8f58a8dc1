"""The probability that k of t outcomes are −1, for a fixed parity and for an unbiased one.

Bob measures an observable on t copies of a state. From the count k he must decide whether the state
fixes the observable's parity or leaves it unbiased. Under noise, the filter's rules and the
forecasts of its errors both rest on the tables here.

For one state and observable, whose parity has the mean μ, the count is binomial. But Bob does not
know the state, and under noise μ depends on it. So each law is a mixture of binomial laws,

    P(k | t) = Σ over μ of  w(μ) · C(t, k) · ((1 − μ)/2)^k · ((1 + μ)/2)^(t − k),

where C is the binomial coefficient, and w(μ) is the share of the pairs of a state and an observable
that have this mean. P₊ is the law for the parities that are fixed to +1, and P₀ is that for the
unbiased ones. Without noise, μ is 1 for the first and 0 for the second.

By Bayes' rule, the posterior odds that the parity is fixed are

    𝒫_O · ½·(P₊(k | t) + P₊(t − k | t))   to   (1 − 𝒫_O) · P₀(k | t),

where the prior 𝒫_O = (2ⁿ⁻¹ + 1)/3ⁿ is the share of all observables that a state fixes. The paper's
section "Retrieval" calls for such a threshold under noise, and this form of it is our own.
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
    longer = _beliefs(conditions, curve_length(steps))  # A cached table of a standard length.
    part = np.s_[: steps + 1, : steps + 1]
    return Beliefs(
        is_likelier_fixed=longer.is_likelier_fixed[part],
        posterior_errors=longer.posterior_errors[part],
        mean_errors=longer.mean_errors[: steps + 1],
    )


def count_chances(
    conditions: Conditions, steps: int, sample: CodebookSample | None = None
) -> CountChances:
    """P₊ and P₀ for t up to `steps`.

    The mixture is over all states and observables, or over a `sample` of those that Alice uses.
    """
    longer = _tables(conditions, curve_length(steps), sample)
    part = np.s_[: steps + 1, : steps + 1]
    return CountChances(fixed=longer.fixed[part], unbiased=longer.unbiased[part])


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
    fixed, unbiased = _means(conditions, sample)
    either_sign = Distribution(
        means=np.append(unbiased.means, -unbiased.means), shares=np.tile(unbiased.shares, 2) / 2
    )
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
    log_orders = log_factorials[most] - log_factorials - log_factorials[::-1]  # ln C(most, k)
    means = distribution.means[:, None]
    log_minus = np.log(np.maximum((1 - means) / 2, 1e-300))
    log_plus = np.log(np.maximum((1 + means) / 2, 1e-300))
    binomials = np.exp(log_orders + minus * log_minus + (most - minus) * log_plus)
    table = np.zeros((most + 1, most + 1))
    table[most] = (distribution.shares[:, None] * binomials).sum(axis=0)
    # Leaving out a random one of the outcomes gives the law of one outcome fewer.
    for seen in range(most, 0, -1):
        row = table[seen, : seen + 1]
        counts = minus[: seen + 1]
        plus_left_out = row[:-1] * (seen - counts[:-1])
        minus_left_out = row[1:] * counts[1:]
        table[seen - 1, :seen] = (plus_left_out + minus_left_out) / seen
    return table
