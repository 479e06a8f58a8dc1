"""How often the `identify` reader misidentifies a state, and the T that a success takes.

A state is most easily mistaken for one of the 4n + 2 others whose squared overlap with it is ½.
Each of those is ruled out by testing one parity, which the true state fixes and the other leaves
unbiased. For 4n of them that parity shows one qubit's *flip* (its bit of x in |x⟩ + i^phase·|x̄⟩).
For two it shows the *phase*, which suffers the noise of all n qubits.

The misidentification rate is the sum of the errors of those tests, plus a term for the steps that
go into finding the state at all. That term is not derived: it is fitted so that the sum stays above
every rate that benchmarks/identification.py measures. Beyond n = 4 the sum is doubled, because Bob
then searches among the states and does not try them all.
"""

import math

import numpy as np
import scipy

from cqrac.common import caps
from cqrac.common.code.conditions import Conditions, arrival_chances, least_steps

UNSETTLED_POSTERIOR_ERROR = 0.01  # A state whose posterior error stays above this is unsettled.
MOST_QUBITS_TO_TRY_ALL = 4  # Up to this n Bob tries every state. Beyond it he searches.
_FACTOR_FOR_SEARCHING = 2  # It multiplies the rate, to allow for states that the search misses.
_SHARE_FOR_STOPPING_EARLY = 0.25  # The share of the allowed error, 1 − F, kept for stopping early.
_SEARCH_FACTOR, _SEARCH_EXPONENT = 80, 1.25  # The constants of the fitted term.


def misidentification_rate(steps: int, conditions: Conditions) -> float:
    """A cautious value for the share of states that are misidentified after T copies.

    >>> f"{misidentification_rate(14, Conditions(qubits=4)):.4f}"
    '0.0028'
    """
    qubits, phase_error = conditions.qubits, conditions.flip
    # The error rate e of one qubit, which gives the flip rate f by (1 − 2e)ⁿ = 1 − 2f.
    flip_error = (1 - (1 - 2 * phase_error) ** (1 / qubits)) / 2
    by_flip = _test_error(steps, flip_error, conditions)
    by_phase = _test_error(steps, phase_error, conditions)
    while_searching = _SEARCH_FACTOR * qubits * by_flip**_SEARCH_EXPONENT
    safety_factor = 1 if qubits <= MOST_QUBITS_TO_TRY_ALL else _FACTOR_FOR_SEARCHING
    return min(1.0, safety_factor * float(4 * qubits * by_flip + 2 * by_phase + while_searching))


def steps_to_identify(states: int, success: float, conditions: Conditions) -> int:
    """A small T at which a selection has a misidentified state less often than 1 − F.

    `states` is the size of the selection, N_s, and `success` is F.
    """
    allowed = (1 - _SHARE_FOR_STOPPING_EARLY) * (1 - success) / states
    return least_steps(
        lambda steps: misidentification_rate(steps, conditions) < allowed, success, conditions
    )


def stopping_bits(states: int, success: float, steps: int, conditions: Conditions) -> int:
    """The b for which Bob stops measuring a state once its posterior error is down to 2⁻ᵇ.

    That threshold is small enough for the success F with N_s = `states`. It is also no more than
    the square root of the misidentification rate after T steps, so it falls as T grows, and more
    copies always mean fewer errors. Only the cap on b overrides these two demands.
    """
    for_success = _SHARE_FOR_STOPPING_EARLY * (1 - success) / states
    for_steps = math.sqrt(misidentification_rate(steps, conditions))
    enough = max(min(for_success, for_steps), 2.0**-caps.STOPPING_BITS)
    return math.ceil(-math.log2(enough))


def _test_error(steps: int, error_rate: float, conditions: Conditions) -> float:
    """The sum of the two error rates of the best test between a fixed parity and an unbiased one.

    The test has T = `steps` copies, less any that are lost. The fixed parity reads wrong at
    `error_rate`.
    """
    if not conditions.noisy:  # The common case, which spares loading scipy.special.
        return 2.0**-steps
    unbiased_rate = (1 - conditions.bias) / 2
    if error_rate >= unbiased_rate:
        return 1.0
    seen = np.arange(steps + 1)
    # An outcome that agrees adds `for_fixed` to the log-likelihood ratio, and one that dissents
    # takes away `against`. So `allowed` is the most dissent at which "fixed" is still as likely.
    for_fixed = math.log((1 - error_rate) / (1 - unbiased_rate))
    against = math.log(unbiased_rate / max(error_rate, 1e-300))
    allowed = np.floor(seen * for_fixed / (for_fixed + against))
    # `bdtrc` is the binomial probability of more than `allowed`, and `bdtr` of at most that many.
    errors = scipy.special.bdtrc(allowed, seen, error_rate)
    errors += scipy.special.bdtr(allowed, seen, unbiased_rate)
    return float(arrival_chances(steps, conditions.loss) @ errors)
