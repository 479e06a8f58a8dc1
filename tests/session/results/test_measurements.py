"""The recorded outcomes, against the ledger, Stim's parities and what a reader itself has seen."""

import numpy as np
import pandas as pd
import pytest

import cqrac
import oracles
from cqrac import Data, InputError
from cqrac.session.entry_points import local_lab
from helpers import SAMPLES, cqrac_cli, local
from own_functions import dividing, idle, patient

STATE = ["block", "repetition", "state"]
COLUMNS = [*STATE, "copy", "observable", "outcome"]


@pytest.mark.parametrize(
    "settings",
    [
        {"reads": 9},
        {"reads": 9, "steps": 12, "noise": {"loss": 0.1}},
        {"reads": 9, "noise": {"fibre_km": 20}},
        {"reader": "identify"},
        {"reader": patient, "steps": 6, "resupply": True, "noise": {"loss": 0.1}},
    ],
    ids=["bursts", "loss", "collected", "identify", "own"],
)
@pytest.mark.parametrize("ordering", ["paged", "alphabetical"])
async def test_every_copy_has_its_rows_and_a_fixed_parity_is_stims(settings, ordering):
    book = cqrac.encode(Data.random(120, 1), states=3, repetitions=2, ordering=ordering, seed=1)
    session = await local(book, record=True, **settings)
    await session.query("bits 0:5")
    await session.query(["bit 77", "bit 78"])
    table = pd.DataFrame(session.measurements())
    assert list(table) == COLUMNS
    copies = table.groupby([*STATE, "copy"]).outcome.first()
    assert (copies != 0).sum() == session.ledger.copies_measured
    if "steps" in settings:
        assert (copies == 0).sum() == session.ledger.copies_lost > 0
    checked = 0
    for (block, repetition, place), rows in table.groupby(STATE):
        assert sorted(set(rows["copy"])) == list(range(rows["copy"].max() + 1))
        state = book.states()[(repetition * 3 + block) * 3 + place]
        expected = rows.observable.map(oracles.fixed_parities(state.alpha, state.beta))
        is_fixed = expected.notna() & (rows.outcome != 0)
        assert (rows.outcome == expected)[is_fixed].all()
        checked += is_fixed.sum()
    assert checked > 5


async def test_a_users_reader_finds_just_what_it_saw():
    seen = []

    def spy(copies, observables):
        for copy in range(2):
            outcomes = copies.measure(observables[copy:], states=[1])[0].tolist()
            seen.extend(
                (0, 0, 1, copy, *row) for row in zip(observables[copy:], outcomes, strict=True)
            )
        return idle(copies, observables)

    session = await local(b"spy", states=2, reader=spy, steps=2, record=True)
    await session.read_bit(0)
    assert list(zip(*session.measurements().values(), strict=True)) == seen


async def test_recording_changes_nothing_and_is_the_same_over_grpc(lab):
    sessions = [
        await each.open(Data.random(8000, 1), reader="identify", seed=1, record=record)
        for each, record in ((lab, True), (local_lab(), True), (lab, False))
    ]
    for session in sessions:
        await session.query("bits 0:8000")
    assert sessions[0].ledger == sessions[1].ledger == sessions[2].ledger
    np.testing.assert_equal(sessions[0].measurements(), sessions[1].measurements())
    with pytest.raises(InputError, match="record=True"):
        sessions[2].measurements()


async def test_too_many_outcomes_are_refused_before_any_copy_is_spent(lab):
    data = Data.random(4000, 1)
    session = await lab.open(data, states=1, steps=2000, reads=10, record=True, seed=1)
    with pytest.raises(InputError, match=r"could give 8,000,000 outcomes.* holds 5,000,000"):
        await session.query("bits 0:4000")
    assert (await lab.session(session.id)).ledger.copies_measured == 0
    assert [len(column) for column in session.measurements().values()] == [0] * 6
    await session.read_bit(0)


async def test_the_size_counts_earlier_queries_and_all_that_a_users_reader_asks_for(monkeypatch):
    monkeypatch.setattr("cqrac.common.caps.RECORDED_OUTCOMES", 100)
    session = await local(b"small", states=2, reader=patient, steps=3, reads=9, record=True)
    await session.read_bit(0)
    with pytest.raises(InputError, match=r"54 outcomes.* room for 46"):
        await session.read_bit(39)

    def greedy(copies, observables):
        return patient(copies, observables * 3)[: len(observables)]

    session = await local(b"small", states=2, reader=greedy, steps=3, record=True)
    await session.read_bit(0)  # Its steps have 54 outcomes each, so only the first fits.
    with pytest.warns(UserWarning, match="4 copies are missing"):
        assert len(session.measurements()["outcome"]) == 54
    # One read is all that a reader can measure, however many pages it answers.
    await (await local(b"small", states=2, reader=idle, steps=3, record=True)).read_bytes(0, 5)


async def test_outcomes_that_are_missing_are_never_silent(lab):
    mine = await lab.open(b"shared", reads=9, record=True)
    await mine.trials(1)
    with pytest.warns(UserWarning, match="trials are not"):
        mine.measurements()
    (theirs,) = await (await lab.session()).query("bit 0")
    await mine.read_bit(47)
    with pytest.warns(UserWarning, match=f"the outcomes of {theirs.copies} copies are missing"):
        mine.measurements()
    failed = await local(b"failed", states=2, reader=dividing, steps=1, record=True)
    with pytest.raises(ZeroDivisionError):
        await failed.read_bit(0)
    with pytest.warns(UserWarning, match="2 copies are missing"):
        failed.measurements()


async def test_the_command_saves_the_same_as_the_stored_sample_of_format_1(tmp_path):
    book, out = SAMPLES / "format3-own-encoder.cqrac", tmp_path / "outcomes.csv"
    flags = "--code", book, "--seed", 1, "--steps", 5, "--query", "bit 0", "--in-process"
    assert cqrac_cli("run", *flags, "--measurements", out).returncode == 0
    assert out.read_text(encoding="utf-8") == (SAMPLES / "measurements-format1.csv").read_text(
        encoding="utf-8"
    )
    session = await local(cqrac.Codebook.load(book), steps=5, record=True)
    await session.read_bit(0)
    pd.testing.assert_frame_equal(
        pd.read_csv(out), pd.DataFrame(session.measurements() | {"format": 1})
    )


@pytest.mark.filterwarnings("error:the outcomes of")
async def test_a_client_that_joins_late_misses_nothing_of_what_it_set_out_to_record(lab):
    await (await lab.open(b"shared", reads=9, seed=1)).read_bit(0)
    late = await lab.session(record=True)
    (answer,) = await late.query("bit 47")
    outcomes = late.measurements()
    assert len(set(zip(outcomes["state"], outcomes["copy"], strict=True))) == answer.copies
