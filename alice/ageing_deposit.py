"""What the simulated clock changes in the copies that Alice hands to the channel."""

import dataclasses

from cqrac.common.code.agreement import Agreement
from cqrac.common.physics.measurement import Deposit


def with_own_ages(deposit: Deposit, agreement: Agreement) -> Deposit:
    """The deposit, in which each copy has an age of its own if the agreement has a clock.

    The noise `held`, which gives all copies one age, is then only planned for.
    """
    if agreement.clock is None:
        return deposit
    noise = dataclasses.replace(deposit.noise, held=0.0)
    return dataclasses.replace(deposit, noise=noise, ageing=agreement.clock.copies_age)
