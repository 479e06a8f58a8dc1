"""The filter rules `threshold` and `sequential` as they were in releases 0.1 and 0.2.

They are kept for the protocol sessions that those releases stored. Bob completes a batch that was
cut off by making the same requests again, so nothing here may change. The present rules are in
`rules`.

A rule tells Bob whether a state fixes an observable's parity, once he has seen t outcomes, of which
d have the rarer sign. That d is the *minority*, or *dissent*. By Bayes' rule, the odds that the
parity is fixed rather than unbiased are

    𝒫_O/(1 − 𝒫_O) · ½·(f^d·(1 − f)^(t − d) + f^(t − d)·(1 − f)^d) / (u^d·(1 − u)^(t − d)).

Here 𝒫_O is the share of all observables that a state fixes, and f is the worst rate at which a
fixed parity reads wrong. An unbiased parity gives its rarer sign at the rate u = (1 − b)/2, where b
is the bias that fits the outcomes best, up to the worst bias that is declared.

`threshold` lets a state vote if the odds are above 1. `sequential` also stops as soon as the odds
are far from 1 (Wald, Sequential Analysis), and weights its votes. Each rule is built as a pair of
tables, indexed by [t, how many outcomes were −1], and `steps` is T, the largest t.
"""

import bisect

import numpy as np
import scipy

from cqrac.bob.readers.filtering.rules import Rule, outcome_counts
from cqrac.common.code.conditions import Conditions
from cqrac.common.numerics.arrays import Floats, Ints
from cqrac.common.numerics.caches import cached_table
from cqrac.common.physics.observables import fixed_share

_EARLY_STOP_ALLOWANCE = 1.1  # `sequential` may err this many times as often as `threshold`.


@cached_table
def make_earlier_rule(name: str, steps: int, conditions: Conditions) -> Rule:
    """Build the tables of the rule "threshold" or "sequential"."""
    return _threshold(steps, conditions) if name == "threshold" else _sequential(steps, conditions)


def _threshold(steps: int, conditions: Conditions) -> Rule:
    """The rule that drops a state once its dissent makes an unbiased parity the likelier."""
    _, minority, sign = outcome_counts(steps)
    allowed = _allowed_minority(steps, conditions)
    return Rule(stop=minority > allowed[-1], vote=sign * (minority <= allowed[:, None]))


def _sequential(steps: int, conditions: Conditions) -> Rule:
    """The rule that stops as soon as it is sure either way, by Wald's sequential test.

    The test is cut off at T. Each vote is weighted by the probability that its parity is fixed.
    """
    seen, minority, sign = outcome_counts(steps)
    hopeless = _threshold(steps, conditions).stop  # Too much dissent for a vote even after T steps.
    log_odds = _log_odds(seen, np.maximum(minority, 0), conditions)
    belief = scipy.special.expit(log_odds).astype(np.float32)

    def stopping_at(certainty: float) -> Rule:
        """The rule that stops once the log-odds of "fixed" are beyond ±`certainty`."""
        stop = hopeless | ((np.abs(log_odds) > certainty) & (seen > 0))
        dropped = stop & (log_odds < 0)
        return Rule(stop, sign * belief * ~dropped)

    # Take the least certainty, as log-odds, at which the errors stay within the allowance. The
    # bisection finds the first level whose `key` is true, or else the last level, which is ∞.
    budget = _EARLY_STOP_ALLOWANCE * _threshold_error(steps, conditions)
    levels = np.append(np.arange(1, 60, 0.125), np.inf)
    enough = bisect.bisect(
        levels[:-1],
        False,
        key=lambda level: _rule_error(stopping_at(level), conditions) <= budget,
    )
    return stopping_at(levels[enough])


def _rule_error(rule: Rule, conditions: Conditions) -> float:
    """The probability that a random state's vote on one observable is off by ½ or more."""
    steps = len(rule.stop) - 1
    arrivals = _arrival_chances(steps, conditions.loss)
    reached = np.cumsum(arrivals[::-1])[::-1]  # The chance that at least so many arrive.
    # Follow the chance of each count of −1's, in row 0 for a state fixed to +1, and in row 1 for an
    # unbiased one.
    minus_rate = np.array([[conditions.flip], [(1 - conditions.bias) / 2]])
    running = np.zeros((2, steps + 1))
    running[:, 0] = 1
    right_vote = np.array([[1.0], [0.0]])
    errors = np.zeros(2)
    for seen in range(steps + 1):
        stop = rule.stop[seen]
        vote = rule.vote[seen]
        mistaken = running * (np.abs(vote - right_vote) >= 0.5)
        errors += mistaken @ np.where(stop, reached[seen], arrivals[seen])
        running *= ~stop
        running = running * (1 - minus_rate) + np.roll(running, 1, axis=1) * minus_rate
    share = fixed_share(conditions.qubits)
    return share * float(errors[0]) + (1 - share) * float(errors[1])


def _log_odds(seen: Ints, minority: Ints, conditions: Conditions) -> Floats:
    """The posterior log-odds that a parity is fixed rather than unbiased, given its outcomes.

    The prior is the share of all observables that a state fixes, with either sign equally likely.
    """
    flip = max(conditions.flip, 1e-300)
    share = fixed_share(conditions.qubits)
    majority = seen - minority
    wrong = np.log(2 * flip)
    right = np.log(2 - 2 * flip)
    either = np.logaddexp(minority * wrong + majority * right, majority * wrong + minority * right)
    odds: Floats = either + np.log(share / (1 - share) / 2)
    if conditions.bias_allowed_for:  # The declared bias, kept below the mean of a fixed parity.
        # Give the unbiased parity whichever bias fits the outcomes best, up to the declared one.
        bias = np.clip((majority - minority) / np.maximum(seen, 1), 0, conditions.bias_allowed_for)
        odds = odds - majority * np.log1p(bias) - minority * np.log1p(-bias)
    return odds


def _allowed_minority(steps: int, conditions: Conditions) -> Ints:
    """By outcomes seen: the most dissenting ones at which a fixed parity is still the likelier.

    It is −1 where even outcomes that all agree are too few to make a fixed parity the likelier.
    """
    seen, minority = np.ogrid[: steps + 1, : steps // 2 + 1]
    likelier = (_log_odds(seen, minority, conditions) > 0) & (2 * minority < seen)
    allowed: Ints = likelier.sum(axis=1) - 1
    allowed[-1] = max(allowed[-1], 0)  # However small T is, outcomes that all agree get a vote.
    return allowed


def _threshold_error(steps: int, conditions: Conditions) -> float:
    """`_rule_error` of the threshold rule, in closed form.

    scipy's `bdtr(j, trials, p)` is the binomial probability of at most j, and `bdtrc` of more.
    """
    if not conditions.noisy:  # The common case, which spares loading scipy.special.
        return float((1 - fixed_share(conditions.qubits)) * 2.0 ** (1 - steps))
    allowed = _allowed_minority(steps, conditions)
    seen = np.arange(steps + 1)
    accepts = allowed >= 0
    most = np.maximum(allowed, 0)
    missed = np.where(accepts, scipy.special.bdtrc(most, seen, conditions.flip), 1)
    # An unbiased parity is admitted if few enough of its outcomes have one sign, or the other.
    few_of_rarer_sign = scipy.special.bdtr(most, seen, (1 - conditions.bias) / 2)
    few_of_commoner_sign = scipy.special.bdtr(most, seen, (1 + conditions.bias) / 2)
    admitted = np.where(accepts, few_of_rarer_sign + few_of_commoner_sign, 0)
    share = fixed_share(conditions.qubits)
    errors_by_arrivals = share * missed + (1 - share) * admitted
    return float(_arrival_chances(steps, conditions.loss) @ errors_by_arrivals)


def _arrival_chances(steps: int, loss: float) -> Floats:
    """The probabilities that 0, 1, …, T of T copies arrive, if each is lost with chance `loss`."""
    if loss == 0:
        certain: Floats = np.append(np.zeros(steps), 1.0)
        return certain
    at_most = scipy.special.bdtr(np.arange(steps + 1), steps, 1 - loss)
    chances: Floats = np.diff(at_most, prepend=0)
    return chances
