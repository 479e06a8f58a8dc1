"""A copy of age t has the outcomes of QuTiP's master equation, and those of `held=t`."""

import dataclasses
import math

import numpy as np
import pytest
import qutip

import oracles
from cqrac import InputError, Noise
from cqrac.bob.remote_links import RemoteLinks
from cqrac.channel.shipment_log import ShipmentLog
from cqrac.common.physics.measurement import Step, Watch
from cqrac.common.physics.states import parameters
from cqrac.common.rpc.channel_messages import write_deposit
from helpers import (
    deposit_of,
    empty_shipment,
    measure_all,
    random_states,
    repeated_sets,
    shipment_of,
    tolerance,
)

SHOTS, AGES = 12_000, (0.0, 0.13, 0.9)
TURN = [[[math.cos(0.3), -math.sin(0.3)], [math.sin(0.3), math.cos(0.3)]]]


def ageing_shipment(*arguments, **named):
    deposit = dataclasses.replace(deposit_of(*arguments, **named), ageing=True)
    shipment = empty_shipment(deposit, ShipmentLog())
    shipment.add(deposit)
    return shipment


def aged_step(ages, request_id="1"):
    return Step(request_id, np.ones(len(ages), bool), ages=np.array(ages, np.float32))


def by_master_equation(rho, noise, qubits):
    """The state at each age. Coherence decays at 1/t2, of which t1 accounts for 1/(2·t1)."""
    t2 = min(noise.t2, 2 * noise.t1)
    jumps = [qutip.destroy(2) / math.sqrt(noise.t1)]
    jumps.append(qutip.sigmaz() * math.sqrt((1 / t2 - 1 / (2 * noise.t1)) / 2))
    on_each = [
        qutip.expand_operator(jump, dims=[2] * qubits, targets=qubit)
        for jump in jumps
        for qubit in range(qubits)
    ]
    return qutip.mesolve(qutip.qzero([2] * qubits), rho, AGES, c_ops=on_each).states


def sets_to_try(alpha, beta):
    """Fixed parities, which show dephasing, and sets with many Z's, which show the decay of |1⟩."""
    qubits, fixed = len(beta), sorted(oracles.fixed_parities(alpha, beta))
    yield fixed[:2] + fixed[-2:]
    yield ["Z" * qubits, "XX" + "Z" * (qubits - 2), "YY" + "Z" * (qubits - 2)]


@pytest.mark.parametrize(
    ("qubits", "backend", "noise"),
    [
        (4, "stabilizer", Noise(t2=1, gate=0.02, bit_flip=0.03)),
        (4, "qutip", Noise(t2=1)),
        (2, "qutip", Noise(t1=0.7)),
        (4, "qutip", Noise(t1=1, t2=1.5)),
        (4, "qutip", Noise(t1=1.5, t2=1, kraus=TURN, amplitude_damping=0.1, readout=0.02)),
        (6, "qutip", Noise(t1=1, t2=1.8)),
        (6, "qutip", Noise(t1=1, t2=1.8, depolarizing=0.02)),
    ],
)
def test_copies_of_different_ages_in_one_step_follow_the_master_equation(qubits, backend, noise):
    (state,) = states = random_states(qubits, 1, seed=qubits + 1)
    alpha, beta = (row.tolist() for row in parameters(np.array(state), qubits))
    aged = by_master_equation(oracles.arriving_state(alpha, beta, noise), noise, qubits)
    shipment, moved = ageing_shipment(states, qubits, 10**6, backend, noise), 0
    for number, names in enumerate(sets_to_try(alpha, beta)):
        observables = [oracles.names(qubits).index(name) for name in names]
        sets = repeated_sets(observables, 1, len(AGES) * SHOTS)
        step = aged_step(np.tile(AGES, SHOTS), str(number))
        words = shipment.measure(shipment.set_up(sets), step).words.reshape(SHOTS, len(AGES))
        expected = [oracles.word_chances(rho, names, noise.readout).clip(0) for rho in aged]
        held = shipment_of(states, qubits, 10**6, backend, dataclasses.replace(noise, held=AGES[1]))
        held_words = measure_all(held, repeated_sets(observables, 1, SHOTS)).words
        for seen, chances in zip([*words.T, held_words], [*expected, expected[1]], strict=True):
            shares = np.bincount(seen, minlength=len(chances)) / SHOTS
            assert (abs(shares - chances) < [tolerance(min(p, 0.5), SHOTS) for p in chances]).all()
        moved = max(moved, abs(expected[1] - expected[0]).max())
    assert moved > 3 * tolerance(0.5, SHOTS)  # So the test can tell the ages apart.


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        (Step("1", np.ones(2, bool)), "gives 0 ages, but needs 2"),
        (aged_step([0.1, -0.1]), "from 0 up"),
        (aged_step([0.1, math.nan]), "finite"),
        (aged_step([0.1, math.inf]), "finite"),
    ],
)
def test_a_step_cannot_skip_the_ageing(step, cause):
    shipment = ageing_shipment(random_states(4, 2), 4, 5, noise=Noise(t2=1))
    with pytest.raises(InputError, match=cause):
        shipment.measure(shipment.set_up(repeated_sets([0], 2)), step)
    assert shipment.copies.measured == 0


async def test_ages_beyond_4_mib_reach_the_channel_in_order(services):
    states, lanes = random_states(4, 1), 1_100_000
    deposit = dataclasses.replace(deposit_of(states, 4, lanes, noise=Noise(t2=1)), ageing=True)
    await services.peer("channel", "alice").start("Deposit", iter([write_deposit(deposit)]))
    ages, here = np.linspace(0, 1, lanes), ageing_shipment(states, 4, lanes, noise=Noise(t2=1))
    alpha, beta = (row.tolist() for row in parameters(states[0], 4))
    fixed = oracles.names(4).index(min(oracles.fixed_parities(alpha, beta)))
    sets = repeated_sets([fixed], 1, lanes // 10)
    links = RemoteLinks({"channel": services.peer("channel", "bob")})
    none = np.zeros(lanes // 10, int)
    watch = Watch(10, np.arange(lanes // 10), none, none > 0)  # An empty product never changes.
    step = Step("1", np.ones(lanes // 10, bool), watch, ages=ages.astype(np.float32))
    async with links.measuring("shipment") as measure:
        there = await measure(sets, step)
    assert len(there.words) == lanes
    assert (there.words == here.measure(here.set_up(sets), step).words).all()
