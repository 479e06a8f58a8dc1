"""How often the filter's votes are wrong, and so how many copies T of each state a read needs.

The filter measures up to T copies of a state, and a *rule* decides from the count of −1's whether
the state votes. With the probability m it *misses* the vote of a fixed parity, or gets its sign
wrong. With the probability a it *admits* a vote from an unbiased parity. A bit rests on the votes
of N_s states on two observables, so by the union bound

    P(filtering makes the bit wrong) ≤ 2·N_s·(min(c·𝒫_O, 1)·m + (1 − 𝒫_O)·a).

Here 𝒫_O = (2ⁿ⁻¹ + 1)/3ⁿ is the share of all observables that a state fixes. The *crowding* c is how
many times more states may vote on one bit than would in a full block of data. T is chosen to bring
the bound below 1 − F, where F is the success to aim for.

For the paper's strict rule without noise, m = 0 and a = 2^(1 − T). The bound is then twice the ν of
the paper's section "Sampling requirement". The extension to noise is our own. It gets m and a by
summing the laws in `count_chances` over the counts at which the rule errs, and by averaging over
the *arrivals*, the number of the T copies that are not lost.

Under noise, m and a depend on which states and observables they are averaged over. Each such
population is an *ensemble*, and the worst one counts. The first ensemble is all states and
observables. A second is the sample of Alice's codebook, if the `task` has one.

If copies age, the rule suits the oldest of them, and a younger copy is usually easier. But decay
also hides a bias, so in a new copy the rule may take a biased parity for a fixed one. Where the
noise has a bias, new copies are therefore further ensembles.

Throughout, `task` holds N_s (`states`), F (`success`), c, the noise and the name of the rule.
"""

import dataclasses

import numpy as np

from cqrac.bob.readers.filtering.count_chances import CountChances, beliefs, count_chances
from cqrac.bob.readers.filtering.forecast.stopping_times import undecided_shares
from cqrac.bob.readers.filtering.rules import EARLY_STOP_ALLOWANCE, make_rule, outcome_counts
from cqrac.common import caps
from cqrac.common.code.conditions import Conditions
from cqrac.common.numerics.arrays import Floats
from cqrac.common.numerics.caches import cached_table
from cqrac.common.physics.observables import fixed_share
from cqrac.common.planning.codebook_sample import CodebookSample
from cqrac.common.planning.read_length import ErrorCurve, arrival_chances
from cqrac.common.planning.reading_task import ReadingTask

_LONG_READ = 320  # Beyond so many steps, a rule's exact errors are slow to work out.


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
        allowed = (1 - task.success) / (1 + EARLY_STOP_ALLOWANCE)
        steps = task.least_steps(_spoil_curve(task), allowed)
    # Bob takes at most `caps.STEPS` steps. Once twice that many copies arrive on average, hardly
    # any state is short of copies, so a larger T would not help.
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
    by_ensemble = vote_errors(task, steps) @ _votes_on_a_bit(task)
    return min(float(by_ensemble.max()), 1)


def _votes_on_a_bit(task: ReadingTask) -> Floats:
    """How many fixed and how many unbiased parities a bit rests on, of 2·N_s on its observables."""
    share = fixed_share(task.conditions.qubits)
    fixed = min(share * task.crowding, 1)
    unbiased = 1 - share
    counts: Floats = 2 * task.states * np.array([fixed, unbiased])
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
    """By [ensemble, kind of error, outcomes seen]: m and a, if Bob never stops a state early."""
    _, minority, sign = outcome_counts(most)
    has_vote = (minority == 0) if is_strict else beliefs(conditions, most).is_likelier_fixed
    votes = sign * has_vote
    errors = []
    for chances in _chances_by_ensemble(conditions, most, sample):
        # The right vote is +1 for the fixed parity of these tables, and 0 for the unbiased one.
        missed = (chances.fixed * (votes != 1)).sum(axis=1)
        admitted = (chances.unbiased * (votes != 0)).sum(axis=1)
        errors.append([missed, admitted])
    return np.array(errors)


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
    for seen, undecided in enumerate(undecided_shares(rule, most)):
        row = np.s_[seen, : seen + 1]
        stop = rule.stop[row]
        vote = rule.vote[row]
        # By [ensemble, fixed or unbiased parity, count of −1's].
        chances = np.array([[laws.fixed[row], laws.unbiased[row]] for laws in ensembles])
        is_wrong = np.array([vote != 1, vote != 0])
        wrong = chances * undecided * is_wrong
        errors[:, :, seen] = decided_earlier + wrong.sum(axis=2)
        decided_earlier += wrong[:, :, stop].sum(axis=2)
    return errors


def _chances_by_ensemble(
    conditions: Conditions, most: int, sample: CodebookSample | None
) -> list[CountChances]:
    """The chances of the counts over all states and observables, and over the sample if any."""
    ensembles = [count_chances(conditions, most)]
    if sample:
        ensembles.append(count_chances(conditions, most, sample))
    return ensembles
