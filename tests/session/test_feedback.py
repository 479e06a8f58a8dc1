"""Limits come before the work, long work shows its progress, and async misuse is named."""

import asyncio

import pytest
import trio

import cqrac
from cqrac.alice.encode_data import Encoding
from cqrac.bob import batches
from cqrac.cli import progress
from cqrac.common.runtime import background, machine
from helpers import cqrac_here

AGEING = {"source_hz": 1e8, "noise": "t2=30", "resupply": True, "seed": 1}
DATA = cqrac.Data.random(364, 1)
AMPLIFIED = {"qubits": 6, "states": 8, "seed": 1, "trials": 500}


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--random 400000 --query all --measurements m.csv", "but a recording holds"),
        ("--random 400000 --query all --measurements m.csv --reader identify", "a recording holds"),
        ("--random 400000 --workload all.txt", "holding the answers needs"),
        ("--random 400000 --workload long.txt", "queries in long.txt is 100,001, but the limit"),
        ("--text hello --query all --noise fibre_km=165 --resupply", "copies of each state is"),
    ],
)
def test_run_refuses_what_will_not_fit_before_it_encodes(flags, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "all.txt").write_text("all\n" * 20_000, encoding="utf-8")
    (tmp_path / "long.txt").write_text("bit 0\n" * 100_001, encoding="utf-8")
    monkeypatch.setattr(machine, "free_memory", lambda: 2**32)
    monkeypatch.setattr(Encoding, "run", lambda *_: pytest.fail("it has begun to encode"))
    done = cqrac_here("run", *flags.split(), "--in-process")
    assert (done.returncode, cause in done.stderr) == (2, True), done.stderr


@pytest.fixture
def frequent_ticks(monkeypatch):
    monkeypatch.setattr(background, "_SECONDS_BETWEEN_TICKS", 0)


@pytest.mark.parametrize("is_remote", [False, True])
@pytest.mark.parametrize("is_timed", [False, True])
async def test_a_workload_reports_its_progress(
    lab, cqrac_async_local_lab, frequent_ticks, monkeypatch, is_remote, is_timed
):
    monkeypatch.setattr(batches, "_READINGS_IN_A_BATCH", 8)
    settings = AGEING if is_timed else {"reads": 10, "seed": 1}
    times = {"arrivals": 1} if is_timed else {}
    used = lab if is_remote else cqrac_async_local_lab
    shares = []
    results = []
    for report in (shares.append, None):
        session = await used.open(DATA, **settings)
        rows = await session.run_workload("uniform:60", progress=report, **times)
        messages = session.report().traffic["user_to_bob"]["messages"]
        results.append(([(row.bits, row.copies, row.answered_at) for row in rows], messages))
    assert results[0] == results[1]
    assert (shares == sorted(shares), shares[-1]) == (True, 1)
    assert len({share for share in shares if 0 < share < 1}) >= 3


def test_progress_can_stop_a_workload_which_then_goes_on(cqrac_local_lab):
    def stop(share):
        raise KeyboardInterrupt

    session, undisturbed = (cqrac_local_lab.open(DATA, **AGEING) for _ in range(2))
    with pytest.raises(KeyboardInterrupt):
        session.run_workload("uniform:300", arrivals=1, progress=stop)
    assert session.run_workload("uniform:300", arrivals=1) == undisturbed.run_workload(
        "uniform:300", arrivals=1
    )


def test_the_command_line_shows_the_progress_of_answering(frequent_ticks, monkeypatch):
    monkeypatch.setattr(progress, "_QUIET_SECONDS_IN_A_LOG", 0)
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", 0)
    flags = "--source-hz 1e8 --noise t2=30 --resupply --workload uniform:60 --arrivals 1"
    done = cqrac_here("run", "--random", 400, "--seed", 1, *flags.split(), "--in-process")
    lines = [line for line in done.stderr.splitlines() if line.startswith("answering: ")]
    assert len({line.split()[1] for line in lines}) >= 3


async def test_amplification_is_measured_alike_with_an_async_lab(lab, cqrac_local_lab):
    found = await cqrac.ameasure_amplification(DATA, [1, 9], lab=lab, **AMPLIFIED)
    found.assert_follows_law()
    assert found == await cqrac.ameasure_amplification(DATA, [1, 9], **AMPLIFIED)
    assert found == await asyncio.to_thread(cqrac.measure_amplification, DATA, [1, 9], **AMPLIFIED)
    assert await lab.sessions() == []
    with pytest.raises(cqrac.InputError, match=r"await cqrac\.ameasure_amplification"):
        cqrac.measure_amplification(DATA, [1, 9], lab=lab, **AMPLIFIED)
    with pytest.raises(cqrac.InputError, match=r"call cqrac\.measure_amplification"):
        await cqrac.ameasure_amplification(DATA, [1, 9], lab=cqrac_local_lab, **AMPLIFIED)


async def launching():
    async with cqrac.alaunch(b"x", in_process=True):
        pass


async def listing():
    async with cqrac.aconnect(bob="127.0.0.1:9") as lab:
        await lab.sessions()


async def amplifying():
    await cqrac.ameasure_amplification(DATA, [1, 9], **AMPLIFIED)


@pytest.mark.parametrize("call", [launching, listing, amplifying])
def test_a_call_under_trio_is_told_that_it_needs_asyncio(call):
    with pytest.raises(cqrac.InputError, match="need asyncio, and this one was made under trio"):
        trio.run(call)
