"""How often the `identify` reader names a state wrongly, and the T that a success takes.

A state has 4n + 2 neighbours at squared overlap ½. Each is ruled out by one parity, which the true
state fixes and the neighbour leaves unbiased. For 4n of them that is one qubit's flip, and for two
it is the phase, which suffers the noise of all n qubits. The rate is the sum of the errors of those
tests, plus a term for the steps that go into finding the state at all. That term is fitted to stay
above every rate that benchmarks/identification.py measures.
"""

import math

import numpy as np
import scipy

from cqrac.common import caps
from cqrac.common.code.conditions import Conditions, arrival_chances, least_steps

UNSETTLED_POSTERIOR_ERROR = 0.01  # A name with more doubt than this is reported as unsettled.
MOST_QUBITS_TO_TRY_ALL = 4  # Beyond, Bob searches, and a margin allows for what he misses.
_MARGIN_FOR_SEARCHING = 2
_SHARE_FOR_STOPPING_EARLY = 0.25  # Of the errors that are allowed.
_SEARCH_FACTOR, _SEARCH_EXPONENT = 80, 1.25


def misidentification_rate(steps: int, conditions: Conditions) -> float:
    """A cautious value for the share of states that are named wrongly after T copies.

    >>> f"{misidentification_rate(14, Conditions(qubits=4)):.4f}"
    '0.0028'
    """
    qubits, phase_error = conditions.qubits, conditions.flip
    flip_error = (1 - (1 - 2 * phase_error) ** (1 / qubits)) / 2
    by_flip = _test_error(steps, flip_error, conditions)
    by_phase = _test_error(steps, phase_error, conditions)
    while_searching = _SEARCH_FACTOR * qubits * by_flip**_SEARCH_EXPONENT
    margin = 1 if qubits <= MOST_QUBITS_TO_TRY_ALL else _MARGIN_FOR_SEARCHING
    return min(1.0, margin * float(4 * qubits * by_flip + 2 * by_phase + while_searching))


def steps_to_identify(states: int, success: float, conditions: Conditions) -> int:
    """A small T at which any of a selection's states is misnamed less often than 1 − F."""
    allowed = (1 - _SHARE_FOR_STOPPING_EARLY) * (1 - success) / states
    return least_steps(
        lambda steps: misidentification_rate(steps, conditions) < allowed, success, conditions
    )


def stopping_bits(states: int, success: float, steps: int, conditions: Conditions) -> int:
    """Bob stops measuring a state once his doubt is below 2 to the minus this.

    That is enough for F, and it also falls as T grows, so that more copies always mean fewer
    errors.
    """
    for_success = _SHARE_FOR_STOPPING_EARLY * (1 - success) / states
    for_steps = math.sqrt(misidentification_rate(steps, conditions))
    enough = max(min(for_success, for_steps), 2.0**-caps.STOPPING_BITS)
    return math.ceil(-math.log2(enough))


def _test_error(steps: int, error_rate: float, conditions: Conditions) -> float:
    """Both errors together of the best test between a fixed parity and an unbiased one."""
    if not conditions.noisy:  # The common case, which spares loading scipy.special.
        return 2.0**-steps
    unbiased_rate = (1 - conditions.bias) / 2
    if error_rate >= unbiased_rate:
        return 1.0
    seen = np.arange(steps + 1)
    # The share of dissenting outcomes at which the two are equally likely.
    for_fixed = math.log((1 - error_rate) / (1 - unbiased_rate))
    against = math.log(unbiased_rate / max(error_rate, 1e-300))
    allowed = np.floor(seen * for_fixed / (for_fixed + against))
    errors = scipy.special.bdtrc(allowed, seen, error_rate)
    errors += scipy.special.bdtr(allowed, seen, unbiased_rate)
    return float(arrival_chances(steps, conditions.loss) @ errors)
