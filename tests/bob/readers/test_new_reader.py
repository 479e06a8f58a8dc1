"""A new reader is one class and one line in the registry, and then works wherever ours do."""

import html
import json
import sys

import numpy as np
import pytest

import cqrac
from cqrac.bob.readers.page_reader import PageReader
from cqrac.cli.main import run_command
from cqrac.common.configuration.registry import READERS, ReaderEntry
from cqrac.common.numerics.arrays import parity, range_starts
from cqrac.session.entry_points import local_lab
from helpers import tolerance

DATA = b"a new reader"
SETTINGS = {"reader": "averaging", "steps": 30, "reads": 20, "seed": 1}
OTHER_READERS_WORDS = ("filter", "guess is", "identif", "posterior", "which state he h")


class AveragingReader(PageReader):
    """Spends all T copies of each state. Only a mean outcome of exactly ±1 is a vote."""

    async def vote(self, one_pass):
        every_lane, total = np.ones(one_pass.sets.lane_count, bool), 0
        for _ in range(self.agreement.steps):
            (outcomes,) = await one_pass.measure(every_lane)
            total += 1 - 2.0 * parity(outcomes.words[:, None] & one_pass.plan.coordinates)
        votes = np.trunc(total / self.agreement.steps)
        return np.add.reduceat(votes, range_starts(one_pass.sets.state_counts))


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    entry = ReaderEntry(f"{__name__}:AveragingReader", "averages the outcomes")
    monkeypatch.setitem(READERS, "averaging", entry)


@pytest.fixture
def command(monkeypatch, capsys):
    """Runs cqrac in this process, where the reader is registered, and gives what it printed."""

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["cqrac", *map(str, words)])
        monkeypatch.setattr("warnings.formatwarning", None)
        with pytest.raises(SystemExit) as ended:
            run_command()
        printed = capsys.readouterr()
        assert ended.value.code == 0, printed.err
        return printed.out

    return run


@pytest.mark.parametrize("ordering", ["paged", "alphabetical"])
async def test_it_is_agreed_and_reads_alike_over_grpc_and_in_one_process(lab, ordering):
    results = []
    for each_lab in (lab, local_lab()):
        session = await each_lab.open(DATA, **SETTINGS | {"reads": 80, "ordering": ordering})
        (answer,) = await session.query(f"bytes 0:{len(DATA)}", trace=True)
        assert (answer.content, answer.steps) == (DATA, 30)
        assert (session.agreement.reader, session.agreement.filter) == ("averaging", "none")
        assert session.ledger.copies_measured == answer.copies
        assert (await session.trials(20)).success == 1
        results.append((session.agreement, session.ledger, answer.trace))
    assert results[0] == results[1]


async def test_every_copy_that_it_measures_is_on_the_ledger(lab):
    session = await lab.open(cqrac.Data.random(40, 1), states=7, **SETTINGS | {"reads": 1})
    await session.read_bit(0)
    assert session.ledger.copies_measured == session.ledger.copies_sent == 7 * 30
    with pytest.raises(cqrac.BudgetError):
        await session.read_bit(39)


async def test_its_trials_measure_the_success_of_a_lossy_code_with_repetitions(lab):
    data = cqrac.Data.random(364, 1)
    session = await lab.open(data, qubits=6, states=8, repetitions=3, **SETTINGS)
    measured, encoded = (await session.trials(1000)).success, session.report().encoded
    assert measured == pytest.approx(encoded, abs=tolerance(encoded, 1000))


def test_its_trace_and_reports_show_its_outcomes_in_no_other_readers_words(command, tmp_path):
    page = tmp_path / "run.html"
    flags = "--reader", "averaging", "--steps", 30, "--seed", 1, "--in-process"
    printed = command(
        "run", "--text", "hi", "--query", "bit 1", "--trace", "--report", page, *flags
    )
    assert "bit 1: 1\n" in printed  # "h" is 01101000.
    assert "1 read × 30 steps, averaging reader" in printed
    rows = [line.split() for line in printed.splitlines() if line.startswith("    state")]
    assert {(len(outcomes), set(outcomes) <= set("+-")) for _, _, outcomes in rows} == {(30, True)}

    shown = html.unescape(page.read_text("utf-8"))
    assert shown.count('data-step="30">') == len(rows)
    assert "Bob answers 1." in shown
    assert [words for words in OTHER_READERS_WORDS if words in printed + shown] == []


def test_a_plan_gives_its_cost_but_promises_no_success(command):
    flags = "--random", 40, "--states", 7, "--reader", "averaging", "--steps", 30
    planned = json.loads(command("plan", *flags, "--json"))["readers"]["averaging"]
    # Ten pages, each read from 30 copies of 7 states of 4 qubits.
    assert (planned["ratio"], planned["success"]) == (10 * 30 * 7 * 4 / 40, None)
    assert "not forecast" in command("plan", *flags)
    assert "Give it --steps" in command("plan", "--random", 40)


async def test_it_needs_its_steps_and_says_that_it_cannot_keep_a_success(lab):
    with pytest.raises(cqrac.InputError, match="Give it `steps`"):
        await lab.open(DATA, reader="averaging")
    with pytest.warns(UserWarning, match="averaging reader has no forecast of its errors"):
        await lab.open(DATA, success=0.99, **SETTINGS)
    with pytest.warns(UserWarning, match="no effect with `reader=.averaging.`, which averages"):
        await lab.open(DATA, filter="strict", **SETTINGS)


def test_its_stored_run_is_reported_where_it_is_not_installed(command, tmp_path, monkeypatch):
    stored, page = tmp_path / "run.json", tmp_path / "run.html"
    flags = "--reader", "averaging", "--steps", 30, "--in-process", "--json"
    stored.write_text(command("run", "--text", "hi", "--query", "bit 1", *flags), encoding="utf-8")
    monkeypatch.delitem(READERS, "averaging")
    command("report", stored, "--out", page)
    assert "he answered 1 query without a mistake" in page.read_text("utf-8")
