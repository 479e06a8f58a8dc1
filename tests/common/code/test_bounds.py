"""The limits, the classical code and the binomial law, against known answers and brute force."""

import itertools
import math

import numpy as np
import pytest
from scipy.stats import binom

from cqrac.common.code.amplification import amplify, repetitions_for
from cqrac.common.code.bounds import (
    classical_success,
    codebook_bits,
    find_bounds,
    majority_success,
    paper_states,
)
from cqrac.common.physics.observables import block_bits


@pytest.mark.parametrize(
    ("qubits", "states", "ratio", "nayak", "codebook", "classical"),
    [
        (10, 80, 0.402, 0.8546, 0.6425, 0.776),
        (12, 180, 0.130, 0.7090, 0.5779, 0.650),
        (14, 404, 0.0407, 0.6182, 0.5419, 0.581),
        (16, 910, 0.0124, 0.5655, 0.5223, 0.545),
        (18, 2047, 0.0037, 0.5359, 0.5118, 0.524),
    ],
)
def test_limits_at_the_papers_settings(qubits, states, ratio, nayak, codebook, classical):
    data_bits = block_bits(qubits)
    sent = round(qubits * 1.385 * 1.5**qubits * (qubits * math.log2(1.5) + 9))
    bounds = find_bounds(qubits, data_bits, sent, [(states, 1)], repetitions=1)
    assert paper_states(qubits) == states
    assert sent / data_bits == pytest.approx(ratio, rel=0.01)
    assert (bounds.nayak, bounds.codebook) == pytest.approx((nayak, codebook), abs=1e-4)
    assert bounds.classical_rac == pytest.approx(classical, abs=0.002)
    expected = ("nayak",) * (qubits >= 16) + ("codebook",) * (qubits >= 12)
    assert bounds.paper_model_exceeds == expected


@pytest.mark.parametrize(("qubits", "states"), [(4, 6), (6, 45), (10, 80), (18, 2047)])
def test_codebook_bits_count_selections(qubits, states):
    exact = math.log2(math.comb(2 * 6**qubits + states - 1, states))
    assert codebook_bits(qubits, states) == pytest.approx(exact, rel=1e-7)


@pytest.mark.parametrize("group", range(1, 9))
def test_the_majority_code_by_brute_force(group):
    strings = list(itertools.product((0, 1), repeat=group))
    right = sum(max(sum(bits), group - sum(bits)) for bits in strings)
    assert majority_success(group) == pytest.approx(right / len(strings) / group)


def right_bits_of_a_majority(group):
    """The mean number of right bits, over all the strings of a group."""
    strings = list(itertools.product((0, 1), repeat=group))
    return sum(max(sum(bits), group - sum(bits)) for bits in strings) / len(strings)


@pytest.mark.parametrize("data_bits", range(1, 14))
def test_no_cut_into_groups_beats_the_classical_figure_and_one_meets_it(data_bits):
    right = {size: right_bits_of_a_majority(size) for size in range(1, data_bits + 1)}
    for sent_bits in range(1, data_bits + 1):
        every_cut = itertools.combinations(range(1, data_bits), sent_bits - 1)
        best = max(
            sum(right[stop - start] for start, stop in itertools.pairwise((0, *cut, data_bits)))
            for cut in every_cut
        )
        assert classical_success(data_bits, sent_bits) == pytest.approx(best / data_bits)


@pytest.mark.parametrize(
    ("data_bits", "sent_bits", "success"),
    [(4, 2, 0.8125), (4000, 2000, 0.8125), (3, 1, 0.75), (29_524, 12_000, 0.7774), (5, 9, 1)],
)
def test_the_classical_figures_that_are_known(data_bits, sent_bits, success):
    assert classical_success(data_bits, sent_bits) == pytest.approx(success, abs=5e-5)


@pytest.mark.parametrize("group", [1002, 1003, 20_000])
def test_the_success_of_a_large_majority_is_that_of_the_binomial_law(group):
    ones = np.arange(group + 1)
    exact = binom.pmf(ones, group, 0.5) @ np.maximum(ones, group - ones) / group
    assert majority_success(group) == pytest.approx(exact, abs=1e-8)


def test_243_repetitions_lift_the_papers_success_to_0_999():
    assert repetitions_for(0.5983, 0.999) == 243


def test_an_even_number_of_repetitions_is_as_good_as_a_fair_tie_break():
    p = 0.7
    assert amplify(p, 4) == pytest.approx(p**4 + 4 * p**3 * (1 - p) + 3 * p**2 * (1 - p) ** 2)
