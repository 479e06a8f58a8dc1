"""Writing a file that another program has open, which Windows does not allow."""

import contextlib
import errno
import os
from pathlib import Path
from unittest import mock

import pytest

from cqrac import InputError
from cqrac.cli import inputs
from cqrac.common.errors import StorageError
from cqrac.common.files import writing
from cqrac.common.files.text import read_bytes
from cqrac.common.files.toml_files import read_toml
from cqrac.common.files.writing import check_writable, write_atomically
from cqrac.study.sweeps.sweep_writer import SweepWriter
from helpers import cqrac_here
from systems import ON_WINDOWS, pretend


@pytest.fixture
def held_open(monkeypatch):
    """Holds a file open as a spreadsheet program does. Except on Windows, that is imitated."""
    monkeypatch.setattr(writing, "_SECONDS_BETWEEN_TRIES", 0)

    @contextlib.contextmanager
    def really(path):
        import _winapi

        others_may_only_read = 1
        handle = _winapi.CreateFile(
            str(path), _winapi.GENERIC_WRITE, others_may_only_read, 0, _winapi.OPEN_EXISTING, 0, 0
        )
        try:
            yield
        finally:
            _winapi.CloseHandle(handle)

    @contextlib.contextmanager
    def imitated(path):
        usual_open, usual_replace = Path.open, Path.replace
        denied = PermissionError(errno.EACCES, "Permission denied")

        def open_(file, mode="r", *arguments, **named):
            if file == path and mode not in ("r", "rb"):
                raise denied
            return usual_open(file, mode, *arguments, **named)

        def replace(file, target):
            if target == path:
                raise denied
            return usual_replace(file, target)

        with monkeypatch.context() as patch:
            pretend("win32", patch)
            patch.setattr(Path, "open", open_)
            patch.setattr(Path, "replace", replace)
            yield

    return really if ON_WINDOWS else imitated


@pytest.fixture
def old_file(tmp_path):
    path = tmp_path.resolve() / "answers.csv"
    path.write_bytes(b"old")
    return path


def test_a_file_that_is_held_open_is_refused_before_any_copy_is_spent(old_file, held_open):
    with held_open(old_file):
        done = cqrac_here("run", "--text", "hi", "--query", "bit 0", "--results", old_file)
    assert (done.returncode, done.stdout) == (2, "")
    assert "another program has it open" in done.stderr
    assert list(old_file.parent.iterdir()) == [old_file]


def test_what_cannot_replace_an_open_file_is_kept_beside_it(old_file, held_open):
    with held_open(old_file), pytest.raises(StorageError, match="has it open") as caught:
        write_atomically(old_file, b"new")
    (kept,) = set(old_file.parent.iterdir()) - {old_file}
    assert (old_file.read_bytes(), kept.read_bytes(), kept.suffix) == (b"old", b"new", ".csv")
    assert kept.name in str(caught.value)


def test_files_that_are_opened_during_a_run_cost_none_of_its_results(old_file, held_open):
    folder = old_file.parent
    flags = ["--text", "hi", "--query", "bytes 0:1", "--seed", 1, "--in-process"]
    flags += ["--output", folder / "missing" / "a.bin", "--results", old_file]
    flags += ["--measurements", folder / "m.csv", "--report", folder / "r.html"]
    with held_open(old_file), mock.patch.object(inputs, "check_writable"):  # It passed earlier.
        done = cqrac_here("run", *flags)
    (kept,) = folder.glob("answers-*.csv")
    assert "bytes 0:1" in kept.read_text(encoding="utf-8")
    assert {"m.csv", "r.html"} < {path.name for path in folder.iterdir()}
    assert (done.returncode, done.stderr.count("error: ")) == (1, 2)


def test_a_file_that_is_open_for_only_a_moment_is_replaced(old_file, held_open, monkeypatch):
    with contextlib.ExitStack() as holding:
        monkeypatch.setattr(writing.time, "sleep", lambda _: holding.close())
        holding.enter_context(held_open(old_file))
        write_atomically(old_file, b"new")
    assert [path.read_bytes() for path in old_file.parent.iterdir()] == [b"new"]


def test_a_sweep_whose_file_gets_opened_says_to_close_it(tmp_path, held_open):
    writer = SweepWriter(tmp_path / "sweep.csv")
    with held_open(tmp_path / "sweep.csv"), pytest.raises(StorageError, match="Close the program"):
        writer._write(b"a row\n")


def test_a_name_that_windows_bars_is_refused_there(tmp_path, monkeypatch):
    pretend("linux", monkeypatch)
    check_writable(tmp_path / "at 12:30.csv")
    pretend("win32", monkeypatch)
    with pytest.raises(InputError, match="cannot have : on this system"):
        check_writable(tmp_path / "at 12:30.csv")


def test_the_null_device_can_be_written_to():
    check_writable(os.devnull)
    write_atomically(os.devnull, b"nothing")
    assert not Path(os.devnull).is_file()


def test_a_folder_is_called_a_folder_when_it_is_read(tmp_path):
    with pytest.raises(InputError, match="Is a directory"):
        read_bytes(tmp_path)


def test_a_windows_path_in_a_settings_file_gets_advice(tmp_path):
    (tmp_path / "lab.toml").write_text(r'file = "C:\Users\data.txt"', encoding="utf-8")
    with pytest.raises(InputError, match="Write a path with / in place of each"):
        read_toml(tmp_path / "lab.toml")
