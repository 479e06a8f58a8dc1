"""Finds the examples on a page of the manual, runs them, and compares what they print.

A block marked `sh` or `python` is an example. A `text` block right below it is its output, in which
… stands for anything that was left out. A block whose paragraph ends in "this as `NAME`:" is a
file, which is saved for the examples that follow. One marked `py` or `bash` is not run, since it
is a fragment, installs software, needs other machines or takes minutes. The guide has none.

Starting Python and three parties takes seconds, so most examples run in the tests' own process,
which gives the same outcomes. Set CQRAC_EXAMPLES_AS_WRITTEN=1 to run them all as they stand.
"""

import contextlib
import dataclasses
import functools
import io
import math
import os
import re
import shlex
import subprocess
import sys
import warnings
from pathlib import Path
from unittest import mock

import cqrac
from helpers import CQRAC, ROOT, cqrac_here
from systems import ON_WINDOWS

PAGES = {
    path: path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
}
ALL_AS_WRITTEN = bool(os.environ.get("CQRAC_EXAMPLES_AS_WRITTEN"))
_BLOCK = re.compile(
    r"(?:this as `(?P<file>[^`]+)`:\n\n)?^```(?P<language>\w*)\n(?P<text>.*?)^```\n"
    r"(?:\n```text\n(?P<output>.*?)^```\n)?",
    re.S | re.M,
)
_NUMBER = r"(?<![\w.])\d(?:[\d,]*\d)?(?:\.\d+)?"


@dataclasses.dataclass(frozen=True)
class Block:
    """A fenced block, with the name to save it under and the output shown below it, if any."""

    language: str
    text: str
    file: str | None
    output: str | None

    @property
    def is_example(self):
        return self.language in ("sh", "python") and not self.file

    @property
    def commands(self):
        """The words of each command of a shell example."""
        lines = self.text.replace("\\\n", "").splitlines()
        return [words for line in lines if (words := shlex.split(line, comments=True))]


def blocks_of(page):
    return [Block(**match.groupdict()) for match in _BLOCK.finditer(page)]


def is_shown(shown, printed, tolerance=0):
    """Whether `shown` is what was printed, with each number within a relative tolerance."""
    pattern = ""
    numbers = []
    for part in re.split(rf"(^…\n|…|{_NUMBER}| +)", shown, flags=re.M):
        if part == "…\n":
            pattern += r"(?:.*\n)*?"
        elif part == "…":
            pattern += ".*?"
        elif tolerance and re.fullmatch(_NUMBER, part):
            pattern += f"({_NUMBER})"
            numbers.append(part)
        elif tolerance and set(part) == {" "}:  # The widths of columns go with their numbers.
            pattern += " +"
        else:
            pattern += re.escape(part)
    match = re.fullmatch(pattern, re.sub(r" +$", "", printed.lstrip("\n"), flags=re.M))
    return bool(match) and all(
        math.isclose(float(one.replace(",", "")), float(other.replace(",", "")), rel_tol=tolerance)
        for one, other in zip(numbers, match.groups(), strict=True)
    )


def _least_tolerance():
    """0 on the kind of machine that the outputs are from: Linux, with AVX2 and without AVX-512.

    Elsewhere the maths libraries round differently, so a seed can give other states. The words must
    still be the same there, and the numbers within a factor of two.
    """
    processor = Path("/proc/cpuinfo")
    features = processor.read_text(encoding="utf-8").split() if processor.exists() else []
    return 0 if "avx2" in features and "avx512f" not in features and not ON_WINDOWS else 0.5


def check(block, done, tolerance=0):
    """Fail unless an example printed what is shown, and gave no error or warning that is not."""
    everything = done.stdout + done.stderr
    shows_an_error = bool(re.search("^error: ", block.output or "", re.M))
    assert (done.returncode != 0) == shows_an_error, everything
    if "warning" not in (block.output or "").lower():
        assert "warning" not in done.stderr.lower(), done.stderr
    if block.output:
        allowed = max(tolerance, _least_tolerance())
        orders = (done.stdout, everything, done.stderr + done.stdout)
        assert any(is_shown(block.output, text, allowed) for text in orders), (
            f"{block.text}\nis shown as\n\n{block.output}\nbut printed\n\n{everything}"
        )


class Terminal:
    """A shell in some folder, which knows as much of bash as most examples need."""

    def __init__(self, folder, as_written=False):
        self.folder = folder
        self.as_written = as_written or ALL_AS_WRITTEN
        self.variables = {"PYTHONUTF8": "1", "COLUMNS": "80", "PY_COLORS": "0"}

    def follow(self, block, tolerance=0):
        """Do what the page says with a block: save it, or run it and check its output."""
        if block.file:
            (self.folder / block.file).write_text(block.text, encoding="utf-8")
        else:
            check(block, self.run(block), tolerance)

    def run(self, block):
        if block.language == "python":
            return self._run_python(block.text)
        results = [self.run_command(*words) for words in block.commands]
        return subprocess.CompletedProcess(
            block.text,
            max(abs(done.returncode) for done in results),
            "".join(done.stdout for done in results),
            "".join(done.stderr for done in results),
        )

    def run_command(self, program, *words):
        if program == "export":
            self.variables |= dict(word.split("=") for word in words)
            return subprocess.CompletedProcess(words, 0, "", "")
        if program == "cqrac" and not self.as_written:
            in_process = ["--in-process"] if words[0] == "run" else []
            with contextlib.chdir(self.folder), mock.patch.dict(os.environ, self.variables):
                return cqrac_here(*words, *in_process)
        programs = Path(sys.executable).parent
        commands = {
            "cqrac": CQRAC,
            "python": [sys.executable],
            "pytest": [sys.executable, "-m", "pytest"],
            # The Makefile is to use the cqrac that is being tested, and to install no other.
            "make": ["make", "-f", ROOT / "Makefile", "-o", "install", f"BIN={programs}"],
        }
        return subprocess.run(
            [*commands.get(program, [program]), *words],
            cwd=self.folder,
            env=self.environment(),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
        )

    def environment(self):
        """The variables for a process. It must not know of the make or the pytest that runs us."""
        ours = re.compile("MAKE|MFLAGS|PYTEST")
        inherited = {name: value for name, value in os.environ.items() if not ours.match(name)}
        return inherited | self.variables

    def _run_python(self, program):
        if self.as_written:
            return self.run_command("python", "-c", program)
        in_process = {
            name: functools.partial(getattr(cqrac, name), in_process=True)
            for name in ("launch", "alaunch", "sweep", "compare")
        }
        with (
            contextlib.chdir(self.folder),
            mock.patch.dict(vars(cqrac), in_process),
            contextlib.redirect_stdout(io.StringIO()) as out,
            warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught,
        ):
            # Matplotlib 3.9 calls names that pyparsing deprecates, with a UserWarning too.
            warnings.filterwarnings("ignore", module="matplotlib|pyparsing")
            exec(program, {"__name__": "__main__"})
        warned = "".join(
            f"{one.category.__name__}: {one.message}\n"
            for one in caught
            if issubclass(one.category, UserWarning)
        )
        return subprocess.CompletedProcess(program, 0, out.getvalue(), warned)
