"""A user's own states, couples and encoder, against Stim's parities and the paper's example."""

import dataclasses
import json
import sys

import numpy as np
import pytest
import qutip

import cqrac
import oracles
from cqrac import Codebook, Data, InputError, State
from cqrac.alice.codebook_file import MAGIC
from helpers import SAMPLES, cqrac_here, local, tolerance
from own_functions import BELL, best_of, exhaustive, looking_up

PAPERS_STATES = [BELL, ([0, 0, 0], [1, 2]), ([0, 0, 0], [1, 0])]
BITS = Data.from_bits("0010")


def stims_success(book, tied=1):
    """One repetition's success, from `couple` and Stim's parities. A tie of 0 is worth ½."""
    votes = {}
    for state in book.states():
        votes.setdefault((state.block, state.repetition), []).append(vars(state))
    votes = {place: oracles.votes_of(states) for place, states in votes.items()}
    lead, bits = 0, np.unpackbits(np.frombuffer(book.data.packed, np.uint8))[: book.data.bit_count]
    for repetition in range(book.repetitions):
        for number, bit in enumerate(bits.tolist()):
            couple = book.couple(number, repetition)
            own = votes[couple.block, repetition]
            first, second = (np.sign(own[name]) or tied for name in (couple.first, couple.second))
            lead += first * second * (-1) ** (bit ^ couple.masked)
    return 0.5 + lead / (2 * len(bits) * book.repetitions)


async def test_the_papers_three_states_for_0010_go_through_the_three_services(lab):
    zero, one = qutip.basis(2, 0), qutip.basis(2, 1)
    left, right = (zero + 1j * one).unit(), (zero - 1j * one).unit()
    kets = (zero & zero) + (one & one), (left & zero) - (right & one), (zero & right) + (one & left)
    book = Codebook.from_states(BITS, PAPERS_STATES, ordering="alphabetical", ties="coin")
    for state, ket in zip(book.states(), kets, strict=True):
        assert abs(cqrac.state_qobj(state).overlap(ket.unit())) == pytest.approx(1)
    assert (book.success, book.couple(2)) == (1, cqrac.Couple(0, "YY", "YZ", masked=False))
    session = await lab.open(book, reads=8)
    assert await session.read_bits(0, 4) == "0010"
    assert (session.agreement.states, session.agreement.ties) == (3, "coin")


def test_given_states_get_the_success_that_they_deserve():
    wrong = Codebook.from_states(Data.from_bits("1110"), PAPERS_STATES, ordering="alphabetical")
    assert wrong.success == 0.5
    # One Bell state leaves a parity of every couple to the coin.
    assert Codebook.from_states(BITS, [BELL], ordering="alphabetical", ties="coin").success == 0.5


@pytest.mark.parametrize(
    "settings",
    [
        {"states": 3, "repetitions": 3},
        {"qubits": 2, "repetitions": 2},
        {"qubits": 6, "states": 4, "ordering": "alphabetical", "ties": "coin", "repetitions": 2},
    ],
    ids=str,
)
def test_a_codebooks_own_states_give_it_back_in_any_order_of_blocks(settings):
    book = cqrac.encode(Data.random(405, 1), seed=5, **settings)
    backwards = sorted(book.states(), key=lambda state: -state.block)
    again = Codebook.from_states(book.data, backwards, book.settings)
    assert (again.states(), again.success) == (book.states(), book.success)
    tied = 0 if "ties" in settings else 1
    assert again.single_success == pytest.approx(stims_success(again, tied))


@pytest.mark.parametrize("qubits", [2, 4, 10])
def test_the_parities_of_a_state_are_stims(qubits):
    random = np.random.default_rng(qubits)
    for _ in range(10):
        alpha, beta = random.integers(2, size=qubits + 1), random.integers(3, size=qubits)
        expected = oracles.fixed_parities(alpha.tolist(), beta.tolist())
        assert cqrac.state_parities(alpha, beta) == expected


@pytest.mark.parametrize(
    ("data", "states", "settings", "complaint"),
    [
        (BITS, [], {}, "empty"),
        (BITS, None, {}, "not a list of states"),
        (BITS, BELL, {}, "state 0: .* is not a state"),
        (BITS, [BELL, ([0, 0, 2], [0, 0])], {}, "state 1: alpha is .0, 0, 2."),
        (BITS, [BELL, ([0] * 5, [0] * 4)], {}, "Here n is 2"),
        (BITS, [([0] * 4, [0] * 3)], {}, "even n"),
        (BITS, [BELL], {"qubits": 4}, "qubits = 4, but the states"),
        (BITS, [BELL], {"repetitions": 3}, "repetitions = 3"),
        (BITS, [State(1, 0, *BELL)], {}, "a state is for block 1"),
        (BITS, [State(0, 1, *BELL)], {}, "repetition 0 has no state"),
        (BITS, [{"alpha": BELL[0], "beta": BELL[1], "blok": 0}], {}, "has the keys"),
        ("0010", [BELL], {}, "8 blocks.*Data.from_bits"),
    ],
)
def test_states_that_do_not_fit_are_refused(data, states, settings, complaint):
    with pytest.raises(InputError, match=complaint):
        Codebook.from_states(data, states, seed=1, **settings)


def test_states_for_an_unknown_mask_get_a_warning():
    with pytest.warns(UserWarning, match="no seed is given"):
        Codebook.from_states(BITS, [BELL])


@pytest.mark.parametrize("place", [(-1,), (4,), (0.5,), (0, 1)])
def test_a_couple_outside_the_codebook_is_refused(place):
    with pytest.raises(InputError, match="Give a whole number from 0"):
        Codebook.from_states(BITS, [BELL], seed=1).couple(*place)


def test_the_command_takes_what_export_prints(tmp_path):
    book = cqrac.encode(b"twelve bytes", states=3, repetitions=3, seed=9)
    (states := tmp_path / "states.json").write_text(  # As PowerShell's > saves it.
        json.dumps([dataclasses.asdict(state) for state in book.states()]), "utf-16"
    )
    flags = "--text", "twelve bytes", "--seed", 9, "--from-states", states, "--json"
    done = cqrac_here("encode", *flags, "--out", tmp_path / "book")
    assert (json.loads(done.stdout)["success"]["encoded"], done.stderr) == (book.success, "")
    assert json.loads(cqrac_here("export", tmp_path / "book").stdout) == json.loads(
        states.read_text("utf-16")
    )


async def test_an_ordering_can_be_a_list_of_couples(lab):
    couples = [("xx", "YY"), ["ZZ", "XY"], "XZ YX", ("ZY", "YZ")]
    book = cqrac.encode(BITS, ordering=couples, encoder=exhaustive)
    found = [book.couple(bit) for bit in range(4)]
    assert [one.first + one.second for one in found] == ["XXYY", "ZZXY", "XZYX", "ZYYZ"]
    assert await (await lab.open(book, reads=8)).read_bits(0, 4) == "0010"


@pytest.mark.parametrize(
    ("couples", "complaint"),
    [
        ([], "no couples"),
        ([("XX", "YY")], "ends after 1 of 4"),
        ([("XX", "YY"), ("ZZ", "XX")], "couple 1: XX is repeated; it is already on couple 0"),
        ([("XX", "YY"), 3], "couple 1: .3. is not a couple"),
        ([("XX", "YI")], "not a couple"),
    ],
)
def test_a_faulty_list_of_couples_is_refused(couples, complaint):
    with pytest.raises(InputError, match=complaint):
        cqrac.Settings(ordering=couples)


@pytest.mark.parametrize("ties", ["agreed", "coin"])
def test_an_encoder_is_told_the_truth_and_is_scored_by_cqrac(ties):
    seen = []

    def spy(block):
        states = best_of(block)
        seen.append((block.seed, list(block.couples), block.bits.tolist(), block.score(states)))
        block.bits[:], block.score = 0, None  # What it does to its block changes nothing.
        return states

    data = Data.random(77, 2)
    book = cqrac.encode(data, encoder=spy, states=2, repetitions=2, ties=ties, seed=3)
    assert book.single_success == pytest.approx(stims_success(book, int(ties == "agreed")))
    seeds, couples, bits, scores = zip(*seen, strict=True)
    assert len(set(seeds)) == 4
    assert np.average(scores, weights=list(map(len, bits))) == pytest.approx(book.single_success)
    for number, bit in enumerate(np.unpackbits(np.frombuffer(data.packed, np.uint8))[:77]):
        couple = book.couple(number, 1)
        place = couples[2 + couple.block].index((couple.first, couple.second))
        assert bits[2 + couple.block][place] == bit ^ couple.masked


async def test_repetitions_follow_the_success_that_the_encoder_really_gives():
    session = await local(Data.random(200, 1), encoder=best_of, states=3, success=0.95)
    report = session.report()
    assert report.single < 0.75 < 0.95 <= report.encoded
    measured = (await session.trials(400)).success
    assert measured == pytest.approx(report.encoded, abs=tolerance(report.encoded, 400))


@pytest.mark.parametrize(
    ("returned", "states", "complaint"),
    [
        (None, 1, "None is not a list of states"),
        (BELL, 2, "item 0 .* is not a state"),
        ([([0, 0, 0], [0, 3])], 1, "betas of 0, 1 or 2"),
        ([([0, 0.5, 0], [0, 0])], 1, "alphas of 0 or 1"),
        ([([0] * 5, [0] * 4)], 1, "Here n is 2"),
        ([BELL], 2, "returned 1 state, but block.states is 2"),
        ([], None, "no states"),
        ([([0, 1, 0], [0, 0])], None, "exact encoding was asked for.* miss 2 of a block's 4"),
    ],
)
def test_a_bad_result_of_an_encoder_is_refused(returned, states, complaint):
    with pytest.raises(InputError, match=complaint):
        cqrac.encode(
            BITS, qubits=2, ordering="alphabetical", encoder=lambda _: returned, states=states
        )


def test_a_bit_left_to_the_coin_is_not_exact():
    with pytest.raises(InputError, match="miss 4 of"):
        cqrac.encode(BITS, qubits=2, ordering="alphabetical", ties="coin", encoder=lambda _: [BELL])


def test_an_encoder_that_needs_a_number_of_states_is_told_why_it_got_none():
    with pytest.raises(TypeError, match=r"best_of \(block.states is None, for an exact encoding"):
        cqrac.encode(BITS, encoder=best_of)


def test_an_encoders_exception_is_its_own():
    with pytest.raises(KeyError, match=r'(?s)own_functions.py", line \d+, in looking_up') as caught:
        cqrac.encode(BITS, encoder=looking_up)
    assert isinstance(caught.value, cqrac.UserFunctionError)
    assert caught.value.__cause__.args == ("no such key",)
    with pytest.raises(cqrac.UserFunctionError, match="SystemExit: 3"):
        cqrac.encode(BITS, encoder=lambda _: sys.exit(3))


async def test_the_stored_codebook_of_an_encoder_that_is_not_installed_ships(lab, tmp_path):
    book = Codebook.load(SAMPLES / "format3-own-encoder.cqrac")
    assert book.settings.encoder == "not_installed:exhaustive"
    assert await (await lab.open(book, reader="identify")).read_bytes(0, 3) == b"own"
    book.save(tmp_path / "again")  # Release 0.2 would call it damaged, so it must have format 3.
    assert (tmp_path / "again").read_bytes().startswith(MAGIC + b"\0\3")
    with pytest.raises(InputError, match='Alice has no encoder "not_installed:exhaustive"'):
        cqrac.encode(b"more", book.settings)


def test_a_block_and_a_repetition_may_be_written_as_whole_floats():
    book = cqrac.encode(cqrac.Data.random(80, 1), repetitions=3, states=2, seed=1)
    states = [
        vars(state) | {"block": float(state.block), "repetition": float(state.repetition)}
        for state in book.states()
    ]
    assert cqrac.Codebook.from_states(book.data, states, seed=1).states() == book.states()
    with pytest.raises(cqrac.InputError, match=r"its block is 0\.5"):
        cqrac.Codebook.from_states(book.data, [states[0] | {"block": 0.5}], seed=1)
