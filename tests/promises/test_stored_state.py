"""Promise 2 for service state: what a release stored opens whole, even in the middle of a batch.

Each format's sample was made by the release that brought it in, which for format 1 is 7f6785c. In
each protocol session it answered one query, and Bob was cut off just after the channel had answered
a step of the second. undisturbed.json has what that release gave for the same seeds with no cut.
"""

import dataclasses
import json
import shutil

import pytest

from cqrac.common.configuration.user_functions import UserFunction, _offered
from cqrac.proto import cqrac_bob_pb2 as pb
from helpers import SAMPLES, serve_all
from own_functions import remembering

CUT_OFF = [
    pytest.param(listing.parent, expected, id=case)
    for listing in sorted(SAMPLES.glob("state-format*-cut-off/undisturbed.json"))
    for case, expected in json.loads(listing.read_text(encoding="utf-8")).items()
]


@pytest.mark.parametrize(("sample", "expected"), CUT_OFF)
async def test_a_batch_that_was_cut_off_is_completed_without_spending_a_copy_twice(
    sample, expected, tmp_path, monkeypatch
):
    reader = UserFunction("own_functions:remembering", "reader", remembering)
    monkeypatch.setitem(_offered["reader"], reader, reader)
    # The samples are small, but must stand for batches of so many states that Bob now halves them.
    monkeypatch.setattr("cqrac.bob.readers.identifying.reader._LEAST_STATES_TO_HALVE", 2)
    shutil.copytree(sample, tmp_path / "state")
    async with serve_all(state_dir=tmp_path / "state") as services:
        session = await services.lab.session(expected["session"])
        assert session.ledger.copies_measured == expected["measured_at_the_cut"]
        answers = await session.query(expected["answers"])
    assert {one.query: [one.bits, one.margin] for one in answers} == expected["answers"]
    assert dataclasses.asdict(session.ledger) == expected["ledger"]
    assert session.ledger.copies_measured > expected["measured_at_the_cut"]


async def test_a_timed_workload_that_was_cut_off_gets_the_times_that_it_would_have_had(tmp_path):
    """Each session had answered "bit 0" and waited 0.1 s before the workload was cut off."""
    shutil.copytree(sample := SAMPLES / "state-format3-clock", tmp_path / "state")
    async with serve_all(state_dir=tmp_path / "state") as services:
        for expected in json.loads(
            (sample / "undisturbed.json").read_text(encoding="utf-8")
        ).values():
            session = await services.lab.session(expected["session"])
            assert session.now == expected["now_at_the_cut"]
            rows = await session.run_workload("uniform:12", arrivals=100)
            assert [[row.bits, row.answered_at, row.age] for row in rows] == expected["answers"]
            assert dataclasses.asdict(session.ledger) == expected["ledger"]


async def test_a_session_with_resupply_opens_whole(tmp_path):
    """It was stored after "record 0" was read, and in the middle of reading "record 1"."""
    shutil.copytree(SAMPLES / "state-format1", tmp_path / "state")
    async with serve_all(state_dir=tmp_path / "state") as services:
        session = await services.lab.session()
        assert session.ledger.copies_measured > 0
        first, second, third = await session.query(f"record {number}" for number in range(3))
    assert [answer.text for answer in (first, second, third)] == ["first", "second", "third"]
    assert first.copies == 0 < min(second.copies, third.copies)


@pytest.mark.parametrize(("version", "measured", "shots"), [(2, 64, 0), (3, 54, 128_988)])
async def test_a_session_on_a_device_goes_on(tmp_path, version, measured, shots):
    """It has the bits 0010 on fake_manila, of which one was read. Format 2 kept no bill."""
    shutil.copytree(SAMPLES / f"state-format{version}-device", tmp_path / "state")
    async with serve_all(state_dir=tmp_path / "state") as services:
        session = await services.lab.session()
        assert session.ledger.copies_measured == measured
        assert session.report().bill.shots == shots
        assert await session.read_bits(0, 4) == "0010"
    assert session.report().bill.shots > shots
    assert session.report().device_qubits == (3, 4)


async def test_the_costs_of_a_call_whose_reply_was_lost_are_still_known(tmp_path):
    """It was stored just after Bob had read "byte 0" and "byte 1" for the request "lost"."""
    shutil.copytree(SAMPLES / "state-format3-costs", tmp_path / "state")
    async with serve_all(state_dir=tmp_path / "state") as services:
        session = await services.lab.session()
        request = pb.QueryRequest(queries=["byte 0", "byte 1"], request_id="lost")
        (reply,) = await services.lab._transport._all_replies("Query", request)
    copies = [answer.copies for answer in reply.answers]
    assert min(copies) > 0
    assert sum(copies) == session.ledger.copies_measured
