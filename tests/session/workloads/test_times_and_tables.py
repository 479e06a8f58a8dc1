"""Times and workloads in the forms that users have them, and the causes given for bad ones."""

import datetime
import io
import warnings

import numpy as np
import pandas as pd
import pytest

import cqrac
from cqrac import InputError
from helpers import local

CLOCK = {"source_hz": 1e9, "reads": 10}
SPANS = [
    datetime.timedelta(milliseconds=1500),
    np.timedelta64(1500, "ms"),
    np.timedelta64(1_500_000_000, "ns"),
    pd.Timedelta(seconds=1.5),
]
TABLE = """query,expect,At,who
bit 0,0,0.25,Al
byte 1,,1.5,
bit 2,1,1.5,Zoë
"""


@pytest.mark.parametrize(
    ("step", "waits", "at"), [(0.1, 3, 0.3), (0.1, 1000, 100), (0.3, 700, 210)]
)
async def test_a_query_may_arrive_at_the_sum_of_the_waits(step, waits, at):
    session = await local("hello", **CLOCK)
    for _ in range(waits):
        await session.wait(step)
    now = session.now
    assert now == pytest.approx(at)
    with pytest.raises(InputError, match="cannot go back"):
        await session.run_workload([("bit 0", at * (1 - 1e-9))])
    (row,) = await session.run_workload([("bit 0", at)])
    assert (row.asked_at, row.seconds) == (max(now, at), 0)


async def test_a_late_clock_allows_for_no_more_than_its_rounding():
    session = await local("hello", **CLOCK)
    await session.wait(1.7e9)
    with pytest.raises(InputError, match=r"at 1699999999\.9999 s.* stands at 1700000000\.0 s"):
        await session.run_workload([("bit 0", 1.7e9 - 1e-4)])


@pytest.mark.parametrize("span", SPANS, ids=repr)
def test_a_time_may_be_a_timedelta(cqrac_local_lab, span):
    session = cqrac_local_lab.open("hello", **CLOCK)
    session.wait(span)
    assert session.now == 1.5
    assert session.run_workload(["bit 0"], wait=span)[0].asked_at == 3
    assert session.run_workload([("bit 0", 3 * span)])[0].asked_at == 4.5
    assert cqrac.Noise(t2=100 * span, held=span) == cqrac.Noise(t2=150, held=1.5)
    ageing = {"source_hz": 1e9, "noise": "t2=100"}
    assert cqrac.plan(wait=span, **ageing).to_dict() == cqrac.plan(wait=1.5, **ageing).to_dict()
    rows = cqrac.sweep({"wait": np.array([span]), "trials": 1} | ageing, in_process=True)
    assert [row["wait"] for row in rows] == [1.5]


@pytest.mark.parametrize(
    ("time", "cause"),
    [
        (np.timedelta64("NaT", "s"), "no definite length"),
        (np.timedelta64(1, "M"), "no definite length"),
        (datetime.timedelta(seconds=-1), "from 0 to"),
        (datetime.datetime(2027, 1, 1), "a date and not a span"),
        (pd.Timestamp("2027-01-01"), "a date and not a span"),
    ],
)
async def test_what_is_no_span_of_time_is_refused(time, cause):
    session = await local("hello", **CLOCK)
    with pytest.raises(InputError, match=cause):
        await session.wait(time)
    with pytest.raises(InputError, match="Give a rate"):
        await session.run_workload("uniform:2", arrivals=np.timedelta64(1, "s"))


@pytest.mark.parametrize("settings", [{"measure_hz": 1e9}, {"resupply": True, "reads": 1}])
async def test_latencies_that_unix_times_round_away_get_a_warning(settings):
    pairs = [("bit 0", 0.0), ("bit 9", 1.0)]
    session = await local("hello", **CLOCK | settings)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*times are rounded")
        rows = await session.run_workload([(query, 1000 + at) for query, at in pairs])
    assert rows[-1].seconds > 0
    session = await local("hello", **CLOCK | settings)
    with pytest.warns(UserWarning, match="times are rounded to 2e-07 s.*subtract the first"):
        await session.run_workload([(query, 1.7e9 + at) for query, at in pairs])


@pytest.mark.parametrize("as_spans", [False, True])
def test_a_dataframe_is_answered_as_its_file_is(cqrac_local_lab, tmp_path, as_spans):
    (path := tmp_path / "workload.csv").write_text(TABLE, encoding="utf-8")
    frame = pd.read_csv(io.StringIO(TABLE))
    if as_spans:
        frame["At"] = pd.to_timedelta(frame["At"], unit="s")
    from_file, from_frame = (
        cqrac_local_lab.open("hello", seed=1, **CLOCK).run_workload(one) for one in (path, frame)
    )
    assert from_frame == from_file
    assert [(row.asked_at, row.expect_met) for row in from_frame] == [
        (0.25, True),
        (1.5, None),
        (1.5, True),
    ]
    plans = [cqrac.plan("hello", workload=one, seed=1, **CLOCK).to_dict() for one in (path, frame)]
    assert plans[0] == plans[1]


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"question": ["bit 0"], "at": [1]}, 'no column "query", but only: question, at'),
        ({"query": ["bit 0", "bit 99"]}, "table, row 1: .*bit 99"),
        ({"query": ["bit 0", None]}, "table, row 1: "),
        ({"query": ["bit 0", "bit 1"], "at": [1, None]}, "row 1: at is empty"),
        ({"query": ["bit 0", "bit 1"], "at": [2, 1]}, "row 1: at is 1, which is before the 2"),
        ({"query": ["bit 0"], "at": [pd.Timestamp(0)]}, "row 0: at is .* a date"),
    ],
)
async def test_a_bad_dataframe_is_refused_with_its_row(columns, cause):
    with pytest.raises(InputError, match=cause):
        await (await local("hello", **CLOCK)).run_workload(pd.DataFrame(columns))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("question,at\nbit 0,1", 'no column "query", but only: question, at'),
        ("at;q\n1;bit 0", 'no column "query", but only: at, q'),
        ("Queries\nbit 0", 'no column "query", but only: Queries'),
        ('query,at\nbit 0,"1,000.5"', "a mark between its thousands"),
        ("query,at\nbit 0,1 000", "a mark between its thousands"),
        ("query;at\nbit 0;1.000,5", "a mark between its thousands"),
        ("query;at\nbit 0;1\u202f000,5", "a mark between its thousands"),
    ],
)
async def test_a_bad_file_is_refused_with_the_true_cause(text, cause, tmp_path):
    (path := tmp_path / "workload.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=cause):
        await (await local("hello", **CLOCK)).run_workload(path)


async def test_the_latency_answers_to_both_its_names():
    session = await local("hello", measure_hz=1e3, **CLOCK)
    (answer,) = await session.query("bit 0")
    (row,) = await session.run_workload(["bit 9"])
    assert answer.latency_s == answer.seconds > 0
    assert row.latency_s == row["latency_s"] == row["seconds"] > 0
    with pytest.raises(KeyError):
        row["latency"]
