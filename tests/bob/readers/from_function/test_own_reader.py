"""A user's reader: what it can measure, what that costs, and the success that it gets."""

import threading
import warnings

import numpy as np
import pytest

import cqrac
import oracles
from cqrac import BudgetError, Data
from cqrac.session.entry_points import local_lab
from helpers import local, tolerance
from own_functions import best_of, calling, idle, patient, remembering, steady_votes, strict

DATA = Data.random(400, 1)


@pytest.mark.parametrize(
    "settings",
    [
        {"steps": 20, "states": 2},
        {"steps": 3},
        {"steps": 6, "noise": {"depolarizing": 0.03, "readout": 0.02}},
        {"steps": 4, "states": 3, "repetitions": 3, "ordering": "alphabetical", "ties": "coin"},
    ],
    ids=str,
)
async def test_the_five_line_reader_measures_the_same_success_as_the_filter(settings):
    ours = (await (await local(DATA, filter="strict", **settings)).trials(20_000)).success
    theirs = (await (await local(DATA, reader=strict, **settings)).trials(400)).success
    assert 0.55 < ours < 0.9
    assert theirs == pytest.approx(ours, abs=tolerance(ours, 400) + tolerance(ours, 20_000))


async def test_a_reader_that_measures_nothing_gets_one_half_and_spends_nothing():
    session = await local(bytes(1000), reader=idle, steps=5, states=1)
    (answer,) = await session.query("bytes 0:1000")
    assert answer.bits.count("0") / 8000 == pytest.approx(0.5, abs=tolerance(0.5, 8000))
    assert (await session.trials(500)).success == pytest.approx(0.5, abs=tolerance(0.5, 500))
    assert session.report().copies_spent == session.ledger.copies_measured == 0


@pytest.mark.parametrize(("qubits", "backend"), [(4, "qutip"), (8, "stabilizer")])
async def test_any_list_that_commutes_is_measured_as_stim_says(qubits, backend):
    book = cqrac.encode(Data.random(40, 1), qubits=qubits, states=3, seed=1)
    contexts = [oracles.fixed_parities(state.alpha, state.beta) for state in book.states()]
    seen = []

    def measure_contexts(copies, _):
        for fixed in contexts:  # 129 observables at n = 8, and each of them twice.
            seen.append(copies.measure([*fixed, *map(str.lower, fixed)], states=[2, 0, 1, 2]))
        seen.append(copies.left)

    session = await local(book, reader=calling(measure_contexts), steps=7, backend=backend)
    (answer,) = await session.query("bit 0")
    for outcomes, fixed, rows in zip(seen, contexts, ([1], [2], [0, 3]), strict=False):
        assert outcomes[rows].tolist() == [2 * list(fixed.values())] * len(rows)
    assert seen[-1].tolist() == [4, 4, 1]
    assert (answer.copies, answer.steps, session.ledger.copies_measured) == (12, 6, 12)


async def test_states_can_be_chosen_by_booleans_and_none_costs_nothing():
    shapes = []

    def choose(copies, observables):
        for states in (np.array([False, True, True]), [], range(1)):
            shapes.append(copies.measure(observables[:2], states).shape)
        shapes.append(copies.measure([]).shape)

    session = await local(DATA, states=3, reader=calling(choose), steps=1)
    await session.read_bit(0)
    assert (shapes, session.ledger.copies_measured) == ([(2, 2), (0, 2), (1, 2), (3, 0)], 3)


@pytest.mark.parametrize(("steps", "loss"), [(60, 0.1), (3000, 0.7)])
async def test_a_lost_copy_gives_0_and_is_on_the_ledger(steps, loss):
    arrived = []

    def counting(copies, observables):
        outcomes = np.array([copies.measure(observables) for _ in range(copies.steps)])
        assert ((outcomes != 0).all(axis=2) == (outcomes != 0).any(axis=2)).all()
        arrived.append(np.count_nonzero(outcomes[:, :, 0]))
        return steady_votes(outcomes)

    session = await local(b"lossy", reader=counting, steps=steps, noise={"loss": loss}, reads=10)
    (answer,), ledger = await session.query("bytes 0:5"), session.ledger
    assert (answer.content, sum(arrived), ledger.copies_left) == (
        b"lossy",
        ledger.copies_measured,
        0,
    )
    assert answer.copies == ledger.copies_sent
    chance = (1 - loss) ** 4
    assert abs(sum(arrived) / ledger.copies_sent - chance) < tolerance(chance, ledger.copies_sent)


async def test_it_is_given_no_seed_and_nothing_but_its_copies():
    names = set()
    spy = calling(lambda copies, _: names.update(one for one in dir(copies) if one[0] != "_"))
    await (await local(DATA, reader=spy, steps=1)).read_bit(0)
    assert names == {
        "qubits",
        "states",
        "steps",
        "measure",
        "left",
        "notes",
        "flip_rate",
        "bias",
        "loss_rate",
    }


async def test_notes_let_one_read_answer_everything_but_do_not_outlive_a_trial():
    session = await local(b"noted", qubits=2, reader=remembering, steps=90)
    assert await session.read_bit(3) == 0
    assert await session.read_bytes(0, 5) == b"noted"
    spent = session.ledger.copies_measured
    assert spent == session.ledger.copies_sent == 90 * session.agreement.states
    assert (await session.trials(30)).success == 1
    assert session.report().copies_spent >= spent + 30 * 90


async def test_too_few_reads_are_refused_before_any_copy_is_spent():
    session = await local(b"five!", reader=strict, steps=25, reads=2)
    with pytest.raises(BudgetError, match="needs 10 more reads"):
        await session.read_bytes(0, 5)
    assert session.ledger.copies_measured == 0
    assert await session.read_bytes(0, 1) == b"f"
    assert session.ledger.copies_left == 0


async def test_a_reader_with_notes_is_stopped_when_its_reads_run_out_or_is_resupplied():
    def counting(copies, observables):
        copies.notes["calls"] = copies.notes.get("calls", 0) + 1
        return strict(copies, observables)

    session = await local(b"five!", reader=counting, steps=25, reads=2)
    with pytest.raises(BudgetError, match="2 of 2 reads used"):
        await session.read_bytes(0, 5)
    assert session.ledger.copies_left == 0
    session = await local(b"five!", reader=counting, steps=25, resupply=True)
    assert await session.read_bytes(0, 2) == b"fi"
    assert (
        session.ledger.copies_measured
        == session.ledger.copies_sent
        == 100 * session.agreement.states
    )


async def test_a_trial_cannot_take_more_reads_than_a_shipment_has():
    session = await local(DATA, reader=strict, steps=2, ordering="alphabetical", reads=1)
    with pytest.raises(BudgetError, match="`reads=2`"):
        await session.trials(20)


async def test_huge_sums_keep_their_signs():
    def loud(copies, observables):
        return 1e300 * strict(copies, observables)

    assert await (await local(b"loud", reader=loud, steps=25, reads=2)).read_bytes(0, 1) == b"l"


async def test_no_success_is_promised():
    with pytest.warns(UserWarning, match="own_functions:strict reader has no forecast"):
        session = await local(DATA, reader=strict, steps=20, success=0.9)
    assert session.report().expected is None


async def test_two_functions_of_one_name_stay_apart():
    def scaled(factor):
        return lambda copies, observables: factor * strict(copies, observables)

    lab = local_lab()
    first, second = [await lab.open(DATA, reader=scaled(one), steps=25, seed=1) for one in (1, 0)]
    assert first.agreement.reader == second.agreement.reader
    assert (await second.trials(40)).success < 0.8 < (await first.trials(40)).success


async def test_its_calls_never_overlap_and_its_trials_do_not_depend_on_their_batches():
    lock = threading.Lock()

    def alone(copies, observables):
        assert lock.acquire(blocking=False)
        votes = strict(copies, observables)
        lock.release()
        return votes

    whole, parts = [await local(DATA, reader=alone, steps=3) for _ in range(2)]
    assert await whole.trials(100) == await parts.trials(30) + await parts.trials(70)


async def test_it_gives_the_same_over_grpc_with_a_trace_and_a_page(lab, offered):
    results = []
    for each_lab, reader in ((lab, offered(strict, "own_functions:strict")), (local_lab(), strict)):
        session = await each_lab.open(b"both", reader=reader, steps=5, reads=2, seed=1)
        (answer,) = await session.query("byte 0", trace=True)
        results.append((answer.bits, answer.trace, session.ledger, await session.trials(10)))
    assert results[0] == results[1]
    rows = [line.split()[2] for line in answer.trace.splitlines() if line.startswith("    state")]
    assert {len(row) for row in rows} == {5}
    assert "each naming 1 to 4 observables" in session.report().to_html()


async def test_it_is_told_the_noise_that_is_assumed():
    told = []
    spy = calling(lambda copies, _: told.append((copies.flip_rate, copies.bias, copies.loss_rate)))
    await (await local(DATA, reader=spy, steps=1, assume={"bit_flip": 0.1, "loss": 0.5})).read_bit(
        0
    )
    assert told == [pytest.approx(((1 - 0.8**4) / 2, 0, 15 / 16))]


def cheat(data, **settings):
    """A codebook of one state, and a reader that looks the one block's bits up instead."""
    book = cqrac.encode(data, states=1, seed=1, **settings)
    bits, parities = np.unpackbits(np.frombuffer(data.packed, np.uint8)).tolist(), {}
    for number, bit in enumerate(bits):
        couple = book.couple(number)
        parities |= {couple.first: 1, couple.second: (-1) ** (bit ^ couple.masked)}
    return book, lambda _, observables: [parities.get(name, 0) for name in observables]


@pytest.mark.parametrize("ordering", ["paged", "alphabetical"])
@pytest.mark.parametrize("ask", [lambda one: one.trials(300), lambda one: one.query("bits 0:40")])
async def test_a_success_beyond_a_limit_on_random_data_gets_a_warning(ordering, ask):
    book, reader = cheat(Data.random(40, 1), ordering=ordering)
    session = await local(book, reader=reader, steps=20)
    with pytest.warns(UserWarning, match=r"success, 1\.0+, exceeds the codebook limit, 0\.80"):
        await ask(session)


async def test_honest_luck_and_patterned_data_get_no_such_warning():
    with warnings.catch_warnings(action="error"):
        zeros = await local(bytes(50), ordering="alphabetical", states=1, reader=idle, steps=1)
        assert (await zeros.trials(300)).success == 1 > zeros.report().bounds.codebook
        settings = {"ordering": "alphabetical", "states": 1, "steps": 1, "reads": 1}
        lucky = await local(Data.from_bits("00000"), reader=idle, **settings)
        assert await lucky.read_bits(0, 5) == "00000"  # Five bits right from four qubits.
        assert lucky.report().bounds.nayak < 1


def test_amplification_follows_the_law_with_both_functions():
    found = cqrac.measure_amplification(
        DATA, [1, 7], encoder=best_of, reader=patient, states=4, steps=8, trials=150, seed=1
    )
    found.assert_follows_law()
    assert found.points[0].measured.high < found.points[1].measured.low
