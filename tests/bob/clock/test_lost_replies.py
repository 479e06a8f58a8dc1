"""A call with the clock that Bob has finished, though its reply was lost, takes effect once."""

import pytest

import cqrac
from cqrac.common.rpc.client import Peer
from helpers import local

SETTINGS = {"seed": 1, "reads": 10, "source_hz": 1e6, "measure_hz": 1e4}
TIMED = [("bit 0", 1.0), ("byte 3", 2.0)]
CALLS = {
    "now": lambda session: session.query(["bit 0", "byte 3"]),
    "at": lambda session: session.run_workload(TIMED),
    "arrivals": lambda session: session.run_workload("uniform:5", arrivals=2, wait=1),
    "wait": lambda session: session.wait(5),
}


@pytest.fixture
def lose_next_reply(monkeypatch):
    """Has the user's client give up on its next call to Bob, just as the reply comes."""
    retrying = Peer.retrying
    losses = []

    async def losing(self, *arguments, **named):
        is_lost = self.party == "bob" and losses and losses.pop()
        reply = await retrying(self, *arguments, **named)
        if is_lost:
            raise cqrac.PeerError("the line broke.")
        return reply

    monkeypatch.setattr(Peer, "retrying", losing)
    return lambda: losses.append(True)


@pytest.mark.parametrize("kind", CALLS)
async def test_the_repeated_call_gets_the_first_calls_answers_and_times(lab, lose_next_reply, kind):
    undisturbed = await local("hello", **SETTINGS)
    session = await lab.open("hello", **SETTINGS)
    for _ in range(2):
        lose_next_reply()
        with pytest.raises(cqrac.PeerError):
            await CALLS[kind](session)
    await session.wait(0)
    with pytest.raises(cqrac.InputError, match="cannot go back"):
        await session.run_workload([("bit 1", 0)])
    assert await CALLS[kind](session) == await CALLS[kind](undisturbed)
    assert (session.now, session.ledger) == (undisturbed.now, undisturbed.ledger)


async def test_after_another_call_only_one_with_fixed_times_is_still_a_repeat(lab, lose_next_reply):
    session = await lab.open("hello", **SETTINGS)
    for kind in ("at", "wait"):
        lose_next_reply()
        with pytest.raises(cqrac.PeerError):
            await CALLS[kind](session)
    await session.query("bit 39")
    before = session.now
    await CALLS["wait"](session)
    assert session.now == before + 5
    rows = await CALLS["at"](session)
    assert [(row.asked_at, row.copies > 0) for row in rows] == [(1, True), (2, True)]
