"""A shipment whose copies Bob collects: he can measure those that arrived, once, and no others."""

import dataclasses

import numpy as np
import pytest

from cqrac import BudgetError, InputError, Noise
from cqrac.channel.shipment_log import ShipmentLog
from cqrac.common.physics.measurement import Copies, Step
from helpers import deposit_of, empty_shipment, repeated_sets, shipment_of

LANE, SETS = np.ones(1, bool), repeated_sets([0], 1)


def test_only_the_copies_that_arrived_can_be_measured():
    deposit = dataclasses.replace(deposit_of([0], 2, 2000, noise=Noise(loss=0.9)), read_copies=1000)
    shipment = empty_shipment(deposit, ShipmentLog())
    shipment.add(deposit)
    apparatus = shipment.set_up(SETS)

    def take(name, collects=False):
        return shipment.measure(apparatus, Step(name, LANE, collects=collects))

    with pytest.raises(BudgetError, match="Collect"):
        take("too soon")
    (arrived,) = take("first read", collects=True).words
    assert 0 < arrived == take("first read", collects=True).words[0] < 30
    assert all(take(str(step)).lost is None for step in range(arrived))
    with pytest.raises(BudgetError, match="that has arrived is spent"):
        take("one more")
    assert shipment.copies == Copies(2000, measured=arrived, lost=1000 - arrived, left=1000)

    take("second read", collects=True)
    before = shipment.copies
    with pytest.raises(BudgetError, match="all 2000 copies"):
        take("third read", collects=True)
    assert shipment.copies == before


def test_an_ordinary_shipment_has_nothing_to_collect():
    shipment = shipment_of([0], 2, 10)
    with pytest.raises(InputError, match="in a shipment with read_copies"):
        shipment.measure(shipment.set_up(SETS), Step("1", LANE, collects=True))
