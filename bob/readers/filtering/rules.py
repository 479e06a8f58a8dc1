"""The filter rules, by which Bob tells a state's fixed parities from its unbiased ones.

Bob measures an observable on one copy of a state after another. When he has seen t outcomes, of
which k were −1, a rule says whether to stop, and whether the state votes. A vote has the sign of
the majority. The *minority*, or *dissent*, is d = min(k, t − k).

    rule        the state votes if    Bob stops early if
    strict      d = 0                 d > 0
    threshold   P(fixed | t, k) > ½   d is more than any voter can have after the last step
    sequential  as for `threshold`    as for `threshold`, or if the posterior error is below ε

The strict rule is that of the paper's section "Retrieval". The other two are for noise, and take
the posterior P(fixed | t, k) from `count_chances`. The posterior error is the smaller of that
probability and its complement. `sequential` is a truncated sequential probability ratio test (Wald,
Sequential Analysis), in which ε is a tenth of the mean posterior error after the last step.
Under every rule, a state votes if its outcomes still all agree at the last step.

Each rule is built as a pair of tables, indexed by [t, k]. Throughout, `steps` is the largest t.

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
    """Three tables by [outcomes seen t, how many were −1].

    Returns:
        t itself, the size of the minority, and the sign of the majority, which is 0 for a tie.
    """
    minus = np.arange(steps + 1, dtype=np.int16)
    seen = minus[:, None]
    plus = seen - minus
    minority = np.minimum(minus, plus)
    sign = np.sign(plus - minus).astype(np.float32)
    return seen, minority, sign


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
    most_dissent = minority[steps, votes[steps]].max()
    stop = minority > most_dissent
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
    build = FILTERS[name].load()
    rule: Rule = build(steps, conditions)
    return rule
