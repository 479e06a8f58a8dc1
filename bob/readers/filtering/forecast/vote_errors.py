"""How often the filter's votes are wrong, and the T that a success takes.

A rule can err in two ways: it *misses* the vote of a fixed parity, or gets its sign wrong, or it
*admits* a vote from an unbiased one. A `ReadingTask` holds N_s (`states`), F (`success`), the
conditions and the name of the rule. If it has a `sample` of the codebook, each error is that over
all states and observables or that over the sample, whichever is the larger. Those two averages are
the *ensembles*.

If copies age, the rule suits the oldest of them, and a younger copy is usually easier. But decay
also hides a bias, so in a new copy the rule may take a biased parity for a fixed one. Where the
noise has a bias, new copies are therefore further ensembles.
"""

import dataclasses

import numpy as np

from cqrac.bob.readers.filtering.count_chances import CountChances, beliefs, count_chances
from cqrac.bob.readers.filtering.rules import EARLY_STOP_ALLOWANCE, make_rule, outcome_counts
from cqrac.common import caps
from cqrac.common.code.conditions import Conditions
from cqrac.common.numerics.arrays import Floats
from cqrac.common.numerics.caches import cached_table
from cqrac.common.physics.observables import fixed_share
from cqrac.common.planning.codebook_sample import CodebookSample
from cqrac.common.planning.read_length import ErrorCurve, arrival_chances
from cqrac.common.planning.reading_task import ReadingTask

_LONG_READ = 320  # In steps.


@cached_table
def choose_steps(task: ReadingTask) -> int:
    """The least T at which the chance that filtering makes a data bit wrong is below 1 − F.

    If noise disturbs the outcomes, T is chosen for `sequential` whichever rule is named, so that
    the rules can be compared at one T.
    """
    if task.conditions.disturbs_outcomes:
        task = dataclasses.replace(task, filter="sequential")
    steps = task.least_steps(_spoil_curve(task), 1 - task.success)
    # That leaves out what stopping early costs, so raise T until the rule's own bound is met. Each
    # try is slow for a long read, so there begin with the most that stopping early should cost.
    if task.filter == "sequential" and most_steps(task, steps) > _LONG_READ:
        steps = task.least_steps(
            _spoil_curve(task), (1 - task.success) / (1 + EARLY_STOP_ALLOWANCE)
        )
    # With twice the cap's arrivals on average, hardly a state has fewer than Bob can measure.
    longest = int(2 * caps.STEPS / task.arrival) if task.skips_lost_copies else caps.STEPS
    stride = 1  # In 64ths of T. It doubles at each try, so that a hopeless search soon ends.
    while spoil_chance(task, steps) >= 1 - task.success:
        if steps >= longest:
            raise task.out_of_reach()
        steps = min(steps + 1 + stride * steps // 64, longest)
        stride *= 2
    return steps


def most_steps(task: ReadingTask, steps: int) -> int:
    """The most copies of a state that are worth measuring, of the T = `steps` in a read."""
    return task.most_steps(_spoil_curve(task), steps)


def vote_errors(task: ReadingTask, steps: int) -> Floats:
    """By [ensemble, kind of error]: the probabilities of a missed and an admitted vote."""
    most = most_steps(task, steps)
    errors = _errors_by_arrivals(task.filter, most, task.conditions, task.conditions, task.sample)
    if task.when_new and task.when_new.bias:
        of_new = _errors_by_arrivals(task.filter, most, task.conditions, task.when_new, task.sample)
        errors = np.concatenate([errors, of_new])
    means: Floats = errors @ arrival_chances(steps, task.arrival, most)
    return means


def spoil_chance(task: ReadingTask, steps: int) -> float:
    """An upper bound on the probability that the filter makes a data bit wrong, at T = `steps`."""
    return min(float((vote_errors(task, steps) @ _votes_on_a_bit(task)).max()), 1)


def _votes_on_a_bit(task: ReadingTask) -> Floats:
    """How many fixed and how many unbiased parities a bit rests on, of 2·N_s on its observables."""
    share = fixed_share(task.conditions.qubits)
    counts: Floats = 2 * task.states * np.array([min(share * task.crowding, 1), 1 - share])
    return counts


def _spoil_curve(task: ReadingTask) -> ErrorCurve:
    """The union bound on a bit's error, by the number of arrivals, if no state is dropped early."""
    is_strict = task.filter == "strict" and not task.conditions.disturbs_outcomes

    def curve(most: int) -> Floats:
        """The bound for 0 to `most` arrivals."""
        errors = _errors_at_the_end(is_strict, most, task.conditions, task.sample)
        bounds: Floats = (_votes_on_a_bit(task) @ errors).max(axis=0)
        return bounds

    return curve


@cached_table
def _errors_at_the_end(
    is_strict: bool, most: int, conditions: Conditions, sample: CodebookSample | None
) -> Floats:
    """By [ensemble, kind of error, outcomes seen]: the errors of a vote on them all."""
    _, minority, sign = outcome_counts(most)
    votes = sign * (minority == 0 if is_strict else beliefs(conditions, most).is_likelier_fixed)
    return np.array(
        [
            [(fixed * (votes != 1)).sum(axis=1), (unbiased * (votes != 0)).sum(axis=1)]
            for fixed, unbiased in _chances_by_ensemble(conditions, most, sample)
        ]
    )


@cached_table
def _errors_by_arrivals(
    name: str,
    most: int,
    declared: Conditions,
    conditions: Conditions,
    sample: CodebookSample | None,
) -> Floats:
    """By [ensemble, kind of error, arrivals]: the errors of the named rule, exactly.

    The rule is made for the `declared` conditions, and is used under `conditions`.
    """
    rule = make_rule(name, most, declared)
    ensembles = _chances_by_ensemble(conditions, most, sample)
    errors = np.zeros((len(ensembles), 2, most + 1))
    decided_earlier = np.zeros((len(ensembles), 2))
    # By count of −1's: the share of the orders of those outcomes in which the rule has not stopped.
    # All orders are equally likely, whatever the parity's mean is.
    undecided = np.ones(1)
    for seen in range(most + 1):
        stop = rule.stop[seen, : seen + 1]
        vote = rule.vote[seen, : seen + 1]
        chances = np.array([[table[seen, : seen + 1] for table in one] for one in ensembles])
        wrong = chances * undecided * np.array([vote != 1, vote != 0])
        errors[:, :, seen] = decided_earlier + wrong.sum(axis=2)
        decided_earlier += wrong[:, :, stop].sum(axis=2)
        going_on = undecided * ~stop
        # By count after one more outcome: the share of its orders that end in a −1.
        last_is_minus = np.arange(seen + 2) / (seen + 1)
        undecided = np.append(going_on, 0) * (1 - last_is_minus)
        undecided[1:] += going_on * last_is_minus[1:]
    return errors


def _chances_by_ensemble(
    conditions: Conditions, most: int, sample: CodebookSample | None
) -> list[CountChances]:
    """The chances of the counts over all states and observables, and over the sample if any."""
    return [count_chances(conditions, most, one) for one in ([None, sample] if sample else [None])]
