"""Under any noise that is accepted, F is delivered or the user is told before any work."""

import numpy as np
import pytest
import qutip
from channels import KINDS, edge_of_refusal, random_noise, rotation, try_out
from scipy.linalg import expm

import oracles
from cqrac import Data, InputError, Noise, encode
from cqrac.alice.encode_data import Encoding
from cqrac.channel.backends import circuits
from cqrac.common.configuration.choices import resolve
from cqrac.common.configuration.settings import Settings
from cqrac.common.physics.states import all_states, eigenvalues, parameters
from helpers import local, random_states, tolerance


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


@pytest.mark.parametrize("reader", ["filter", "identify"])
async def test_a_rotation_that_biases_parities_gives_no_wrong_bit(reader):
    data, noise = (
        b"The quick brown fox jumps over the lazy dog",
        Noise(kraus=[rotation(np.array([0, 0, 1]), 0.1)]),
    )
    reads = {"reads": 10} if reader == "filter" else {}
    session = await local(data, noise=noise, success=0.999999, reader=reader, **reads)
    assert await session.read_bytes(0, len(data)) == data


def test_a_rotation_that_hides_the_fixed_parities_is_refused_before_encoding(monkeypatch):
    monkeypatch.setattr(Encoding, "run", None)
    with pytest.raises(InputError, match=r"an unbiased parity reads alike.*`reader=.identify"):
        encode(b"x", noise=Noise(kraus=[rotation([0, 0, 1], 0.3)]))


@pytest.mark.parametrize("reader", ["filter", "identify"])
@pytest.mark.parametrize(("seed", "kind"), list(enumerate(KINDS)))
def test_the_success_holds_from_the_mildest_channel_to_the_edge_of_refusal(seed, kind, reader):
    """Odd seeds have zeros with no mask. benchmarks/planning.py has a longer run of this."""
    qubits, ordering = (2, 4)[seed // 2 % 2], ("paged", "alphabetical")[seed % 2]
    data = Data.from_bits("0" * 40) if seed % 2 else Data.random(40, seed)
    book, settings = encode(data, qubits=qubits, ordering=ordering, seed=seed), {"reader": reader}
    edge = edge_of_refusal(book, kind, seed, halvings=4, success=0.95, **settings)
    steps = []
    for strength in (1e-4, 0.4 * edge, edge):
        noise, copies = (
            random_noise(kind, seed, strength),
            400_000 if reader == "filter" else 40_000,
        )
        found = try_out(book, copies, 0.95, noise=noise, seed=seed, **settings)
        assert not found.is_missed, (strength, found)
        steps.append(found.terms.most_steps)
    assert steps[0] < steps[-1]


@pytest.mark.parametrize(
    ("noise", "most_steps"),
    [
        (Noise(depolarizing=0.02), {"filter": 32, "identify": 33}),
        (Noise(amplitude_damping=0.06), {"filter": 46, "identify": 42}),
        (Noise(kraus=[rotation([0, 0, 1], 0.12)]), {"filter": 30, "identify": 28}),
        (Noise(kraus=[rotation([0, 1, 0], 0.15)]), {"filter": 36, "identify": 32}),
        (Noise(kraus=[rotation([0, 1, 0], 0.3)]), {"identify": 45}),
    ],
    ids=["depolarizing", "damping", "Rz(0.12)", "Ry(0.15)", "Ry(0.3)"],
)
async def test_t_is_small_and_still_enough(noise, most_steps):
    for reader, most in most_steps.items():
        session = await local(Data.random(400, 1), noise=noise, success=0.99, reader=reader)
        assert session.agreement.steps <= most
        assert (await session.trials(1000)).low > 0.99


@pytest.mark.parametrize("noise", ["amplitude_damping=0.28", ["held=33", "t1=100"]])
async def test_strong_damping_at_n_2_is_identified_in_few_steps(noise):
    settings = {"qubits": 2, "noise": noise, "success": 0.999, "reader": "identify"}
    session = await local(Data.random(400, 1), **settings)
    assert session.agreement.steps <= 120
    assert (await session.trials(10_000)).low > 0.999


async def test_t_allows_for_data_that_favours_what_the_noise_harms_most():
    """These bits sit on XXXX to XXYX, and dephasing harms X and Y but spares Z."""
    settings = {"ordering": "alphabetical", "noise": "dephasing=0.05", "success": 0.99}
    session = await local(Data.from_bits("11"), **settings)
    on_average = resolve(Settings(**settings), 2).steps(session.agreement.states)
    assert session.agreement.steps > on_average
    assert (await session.trials(4000)).success > 0.99 - tolerance(0.99, 4000)


@pytest.mark.parametrize("steps", [2, 4, None])
@pytest.mark.parametrize("noise", ["depolarizing=1e-9", "amplitude_damping=1e-9", "loss=1e-9"])
async def test_vanishing_noise_gives_the_filter_its_noiseless_result(noise, steps):
    book, results = encode(Data.random(400, 1), seed=1), []
    for one in (None, noise):
        session = await local(book, noise=one, steps=steps)
        results.append((session.agreement.steps, await session.trials(300)))
    assert results[0] == results[1]


async def test_vanishing_noise_gives_identify_its_noiseless_result():
    book, results = encode(Data.random(400, 1), seed=1), []
    for noise in (None, "depolarizing=1e-9"):
        planned = await local(book, noise=noise, reader="identify", success=0.999)
        hasty = await local(book, noise=noise, reader="identify", steps=9)
        results.append((planned.agreement.steps, (await hasty.trials(2000)).success))
    assert results[1] == pytest.approx(results[0], abs=tolerance(results[0][1], 1000))


def test_a_rotation_under_which_distant_states_look_alike_gets_no_promise():
    """Under Rz(π/4), one state in 250 stays misidentified at n = 4, however large T is."""
    encode(b"x", noise=Noise(kraus=[rotation([0, 0, 1], 0.45)]), reader="identify")
    with pytest.warns(UserWarning, match="no forecast of its errors under this noise"):
        encode(b"x", noise=Noise(kraus=[rotation([0, 0, 1], 0.8)]), reader="identify")


def test_no_advice_is_given_to_take_more_steps_of_the_strict_filter_under_noise():
    settings = {"noise": "depolarizing=0.05", "filter": "strict", "states": 2, "success": 0.99}
    with pytest.raises(InputError, match=r"use `filter=.sequential") as refusal:
        encode(b"hello", **settings)
    assert "--steps" not in str(refusal.value)


def test_a_warning_quotes_no_t_that_the_codebook_may_change():
    with pytest.warns(UserWarning, match="reached: the steps of the strict filter leave about"):
        encode(b"hello", noise={"depolarizing": 0.01}, filter="strict")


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
    with pytest.warns(UserWarning, match="0.999999 may not be reached.*`filter=.sequential"):
        encode(b"hello", noise={"depolarizing": 0.01}, filter="strict")


def test_a_shortfall_near_1_is_not_rounded_onto_it():
    with pytest.warns(UserWarning, match=r"leave about 0\.999999\d"):
        encode(b"hello", success=0.9999999, steps=26)


def test_noise_that_beats_a_whole_exact_block_is_refused_before_encoding(monkeypatch):
    monkeypatch.delattr("cqrac.alice.encode_data.Encoding.run")
    settings = {"qubits": 8, "noise": "depolarizing=0.128"}
    resolve(Settings(states=1, **settings))
    with pytest.raises(InputError, match="no T up to 2,000 reads well enough"):
        encode(Data.random(3280, 1), **settings)


def test_readout_errors_add_up_over_all_the_outcomes_of_a_context():
    settings = Settings(reader="identify", ordering="alphabetical", noise={"readout": 0.01})
    assert resolve(settings).conditions.flip == pytest.approx((1 - 0.98**4) / 2)


def test_too_few_steps_to_identify_states_are_pointed_out():
    with pytest.warns(UserWarning, match="16 steps of the identify reader leave about 0.99"):
        encode(b"hello", reader="identify", steps=16, success=0.9999)
