"""What an answer says of its margin and its cost, the budget behind it, and its error bar."""

import pytest

import cqrac
import oracles
from helpers import PI_OVER_4, local, tolerance

DATA = cqrac.Data.random(120, seed=1)  # 30 pages of 4 bits, dealt out to 3 blocks.


async def test_a_margin_is_the_narrowest_lead_among_the_states_by_stim():
    """In the alphabetical ordering, bit i is in observables 2i and 2i + 1."""
    book = cqrac.encode(cqrac.Data.from_bits(PI_OVER_4), ordering="alphabetical", states=24, seed=1)
    votes = oracles.votes_of({"alpha": one.alpha, "beta": one.beta} for one in book.states())
    leads = [abs(votes[name]) for name in oracles.names(4)]
    session = await local(book, reads=80, steps=40)
    spans = [(start, start + length) for length in (1, 3) for start in range(41 - length)]
    answers = await session.query(f"bits {start}:{stop}" for start, stop in spans)
    expected = [min(leads[2 * start : 2 * stop]) for start, stop in spans]
    assert [answer.margin for answer in answers] == expected
    assert len(set(expected)) > 1


@pytest.mark.parametrize(("repetitions", "margin"), [(2, 1), (3, 3), (4, 3), (5, 5)])
async def test_exact_repetitions_lead_by_as_many_as_have_a_vote(repetitions, margin):
    session = await local(b"x", repetitions=repetitions, reads=2)
    (answer,) = await session.query("byte 0")
    assert (answer.content, answer.margin) == (b"x", margin)


async def test_copies_add_up_over_pages_and_repetitions_and_steps_do_not():
    """No state can change at its first outcome, so with T = 2 each takes just two copies."""
    session = await local(DATA, states=5, repetitions=3, steps=2, reads=10)
    answers = await session.query(["bits 0:12", "bits 8:20", "bit 1", "bit 119"])
    new_pages = [3, 2, 0, 1]
    assert [answer.copies for answer in answers] == [pages * 3 * 5 * 2 for pages in new_pages]
    assert [answer.steps for answer in answers] == [2, 2, 0, 2]


async def test_with_no_votes_at_all_bobs_coin_is_fair():
    count, settings = 8000, {"ordering": "alphabetical", "ties": "coin", "noise": "loss=1"}
    session = await local(cqrac.Data.random(count, 1), states=1, steps=1, reads=80, **settings)
    ones = (await session.read_bits(0, count)).count("1")
    assert ones / count == pytest.approx(0.5, abs=tolerance(0.5, count))


async def test_each_block_has_its_own_reads_and_a_refusal_spends_none():
    session = await local(DATA, repetitions=3, reads=2)
    await session.query(["bit 8", "bit 0"])
    with pytest.raises(cqrac.BudgetError, match=r"2 more reads of block 2.* allow 1 \(1 of 2"):
        await session.query(["bit 20", "bit 32", "bit 4"])
    assert (await session.query("bits 0:24"))[0].right
    for block in range(3):
        with pytest.raises(cqrac.BudgetError, match=f"1 more read of block {block}.* allow 0"):
            await session.query(f"bit {24 + 4 * block}")


async def test_a_resupply_comes_only_once_a_block_has_no_read_left():
    session = await local(DATA, reads=2, resupply=True)
    one_shipment, shipments = session.ledger.copies_sent, []
    for page in range(13):
        await session.query(f"bit {4 * page}")
        shipments.append(session.ledger.copies_sent / one_shipment)
    assert shipments == [1] * 6 + [2] * 6 + [3]


@pytest.mark.parametrize(
    ("reader", "pages", "samples"),
    [
        ("filter", [0, 3, 6, 9], 4),
        ("filter", [0, 0, 29], 2),
        ("identify", [0, 3, 15, 27], 1),
        ("identify", [0, 1, 2], 3),
        ("identify", [1, 2, 4, 5], 2),
    ],
)
async def test_the_error_bar_has_a_sample_for_each_set_of_copies_read(reader, pages, samples):
    """With no error in so many equal samples, the interval starts where Clopper–Pearson's does."""
    session = await local(DATA, reader=reader, **({"reads": 10} if reader == "filter" else {}))
    for page in pages:
        await session.query(f"bits {4 * page}:{4 * page + 3}")
    measured = session.report().measured
    assert (measured.trials, measured.bits_checked) == (samples, 3 * len(set(pages)))
    assert (measured.low, measured.high) == pytest.approx((0.025 ** (1 / samples), 1))
