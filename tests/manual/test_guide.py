"""Every example in the README and the guide runs, and prints what is shown below it."""

import contextlib
import dataclasses
import inspect
import re
import shlex
import shutil
import subprocess

import pytest
from page_examples import PAGES, Terminal, blocks_of, check, is_shown

from cqrac.cli.run import run
from helpers import CQRAC, ROOT, cqrac_here
from served import free_addresses

README = PAGES[ROOT / "README.md"]
GUIDE = {path.stem: text for path, text in PAGES.items() if path.parent.name == "guide"}
# For the pages which say that a reader's numbers will differ a little. The shots of a device vary
# with the release of Qiskit, and two people play without a seed.
A_LITTLE = 0.3


@pytest.fixture
def folder(tmp_path):
    """As much of a clone's top folder as the examples need."""
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    return tmp_path


@pytest.mark.parametrize("name", sorted(GUIDE.keys() - {"two_people"}))
def test_a_page_of_the_guide_from_top_to_bottom(name, folder, no_devices):
    terminal = Terminal(folder, as_written=name == "session")
    for block in blocks_of(GUIDE[name]):
        terminal.follow(block, A_LITTLE if name == "device" else 0)


def test_two_people_follow_their_page_in_three_terminals(tmp_path):
    page = GUIDE["two_people"]
    for port, address in zip((7411, 7412, 7413), free_addresses(3), strict=True):
        page = page.replace(f"192.0.2.1:{port}", address)
    hers, his = tmp_path / "hers", tmp_path / "his"
    hers.mkdir()
    his.mkdir()
    terminals = {
        "# The sender's first terminal": Terminal(hers),
        "# The sender's second terminal": Terminal(hers),
        "# The receiver's terminal": Terminal(his),
    }
    starting, data, *steps = blocks_of(page)
    first = terminals[starting.text.partition("\n")[0]]
    *preparing, serving = starting.commands
    for words in preparing:
        assert first.run_command(*words).returncode == 0
    shutil.copy(hers / "lab" / "receiver.json", his)
    first.follow(data)
    with left_running(first, serving) as announcement:
        assert "running" in announcement
        for block in steps:
            terminals[block.text.partition("\n")[0]].follow(block, A_LITTLE)


@contextlib.contextmanager
def left_running(terminal, words):
    """Start a cqrac command that does not end, and give the first line that it prints."""
    with subprocess.Popen(
        [*CQRAC, *words[1:]],
        cwd=terminal.folder,
        env=terminal.environment(),
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        encoding="utf-8",
    ) as process:
        try:
            yield process.stdout.readline()
        finally:
            process.kill()


def test_the_examples_of_the_readme_as_they_stand(folder):
    for block in blocks_of(README):
        cannot_run = block.text.startswith("make") and not shutil.which("make")
        if block.is_example and not cannot_run:
            Terminal(folder, as_written=True).follow(block)


def test_the_readmes_other_commands_are_those_that_run_these_tests():
    """They cannot be run from here, since they would install cqrac and start the tests again."""
    testing, on_windows = [block for block in blocks_of(README) if not block.is_example]
    assert f"\n{testing.text}" in (ROOT / ".ci" / "run").read_text(encoding="utf-8")
    makefile = (ROOT / "Makefile").read_text(encoding="utf-8")
    making, *in_the_venv = [line.split(" ") for line in on_windows.text.splitlines()]
    assert making == ["python", "-m", "venv", ".venv"]
    for program, *words in in_the_venv:
        wanted = [program.removeprefix(".venv\\Scripts\\"), *(word.strip('"') for word in words)]
        assert all(word in makefile for word in wanted), wanted


@pytest.mark.parametrize("name", sorted(GUIDE))
def test_no_block_of_the_guide_goes_unchecked(name):
    blocks = blocks_of(GUIDE[name])
    fences = sum(2 + 2 * bool(block.output) for block in blocks)
    assert fences == GUIDE[name].count("```") > 0
    for block in blocks:
        assert block.file or block.is_example, block.text
        assert block.file or block.output or "cqrac serve" in block.text, block.text


@pytest.mark.parametrize(
    ("shown", "tolerance", "is_right"),
    [
        ("one\nk/m 1,000.5\ntook 3 ms\n", 0, True),
        ("…\nk/m 1,000.5\ntook … ms\n", 0, True),
        ("one\n…\n", 0, True),
        ("one\n", 0, False),
        ("k/m 1,000.5\n…\n", 0, False),
        ("one…\ntook 3 ms\n", 0, False),
        ("…\ntook 3 ms\n…\none\n", 0, False),
        ("…\nk/m 1,000.6\n…\n", 0, False),
        ("…\nk/m  900\n…\n", 0.3, True),
        ("…\nk/m 600\n…\n", 0.3, False),
        ("two\n…\n", 1, False),
    ],
)
def test_an_output_that_is_shown_wrong_is_noticed(shown, tolerance, is_right):
    assert is_shown(shown, "one\nk/m 1,000.5\ntook 3 ms\n", tolerance) is is_right


def test_a_warning_that_is_not_shown_is_noticed(tmp_path):
    (block,) = blocks_of("```python\nimport warnings\nwarnings.warn('careful')\n```\n")
    done = Terminal(tmp_path).run(block)
    with pytest.raises(AssertionError, match="careful"):
        check(block, done)
    check(dataclasses.replace(block, output="…UserWarning: careful\n…\n"), done)


def test_the_help_of_run_begins_with_three_examples_that_work_and_ten_flags(folder):
    examples = re.findall(r"^ +(cqrac .*)", inspect.getdoc(run), re.M)
    text = re.sub(r"\x1b\[[\d;]*m", "", cqrac_here("run", "--help").stdout)
    opening, _, most_used, *other_groups = re.split("[╭┌]─ ", text)
    assert len(examples) == 3
    for example in examples:
        assert example in " ".join(opening.split())
        assert Terminal(folder).run_command(*shlex.split(example)).returncode == 0
    assert most_used.startswith("Most used")
    assert len(re.findall("^│ --", most_used, re.M)) == 10
    assert not any(group.startswith("Options") for group in other_groups)
