"""A copy's outcome, its readout errors and its loss are drawn independently."""

import numpy as np
import pytest

from cqrac import Noise
from helpers import measure_all, repeated_sets, shipment_of, tolerance

COPIES = 20_000
XX, XY = 0, 1  # State 0 fixes the first to +1, and leaves the second unbiased.


@pytest.mark.parametrize("backend", ["qutip", "stabilizer"])
@pytest.mark.parametrize(
    ("observables", "chances"),
    [([XY], [0.5, 0.5]), ([XX], [0.8, 0.2]), ([XX, XX], [0.64, 0.16, 0.16, 0.04])],
)
def test_the_copies_that_arrive_are_a_fair_sample(backend, observables, chances):
    shipment = shipment_of([0], 2, COPIES, backend, Noise(loss=0.2, readout=0.2))
    outcomes = measure_all(shipment, repeated_sets(observables, 1, COPIES))
    words = outcomes.words[~outcomes.lost]
    assert len(words) / COPIES == pytest.approx(0.8**2, abs=tolerance(0.8**2, COPIES))
    for word, chance in enumerate(chances):
        assert np.mean(words == word) == pytest.approx(chance, abs=tolerance(chance, len(words)))
