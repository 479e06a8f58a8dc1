"""The checks by which `make docs` fails. CI runs the whole build apart from the tests."""

import dataclasses
import inspect
import subprocess
import sys

import pytest
import typer

from cqrac.cli.main import app
from helpers import ROOT
from site_parts import commands, docstrings, links


def documented(level):
    """Do something.

    Args:
        level: How much.

    Returns:
        The result.

    Raises:
        InputError: If it cannot.

    Examples:
        >>> documented(1)
    """


@pytest.mark.parametrize(
    ("old", "new", "complaints"),
    [
        ("", "", []),
        ("Do something.\n\nArgs:", "\nArgs:", ["no docstring"]),
        ("level:", "amount:", ["its argument level", "argument amount that it does not have"]),
        ("Returns:", "Gives:", ["what it returns"]),
        ("Raises:", "Fails:", ["what it raises"]),
        (">>> ", "", ["no example"]),
    ],
)
def test_each_gap_in_a_functions_docstring_is_found(old, new, complaints, monkeypatch):
    docstring = inspect.getdoc(documented)  # From 3.13, Python itself removes the indentation.
    assert old in docstring
    monkeypatch.setattr(documented, "__doc__", docstring.replace(old, new))
    found = list(docstrings.gaps("documented", documented))
    assert len(found) == len(complaints)
    assert all(complaint in gap for complaint, gap in zip(complaints, found, strict=True))


def test_the_gaps_in_a_class_and_its_members_are_found():
    @dataclasses.dataclass
    class Bare:
        size: int

        def grow(self, factor) -> None:
            """Grow."""

        @property
        def area(self):
            return self.size**2

    assert list(docstrings.gaps("Bare", Bare)) == [
        "Bare has no docstring.",
        "Bare has no example.",
        "Bare does not describe its attribute size.",
        "Bare.grow does not describe its argument factor.",
        "Bare.area has no docstring.",
    ]


def test_broken_links_and_anything_fetched_online_are_found(tmp_path):
    (tmp_path / "b.html").write_text('<h1 id="here">', encoding="utf-8")
    (tmp_path / "a.html").write_text(
        '<a href="b.html#here"><a href="https://example.org"><a href="#top">'
        '<a href="b.html#gone"><img src="gone.svg"><script src="//example.org/a.js"></script>',
        encoding="utf-8",
    )
    assert links.problems(tmp_path) == [
        "a.html has a broken link to b.html#gone.",
        "a.html has a broken link to gone.svg.",
        "a.html needs the network for //example.org/a.js.",
    ]


def test_a_broken_link_in_markdown_fails_the_build(tmp_path):
    (tmp_path / "sources").mkdir()
    (tmp_path / "sources" / "index.md").write_text(
        "# Title\n\n[a](index.md#gone) [b](gone.md)\n", encoding="utf-8"
    )
    program = (
        "import sys, pathlib, make_docs; "
        "sys.exit(len(make_docs.build(*map(pathlib.Path, sys.argv[1:]))))"
    )
    command = [sys.executable, "-c", program, tmp_path / "sources", tmp_path / "site"]
    done = subprocess.run(command, cwd=ROOT / "scripts", capture_output=True, encoding="utf-8")
    assert (done.returncode, done.stderr.count("xref_missing")) == (1, 2), done.stderr


def test_every_flag_of_every_command_is_on_the_page_with_its_help():
    sections = commands.page().split("\n## cqrac ")[1:]
    by_command = dict(section.split("\n", 1) for section in sections)
    for name, command in typer.main.get_command(app).commands.items():
        for parameter in command.params:
            assert parameter.help
            if parameter.param_type_name == "option":
                assert f"`{', '.join(parameter.opts)}" in by_command[name]
