"""That a user can ship any kets under the paper's protocol."""

import itertools
import json

import numpy as np
import pandas
import pytest
import qutip

import cqrac
from cqrac import Codebook
from helpers import cqrac_here, local, tolerance
from scheme_oracles import arriving, data_bits, pauli, random_ket

FOUR_BITS = cqrac.Data.from_bits("0010")
BELL = qutip.bell_state("00")


def strict_filter_success(book, steps, noise):
    """The success of T-step filtering with agreed ties, summed over every run of outcomes."""
    states = [arriving(cqrac.state_qobj(state), noise) for state in book.states()]
    total = 0
    for bit, value in enumerate(data_bits(book)):
        couple = book.couple(bit)
        first, second = pauli(couple.first), pauli(couple.second)
        one = qutip.qeye_like(first)
        by_votes = {(0, 0): 1.0}
        for rho in states:
            joint = {
                (a, b): ((one + a * first) * (one + b * second) * rho).tr().real / 4
                for a, b in itertools.product([1, -1], repeat=2)
            }
            further = {}
            for run in itertools.product(joint, repeat=steps):
                chance = np.prod([joint[outcome] for outcome in run])
                votes = [
                    column[0] if len(set(column)) == 1 else 0 for column in zip(*run, strict=True)
                ]
                for (a, b), earlier in by_votes.items():
                    key = (a + votes[0], b + votes[1])
                    further[key] = further.get(key, 0) + earlier * chance
            by_votes = further
        stored = value ^ couple.masked
        total += sum(p for (a, b), p in by_votes.items() if ((a < 0) != (b < 0)) == stored)
    return total / book.data.bit_count


@pytest.mark.parametrize("qubits", [2, 4, 6])
@pytest.mark.parametrize("noise", [{}, {"amplitude_damping": 0.2}])
async def test_any_kets_are_filtered_as_the_born_rule_says(lab, qubits, noise):
    """The kets are near states that suit the data, so that the success is far from guessing."""
    data = cqrac.Data.random({2: 4, 4: 12, 6: 26}[qubits], 1)
    good = cqrac.encode(data, qubits=qubits, states=2, seed=1).states()
    kets = [
        (cqrac.state_qobj(state) + 0.5 * random_ket(qubits, seed)).unit()
        for seed, state in enumerate(good)
    ]
    book = Codebook.from_states(data, kets, seed=1)
    expected = strict_filter_success(book, steps=3, noise=noise)
    session = await lab.open(book, steps=3, noise=noise, filter="strict", seed=1)
    trials = 40_000  # At n = 6, so many bring in the compiled filter.
    assert (await session.trials(trials)).success == pytest.approx(
        expected, abs=tolerance(expected, trials)
    )
    report = session.report()
    assert (report.expected, report.bounds.codebook, report.backend) == (None, None, "qutip")


@pytest.mark.parametrize(
    "named",
    [
        {"states": 3, "repetitions": 3},
        {"ordering": "alphabetical", "ties": "coin", "states": 4},
        {"qubits": 6},
    ],
)
async def test_the_papers_states_as_kets_give_what_they_give_as_circuits(named):
    data = cqrac.Data.random(100, 1)
    book = cqrac.encode(data, seed=1, **named)
    kets = [
        {"block": state.block, "repetition": state.repetition, "ket": cqrac.state_qobj(state)}
        for state in book.states()
    ]
    again = Codebook.from_states(data, kets, cqrac.Settings(**named), seed=1)
    assert (again.success, again.single_success) == (book.success, book.single_success)
    shipping = {"steps": 6, "reads": 80, "backend": "qutip", "noise": {"depolarizing": 0.05}}
    sessions = [await local(one, **shipping) for one in (book, again)]
    as_circuits, as_kets = [await session.read_bits(0, 100) for session in sessions]
    assert as_kets == as_circuits


def test_kets_that_are_nearly_the_papers_states_keep_their_success():
    book = cqrac.encode(data := cqrac.Data.random(40, 1), seed=1)
    kets = [
        (cqrac.state_qobj(state) + 0.01 * random_ket(4, seed)).unit()
        for seed, state in enumerate(book.states())
    ]
    assert Codebook.from_states(data, kets, seed=1).success == 1


async def test_ten_qubits_under_noise_that_the_papers_states_cannot_have_there():
    ket = qutip.basis([2] * 10, [0] * 10)
    book = Codebook.from_states(cqrac.Data.from_bits("0"), [ket], ordering="alphabetical", steps=2)
    session = await local(book, noise={"amplitude_damping": 0.1}, reads=2)
    await session.read_bit(0)
    assert session.ledger.copies_measured == 4


@pytest.mark.parametrize(
    "form", [BELL, BELL.full(), BELL.full().ravel().astype(np.complex64), [0.70711, 0, 0, 0.70711]]
)
def test_a_ket_may_be_given_in_several_forms(form):
    book = Codebook.from_states(FOUR_BITS, [form, form], ordering="alphabetical")
    assert (book.success, len(book), len(book._kets)) == (1, 2, 1)
    assert cqrac.state_qobj(book.states()[0]) == BELL


@pytest.mark.parametrize(
    ("kets", "complaint"),
    [
        ([np.ones(3) / 3**0.5], "state 0: it has 3 amplitudes.*4, 16, 64, 256, 1024"),
        ([qutip.basis(8, 0)], "8 amplitudes.*even n"),
        ([BELL, qutip.basis(16, 0)], "state 1: it has 16 amplitudes, but n is 2"),
        ([qutip.basis(4096, 0)], "at most 10 qubits"),
        ([[1, 0, 0, 1]], r"its norm is 1\.41421.*Divide"),
        ([np.zeros(4)], "its norm is 0"),
        ([[np.nan, 0, 0, 1]], "its norm is nan"),
        ([BELL.proj()], "not a bra or a density matrix"),
        ([BELL.dag()], "not a bra"),
        ([["one", 0, 0, 0]], "is not a ket"),
        (BELL, "not a list of states"),
        (BELL.full().ravel(), "If it is one ket, put it in a list"),
        ([([0, 0, 0], [0, 0]), BELL.full()], "state 1: some of the states are kets"),
        ([BELL, ([0, 0, 0], [0, 0])], "state 1: some of the states are kets"),
        ([([0, 0, 0], [0, 0]), BELL], "state 1: some of the states are kets"),
        ([{"ket": BELL, "blok": 0}], "Give ket, and if need be block"),
        ([{"ket": BELL, "block": 1}], "a state is for block 1"),
    ],
)
def test_a_bad_ket_is_refused_with_its_cause(kets, complaint):
    with pytest.raises(cqrac.InputError, match=complaint):
        Codebook.from_states(FOUR_BITS, kets, ordering="alphabetical", steps=5)


def test_the_rows_of_a_data_frame_are_still_parameters_although_they_begin_with_numbers():
    book = cqrac.encode(data := cqrac.Data.random(100, 1), seed=1)
    rows = pandas.DataFrame(book.states()).itertuples()
    assert Codebook.from_states(data, rows, seed=1).states() == book.states()


async def test_kets_need_steps_and_are_promised_no_success():
    book = Codebook.from_states(FOUR_BITS, [BELL], ordering="alphabetical")
    with pytest.raises(cqrac.InputError, match="Give `steps`"):
        await local(book)
    with pytest.warns(UserWarning, match="has no forecast of its errors on kets"):
        await local(book, steps=30, success=0.99)
    with pytest.raises(cqrac.InputError, match="works out its own states"):
        Codebook.from_states(FOUR_BITS, [BELL], scheme="one_copy")


def test_kets_go_out_as_json_and_come_in_again(tmp_path):
    kets = [random_ket(2, seed) for seed in range(3)] + [BELL]
    book = Codebook.from_states(FOUR_BITS, kets, ordering="alphabetical", steps=9)
    book.save(first := tmp_path / "first.cqrac")
    (exported := tmp_path / "kets.json").write_text(
        cqrac_here("export", first).stdout, encoding="utf-8"
    )
    assert len(json.loads(exported.read_text(encoding="utf-8"))) == 4
    second = tmp_path / "second.cqrac"
    flags = [
        "--bits",
        "0010",
        "--ordering",
        "alphabetical",
        "--steps",
        9,
        "--from-states",
        exported,
    ]
    assert cqrac_here("encode", *flags, "--out", second).returncode == 0
    assert [cqrac.state_qobj(state) for state in Codebook.load(second).states()] == kets
    run = cqrac_here(
        "run", "--code", second, "--query", "all", "--in-process", "--trace", "--seed", 1
    )
    assert run.returncode == 0
    assert "identify" not in run.stdout + run.stderr
