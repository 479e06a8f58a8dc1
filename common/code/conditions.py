"""The noise that the agreement declares to Bob, and the search for a T that overcomes it."""

import bisect
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from cqrac.common import caps
from cqrac.common.arrays import Floats
from cqrac.common.errors import InputError


@dataclass(frozen=True)
class Conditions:
    """The conditions under which Bob reads: n, and the noise that the agreement declares.

    Attributes:
        flip: The probability that a fixed parity reads wrong, at worst.
        loss: The probability that a copy is lost.
        bias: How far the mean of an unbiased parity may be from 0.
    """

    qubits: int
    flip: float = 0.0
    loss: float = 0.0
    bias: float = 0.0

    @property
    def noisy(self) -> bool:
        """Whether any noise is declared."""
        return self.flip > 0 or self.loss > 0 or self.bias > 0

    @property
    def bias_allowed_for(self) -> float:
        """The bias that Bob's statistical tests assume.

        It is the declared bias, kept just below the mean of a fixed parity, 1 − 2·flip. Otherwise
        no test could tell a fixed parity from an unbiased one.
        """
        return min(self.bias, 0.99 * (1 - 2 * self.flip))


def arrival_chances(steps: int, loss: float) -> Floats:
    """The probabilities that 0, 1, …, T of T copies arrive, if each is lost with chance `loss`."""
    if loss == 0:
        certain: Floats = np.append(np.zeros(steps), 1.0)
        return certain
    at_most = scipy.special.bdtr(np.arange(steps + 1), steps, 1 - loss)
    chances: Floats = np.diff(at_most, prepend=0)
    return chances


def least_steps(suffices: Callable[[int], bool], success: float, conditions: Conditions) -> int:
    """Find by bisection a small number of steps T, at least 2, for which `suffices(T)` is true.

    If even the cap on T does not suffice, this raises the error of `out_of_reach`. `success` and
    `conditions` serve only to word that error.
    """
    most = 64 if suffices(64) else caps.STEPS  # Search a short range if the answer lies in it.
    if not suffices(most):
        raise out_of_reach(success, conditions)
    return bisect.bisect(range(most), False, lo=2, key=suffices)


def out_of_reach(success: float, conditions: Conditions) -> InputError:
    """Build the error which says that no T reaches this success, and which noise is to blame."""
    causes = []
    if conditions.flip:
        causes.append(f"a fixed parity is taken to read wrong {conditions.flip:.1%} of the time")
    if conditions.bias:
        alike = (1 + conditions.bias) / 2
        causes.append(f"an unbiased parity reads alike up to {alike:.1%} of the time")
    if conditions.loss:
        causes.append(f"{conditions.loss:.1%} of copies are lost")
    return InputError(
        f"no T up to {caps.STEPS:,} reads well enough for success {success}: "
        f"{', and '.join(causes)}. Lower the noise, n or --success, or set --steps yourself."
    )
