"""cqrac in forked pools, notebooks, odd installs and containers."""

import asyncio
import importlib.util
import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import cqrac
from cqrac import InputError
from cqrac.cli import main
from cqrac.common.runtime import machine
from helpers import SAMPLES, cqrac_cli
from systems import needs_fork, not_on_windows

PACKAGE = Path(cqrac.__file__).parent


def python(program, *flags, cwd=None, **variables):
    command = [sys.executable, *flags, "-c", textwrap.dedent(program)]
    done = subprocess.run(
        command,
        env=os.environ | variables,
        cwd=cwd,
        capture_output=True,
        encoding="utf-8",
        timeout=200,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


@needs_fork
def test_a_forked_pool_works_after_a_close_and_is_told_what_to_do_before_it():
    printed = python("""
        import multiprocessing, cqrac
        def job(use_parents):
            try:
                if use_parents:
                    return session.read_bytes(0, 1)
                with cqrac.launch(b"job", qubits=6, seed=1) as own:
                    return own.read_bytes(0, 1)
            except cqrac.InputError as error:
                return error
        def in_pool(*jobs):
            with multiprocessing.get_context("fork").Pool(1) as pool:
                print(*pool.map_async(job, jobs).get(90), sep="\\n")
        with cqrac.launch(b"parent", qubits=6, seed=1) as session:
            in_pool(False, True)
            print(session.read_bytes(0, 1))
            try:
                session.read_bytes(0, 6)
            except cqrac.BudgetError as error:
                kept = error
        in_pool(False)
    """)
    assert "Close it before making the pool" in printed[0]
    assert "Launch or connect inside the worker" in printed[1]
    assert printed[2:] == ["b'p'", "b'j'"]


@not_on_windows("count of open file descriptors")
def test_a_session_that_is_dropped_leaves_nothing_behind():
    printed = python("""
        import gc, threading, time, psutil, cqrac
        for _ in range(3):
            cqrac.launch(b"dropped", qubits=6).read_bit(0)
            gc.collect()
            time.sleep(0.3)
            own = psutil.Process()
            print(len(own.children()), threading.active_count(), own.num_fds())
    """)
    assert printed[0].startswith("0 1 ")
    assert printed[1] == printed[2]


def test_a_launch_survives_an_inserted_path_a_noisy_site_and_a_notebooks_variables(tmp_path):
    hide_cqrac = f"import sys; sys.path[:] = [p for p in sys.path if p != {str(PACKAGE.parent)!r}]"
    (tmp_path / "sitecustomize.py").write_text(
        f"{hide_cqrac}; print('hello', end='')", encoding="utf-8"
    )
    printed = python(
        f"""
        import sys
        sys.path.insert(0, {str(PACKAGE.parent)!r})
        import cqrac
        with cqrac.launch(b"odd", seed=1) as session:
            print(session.read_bits(0, 4))
        try:
            cqrac.encode(b"odd")
        except cqrac.InputError as error:
            print(error)
        """,
        PYTHONPATH=str(tmp_path),
        NUMBA_DISABLE_JIT="1",
        MPLBACKEND="module://not_installed.backend_inline",
    )
    assert printed[0].endswith("0110")
    assert "NUMBA_DISABLE_JIT is set" in printed[1]


@pytest.mark.parametrize("runner", ["ipykernel_launcher", "doctest"])
def test_a_launch_works_under_a_program_that_is_itself_installed(runner, monkeypatch):
    monkeypatch.setattr(sys, "argv", [importlib.util.find_spec(runner).origin])
    with cqrac.launch(b"installed", qubits=6) as session:
        assert session.read_bytes(0, 1) == b"i"


def test_a_report_is_drawn_under_a_notebooks_backend(tmp_path):
    env = os.environ | {"MPLBACKEND": "no such backend"}
    done = cqrac_cli("report", SAMPLES / "sweep-format1.csv", "--out", tmp_path / "a.png", env=env)
    assert done.returncode == 0, done.stderr


def test_a_lab_on_another_event_loop_says_so(cqrac_lab):
    cqrac_lab.sessions()
    with pytest.raises(InputError, match="another event loop"):
        asyncio.run(cqrac_lab._inner.sessions())
    assert cqrac_lab.sessions() == []


@pytest.mark.parametrize("turn", [1, 2])
def test_closing_the_fixtures_lab_does_not_close_it_for_the_next_test(cqrac_lab, turn):
    with cqrac_lab:
        assert cqrac_lab.sessions() == []
        assert cqrac_lab.open(b"x", qubits=6).read_bytes(0, 1) == b"x"


@pytest.mark.parametrize(
    ("own", "files"),
    [
        (
            "0::/job/step",
            {
                "job/cpu.max": "50000 100000",
                "job/step/cpu.max": "max 100000",
                "job/memory.max": "5000",
                "job/memory.current": "4000",
                "job/memory.stat": "anon 3500\ninactive_file 100\nactive_file 400\nshmem 9",
                "job/memory.high": "max",
                "job/step/memory.max": "max",
            },
        ),
        (
            "0::/",
            {
                "cpu.max": "100000 100000",
                "memory.max": "9000",
                "memory.high": "2000",
                "memory.current": "1990",
                "memory.stat": "anon 500\nactive_file 1400\nslab_reclaimable 90",
            },
        ),
        (
            "4:memory:/docker/abc\n3:cpuset:/\n2:cpuacct,cpu:/docker/abc",
            {
                "cpu,cpuacct/cpu.cfs_quota_us": "100000",
                "cpu,cpuacct/cpu.cfs_period_us": "100000",
                "memory/memory.limit_in_bytes": "5000",
                "memory/memory.usage_in_bytes": "4000",
                "memory/memory.stat": "total_inactive_file 100\ntotal_active_file 400",
                "cpuset/cpuset.cpus": "0-63",
            },
        ),
    ],
    ids=["version 2", "memory.high with a warm cache", "version 1"],
)
def test_a_containers_limits_count(own, files, tmp_path, monkeypatch):
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    monkeypatch.setattr(machine, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(machine, "cores_allowed", lambda: 64)
    assert machine.usable_cores() == 64
    for name, text in (files | {"own": own}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n", encoding="utf-8")
    assert (machine.usable_cores(), machine.free_memory()) == (1, 1500)


def test_on_windows_arguments_reach_the_command_as_typed(monkeypatch):
    options = {}
    monkeypatch.setattr(main, "app", lambda **named: options.update(named))
    main.run_command()
    assert options == {"windows_expand_args": False}


def test_the_parties_logic_runs_where_grpc_and_protobuf_cannot_be_imported():
    program = """
import asyncio, sys
sys.modules["grpc"] = sys.modules["google"] = None
from cqrac.session.lab import AsyncLab
from cqrac.session.transports.in_process import InProcess

async def main():
    for reader in ("filter", "identify"):
        session = await AsyncLab(InProcess(lambda _: 0)).open(b"h", reader=reader, seed=1)
        print(await session.read_bits(0, 4), (await session.trials(3)).success)

asyncio.run(main())
"""
    printed = subprocess.check_output([sys.executable, "-P", "-c", program], encoding="utf-8")
    assert printed == "0110 1.0\n" * 2
