"""The conditions under which Bob reads, which are n and the noise that Alice declares to him.

Without noise, an observable that a state *fixes* gives the same parity on every copy, and any other
observable is *unbiased*, with a mean of 0. Bob reads by telling these two kinds apart. Noise lowers
the mean of a fixed parity to 1 − 2·flip, and may move that of an unbiased one as far as ±bias. So
Alice needs these numbers to choose how many copies to send, and Bob needs them to judge outcomes.
"""

from dataclasses import dataclass

from cqrac.common.physics.noise_model import NoiseModel
from cqrac.common.physics.parity_means import ParityMeans, means_of_all, worst_case_means


@dataclass(frozen=True)
class Conditions:
    """The conditions under which Bob reads: n, and the noise that the agreement declares.

    Attributes:
        qubits: n, the qubits of each state.
        flip: The probability that a fixed parity reads wrong, at worst.
        loss: The probability that a copy is lost.
        bias: How far the mean of an unbiased parity may be from 0.
        model: The noise itself, which the readers use in place of `flip` and `bias`. It is None if
            those are both 0, for a device, whose noise is only measured, and in an agreement that
            was made by release 0.2 or earlier.
        factor_shares: Entry k is the share of the parities that Bob gets as a product of k measured
            outcomes. It follows from the ordering, and matters only for the model's readout errors.
    """

    qubits: int
    flip: float = 0.0
    loss: float = 0.0
    bias: float = 0.0
    model: NoiseModel | None = None
    factor_shares: tuple[float, ...] = (0.0, 1.0)

    @property
    def noisy(self) -> bool:
        """Whether any noise is declared."""
        return self.disturbs_outcomes or self.loss > 0

    @property
    def disturbs_outcomes(self) -> bool:
        """Whether any noise other than loss is declared."""
        return self.flip > 0 or self.bias > 0

    @property
    def bias_allowed_for(self) -> float:
        """The bias that Bob's statistical tests assume if he has no `model`.

        It is the declared bias, kept just below the mean of a fixed parity, 1 − 2·flip. Otherwise
        no test could tell a fixed parity from an unbiased one.
        """
        return min(self.bias, 0.99 * (1 - 2 * self.flip))

    @property
    def parity_means(self) -> ParityMeans:
        """The distributions of the parities' means, over all states and observables."""
        if self.model is None:
            return worst_case_means(self.flip, self.bias)
        return means_of_all(self.model, self.qubits, self.factor_shares)
