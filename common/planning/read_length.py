"""How many copies T of each state Alice must send for one read, when some copies are lost.

Each copy arrives with the same probability η, called `arrival` in the code. So the number a of
*arrivals* follows the binomial law, and the mean error of a read is

    error(T) = Σₐ C(T, a)·ηᵃ·(1 − η)^(T − a) · e(min(a, S)).

Here C is the binomial coefficient, and e(a) is the reader's error after it has measured a copies,
which each reader supplies as an `ErrorCurve`. S is the most steps that Bob takes, each of which
measures one copy. A lost copy counts among the k qubits sent, but takes no step. `least_copies`
finds the least T at which error(T) is small enough, and `most_steps` chooses S.

For example, if e(a) = 2⁻ᵃ and S is large, the binomial theorem gives error(T) = (1 − η/2)^T. Under
heavy loss that is exp(−λ/2), where λ = η·T is the mean of the arrivals. So λ must be 2·ln 2 = 1.39
times the T of a link without loss.
"""

import bisect
import math
from collections.abc import Callable

import numpy as np

from cqrac.common import caps
from cqrac.common.numerics.arrays import Floats

# Given a number `most`, it returns a reader's error after 0, 1, …, `most` arrivals.
ErrorCurve = Callable[[int], Floats]
# Long curves take long to work out, so these lengths are tried in turn.
_CURVE_LENGTHS = (64, 320, caps.STEPS)
# Bob leaves a state's last arrivals unmeasured where that raises his error by at most this factor.
_COST_OF_STOPPING = 1.125


def curve_length(steps: int) -> int:
    """The length at which to work out a curve that must reach so many steps."""
    return next(length for length in _CURVE_LENGTHS if length >= steps)


def arrival_chances(copies: int, arrival: float, most: int) -> Floats:
    """The probabilities that 0, 1, …, `most` − 1 of so many copies arrive, and that more do.

    >>> arrival_chances(copies=3, arrival=0.5, most=2).round(3).tolist()
    [0.125, 0.375, 0.5]
    """
    chances = np.zeros(most + 1)
    if arrival in (0, 1):
        chances[min(copies, most) if arrival else 0] = 1
        return chances
    # Each binomial probability is a simple multiple of the one before, however large T is.
    counts = np.arange(min(copies, most))
    ratios_to_next = (float(copies) - counts) * arrival / (1 - arrival) / (counts + 1)
    log_ratios = np.log(ratios_to_next)
    log_none = float(copies) * math.log1p(-arrival)  # ln P(no copy arrives)
    chances[: len(counts) + 1] = np.exp(log_none + np.append(0, log_ratios.cumsum()))
    if copies > most:
        chances[most] = max(1 - chances[:most].sum(), 0)
    return chances


def mean_error(errors: Floats, copies: int, arrival: float) -> float:
    """The mean error of a read of so many copies, if Bob takes at most len(errors) − 1 steps."""
    return float(arrival_chances(copies, arrival, len(errors) - 1) @ errors)


def most_arrivals(copies: int, arrival: float) -> int:
    """A number of arrivals that a read of so many copies hardly ever exceeds, or else the cap."""
    mean = float(copies) * arrival
    return min(copies, caps.STEPS, math.ceil(mean + 5 * math.sqrt(mean)) + 5)


def most_steps(curve: ErrorCurve, copies: int, arrival: float) -> int:
    """The most arrivals of a state that are worth measuring, in a read of so many copies.

    Under loss the error comes mostly from the states with few arrivals. Measuring every arrival of
    the others would take steps, and gain next to nothing. That holds where the `curve` falls, as it
    does at any T that keeps a promise.
    """
    if arrival == 1:
        return min(copies, caps.STEPS)
    # The answer is never far above the mean of the arrivals, so the search can stop here.
    plenty = min(copies, caps.STEPS, math.ceil(float(copies) * arrival * 1.1) + 8)
    errors = curve(curve_length(plenty))[: plenty + 1]
    allowed = _COST_OF_STOPPING * mean_error(errors, copies, arrival)

    def is_enough(steps: int) -> bool:
        """Whether stopping after so many steps keeps the error within what is allowed."""
        return mean_error(errors[: steps + 1], copies, arrival) <= allowed

    # The bisection finds the least number of steps that is enough, or else gives `plenty`.
    return bisect.bisect(range(plenty), False, lo=1, key=is_enough)


def read_error(curve: ErrorCurve, copies: int, arrival: float, steps: int) -> float:
    """The mean error of a read of so many copies, of whose arrivals Bob measures up to `steps`."""
    errors = curve(curve_length(steps))
    return mean_error(errors[: steps + 1], copies, arrival)


def least_copies(curve: ErrorCurve, allowed: float, arrival: float) -> int | None:
    """The least T, at least 2, at which a read's mean error is below `allowed`.

    It is None if that would take more steps than the cap allows. Some copies must arrive.
    """
    for_stopping = 1 if arrival == 1 else _COST_OF_STOPPING
    for length in _CURVE_LENGTHS:
        if curve(length)[-1] * for_stopping < allowed:
            break
    else:
        return None

    def suffices(copies: int) -> bool:
        """Whether a read of so many copies errs rarely enough."""
        steps = most_steps(curve, copies, arrival)
        return read_error(curve, copies, arrival, steps) < allowed

    # `bisect` cannot take numbers as large as a long link's T, so search by hand. Three digits of
    # such a T are precise enough.
    too_few = 1
    enough = max(2, int(1 / arrival))
    while not suffices(enough):
        too_few = enough
        enough = 2 * enough
    while enough - too_few > max(1, enough // 2**12):
        middle = (too_few + enough) // 2
        if suffices(middle):
            enough = middle
        else:
            too_few = middle
    return enough
