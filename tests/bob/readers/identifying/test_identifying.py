"""The identify reader's parts: its likelihood against QuTiP, and its guesses against the states."""

import numba
import numpy as np
import pytest

import oracles
from cqrac import state_qobj
from cqrac.bob.readers.identifying.forecast.misidentification import misidentification_rates
from cqrac.bob.readers.identifying.inference import state_masks
from cqrac.bob.readers.identifying.inference.likelihood import (
    UNITS,
    make_likelihood,
    score_by_phase,
)
from cqrac.bob.readers.identifying.voting import count_votes_of_states, new_vote_counter
from cqrac.common.code.conditions import Conditions
from cqrac.common.configuration.choices import resolve
from cqrac.common.configuration.settings import Settings
from cqrac.common.physics.observables import observable_name
from cqrac.common.physics.states import all_states, eigenvalues, parameters
from cqrac.common.planning.read_length import mean_error
from helpers import identify_random_states, random_states, tolerance
from oracles import least_misidentification_rate


@numba.njit
def score(likelihood, state, outcome):
    state, outcome = (
        state_masks.masks_of(state, likelihood.qubits),
        state_masks.masks_of(outcome, likelihood.qubits),
    )
    return score_by_phase(likelihood, state, outcome)[state_masks.split(state)[3]]


@numba.njit
def context_and_outcome(guess, word, qubits, observables):
    guess = state_masks.masks_of(guess, qubits)
    state_masks.list_observables(guess, qubits, observables)
    return state_masks.state_of(state_masks.outcome_state(guess, word, qubits), qubits)


def ket(word, qubits):
    return state_qobj(*(part.tolist() for part in parameters(word, qubits)))


def near_and_far(qubits):
    """Random states, and states that share most of their parameters with the first."""
    far = random_states(qubits, 40)
    low_betas = (random_states(2, 50, seed=1) >> 32) + (far[0] >> 32) // 9 * 9
    return np.concatenate([far, (low_betas << 32) | (random_states(qubits, 50, seed=2) & 0x7FFFF)])


@pytest.mark.parametrize("qubits", [2, 4, 6, 8])
def test_the_likelihood_is_qutips_squared_overlap(qubits):
    states = (all_states(2) if qubits == 2 else near_and_far(qubits)).astype(np.int64)
    kets = np.hstack([ket(state, qubits).full() for state in states])
    likelihood = make_likelihood(Conditions(qubits))
    scores = np.array([[score(likelihood, a, b) for b in states] for a in states])
    overlaps = np.abs(kets.conj().T @ kets) ** 2
    np.testing.assert_allclose(2.0 ** (scores / UNITS - qubits), overlaps, atol=1e-12)
    assert len(np.unique(overlaps.round(9))) > qubits


def test_under_noise_the_chances_of_a_contexts_outcomes_add_up_to_1():
    likelihood, contexts = make_likelihood(Conditions(4, flip=0.1)), all_states(4).reshape(-1, 16)
    for state in random_states(4, 3).astype(np.int64):
        scores = [
            [score(likelihood, state, one) for one in row] for row in contexts.astype(np.int64)
        ]
        np.testing.assert_allclose(
            (2.0 ** (np.array(scores) / UNITS - 4)).sum(axis=1), 1, rtol=0.012
        )


@pytest.mark.parametrize("qubits", [2, 4, 10, 18])
def test_an_outcome_is_the_state_that_stim_finds_to_give_that_word(qubits):
    observables, random = np.zeros(qubits, np.int64), np.random.default_rng(1)
    for guess in random_states(qubits, 12).astype(np.int64):
        word = random.integers(2**qubits)
        outcome = context_and_outcome(guess, word, qubits, observables)
        names = [observable_name(one, qubits) for one in observables]
        alpha, beta = (part.tolist() for part in parameters(np.array(outcome), qubits))
        signs = [1 - 2 * ((word >> member) & 1) for member in range(qubits)]
        assert oracles.stim_eigenvalues(alpha, beta, names) == signs


@pytest.mark.parametrize(("qubits", "count"), [(2, 20_000), (4, 20_000)])
def test_the_exact_posterior_error_is_the_rate_of_misidentification(qubits, count):
    for wrong, posterior_errors in identify_random_states(
        qubits, count, (6, 9, 12)
    ).by_steps.values():
        assert abs(wrong.mean() - posterior_errors.mean()) < tolerance(
            posterior_errors.mean(), count
        )


@pytest.mark.parametrize(
    ("qubits", "count", "most"), [(4, 20_000, 0.003), (8, 2000, 0.015), (16, 1500, 0.015)]
)
def test_names_are_rarely_wrong_at_t_14_and_there_is_no_floor(qubits, count, most):
    by_steps = identify_random_states(qubits, count, (14, 30)).by_steps
    floor = least_misidentification_rate(qubits, 14)
    assert floor - tolerance(floor, count) < by_steps[14][0].mean() <= most
    assert by_steps[14][0].mean() <= misidentification_rates(Conditions(qubits), None, 14)[14]
    assert not by_steps[30][0].any()
    assert by_steps[30][1].mean() < 1e-6


@pytest.mark.parametrize(
    ("qubits", "noise"),
    [
        (2, "dephasing=0.05"),
        (4, "depolarizing=0.02"),
        (4, "readout=0.02"),
        (4, "loss=0.1"),
        (4, "amplitude_damping=0.06"),
        (6, "bit_flip=0.02"),
        (8, "depolarizing=0.01"),
    ],
)
def test_under_noise_the_planned_rate_is_cautious_and_errors_keep_falling(qubits, noise):
    count = 1000 if qubits <= 4 else 300
    found = identify_random_states(qubits, count, (12, 24, 100), noise, backend="auto")
    curve = misidentification_rates(found.conditions, None, 100)
    rates = [wrong.mean() for wrong, _ in found.by_steps.values()]
    assert rates[0] > rates[1] >= rates[2] == 0
    for steps, rate in zip(found.by_steps, rates, strict=True):
        planned = mean_error(curve[: steps + 1], steps, 1 - found.conditions.loss)
        assert rate <= planned + tolerance(planned, count)


@pytest.mark.parametrize("qubits", [4, 8])
@pytest.mark.parametrize("pages", [1, 200])
def test_the_votes_of_names_are_their_eigenvalues(qubits, pages):
    """One page is counted state by state, and many through a table."""
    random = np.random.default_rng(1)
    names = random_states(qubits, 90)
    counter = new_vote_counter(qubits, names, np.array([40, 50]))
    selections = np.arange(2 * pages) % 2
    observables = random.integers(3**qubits, size=(2 * pages, 9))
    totals = count_votes_of_states(counter, selections, observables)
    for selection, own in enumerate((names[:40], names[40:])):
        expected = eigenvalues(own[:, None, None], observables[selection::2], qubits).sum(axis=0)
        np.testing.assert_array_equal(totals[selection::2], expected)
    assert totals.any()


def test_bob_stops_at_a_smaller_posterior_error_when_he_has_more_copies_than_the_success_needs():
    choices = resolve(Settings(reader="identify", success=0.99))
    bits = [
        choices.forecast.stopping_bits(choices.reading_task(6), steps) for steps in (20, 60, 100)
    ]
    assert bits[0] < bits[1] < bits[2]
