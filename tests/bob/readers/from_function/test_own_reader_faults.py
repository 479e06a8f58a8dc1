"""A user's reader that goes wrong or is cut off: what the user is told, and what is kept."""

import asyncio
import functools
import itertools
import pickle
import sys
import threading

import numpy as np
import pytest

import cqrac
from cqrac import BudgetError, Data, InputError, UserFunctionError
from cqrac.common.configuration import user_functions
from cqrac.session.entry_points import local_lab
from helpers import local, serve_all
from own_functions import (
    calling,
    dividing,
    patient,
    remembering,
    strict,
)

DATA = Data.random(400, 1)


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
    with pytest.raises(InputError, match=rf"reader_faults.py, line \d+: .*{complaint}"):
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
        ({"XXXX": 1}, "returned (a vote labelled 'XXXX'|no vote on)"),
        ([np.nan] * 9, "NaN"),
    ],
)
async def test_a_result_of_the_wrong_shape_is_refused(returned, complaint):
    session = await local(DATA, reader=lambda *_: returned, steps=1)
    with pytest.raises(InputError, match=complaint):
        await session.trials(1)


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
        ({"reader": strict}, "Give it `steps`"),
        ({"reader": len, "steps": 1}, r"cannot be called as function\(copies, observables\)"),
        ({"reader": asyncio.sleep, "steps": 1}, "not an async one"),
        ({"reader": "identfy"}, 'Did you mean "identify"'),
        ({"reader": "own_functions:strict", "steps": 1}, "never loads code"),
    ],
)
async def test_a_reader_that_cannot_be_used_is_refused_at_once(settings, complaint):
    with pytest.raises(InputError, match=complaint):
        await local(DATA, **settings)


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
    with pytest.raises(BudgetError, match=r"needs 1 more read.*3 of 3 reads used"):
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
        with pytest.raises(InputError, match=r"give .--reader tests:reader"):
            await session.read_bit(2)
        offered(remembering), offered(strict, "tests:other")
        assert (await session.read_bit(2), session.ledger) == (1, noted.ledger)
        with pytest.raises(BudgetError, match=r"needs 1 more read.*1 of 1 reads used"):
            await (await services.lab.session(failed.id)).read_bit(0)


async def test_a_service_takes_no_function_for_another_of_its_name(lab, offered):
    offered(patient, "own_functions:patient")
    for other in (functools.partial(patient, share=0), functools.wraps(patient)(calling(print))):
        with pytest.raises(
            InputError, match=r"Bob has no reader.*own_functions:patient\..*in_process"
        ):
            await lab.open(DATA, reader=other, steps=5)
    assert await lab.sessions() == []
