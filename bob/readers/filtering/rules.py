"""The filter rules, by which Bob tells fixed parities from unbiased ones.

A rule is a pair of tables, indexed by [outcomes seen, how many of them were −1]. The *minority*, or
*dissent*, is the outcomes of the rarer sign. Throughout, `steps` is the most steps of a read.

Bob completes a batch that was cut off by making the same requests again. So once a rule has been
released, a change to it needs a new `rules_version` in the agreement, as `earlier_rules` shows.
"""

from dataclasses import dataclass

import numpy as np

from cqrac.bob.readers.filtering.count_chances import beliefs
from cqrac.common.code.conditions import Conditions
from cqrac.common.configuration.registry import FILTERS
from cqrac.common.errors import unknown
from cqrac.common.numerics.arrays import Flags, Floats, Ints
from cqrac.common.numerics.caches import cached_table

# Stopping early costs a little. `sequential` may add this share to the errors of `threshold`.
EARLY_STOP_ALLOWANCE = 0.1


@dataclass(frozen=True)
class Rule:
    """A filter rule for one state's parity, as tables by [outcomes seen, how many were −1].

    Attributes:
        stop: Whether the parity is decided, so that it needs no more outcomes.
        vote: The state's vote if no more outcomes come, from −1 to +1. It is 0 for a dropped state.
    """

    stop: Flags
    vote: Floats


def outcome_counts(steps: int) -> tuple[Ints, Ints, Floats]:
    """Three tables by [seen, how many were −1]: seen, the minority's size, the majority's sign."""
    minus = np.arange(steps + 1, dtype=np.int16)
    seen = minus[:, None]
    plus = seen - minus
    return seen, np.minimum(minus, plus), np.sign(plus - minus).astype(np.float32)


def strict(steps: int, conditions: Conditions) -> Rule:
    """The paper's rule, which drops a state as soon as its outcome changes."""
    _, minority, sign = outcome_counts(steps)
    return Rule(stop=minority > 0, vote=sign * (minority == 0))


def threshold(steps: int, conditions: Conditions) -> Rule:
    """The rule that lets a state vote if its parity is likelier fixed than unbiased.

    It drops a state once it has more dissent than any voter could have after the last step.
    """
    _, minority, sign = outcome_counts(steps)
    votes = beliefs(conditions, steps).is_likelier_fixed.copy()
    votes[steps, [0, steps]] = True  # However small T is, outcomes that all agree get a vote.
    stop = minority > minority[steps, votes[steps]].max()
    return Rule(stop, sign * (votes & ~stop))


def sequential(steps: int, conditions: Conditions) -> Rule:
    """The rule that also stops as soon as it is sure either way, by Wald's sequential test.

    A state that is still undecided after the last step votes as under `threshold`. Deciding at a
    posterior error of at most ε adds at most ε to the probability of a wrong vote.
    """
    at_the_end = threshold(steps, conditions)
    belief = beliefs(conditions, steps)
    is_sure = belief.posterior_errors < EARLY_STOP_ALLOWANCE * belief.mean_errors[steps]
    is_sure[0] = False  # Every state gets at least one step.
    return Rule(at_the_end.stop | is_sure, at_the_end.vote)


@cached_table
def make_rule(name: str, steps: int, conditions: Conditions) -> Rule:
    """Build the tables of the rule that has this name in the registry's `FILTERS`."""
    if name not in FILTERS:
        raise unknown("filter", name, FILTERS)
    rule: Rule = FILTERS[name].load()(steps, conditions)
    return rule
