"""The noise that Bob is told, and what each reader makes of them."""

import functools
import itertools
import math

import numpy as np
import pytest
from scipy.stats import binom

import cqrac
import oracles
from cqrac.proto.cqrac_bob_pb2 import QueryRequest
from cqrac.proto.cqrac_types_pb2 import Name
from helpers import PI_OVER_4, serve_all

BLOCK = cqrac.Data.from_bits(PI_OVER_4)
SCORE_ROUNDING = (
    2 / 64
)  # In bits: the most that one outcome's rounded scores move two states' odds.


def turned(angle, **more):
    """Each qubit is turned about Z, which gives an unbiased parity a mean of up to sin(n·angle)."""
    return cqrac.Noise(kraus=[np.diag([1, np.exp(1j * angle)])], **more)


async def declared(services, session):
    """The agreement, as Bob holds it."""
    return (await services.peer("bob", "user").call("Describe", Name(id=session.id))).agreement


async def traced_states(services, session, blocks):
    """By block and observable, the traced states behind the first bit of each block."""
    bob, page_bits = services.peer("bob", "user"), 3 ** (session.agreement.qubits // 2) // 2
    found = []
    for block in range(blocks):
        queries = [f"bit {page_bits * block}"]
        request = QueryRequest(session_id=session.id, queries=queries, trace=True)
        (reply,) = [one async for one in bob.start("Query", request)]
        found.append([one.states for one in reply.answers[0].trace.observables])
    return found


@pytest.mark.parametrize(
    ("reader", "noise", "flip", "loss", "bias"),
    [
        ("filter", cqrac.Noise(depolarizing=0.03, loss=0.1), (1 - 0.96**4) / 2, 1 - 0.9**4, 0),
        ("identify", turned(0.05), (1 - math.cos(0.2)) / 2, 0, math.sin(0.2)),
    ],
    ids=["depolarized and lost", "turned"],
)
async def test_bob_is_told_the_noise_and_still_knows_it_after_a_restart(
    tmp_path, reader, noise, flip, loss, bias
):
    async with serve_all(state_dir=tmp_path) as services:
        session = await services.lab.open(BLOCK, reader=reader, noise=noise, seed=1)
        told = await declared(services, session)
    assert told.loss_rate == pytest.approx(loss)
    caution = 0.003 if bias else 1e-9  # The bounds are exact only for Pauli noise.
    assert flip - 1e-9 < told.flip_rate < flip + caution
    assert bias - 1e-9 < told.bias < bias + caution
    async with serve_all(state_dir=tmp_path) as services:
        assert await declared(services, session) == told


@functools.cache
def every_state(noise):
    """At n = 2, by word: each setting's pure state, and its state as it arrives."""
    settings = itertools.product(itertools.product(range(3), repeat=2), np.ndindex(2, 2, 2))
    return {
        (3 * beta[0] + beta[1]) << 32 | int("".join(map(str, alpha)), 2): [
            oracles.arriving_state(alpha, beta, one).full() for one in (cqrac.Noise(), noise)
        ]
        for beta, alpha in settings
    }


@pytest.mark.parametrize(
    "noise", [turned(0.2, loss=0.03), cqrac.Noise(amplitude_damping=0.1, gate=0.05)]
)
async def test_bobs_guesses_follow_bayes_rule_for_the_true_noise(services, noise):
    """Three settings make each state at n = 2, so a state has three times its setting's weight."""
    blocks, settings = 12, {"reader": "identify", "states": 1, "steps": 8, "noise": noise}
    session = await services.lab.open(
        cqrac.Data.random(4 * blocks, 1), qubits=2, seed=1, **settings
    )
    states = every_state(noise)
    arriving = np.array([noisy for _, noisy in states.values()])
    for (state,), _ in await traced_states(services, session, blocks):
        weights, outcomes = np.ones(len(states)), 0
        for step in state.guesses:
            guessed = weights[list(states).index(step.guess)]
            assert guessed >= weights.max() / 2 ** (outcomes * SCORE_ROUNDING + 1e-4)
            if step.HasField("outcome"):
                weights *= np.einsum("sij,ji->s", arriving, states[step.outcome][0]).real.clip(0)
                outcomes += 1
                assert math.log2(step.doubt / (1 - step.doubt)) == pytest.approx(
                    math.log2(weights.sum() / weights.max() / 3 - 1), abs=outcomes * SCORE_ROUNDING
                )
        assert outcomes


def chance_fixed(seen, dissent, noise):
    """By Bayes' rule, over the means of all the states and observables at n = 2."""
    operators = np.array([oracles.operator(name).full() for name in oracles.names(2)])
    ideal, means = np.einsum(
        "oij,skji->kso", operators, np.array([*every_state(noise).values()])
    ).real
    chances = binom.pmf(dissent, seen, (1 - means.clip(-1, 1)) / 2)
    chances += binom.pmf(dissent, seen, (1 + means.clip(-1, 1)) / 2)
    return chances[np.abs(ideal) > 0.5].sum() / chances.sum()


async def filtered_records(services, noise, name, steps):
    """For many states, the +'s and −'s seen, the steps taken and the vote."""
    settings = {
        "filter": name,
        "qubits": 2,
        "states": 12,
        "steps": steps,
        "noise": noise,
        "seed": 1,
    }
    session = await services.lab.open(cqrac.Data.random(4 * 15, 1), **settings)
    traced = await traced_states(services, session, 15)
    return [
        (state.outcomes.count("+"), state.outcomes.count("-"), len(state.outcomes), state.vote)
        for block in traced
        for states in block
        for state in states
    ]


@pytest.mark.parametrize("name", ["threshold", "sequential"])
@pytest.mark.parametrize("noise", [turned(0.3, loss=0.03), cqrac.Noise(amplitude_damping=0.2)])
async def test_a_vote_counts_if_the_parity_is_likelier_fixed_than_not(services, noise, name):
    records = await filtered_records(services, noise, name, steps=24)
    assert sum(vote != 0 for *_, vote in records) > 20
    for plus, minus, steps, vote in records:
        belief = chance_fixed(plus + minus, min(plus, minus), noise)
        if steps < 24 and name == "threshold":
            assert vote == 0
        elif abs(belief - 0.5) > 0.02:  # Bob's means are rounded into bins.
            assert vote == np.sign(plus - minus) * (belief > 0.5)
