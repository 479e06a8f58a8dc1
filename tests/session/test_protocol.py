"""The protocol through the real services, over loopback sockets."""

import asyncio

import pytest

from cqrac import BudgetError, Data, InputError, encode
from cqrac.bob import remote_links
from cqrac.bob.readers.filtering import table_filter
from cqrac.channel.shipment import Shipment
from cqrac.common.numerics.arrays import bit_string, unpack_bits
from cqrac.proto import cqrac_bob_pb2, cqrac_channel_pb2
from helpers import PI_OVER_4, local, serve_all

TEXT = "Hydrogen\nHélium\n\nLithium\n"


def balanced(ledger):
    return ledger.copies_sent == ledger.copies_measured + ledger.copies_lost + ledger.copies_left


@pytest.mark.parametrize("backend", ["qutip", "stabilizer"])
@pytest.mark.parametrize("ordering", ["paged", "alphabetical"])
@pytest.mark.parametrize(("qubits", "ties"), [(2, "agreed"), (4, "coin"), (6, "agreed")])
async def test_an_exact_encoding_reads_back_whole(lab, backend, ordering, qubits, ties):
    data = Data.random(101, seed=qubits)
    session = await lab.open(
        data, qubits=qubits, ties=ties, backend=backend, ordering=ordering, resupply=True, seed=1
    )
    assert await session.read_bits(0, 101) == bit_string(unpack_bits(data.packed, 101))
    assert session.report().encoded == session.report().measured.success == 1
    assert balanced(session.ledger)


async def test_every_kind_of_query(lab):
    session = await lab.open(Data.from_lines(TEXT), reads=10, seed=1)
    assert await session.read_record(1) == "Hélium".encode()
    assert await session.read_record(2) == b""
    assert await session.read_bytes(24, 27) == b"Lit"
    assert await session.read_bits(0, 8) == "01001000"
    assert await session.read_bit(1) == 1
    odd, split = await session.query(["bits 4:12", "bytes 9:10"])
    assert (odd.content, odd.text) == (None, None)
    assert (split.content, split.text) == (b"\xc3", None)


async def test_the_ledger_counts_every_copy_shipped(lab):
    session = await lab.open(
        b"ledger", qubits=4, states=7, steps=11, repetitions=3, reads=2, seed=1
    )
    (answer,) = await session.query("bit 0")
    ledger = session.ledger
    assert (session.agreement.blocks, session.agreement.states) == (2, 42)
    assert (ledger.data_bits, ledger.qubits_sent) == (48, 4 * 42 * 11 * 2)
    assert ledger.copies_measured == answer.copies > 0
    assert balanced(ledger)


async def test_bob_remembers_a_page_and_refuses_past_the_budget(lab):
    session = await lab.open(b"budget", qubits=6, seed=1)
    await session.read_bit(0)
    spent = session.ledger
    assert await session.read_bytes(0, 1) == b"b"
    with pytest.raises(BudgetError, match=r'"bit 40" needs 1 more read of block 0(.|\n)*`reads=2`'):
        await session.query(["bit 1", "bit 40"])
    await session.read_bit(2)
    assert session.ledger == spent


async def test_one_bad_query_stops_its_batch_before_any_copy_is_spent(services):
    session = await services.lab.open(b"batch", seed=1)
    request = cqrac_bob_pb2.QueryRequest(session_id=session.id, queries=["bit 0", "bit 40"])
    bob = services.peer("bob", "user")
    with pytest.raises(InputError, match="out of range"):
        await bob.retrying(lambda: bob.start("Query", request).read())
    assert (await services.lab.session(session.id)).ledger.copies_measured == 0


async def test_an_anticommuting_couple_takes_two_sets_of_copies(lab):
    session = await lab.open(Data.from_bits(PI_OVER_4), ordering="alphabetical", reads=3, seed=1)
    assert await session.read_bit(0) == 1  # XXXX and XXXY anticommute.
    with pytest.raises(BudgetError, match="2 of 3 reads used"):
        await session.read_bit(2)
    assert await session.read_bit(1) == 1  # XXXZ and XXYX commute.


async def test_a_resupply_is_a_whole_shipment_and_raises_k(lab):
    session = await lab.open(b"resupply", qubits=6, resupply=True, seed=1)
    one = session.ledger.qubits_sent
    assert await session.read_bytes(0, 4) == b"resu"
    assert session.ledger.qubits_sent == 3 * one


async def test_measured_success_agrees_with_the_codebook(lab):
    session = await lab.open(Data.random(3280, seed=1), qubits=8, paper=True, seed=1)
    low, high = (await session.trials(80)).interval(0.999)
    report = session.report()
    assert 0.5 < low < report.encoded < high
    assert report.encoded < report.bounds.codebook < report.bounds.nayak
    assert report.ledger.qubits_sent == 8 * 35 * 14
    assert session.ledger.copies_measured == 0


async def test_guesses_count_for_half(lab):
    session = await lab.open(
        Data.random(364, 1), qubits=6, states=9, ties="coin", repetitions=4, seed=1
    )
    low, high = (await session.trials(150)).interval(0.999)
    assert low < session.report().encoded < high


async def test_a_seed_gives_one_result_over_grpc_and_in_one_process(lab):
    settings = {"qubits": 6, "states": 12, "steps": 5, "noise": {"loss": 0.02}, "seed": 9}
    sessions = await lab.open(b"repeatable", **settings), await local(b"repeatable", **settings)
    results = [(await s.read_bits(0, 13), await s.trials(9), s.ledger) for s in sessions]
    assert results[0] == results[1]


async def test_concurrent_queries_for_one_page_share_its_copies(lab):
    session = await lab.open(b"\xff\xff", qubits=6, seed=1)
    batches = await asyncio.gather(*(session.query(f"bit {bit}") for bit in range(13)))
    assert [answer.bits for (answer,) in batches] == ["1"] * 13
    assert sum(answer.copies > 0 for (answer,) in batches) == 1


async def test_a_batch_takes_at_most_t_round_trips_of_n_measurements(services, monkeypatch):
    session = await services.lab.open(bytes(range(200)), qubits=6, repetitions=3, reads=4, seed=1)
    widths, read = [], remote_links.unpack_outcomes
    monkeypatch.setattr(remote_links, "unpack_outcomes", lambda *a: widths.append(a[2]) or read(*a))
    assert await session.read_bytes(50, 70) == bytes(range(50, 70))
    assert set(widths) == {6}
    assert len(widths) <= session.agreement.steps


@pytest.mark.parametrize("backend", ["qutip", "stabilizer"])
@pytest.mark.parametrize("ordering", ["paged", "alphabetical"])
@pytest.mark.parametrize("noise", [{}, {"loss": 0.1, "readout": 0.01, "dephasing": 0.01}])
async def test_bursts_of_steps_save_round_trips_and_change_nothing(
    monkeypatch, backend, ordering, noise
):
    trips, measure, results = [], Shipment.measure, []
    monkeypatch.setattr(Shipment, "measure", lambda *a: trips.append(1) or measure(*a))
    settings = {"backend": backend, "ordering": ordering, "noise": noise, "filter": "strict"}
    for most in (0, table_filter._MOST_OUTCOMES_IN_A_BURST):
        monkeypatch.setattr(table_filter, "_MOST_OUTCOMES_IN_A_BURST", most)
        trips.clear()
        session = await local(b"runs", steps=25, reads=64, **settings)
        answers = [(await session.query(f"bit {bit}", trace=True))[0] for bit in range(32)]
        seen = [(one.bits, one.copies, one.steps, one.margin, one.trace) for one in answers]
        results.append((len(trips), seen, session.ledger))
    singly, in_bursts = results
    assert in_bursts[1:] == singly[1:]
    assert in_bursts[0] < 0.6 * singly[0]


async def test_a_trace_shows_each_state_until_it_changes(lab):
    session = await lab.open(
        Data.from_bits("0010"), qubits=2, ordering="alphabetical", steps=12, seed=1
    )
    (answer,) = await session.query("bit 2", trace=True)
    lines = answer.trace.splitlines()
    assert {"  YY", "  YZ"} < set(lines)
    assert lines[-1] == "  different parities: 1"
    records = [line.split()[2:4] for line in lines if line.lstrip().startswith("state")]
    assert len(records) == 2 * session.agreement.states
    for record, verdict in records:
        assert len(set(record[:-1])) == 1
        assert (verdict == "votes") == (len(set(record)) == 1)


async def test_only_the_counted_agreement_reaches_bob(tmp_path):
    """For a given N_s it does not depend on the data at all."""
    stored = []
    for data in (bytes(20), bytes(range(20))):
        async with serve_all(state_dir=tmp_path) as services:
            session = await services.lab.open(data, qubits=6, states=20, seed=1)
            ((_, agreement),) = services.bob.journal.entries(session.id)
        assert 8 * len(agreement) == session.ledger.classical_bits
        stored.append(agreement)
    assert stored[0] == stored[1]


def test_the_channel_returns_nothing_but_outcomes_and_counts():
    methods = cqrac_channel_pb2.DESCRIPTOR.services_by_name["Channel"].methods
    returned = {field.name for method in methods for field in method.output_type.fields}
    assert returned == {
        *("outcomes", "lost", "more", "takes_packed_sets", "sent", "measured", "left"),
        "has_only_sent",  # Only Bob sets it, when he passes the counts on to a sender.
        *("version", "open", "link_problems", "functions"),
        *("flip", "bias", "copies", "seconds_per_circuit", "seconds_per_copy"),  # Of known states.
        *("calibration", "booking"),  # test_device_bill shows that a bill tells nothing of states.
    }


async def test_a_codebook_ships_without_encoding_again(lab):
    codebook = await asyncio.to_thread(encode, b"stored", qubits=4, seed=3)
    session = await lab.open(codebook, reads=4, steps=20)
    assert await session.read_bytes(0, 2) == b"st"
    assert (session.agreement.steps, session.report().encode_seconds) == (20, None)
    with pytest.raises(InputError, match="different `qubits`"):
        await lab.open(codebook, qubits=6)


async def test_an_answer_is_right_exactly_where_it_matches_the_data(lab):
    data = Data.random(364, seed=1)
    truth = bit_string(unpack_bits(data.packed, 364))
    session = await lab.open(data, qubits=6, states=8, reads=28, seed=1)
    starts = range(0, 364, 2)
    answers = await session.query(f"bits {start}:{start + 2}" for start in starts)
    expected = [one.bits == truth[at : at + 2] for at, one in zip(starts, answers, strict=True)]
    assert [answer.right for answer in answers] == expected
    assert set(expected) == {True, False}
    matching = sum(a == b for a, b in zip("".join(one.bits for one in answers), truth, strict=True))
    measured = session.report().measured
    assert (measured.trials, measured.bits_checked, measured.bits_right) == (28, 364, matching)
    assert (await (await lab.session(session.id)).query("bit 0"))[0].right is None


@pytest.mark.parametrize("repetitions", [2, 4])
async def test_the_last_of_an_even_number_of_repetitions_abstains(repetitions):
    results = []
    for count in (repetitions, repetitions - 1):
        settings = {"qubits": 6, "states": 5, "repetitions": count, "steps": 40, "reads": 28}
        session = await local(Data.random(364, seed=1), **settings)
        bits, report = await session.read_bits(0, 364), session.report()
        assert report.measured.success == pytest.approx(report.encoded)
        results.append((bits, report.encoded))
    assert results[0] == results[1]
