"""Amplification: the success of a majority vote over r independent encodings of the same data.

If one repetition gets a bit right with probability p, the number that get it right is binomial. So
for an odd r the majority is right with probability

    𝓕 = Σ C(r, j)·p^j·(1 − p)^(r − j),  summed over j from (r + 1)/2 to r.

This is the formula of the paper's section 6.4, "Repetitions". It is how an encoding with few
states, whose p is little above ½, reaches the success that a user asks for. The functions here find
any one of 𝓕, r and p from the other two.
"""

import bisect
from collections.abc import Callable

import scipy

from cqrac.common import caps
from cqrac.common.errors import InputError

Law = Callable[[float, int], float]  # From the success of one repetition and r, to that of all r.


def voting_repetitions(repetitions: int) -> int:
    """How many repetitions vote on a bit. With an even r the last abstains, to avoid ties."""
    return repetitions if repetitions % 2 == 1 else repetitions - 1


def amplify(success: float, repetitions: int) -> float:
    """The success 𝓕 of a majority over r independent repetitions that each have this `success`.

    >>> round(amplify(0.5983, 243), 4)
    0.999
    """
    voters = voting_repetitions(repetitions)
    if voters == 1:
        return success
    # bdtrc(j, r, p) is the binomial tail: the probability of more than j successes in r tries.
    return float(scipy.special.bdtrc(voters // 2, voters, success))


def repetitions_for(
    success: float, wanted: float, fix: str = "Ask for less", law: Law = amplify
) -> int:
    """The least odd r that amplifies one repetition's `success` to at least `wanted`.

    It raises an `InputError` if that r would exceed the cap on repetitions, with `fix` as advice.
    """

    def is_enough(repetitions: int) -> bool:
        return law(success, repetitions) >= wanted

    odd_counts = range(1, caps.REPETITIONS + 1, 2)
    first_enough = bisect.bisect_left(odd_counts, True, key=is_enough)
    if first_enough == len(odd_counts):
        raise InputError(
            f"one repetition succeeds {success:.4f} of the time, so reaching {wanted} takes more "
            f"than {caps.REPETITIONS:,} of them. {fix}."
        )
    return odd_counts[first_enough]


def single_success_for(amplified: float, repetitions: int) -> float:
    """The success that one repetition must have for r of them to reach the success `amplified`.

    This is the inverse of `amplify`. With an odd number v of voters that are each right with
    probability p, the majority is right with probability I_p((v + 1)/2, (v + 1)/2), where I is the
    regularized incomplete beta function.
    """
    voters = voting_repetitions(repetitions)
    return float(scipy.special.betaincinv((voters + 1) / 2, (voters + 1) / 2, amplified))
