"""Amplification: the success of a majority vote over r independent repetitions.

The number of repetitions that get a bit right follows the binomial distribution.
"""

import bisect

import scipy

from cqrac.common import caps
from cqrac.common.errors import InputError


def voting_repetitions(repetitions: int) -> int:
    """How many repetitions vote on a bit. With an even r the last abstains, to avoid ties."""
    return repetitions if repetitions % 2 == 1 else repetitions - 1


def amplify(success: float, repetitions: int) -> float:
    """The success 𝓕 of a majority over r independent repetitions that each have this `success`.

    >>> round(amplify(0.5983, 243), 4)
    0.999
    """
    voters = voting_repetitions(repetitions)
    return success if voters == 1 else float(scipy.special.bdtrc(voters // 2, voters, success))


def repetitions_for(success: float, wanted: float, fix: str = "Ask for less") -> int:
    """The least odd r that amplifies one repetition's `success` to at least `wanted`.

    It raises an `InputError` if that r would exceed the cap on repetitions, with `fix` as advice.
    """
    odd = range(1, caps.REPETITIONS + 1, 2)
    place = bisect.bisect_left(odd, True, key=lambda count: amplify(success, count) >= wanted)
    if place == len(odd):
        raise InputError(
            f"one repetition succeeds {success:.4f} of the time, so reaching {wanted} takes more "
            f"than {caps.REPETITIONS:,} of them. {fix}."
        )
    return odd[place]


def single_success_for(amplified: float, repetitions: int) -> float:
    """The success that one repetition must have for r of them to reach the success `amplified`.

    This is the inverse of `amplify`. With an odd number v of voters that are each right with
    probability p, the majority is right with probability I_p((v + 1)/2, (v + 1)/2), where I is the
    regularized incomplete beta function.
    """
    voters = voting_repetitions(repetitions)
    return float(scipy.special.betaincinv((voters + 1) / 2, (voters + 1) / 2, amplified))
