"""That a scheme's states are the best, and that its exact success is what Bob gets."""

import itertools
import math

import numpy as np
import pytest
import qutip
from channels import rotation
from hypothesis import given, settings
from hypothesis import strategies as st

import cqrac
from cqrac.common.code.amplification import amplify
from cqrac.schemes import best_states
from cqrac.schemes.majority import amplify_with_loss, majority_successes
from helpers import SIGMAS, local, tolerance
from scheme_oracles import (
    TWO_QUBIT_COUPLES,
    best_success,
    chances_right,
    majority,
    wanted_operator,
)

# The settings, a block's bits, the known success and k/m, and how much it varies between blocks.
TABLE = {
    "qubit:2": ({"scheme": "qubit:2"}, 2, math.cos(math.pi / 8) ** 2, 1 / 2, 0),
    "qubit:3": ({"scheme": "qubit:3"}, 3, 0.5 + 0.5 / math.sqrt(3), 1 / 3, 0),
    "qubit:4": ({"scheme": "qubit:4"}, 4, 0.5 + (6**0.5 + 2**0.5) / 16, 1 / 4, 0.07),
    "majority:2": ({"scheme": "majority:2"}, 4, 0.8125, 1 / 2, 0.11),
    "majority:3": ({"scheme": "majority:3"}, 3, 0.75, 1 / 3, 0.15),
    "majority:4": ({"scheme": "majority:4"}, 8, 91 / 128, 1 / 4, 0.1),
    "four on two": ({"ordering": TWO_QUBIT_COUPLES}, 4, math.cos(math.pi / 8) ** 2, 1 / 2, 0),
    "one_copy, 2": ({"qubits": 2}, 4, 0.8125, 1 / 2, 0.11),
    "one_copy, 4": ({"qubits": 4}, 40, 0.644, 0.1, 0.045),
    "one_copy, 6": ({"qubits": 6}, 364, 0.562, 0.0165, 0.013),
    "one_copy, 8": ({"qubits": 8}, 3280, 0.525, 0.00244, 0.004),
    "one_copy, 10": ({"qubits": 10}, 29524, 0.510, 0.00034, 0.001),
}
ROUNDING_OF_THE_TABLE = 0.001  # The last four rows are known to three places, from a sample.
NOISES = {
    "depolarizing": {"depolarizing": 0.1},
    "dephasing and flips": {"dephasing": 0.15, "bit_flip": 0.05},
    "damping": {"amplitude_damping": 0.3},
    "rotation": {"kraus": [rotation([1, 2, 3], 0.7)], "amplitude_damping": 0.1},
    "memory": {"held": 1.0, "t1": 4.0, "t2": 3.0},
}
CODES = {
    "qubit:3": {"scheme": "qubit:3"},
    "qubit:5": {"scheme": "qubit:5"},
    "majority:4": {"scheme": "majority:4"},
    "one_copy": {"scheme": "one_copy"},
    "four on two": {"scheme": "one_copy", "ordering": TWO_QUBIT_COUPLES},
    "own": {"scheme": ["XXI", "ZZI", "YYI", "IIY", "ZIX", "III", "ZZI", "YXZ"]},
}


@pytest.mark.parametrize("row", TABLE)
async def test_the_known_successes_come_out_exactly_and_through_the_services(lab, row):
    named, block_bits, success, ratio, spread = TABLE[row]
    blocks = min(max(200_000 // block_bits, 12), 10_000)
    data = cqrac.Data.random(blocks * block_bits, 1)
    session = await lab.open(data, **{"scheme": "one_copy", "seed": 1} | named)
    expected = session.report().expected
    rounding = ROUNDING_OF_THE_TABLE if block_bits >= 40 else 1e-9
    assert expected == pytest.approx(success, abs=SIGMAS * spread / blocks**0.5 + rounding)
    assert session.ledger.ratio == pytest.approx(ratio, rel=0.005)
    trials = 100_000 if block_bits > 1000 else 10_000  # Enough to tell 0.510 from guessing.
    measured = await session.trials(trials)
    assert measured.success == pytest.approx(expected, abs=tolerance(expected, trials))
    assert expected < session.report().bounds.nayak


def test_the_mask_gives_data_of_all_zeros_the_success_of_any_other():
    book = cqrac.encode(bytes(3000), scheme="majority:3", seed=1)
    assert book.success == pytest.approx(0.75, abs=SIGMAS * 0.15 / 8000**0.5)


@pytest.mark.parametrize("strings", [["X", "Y", "Z", "X", "Y"], ["XI", "ZZ", "IY", "YX", "ZI"]])
def test_the_success_over_many_blocks_is_the_mean_over_all_patterns(strings):
    book = cqrac.encode(cqrac.Data.random(5 * 40_000, 1), scheme=strings, seed=1)
    assert book.success == pytest.approx(best_success(strings), abs=SIGMAS * 0.1 / 200)


strings_of_a_code = st.integers(1, 3).flatmap(
    lambda n: st.lists(st.text("IXYZ", min_size=n, max_size=n), min_size=1, max_size=7)
)


@settings(max_examples=40)
@given(strings_of_a_code, st.integers(1, 20), st.integers(1, 3))
def test_every_state_has_the_top_eigenvalue_of_its_block(strings, bits, repetitions):
    book = cqrac.encode(cqrac.Data.random(bits, 1), scheme=strings, r=repetitions, seed=1)
    hamiltonians = {}
    for bit, repetition in itertools.product(range(bits), range(repetitions)):
        block, operator = wanted_operator(book, bit, repetition)
        hamiltonians[repetition, block] = operator + hamiltonians.get((repetition, block), 0)
    for state in book.states():
        hamiltonian = hamiltonians[state.repetition, state.block]
        mean = qutip.expect(hamiltonian, cqrac.state_qobj(state))
        assert mean == pytest.approx(np.linalg.eigvalsh(hamiltonian.full())[-1], abs=1e-9)
    assert book.single_success == pytest.approx(chances_right(book, {}).mean())


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("code", CODES)
async def test_noisy_successes_are_those_of_density_matrices(code, noise):
    book = cqrac.encode(cqrac.Data.random(77, 1), seed=1, **CODES[code])
    chances = chances_right(book, NOISES[noise])
    session = await local(book, noise=NOISES[noise])
    report = session.report()
    assert (report.expected, report.worst_bit) == pytest.approx((chances.mean(), chances.min()))
    assert report.encoded == pytest.approx(chances_right(book, {}).mean())
    measured = await session.trials(10_000)
    assert measured.success == pytest.approx(chances.mean(), abs=tolerance(chances.mean(), 10_000))


async def test_the_known_figures_under_noise():
    data = cqrac.Data.random(30_000, 1)

    async def expected(scheme, **noise):
        return (await local(data, scheme=scheme, noise=noise)).report().expected

    assert await expected("qubit:3", depolarizing=0.02) == pytest.approx(0.7810, abs=5e-5)
    assert (
        await expected("qubit:3", dephasing=0.09) > 0.75 > await expected("qubit:3", dephasing=0.11)
    )
    assert await expected("majority:3", dephasing=0.5) == await expected("majority:3")


async def test_ten_noisy_qubits_need_no_density_matrix():
    """The strings fix the state of two qubits, so the success is that of those two alone."""
    data = cqrac.Data.random(5, 1)
    strings = ["XI", "YI", "IZ", "IY", "ZX"]
    noise = {"amplitude_damping": 0.2, "depolarizing": 0.05}
    on_two = chances_right(cqrac.encode(data, scheme=strings, seed=1), noise).mean()
    spread_out = [f"{first}IIIIIIII{second}" for first, second in strings]
    session = await local(data, scheme=spread_out, noise=noise)
    assert session.report().expected == pytest.approx(on_two)
    measured = await session.trials(10_000)
    assert measured.success == pytest.approx(on_two, abs=tolerance(on_two, 10_000))


async def test_a_readout_error_strikes_each_outcome_that_bob_multiplies():
    """He measures ZI and IZ, and gets ZZ as their product."""
    book = cqrac.encode(cqrac.Data.random(300, 1), scheme=["ZI", "IZ", "ZZ"], seed=1)
    kept = np.array([0.6 ** book.couple(bit).first.count("Z") for bit in range(300)])
    expected = (0.5 + kept * (chances_right(book, {})[:, 0] - 0.5)).mean()
    session = await local(book, noise={"readout": 0.2})
    assert session.report().expected == pytest.approx(expected)
    measured = await session.trials(30_000)
    assert measured.success == pytest.approx(expected, abs=tolerance(expected, 30_000))


@pytest.mark.parametrize("code", ["qubit:5", "majority:4", "own"])
@pytest.mark.parametrize(("repetitions", "loss"), [(1, 0.3), (4, 0.3), (5, 0), (9, 0.5)])
async def test_repetitions_under_loss_give_the_success_of_a_true_majority(code, repetitions, loss):
    book = cqrac.encode(cqrac.Data.random(30, 1), r=repetitions, seed=1, **CODES[code])
    session = await local(book, noise={"dephasing": 0.1, "loss": loss})
    arrival = (1 - loss) ** session.agreement.qubits
    voting = chances_right(book, {"dephasing": 0.1})[:, : repetitions - 1 + repetitions % 2]
    by_bit = np.array([majority(row, arrival) for row in voting])
    report = session.report()
    assert (report.expected, report.worst_bit) == pytest.approx((by_bit.mean(), by_bit.min()))
    measured = await session.trials(20_000)
    assert measured.success == pytest.approx(by_bit.mean(), abs=tolerance(by_bit.mean(), 20_000))


async def test_when_every_copy_is_lost_even_data_of_all_zeros_is_only_guessed():
    session = await local(bytes(500), scheme="qubit:3", noise={"loss": 1}, r=3, reads=3)
    (answer,) = await session.query("all")
    assert session.report().expected == 0.5
    assert answer.bits.count("0") / 4000 == pytest.approx(0.5, abs=tolerance(0.5, 4000))
    assert session.ledger.copies_lost == 3 * 4000


@given(st.lists(st.floats(-1, 1), min_size=1, max_size=30), st.floats(0, 1))
def test_the_fourier_series_is_the_convolution(edges, arrival):
    which = np.arange(len(edges))[None]
    (success,) = majority_successes(np.array(edges), which, arrival)
    assert success == pytest.approx(
        majority([(1 + edge) / 2 for edge in edges], arrival), abs=1e-11
    )


@pytest.mark.parametrize(("arrival", "largest"), [(1, 0.1), (1, 1), (0.3, 0.2), (0.01, 1)])
def test_the_angles_that_are_left_out_for_many_repetitions_do_not_count(arrival, largest):
    edges = np.random.default_rng(1).uniform(-largest, largest, 901) + 0.02 * (largest < 1)
    (success,) = majority_successes(edges, np.arange(901)[None], arrival)
    assert success == pytest.approx(majority((1 + edges) / 2, arrival), abs=1e-11)


def test_a_bit_that_is_always_wrong_has_the_success_zero_without_a_sign():
    for voters in range(3, 40, 2):
        (success,) = majority_successes(np.array([-1.0]), np.zeros((1, voters), int), arrival=1)
        assert str(success) == "0.0"


@pytest.mark.parametrize(("single", "repetitions"), [(0.5983, 243), (0.79, 57), (0.525, 10_001)])
def test_without_loss_it_is_the_binomial_law_even_far_out_in_its_tail(single, repetitions):
    failure = 1 - amplify_with_loss(single, repetitions, arrival=1)
    assert failure == pytest.approx(1 - amplify(single, repetitions), rel=1e-4)


@pytest.mark.parametrize("code", CODES)
@pytest.mark.parametrize("noise", [{}, {"dephasing": 0.2, "readout": 0.02, "fibre_km": 3}])
async def test_the_success_that_is_asked_for_is_kept(code, noise):
    session = await local(cqrac.Data.random(200, 1), success=0.95, noise=noise, **CODES[code])
    assert session.report().expected >= 0.95
    assert (await session.trials(3000)).success >= 0.95 - tolerance(0.95, 3000)


def test_a_codebook_that_falls_short_by_bad_luck_gets_more_repetitions():
    books = [
        cqrac.encode(cqrac.Data.random(60, 1), scheme="majority:3", success=0.9, seed=seed)
        for seed in range(12)
    ]
    assert min(book.success for book in books) >= 0.9
    assert min(book.repetitions for book in books) == 7  # The binomial law's, for 0.75.
    assert max(book.repetitions for book in books) > 7


async def test_a_success_that_will_be_missed_gets_a_warning_or_an_error():
    with pytest.warns(UserWarning, match="may not be reached: with 3 repetitions the scheme gives"):
        await local(b"short", scheme="qubit:3", success=0.99, repetitions=3)
    book = cqrac.encode(b"short", scheme="qubit:3", success=0.99, seed=1)
    with pytest.warns(UserWarning, match="Encode for this noise"):
        await local(book, noise={"depolarizing": 0.2})
    with pytest.raises(cqrac.InputError, match=r"0\.5000 of the time.*more than 10,001"):
        await local(b"short", scheme="qubit:3", success=0.99, noise={"depolarizing": 0.75})


async def test_the_repetitions_are_planned_for_the_assumed_noise():
    data = cqrac.Data.random(30, 1)
    noise = {"depolarizing": 0.2}
    planned = await local(data, scheme="qubit:3", success=0.99, noise=noise)
    assumed = await local(data, scheme="qubit:3", success=0.99, assume=noise)
    perfect = await local(data, scheme="qubit:3", success=0.99)
    assert planned.agreement.repetitions == assumed.agreement.repetitions
    assert planned.agreement.repetitions > perfect.agreement.repetitions


def test_a_degenerate_state_does_not_depend_on_the_basis_that_the_library_returns(monkeypatch):
    def kets():
        book = cqrac.encode(b"degenerate", scheme=["XII", "ZXI", "ZZI", "YIZ"], seed=1)
        return np.array([state.ket for state in book.states()])

    usual_eigh = np.linalg.eigh

    def in_another_basis(matrices):
        unitary = qutip.rand_unitary(8, seed=1, density=1).full()
        energies, vectors = usual_eigh(unitary @ matrices @ unitary.conj().T)
        assert np.allclose(energies[:, -1], energies[:, -2])
        return energies, unitary.conj().T @ vectors

    usual = kets()
    monkeypatch.setattr(np.linalg, "eigh", in_another_basis)
    assert np.allclose(kets(), usual, atol=1e-9)


def test_a_state_is_found_once_for_each_pattern_and_held_once(monkeypatch):
    found = []
    find = best_states.BestStates._top_eigenvectors
    monkeypatch.setattr(
        best_states.BestStates,
        "_top_eigenvectors",
        lambda self, patterns: found.append(len(patterns)) or find(self, patterns),
    )
    book = cqrac.encode(cqrac.Data.random(600_000, 1), scheme="qubit:3", seed=1)
    assert (len(book), sum(found), len(book._kets)) == (200_000, 8, 8)
