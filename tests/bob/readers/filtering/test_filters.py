"""Adaptive filtering: what it costs, how often it errs, and the fast filter against the plain."""

import itertools

import numpy as np
import pytest

from cqrac.bob.readers.filtering import subspace_filter
from cqrac.bob.readers.filtering.forecast.vote_errors import choose_steps, spoil_chance, vote_errors
from cqrac.bob.readers.filtering.rules import make_rule
from cqrac.bob.readers.filtering.subspace_filter import SubspaceFilter
from cqrac.bob.readers.filtering.table_filter import TableFilter
from cqrac.common.code.conditions import Conditions
from cqrac.common.code.orderings import built_in
from cqrac.common.code.ties import TIE_RULES
from cqrac.common.configuration.choices import resolve
from cqrac.common.configuration.registry import FILTERS
from cqrac.common.configuration.settings import Settings
from cqrac.common.errors import InputError
from cqrac.common.physics.measurement import Sets, Step
from cqrac.common.physics.noise import Noise
from cqrac.common.physics.observables import fixed_share
from cqrac.common.physics.states import eigenvalues
from cqrac.common.planning.reading_task import ReadingTask
from helpers import SIGMAS, random_states, shipment_of, tolerance


def run_filters(shipment, sets, steps, *sieves):
    apparatus = shipment.set_up(sets)
    for step in range(steps):
        lanes = np.flatnonzero(sieves[0].open_lanes)
        if not len(lanes):
            return
        outcomes = shipment.measure(apparatus, Step(str(step), sieves[0].open_lanes))
        arrived = outcomes.arrived
        for sieve in sieves:
            sieve.observe(lanes[arrived], outcomes.words[arrived])
            np.testing.assert_array_equal(sieve.open_lanes, sieves[0].open_lanes)


def task_for(conditions, name, states=45):
    return ReadingTask(states, 0.999, conditions, name, TIE_RULES["agreed"], 1, 1 - conditions.loss)


def vote_error(conditions, name, steps):
    """The predicted chance that a random state's vote on a random observable is wrong."""
    ((missed, admitted),) = vote_errors(task_for(conditions, name), steps)
    share = fixed_share(conditions.qubits)
    return share * missed + (1 - share) * admitted


def one_vote_each(states, qubits, steps, name="strict", noise=None):
    """Filter XX…X, with every state as a selection of its own."""
    noise, count = noise or Noise(), len(states)
    conditions = resolve(Settings(qubits=qubits, noise=noise, steps=steps)).conditions
    sets = Sets(np.zeros((count, 1), int), np.arange(count), np.ones(count, int))
    rule = make_rule(name, steps, conditions)
    sieve = TableFilter(sets, np.array([1]), rule)
    shipment = shipment_of(states, qubits, steps, noise=noise)
    run_filters(shipment, sets, steps, sieve)
    return sieve.votes()[:, 0], shipment.copies, vote_error(conditions, name, steps)


@pytest.mark.parametrize("steps", [4, 7, 20])
def test_an_unbiased_state_costs_3_copies_and_survives_with_2_to_the_1_minus_t(steps):
    states = random_states(6, 60_000)
    states = states[eigenvalues(states, np.array(0), 6) == 0]
    votes, copies, _ = one_vote_each(states, 6, steps)
    survival = 2.0 ** (1 - steps)
    assert abs((votes != 0).mean() - survival) < tolerance(survival, len(states))
    spread = (2 / len(states)) ** 0.5
    assert copies.measured / len(states) == pytest.approx(3 - 2 * survival, abs=SIGMAS * spread)
    assert copies.sent == copies.measured + copies.lost + copies.left


def test_a_fixed_parity_takes_every_step_and_votes_its_eigenvalue():
    states = random_states(4, 2000)
    values = eigenvalues(states, np.array(0), 4)
    votes, copies, _ = one_vote_each(states[values != 0], 4, steps=9)
    np.testing.assert_array_equal(votes, values[values != 0])
    assert copies.left == 0


@pytest.mark.parametrize("name", FILTERS)
def test_the_predicted_error_is_the_measured_one(name):
    states = random_states(4, 60_000)
    votes, _, predicted = one_vote_each(states, 4, 16, name, Noise(depolarizing=0.03, loss=0.05))
    measured = (votes != eigenvalues(states, np.array(0), 4)).mean()
    assert abs(measured - predicted) < tolerance(predicted, len(states))


@pytest.mark.parametrize("name", FILTERS)
def test_the_predicted_error_by_brute_force(name):
    steps, conditions = 7, Conditions(2, flip=0.03, loss=0.1, bias=0.2)
    rule, share, error = make_rule(name, steps, conditions), fixed_share(2), 0
    for value, weight, minus_rate in ((1, share, 0.03), (0, 1 - share, 0.4)):
        chances = {"?": 0.1, "-": 0.9 * minus_rate, "+": 0.9 * (1 - minus_rate)}
        for record in itertools.product(chances, repeat=steps):
            seen = minus = 0
            for mark in record:
                if not rule.stop[seen, minus]:
                    seen, minus = seen + (mark != "?"), minus + (mark == "-")
            mistaken = rule.vote[seen, minus] != value
            error += weight * np.prod([chances[mark] for mark in record]) * mistaken
    assert vote_error(conditions, name, steps) == pytest.approx(error)


@pytest.mark.parametrize(
    "conditions",
    [Conditions(6), Conditions(6, 0.04), Conditions(6, 0.01, 0.3), Conditions(6, 0.05, bias=0.3)],
)
def test_the_chosen_t_is_enough_and_not_much_more(conditions):
    for name in ("threshold", "sequential") if conditions.noisy else FILTERS:
        task = task_for(conditions, name)
        steps = choose_steps(task)
        assert spoil_chance(task, steps) < 0.001 < spoil_chance(task, int(0.9 * steps))


@pytest.mark.parametrize("steps", [60, 200])
def test_stopping_early_adds_at_most_a_tenth_to_the_errors(steps):
    conditions = resolve(Settings(noise="amplitude_damping=0.1")).conditions
    at_the_end, early = (
        vote_error(conditions, name, steps) for name in ("threshold", "sequential")
    )
    assert at_the_end < early <= 1.1 * at_the_end


def test_noise_that_no_t_can_beat_is_refused():
    with pytest.raises(InputError, match="Lower the noise"):
        choose_steps(task_for(Conditions(6, flip=0.49), "sequential"))


@pytest.mark.parametrize(("qubits", "loss"), [(2, 0), (4, 0), (8, 0), (8, 0.05), (12, 0.2)])
def test_the_subspace_filter_equals_its_plain_twin(qubits, loss, monkeypatch):
    """On enough lanes for two threads with two tiles each."""
    monkeypatch.setattr(subspace_filter, "_LEAST_LANES_FOR_A_THREAD", 100)
    ordering, steps = built_in("paged", qubits), 14
    members = ordering.spans[0]
    observables = ordering.observables(np.array([[1], [2]]), members.basis)
    sets = Sets(observables, np.array([0, 100]), np.array([1300, 1200]))
    plain = TableFilter(sets, members.coordinates, make_rule("strict", steps, Conditions(qubits)))
    tuned = SubspaceFilter(sets, members.coordinates)
    shipment = shipment_of(random_states(qubits, 1300), qubits, 2 * steps, noise=Noise(loss=loss))
    run_filters(shipment, sets, steps, plain, tuned)
    assert plain.votes().any()
    np.testing.assert_array_equal(tuned.votes(), plain.votes())


def test_a_filter_without_a_rule_is_an_error():
    with pytest.raises(InputError, match="unknown filter"):
        make_rule("bayesian", 9, Conditions(4))
