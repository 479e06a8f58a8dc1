"""A user's reader: what it can measure, what that costs, and how its faults are reported."""

import asyncio
import functools
import itertools
import pickle
import sys
import threading
import warnings

import numpy as np
import pytest

import cqrac
import oracles
from cqrac import BudgetError, Data, InputError, UserFunctionError
from cqrac.common.configuration import user_functions
from cqrac.session.entry_points import local_lab
from helpers import local, serve_all, tolerance
from own_functions import best_of, dividing, idle, patient, remembering, steady_votes, strict

DATA = Data.random(400, 1)


def calling(action):
    """A reader that does something with its copies, and votes for nothing."""

    def reader(copies, observables):
        action(copies, observables)
        return idle(copies, observables)

    return reader


@pytest.fixture
def offered(monkeypatch):
    """Offers a reader to the services of this process, as `cqrac serve --reader` does."""

    def offer(function, name="tests:reader"):
        reader = user_functions.UserFunction(name, "reader", function)
        monkeypatch.setitem(user_functions._offered["reader"], name, reader)
        return name

    return offer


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
    with pytest.raises(BudgetError, match="--reads 2"):
        await session.trials(20)


@pytest.mark.parametrize(
    ("action", "complaint"),
    [
        (lambda copies, _: copies.measure(["XXXX", "YYXX", "ZXXX"]), "XXXX and ZXXX anticommute"),
        (lambda copies, _: copies.measure(["XXIX"]), "There is no I"),
        (lambda copies, _: copies.measure(["XX"]), "Give 4 letters"),
        (lambda copies, _: copies.measure("XXXX"), "Give a list"),
        (lambda copies, _: copies.measure([["XXXX"]]), "Give a list"),
        (lambda copies, names: copies.measure(names, [2]), "numbers from 0 to 1"),
        (lambda copies, names: copies.measure(names, [-1]), "numbers from 0 to 1"),
        (lambda copies, names: copies.measure(names, [0.0]), "numbers from 0 to 1"),
        (lambda copies, names: copies.measure(names, [True]), "2 booleans"),
        (lambda copies, names: copies.measure(names, 0), "Give a list"),
        (lambda copies, names: copies.measure(names, [1] * 4), "state 1 has too few copies left"),
    ],
)
async def test_a_request_that_cannot_be_met_names_the_users_line_and_spends_nothing(
    action, complaint
):
    session = await local(DATA, states=2, reader=calling(action), steps=3)
    with pytest.raises(InputError, match=rf"test_own_reader.py, line \d+: .*{complaint}"):
        await session.read_bit(0)
    assert session.ledger.copies_measured == 0


@pytest.mark.parametrize(
    ("returned", "complaint"),
    [
        (None, "returned None"),
        (1, "a single number"),
        (np.zeros((2, 9)), r"shape \(2, 9\)"),
        ([0] * 8, "here 9"),
        ([True] * 9, "returned booleans"),
        ([1j] * 9, "returned .1j"),
        ([[0], [0, 1]], "returned ..0"),
        ({"XXXX": 1}, "returned .'XXXX'"),
        ([np.nan] * 9, "NaN"),
    ],
)
async def test_a_result_of_the_wrong_shape_is_refused(returned, complaint):
    session = await local(DATA, reader=lambda *_: returned, steps=1)
    with pytest.raises(InputError, match=complaint):
        await session.trials(1)


async def test_huge_sums_keep_their_signs():
    def loud(copies, observables):
        return 1e300 * strict(copies, observables)

    assert await (await local(b"loud", reader=loud, steps=25, reads=2)).read_bytes(0, 1) == b"l"


async def test_notes_must_be_plain_data_and_old_copies_cannot_be_measured():
    session = await local(
        DATA, reader=calling(lambda copies, _: copies.notes.update(f=print)), steps=1
    )
    with pytest.raises(InputError, match=r"cannot be stored: they hold builtins\.print"):
        await session.read_bit(0)
    kept = []
    hoarding = calling(lambda copies, names: (kept.append(copies), kept[0].measure(names)))
    with pytest.raises(InputError, match="an earlier call"):
        await (await local(DATA, reader=hoarding, steps=9)).trials(2)


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"reader": strict}, "Give it --steps"),
        ({"reader": len, "steps": 1}, r"cannot be called as function\(copies, observables\)"),
        ({"reader": asyncio.sleep, "steps": 1}, "not an async one"),
        ({"reader": "identfy"}, 'Did you mean "identify"'),
        ({"reader": "own_functions:strict", "steps": 1}, "never loads code"),
    ],
)
async def test_a_reader_that_cannot_be_used_is_refused_at_once(settings, complaint):
    with pytest.raises(InputError, match=complaint):
        await local(DATA, **settings)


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


class NeedsArguments(Exception):
    def __init__(self, first, second):
        super().__init__(first + second)


def raising(error):
    def reader(copies, observables):
        raise error

    return reader


@pytest.mark.parametrize(
    "error",
    [KeyError("k"), NeedsArguments(1, 2), TimeoutError(), MemoryError(), cqrac.PeerError("mine")],
    ids=repr,
)
async def test_in_one_process_an_exception_is_caught_by_its_own_class(error):
    session = await local(DATA, reader=raising(error), steps=1)
    with pytest.raises(type(error), match=r"(?s)raised an exception.*, in reader") as caught:
        await session.read_bit(0)
    assert caught.value.__cause__ is error
    assert type(pickle.loads(pickle.dumps(caught.value))) is UserFunctionError


async def test_a_service_stays_up_through_every_fault_and_keeps_its_accounts(lab, offered):
    faults = [
        (
            dividing,
            UserFunctionError,
            r'(?s)own_functions.py", line \d+, in dividing.*ZeroDivision',
        ),
        (lambda *_: sys.exit(1), UserFunctionError, "SystemExit"),
        (raising(StopIteration()), UserFunctionError, "StopIteration"),
        (raising(KeyboardInterrupt()), UserFunctionError, "KeyboardInterrupt"),
        (raising(ValueError("é\udc80" * 20_000 + "end")), UserFunctionError, "(?s)in reader.*end"),
        (lambda *_: [0], InputError, "one number for each observable"),
        (lambda copies, _: copies.measure(["XXXX", "XXXY"]), InputError, "anticommute"),
    ]
    readers = iter([*(reader for reader, _, _ in faults), *[strict] * 9])
    name = offered(lambda *arguments: next(readers)(*arguments))
    session = await lab.open(b"still", reader=name, steps=25, reads=3, seed=1)
    for _, kind, complaint in faults:
        with pytest.raises(kind, match=complaint) as caught:
            await session.read_bit(0)
        assert "bug in cqrac" not in str(caught.value)
        assert session.ledger.copies_measured == session.agreement.states  # Those of `dividing`.
    assert await session.read_bytes(0, 1) == b"s"
    with pytest.raises(BudgetError, match="3 of 3 reads used"):
        await session.read_bit(39)


@pytest.mark.parametrize("remote", [False, True])
async def test_a_cancelled_query_is_completed_later_without_spending_a_copy_twice(
    lab, offered, remote
):
    paused, resume, calls = threading.Event(), threading.Event(), itertools.count()

    def pausing(copies, observables):
        copies.notes["calls"] = copies.notes.get("calls", 0) + 1
        if next(calls) == 1:
            paused.set()
            resume.wait(20)
        assert copies.notes["calls"] <= 2  # The notes of the attempt that was cut off are dropped.
        return strict(copies, observables)

    used = lab if remote else local_lab()
    session = await used.open(b"again", reader=offered(pausing), steps=25, reads=2, seed=1)
    asking = asyncio.create_task(session.read_bytes(0, 1))
    await asyncio.to_thread(paused.wait, 20)
    asking.cancel()
    again = asyncio.create_task(session.read_bytes(0, 1))
    await asyncio.wait([again], timeout=0.3)
    assert next(calls) == 2  # The second attempt waits until the call of the first has ended.
    resume.set()
    assert await again == b"a"
    assert session.ledger.copies_measured == session.ledger.copies_sent


@pytest.mark.parametrize("resupply", [True, False])
async def test_a_replay_that_asks_for_something_else_takes_a_further_read(resupply):
    paused, resume, turns = threading.Event(), threading.Event(), iter([1, -1])

    def fickle(copies, observables):
        turn = next(turns)
        votes = strict(copies, observables[::turn])[::turn]
        paused.set()
        resume.wait(20)
        return votes

    session = await local(b"\xf0", reader=fickle, steps=25, resupply=resupply)
    asking = asyncio.create_task(session.read_bits(0, 4))
    await asyncio.to_thread(paused.wait, 20)
    asking.cancel()
    await asyncio.wait([asking])
    resume.set()
    if resupply:
        assert await session.read_bits(0, 4) == "1111"
    else:
        with pytest.raises(BudgetError, match="1 of 1 reads used"):
            await session.read_bits(0, 4)
    assert session.ledger.copies_measured == (1 + resupply) * 25 * session.agreement.states


async def test_notes_that_cost_a_read_outlive_a_later_fault_and_a_restart(offered, tmp_path):
    calls = itertools.count()

    def failing_once(copies, observables):
        if next(calls) == 1:
            copies.notes.clear()
            raise ValueError
        return remembering(copies, observables)

    async with serve_all(state_dir=tmp_path) as services:
        session = await services.lab.open(b"n", qubits=2, reader=offered(failing_once), steps=90)
        with pytest.raises(UserFunctionError):
            await session.read_bits(0, 3)
        assert await session.read_bit(0) == 0
    async with serve_all(state_dir=tmp_path) as services:
        assert await (await services.lab.session()).read_bytes(0, 1) == b"n"


async def test_means_in_place_of_sums_get_a_warning():
    def mean(copies, observables):
        return strict(copies, observables) / copies.states

    with pytest.warns(UserWarning, match="return the sum instead"):
        await (await local(DATA, reader=mean, steps=9)).trials(20)


async def test_it_is_told_the_noise_that_is_assumed():
    told = []
    spy = calling(lambda copies, _: told.append((copies.flip_rate, copies.bias, copies.loss_rate)))
    await (await local(DATA, reader=spy, steps=1, assume={"bit_flip": 0.1, "loss": 0.5})).read_bit(
        0
    )
    assert told == [pytest.approx(((1 - 0.8**4) / 2, 0, 15 / 16))]


async def test_notes_and_spent_reads_survive_a_restart_even_without_the_reader(
    offered, monkeypatch, tmp_path
):
    async with serve_all(state_dir=tmp_path) as services:
        noted = await services.lab.open(
            b"n", qubits=2, reader=offered(remembering), steps=90, seed=1
        )
        await noted.read_bit(0)
        failed = await services.lab.open(b"f", reader=offered(dividing, "tests:other"), steps=9)
        with pytest.raises(UserFunctionError):
            await failed.read_bit(0)
    monkeypatch.setitem(user_functions._offered, "reader", {})
    async with serve_all(state_dir=tmp_path) as services:
        session = await services.lab.session(noted.id)
        assert await session.read_bit(0) == 0
        with pytest.raises(InputError, match="give --reader tests:reader"):
            await session.read_bit(2)
        offered(remembering), offered(strict, "tests:other")
        assert (await session.read_bit(2), session.ledger) == (1, noted.ledger)
        with pytest.raises(BudgetError, match="1 of 1 reads used"):
            await (await services.lab.session(failed.id)).read_bit(0)


async def test_a_service_takes_no_function_for_another_of_its_name(lab, offered):
    offered(patient, "own_functions:patient")
    for other in (functools.partial(patient, share=0), functools.wraps(patient)(calling(print))):
        with pytest.raises(
            InputError, match=r"Bob has no reader.*own_functions:patient\..*in_process"
        ):
            await lab.open(DATA, reader=other, steps=5)
    assert await lab.sessions() == []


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
        lucky = await local(Data.from_bits("0010"), qubits=2, states=1, reader=patient, steps=1)
        await lucky.trials(300)


def test_amplification_follows_the_law_with_both_functions():
    found = cqrac.measure_amplification(
        DATA, [1, 7], encoder=best_of, reader=patient, states=4, steps=8, trials=150, seed=1
    )
    found.assert_follows_law()
    assert found.points[0].measured.high < found.points[1].measured.low
