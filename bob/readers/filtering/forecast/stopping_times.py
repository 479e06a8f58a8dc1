"""When the filter stops measuring a state, from which Alice forecasts the time that a read takes.

Bob follows M parities on each copy of a state, of which the state fixes j. His *rule* decides each
parity from its count of −1's, and he measures until it has decided them all. Let F(t) and U(t) be
the probabilities that a fixed and an unbiased parity are decided after t outcomes. Taking the
parities to be independent,

    P(he takes a further step after t) = 1 − the mean of F(t)ʲ·U(t)^(M − j),

where the mean is over states and pages. The parities are not quite independent, since they are
products of the same outcomes, so this is a few percent too high. The formula is our own.
"""

import collections
from collections.abc import Iterator

import numpy as np

from cqrac.bob.readers.filtering.count_chances import count_chances
from cqrac.bob.readers.filtering.rules import Rule, make_rule
from cqrac.common.code.agreement import Agreement
from cqrac.common.code.conditions import Conditions
from cqrac.common.code.orderings import Ordering
from cqrac.common.numerics.arrays import Floats, divide_up
from cqrac.common.numerics.caches import cached_table
from cqrac.common.numerics.seeded_random import derive_key, random_below
from cqrac.common.physics.states import eigenvalues, state_count, words_of

# How many random pairs of a state and a page are looked at, and how many parities at a time.
_MOST_PAIRS = 4096
_LEAST_PAIRS = 256
_PARITIES_AT_ONCE = 2**18


def undecided_shares(rule: Rule, most: int) -> Iterator[Floats]:
    """For t = 0 to `most`, yield the share of the orders of t outcomes that no stop cuts short.

    Each array is by the count of −1's among the t outcomes. All the orders with one count are
    equally likely, whatever the parity's mean is.
    """
    undecided = np.ones(1)
    for seen in range(most + 1):
        yield undecided
        going_on = undecided * ~rule.stop[seen, : seen + 1]
        # By count after one more outcome: the share of its orders that end in a −1.
        last_is_minus = np.arange(seen + 2) / (seen + 1)
        undecided = np.append(going_on, 0) * (1 - last_is_minus)
        undecided[1:] += going_on * last_is_minus[1:]


def still_measuring(agreement: Agreement, actual: Conditions) -> Floats:
    """For each step of a read: the probability that Bob takes it, if he has a copy left.

    His rule is made for the agreement's conditions, and his copies have the `actual` ones.
    """
    most = agreement.most_steps
    rule = make_rule(agreement.filter, most, agreement.conditions)
    chances = count_chances(actual, most)
    fixed_is_decided = np.zeros(most)  # F(t)
    unbiased_is_decided = np.zeros(most)  # U(t)
    for seen, undecided in enumerate(undecided_shares(rule, most - 1)):
        row = np.s_[seen, : seen + 1]
        going_on = undecided * ~rule.stop[row]
        fixed_is_decided[seen] = 1 - chances.fixed[row] @ going_on
        unbiased_is_decided[seen] = 1 - chances.unbiased[row] @ going_on

    all_are_decided = np.zeros(most)
    for (fixed, unbiased), share in _kinds_of_parities(agreement.layout.ordering).items():
        all_are_decided += share * fixed_is_decided**fixed * unbiased_is_decided**unbiased
    return (1 - all_are_decided).clip(0, 1)


@cached_table
def _kinds_of_parities(ordering: Ordering) -> dict[tuple[int, int], float]:
    """The share of the reads of a state in which Bob follows (j fixed, M − j unbiased) parities.

    It is counted on random states and pages.
    """
    qubits = ordering.qubits
    pages_at_once = divide_up(_PARITIES_AT_ONCE, ordering.members)
    pairs = np.arange(np.clip(4 * pages_at_once, _LEAST_PAIRS, _MOST_PAIRS))
    counts: collections.Counter[tuple[int, int]] = collections.Counter()
    for some in np.array_split(pairs, divide_up(len(pairs), pages_at_once)):
        pages = random_below(derive_key("stopping times", "page"), some, ordering.pages)
        numbers = random_below(derive_key("stopping times", "state"), some, state_count(qubits))
        states = words_of(numbers, qubits)
        for sets in ordering.commuting_sets(pages):
            observables = ordering.observables(pages[sets.owners, None], sets.members)
            is_fixed = eigenvalues(states[sets.owners, None], observables, qubits) != 0
            fixed = is_fixed.sum(axis=1)
            unbiased = (~is_fixed).sum(axis=1)
            counts.update(zip(fixed.tolist(), unbiased.tolist(), strict=True))
    return {kind: count / counts.total() for kind, count in counts.items()}
