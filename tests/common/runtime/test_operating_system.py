"""What differs between systems. Another system's rules are tried here by pretending to be it."""

import _thread
import ast
import asyncio
import concurrent.futures
import ctypes
import io
import os
import re
import shutil
import signal
import socket
import sys
import threading
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import pytest

from cqrac.common.configuration.module_owners import ModuleOwners
from cqrac.common.files.writing import write_atomically
from cqrac.common.rpc import server
from cqrac.common.rpc.journal import Journal
from cqrac.common.runtime import operating_system
from cqrac.common.runtime.background import prepare_event_loop
from cqrac.session.event_loop_thread import Portal
from cqrac.session.processes import certificates
from cqrac.session.progress_relay import ProgressRelay
from cqrac.study.sweeps import process_pool
from cqrac.study.sweeps.sweep_writer import SweepWriter
from helpers import ROOT, SAMPLES, cqrac_here
from systems import only_on_windows, pretend

FOLDERS = "alice app benchmarks bob channel common examples schemes scripts session study tests"


def leaves_the_encoding_to_the_system(call):
    """Whether a call opens a text file, or reads a process's text, without naming an encoding."""
    named = {one.arg for one in call.keywords}
    if "encoding" in named:
        return False
    is_method = isinstance(call.func, ast.Attribute)
    name = call.func.attr if is_method else getattr(call.func, "id", "")
    if name in ("open", "fdopen"):
        modes = [one.value for one in call.args if isinstance(one, ast.Constant)]
        has_a_text_mode = any(re.fullmatch(r"[rwax]\+?", str(mode)) for mode in modes)
        is_builtin_without_mode = not is_method and len(call.args) == 1
        return has_a_text_mode or is_builtin_without_mode or "newline" in named
    if is_method and (name, len(call.args)) in (("read_text", 0), ("write_text", 1)):
        return True
    return name in ("run", "Popen", "check_output") and "text" in named


def calls_without_encoding(source):
    calls = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call))
    return [call.lineno for call in calls if leaves_the_encoding_to_the_system(call)]


def test_no_text_is_read_or_written_in_the_systems_own_encoding():
    bad = "p.read_text()\np.write_text(t)\nopen(p)\np.open('w')\nsubprocess.run(c, text=True)"
    assert calls_without_encoding(bad) == [1, 2, 3, 4, 5]
    found = {
        path: lines
        for folder in FOLDERS.split()
        for path in (ROOT / folder).rglob("*.py")
        if (lines := calls_without_encoding(path.read_bytes()))
    }
    assert found == {}


@pytest.mark.parametrize(("system", "workers"), [("win32", 61), ("linux", 128)])
def test_a_sweep_asks_for_no_more_workers_than_the_system_takes(system, workers, monkeypatch):
    pretend(system, monkeypatch)
    monkeypatch.setattr(process_pool, "usable_cores", lambda: 128)
    with (
        mock.patch.object(concurrent.futures, "ProcessPoolExecutor") as pool,
        process_pool.process_pool() as run_each,
    ):
        list(run_each(abs, []))
    assert pool.call_args.kwargs["max_workers"] == workers


def press_ctrl_c_soon():
    """As on Windows, this raises `KeyboardInterrupt` in the main thread but ends no wait there."""
    threading.Timer(0.2, _thread.interrupt_main).start()


@pytest.mark.parametrize("progress", [None, print])
def test_ctrl_c_ends_a_blocking_call_of_the_library(progress):
    finished = []

    async def work():
        press_ctrl_c_soon()
        await asyncio.sleep(20)
        finished.append(True)

    portal = Portal(mock.AsyncMock())
    with pytest.raises(KeyboardInterrupt):
        portal.call(work(), ProgressRelay(progress))
    portal.close()
    assert not finished


def test_ctrl_c_ends_the_wait_for_a_sweeps_workers():
    work = concurrent.futures.Future()
    late_end = threading.Timer(20, work.set_result, [None])
    late_end.start()
    press_ctrl_c_soon()
    with pytest.raises(KeyboardInterrupt):
        next(process_pool._as_completed([work]))
    late_end.cancel()
    assert not work.done()


async def test_on_windows_a_loop_gets_a_threads_result_even_if_it_was_not_woken(monkeypatch):
    pretend("win32", monkeypatch)
    loop = asyncio.get_running_loop()
    prepare_event_loop()
    with monkeypatch.context() as patch:
        patch.setattr(loop, "_write_to_self", lambda: None)
        async with asyncio.timeout(20):  # Were it this timer that woke the loop, it would raise.
            assert await asyncio.to_thread(threading.Event().wait, 0.1) is False


@only_on_windows("asks a service to stop with Ctrl-Break")
async def test_ctrl_break_is_a_request_to_stop():
    usual = signal.getsignal(signal.SIGBREAK)
    stopping = asyncio.Event()
    operating_system.on_request_to_stop(stopping.set)
    signal.raise_signal(signal.SIGBREAK)
    async with asyncio.timeout(20):
        await stopping.wait()
    signal.signal(signal.SIGBREAK, usual)


def test_a_port_that_is_in_use_is_found_to_be_so():
    with socket.create_server(("127.0.0.1", 0)) as other:
        done = cqrac_here("serve", "bob", "--listen", f"127.0.0.1:{other.getsockname()[1]}")
    assert "is in use" in done.stderr


def test_a_port_that_the_system_reserves_is_not_blamed_on_the_address(monkeypatch):
    monkeypatch.setattr(server, "_check_bindable", mock.Mock(side_effect=PermissionError))
    done = cqrac_here("serve", "bob", "--listen", "127.0.0.1:0")
    assert "is reserved by the system" in done.stderr


def test_on_windows_piped_output_becomes_utf8(monkeypatch):
    pretend("win32", monkeypatch)
    monkeypatch.delenv("PYTHONIOENCODING", raising=False)
    stream = io.TextIOWrapper(io.BytesIO(), encoding="cp1252")
    operating_system.prepare_for_any_character(stream)
    print("k/m ≈ 16 \udcff", end="", file=stream, flush=True)
    assert stream.buffer.getvalue() == "k/m ≈ 16 \\udcff".encode()


@pytest.mark.parametrize(
    ("system", "quoted"), [("win32", r'"C:\my couples.txt"'), ("linux", r"'C:\my couples.txt'")]
)
def test_a_path_is_quoted_as_the_systems_shell_needs(system, quoted, monkeypatch):
    pretend(system, monkeypatch)
    assert operating_system.quoted_for_shell(r"C:\my couples.txt") == quoted


def test_on_windows_report_finds_the_files_of_a_wildcard(tmp_path, monkeypatch):
    names = ["[a]1.csv", "[a]2.csv", "a3.csv"]
    for name in names:
        shutil.copy(SAMPLES / "sweep-format2.csv", tmp_path / name)
    pretend("win32", monkeypatch)
    found = operating_system.files_meant_by(tmp_path / "[a]?.csv")
    assert [path.name for path in found] == names[:2]
    assert cqrac_here("report", tmp_path / "*.csv", "--out", tmp_path / "a.svg").returncode == 0
    nothing = cqrac_here("report", tmp_path / "*.json", "--out", tmp_path / "a.svg")
    assert "cannot read" in nothing.stderr


def test_a_windows_path_given_as_a_reader_gets_the_right_suggestion():
    done = cqrac_here("run", "--reader", "C:/work/mine.py:strict")
    assert "like mine:strict," in done.stderr


@pytest.mark.parametrize("module", ["_decimal", "unicodedata", "json"])
def test_pythons_compiled_modules_are_not_taken_for_the_users(module):
    assert not ModuleOwners("mine").is_users(module)


@pytest.mark.parametrize("is_supported", [True, False])
def test_on_macos_a_write_is_flushed_through_the_drives_cache(is_supported, tmp_path, monkeypatch):
    pretend("darwin", monkeypatch)
    full_flush = mock.Mock(side_effect=None if is_supported else OSError)
    monkeypatch.setitem(sys.modules, "fcntl", SimpleNamespace(fcntl=full_flush, F_FULLFSYNC=51))
    monkeypatch.setattr(os, "fsync", plain_flush := mock.Mock())
    write_atomically(tmp_path / "book", b"content")
    SweepWriter(tmp_path / "sweep.csv")
    assert full_flush.call_args_list == [mock.call(mock.ANY, 51)] * 2
    assert plain_flush.call_count == (0 if is_supported else 2)


def test_sqlite_is_told_to_flush_through_the_drives_cache(tmp_path):
    journal = Journal(tmp_path / "bob.sqlite")
    assert journal._number("PRAGMA fullfsync") == 1
    journal.close()


def who_may_open(path):
    """The ids in a file's access list, as Windows itself gives them."""
    advapi32 = ctypes.WinDLL("advapi32")
    access_list = 4
    descriptor, size, text = ctypes.create_string_buffer(4096), ctypes.c_ulong(), ctypes.c_wchar_p()
    assert advapi32.GetFileSecurityW(str(path), access_list, descriptor, 4096, ctypes.byref(size))
    assert advapi32.ConvertSecurityDescriptorToStringSecurityDescriptorW(
        descriptor, 1, access_list, ctypes.byref(text), None
    )
    return set(re.findall(r";([\w-]+)\)", text.value))


@only_on_windows("has access lists")
def test_on_windows_credentials_and_state_are_closed_to_other_users(tmp_path):
    journal = Journal(tmp_path / "bob.sqlite")
    state = [tmp_path / "bob.sqlite", tmp_path / "bob.sqlite-wal"]
    user = operating_system._own_security_id()
    for path in [*certificates.write_credentials(tmp_path, 1), *state]:
        assert {user} <= who_may_open(path) <= {user, "BA", "SY"}
    journal.close()


def test_credentials_on_a_disk_that_cannot_protect_them_get_a_warning(tmp_path, monkeypatch):
    pretend("linux", monkeypatch)
    usual_touch = Path.touch
    monkeypatch.setattr(Path, "touch", lambda path, **_: (usual_touch(path), path.chmod(0o755)))
    with pytest.warns(UserWarning, match="cannot be kept from other users"):
        certificates.write_credentials(tmp_path, 1)
