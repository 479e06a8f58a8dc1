"""The manual's Python examples run, its links lead somewhere, and it covers the public names."""

import re
import subprocess
import sys

import pytest

import cqrac
from helpers import ROOT

PAGES = {
    path: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
}
PROGRAMS = [
    pytest.param(program, id=f"{path.name} {number}")
    for path, text in sorted(PAGES.items())
    for number, program in enumerate(re.findall(r"```python\n(.*?)```", text, re.S), 1)
]


@pytest.mark.parametrize("program", PROGRAMS)
def test_python_examples_run(program, tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")


def test_links_lead_to_files():
    targets = [
        path.parent / link
        for path, text in PAGES.items()
        for link in re.findall(r"\]\(([^#)]+)", text)
    ]
    assert targets
    assert [target for target in targets if not target.exists()] == []


def test_every_public_name_is_in_the_manual_and_has_a_docstring():
    for name in cqrac.__all__:
        assert f"`{name}`" in PAGES[ROOT / "docs" / "library.md"]
        assert getattr(cqrac, name).__doc__
