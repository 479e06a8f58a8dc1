"""How many states the `identify` reader works out, and how many of those stay unsettled.

One outcome leaves many states equally likely, so with T = 1 every state is unsettled.
"""

import pytest

import cqrac
from cqrac.proto.cqrac_bob_pb2 import QueryRequest, TrialRequest
from helpers import local, serve_all

DATA = cqrac.Data.random(120, seed=1)  # 30 pages, dealt out to 3 blocks.
SETTINGS = {"reader": "identify", "states": 2, "repetitions": 3, "seed": 1}
STATES_OF_A_BLOCK = 2 * 3


@pytest.fixture(params=["over gRPC", "in one process"])
def open_session(request, lab):
    return lab.open if request.param == "over gRPC" else local


def counts(session):
    report = session.report()
    return report.states_named, report.states_unsettled


@pytest.mark.parametrize(("steps", "are_unsettled"), [(1, True), (60, False)])
async def test_each_trial_counts_the_states_of_one_block(open_session, steps, are_unsettled):
    session = await open_session(DATA, steps=steps, **SETTINGS)
    await session.trials(7)
    await session.trials(4)
    states = 11 * STATES_OF_A_BLOCK
    assert counts(session) == (states, states * are_unsettled)


async def test_a_report_adds_up_the_states_of_queries_and_of_trials(open_session):
    session = await open_session(DATA, steps=1, **SETTINGS)
    await session.query("bit 0")
    await session.trials(5)
    (answer,) = await session.query("bit 4")
    assert answer.unsettled == STATES_OF_A_BLOCK
    assert counts(session) == (7 * STATES_OF_A_BLOCK,) * 2


async def test_an_answer_counts_each_block_that_it_rests_on_once(open_session):
    blocks_behind = {"bit 0": 1, "bits 3:5": 2, "bits 8:16": 2, "bits 0:120": 3, "bit 119": 1}
    session = await open_session(DATA, steps=1, **SETTINGS)
    for query, blocks in [*blocks_behind.items()] * 2:  # The second time, from Bob's memory.
        (answer,) = await session.query(query)
        assert answer.unsettled == blocks * STATES_OF_A_BLOCK
    assert counts(session) == (3 * STATES_OF_A_BLOCK,) * 2
    in_json = [answer["unsettled"] for answer in session.report().to_dict()["answers"]]
    assert in_json == [blocks * STATES_OF_A_BLOCK for blocks in blocks_behind.values()] * 2


async def test_the_filter_has_no_unsettled_states():
    session = await local(DATA, states=2, steps=1)
    (answer,) = await session.query("bit 0")
    await session.trials(3)
    assert (answer.unsettled, *counts(session)) == (0, 0, 0)


async def test_a_single_trial_reports_its_own_states(services):
    session = await services.lab.open(DATA, steps=1, **SETTINGS)
    await session.query("bits 0:8")
    reply = await services.peer("bob", "user").call("Trial", TrialRequest(session_id=session.id))
    assert (reply.naming.named, reply.naming.unsettled) == (STATES_OF_A_BLOCK,) * 2


async def test_a_state_is_unsettled_if_bobs_last_guess_is_wrong_over_once_in_a_hundred(services):
    """Each block has one state, whose trace ends with that chance."""
    blocks, bob, chances, unsettled = 80, services.peer("bob", "user"), [], []
    settings = {"reader": "identify", "states": 1, "steps": 16, "noise": "depolarizing=0.01"}
    session = await services.lab.open(cqrac.Data.random(40 * blocks, 1), seed=1, **settings)
    for start in range(0, blocks, 4):  # Four queries of a batch are traced.
        queries = [f"bit {4 * block}" for block in range(start, start + 4)]
        request = QueryRequest(session_id=session.id, queries=queries, trace=True)
        (reply,) = [one async for one in bob.start("Query", request)]
        for answer in reply.answers:
            chances.append(answer.trace.observables[0].states[0].guesses[-1].doubt)
            unsettled.append(answer.unsettled)
    assert unsettled == [chance > 0.01 for chance in chances]
    assert any(0.005 < chance < 0.01 for chance in chances)
    assert any(0.01 < chance < 0.02 for chance in chances)
    assert (reply.naming.named, reply.naming.unsettled) == (blocks, sum(unsettled))


@pytest.mark.parametrize(("steps", "are_unsettled"), [(1, True), (60, False)])
async def test_unsettled_states_are_still_known_after_a_restart(tmp_path, steps, are_unsettled):
    async with serve_all(state_dir=tmp_path) as services:
        session = await services.lab.open(DATA, steps=steps, **SETTINGS)
        await session.query("bit 0")
        await session.query("bit 4")
        await session.trials(2)  # Bob keeps nothing of these.
    async with serve_all(state_dir=tmp_path) as services:
        session, states = await services.lab.session(), 2 * STATES_OF_A_BLOCK
        assert counts(session) == (states, states * are_unsettled)
        (answer,) = await session.query("bits 12:20")  # Other pages of the same two blocks.
        assert (answer.unsettled, answer.copies) == (states * are_unsettled, 0)
