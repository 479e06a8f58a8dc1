"""The simulated clock's times, against values worked out by hand and against queueing theory."""

import functools
import math

import numpy as np
import pytest

from cqrac import Data, InputError, encode
from helpers import SIGMAS, local
from own_functions import strict

# With T = 1, a page takes just one copy of each of its block's 3 states, which is 0.03 s.
BY_HAND = {"states": 3, "steps": 1, "repetitions": 1, "source_hz": 1000, "measure_hz": 100}
# 10 km take 50 µs. Without attenuation no copy is lost, so the count of copies is known.
LOSSLESS_FIBRE = {"fibre_km": 10, "db_per_km": 0}


@functools.cache
def many_pages(count):
    return encode(Data.random(4 * count, 1), states=3, repetitions=1, effort=0.01, seed=1)


def times_of(answers):
    return [(one.asked_at, one.started_at, one.answered_at) for one in answers]


def approx(rows):
    return pytest.approx(np.array(rows), abs=1e-12)


def workload(folder, rows):
    path = folder / "workload.csv"
    path.write_text(
        "query,at\n" + "".join(f"{query},{at}\n" for query, at in rows), encoding="utf-8"
    )
    return path


async def test_a_timeline_worked_out_by_hand(lab, tmp_path):
    # 10 blocks of 3 states, 2 reads and T = 1 make 60 copies. They take 0.06 s to send.
    session = await lab.open(Data.random(400, 1), **BY_HAND, reads=2, noise=LOSSLESS_FIBRE)
    assert session.now == 0
    rows = [("bit 0", 0), ("bit 4", 0.05), ("bit 8", 0.07), ("bit 12", 0.1), ("bit 1", 0.11)]
    rows += [("bit 16", 0.5), ("bit 17", 0.6)]
    answers = await session.run_workload(workload(tmp_path, rows))
    assert times_of(answers) == approx(
        [
            (0, 0.06005, 0.12005),  # These two wait for the shipment, and form one batch.
            (0.05, 0.06005, 0.12005),
            (0.07, 0.12005, 0.18005),  # These three come meanwhile. The last needs no new page.
            (0.1, 0.12005, 0.18005),
            (0.11, 0.12005, 0.18005),
            (0.5, 0.5, 0.53),
            (0.6, 0.6, 0.6),
        ]
    )
    assert "<th>answered_at</th>" in answers._repr_html_()
    await session.wait(1.4)
    assert times_of(await session.query(["bits 20:28"])) == approx([(2, 2, 2.06)])
    assert session.now == pytest.approx(2.06)

    report = session.report()
    latencies = [0.12005, 0.07005, 0.11005, 0.08005, 0.07005, 0.03, 0, 0.06]
    assert report.latencies["p50"] == pytest.approx(0.07005)
    assert report.clock["mean_latency_s"] == pytest.approx(np.mean(latencies))
    totals = {
        "shipping": 0.07,
        "flight": 1e-4,
        "waiting": 0.08015,
        "resupply": 0,
        "measuring": 0.39,
    }
    assert report.clock["spent_s"] == pytest.approx({k: v / 8 for k, v in totals.items()})


@pytest.mark.parametrize("reader", ["filter", strict])
async def test_a_resupply_takes_a_flight_there_and_a_shipment(reader):
    settings = BY_HAND | {"reader": reader, "resupply": True, "noise": LOSSLESS_FIBRE}
    session = await local(Data.random(400, 1), **settings)  # A shipment now takes 0.03 s.
    assert times_of(await session.query("bit 0")) == approx([(0, 0.03005, 0.06005)])
    # These are two more pages of block 0, so each needs a resupply of 0.0301 s.
    answers = await session.query(["bit 40", "bit 80"])
    assert times_of(answers) == approx([(0.06005, 0.06005, 0.18025)] * 2)
    assert session.ledger.copies_sent == 90
    assert session.report().clock["spent_s"]["resupply"] == pytest.approx(2 * 0.0602 / 3)


@pytest.mark.parametrize("reader", ["filter", "identify"])
@pytest.mark.parametrize("steps", [None, 60])
async def test_lost_copies_take_time_to_send_but_none_to_measure(reader, steps):
    settings = {"source_hz": 1e6, "measure_hz": 1e4, "noise": {"fibre_km": 2}}
    session = await local(b"lossy", reader=reader, steps=steps, **settings)
    (answer,) = await session.query("bit 0")
    ledger = session.ledger
    assert ledger.copies_lost > 0
    by_hand = ledger.copies_sent / 1e6 + 10e-6 + ledger.copies_measured / 1e4
    assert answer.answered_at == pytest.approx(by_hand, rel=1e-12)


@pytest.mark.parametrize("load", [0.3, 0.7])
async def test_the_mean_wait_is_that_of_the_gated_queue(tmp_path, load):
    """Every query takes the same time S, so the work is that of the M/D/1 queue.

    There, Pollaczek and Khinchine give a mean wait of W = ρS/(2(1 − ρ)) until a query's own work
    begins. Here it has waited w for its batch, and then for the ρw of work that came ahead of it
    during the batch before. So w = W/(1 + ρ). As much work again comes behind it in its batch, so
    it is answered after w + 2ρw + S.
    """
    count, service = 20_000, 0.03
    book = many_pages(count)
    session = await local(book, steps=1, reads=10, source_hz=1e12, measure_hz=100)
    queries = [f"bit {4 * page}" for page in range(count)]
    rows = await session.run_workload(queries, arrivals=load / service)
    asked, started, answered = np.array(times_of(rows)).T
    gaps = np.diff(asked) * load / service  # These should be exponential, with a mean of 1.
    assert gaps.mean() == pytest.approx(1, abs=SIGMAS / math.sqrt(count))
    assert gaps.var() == pytest.approx(1, abs=SIGMAS * math.sqrt(8 / count))
    wait = load * service / (2 * (1 - load)) / (1 + load)
    for seen, theory in (
        (started - asked, wait),
        (answered - asked, wait * (1 + 2 * load) + service),
    ):
        means = seen.reshape(40, -1).mean(axis=1)  # Runs of 500 queries are nearly independent.
        reach = SIGMAS * means.std(ddof=1) / math.sqrt(len(means))
        assert abs(seen.mean() - theory) < reach < 0.2 * theory


async def test_clients_share_one_clock(lab):
    first = await lab.open(Data.random(400, 1), **BY_HAND)
    second = await lab.session(first.id)
    await first.wait(5)
    (answer,) = await second.query("bit 0")
    await first.wait(0)
    assert (answer.asked_at, first.now, second.now) == pytest.approx((5, 5.03, 5.03))
    assert (await lab.session(first.id)).now == first.now


async def test_one_seed_gives_one_timeline_over_grpc_and_in_one_process(lab):
    settings = {"source_hz": 1e6, "measure_hz": 2e4, "resupply": True, "success": 0.99, "seed": 3}
    settings |= {"noise": {"t1": 3, "t2": 2, "held": 0.05, "fibre_km": 1}}
    results = []
    for session in await lab.open(bytes(30), **settings), await local(bytes(30), **settings):
        rows = await session.run_workload("zipf:60", arrivals=200)
        results.append((rows, await session.trials(20), session.ledger, session.report().clock))
    assert results[0] == results[1]
    assert results[0][3]["resupplied_at"]


@pytest.mark.parametrize("seconds", [-1, math.nan, math.inf, "1", None, True])
async def test_a_bad_wait_is_refused(seconds):
    session = await local(b"a", source_hz=10)
    with pytest.raises(InputError, match=r"time to wait is .* Give a time in seconds"):
        await session.wait(seconds)
    assert session.now == 0


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        (["1", "-2"], "line 3: at is -2.0. Give a time"),
        (["1", "nan"], 'line 3: at is "nan"'),
        (["1", "1e999"], "line 3: at is inf"),
        (["1", ""], "line 3: at is empty"),
        (["3", "2"], "line 3: at is 2, which is before the 3"),
        (["1", '"1,500"'], "could be 1.500 or 1500"),
        (["0.25", "1"], "arrives at 0.25 s, but the clock already stands at 0.5 s"),
    ],
)
async def test_bad_times_in_a_workload_are_refused_and_change_nothing(tmp_path, times, cause):
    session = await local(b"a", source_hz=1e6, reads=2)
    await session.wait(0.5)
    with pytest.raises(InputError, match=cause):
        await session.run_workload(workload(tmp_path, zip(["bit 0", "bit 4"], times, strict=True)))
    await session.query([])
    assert (session.now, session.ledger.copies_measured) == (0.5, 0)


async def test_times_may_have_decimal_commas_and_any_case_of_heading(tmp_path):
    (tmp_path / "w.csv").write_text(
        "At;Query\r\n0,5;bit 0\r\n1,250;bit 1\r\n2E+00;bit 2\r\n", encoding="utf-8"
    )
    session = await local(b"a", source_hz=1e6)
    rows = await session.run_workload(tmp_path / "w.csv")
    assert [row.asked_at for row in rows] == [0.5, 1.25, 2]
    assert (await session.run_workload([("bit 0", 2.5)]))[0].asked_at == 2.5
    with pytest.raises(InputError, match="Leave `wait` out"):
        await session.run_workload([("bit 0", 9)], wait=1)
    with pytest.raises(InputError, match="Leave `arrivals` out"):
        await session.run_workload(tmp_path / "w.csv", arrivals=5)
    (tmp_path / "w.csv").write_text("query,time (s)\nbit 0,9\n", encoding="utf-8")
    with pytest.warns(UserWarning, match='only one named "at"'):
        await session.run_workload(tmp_path / "w.csv")


async def test_without_the_clock_nothing_has_a_time_and_what_needs_one_is_refused(tmp_path):
    session = await local(b"a")
    # A column of this name was allowed before there was a clock, whatever was in it.
    with pytest.warns(UserWarning, match='column "at" .* needs the clock'):
        (row,) = await session.run_workload(workload(tmp_path, [("bit 0", "noon")]))
    assert (row.at, row.asked_at, session.now, session.report().clock) == ("noon", None, None, None)
    assert "answered_at" not in (await session.query("bit 0"))._repr_html_()
    for attempt in (
        session.wait(1),
        session.run_workload([("bit 0", 1)]),
        session.run_workload("zipf:2", arrivals=1),
        local(b"a", measure_hz=5),
        local(b"a", reader="identify", on_arrival=True),
    ):
        with pytest.raises(InputError, match=r"needs the clock.*`source_hz`"):
            await attempt


@pytest.mark.parametrize("rate", [0, -1, math.nan, math.inf, "fast"])
@pytest.mark.parametrize("name", ["source_hz", "measure_hz"])
async def test_a_bad_rate_is_refused(name, rate):
    with pytest.raises(InputError, match=f"{name} is .* Give a rate in Hz"):
        await local(b"a", **{"source_hz": 1, name: rate})
