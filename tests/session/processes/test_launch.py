"""The library's launcher, and the processes that it starts."""

import asyncio
import signal
import subprocess
import sys
import time

import psutil
import pytest

import cqrac
from cqrac.session.processes import launcher
from helpers import CQRAC
from systems import ON_WINDOWS, needs_signals


def parties(parent=None):
    children = psutil.Process(parent).children()
    return [child for child in children if "cqrac.session.processes.child" in child.cmdline()]


def test_launch_starts_three_processes_and_leaves_none():
    before = set(parties())
    with cqrac.launch(b"random access", qubits=6, seed=1) as session:
        started = set(parties()) - before
        assert session.read_bytes(0, 1) == b"r"
        assert session.ledger.ratio == session.ledger.qubits_sent / 104
    assert len(started) == 3
    assert not any(process.is_running() for process in started)
    with pytest.raises(cqrac.InputError, match="closed"):
        session.read_bit(0)


async def test_the_blocking_launch_works_inside_a_running_loop():
    with cqrac.launch("loop", qubits=6, seed=1) as session:
        assert session.read_bytes(0, 1) == b"l"


async def test_alaunch_names_a_party_that_died_and_cleans_up():
    before = set(parties())

    async def lose_the_channel():
        async with cqrac.alaunch(b"gone", qubits=6, seed=1) as session:
            assert (await session.trials(3)).success == 1
            next(p for p in set(parties()) - before if "channel" in p.cmdline()).kill()
            await session.read_bit(0)

    cause = "exit status" if ON_WINDOWS else "it was killed"
    with pytest.raises(cqrac.PeerError, match=f"the channel has ended: {cause}"):
        await lose_the_channel()
    assert set(parties()) == before


@needs_signals
@pytest.mark.parametrize(("how", "status"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_no_process_outlives_an_interrupted_run(how, status):
    command = [*CQRAC, "run", "--random", "2000000", "-n", "14", "--paper", "--effort", "50"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, encoding="utf-8") as run:
        assert run.stderr.readline().startswith("encoding:")
        children = parties(run.pid)
        run.send_signal(getattr(signal, how))
        assert "Traceback" not in run.stderr.read()
    assert (run.returncode, len(children)) == (status, 3)
    deadline = time.monotonic() + 30
    while any(map(alive, children)) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not any(map(alive, children))


async def test_a_cancellation_that_comes_with_a_partys_reply_is_not_lost(monkeypatch):
    reply = asyncio.get_running_loop().create_future()
    monkeypatch.setattr(launcher, "in_own_thread", lambda _: reply)
    child = launcher._Child("bob", [])
    try:
        exchange = asyncio.create_task(child.exchange("{}"))
        await asyncio.sleep(0)
        reply.set_result("ready")
        exchange.cancel()
        await asyncio.wait([exchange])
    finally:
        child.end()
    assert exchange.cancelled()


@needs_signals
def test_ctrl_c_while_the_libraries_load_is_quiet():
    command = [sys.executable, "-v", *CQRAC[1:], "run"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, encoding="utf-8") as run:
        next(line for line in run.stderr if line.startswith("import 'typer"))
        run.send_signal(signal.SIGINT)
        assert "KeyboardInterrupt" not in run.stderr.read()
    assert run.returncode == 130


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_misspelt_setting_gets_a_suggestion():
    with pytest.raises(cqrac.InputError, match='Did you mean "repetitions"'):
        cqrac.launch(b"x", repetition=3)
