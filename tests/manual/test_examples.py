"""Every example runs, by the command that it gives. pytest itself collects the test among them."""

import os
import re
import runpy
import shlex
import subprocess
import sys
from types import SimpleNamespace

import nbformat
import pytest
from nbclient import NotebookClient

import cqrac
from helpers import ROOT, cqrac_cli, cqrac_here
from systems import not_on_windows

EXAMPLES = ROOT / "examples"


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("queries.txt", "record 2: São Paulo\n"),
        ("noisy.toml", "record 3: Zürich\n"),
        ("couples.txt", "bits 0:4: 0010\n"),
    ],
)
def test_a_sample_files_own_command(name, expected, monkeypatch):
    monkeypatch.chdir(EXAMPLES)
    command = re.search(r"#   cqrac (.*)", (EXAMPLES / name).read_text(encoding="utf-8"))[1]
    done = cqrac_here(*shlex.split(command), "--in-process")
    assert done.returncode == 0, done.stderr
    assert expected in done.stdout


def test_the_lookup_script():
    printed = subprocess.check_output([sys.executable, EXAMPLES / "lookup.py"])
    assert b"record 4: Bilbao" in printed


def test_the_example_encoder_and_reader_by_their_own_commands_and_as_scripts(capsys):
    for name in ("own_encoder.py", "own_reader.py"):
        command = re.search(r"    cqrac (.*)", (EXAMPLES / name).read_text(encoding="utf-8"))[1]
        done = cqrac_cli(*shlex.split(command), "--seed", 1, "--in-process", cwd=EXAMPLES)
        assert "bytes 0:2: hi\n" in done.stdout, done.stderr
        runpy.run_path(EXAMPLES / name, run_name="__main__")
    printed = capsys.readouterr().out
    theirs, ours = map(float, re.findall(r"gets ([\d.]+)%", printed))
    assert 70 < theirs < ours
    assert "b'one shipment answers every query'" in printed


def test_with_an_exact_encoding_bob_never_loses_at_tic_tac_toe_whatever_is_played():
    game = SimpleNamespace(**runpy.run_path(EXAMPLES / "tic_tac_toe.py"))

    def endings(board, bob, mark):
        if game.is_over(board):
            return {game.winner(board)}
        squares = [bob(board)] if game.to_move(board) == mark else game.free_squares(board)
        return set().union(*(endings(game.after(board, one), bob, mark) for one in squares))

    with cqrac.launch(
        game.perfect_strategy(), reader="identify", seed=1, in_process=True
    ) as session:
        bob = game.Bob(session)
        assert [endings(game.EMPTY_BOARD, bob, mark) for mark in "XO"] == [{"X", None}, {"O", None}]
    assert bob.impossible_moves == 0


def test_tic_tac_toe_plays_by_itself_and_a_lossy_encoding_costs_games():
    command = [sys.executable, EXAMPLES / "tic_tac_toe.py", "--lossy"]
    printed = subprocess.check_output(command, input="", encoding="utf-8")
    assert int(re.search(r"lost (\d+)", printed)[1]) > 0
    assert "k/m" in printed


@not_on_windows("pseudo-terminal for a test to type into")
def test_a_person_can_play_tic_tac_toe():
    terminal, its_end = os.openpty()
    os.write(terminal, b"no\n" + b"1\n2\n3\n4\n5\n6\n7\n8\n9\n")
    command = [sys.executable, EXAMPLES / "tic_tac_toe.py"]
    printed = subprocess.check_output(command, stdin=its_end, encoding="utf-8", timeout=120)
    os.close(terminal)
    os.close(its_end)
    assert "Type one of" in printed
    assert "Bob won 1, drew 0 and lost 0." in printed


def test_the_tutorial_runs_and_is_stored_with_its_pictures(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")  # The command line has set it for this process.
    notebook = nbformat.read(EXAMPLES / "tutorial.ipynb", as_version=4)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) >= 3
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    printed = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert [output.text for output in printed if output.get("name") == "stderr"] == []
    assert any("Bob reads 0010" in output.get("text", "") for output in printed)
