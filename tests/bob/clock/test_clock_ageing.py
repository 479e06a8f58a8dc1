"""The ages at which Bob measures his copies, the age that T is planned for, and stale copies."""

import math
import warnings

import numpy as np
import pytest

import cqrac
from cqrac import Data, InputError, encode
from cqrac.bob.clock.serving import AGE_ROUNDING
from cqrac.bob.readers.identifying.reader import IdentifyingReader
from cqrac.channel.shipment import Shipment
from helpers import local, tolerance
from own_functions import remembering, strict

EXPECTING_STALE = pytest.mark.filterwarnings("ignore:.*stale copies")
SLOW_DECAY = {"t2": 1e9}


@pytest.fixture(scope="module")
def book():
    return encode(Data.random(400, 1), seed=1)


@pytest.fixture
def measured(monkeypatch):
    """(state, age) for each copy that the channel measures, in order."""
    seen, measure = [], Shipment.measure

    def watching(shipment, apparatus, step):
        outcomes = measure(shipment, apparatus, step)
        if step.ages is not None:
            states = np.resize(apparatus.lane_states[step.chosen], len(outcomes.words))
            seen.extend(zip(states.tolist(), step.ages.tolist(), strict=False))
        return outcomes

    monkeypatch.setattr(Shipment, "measure", watching)
    return seen


def every_step(copies, observables):
    return sum(copies.measure(observables) for _ in range(copies.steps)).sum(axis=0)


@EXPECTING_STALE
@pytest.mark.parametrize(
    "reading",
    [{"filter": "strict"}, {"filter": "threshold"}, {"reader": "identify"}, {"reader": every_step}],
)
async def test_each_copy_is_as_old_as_it_is_by_hand(measured, reading):
    """Two blocks have 2 states each. Alice sends a copy every second, and Bob measures ten."""
    reads = {} if reading.get("reader") == "identify" else {"reads": 2}
    settings = {"states": 2, "repetitions": 1, "steps": 3, "source_hz": 1, "measure_hz": 10}
    noise = SLOW_DECAY | {"fibre_km": 2e4, "db_per_km": 0}  # The flight takes 0.1 s.
    session = await local(Data.random(80, 1), noise=noise, **settings, **reading, **reads)
    await session.wait(100)
    for read, query in enumerate(["bit 4", "bit 12"][: session.agreement.reads]):  # In block 1.
        measured.clear()
        (answer,) = await session.query(query)
        by_hand, spent = [], {2: 0, 3: 0}
        for place, (state, _) in enumerate(measured):
            arrived_at = 0.1 + 4 * (3 * read + spent[state]) + state + 1
            by_hand.append(answer.started_at + place / 10 - arrived_at)
            spent[state] += 1
        assert len(measured) == answer.copies > 2
        assert [age for _, age in measured] == pytest.approx(by_hand)
        assert answer.age == pytest.approx(max(by_hand))


@EXPECTING_STALE
async def test_a_workloads_ages_are_rounded_by_no_more_than_the_bound():
    """With T = 1 a page takes one copy of each state, so its oldest copy's age follows by hand."""
    data, states, planned = Data.random(8000, 1), 3 * 200, 0.5
    settings = {"states": 3, "repetitions": 1, "effort": 0.01, "steps": 1, "reads": 10}
    noise = SLOW_DECAY | {"held": planned}
    session = await local(data, source_hz=1e6, measure_hz=300, noise=noise, **settings)
    rows = await session.run_workload([f"bit {4 * page}" for page in range(2000)], arrivals=60)
    for page, row in enumerate(rows):
        read, block = divmod(page, 200)
        arrived_at = (read * states + 3 * block + 1) / 1e6
        slack = AGE_ROUNDING * max(row.answered_at, planned)
        assert (
            row.started_at - arrived_at - slack <= row.age <= row.answered_at - arrived_at + slack
        )
    # The point of the rounding is that batches share their round trips.
    batches = len({row.started_at for row in rows})
    assert session.report().traffic["bob_to_channel"]["round_trips"] < batches / 5


@EXPECTING_STALE
@pytest.mark.parametrize("reader", ["filter", "identify"])
@pytest.mark.parametrize(
    ("backend", "lifetimes"), [("stabilizer", {"t2": 1}), ("qutip", {"t1": 1, "t2": 1.5})]
)
async def test_trials_and_answers_at_an_age_succeed_as_with_held(reader, backend, lifetimes):
    settings = {"reader": reader, "backend": backend, "steps": 12, "assume": "depolarizing=0.02"}
    data, reads = Data.random(4000, 1), {"reads": 10} if reader == "filter" else {}
    held = await local(data, noise=lifetimes | {"held": 0.08}, **settings)
    timed = await local(data, noise=lifetimes, source_hz=1e12, **settings, **reads)
    fresh = (await timed.trials(1500)).success
    await timed.wait(0.08)
    expected = (await held.trials(1500)).success
    reach = math.sqrt(2) * tolerance(expected, 1500)  # A trial's bits may all fail together.
    assert abs((await timed.trials(1500)).success - expected) < reach < (fresh - expected) / 1.5
    bits = await timed.read_bits(0, 4000)
    right = np.mean([int(bit) for bit in bits] == data.take(np.arange(4000)))
    assert abs(right - expected) < math.sqrt(2) * tolerance(expected, 1000)


@pytest.mark.parametrize("reader", ["filter", "identify"])
async def test_an_answer_from_stale_copies_is_flagged_for_good_and_the_user_is_warned(book, reader):
    session = await local(book, reader=reader, source_hz=1e6, noise={"t2": 10, "held": 0.1})
    await session.wait(0.09)
    (fresh,) = await session.query("bit 0")
    await session.wait(0.11)
    with pytest.warns(UserWarning, match="1 of 2 answers .* 200 ms old.* planned for 100 ms"):
        again, stale = await session.query(["bit 0", "bit 4"])
    assert [(one.stale, round(one.age, 2)) for one in (fresh, again, stale)] == [
        (False, 0.09),
        (False, 0.09),
        (True, 0.2),
    ]
    with pytest.warns(UserWarning, match="stale copies"):  # With `identify`, the whole block is.
        assert (await session.query("bit 44" if reader == "identify" else "bit 5"))[0].stale
    with pytest.warns(UserWarning, match="these trials read stale copies"):
        await session.trials(5)
    assert [session.report().clock[key] for key in ("stale_answers", "stale_trials")] == [2, 5]


@pytest.mark.parametrize("measure_hz", [None, 2e4])
@pytest.mark.parametrize("held", [{}, {"held": 0.03}])
@pytest.mark.parametrize("reader", ["filter", "identify", strict])
async def test_with_resupply_no_answer_is_stale_and_k_and_time_pay_for_it(
    book, reader, held, measure_hz
):
    steps = {"steps": 14, "noise": {"t2": 1e6} | held} if reader is strict else {}
    settings = {"noise": {"t2": 3} | held, "source_hz": 1e6, "measure_hz": measure_hz} | steps
    session = await local(book, reader=reader, resupply=True, **settings)
    one_shipment = session.ledger.qubits_sent
    rows = await session.run_workload("uniform:25", arrivals=50)
    await session.wait(60)
    (everything,) = await session.query("bits 0:400")
    clock = session.report().clock
    assert max(row.age for row in [*rows, everything]) <= clock["planned_age_s"] * (1 + 1e-6)
    assert reader is strict or all(row.right for row in [*rows, everything])
    assert session.ledger.qubits_sent == (1 + len(clock["resupplied_at"])) * one_shipment
    assert clock["spent_s"]["resupply"] > 0


async def test_bob_orders_no_resupply_while_he_has_fresh_copies_or_needs_none(book):
    settings = {"source_hz": 1e6, "noise": {"t2": 100, "held": 1}, "resupply": True}
    session = await local(book, reader="identify", **settings)
    await session.query("bits 0:20")
    await session.wait(0.9)
    await session.query("bits 20:40")
    await session.wait(50)
    await session.query("bits 0:400")
    noting = await local(b"ab", qubits=2, reader=remembering, steps=30, **settings)
    await noting.query("bits 0:4")
    await noting.wait(50)
    await noting.query("bits 4:16")
    assert session.report().clock["resupplied_at"] == noting.report().clock["resupplied_at"] == []


@pytest.mark.parametrize("reader", ["filter", "identify"])
async def test_by_default_t_is_planned_for_the_end_of_the_shipment(book, reader):
    settings = {"reader": reader, "success": 0.99}
    session = await local(book, source_hz=4e4, noise={"t2": 1}, **settings)
    age, shipping = session.report().clock["planned_age_s"], session.ledger.copies_sent / 4e4
    assert shipping <= age < 1.011 * shipping
    untimed = await local(book, noise={"t2": 1, "held": age}, **settings)
    assert session.agreement == untimed.agreement
    # This source is near the slowest that is accepted, and the copies' ages run from 0 to `age`.
    assert (await session.trials(3000)).low > 0.99
    with pytest.raises(InputError, match=r"too old: a shipment takes .*`on_arrival=True`"):
        await local(book, source_hz=1e4, noise={"t2": 1}, **settings)


def test_a_known_workload_is_planned_for_or_refused_or_resupplied():
    settings = {"source_hz": 1e7, "noise": {"t2": 100}, "reader": "identify", "queries": "bit 0"}
    assert cqrac.plan(400, wait=2, **settings).report.clock["planned_age_s"] == 2
    with pytest.raises(InputError, match=r"reading until 90 s.*allow `resupply=True`"):
        cqrac.plan(400, wait=90, **settings)
    assert cqrac.plan(400, wait=90, resupply=True, **settings).report.clock["planned_age_s"] < 1e-3


@pytest.mark.parametrize("noise", [{}, {"fibre_km": 20}])
async def test_on_arrival_bob_needs_no_memory(book, noise):
    settings = {"reader": "identify", "source_hz": 1e4}
    session = await local(book, on_arrival=True, noise=noise | {"t1": 1e-6}, **settings)
    ledger = session.ledger
    assert session.agreement == (await local(book, noise=noise, **settings)).agreement
    (first,) = await session.query("bit 0")
    assert first.answered_at == pytest.approx(ledger.copies_sent / 1e4 + 1e-4 * bool(noise))
    await session.wait(3e7)
    (later,) = await session.query("bits 0:400")
    assert (later.right, later.seconds, later.copies, later.stale) == (True, 0, 0, False)
    assert session.ledger == ledger
    assert (await session.trials(50)).success == 1
    with pytest.raises(InputError, match=r"Add `reader=.identify"):
        await local(book, on_arrival=True, source_hz=1)


@pytest.mark.parametrize("at_once", [1000, 20])
async def test_on_arrival_copies_queue_for_a_slow_detector(book, measured, monkeypatch, at_once):
    monkeypatch.setattr(IdentifyingReader, "_states_at_once", lambda _: at_once)
    settings = {"reader": "identify", "on_arrival": True, "source_hz": 1000, "measure_hz": 800}
    session = await local(book, noise={"t2": 100}, **settings)
    states, steps = session.agreement.states, session.agreement.steps
    free_at, spent, by_hand = 0, [0] * states, []
    for state, _ in measured:  # The queue, one copy at a time.
        first = state - state % at_once
        size = min(at_once, states - first)
        arrived_at = (first * steps + spent[state] * size + state - first + 1) / 1000
        by_hand.append(max(free_at - arrived_at, 0))
        free_at, spent[state] = max(free_at, arrived_at) + 1 / 800, spent[state] + 1
    assert [age for _, age in measured] == pytest.approx(by_hand, abs=1e-6)
    assert max(by_hand) > 0.1
    (answer,) = await session.query("bits 0:400")
    assert answer.answered_at == pytest.approx(max(free_at, states * steps / 1000))
    assert (answer.right, answer.age) == (True, pytest.approx(max(by_hand)))


async def test_what_was_measured_on_arrival_can_be_recorded_and_traced(lab, book):
    session = await lab.open(book, reader="identify", on_arrival=True, source_hz=1e6, record=True)
    ledger = session.ledger
    await session.wait(1)
    (answer,) = await session.query("bit 77", trace=True)
    with warnings.catch_warnings(action="error"):
        assert len(session.measurements()["outcome"]) == 4 * ledger.copies_measured
    assert "step 10" in answer.trace
    assert session.ledger == ledger


def turned_and_ageing(angle, held):
    return cqrac.Noise(kraus=[np.diag(np.exp([-0.5j * angle, 0.5j * angle]))], t2=1, held=held)


@pytest.mark.parametrize(
    ("settings", "at_the_edge", "beyond"),
    [
        # Decay hides the rotation's bias. Beyond the edge, 0.92 of the new copies' bits are right.
        ({"reader": "filter"}, turned_and_ageing(0.17, 0.05), turned_and_ageing(0.2, 0.2)),
        # A new copy can look like another state that has decayed. Beyond, 0.77 are right.
        ({"reader": "identify", "qubits": 2}, {"t1": 1, "held": 0.28}, {"t1": 1, "held": 0.9}),
    ],
)
async def test_the_promise_holds_for_copies_far_younger_than_planned_or_the_user_is_told(
    settings, at_the_edge, beyond
):
    data, settings = Data.random(400, 1), settings | {"source_hz": 1e15, "success": 0.99}
    session = await local(data, noise=at_the_edge, **settings)
    assert (await session.trials(1000)).success > 0.99
    with pytest.warns(UserWarning, match="success 0.99 may not be reached"):
        await local(data, noise=beyond, steps=300 if "qubits" in settings else 1400, **settings)


@pytest.mark.parametrize("measure_hz", [1e3, 2e4])
async def test_a_later_query_changes_the_ages_of_a_batch_by_no_more_than_the_bound(
    book, measure_hz
):
    settings = {"source_hz": 1e8, "measure_hz": measure_hz, "steps": 4, "filter": "threshold"}
    batch, ages = [(f"bit {4 * page}", 0.9) for page in range(10)], []
    for workload in (batch, [*batch, ("bit 0", 50)]):
        session = await local(book, noise={"t2": 10, "held": 1.2}, **settings)
        ages.append([row.age for row in await session.run_workload(workload)][:10])
    assert ages[1] == pytest.approx(ages[0], abs=AGE_ROUNDING * 1.2)


@pytest.mark.parametrize("repetitions", [1, 3])
async def test_a_page_that_needs_two_shipments_is_planned_for(repetitions):
    settings = {
        "ordering": "alphabetical",
        "reads": 1,
        "resupply": True,
        "repetitions": repetitions,
    }
    session = await local(bytes(5), source_hz=1e6, measure_hz=1e6, noise="t2=100", **settings)
    (first,) = await session.query("bit 0")  # XXXX and XXXY anticommute.
    clock = session.report().clock
    assert len(clock["resupplied_at"]) == 1
    assert first.answered_at == pytest.approx(2 * clock["shipping_s"] + first.copies / 1e6)
    assert first.answered_at <= clock["first_answer_by_s"]
    assert all(row.right for row in await session.run_workload("sequential:12", arrivals=500))


async def test_bob_keeps_a_shipment_for_as_long_as_it_really_lasts(book):
    settings = {"source_hz": 1e8, "measure_hz": 1e4, "steps": 30, "resupply": True}
    session = await local(book, noise={"t2": 1e4, "held": 0.16}, **settings)
    (answer,) = await session.query("bits 0:40")
    assert answer.answered_at < 0.14 < 0.16 < session.agreement.states * 30 / 1e4
    assert session.report().clock["resupplied_at"] == []


async def test_trials_stand_for_the_copies_that_bob_would_use(book):
    session = await local(book, source_hz=1e6, noise="t2=1", resupply=True, success=0.99)
    await session.wait(100)
    assert (await session.trials(300)).success > 0.99
    assert (session.now, session.report().clock["resupplied_at"]) == (100, [])


async def test_on_arrival_the_time_that_bob_lags_behind_alice_counts_as_measuring(book):
    session = await local(book, reader="identify", on_arrival=True, source_hz=1e6, measure_hz=100)
    await session.read_bit(0)
    spent = session.report().clock["spent_s"]
    assert spent["waiting"] == 0
    assert spent["measuring"] == pytest.approx(session.ledger.copies_measured / 100, rel=0.01)
