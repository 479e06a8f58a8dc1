"""That Bob reads a scheme with the copies that he has, and that the ledger counts each of them."""

import json

import numpy as np
import pytest

import cqrac
from cqrac.bob import batches
from cqrac.bob.batches import Batches
from cqrac.common.errors import StorageError
from cqrac.schemes import reader
from helpers import cqrac_cli, cqrac_here, local, serve_all, tolerance
from scheme_oracles import TWO_QUBIT_COUPLES, chances_right, data_bits

DATA = cqrac.Data.random(240, 1)
MIXED = ["XX", "ZZ", "XI", "YY", "IX", "ZI"]  # Its groups are XX ZZ YY, then XI IX, then ZI.


def test_hello_is_read_through_the_services_and_every_copy_is_counted():
    flags = "--scheme qubit:3 --success 0.999999 --text hello --query all --seed 1"
    printed = cqrac_cli("run", *flags.split())
    assert printed.stdout.startswith("all: hello\n")
    # 14 blocks in 57 repetitions, each sent three times. Each of the 40 bits takes a copy in each.
    assert f"{14 * 57 * 3:,} sent = {40 * 57:,} measured + 0 lost + 114 left" in printed.stdout
    assert "really classical" not in printed.stdout


@pytest.mark.parametrize(
    ("named", "copies_for_a_block", "is_classical"),
    [
        ({"scheme": "qubit:1"}, 1, True),
        ({"scheme": "qubit:2"}, 2, False),
        ({"scheme": "qubit:3"}, 3, False),
        ({"scheme": "qubit:4"}, 3, False),
        ({"scheme": "majority:3"}, 1, True),
        ({"scheme": "majority:4"}, 1, True),
        ({"scheme": "one_copy"}, 1, True),
        ({"scheme": "one_copy", "ordering": TWO_QUBIT_COUPLES}, 2, False),
        ({"scheme": MIXED}, 3, False),
        ({"scheme": ["XX", "YY", "ZZ"]}, 1, True),
        ({"scheme": ["II"]}, 1, True),
    ],
)
async def test_strings_that_commute_share_a_copy(named, copies_for_a_block, is_classical):
    session = await local(DATA, reads=copies_for_a_block, repetitions=3, **named)
    # One query after another, so that Bob must remember the outcomes of the earlier ones.
    answers = [(await session.query(f"byte {index}"))[0] for index in range(30)]
    ledger = session.ledger
    assert ledger.copies_measured == ledger.copies_sent == sum(one.copies for one in answers)
    assert ledger.copies_sent == copies_for_a_block * 3 * session.agreement.blocks
    assert session.agreement.is_classical == is_classical
    assert ("really classical" in session.report().to_html()) == is_classical


@pytest.mark.parametrize("scheme", ["majority:4", "one_copy", ["XX", "YY", "ZZ", "YY"]])
async def test_a_classical_scheme_gives_just_the_bits_that_its_states_hold(scheme):
    book = cqrac.encode(DATA, scheme=scheme, seed=1)
    session = await local(book)
    first_half, second_half = [await session.read_bits(start, start + 120) for start in (0, 120)]
    is_right = np.array(list(map(int, first_half + second_half))) == data_bits(book)
    assert is_right == pytest.approx(chances_right(book, {})[:, 0], abs=1e-9)


async def test_each_bit_of_a_query_is_right_as_often_as_its_state_says():
    book = cqrac.encode(cqrac.Data.random(12, 1), scheme=MIXED, seed=1)
    noise = {"amplitude_damping": 0.3}
    times_right = np.zeros(12)
    for seed in range(300):
        session = await local(book, seed=seed, reads=3, noise=noise)
        times_right += np.array(list(map(int, await session.read_bits(0, 12)))) == data_bits(book)
    for share, chance in zip(times_right / 300, chances_right(book, noise)[:, 0], strict=True):
        assert share == pytest.approx(chance, abs=tolerance(chance, 300))


async def test_a_measured_copy_is_gone_and_the_advice_suits_the_scheme(lab):
    session = await lab.open(cqrac.Data.from_bits("011"), scheme="qubit:3", seed=1)
    first = await session.read_bit(0)
    with pytest.raises(cqrac.BudgetError, match=r"1 more read of block 0(.|\n)*`reads=2`") as error:
        await session.read_bit(1)
    assert "identify" not in str(error.value)
    assert (await session.read_bit(0), session.ledger.copies_measured) == (first, 1)
    refused = cqrac_here(
        "run", "--scheme", "qubit:3", "--bits", "011", "--query", "all", "--reads", 2
    )
    assert "Ship more with --reads 3" in refused.stderr
    assert "identify" not in refused.stderr


async def test_a_resupply_is_a_whole_shipment_in_the_ledger(lab):
    session = await lab.open(DATA, scheme="qubit:3", resupply=True, seed=1)
    await session.query("bits 0:80")  # This is one bit of each block.
    assert (session.ledger.qubits_sent, session.ledger.copies_left) == (80, 0)
    await session.query("bit 80")
    assert (session.ledger.qubits_sent, session.ledger.copies_left) == (160, 79)
    await session.query("all")
    assert (session.ledger.ratio, session.ledger.copies_left) == (1, 0)


@pytest.mark.parametrize("scheme", ["qubit:4", "one_copy", MIXED])
async def test_the_services_and_one_process_give_the_same_for_a_seed(lab, scheme):
    named = {
        "scheme": scheme,
        "reads": 3,
        "r": 3,
        "noise": {"loss": 0.1, "readout": 0.1},
        "seed": 4,
    }
    results = []
    for session in (await lab.open(DATA, **named), await local(DATA, **named)):
        results.append((await session.read_bits(0, 240), session.ledger, await session.trials(300)))
        report = session.report()
        results.append((report.expected, report.worst_bit, report.agreement, report.bounds))
    assert results[:2] == results[2:]


async def test_trials_do_not_depend_on_how_they_are_batched():
    named = {"scheme": MIXED, "r": 3, "noise": {"loss": 0.4}}
    in_parts = await local(DATA, **named)
    parts = [await in_parts.trials(count) for count in (1, 7, 192)]
    assert sum(parts, cqrac.Estimate()) == await (await local(DATA, **named)).trials(200)


async def test_many_small_batches_and_requests_still_share_their_copies(monkeypatch):
    monkeypatch.setattr(batches, "_READINGS_IN_A_BATCH", 50)
    monkeypatch.setattr(reader, "_MOST_OBSERVABLES", 12)
    book = cqrac.encode(DATA, scheme="one_copy", repetitions=3, seed=1)
    session = await local(book)
    await session.query("all")
    assert session.report().measured.success == pytest.approx(book.success)
    assert session.ledger.copies_measured == len(book) == 18


async def test_the_agreement_is_the_same_for_any_data_and_counts_a_users_strings():
    agreed = [(await local(data, scheme=MIXED)).ledger.classical_bits for data in (bytes(30), DATA)]
    longer = (await local(DATA, scheme=MIXED * 10)).ledger.classical_bits
    assert agreed[0] == agreed[1] <= longer - 8 * 2 * 54


@pytest.mark.parametrize("clock", [{}, {"source_hz": 1e6, "measure_hz": 1e3}])
async def test_a_session_goes_on_after_a_restart_in_the_middle_of_a_batch(
    tmp_path, monkeypatch, clock
):
    named = {"scheme": MIXED, "r": 3, "resupply": True, "noise": {"loss": 0.2}, "seed": 1} | clock
    undisturbed = await local(DATA, **named)
    expected = [await undisturbed.read_bits(*span) for span in ((0, 50), (30, 100), (0, 240))]
    read = Batches.read

    async def cut_off_after_measuring(self, *arguments):
        await read(self, *arguments)
        raise StorageError("the disk is full.")

    async with serve_all(state_dir=tmp_path) as services:
        session = await services.lab.open(DATA, **named)
        answers = [await session.read_bits(0, 50)]
        with monkeypatch.context() as patch:
            patch.setattr(Batches, "read", cut_off_after_measuring)
            with pytest.raises(StorageError):
                await session.read_bits(30, 100)
    async with serve_all(state_dir=tmp_path) as services:
        session = await services.lab.session()
        answers += [await session.read_bits(*span) for span in ((30, 100), (0, 240))]
    assert (answers, session.ledger) == (expected, undisturbed.ledger)
    assert session.report().bounds.codebook is None


async def test_the_clock_times_the_copies_of_a_scheme():
    session = await local(DATA, scheme="qubit:3", reads=3, source_hz=1000, measure_hz=100)
    (answer,) = await session.query("bits 0:10")
    assert answer.answered_at == pytest.approx(240 / 1000 + 10 / 100)


async def test_a_trace_and_a_recording_show_the_string_and_its_outcome():
    book = cqrac.encode(cqrac.Data.from_bits("0110"), scheme=["XI", "ZZ", "IY", "ZI"], seed=1)
    session = await local(book, record=True, reads=3)
    (answer,) = await session.query("bit 1", trace=True)
    table = session.measurements()
    outcome = dict(zip(table["observable"].tolist(), table["outcome"].tolist(), strict=True))
    assert list(outcome) == ["ZZ", "ZI"]
    stored = int(outcome["ZZ"] < 0)
    assert f"ZZ: parity {outcome['ZZ']:+d}, which means {stored}" in answer.trace
    assert int(answer.bits) == stored ^ book.couple(1).masked
    assert "stored in the parity of the observable ZZ" in session.report().to_html()


def test_the_report_has_every_success_and_only_nayaks_bound(tmp_path):
    flags = "run --scheme majority:3 --random 3000 --trials 500 --seed 1 --in-process"
    flags = [*flags.split(), "--noise", "bit_flip=0.1"]
    run = json.loads(printed := cqrac_here(*flags, "--json").stdout)
    success = run["success"]
    assert success["expected"] == pytest.approx(0.1 + 0.8 * success["encoded"])
    assert (success["worst_bit"], success["is_estimate"]) == (pytest.approx(0.1), False)
    assert (run["bounds"]["codebook"], run["bounds"]["classical_rac"]) == (None, 0.75)
    assert (run["format"], run["agreement"]["is_classical"]) == (2, True)
    text = cqrac_here(*flags).stdout
    for row in ("measured ", "expected ", "worst bit          0.1000", "0.8260 for any (Nayak)"):
        assert row in text
    assert "classical code     0.7500" in text
    assert "This scheme is really classical" in text
    assert "for this code" not in text
    (tmp_path / "run.json").write_text(printed, encoding="utf-8")
    assert (
        cqrac_here("report", tmp_path / "run.json", "--out", tmp_path / "run.html").returncode == 0
    )
    assert "0.1000 the same for the worst bit" in (tmp_path / "run.html").read_text(
        encoding="utf-8"
    )


def test_a_saved_codebook_ships_as_it_was_made(tmp_path):
    (strings := tmp_path / "strings.txt").write_text("\n".join(MIXED), encoding="utf-8")
    making = ["--text", "saved", "--scheme", strings, "--success", 0.99999, "--seed", 1]
    assert cqrac_here("encode", *making, "--out", book := tmp_path / "book.cqrac").returncode == 0
    strings.unlink()
    assert cqrac_here("run", "--code", book, "--query", "all", "--seed", 2).stdout.startswith(
        "all: saved"
    )
    made_here = cqrac.encode("saved", scheme=MIXED, success=0.99999, seed=1)
    assert cqrac.Codebook.load(book).states() == made_here.states()
    with pytest.raises(cqrac.InputError, match="encoded with a different `scheme`"):
        cqrac.launch(made_here, scheme="contextual", in_process=True)
