"""The posterior that goes context by context, against trying every state on the overlaps."""

import numpy as np
import pytest

from cqrac import Noise
from cqrac.bob.readers.identifying.adaptive_steps import Identification
from cqrac.channel.backends import circuits
from cqrac.common.code.conditions import Conditions
from cqrac.common.physics.measurement import Step
from cqrac.common.physics.states import all_states, parameters
from cqrac.common.tracing.traces import Guess
from helpers import random_states, shipment_of


def identify(qubits, states, steps, noise=None):
    """The finished search, and by step: each state's guess, outcome and posterior error."""
    shipment = shipment_of(states, qubits, steps, noise=noise)
    search = Identification(Conditions(qubits), np.arange(len(states)), stopping_error=-1)
    history = []
    for step in range(steps):
        sets, chosen = search.next_step()
        guesses = search.states_to_test.tolist()
        search.observe(shipment.measure(shipment.set_up(sets), Step(str(step), chosen)))
        after = zip(guesses, search.last_outcomes.tolist(), search.posterior_errors, strict=True)
        history.append([Guess(*one) for one in after])
    return search, history


@pytest.mark.parametrize(("qubits", "copies_of_a_state"), [(2, 3), (4, 1)])
def test_each_guess_and_its_error_follow_from_the_kets(qubits, copies_of_a_state):
    """With 3,000 states, the rows are first shared, then each state's own, and then enlarged."""
    words = all_states(qubits)
    settings = zip(*(rows.tolist() for rows in parameters(words, qubits)), strict=True)
    kets = np.array([circuits.prepare(*setting).full()[:, 0] for setting in settings])
    overlaps = (np.abs(kets.conj() @ kets.T) ** 2).round(9)
    _, history = identify(qubits, random_states(qubits, 3000), steps=18)
    for trace in list(zip(*history, strict=True))[:150]:
        likelihoods, guesses = np.ones(len(words)), [step.guess for step in trace[1:]]
        for step, next_guess in zip(trace, guesses, strict=False):
            likelihoods *= overlaps[np.searchsorted(words, step.outcome)]
            assert likelihoods[np.searchsorted(words, next_guess)] == likelihoods.max()
            error = 1 - copies_of_a_state * likelihoods.max() / likelihoods.sum()
            if error > 2.0**-10:  # Below that, Bob only bounds it from above.
                assert step.posterior_error == pytest.approx(error, rel=0.01)
            assert step.posterior_error >= 0.99 * error - 1e-12


def test_outcomes_that_no_state_could_give_still_lead_to_the_likeliest():
    states = random_states(4, 300)
    search, _ = identify(4, states, steps=60, noise=Noise(depolarizing=0.01))
    assert (search.states == states).mean() > 0.9
