"""The traffic on each link, against counts by hand and the bytes that the servers really handle."""

import collections

from cqrac import Data
from cqrac.common.rpc import messages
from helpers import local
from own_functions import strict

SETTINGS = {"states": 3, "repetitions": 1, "steps": 5, "resupply": True, "seed": 1}


async def two_pages_of_a_block(session):
    await session.query(["bit 0", "bit 4"])
    return session.report().traffic


async def test_round_trips_are_as_by_hand_on_the_wire_and_in_one_process(lab, offered):
    data, reader = Data.random(40, 1), offered(strict)
    wired = await two_pages_of_a_block(await lab.open(data, reader=reader, **SETTINGS))
    here = await two_pages_of_a_block(await local(data, reader=reader, **SETTINGS))
    by_hand = {
        "user_to_alice": 1,
        "alice_to_channel": 2,  # The first shipment, and one resupply.
        "alice_to_bob": 1,
        "user_to_bob": 2,  # To learn the agreement, and to ask.
        "bob_to_channel": 12,  # 5 steps for each page, and the ledger for each of those calls.
        "bob_to_alice": 1,
    }
    assert here == {
        link: {"round_trips": trips, "messages": 2 * trips, "bytes": None}
        for link, trips in by_hand.items()
    }
    assert {link: counts["round_trips"] for link, counts in wired.items()} == by_hand
    # On the wire, an upload has a head as well as its content.
    assert [wired[link]["messages"] for link in by_hand] == [3, 6, 2, 4, 24, 2]


async def test_the_bytes_are_those_that_the_channel_receives_and_sends(services, monkeypatch):
    sizes, parse = collections.Counter(), messages.parse

    def counting_parse(kind, raw):
        sizes[kind.__name__] += len(raw)
        return parse(kind, raw)

    monkeypatch.setattr(messages, "parse", counting_parse)
    session = await services.lab.open(Data.random(40, 1), reader="identify", steps=1, seed=1)
    await session.query("bit 0")
    report = session.report()
    assert report.traffic["alice_to_channel"]["bytes"] == sizes["DepositRequest"]
    assert report.traffic["alice_to_bob"]["bytes"] == sizes["AgreeRequest"]
    # The step's reply has a tag, a length and a byte for each state. Each of the two counts has
    # the session's id as its request, and a reply with two small numbers, which are tagged too.
    # The second also acknowledges one batch.
    replies = 2 + report.agreement.states + 2 * 4
    requests = sizes["MeasureRequest"] + 2 * (2 + len(session.id)) + 2
    assert report.traffic["bob_to_channel"]["bytes"] == requests + replies


async def test_a_client_counts_only_what_its_own_calls_have_caused(lab):
    first = await lab.open(Data.random(40, 1), **SETTINGS)
    before = first.report().traffic
    assert set(await two_pages_of_a_block(await lab.session(first.id))) == {
        *("user_to_bob", "bob_to_channel", "bob_to_alice", "alice_to_channel")
    }
    assert first.report().traffic == before
    await first.trials(1)
    assert first.report().traffic["bob_to_alice"]["round_trips"] == 1
