"""A party's process that does not come up is stopped, and named."""

import os
import subprocess
import sys
import textwrap

import pytest

import cqrac
from cqrac.session.processes import launcher
from helpers import cqrac_here
from systems import not_on_windows

HANG_IN_AN_IMPORT = """
    class Hanging:
        def find_spec(self, name, *_):
            if name == "numba":
                time.sleep(600)
    sys.meta_path.insert(0, Hanging())
"""


@pytest.fixture
def at_the_start_of(tmp_path, monkeypatch):
    """Has the process of one party run some code before all else. No process may be left."""

    def arrange(party, code):
        body = textwrap.indent(textwrap.dedent(code), "    ")
        program = f"import os, sys, time\nif {party!r} in sys.orig_argv:\n{body}\n"
        (tmp_path / "sitecustomize.py").write_text(program, encoding="utf-8")
        monkeypatch.setenv("PYTHONPATH", str(tmp_path))

    started = []
    popen = subprocess.Popen

    def noted(*arguments, **named):
        started.append(popen(*arguments, **named))
        return started[-1]

    monkeypatch.setattr(launcher.subprocess, "Popen", noted)
    yield arrange
    assert started
    assert [process for process in started if process.poll() is None] == []


def test_a_party_that_never_answers_is_named(at_the_start_of, monkeypatch):
    monkeypatch.setattr(launcher, "_START_SECONDS", 1)
    at_the_start_of("alice", "time.sleep(600)")
    done = cqrac_here("run")
    assert done.returncode == 1
    assert "error: Alice did not start: its process gave no answer in 1 s" in done.stderr
    assert "--in-process" in done.stderr


async def test_a_party_that_reads_nothing_cannot_block_a_long_message(at_the_start_of, monkeypatch):
    monkeypatch.setattr(launcher, "_START_SECONDS", 1)
    at_the_start_of("bob", "time.sleep(600)")
    child = launcher._Child("bob", [])
    try:
        with pytest.raises(cqrac.PeerError, match="Bob did not start: its process gave no answer"):
            await child.exchange("more than a pipe holds " * 100_000)
    finally:
        child.end()


async def test_a_party_that_has_ended_is_named_with_its_last_words(at_the_start_of):
    at_the_start_of("channel", r"print('no \u03b5', file=sys.stderr, flush=True); os._exit(3)")
    child = launcher._Child("channel", [])
    try:
        child._process.wait()  # So the message goes to a closed pipe.
        with pytest.raises(
            cqrac.PeerError, match=r"the channel did not start: no ε\. Run it again"
        ):
            await child.exchange("{}")
    finally:
        child.end()


def test_a_party_that_hangs_in_a_library_after_it_was_ready_is_named(at_the_start_of):
    # Her last argument is the time for which an import may be stuck.
    at_the_start_of("alice", HANG_IN_AN_IMPORT + "    sys.argv[-1] = '3'")
    with pytest.raises(
        cqrac.PeerError, match="of Alice has ended: it was stuck for 3 s while load"
    ):
        cqrac.launch(b"stuck", seed=1)


def test_neither_idleness_nor_a_slow_import_that_moves_on_or_computes_ends_a_process(tmp_path):
    for number in range(15):
        (tmp_path / f"part{number}.py").write_text("import time; time.sleep(0.1)", encoding="utf-8")
    imports = "\n".join(f"import part{number}" for number in range(15))
    (tmp_path / "slow.py").write_text(imports, encoding="utf-8")
    computing = "import time\nend = time.time() + 2\nwhile time.time() < end: pass"
    (tmp_path / "busy.py").write_text(computing, encoding="utf-8")
    program = """
import time
from cqrac.common.runtime.background import in_own_thread
from cqrac.session.processes.import_watch import end_if_an_import_hangs
in_own_thread(lambda: end_if_an_import_hangs(0.8))
import slow
import busy
time.sleep(1.5)
"""
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")


def test_a_party_leaves_its_standard_input_empty_for_libraries_and_users(tmp_path, monkeypatch):
    reader = """
import os, stat

def read(copies, observables):
    assert not stat.S_ISFIFO(os.fstat(0).st_mode), "it is still the launcher's pipe"
    assert os.read(0, 1) == b""
    return copies.measure(observables).sum(axis=0)
"""
    (tmp_path / "looks_at_stdin.py").write_text(reader, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    from looks_at_stdin import read

    with cqrac.launch(b"x", reader=read, steps=1, qubits=6, seed=1) as session:
        assert session.read_bit(0) in (0, 1)


@not_on_windows("process groups that a test can look up")
def test_a_party_is_not_in_the_process_group_that_gets_the_terminals_ctrl_c():
    child = launcher._Child("bob", [])
    try:
        assert os.getpgid(child._process.pid) != os.getpgid(0)
    finally:
        child.end()
