"""The declared flip rate and bias, against brute force over every state and observable."""

import functools
import itertools
import math

import numpy as np
import pytest

import oracles
from cqrac import Noise, Settings
from cqrac.common.configuration.choices import resolve

PAULIS = np.array([np.eye(2), [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
ROUNDING = 1e-9


def spin(axis):
    return np.einsum("a,aij->ij", axis / np.linalg.norm(axis), PAULIS[1:])


def rotation(axis, angle):
    return np.array([math.cos(angle / 2) * PAULIS[0] - 1j * math.sin(angle / 2) * spin(axis)])


def dephasing(axis, chance):
    return np.array([math.sqrt(1 - chance) * PAULIS[0], math.sqrt(chance) * spin(axis)])


def damping(axis, chance):
    """Amplitude damping, towards the state that points along the axis."""
    frame = np.linalg.eigh(-spin(axis)).eigenvectors
    upright = np.array([[[1, 0], [0, math.sqrt(1 - chance)]], [[0, math.sqrt(chance)], [0, 0]]])
    return frame @ upright @ frame.conj().T


def in_turn(first, second):
    return (second[:, None] @ first).reshape(-1, 2, 2)


@functools.cache
def pauli_means(qubits):
    """By [setting of the circuit, string over I, X, Y and Z]: its mean, from Stim's kets."""
    settings = itertools.product(
        itertools.product(range(2), repeat=qubits + 1), itertools.product(range(3), repeat=qubits)
    )
    tableaus = (oracles.stim_circuit(*setting).to_tableau() for setting in settings)
    kets = np.array([tableau.to_state_vector(endian="big") for tableau in tableaus])
    strings = [functools.reduce(np.kron, one) for one in itertools.product(PAULIS, repeat=qubits)]
    return np.einsum("si,pij,sj->sp", kets.conj(), strings, kets, optimize=True).real.round()


def observable_means(kraus, qubits):
    """By [setting of the circuit, observable]: its mean once each qubit has met the channel."""
    letters = [sum(one.conj().T @ letter @ one for one in kraus) for letter in PAULIS[1:]]
    as_paulis = np.array([[np.trace(one @ pauli).real / 2 for pauli in PAULIS] for one in letters])
    return pauli_means(qubits) @ functools.reduce(np.kron, [as_paulis] * qubits).T


def worst_flip_and_bias(kraus, qubits):
    """A flip rate above ½ is declared as ½, since it leaves nothing to read either way."""
    ideal, means = observable_means(PAULIS[:1], qubits), observable_means(kraus, qubits)
    flip = (1 - (means * ideal)[ideal != 0].min()) / 2
    return min(flip, 0.5), np.abs(means[ideal == 0]).max()


def declared_flip_and_bias(kraus, qubits):
    noise = Noise(kraus=list(kraus))
    bias = resolve(Settings(qubits=qubits, noise=noise, steps=1)).conditions.bias
    return noise.flip_rate(qubits), bias


# Each of these goes beyond the bound if the part that it is named after is left out.
HARD_CHANNELS = {
    "the leak into a fixed string": rotation((1, -1, 0), 0.4),
    "the leak into an unbiased string": rotation((1, 1, 1), 1),
    "the leak into the generator": damping((1, 1, 0), 0.4),
    "the generator's worst letter": damping((1, 0, 0), 0.3),
    "the turn of a string": rotation((0, 0, -1), 0.4),
    "the turn about a slanted axis": rotation((0, 1, 2), 0.4),
    "a turn beyond a quarter": rotation((1, 0, 0), 3),
    "the third letter's share of a string": rotation((1, 1, 1), 3),
    "the offset in a string with some Z's": damping((0, 0, -1), 0.7),
    "the leak into a string with some Z's": rotation((1, 1, 1), math.pi),
    "the letter that leaks most": rotation((1, -1, 0), 2),
    "the letter that shrinks least": dephasing((0, 1, 2), 0.4),
    "a negative leak": dephasing((1, -1, 0), 0.2),
    "the direction of a leak": in_turn(dephasing((1, 1, 0), 0.5), rotation((0, 0, -1), 0.6)),
}


@pytest.mark.parametrize("qubits", [2, 4])
@pytest.mark.parametrize("channel", HARD_CHANNELS)
def test_no_state_flips_more_often_or_is_more_biased_than_declared(channel, qubits):
    flip, bias = worst_flip_and_bias(HARD_CHANNELS[channel], qubits)
    declared_flip, declared_bias = declared_flip_and_bias(HARD_CHANNELS[channel], qubits)
    assert flip - ROUNDING <= declared_flip <= 0.5
    assert bias - ROUNDING <= declared_bias <= 1


@pytest.mark.parametrize("seed", range(10))
def test_the_declared_rates_hold_under_strong_damping_in_any_frame(seed):
    random = np.random.default_rng(seed)
    for _ in range(10):
        towards, about = random.normal(size=(2, 3))
        kraus = in_turn(damping(towards, 0.7 * random.random()), rotation(about, random.random()))
        excess = np.subtract(worst_flip_and_bias(kraus, 2), declared_flip_and_bias(kraus, 2))
        assert excess.max() <= ROUNDING


@pytest.mark.parametrize(
    "kraus",
    [
        rotation((1, -1, 0), 0.4),
        damping((1, -1, 0), 0.2),
        damping((1, 1, 0), 0.4),
        damping((0, 1, 2), 0.2),
        damping((1, 0, 0), 0.3),
    ],
)
def test_under_these_channels_some_state_flips_just_as_often_as_declared(kraus):
    flip, _ = worst_flip_and_bias(kraus, 4)
    assert 0.1 < flip < 0.45
    assert Noise(kraus=list(kraus)).flip_rate(4) == pytest.approx(flip, abs=ROUNDING)


@pytest.mark.parametrize("qubits", [2, 4])
@pytest.mark.parametrize("chance", [0.1, 0.7])
@pytest.mark.parametrize("axis", np.eye(3))
def test_pauli_noise_biases_nothing_even_when_it_turns_a_letter_over(axis, chance, qubits):
    assert declared_flip_and_bias(dephasing(axis, chance), qubits)[1] == 0
