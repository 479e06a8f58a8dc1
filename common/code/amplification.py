"""The binomial law of majority voting over repetitions."""

import bisect

import scipy

from cqrac.common import caps
from cqrac.common.errors import InputError


def deciding(repetitions: int) -> int:
    """How many repetitions settle a bit: with an even r the last abstains, so there is no tie."""
    return repetitions if repetitions % 2 == 1 else repetitions - 1


def amplify(success: float, repetitions: int) -> float:
    """The success 𝓕 of a majority over r independent repetitions.

    >>> round(amplify(0.5983, 243), 4)
    0.999
    """
    voters = deciding(repetitions)
    return success if voters == 1 else float(scipy.special.bdtrc(voters // 2, voters, success))


def repetitions_for(success: float, wanted: float) -> int:
    """The least odd r that lifts `success` to `wanted`."""
    odd = range(1, caps.REPETITIONS + 1, 2)
    place = bisect.bisect_left(odd, True, key=lambda count: amplify(success, count) >= wanted)
    if place == len(odd):
        raise InputError(
            f"one repetition succeeds {success:.4f} of the time, so reaching {wanted} takes more "
            f"than {caps.REPETITIONS:,} of them. Use more --states or --steps, or a smaller n."
        )
    return odd[place]


def single_success_behind(amplified: float, repetitions: int) -> float:
    """The inverse of `amplify`."""
    voters = deciding(repetitions)
    return float(scipy.special.betaincinv((voters + 1) / 2, (voters + 1) / 2, amplified))
