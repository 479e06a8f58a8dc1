"""--reader identify, through the real services."""

import asyncio
import json

import numpy as np
import pytest

from cqrac import BudgetError, Codebook, Data, encode, load_sweep
from cqrac.alice.codebook_file import MAGIC
from cqrac.bob import remote_links
from cqrac.bob.readers.identifying import adaptive_steps
from cqrac.common.numerics import threads
from cqrac.common.numerics.arrays import bit_string, unpack_bits
from helpers import ROOT, SAMPLES, cqrac_here, local, tolerance

TEXT = b"random access codes are fun"


def bits_of_data(data):
    return bit_string(unpack_bits(data.packed, data.bit_count))


@pytest.mark.parametrize("backend", ["qutip", "stabilizer"])
@pytest.mark.parametrize(
    "settings",
    [
        {"qubits": 2, "ties": "coin", "repetitions": 3},
        {"qubits": 2, "ordering": ROOT / "examples" / "couples.txt"},
        {"qubits": 4, "ordering": "alphabetical", "ties": "coin"},
        {"qubits": 4, "noise": {"depolarizing": 0.01, "loss": 0.02, "readout": 0.005}},
        {"qubits": 6, "repetitions": 2},
    ],
    ids=str,
)
async def test_one_shipment_gives_back_all_the_data(lab, backend, settings):
    data = Data.random(101, seed=1)
    session = await lab.open(data, reader="identify", backend=backend, seed=1, **settings)
    assert await session.read_bits(0, 101) == bits_of_data(data)
    terms, ledger, report = session.agreement, session.ledger, session.report()
    assert (terms.reader, terms.reads, ledger.copies_sent) == (
        "identify",
        1,
        terms.states * terms.steps,
    )
    assert ledger.copies_sent == ledger.copies_measured + ledger.copies_lost + ledger.copies_left
    assert (report.states_named, report.states_unsettled) == (terms.states, 0)


@pytest.mark.parametrize("qubits", [4, 10, 14])
async def test_bobs_names_are_alices_states(services, qubits):
    book = await asyncio.to_thread(encode, TEXT, qubits=qubits, seed=1)
    session = await services.lab.open(book, reader="identify", seed=1)
    assert await session.read_bytes(0, len(TEXT)) == TEXT
    identified = (await services.bob.table.get(session.id)).batches.reader.states
    np.testing.assert_array_equal(identified, book._words)


async def test_a_block_is_named_once_when_first_needed_and_nothing_is_refused(lab, monkeypatch):
    trips, read = [], remote_links.unpack_outcomes
    monkeypatch.setattr(remote_links, "unpack_outcomes", lambda *a: trips.append(1) or read(*a))
    session = await lab.open(TEXT, reader="identify", seed=1)
    (first,) = await session.query("bit 0")
    assert 0 < session.report().states_named < session.agreement.states
    trips.clear()
    (rest,) = await session.query("bytes 0:3")  # Six pages, which reach all six blocks.
    assert 0 < len(trips) <= session.agreement.steps
    ledger = session.ledger
    assert first.copies + rest.copies == ledger.copies_measured
    later = [(await session.query(f"byte {number}"))[0] for number in range(len(TEXT))]
    assert b"".join(answer.content for answer in later) == TEXT
    assert ({answer.copies for answer in later}, session.ledger) == ({0}, ledger)


async def test_bob_stops_measuring_a_state_once_he_is_sure():
    session = await local(TEXT, reader="identify", steps=100)
    assert await session.read_bytes(0, len(TEXT)) == TEXT
    assert session.ledger.copies_left > 0.4 * session.ledger.copies_sent


async def test_a_fully_depolarizing_channel_gives_a_coin_toss_and_says_so(lab):
    data = Data.random(4000, seed=1)
    session = await lab.open(data, reader="identify", noise="depolarizing=0.75", steps=20, seed=1)
    (answer,) = await session.query("bits 0:4000")
    report = session.report()
    assert abs(report.measured.success - 0.5) < tolerance(0.5, 4000)
    assert answer.unsettled == report.states_unsettled == session.agreement.states


async def test_unsettled_states_show_in_just_the_answers_that_rest_on_them():
    session = await local(Data.random(4000, seed=1), reader="identify", steps=12)
    answers = await session.query(f"bits {4 * page}:{4 * page + 4}" for page in range(100))
    assert sum(answer.unsettled for answer in answers) == session.report().states_unsettled
    assert 0 < sum(answer.unsettled > 0 for answer in answers) < 100
    assert session.report().to_dict()["naming"]["unsettled"] == session.report().states_unsettled


async def test_trials_measure_the_codebooks_success_and_match_in_one_process(lab):
    book = await asyncio.to_thread(encode, Data.random(364, seed=1), qubits=6, states=9, seed=1)
    sessions = await lab.open(book, reader="identify", seed=1), await local(book, reader="identify")
    remote, here = [await session.trials(40) for session in sessions]
    assert remote == here
    assert remote.interval(0.999)[0] < book.success < remote.interval(0.999)[1]
    assert sessions[0].report().states_named == 40 * 9


async def test_the_requests_do_not_depend_on_the_number_of_cores(monkeypatch):
    ledgers = []
    monkeypatch.setattr(adaptive_steps, "_LEAST_POSTERIORS_FOR_A_THREAD", 2)
    for cores in (1, 3):
        monkeypatch.setattr(threads, "_cores", lambda cores=cores: cores)
        session = await local(TEXT, qubits=6, reader="identify", noise="depolarizing=0.02")
        await session.read_bytes(0, len(TEXT))
        ledgers.append(session.ledger)
    assert ledgers[0] == ledgers[1]


async def test_a_trace_shows_each_guess_outcome_and_posterior_error(lab):
    session = await lab.open(b"t", reader="identify", noise="loss=0.1", steps=60, seed=1)
    (answer,) = await session.query("bit 0", trace=True)
    steps = [line for line in answer.trace.splitlines() if line.lstrip().startswith("step")]
    assert all("guess α=" in line and " outcome " in line for line in steps)
    assert any("lost" in line for line in steps)
    assert float(steps[0].split()[-1]) > 0.9 > 1e-4 > float(steps[-1].split()[-1])


async def test_settings_that_mean_nothing_to_it_are_pointed_out(lab):
    with pytest.warns(UserWarning, match="`reads` and `resupply=True` have no effect"):
        session = await lab.open(TEXT, reader="identify", reads=5, resupply=True)
    assert session.agreement.reads == 1


async def test_a_budget_error_offers_it_first(lab):
    with pytest.raises(BudgetError, match=r"`reader=.identify.*`reads="):
        await (await lab.open(TEXT)).read_bytes(0, len(TEXT))


async def test_it_reads_the_last_releases_codebook(lab):
    session = await lab.open(Codebook.load(SAMPLES / "format1.cqrac"), reader="identify")
    answers = await session.query(f"record {number}" for number in range(3))
    assert [answer.text for answer in answers] == ["first", "second", "third"]


async def test_a_codebook_remembers_its_reader_in_a_format_that_older_releases_refuse(
    lab, tmp_path
):
    formats = {}
    for reader in ("filter", "identify"):
        encode(b"x", reader=reader, seed=1).save(tmp_path / reader)
        formats[reader] = (tmp_path / reader).read_bytes()[len(MAGIC) + 1]
    assert formats == {"filter": 1, "identify": 2}
    book = Codebook.load(tmp_path / "identify")
    assert (await lab.open(book)).agreement.reader == "identify"
    assert (await lab.open(book, reader="filter")).agreement.reader == "filter"


def test_plan_shows_both_readers_and_a_dear_run_mentions_this_one():
    flags = ["--text", TEXT.decode(), "--query", "bytes 0:27", "--seed", 1]
    planned = json.loads(cqrac_here("plan", *flags, "--json").stdout)["readers"]
    assert planned["filter"]["ratio"] > 7 * planned["identify"]["ratio"]
    runs = {
        reader: cqrac_here("run", *flags, "--reader", reader, "--json", "--in-process")
        for reader in planned
    }
    for reader, done in runs.items():
        ratio = json.loads(done.stdout)["ledger"]["ratio"]
        assert ratio == pytest.approx(planned[reader]["ratio"], rel=0.15)
        assert ("--reader identify would" in done.stderr) == (reader == "filter")


def test_it_is_a_key_of_a_sweep(tmp_path):
    (tmp_path / "spec.toml").write_text(
        'reader = ["filter", "identify"]\ntrials = 5', encoding="utf-8"
    )
    assert (
        cqrac_here("sweep", tmp_path / "spec.toml", "--out", tmp_path / "out.csv").returncode == 0
    )
    rows = {row["varied"]: row["measured"] for row in load_sweep(tmp_path / "out.csv")}
    assert rows == {"exact": 1, "reader=identify exact": 1}


async def test_an_identification_is_paid_for_once_however_the_pages_are_grouped(monkeypatch):
    monkeypatch.setattr("cqrac.common.reading.reader._MOST_VOTES", 20)
    session = await local(TEXT, reader="identify")
    (answer,) = await session.query(f"bytes 0:{len(TEXT)}")
    assert answer.copies == session.ledger.copies_measured


async def test_an_unsettled_state_shows_only_in_the_answers_of_its_own_block():
    session = await local(Data.random(800, 1), reader="identify", steps=10)
    for block in range(20):
        before = session.report().states_unsettled
        (answer,) = await session.query(f"bit {4 * block}")
        assert answer.unsettled == session.report().states_unsettled - before
    assert session.report().states_unsettled > 1
