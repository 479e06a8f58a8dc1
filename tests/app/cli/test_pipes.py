"""The command's output, when it goes to a file or to another program."""

import errno
import os
import re
import subprocess
import sys

import pytest

from cqrac.cli import main
from helpers import CQRAC, cqrac_here
from systems import pretend

RUN = ["run", "--text", "hello world", "--query", "all", "--in-process", "--seed", "1"]


def environment(**variables):
    unwanted = ("PYTHONUNBUFFERED", "PYTHONIOENCODING", "PYTHONUTF8")
    return {name: text for name, text in os.environ.items() if name not in unwanted} | variables


@pytest.mark.parametrize(
    ("variables", "expected"),
    [({}, "k/m ≈ 1".encode()), ({"PYTHONIOENCODING": "cp1252"}, rb"k/m \u2248 1")],
)
def test_piped_output_is_utf8_unless_the_user_has_chosen_an_encoding(variables, expected):
    env = environment(**variables)
    assert expected in subprocess.check_output([*CQRAC, *RUN], stderr=subprocess.STDOUT, env=env)


@pytest.mark.parametrize(
    "arguments", [["--version"], ["run", "--help"], ["run", "--in-process", "--json"]]
)
def test_a_pipe_that_is_closed_ends_the_command_without_an_error_message(arguments):
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "wb") as pipe:
        done = subprocess.run(
            [*CQRAC, *arguments], stdout=pipe, stderr=subprocess.PIPE, env=environment()
        )
    assert done.returncode == 1
    assert not re.search(rb"[Ee]rror|Exception", done.stderr)


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full, which is always full")
def test_output_to_a_full_disk_is_an_error_with_its_cause():
    with open("/dev/full", "wb") as full:  # noqa: PTH123
        done = subprocess.run(
            [*CQRAC, "--version"], stdout=full, stderr=subprocess.PIPE, env=environment()
        )
    assert (done.returncode, done.stderr) == (1, b"error: [Errno 28] No space left on device\n")


@pytest.mark.parametrize(
    ("system", "details", "is_silent"),
    [
        ("win32", {}, True),
        ("win32", {"filename": "a?.txt"}, False),
        ("win32", {"winerror": 1455}, False),
        ("linux", {}, False),
    ],
)
def test_an_invalid_argument_is_a_closed_pipe_only_on_windows(
    system, details, is_silent, monkeypatch
):
    def fail(**_):
        error = OSError(errno.EINVAL, "Invalid argument")
        for name, value in details.items():
            setattr(error, name, value)
        raise error

    pretend(system, monkeypatch)
    monkeypatch.setattr(main, "app", fail)
    status = cqrac_here().returncode  # A message stands for the status 1.
    assert status == 1 if is_silent else "Invalid argument" in status
