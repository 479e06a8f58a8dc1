"""The probability that Bob takes a state for another one, after he has measured T copies of it.

The `identify` reader measures copies of a state until it knows which state that is. Alice needs
this forecast of its errors before she ships anything, in order to choose T.

The forecast is our own. It is a union bound over the state's nearest *rivals*, which are the states
that differ from it only in the phase, or in the phase and one qubit:

    rate(T) = the mean over the true states of  Σ over their rivals of  ε(T − b),

    ε(c) = P[Binomial(c, p) > a] + P[Binomial(c, q) ≤ a].

To tell the true state from one rival, each copy's outcome is reduced to a yes or a no. This *test*
gives a yes with the probability p on the true state, and q ≥ p on the rival. The module
`nearest_states` works out p and q from the noise. Of c copies, a is the largest number of yeses at
which the true state is still the likelier. So ε is the sum of the two error rates of the
likelihood-ratio test (Cover and Thomas, Elements of Information Theory, on hypothesis testing). It
falls at least as fast as the Bhattacharyya bound,

    ε(c) ≤ exp(−c·D),   with the Bhattacharyya distance   D = −ln(√(p·q) + √((1 − p)·(1 − q))).

Without noise, p = 0 and q = ½ for the 4n + 2 rivals that matter, so rate(T) = (4n + 2)·2^−(T − b).

The forecast is cautious in two ways. First, ε counts both rejecting the true state and accepting
the rival, which is twice what Bob suffers on average. Second, b copies are not counted. Bob
measures the context of his best guess so far, and for the first copy he has no guess, so b = 1.
Beyond n = 4 he must search for his guess, and b = 2.

It is not a strict bound, because it leaves out the states that differ in more qubits. Bob would
take one of those only if several tests failed, provided that `covers_distant_rivals` is true.
benchmarks/identification.py compares the forecast with measured rates.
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

# The reader itself follows these three constants too.
# A state is reported as unsettled if the probability that Bob's guess is wrong stays above this.
UNSETTLED_POSTERIOR_ERROR = 0.01
MOST_QUBITS_TO_TRY_ALL = 4  # Up to this n Bob tries every state. Beyond it he searches.
# Until Bob has this many outcomes, he measures only the context of his guess.
STEPS_ON_THE_GUESS_ALONE = 8

# After those steps, Bob switches to another context if its Bhattacharyya distance is 1.5 times as
# large. He goes by whole outcomes and not by a yes or no, so the forecast counts on the switch only
# where the distances D of the two contexts' tests differ by this larger factor.
_DISTANCE_RATIO_TO_SWITCH = 2
_COUNT_SPACING = 50  # The rate is worked out only at values of T that are about 1 part in 50 apart.
# A test is negligible if its Bhattacharyya bound is e⁻¹⁶ times that of the worst test, or less.
_NEGLIGIBLE_EXPONENT = 16
_BINS_PER_UNIT = 64  # Tests are merged in bins of ln D, which are 1/64 wide.


class _UnionBound(NamedTuple):
    """The terms of the union bound. A term stands for all the rivals with nearly the same tests.

    A rival has two tests, one for each of two contexts that Bob may measure: usually the true
    state's and the rival's.

    Attributes:
        tests: The distinct tests.
        worse: By term: the index in `tests` of whichever of its two tests has the smaller D.
        better: By term: the index of its other test if Bob can be counted on to switch to that
            context, and otherwise the same as `worse`.
        weights: By [ensemble, term]: how many such rivals a state has, on average. The first
            ensemble is all states, and the second, if there is one, is the codebook's states.
    """

    tests: Tests
    worse: Ints
    better: Ints
    weights: Floats


@cached_table
def misidentification_rates(
    conditions: Conditions, sample: CodebookSample | None, most: int
) -> Floats:
    """rate(T) for T = 0 to `most`: a cautious value for the share of states misidentified.

    `conditions` gives n and the noise. If there is a `sample` of the states that Alice will send,
    the rate is the mean over all states or the mean over the sample, whichever is larger.

    >>> f"{misidentification_rates(Conditions(qubits=4), None, 14)[14]:.4f}"
    '0.0022'
    """
    steps = np.arange(most + 1)
    model = conditions.model
    uncounted = 1 if conditions.qubits <= MOST_QUBITS_TO_TRY_ALL else 2  # b in the formula.
    # Without noise, the 4n + 2 rivals whose squared overlap with the state is ½ each survive a copy
    # half the time, and the others hardly matter.
    noiseless = np.minimum((4 * conditions.qubits + 2) * 0.5 ** (steps - uncounted), 1)
    if not conditions.disturbs_outcomes:
        return noiseless

    bound = _union_bound(conditions, sample)
    grid = [0]  # The values of T at which the bound is worked out.
    while grid[-1] < most:
        gap = 1 + grid[-1] // _COUNT_SPACING
        grid.append(min(grid[-1] + gap, most))
    rates_on_grid = np.array([_rate(bound, count, uncounted) for count in grid])
    # The rate falls as T grows, so any other T safely gets the rate of the grid point below it.
    point_below = np.searchsorted(grid, steps, "right") - 1
    rates = np.minimum(rates_on_grid, 1)[point_below]
    if model and model.is_pauli:
        # A second bound is tighter for faint noise: unless some copy suffers a Pauli error, Bob
        # does as well as without noise.
        some_copy_errs = steps * model.pauli_error_chance(conditions.qubits)
        rates = np.minimum(rates, noiseless + some_copy_errs)
    cautious: Floats = np.minimum.accumulate(rates)
    return cautious


def covers_distant_rivals(conditions: Conditions) -> bool:
    """Whether a rival that differs in more qubits is easier to rule out, as the rates assume.

    That fails if the noise rotates one of X, Y and Z so far toward another that a qubit looks much
    as it would after a different basis change Γ(β). The limit taken here is that no off-diagonal
    entry of the noise's Pauli transfer matrix is more than half of its row's diagonal entry. For a
    rotation that is an angle of 0.46. At n = 2 the rates count every rival, so there is no limit.
    """
    if conditions.model is None or conditions.qubits == 2:
        return True
    transfer = np.abs(conditions.model.matrix[1:, 1:])  # The rows and columns X, Y and Z.
    diagonal = transfer.diagonal()
    off_diagonal = transfer - np.diag(diagonal)
    return bool((off_diagonal <= diagonal[:, None] / 2).all())


def _rate(bound: _UnionBound, steps: int, uncounted: int) -> float:
    """The value of the union bound after so many steps, of which the first `uncounted` are ignored.

    Bob measures the context of his guess, which may be the true state or the rival. So assume that
    he gets the worse of the two tests. If he switches to the better one, he has fewer steps for it.
    """
    if_staying = _test_errors(bound.tests, max(steps - uncounted, 0))
    if_switching = _test_errors(bound.tests, max(steps - STEPS_ON_THE_GUESS_ALONE, 0))
    errors = np.minimum(if_staying[bound.worse], if_switching[bound.better])
    by_ensemble = (bound.weights * errors).sum(axis=1)
    return float(by_ensemble.max())


def _test_errors(tests: Tests, copies: int) -> Floats:
    """ε(c) for each test: the sum of its two error rates, when it is repeated on c = `copies`.

    For most tests, the bound exp(−c·D) is so small beside the worst test's error that it can stand
    in for ε. That saves working out their binomial tails.
    """
    exponents = copies * _distances(tests)
    errors: Floats = np.exp(-exponents)
    matters = exponents < exponents.min() + _NEGLIGIBLE_EXPONENT
    yes_if_true = tests.true[matters].clip(1e-300, 1 - 1e-16)  # p, kept off 0 and 1 for its log.
    yes_if_rival = tests.rival[matters].clip(1e-300, 1 - 1e-16)  # q
    # The log-likelihood ratio of the true state to the rival rises with a no and falls with a yes.
    rise = np.log1p(-yes_if_true) - np.log1p(-yes_if_rival)
    fall = np.log(yes_if_rival / yes_if_true)
    yeses_at_a_tie = copies * rise / np.maximum(rise + fall, 1e-300)
    most_yeses = np.floor(yeses_at_a_tie).clip(0, copies)  # a in the formula.
    # `bdtrc` is the binomial probability of more than `most_yeses`, and `bdtr` of at most so many.
    true_rejected = scipy.special.bdtrc(most_yeses, copies, yes_if_true)
    rival_accepted = scipy.special.bdtr(most_yeses, copies, yes_if_rival)
    errors[matters] = true_rejected + rival_accepted
    return errors


@cached_table
def _union_bound(conditions: Conditions, sample: CodebookSample | None) -> _UnionBound:
    """List the terms of the union bound. The conditions must have some noise other than loss."""
    model = conditions.model
    qubits = conditions.qubits
    if model is None:
        return _worst_case_union_bound(conditions)
    # States that the noise treats alike are of one kind. The tables are by [kind, rival].
    rivals = find_rivals(model, qubits)
    ensembles = [rivals.shares]  # Each gives the share of its states that are of each kind.
    if sample:
        ensembles.append(shares_of_kinds(model, qubits, sample.states))

    in_both_contexts = Tests(
        true=np.append(rivals.own_context.true, rivals.other_context.true),
        rival=np.append(rivals.own_context.rival, rivals.other_context.rival),
    )
    tests, indices = _merge_tests(in_both_contexts)
    # The merged tests are in order of D, so the lower of a rival's two indices is its worse test.
    worse, better = np.sort(indices.reshape(2, -1), axis=0)
    distances = _distances(tests)
    is_much_better = distances[better] > _DISTANCE_RATIO_TO_SWITCH * distances[worse]
    switches = is_much_better & (not model.is_pauli)  # Under Pauli noise Bob never switches.
    better = np.where(switches, better, worse)

    # Rivals with the same two tests share a term. To find them, pack both indices into one key.
    test_count = len(tests.true)
    keys, term_of_rival = np.unique(worse * test_count + better, return_inverse=True)
    worse_by_term, better_by_term = np.divmod(keys, test_count)
    weights = []
    for shares in ensembles:
        rivals_per_state = shares[:, None] * rivals.counts
        weights.append(np.bincount(term_of_rival, rivals_per_state.ravel()))
    return _UnionBound(tests, worse_by_term, better_by_term, np.array(weights))


def _worst_case_union_bound(conditions: Conditions) -> _UnionBound:
    """The union bound for a device, of whose noise only two worst-case numbers are known.

    They are the flip rate f, at which a fixed parity reads wrong, and the bias, which is how far
    the mean of an unbiased parity may be from 0.

    Each of the 4n + 2 nearest rivals leaves unbiased a parity that the true state fixes, and the
    test says yes if that parity reads wrong. For 4n rivals the parity suffers the noise of one
    qubit. For the other two it shows the state's phase, and suffers the noise of all n qubits.
    """
    qubits = conditions.qubits
    yes_if_rival = (1 - conditions.bias) / 2
    # The error rate e of one qubit, which gives the flip rate f by (1 − 2e)ⁿ = 1 − 2f.
    one_qubit_error = (1 - (1 - 2 * conditions.flip) ** (1 / qubits)) / 2
    tests = Tests(
        true=np.minimum([one_qubit_error, conditions.flip], yes_if_rival),
        rival=np.full(2, yes_if_rival),
    )
    rival_counts = np.array([[4.0 * qubits, 2.0]])
    return _UnionBound(tests, worse=np.arange(2), better=np.arange(2), weights=rival_counts)


def _merge_tests(tests: Tests) -> tuple[Tests, Ints]:
    """Sort tests into narrow bins of D and p, and let the test of least D stand for each bin.

    That leaves far fewer binomial tails to work out.

    Returns:
        One test for each bin, in order of rising D, and the index of each given test's bin.
    """
    # Swapping the two states, and also yes and no, gives the same test. So take the form in which
    # the rarest answer is the true state's yes.
    is_swapped = tests.true > 1 - tests.rival
    tests = Tests(
        true=np.where(is_swapped, 1 - tests.rival, tests.true),
        rival=np.where(is_swapped, 1 - tests.true, tests.rival),
    )
    distances = _distances(tests)
    distance_bins = np.rint(_BINS_PER_UNIT * np.log(distances))
    rarity_bins = np.rint(np.log(tests.true.clip(1e-15)))
    keys = 64 * distance_bins + rarity_bins  # The rarity is from −35 to 0, so keys cannot clash.

    order = np.argsort(distances)
    _, first_in_bin, bins_in_order = np.unique(keys[order], return_index=True, return_inverse=True)
    bins = np.empty_like(bins_in_order)
    bins[order] = bins_in_order
    chosen = order[first_in_bin]
    return Tests(tests.true[chosen], tests.rival[chosen]), bins


def _distances(tests: Tests) -> Floats:
    """The Bhattacharyya distance D of each test, which says how fast its errors fall with T."""
    coefficients = likeness(tests).clip(1e-9, 1 - 1e-9)
    distances: Floats = -np.log(coefficients)
    return distances
