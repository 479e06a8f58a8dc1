"""Reading all of the data: in several batches, with long answers, and up to the stated limits."""

import asyncio
import itertools
import re

import numpy as np
import pytest

import cqrac
from cqrac import BudgetError, Data, PeerError
from cqrac.alice.planning.likely_agreement import likely_states
from cqrac.bob import batches
from cqrac.bob.batches import Batches
from cqrac.channel.shipment import Shipment
from cqrac.common import caps
from cqrac.common.configuration.choices import resolve
from cqrac.common.errors import LimitError
from cqrac.common.physics.measurement import Sets
from cqrac.common.rpc import bob_messages, messages
from cqrac.common.rpc.channel_messages import read_sets, write_sets
from cqrac.common.runtime import machine
from helpers import ROOT, cqrac_cli, cqrac_here, local, serve_all

DATA = Data.random(800, 1)  # 200 pages, in 20 blocks.
SETTINGS = {"filter": {"reads": 10}, "identify": {"reader": "identify"}}


@pytest.fixture
def batch_sizes(monkeypatch):
    """Has Bob read at most 16 pages in a batch, in two halves, and lists the size of each batch."""
    sizes, read = [], Batches.read

    def listing(self, pages, *others, **named):
        sizes.append(len(pages))
        return read(self, pages, *others, **named)

    monkeypatch.setattr(batches, "_READINGS_IN_A_BATCH", 16)
    monkeypatch.setattr("cqrac.bob.readers.identifying.reader._LEAST_STATES_TO_HALVE", 10)
    monkeypatch.setattr(Batches, "read", listing)
    return sizes


@pytest.mark.parametrize("clock", [{}, {"source_hz": 1e6, "measure_hz": 1e6}])
@pytest.mark.parametrize("reader", SETTINGS)
async def test_a_large_call_is_read_in_batches_and_each_copy_is_charged_once(
    batch_sizes, reader, clock
):
    session = await local(DATA, **SETTINGS[reader], **clock)
    answers = await session.query(["bytes 40:100", "bit 500", "ALL"], trace=True)
    assert (answers[2].query, answers[2].content) == ("all", DATA.packed)
    assert (max(batch_sizes), sum(batch_sizes)) == (16, 200)
    assert sum(one.copies for one in answers) == session.ledger.copies_measured
    assert [one.trace is not None for one in answers] == [True, False, True]
    assert 0 < answers[0].seconds == answers[1].seconds <= answers[2].seconds
    if clock:  # The time is that of shipping, and then of measuring each copy.
        copies = session.ledger.copies_sent + session.ledger.copies_measured
        assert session.now == pytest.approx(copies / 1e6)


async def test_a_workload_on_the_clock_is_cut_into_batches_too(batch_sizes):
    session = await local(DATA, reads=10, source_hz=1e9)
    rows = await session.run_workload([f"byte {place}" for place in range(100)], arrivals=10)
    assert all(row.right for row in rows)
    assert max(batch_sizes) == 16


async def test_a_small_query_gets_in_between_the_batches_of_a_large_one(batch_sizes):
    session = await local(DATA, reads=10)
    large = asyncio.create_task(session.query("all"))
    while len(batch_sizes) < 2:
        await asyncio.sleep(0)
    (last,) = await session.query("bit 799")
    assert (last.right, last.copies > 0) == (True, True)
    assert sum(batch_sizes) < 100
    assert (await large)[0].right
    assert sum(batch_sizes) == 200  # The large one did not read that page again.


async def test_a_small_query_cannot_take_the_reads_that_a_large_one_was_promised(batch_sizes):
    session = await local(DATA, reads=9)
    large = asyncio.create_task(session.query("bytes 0:90"))
    while not batch_sizes:
        await asyncio.sleep(0)
    with pytest.raises(BudgetError, match=r"allow 0 \(9 of 9 reads used\)"):
        await session.query("byte 99")
    assert (await session.query("byte 89"))[0].right
    assert (await large)[0].right


@pytest.mark.parametrize("reader", SETTINGS)
async def test_a_large_call_that_was_cut_off_goes_on_as_if_undisturbed(
    tmp_path, monkeypatch, batch_sizes, reader
):
    undisturbed = await local(DATA, **SETTINGS[reader])
    await undisturbed.query("all")
    measure, steps = Shipment.measure, itertools.count()

    def failing(shipment, apparatus, step):
        outcomes = measure(shipment, apparatus, step)
        if step.request_id.startswith("b1/") and next(steps) == 2:
            raise PeerError("cut off")
        return outcomes

    monkeypatch.setattr(Shipment, "measure", failing)
    async with serve_all(state_dir=tmp_path) as services:
        session = await services.lab.open(DATA, **SETTINGS[reader], seed=1)
        with pytest.raises(PeerError):
            await session.query("all")
        stored = services.channel.journal.names(session.id, "step")
        assert [name[:8] for name in stored] == ["step b1/"] * 3
    async with serve_all(state_dir=tmp_path) as services:
        session = await services.lab.session()
        assert await session.read_bytes(0, 100) == DATA.packed
    assert session.ledger == undisturbed.ledger


@pytest.mark.parametrize("noise", [{"fibre_km": 10}, {"t2": 100, "held": 0.1}])
async def test_halves_give_the_same_in_one_process_as_through_the_services(lab, batch_sizes, noise):
    settings = {"reader": "identify", "noise": noise, "source_hz": 1e7, "seed": 1}
    sessions = await lab.open(DATA, **settings), await local(DATA, **settings)
    (first,), (second,) = [await session.query("all") for session in sessions]
    assert (first.right, first) == (True, second)


async def test_many_sets_are_sent_packed_and_give_the_same_outcomes(lab):
    data = Data.random(8 * 1500, 1)
    sessions = await lab.open(data, reader="identify", seed=1), await local(data, reader="identify")
    for session in sessions:
        assert (await session.query("all"))[0].right
    assert sessions[0].ledger == sessions[1].ledger


@pytest.mark.parametrize("largest", [80, 3**10 - 1, 3**18 - 1])
def test_packed_sets_are_read_back_as_they_were(largest):
    sets = Sets(np.array([[0, largest], [5, 7]]), np.array([3, 2**27]), np.array([1, 300]))
    message = write_sets("shipment", sets, may_pack=True)
    assert message.HasField("packed") == (largest < 2**16)
    for name, values in vars(read_sets(message)).items():
        np.testing.assert_array_equal(values, getattr(sets, name))
    message.packed.count = 3
    with pytest.raises(cqrac.InputError, match="packed integers"):
        read_sets(message)


async def test_a_long_answer_comes_in_pieces(lab, monkeypatch):
    text = "A long answer, " * 5
    session = await lab.open(text, reader="identify", seed=1)
    monkeypatch.setattr(messages, "PIECE_BYTES", 25)
    monkeypatch.setattr(bob_messages, "PIECE_BYTES", 25)
    answers = await session.query(["byte 0", "all", "bits 3:300", "bytes 0:25"])
    assert all(one.right for one in answers)
    assert [one.text for one in answers] == ["A", text, None, text[:25]]
    assert await session.query([]) == []


async def test_answers_that_would_not_fit_in_memory_are_refused(monkeypatch):
    session = await local(Data.random(8000, 1), reader="identify")
    monkeypatch.setattr(machine, "free_memory", lambda: 10**8)
    with pytest.raises(LimitError, match="holding the answers"):
        await session.query(["all"] * 10_000)
    assert session.ledger.copies_measured == 0


def test_a_file_comes_back_as_it_was(tmp_path):
    (file := tmp_path / "file").write_bytes(bytes(range(256)) + bytes(9))
    flags = file, "--query", "all", "--in-process", "--seed", 1
    done = cqrac_here("run", *flags, "--output", tmp_path / "copy")
    assert (tmp_path / "copy").read_bytes() == file.read_bytes()
    assert done.stdout.startswith("all: 265 bytes\n")


def test_answers_alone_go_to_standard_output():
    flags = "--text", "piped", "--query", "bytes 3:5", "--query", "byte 0", "--in-process"
    done = cqrac_cli("run", *flags, "--seed", 1, "--output", "-")
    assert done.stdout == "edp"
    assert "Ledger" in done.stderr


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--output", "copy"], "nothing is asked"),
        (["--query", "bits 0:12", "--output", "copy"], "not whole bytes"),
        (["--query", "all", "--output", "file"], "one of this command's inputs"),
        (["--query", "all", "--output", "none/copy"], "no folder"),
        (["--query", "all", "--output", "-", "--json"], "share standard output"),
        (["--query", "all", "--output", "a.csv", "--results", "a.csv"], "its own file"),
    ],
)
def test_an_output_that_cannot_work_is_refused_at_once(tmp_path, monkeypatch, flags, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").write_bytes(b"kept")
    done = cqrac_here("run", "file", *flags)
    assert (done.returncode, cause in done.stderr) == (2, True), done.stderr
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"kept"]


@pytest.mark.parametrize(
    ("settings", "label"),
    [
        ({}, "with the defaults"),
        ({"qubits": 2}, "at n = 2"),
        ({"ties": "coin"}, "with `--ties coin`"),
        ({"repetitions": 3}, "with r = 3"),
    ],
)
def test_the_limits_table_says_how_much_data_the_cap_on_states_allows(settings, label):
    def states_for(megabytes):
        bits = int(8e6 * megabytes)
        choices = resolve(cqrac.Settings(**settings, seed=1), caps.DATA_BITS)
        return likely_states(choices.layout(bits, settings.get("repetitions", 1)), choices)

    table = (ROOT / "docs" / "reference" / "limits.md").read_text(encoding="utf-8")
    stated = int(re.search(rf"(\d+) MB {label}", table)[1])
    assert states_for(stated) <= caps.TOTAL_STATES
    with pytest.raises(LimitError, match="bytes of data"):
        states_for(stated + 2)
    assert settings or 8e6 * stated > caps.DATA_BITS
