"""Adapting Alice's deposit, the copies that she hands to the channel, to the simulated clock.

A copy decays while Bob holds it. Without the clock, every copy is taken to be held for one fixed
time, which is the noise setting `held`. With the clock, each copy decays for its own age, which is
the time from its arrival to its measurement. The channel must then not apply `held` as well.
"""

import dataclasses

from cqrac.common.code.agreement import Agreement
from cqrac.common.physics.measurement import Deposit


def with_own_ages(deposit: Deposit, agreement: Agreement) -> Deposit:
    """The deposit, changed so that each copy has its own age if the agreement has a clock.

    The noise setting `held` is then set to 0 for the channel. It serves only as the age for which
    T, the number of copies of a state in one read, is planned.
    """
    if agreement.clock is None:
        return deposit
    noise = dataclasses.replace(deposit.noise, held=0.0)
    return dataclasses.replace(deposit, noise=noise, ageing=agreement.clock.copies_age)
