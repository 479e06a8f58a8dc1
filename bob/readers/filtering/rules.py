"""The filter rules, by which Bob tells fixed parities from unbiased ones, and how often they err.

A rule is a pair of tables, indexed by [outcomes seen, how many of them were −1]. The *minority*, or
*dissent*, is the outcomes of the rarer sign. A rule can err in two ways: it *misses* the vote of a
fixed parity, or it *admits* a vote from an unbiased one. Throughout, `steps` is T. A *cost*
says how much a wrong vote counts for, which matters where votes are weighted.
"""

import bisect
import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from cqrac.common import caps
from cqrac.common.arrays import Flags, Floats, Ints
from cqrac.common.code.conditions import Conditions, arrival_chances, least_steps, out_of_reach
from cqrac.common.configuration.registry import FILTERS
from cqrac.common.errors import unknown
from cqrac.common.physics.observables import fixed_share

# Stopping early always costs a little. `sequential` may err this many times as often as
# `threshold`.
_EARLY_STOP_ALLOWANCE = 1.1
Cost = Callable[[Floats], Floats]  # Given how far each vote is from the true one, its cost.


@dataclass(frozen=True)
class Rule:
    """A filter rule for one state's parity, as tables by [outcomes seen, how many were −1].

    Attributes:
        stop: Whether the parity is decided, so that it needs no more outcomes.
        vote: The state's vote if no more outcomes come, from −1 to +1. It is 0 for a dropped state.
    """

    stop: Flags
    vote: Floats


def _outcome_counts(steps: int) -> tuple[Ints, Ints, Floats]:
    """Three tables by [seen, how many were −1]: seen, the minority's size, the majority's sign."""
    seen, minus = np.ogrid[: steps + 1, : steps + 1]
    plus = seen - minus
    return seen, np.minimum(minus, plus), np.sign(plus - minus).astype(np.float32)


def strict(steps: int, conditions: Conditions) -> Rule:
    """The paper's rule, which drops a state as soon as its outcome changes."""
    _, minority, sign = _outcome_counts(steps)
    return Rule(stop=minority > 0, vote=sign * (minority == 0))


def threshold(steps: int, conditions: Conditions) -> Rule:
    """The rule that drops a state once its dissent makes an unbiased parity the likelier."""
    _, minority, sign = _outcome_counts(steps)
    allowed = _allowed_minority(steps, conditions)
    return Rule(stop=minority > allowed[-1], vote=sign * (minority <= allowed[:, None]))


def sequential(steps: int, conditions: Conditions) -> Rule:
    """The rule that stops as soon as it is sure either way, by Wald's sequential test.

    The test is cut off at T. Each vote is weighted by the probability that its parity is fixed.
    """
    seen, minority, sign = _outcome_counts(steps)
    hopeless = threshold(steps, conditions).stop  # Too much dissent for a vote even after T steps.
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
        key=lambda level: rule_error(stopping_at(level), conditions, _miscounted) <= budget,
    )
    return stopping_at(levels[enough])


@functools.lru_cache(maxsize=8)
def make_rule(name: str, steps: int, conditions: Conditions) -> Rule:
    """Build the tables of the rule that has this name in the registry's `FILTERS`."""
    if name not in FILTERS:
        raise unknown("filter", name, FILTERS)
    rule: Rule = FILTERS[name].load()(steps, conditions)
    return rule


def _miscounted(vote_errors: Floats) -> Floats:
    """A `Cost` that is 1 for a vote that is off by ½ or more, and so rounds wrongly, else 0."""
    return (vote_errors >= 0.5).astype(float)


def _harm(vote_errors: Floats) -> Floats:
    """A `Cost` that bounds what a vote's error adds to the chance that a parity comes out wrong.

    Bob sums weighted votes unrounded, so their errors e change a parity only if they add up to ½.
    In that case Σ min(2e, 1) ≥ 1, where the sum is over the states. By Markov's inequality, the
    probability of that is at most the mean of the sum.
    """
    return np.minimum(2 * vote_errors, 1)


def rule_error(rule: Rule, conditions: Conditions, cost: Cost = _harm) -> float:
    """The mean cost of a random state's vote on one observable.

    For a rule whose votes are whole numbers, that is the probability that the vote is wrong.
    """
    missed, admitted = rule_errors(rule, conditions, cost)
    share = fixed_share(conditions.qubits)
    return share * missed + (1 - share) * admitted


def rule_errors(rule: Rule, conditions: Conditions, cost: Cost = _harm) -> tuple[float, float]:
    """The mean costs of a rule's two kinds of error, as (missed, admitted).

    The first is for the vote on a fixed parity. The second is for the vote on an unbiased parity
    that has the largest declared bias.
    """
    steps = len(rule.stop) - 1
    arrivals = arrival_chances(steps, conditions.loss)
    reached = np.cumsum(arrivals[::-1])[::-1]  # The chance that at least so many arrive.
    # Follow the chance of each count of −1's, in row 0 for a state fixed to +1, and in row 1 for an
    # unbiased one.
    minus_rate = np.array([[conditions.flip], [(1 - conditions.bias) / 2]])
    running = np.zeros((2, steps + 1))
    running[:, 0] = 1
    errors = np.zeros(2)
    for seen in range(steps + 1):
        stop, vote = rule.stop[seen], rule.vote[seen]
        mistaken = running * cost(np.abs(vote - np.array([[1.0], [0.0]])))
        errors += mistaken @ np.where(stop, reached[seen], arrivals[seen])
        running *= ~stop
        running = running * (1 - minus_rate) + np.roll(running, 1, axis=1) * minus_rate
    return float(errors[0]), float(errors[1])


def spoil_chance(name: str, steps: int, states: float, conditions: Conditions) -> float:
    """An upper bound on the probability that the named filter makes a data bit wrong.

    It is the union bound over the 2·N_s votes on the bit's two observables, with N_s = `states`.
    """
    return min(1.0, 2 * states * _error_of(name, steps, conditions))


@functools.lru_cache(maxsize=256)
def _error_of(name: str, steps: int, conditions: Conditions) -> float:
    """The `rule_error` of the named rule, cached."""
    return rule_error(make_rule(name, steps, conditions), conditions)


def choose_steps(states: float, success: float, conditions: Conditions, name: str) -> int:
    """A small T at which the chance that filtering makes a data bit wrong is below 1 − F.

    `states` is how many may vote on an observable, `success` is F, and `name` is the filter rule.
    Under noise, T is chosen for `sequential` whichever rule is named, so that the rules can be
    compared at one T.
    """
    weighs_votes = conditions.noisy or name == "sequential"

    def closed_form_suffices(steps: int) -> bool:
        """Whether this T is enough, by a quick estimate from the error of `threshold`."""
        # Measured by `_harm`, `sequential` usually has twice the error of `threshold`.
        usual_excess = 2 if weighs_votes else 1
        return 2 * states * usual_excess * _threshold_error(steps, conditions) < 1 - success

    steps = least_steps(closed_form_suffices, success, conditions)
    # That estimate may be too hopeful for `sequential`, so raise T until its own bound is met.
    while weighs_votes and spoil_chance("sequential", steps, states, conditions) >= 1 - success:
        if steps == caps.STEPS:
            raise out_of_reach(success, conditions)
        steps = min(steps + 1 + steps // 30, caps.STEPS)
    return steps


def _log_odds(seen: Ints, minority: Ints, conditions: Conditions) -> Floats:
    """The posterior log-odds that a parity is fixed rather than unbiased, given its outcomes.

    The prior is the share of all observables that a state fixes, with either sign equally likely.
    """
    flip, share = max(conditions.flip, 1e-300), fixed_share(conditions.qubits)
    majority, wrong, right = seen - minority, np.log(2 * flip), np.log(2 - 2 * flip)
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
    """`rule_error` of the threshold rule, in closed form.

    scipy's `bdtr(j, trials, p)` is the binomial probability of at most j, and `bdtrc` of more.
    """
    if not conditions.noisy:  # The common case, which spares loading scipy.special.
        return float((1 - fixed_share(conditions.qubits)) * 2.0 ** (1 - steps))
    allowed, seen = _allowed_minority(steps, conditions), np.arange(steps + 1)
    accepts, most = allowed >= 0, np.maximum(allowed, 0)
    missed = np.where(accepts, scipy.special.bdtrc(most, seen, conditions.flip), 1)
    rates = (1 - conditions.bias) / 2, (1 + conditions.bias) / 2
    admitted = np.where(accepts, sum(scipy.special.bdtr(most, seen, rate) for rate in rates), 0)
    share = fixed_share(conditions.qubits)
    return float(
        arrival_chances(steps, conditions.loss) @ (share * missed + (1 - share) * admitted)
    )
