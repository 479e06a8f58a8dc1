"""The examples outside the guide run, links lead somewhere, and the manual covers what it must."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from page_examples import PAGES, Terminal, blocks_of

import cqrac
from cqrac.common.wording import PARTIES
from helpers import ROOT, cqrac_here
from served import free_addresses
from systems import ON_WINDOWS

# Services that an example starts take free ports, and end with it. It gives up waiting for them
# before the test's timeout, which would kill the shell and leave them running.
PRELUDE = """
set -e
trap 'kill $(jobs -p) 2>/dev/null || true' EXIT
cqrac() {
    if [ "$1" = serve ]; then exec "$PYTHON" -P -m cqrac "$@"; fi
    "$PYTHON" -P -m cqrac "$@"
}
python() { "$PYTHON" "$@"; }
sleep() { [ $SECONDS -lt 120 ] || exit 1; command sleep "$@"; }
"""


def examples():
    """Those of the README and the guide have tests of their own."""
    return [
        pytest.param(block, id=f"{path.name} {number}")
        for path, text in PAGES.items()
        if path.name != "README.md" and path.parent.name != "guide"
        for number, block in enumerate(blocks_of(text), 1)
        if block.is_example
    ]


@pytest.mark.parametrize("block", examples())
def test_an_example_runs(block, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    if block.language == "python" or all(words[0] == "cqrac" for words in block.commands):
        Terminal(tmp_path).follow(block)
        return
    if ON_WINDOWS:
        pytest.skip("this example is a script for bash")
    variables = [f"CQRAC_{party.upper()}" for party in PARTIES]
    addresses = dict(zip(variables, free_addresses(3), strict=True))
    done = subprocess.run(
        ["bash", "-c", PRELUDE + block.text],
        cwd=tmp_path,
        env=os.environ | addresses | {"PYTHON": sys.executable},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    assert "warning" not in done.stderr.partition("{")[0]


def test_links_lead_to_files():
    targets = [
        path.parent / link
        for path, text in PAGES.items()
        for link in re.findall(r"\]\(([^#)]+)", text)
    ]
    assert targets
    assert [target for target in targets if not target.exists()] == []


def test_the_pages_that_the_source_names_exist():
    sources = Path(cqrac.__file__).parent.rglob("*.py")
    named = {
        page
        for path in sources
        for page in re.findall(r"\bdocs/[\w/]+\.md", path.read_text(encoding="utf-8"))
    }
    assert named
    assert [page for page in named if ROOT / page not in PAGES] == []


def test_the_readme_leads_to_every_page():
    linked = {ROOT / link for link in re.findall(r"\]\(([^#)]+)", PAGES[ROOT / "README.md"])}
    assert PAGES.keys() - linked == {ROOT / "README.md"}


def test_links_lead_to_headings():
    for path, text in PAGES.items():
        for page, anchor in re.findall(r"\]\(([^#)]*)#([^)]+)\)", text):
            target = (path.parent / page).resolve() if page else path
            headings = re.findall(r"^#+ (.*)", PAGES[target], re.M)
            assert anchor in [
                re.sub(r"[^\w-]", "", one.lower().replace(" ", "-")) for one in headings
            ], path


def test_every_public_name_is_in_the_manual_and_has_a_docstring():
    for name in cqrac.__all__:
        assert f"`{name}`" in PAGES[ROOT / "docs" / "reference" / "library.md"]
        assert getattr(cqrac, name).__doc__


def test_the_contributors_pages_name_files_and_functions_that_exist():
    pages = [ROOT / "docs" / "architecture.md", *ROOT.glob("docs/contributing/*.md")]
    text = "\n".join(PAGES[page] for page in pages)
    paths = re.findall(r"`((?:app|alice|bob|channel|common|schemes|session|study)/[\w/.]*)`", text)
    assert [path for path in paths if not (ROOT / path).exists()] == []
    located = re.findall(r"`([\w.]+)`(?:, in| in| of| \|) `([\w/]+\.py)`", text)
    assert len(located) > 20
    for name, path in located:
        source = (ROOT / path).read_text(encoding="utf-8")
        for part in name.split("."):
            assert re.search(rf"(def|class) {part}\b|^{part}\b", source, re.M), (name, path)


def test_the_architecture_shows_the_true_trace_of_its_query():
    text = PAGES[ROOT / "docs" / "architecture.md"]
    command = re.search(r"```sh\ncqrac (.*)", text)[1]
    printed = cqrac_here(*shlex.split(command), "--in-process").stdout
    assert f"```text\n{printed[: printed.index('Code')].rstrip()}\n```" in text
    assert "72 sent = 72 measured" in printed
