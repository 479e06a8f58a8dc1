"""When Bob is sure which state he holds, from which Alice forecasts the time that a read takes.

The `identify` reader stops once the state's *rivals*, the states that are most like it, together
have at most 2⁻ᵇ times its likelihood. Each copy gives a test between the state and each rival (see
`nearest_states`), and so moves the logarithm of their likelihood ratio like a random walk, by μ on
average and with the standard deviation σ. We take him to stop at the step t at which

    Σ over the rivals of  exp(−μ·t + ½·σ·√t)  =  2⁻ᵇ.

Without σ, that is Wald's formula for the mean length of a sequential test (Sequential Analysis).
The term in σ allows for his having to wait for the slowest of the walks. Its factor ½ is fitted to
trials, and so is the delay of (n − 4)/2 steps in which he finds his first good guess.
benchmarks/resupplies.py compares the result with measured reads.
"""

import math

import numpy as np

from cqrac.bob.readers.identifying.forecast.nearest_states import find_rivals
from cqrac.common.code.agreement import Agreement
from cqrac.common.code.conditions import Conditions
from cqrac.common.numerics.arrays import Floats

_EDGE = 1e-12  # Probabilities are kept this far from 0 and 1, for their logarithms.
_MOST_TIMES = 64  # The formula is worked out for at most so many steps, and interpolated between.


def still_measuring(agreement: Agreement, actual: Conditions) -> Floats:
    """For each step of a read: the probability that Bob takes it, if he has a copy left.

    He weighs outcomes by the agreement's conditions, and his copies have the `actual` ones. If the
    agreement has no model of the noise, he is taken to need every step.
    """
    declared = agreement.conditions
    if declared.model is None or not declared.flip:
        return np.ones(agreement.most_steps)
    rivals = find_rivals(declared.model, declared.qubits)

    # By [kind of state, rival]: how likely a test is to say yes, which favours the rival. A copy
    # that is less noisy than declared gives fewer yeses, in proportion to its flip rate.
    yes_if_true = rivals.own_context.true.clip(_EDGE, 1 - _EDGE)
    yes_if_rival = rivals.own_context.rival.clip(_EDGE, 1 - _EDGE)
    really_yes = (yes_if_true * actual.flip / declared.flip).clip(0, 1)
    rise = np.log1p(-yes_if_true) - np.log1p(-yes_if_rival)  # The walk's step after a no.
    fall = np.log(yes_if_rival / yes_if_true)  # Its step down after a yes.
    drift = (1 - really_yes) * rise - really_yes * fall  # μ
    spread = (rise + fall) * np.sqrt(really_yes * (1 - really_yes))  # σ

    def share_unsure(taken: float) -> float:
        """The share of the states that Bob is not sure of, when he has taken so many steps."""
        counted = max(taken - (declared.qubits - 4) / 2, 0)
        exponents = np.minimum(-drift * counted + spread * math.sqrt(counted) / 2, 0)
        odds = (rivals.counts * np.exp(exponents)).sum(axis=1)
        bits_lacking = np.log2(np.maximum(odds, 1e-300)) + agreement.stopping_bits
        # A ramp one bit wide stands in for the threshold, since he stops only at whole steps.
        return float((bits_lacking + 0.5).clip(0, 1) @ rivals.shares)

    last = agreement.most_steps - 1
    times = np.linspace(0, last, min(last + 1, _MOST_TIMES))
    return np.interp(np.arange(last + 1), times, [share_unsure(taken) for taken in times])
