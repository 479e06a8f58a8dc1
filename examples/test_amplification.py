"""An integration test of amplification, written with cqrac's pytest plugin. Run it with pytest."""

import pytest
from scipy.stats import binom

import cqrac

BITS = 3280  # One block at n = 8.
DATA = {"random": cqrac.Data.random(BITS, seed=1), "zeros": cqrac.Data.from_bits("0" * BITS)}


@pytest.mark.parametrize("kind", DATA)
def test_repetitions_follow_the_binomial_law(cqrac_lab, kind):
    def measure(repetitions):
        session = cqrac_lab.open(DATA[kind], qubits=8, states=35, repetitions=repetitions, seed=1)
        return session.trials(40).interval(confidence=0.999)

    single = measure(1)
    for repetitions in (3, 9, 27):
        least, most = (binom.sf(repetitions // 2, repetitions, p) for p in single)
        low, high = measure(repetitions)
        assert low < most
        assert high > least
    assert low > single[1]


def test_success_chooses_enough_repetitions(cqrac_lab):
    session = cqrac_lab.open(DATA["random"], qubits=8, states=35, success=0.97, seed=1)
    assert session.agreement.repetitions > 1
    estimate = session.trials(100)
    assert estimate.high >= 0.97
    # Proof needs room for the sampling error: a true 0.97 could never be shown to reach 0.97.
    cqrac.assert_success(estimate, 0.955, confidence=0.99)
