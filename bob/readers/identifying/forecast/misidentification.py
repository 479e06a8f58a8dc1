"""How often the `identify` reader misidentifies a state, worked out before anything is shipped.

The rate is a union bound over the state's nearest *rivals*, the states that differ from it in one
qubit or in the phase. Each rival is ruled out by a *test*, a yes or no from each copy whose
probability differs between the two states (see `rivals`). The error of such a test is a sum of
binomial tails. Both of its errors are counted, that of missing the true state and that of admitting
the rival, which is twice what Bob suffers on average. And his first copy is not counted, since he
measures it with no guess to go by. Beyond n = 4, where he must search, nor is his second.

Rivals that are further off are left out. They need several tests to fail, provided that
`covers_distant_rivals`. benchmarks/identification.py sets the result beside measured rates.
"""

from typing import NamedTuple

import numpy as np
import scipy

from cqrac.bob.readers.identifying.forecast.nearest_states import (
    Tests,
    find_rivals,
    likeness,
    shares_of_kinds,
)
from cqrac.common.code.conditions import Conditions
from cqrac.common.numerics.arrays import Floats, Ints
from cqrac.common.numerics.caches import cached_table
from cqrac.common.planning.codebook_sample import CodebookSample

UNSETTLED_POSTERIOR_ERROR = 0.01  # A state whose posterior error stays above this is unsettled.
MOST_QUBITS_TO_TRY_ALL = 4  # Up to this n Bob tries every state. Beyond it he searches.
# Until Bob has this many outcomes, he measures only the context of his guess.
STEPS_ON_THE_GUESS_ALONE = 8
# He then turns to another if it tells 1.5 times as much. He goes by whole outcomes, so the plan
# counts on that only where the tests in the two contexts differ by this larger factor.
_CLEARLY_MORE_TELLING = 2
_COUNT_SPACING = 50  # Errors are worked out at counts of copies that are one part in this apart.
_NEGLIGIBLE_EXPONENT = 16
_BINS_PER_UNIT = 64  # Of the logarithm of a test's Bhattacharyya distance.


class _Contests(NamedTuple):
    """The pairs of a state and a rival, with those whose tests are nearly alike merged.

    Attributes:
        tests: The distinct tests.
        worse: By contest: the number of its less telling test, of those in the two contexts.
        better: By contest: the number of its more telling test if Bob can be counted on to
            measure that context, and otherwise the same as `worse`.
        weights: By [set of states, contest]: how many such rivals a state of that set has, on
            average. The first set is all states, and the second, if any, those of the codebook.
    """

    tests: Tests
    worse: Ints
    better: Ints
    weights: Floats


@cached_table
def misidentification_rates(
    conditions: Conditions, sample: CodebookSample | None, most: int
) -> Floats:
    """A cautious value for the share of states that are misidentified after 0 to `most` steps.

    With a `sample` of a codebook, it is that of all states or of those, whichever is larger.

    >>> f"{misidentification_rates(Conditions(qubits=4), None, 14)[14]:.4f}"
    '0.0022'
    """
    steps = np.arange(most + 1)
    model = conditions.model
    blind = 1 if conditions.qubits <= MOST_QUBITS_TO_TRY_ALL else 2  # The copies not counted.
    # Without noise, the 4n + 2 rivals whose squared overlap with the state is ½ each pass a test
    # half the time, and the others hardly matter.
    noiseless = np.minimum((4 * conditions.qubits + 2) * 0.5 ** (steps - blind), 1)
    if not conditions.disturbs_outcomes:
        return noiseless
    contests = _contests(conditions, sample)
    # The error falls with each step, so a count that is left out gets that of the one below it.
    counts = [0]
    while counts[-1] < most:
        counts.append(min(counts[-1] + 1 + counts[-1] // _COUNT_SPACING, most))
    rates = np.array([_rate(contests, count, blind) for count in counts])
    rates = np.minimum(rates, 1)[np.searchsorted(counts, steps, "right") - 1]
    if model and model.is_pauli:  # Faint noise: until some copy has an error, all is as without it.
        rates = np.minimum(rates, noiseless + steps * model.pauli_error_chance(conditions.qubits))
    cautious: Floats = np.minimum.accumulate(rates)
    return cautious


def covers_distant_rivals(conditions: Conditions) -> bool:
    """Whether a rival that differs in more qubits is easier to rule out, as the rates assume.

    That fails if the noise turns one letter so far toward another that, measured in its own basis,
    a qubit looks much as it would with another β. The limit taken here is a rotation by 0.46, at
    which half as much of another letter comes in as is kept. At n = 2 every rival is counted.
    """
    if conditions.model is None or conditions.qubits == 2:
        return True
    letters = np.abs(conditions.model.matrix[1:, 1:])
    kept = letters.diagonal()
    return bool((letters - np.diag(kept) <= kept[:, None] / 2).all())


def _rate(contests: _Contests, steps: int, blind: int) -> float:
    """The union bound after so many steps, of which the first `blind` do not count.

    Bob's guess may be either of a contest's two states, so take it to be the one whose context is
    the worse. Where he then turns to the other context, he has fewer steps left for that one.
    """
    throughout, after_turning = (
        _test_errors(contests.tests, max(steps - not_counted, 0))
        for not_counted in (blind, STEPS_ON_THE_GUESS_ALONE)
    )
    errors = np.minimum(throughout[contests.worse], after_turning[contests.better])
    return float((contests.weights * errors).sum(axis=1).max())


def _test_errors(tests: Tests, copies: int) -> Floats:
    """The sum of the two error rates of each test, when it is repeated on so many copies.

    That sum is at most exp(−copies·distance). For most tests this bound is so small beside the
    worst test's error that it can stand, which saves working out their binomial tails.
    """
    exponents = copies * _distances(tests)
    errors: Floats = np.exp(-exponents)
    matters = exponents < exponents.min() + _NEGLIGIBLE_EXPONENT
    true, rival = (chances[matters].clip(1e-300, 1 - 1e-16) for chances in tests)
    # A no adds `for_true` to the log-likelihood ratio, and a yes takes away `against`. So `allowed`
    # is the most yeses at which the true state is still the likelier.
    for_true = np.log1p(-true) - np.log1p(-rival)
    against = np.log(rival / true)
    allowed = np.floor(copies * for_true / np.maximum(for_true + against, 1e-300)).clip(0, copies)
    # `bdtrc` is the binomial probability of more than `allowed`, and `bdtr` of at most that many.
    errors[matters] = scipy.special.bdtrc(allowed, copies, true)
    errors[matters] += scipy.special.bdtr(allowed, copies, rival)
    return errors


@cached_table
def _contests(conditions: Conditions, sample: CodebookSample | None) -> _Contests:
    """The contests under these conditions, which must disturb the outcomes."""
    model = conditions.model
    qubits = conditions.qubits
    if model is None:
        return _worst_case_contests(conditions)
    rivals = find_rivals(model, qubits)
    shares = [rivals.shares]
    if sample:
        shares.append(shares_of_kinds(model, qubits, sample.states))
    both = Tests(*np.stack([rivals.own_context, rivals.other_context], axis=1).reshape(2, -1))
    tests, numbers = _merge_tests(both)
    worse, better = np.sort(numbers.reshape(2, -1), axis=0)
    distances = _distances(tests)
    switches = (distances[better] > _CLEARLY_MORE_TELLING * distances[worse]) & (not model.is_pauli)
    better = np.where(switches, better, worse)
    pairs, contest_of = np.unique(worse * len(tests.true) + better, return_inverse=True)
    weights = [np.bincount(contest_of, (one[:, None] * rivals.counts).ravel()) for one in shares]
    return _Contests(tests, *np.divmod(pairs, len(tests.true)), np.array(weights))


def _worst_case_contests(conditions: Conditions) -> _Contests:
    """The contests on a device, of which only the worst flip rate and the worst bias are known.

    Each of the 4n + 2 nearest rivals leaves unbiased a parity that the true state fixes. For 4n of
    them that parity shows one qubit's flip. For two it shows the phase, which suffers the noise of
    all n qubits.
    """
    qubits = conditions.qubits
    unbiased = (1 - conditions.bias) / 2
    # The error rate e of one qubit, which gives the flip rate f by (1 − 2e)ⁿ = 1 − 2f.
    one_qubit = (1 - (1 - 2 * conditions.flip) ** (1 / qubits)) / 2
    tests = Tests(np.minimum([one_qubit, conditions.flip], unbiased), np.full(2, unbiased))
    return _Contests(tests, np.arange(2), np.arange(2), np.array([[4.0 * qubits, 2.0]]))


def _merge_tests(tests: Tests) -> tuple[Tests, Ints]:
    """Sort tests into narrow bins, and let the least telling test of each bin stand for it.

    Returns:
        One test for each bin, from the least telling to the most, and the number of the bin of each
        of the given tests.
    """
    # Swapping the two states and also yes and no gives the same test, so take the form in which
    # the rarest answer is the true state's yes.
    is_swapped = tests.true > 1 - tests.rival
    tests = Tests(*np.where(is_swapped, 1 - np.array(tests)[::-1], tests))
    distances = _distances(tests)
    by_distance = np.rint(_BINS_PER_UNIT * np.log(distances))
    by_rarity = np.rint(np.log(tests.true.clip(1e-15)))  # From −35 to 0.
    least_telling_first = np.argsort(distances)
    _, firsts, bins = np.unique(
        (64 * by_distance + by_rarity)[least_telling_first], return_index=True, return_inverse=True
    )
    numbers = np.empty_like(bins)
    numbers[least_telling_first] = bins
    return Tests(*np.array(tests)[:, least_telling_first[firsts]]), numbers


def _distances(tests: Tests) -> Floats:
    """The Bhattacharyya distance of each test, which says how fast its errors fall with T."""
    distances: Floats = -np.log(likeness(tests).clip(1e-9, 1 - 1e-9))
    return distances
