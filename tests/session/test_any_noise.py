"""Under any noise that is accepted, F is delivered or the user is told before any work."""

import numpy as np
import pytest
import qutip
from scipy.linalg import expm

import oracles
from cqrac import Data, InputError, Noise, encode
from cqrac.alice.encode_data import Encoding
from cqrac.channel.backends import circuits
from cqrac.common.configuration.choices import resolve
from cqrac.common.configuration.settings import Settings
from cqrac.common.physics.observables import PAULIS
from cqrac.common.physics.states import all_states, eigenvalues, parameters
from helpers import local, random_states, tolerance


def rotation(axis, angle):
    return expm(-0.5j * angle * np.einsum("a,aij->ij", axis / np.linalg.norm(axis), PAULIS[1:]))


def random_channel(seed, strength):
    """A qubit coupled weakly to a second one, by a random Hamiltonian. Every third is unitary."""
    random = np.random.default_rng(seed)
    if seed % 3 == 0:
        return Noise(kraus=[rotation(random.normal(size=3), 2 * strength * random.random())])
    matrix = random.normal(size=(4, 4)) + 1j * random.normal(size=(4, 4))
    unitary = expm(0.5j * strength * random.random() * (matrix + matrix.conj().T))
    return Noise(
        kraus=[unitary[:2, :2], unitary[2:, :2]], amplitude_damping=strength * (seed % 3 - 1) / 2
    )


@pytest.mark.parametrize("qubits", [2, 4])
@pytest.mark.parametrize(
    "noise", [*(random_channel(seed, 0.3) for seed in range(9)), Noise(amplitude_damping=0.2)]
)
def test_the_declared_flip_rate_and_bias_bound_what_qutip_finds(qubits, noise):
    conditions = resolve(Settings(qubits=qubits, noise=noise, steps=1)).conditions
    states = all_states(2) if qubits == 2 else random_states(4, 40)
    transmit, names = circuits.transmission(noise, qubits), oracles.names(qubits)
    operators = [oracles.operator(name) for name in names]
    for state in states:
        arriving = transmit(*(part.tolist() for part in parameters(state, qubits)))
        means = np.real(qutip.expect(operators, arriving))
        ideal = eigenvalues(state, np.arange(3**qubits), qubits)
        if conditions.flip < 0.5:
            assert (means * ideal)[ideal != 0].min() >= 1 - 2 * conditions.flip - 1e-9
        assert np.abs(means[ideal == 0]).max() <= conditions.bias + 1e-9


def test_damping_is_bounded_exactly_by_a_state_with_as_many_ones_as_zeros():
    noise = Noise(amplitude_damping=0.2)
    arriving = circuits.transmission(noise, 4)([0, 0, 0, 1, 1], [0, 0, 0, 0])
    mean = np.real(qutip.expect(oracles.operator("ZZZZ"), arriving))
    assert noise.flip_rate(4) == pytest.approx((1 - mean) / 2)


def test_a_small_rotation_is_bounded_exactly():
    conditions = resolve(
        Settings(noise=Noise(kraus=[rotation(np.array([0, 0, 1]), 0.15)]), steps=1)
    ).conditions
    assert conditions.bias == pytest.approx(np.sin(0.6), abs=0.001)
    assert conditions.flip == pytest.approx((1 - np.cos(0.6)) / 2, abs=0.03)


@pytest.fixture(scope="module")
def book():
    return encode(Data.random(2000, seed=1), seed=1)


@pytest.mark.parametrize("reader", ["filter", "identify"])
@pytest.mark.parametrize("seed", range(12))
async def test_a_random_channel_delivers_the_success_or_is_refused(book, reader, seed):
    noise, reads = random_channel(seed, strength=0.11), {"reads": 10} if reader == "filter" else {}
    conditions = resolve(Settings(noise=noise, steps=1)).conditions
    if (
        1 - 2 * conditions.flip < conditions.bias + 0.15
    ):  # Then it takes thousands of steps, or more.
        with pytest.raises(InputError, match="no T up to"):
            await local(book, noise=noise, success=0.999, reader=reader, **reads)
        return
    session = await local(book, noise=noise, success=0.999, reader=reader, **reads)
    await session.read_bits(0, 2000)
    assert session.report().measured.success > 0.999 - tolerance(0.999, 2000)


@pytest.mark.parametrize("reader", ["filter", "identify"])
async def test_a_rotation_that_biases_parities_gives_no_wrong_bit(reader):
    data, noise = (
        b"The quick brown fox jumps over the lazy dog",
        Noise(kraus=[rotation(np.array([0, 0, 1]), 0.1)]),
    )
    reads = {"reads": 10} if reader == "filter" else {}
    session = await local(data, noise=noise, success=0.999999, reader=reader, **reads)
    assert await session.read_bytes(0, len(data)) == data


@pytest.mark.parametrize("reader", ["filter", "identify"])
def test_a_rotation_that_hides_the_fixed_parities_is_refused_before_encoding(reader, monkeypatch):
    monkeypatch.setattr(Encoding, "run", None)
    with pytest.raises(InputError, match="an unbiased parity reads alike"):
        encode(b"x", noise=Noise(kraus=[rotation(np.array([0, 0, 1]), 0.2)]), reader=reader)


def test_settings_that_keep_a_success_out_of_reach_are_pointed_out_before_encoding(monkeypatch):
    monkeypatch.setattr(Encoding, "run", None)
    with pytest.raises(UserWarning, match="may not be reached"):
        encode(b"x" * 50, noise="depolarizing=0.02", steps=12, success=0.999)


async def test_a_few_bits_in_a_large_block_get_their_success_under_noise():
    """Most of their states vote on them, where in a full block few would."""
    settings = {"qubits": 12, "ordering": "alphabetical", "ties": "coin", "success": 0.99}
    session = await local(Data.from_bits("1"), noise="depolarizing=0.02", **settings)
    assert (await session.trials(300)).success > 0.99 - tolerance(0.99, 300)


def test_a_filter_that_cannot_keep_the_default_success_is_pointed_out():
    with pytest.warns(UserWarning, match="0.999999 may not be reached.*--filter sequential"):
        encode(b"hello", noise={"depolarizing": 0.01}, filter="strict")


def test_a_shortfall_near_1_is_not_rounded_onto_it():
    with pytest.warns(UserWarning, match=r"leave about 0\.999999\d"):
        encode(b"hello", success=0.9999999, steps=26)


def test_noise_that_beats_a_whole_exact_block_is_refused_before_encoding(monkeypatch):
    monkeypatch.delattr("cqrac.alice.encode_data.Encoding.run")
    with pytest.raises(InputError, match=r"0.999999: 98.0% of copies are lost"):
        encode(Data.random(3280, 1), qubits=8, noise="loss=0.385", reader="identify")


def test_readout_errors_add_up_over_all_the_outcomes_of_a_context():
    settings = Settings(reader="identify", ordering="alphabetical", noise={"readout": 0.01})
    assert resolve(settings).conditions.flip == pytest.approx((1 - 0.98**4) / 2)


def test_too_few_steps_to_identify_states_are_pointed_out():
    with pytest.warns(UserWarning, match="16 steps of the identify reader leave about 0.99"):
        encode(b"hello", reader="identify", steps=16, success=0.9999)
