"""The shipment of a two-person session: true physics from a secret, and nothing else for Bob."""

import dataclasses
import hashlib

import numpy as np
import pytest

from cqrac import BudgetError, InputError
from cqrac.channel.hardware.bookings import Bookings
from cqrac.channel.new_shipment import new_shipment
from cqrac.channel.secret_streams import SecretStreams
from cqrac.channel.shipment_log import ShipmentLog
from cqrac.common.errors import LimitError
from cqrac.common.physics.measurement import Watch
from cqrac.common.physics.noise import Noise
from cqrac.common.physics.states import eigenvalues
from helpers import deposit_of, empty_shipment, measure_all, random_states, repeated_sets, tolerance

SECRET = bytes(range(32))
STATE = random_states(4, 1, seed=2)
VALUES = eigenvalues(STATE[:, None], np.arange(81), 4)[0]
FIXED = int(np.flatnonzero(VALUES == 1)[0])
UNBIASED = int(np.flatnonzero(VALUES == 0)[0])


def secret_shipment(copies, secret=SECRET, **named):
    deposit = dataclasses.replace(deposit_of(STATE, 4, copies, **named), secret=secret)
    shipment = empty_shipment(deposit, ShipmentLog())
    shipment.add(deposit)
    return shipment


def test_each_copys_key_is_its_own_piece_of_shake256():
    stream = b"".join(
        hashlib.shake_256(b"loss/%d/" % run + SECRET).digest(4096) for run in range(3)
    )
    streams = SecretStreams(SECRET, 1)
    keys = []
    for count in (3, 509, 1, 700):
        copies = np.zeros(count, np.int64)
        keys += streams.keys("loss", copies).tolist()
        streams.spend(copies)
    assert keys == np.frombuffer(stream, "<u8")[:1213].tolist()


@pytest.mark.parametrize("backend", ["stabilizer", "qutip"])
def test_the_outcomes_follow_the_born_rule_and_the_noise(backend):
    copies = 20_000
    shipment = secret_shipment(2 * copies, backend=backend, noise=Noise(readout=0.1, loss=0.05))
    for observable, chance_of_minus in ((FIXED, 0.1), (UNBIASED, 0.5)):
        outcomes = measure_all(shipment, repeated_sets([observable], 1, copies), str(observable))
        arrived = outcomes.words[outcomes.arrived]
        assert abs(arrived.mean() - chance_of_minus) < tolerance(chance_of_minus, len(arrived))
        assert abs(len(arrived) / copies - 0.95**4) < tolerance(0.95**4, copies)


def test_even_the_last_bit_of_the_secret_changes_the_outcomes():
    sets = repeated_sets([UNBIASED], 1, 4000)
    first, again, other = [
        measure_all(secret_shipment(4000, secret), sets).words
        for secret in (SECRET, SECRET, SECRET[:-1] + bytes([SECRET[-1] ^ 1]))
    ]
    assert (first == again).all()
    assert abs((first == other).mean() - 0.5) < tolerance(0.5, 4000)


@pytest.mark.parametrize("observable", [FIXED, UNBIASED])
def test_a_burst_that_might_run_out_of_copies_is_refused_whatever_the_state(observable):
    """Otherwise only the fixed parity would be refused, which Bob would learn for nothing."""
    shipment = secret_shipment(40)
    sets = repeated_sets([observable], 1)

    def burst(steps):
        watch = Watch(steps, np.array([0]), np.array([1]), np.array([False]))
        return measure_all(shipment, sets, str(steps), watch)

    with pytest.raises(BudgetError):
        burst(41)
    assert shipment.copies.left == 40
    assert (len(burst(40).words) == 40) == (observable == FIXED)


def test_the_memory_that_the_states_need_is_told_to_alice_but_not_to_bob(monkeypatch):
    monkeypatch.setattr("cqrac.common.runtime.machine.free_memory", lambda: 0)
    deposit = deposit_of(random_states(8, 1000), 8, 1, "qutip", Noise(depolarizing=0.1))
    deposit = dataclasses.replace(deposit, secret=SECRET)
    with pytest.raises(LimitError, match="holding these states"):
        new_shipment(deposit, ShipmentLog(), Bookings())
    with pytest.raises(LimitError, match=r"^the channel could not measure these copies\."):
        new_shipment(deposit, ShipmentLog(), Bookings(), is_new=False)


def test_a_secret_and_trials_do_not_go_together():
    deposit = dataclasses.replace(deposit_of(STATE, 4, 1), secret=SECRET, trial_seeds=(1, 2))
    with pytest.raises(InputError, match="holds no trials"):
        empty_shipment(deposit, ShipmentLog())
