"""The rules by which Bob tells fixed parities from unbiased ones, and how often they err.

A rule is two tables, indexed by [outcomes seen, how many of them were −1].
"""

import bisect
import functools
from dataclasses import dataclass

import numpy as np
import scipy

from cqrac.common import caps
from cqrac.common.arrays import Flags, Floats, Ints
from cqrac.common.errors import InputError
from cqrac.common.observables import defined_share

FILTERS = ("strict", "threshold", "sequential")
# Stopping early always costs a little. `sequential` may err this much more than `threshold`.
_EARLY_STOP_ALLOWANCE = 1.1


@dataclass(frozen=True)
class Conditions:
    """What a filter is up against: the agreement's n, and its declared flip and loss rates."""

    qubits: int
    flip: float = 0.0
    loss: float = 0.0

    @property
    def noisy(self) -> bool:
        return self.flip > 0 or self.loss > 0


@dataclass(frozen=True)
class Rule:
    """`stop`: measure this state no further. `vote`: its say, if its record ends here."""

    stop: Flags
    vote: Floats


@functools.lru_cache(maxsize=8)
def make_rule(name: str, steps: int, conditions: Conditions) -> Rule:
    """The tables of one of the `FILTERS` for T = `steps`."""
    seen, minus = np.ogrid[: steps + 1, : steps + 1]
    minority, side = np.minimum(minus, seen - minus), np.sign(seen - 2 * minus).astype(np.float32)
    if name == "strict":
        return Rule(minority > 0, side * (minority == 0))
    allowed = _allowed_minority(steps, conditions)
    hopeless = minority > allowed[-1]
    if name == "threshold":
        return Rule(hopeless, side * (minority <= allowed[:, None]))

    log_odds = _log_odds(seen, np.maximum(minority, 0), conditions)
    belief = scipy.special.expit(log_odds).astype(np.float32)

    def stopping_at(certainty: float) -> Rule:
        stop = hopeless | (np.abs(log_odds) > certainty) & (seen > 0)
        return Rule(stop, side * belief * ~(stop & (log_odds < 0)))

    budget = _EARLY_STOP_ALLOWANCE * _threshold_error(steps, conditions)
    levels = np.append(np.arange(1, 60, 0.125), np.inf)
    enough = bisect.bisect(
        levels[:-1], False, key=lambda level: rule_error(stopping_at(level), conditions) <= budget
    )
    return stopping_at(levels[enough])


def rule_error(rule: Rule, conditions: Conditions) -> float:
    """The probability that a random state's vote, rounded, is not its eigenvalue."""
    (missed, admitted), share = rule_errors(rule, conditions), defined_share(conditions.qubits)
    return share * missed + (1 - share) * admitted


def rule_errors(rule: Rule, conditions: Conditions) -> tuple[float, float]:
    """How often a fixed parity fails to cast its vote, and how often an unbiased one casts any."""
    steps = len(rule.stop) - 1
    arrivals = _arrivals(steps, conditions.loss)
    reached = np.cumsum(arrivals[::-1])[::-1]
    # Row 0 follows a state fixed to +1, and row 1 an unbiased one.
    minus_rate = np.array([[conditions.flip], [0.5]])
    running = np.zeros((2, steps + 1))
    running[:, 0] = 1
    errors = np.zeros(2)
    for seen in range(steps + 1):
        stop, vote = rule.stop[seen], rule.vote[seen]
        mistaken = running * [vote < 0.5, np.abs(vote) >= 0.5]
        errors += mistaken @ np.where(stop, reached[seen], arrivals[seen])
        running *= ~stop
        running = running * (1 - minus_rate) + np.roll(running, 1, axis=1) * minus_rate
    return float(errors[0]), float(errors[1])


def spoil_chance(name: str, steps: int, states: int, conditions: Conditions) -> float:
    """An upper bound on the chance that filtering changes a bit: any of 2·N_s votes is off."""
    return min(1.0, 2 * states * rule_error(make_rule(name, steps, conditions), conditions))


def choose_steps(states: int, success: float, conditions: Conditions) -> int:
    """A small T at which the filter that suits the noise spoils a bit less often than 1 − F."""
    allowance = _EARLY_STOP_ALLOWANCE if conditions.noisy else 1

    def suffices(steps: int) -> bool:
        return 2 * states * allowance * _threshold_error(steps, conditions) < 1 - success

    most = 64 if suffices(64) else caps.STEPS
    if not suffices(most):
        raise InputError(
            f"no T up to {caps.STEPS:,} filters well enough for success {success}: a fixed parity "
            f"reads wrong {conditions.flip:.1%} of the time and {conditions.loss:.1%} of copies "
            "are lost. Lower the noise, n or --success, or set --steps yourself."
        )
    return bisect.bisect(range(most), False, lo=2, key=suffices)


def _log_odds(seen: Ints, minority: Ints, conditions: Conditions) -> Floats:
    """Of a fixed parity against an unbiased one, given a record and the share of fixed ones."""
    flip, share = max(conditions.flip, 1e-300), defined_share(conditions.qubits)
    majority, wrong, right = seen - minority, np.log(2 * flip), np.log(2 - 2 * flip)
    either = np.logaddexp(minority * wrong + majority * right, majority * wrong + minority * right)
    odds: Floats = either + np.log(share / (1 - share) / 2)
    return odds


def _allowed_minority(steps: int, conditions: Conditions) -> Ints:
    """By outcomes seen: the most dissenting ones at which a fixed parity is still the likelier."""
    seen, minority = np.ogrid[: steps + 1, : steps // 2 + 1]
    likelier = (_log_odds(seen, minority, conditions) > 0) & (2 * minority < seen)
    allowed: Ints = likelier.sum(axis=1) - 1
    allowed[-1] = max(allowed[-1], 0)  # However small T is, a perfect record counts.
    return allowed


def _threshold_error(steps: int, conditions: Conditions) -> float:
    """`rule_error` of the threshold rule, in closed form."""
    if not conditions.noisy:  # The common case, which spares loading scipy.special.
        return float((1 - defined_share(conditions.qubits)) * 2.0 ** (1 - steps))
    allowed, seen = _allowed_minority(steps, conditions), np.arange(steps + 1)
    accepts, most = allowed >= 0, np.maximum(allowed, 0)
    missed = np.where(accepts, scipy.special.bdtrc(most, seen, conditions.flip), 1)
    admitted = np.where(accepts, 2 * scipy.special.bdtr(most, seen, 0.5), 0)
    share = defined_share(conditions.qubits)
    return float(_arrivals(steps, conditions.loss) @ (share * missed + (1 - share) * admitted))


def _arrivals(steps: int, loss: float) -> Floats:
    """The distribution of how many of T copies arrive."""
    if loss == 0:
        certain: Floats = np.append(np.zeros(steps), 1.0)
        return certain
    at_most = scipy.special.bdtr(np.arange(steps + 1), steps, 1 - loss)
    chances: Floats = np.diff(at_most, prepend=0)
    return chances
