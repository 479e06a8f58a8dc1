"""The flip rate, loss and bias that Bob is told, and what each reader makes of them."""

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
FIXED_SHARE = 9 / 81  # Of the observables at n = 4, for any one state.
SCORE_ROUNDING = (
    2 / 64
)  # In bits: the most that one outcome's rounded scores move two states' odds.


def turned(angle, **more):
    """Each qubit is turned about Z, which gives an unbiased parity a mean of up to sin(n·angle)."""
    return cqrac.Noise(kraus=[np.diag([1, np.exp(1j * angle)])], **more)


NOISES = {
    "flips": cqrac.Noise(depolarizing=0.02),
    "bias": turned(0.08),
    "flips, loss and bias": turned(0.05, readout=0.01, loss=0.03),
}
with_each_noise = pytest.mark.parametrize("noise", NOISES.values(), ids=NOISES)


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
def every_state():
    """At n = 4: each state's number by its word, and by number its β's, its x and Stim's vector."""
    settings = list(
        itertools.product(itertools.product(range(3), repeat=4), np.ndindex((2,) * 5)),
    )
    numbers = {
        int("".join(map(str, beta)), 3) << 32 | int("".join(map(str, alpha)), 2): number
        for number, (beta, alpha) in enumerate(settings)
    }
    betas = np.array([beta for beta, _ in settings])
    flips = np.array([(0, *alpha[2:]) for _, alpha in settings])
    tableaus = (oracles.stim_circuit(alpha, beta).to_tableau() for beta, alpha in settings)
    return numbers, betas, flips, np.array([one.to_state_vector() for one in tableaus])


def chances_of(outcome, flip, bias):
    """By true state, 2ⁿ times an outcome's chance as Bob models it.

    Without noise that is 2ⁿ times their squared overlap: a factor for the x's of the qubits that
    have the same β, and one for the phase. Noise softens each, and a bias discounts each.
    """
    numbers, betas, flips, vectors = every_state()
    seen = numbers[outcome]
    shared = betas == betas[seen]
    differ = (shared & (flips != flips[seen])).sum(axis=1)
    agree = shared.sum(axis=1) - differ

    def by_flips(right, wrong):
        return (right**agree * wrong**differ + wrong**agree * right**differ) / 2

    overlaps, noiseless = 16 * np.abs(vectors @ vectors[seen].conj()) ** 2, by_flips(2.0, 0.0)
    match = np.where(noiseless > 0, np.rint(overlaps / np.maximum(noiseless, 1)) - 1, 0)
    per_qubit = (1 - (1 - 2 * flip) ** (1 / 4)) / 2
    by_phase = (1 + match * (1 - 2 * flip)) / (1 + match * bias)
    return by_flips(2 * (1 - per_qubit) / (1 + bias), 2 * per_qubit / (1 - bias)) * by_phase


@with_each_noise
async def test_bobs_guesses_follow_bayes_rule_for_the_declared_noise(services, noise):
    blocks, settings = 12, {"reader": "identify", "states": 1, "steps": 10, "noise": noise}
    session = await services.lab.open(cqrac.Data.random(40 * blocks, 1), seed=1, **settings)
    told, numbers = await declared(services, session), every_state()[0]
    for (state,), _ in await traced_states(services, session, blocks):
        weights, outcomes = np.ones(len(numbers)), 0
        for step in state.guesses:
            assert weights[numbers[step.guess]] >= weights.max() / 2 ** (outcomes * SCORE_ROUNDING)
            if not step.HasField("outcome"):
                continue
            weights *= chances_of(step.outcome, told.flip_rate, told.bias)
            outcomes += 1
            assert math.log2(step.doubt / (1 - step.doubt)) == pytest.approx(
                math.log2(weights.sum() / weights.max() - 1), abs=outcomes * SCORE_ROUNDING
            )
            if step.doubt < 2**-10:  # From here on only the closest rivals count.
                break
        assert outcomes


@pytest.mark.parametrize("qubits", [4, 6])
async def test_an_outcome_that_confirms_a_sure_guess_counts_for_less_under_bias(services, qubits):
    """A fixed parity gives it 1 − flip of the time, and an unbiased one up to (1 + bias)/2."""
    settings = {"reader": "identify", "states": 1, "steps": 80, "noise": turned(0.05)}
    session = await services.lab.open(BLOCK, qubits=qubits, seed=1, **settings)
    told = await declared(services, session)
    (((state,), _),) = await traced_states(services, session, 1)
    gains = [
        math.log2(before.doubt / step.doubt)
        for before, step in itertools.pairwise(state.guesses)
        if before.doubt < 2**-10 and step.outcome == step.guess
    ]
    expected = math.log2((1 - told.flip_rate) / ((1 + math.sin(0.05 * qubits)) / 2))
    assert len(gains) > 3
    assert np.array(gains) == pytest.approx(expected, abs=SCORE_ROUNDING / 4)


def over_arrivals(error_after, steps, told):
    """The mean of an error that depends on how many of T copies arrive."""
    chances = binom.pmf(np.arange(steps + 1), steps, 1 - told.loss_rate)
    return sum(chance * error_after(seen) for seen, chance in enumerate(chances) if chance > 1e-15)


@with_each_noise
async def test_identify_gets_the_fewest_steps_that_tell_a_state_from_its_neighbours(
    services, noise
):
    session = await services.lab.open(BLOCK, reader="identify", noise=noise, success=0.999, seed=1)
    told = await declared(services, session)

    def confusion(steps, flip):
        """Both errors of the best test of a fixed parity: the overlap of the two binomial laws."""

        def overlap(seen):
            rates = np.array([[flip], [(1 - told.bias) / 2]])
            return binom.pmf(np.arange(seen + 1), seen, rates).min(axis=0).sum()

        return over_arrivals(overlap, steps, told)

    def wrong_states(steps):
        """4n neighbours differ in a qubit, and 2 in the phase. The last term is a fitted one."""
        by_qubit = confusion(steps, (1 - (1 - 2 * told.flip_rate) ** (1 / 4)) / 2)
        by_phase = confusion(steps, told.flip_rate)
        return session.agreement.states * (16 * by_qubit + 2 * by_phase + 320 * by_qubit**1.25)

    allowed = 0.75 * 0.001  # The rest is for stopping early.
    assert wrong_states(told.steps) < allowed <= wrong_states(told.steps - 1)


def chance_fixed(seen, dissent, told):
    """By Bayes' rule, against the unbiased parity whose mean, up to the bias, fits best."""
    flip, assent = told.flip_rate, seen - dissent
    fixed = FIXED_SHARE * (binom.pmf(dissent, seen, flip) + binom.pmf(assent, seen, flip)) / 2
    rate = np.maximum(dissent / max(seen, 1), (1 - told.bias) / 2)
    return fixed / (fixed + (1 - FIXED_SHARE) * binom.pmf(dissent, seen, rate))


async def filtered_records(services, noise, name, steps):
    """The agreement, and for many states the +'s and −'s seen, the steps taken and the vote."""
    settings = {"filter": name, "states": 12, "steps": steps, "noise": noise, "seed": 1}
    session = await services.lab.open(cqrac.Data.random(40 * 15, 1), **settings)
    traced = await traced_states(services, session, 15)
    return await declared(services, session), [
        (state.outcomes.count("+"), state.outcomes.count("-"), len(state.outcomes), state.vote)
        for block in traced
        for states in block
        for state in states
    ]


@with_each_noise
async def test_a_sequential_vote_is_the_chance_that_the_parity_is_fixed(services, noise):
    told, records = await filtered_records(services, noise, "sequential", steps=10)
    voters = [(plus, minus, vote) for plus, minus, _, vote in records if vote]
    assert len(voters) > 20
    for plus, minus, vote in voters:
        belief = chance_fixed(plus + minus, min(plus, minus), told)
        assert vote == pytest.approx(np.sign(plus - minus) * belief, abs=1e-6)


@with_each_noise
async def test_a_threshold_vote_counts_if_the_parity_is_likelier_fixed_than_not(services, noise):
    told, records = await filtered_records(services, noise, "threshold", steps=14)
    assert sum(vote != 0 for *_, vote in records) > 20
    for plus, minus, steps, vote in records:
        counts = steps == 14 and chance_fixed(plus + minus, min(plus, minus), told) > 0.5
        assert vote == np.sign(plus - minus) * counts


@with_each_noise
async def test_the_filter_gets_enough_steps_for_the_declared_noise_and_few_more(services, noise):
    session = await services.lab.open(BLOCK, noise=noise, success=0.999, seed=1)
    told = await declared(services, session)

    def wrong_vote(seen):
        minus = np.arange(seen + 1)
        votes = chance_fixed(seen, np.minimum(minus, seen - minus), told) > 0.5
        missed = binom.pmf(minus, seen, told.flip_rate) @ ~(votes & (2 * minus < seen))
        admitted = binom.pmf(minus, seen, (1 - told.bias) / 2) @ votes
        return FIXED_SHARE * missed + (1 - FIXED_SHARE) * admitted

    def spoilt(steps):
        """A bit rests on 2·N_s votes, and weighted votes are allowed twice the error."""
        return 2 * session.agreement.states * 2 * over_arrivals(wrong_vote, steps, told)

    assert spoilt(told.steps) < 0.001 < spoilt(int(0.85 * told.steps))
