"""The identify reader under a known noise, against density matrices and against its own errors."""

import dataclasses

import numba
import numpy as np
import pytest
from channels import KINDS, random_noise, rotation

import oracles
from cqrac import Noise
from cqrac.bob.readers.identifying.adaptive_steps import Identification
from cqrac.bob.readers.identifying.forecast.misidentification import misidentification_rates
from cqrac.bob.readers.identifying.forecast.nearest_states import find_rivals, shares_of_kinds
from cqrac.bob.readers.identifying.inference import state_masks
from cqrac.bob.readers.identifying.inference.likelihood import UNITS, Observations
from cqrac.bob.readers.identifying.inference.noisy_likelihood import (
    make_noisy_likelihood,
    new_neighbour_workspace,
    score_each_phase,
    score_neighbours,
)
from cqrac.common.configuration.choices import resolve
from cqrac.common.configuration.settings import Settings
from cqrac.common.physics.measurement import Step
from cqrac.common.physics.noise_model import NoiseModel
from cqrac.common.physics.observables import observable_name
from cqrac.common.physics.states import all_states, parameters
from helpers import identify_random_states, random_states, shipment_of, tolerance


@numba.njit
def scores_of_words(likelihood, workspace, state, guess, observables):
    qubits = likelihood.qubits
    state, guess = state_masks.masks_of(state, qubits), state_masks.masks_of(guess, qubits)
    state_masks.list_observables(guess, qubits, observables)
    scores = np.zeros(2**qubits)
    for word in range(2**qubits):
        outcome = state_masks.outcome_state(guess, word, qubits)
        by_phase = score_each_phase(likelihood, state, outcome, workspace)
        scores[word] = by_phase[state_masks.split(state)[3]]
    return scores


@numba.njit
def neighbours_both_ways(likelihood, workspace, states):
    """The totals of the first state's neighbours on the other states as outcomes."""
    qubits = likelihood.qubits
    masks = np.array([state_masks.masks_of(state, qubits) for state in states])
    counts = np.arange(1, len(masks)).astype(np.int16)
    one_by_one = np.zeros((qubits, 6, 4), np.int64)
    for qubit, option, entry in np.ndindex(qubits, 6, len(counts)):
        neighbour = state_masks.with_option(masks[0], qubits - 1 - qubit, option)
        scores = score_each_phase(likelihood, neighbour, masks[1 + entry], workspace)
        one_by_one[qubit, option] += counts[entry] * np.array(scores)
    score_neighbours(likelihood, masks[0], Observations(masks[1:], counts), workspace)
    return workspace.totals, one_by_one


@pytest.mark.parametrize("qubits", [2, 4])
@pytest.mark.parametrize("kind", KINDS)
def test_the_likelihood_is_the_born_rule_for_the_noisy_state(kind, qubits):
    noise = dataclasses.replace(
        random_noise(kind, 3, 0.4), readout=0.1 * (qubits == 2 or kind == "mixture")
    )
    observables = np.zeros(qubits, np.int64)
    tables = make_noisy_likelihood(NoiseModel.of(noise), qubits), new_neighbour_workspace(qubits)
    states = random_states(qubits, 5, seed=KINDS.index(kind)).astype(np.int64)
    for state in states[:3]:
        rho = oracles.arriving_state(*(part.tolist() for part in parameters(state, qubits)), noise)
        for guess in (state, state ^ (1 << qubits), *states[3:]):
            ours = 2.0 ** (scores_of_words(*tables, state, guess, observables) / UNITS - qubits)
            names = [observable_name(one, qubits) for one in observables]
            theirs = oracles.word_chances(rho, names, noise.readout)
            np.testing.assert_allclose(ours, theirs, rtol=0.006, atol=1e-7)


def test_neighbours_get_the_scores_that_they_would_get_one_by_one():
    model, states = NoiseModel.of(random_noise("mixture", 1, 0.4)), random_states(8, 4)
    tables = make_noisy_likelihood(model, 8), new_neighbour_workspace(8)
    np.testing.assert_array_equal(*neighbours_both_ways(*tables, states.astype(np.int64)))


@pytest.mark.parametrize("kind", ["damping", "rotation", "mixture"])
def test_the_posterior_error_is_the_real_one_and_the_plan_stays_above_it(kind):
    count, noise = 3000, dataclasses.replace(random_noise(kind, 5, 0.15), loss=0)
    found = identify_random_states(4, count, (10, 16, 24), noise, backend="auto")
    planned = misidentification_rates(found.conditions, None, 24)
    for steps, (wrong, posterior_errors) in found.by_steps.items():
        assert abs(wrong.mean() - posterior_errors.mean()) < tolerance(
            posterior_errors.mean(), count
        )
        assert wrong.mean() < planned[steps]


@pytest.mark.parametrize("angle", [0.3, np.pi / 6])
def test_states_that_look_alike_in_the_guesss_context_are_still_told_apart(angle):
    """Turning three qubits by π/6 makes a phase and its opposite look alike in both of theirs."""
    found = identify_random_states(4, 1000, [70], Noise(kraus=[rotation([0, 1, 0], angle)]), "auto")
    wrong, errors = found.by_steps[70]
    assert misidentification_rates(found.conditions, None, 70)[70] < 1e-3
    assert not wrong.any()
    assert errors.mean() < 1e-5


def wrong_after_stopping(noise, states, threshold):
    """The share of these states that Bob is sure of but misidentifies, at n = 6."""
    choices = resolve(Settings(qubits=6, noise=noise, reader="identify", steps=400))
    shipment = shipment_of(states, 6, 400, choices.backend, choices.noise)
    search = Identification(choices.conditions, np.arange(len(states)), threshold)
    while not search.is_done and search.steps.max() < 400:
        sets, chosen = search.next_step()
        step = Step(str(search.steps.max()), chosen)
        search.observe(shipment.measure(shipment.set_up(sets), step))
    return ((search.states != states) & (search.posterior_errors <= threshold)).mean()


@pytest.mark.parametrize("noise", [None, "depolarizing=0.02", "gate=0.03"])
def test_stopping_early_errs_no_more_often_than_its_threshold(noise):
    assert (
        0
        < wrong_after_stopping(noise, random_states(6, 1500), 2**-6)
        < 2**-6 + tolerance(2**-6, 1500)
    )


@pytest.mark.parametrize("noise", ["depolarizing=1e-9", "bit_flip=1"])
def test_where_outcomes_are_all_but_certain_bob_does_not_stop_on_a_few_lucky_ones(noise):
    assert wrong_after_stopping(noise, random_states(6, 3000), 2**-10) < 2**-10 + tolerance(
        2**-10, 3000
    )


def test_bob_does_not_stop_while_a_state_two_qubits_away_is_as_likely():
    """Under Rz(π/4), these two are alike in either's context, and no neighbour of theirs is."""
    noise = Noise(kraus=[rotation([0, 0, 1], np.pi / 4)])
    pair = [int(betas, 3) << 32 | 0b1100110 for betas in ("012101", "022201")]
    states = np.repeat(np.array(pair, np.uint64), 60)
    assert wrong_after_stopping(noise, states, 2**-20) < 0.02  # A state further off may still do.


@pytest.mark.parametrize("noise", [Noise(dephasing=0.1), Noise(amplitude_damping=0.1)])
def test_the_kinds_of_all_states_have_their_shares(noise):
    model = NoiseModel.of(noise)
    assert shares_of_kinds(model, 4, all_states(4)) == pytest.approx(find_rivals(model, 4).shares)


def test_the_tests_against_the_rivals_of_one_state_by_hand():
    """Dephasing flips only the phase of (|0000⟩ + |1111⟩)/√2, at the rate (1 − 0.9⁴)/2."""
    model = NoiseModel.of(Noise(dephasing=0.05))
    rivals, kind = find_rivals(model, 4), shares_of_kinds(model, 4, np.zeros(1, np.uint64)).argmax()
    true, rival = (part[kind, rivals.counts[kind] == 1] for part in rivals.own_context)
    flip = (1 - 0.9**4) / 2
    assert true == pytest.approx([flip] * 3)
    assert rival == pytest.approx([0.5, 1 - flip, 0.5])
