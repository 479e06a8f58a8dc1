"""The manual's examples run, its links lead somewhere, and it covers the public names.

Blocks marked `python` and `sh` are run. One marked `py` or `bash` is not, since it is a fragment,
or installs software, needs other machines or takes minutes.

Starting Python and three parties takes seconds, so most examples run in the tests' own process,
which gives the same outcomes. The README's, and those that need a real shell, run as they stand.
"""

import functools
import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
import warnings

import pytest

import cqrac
from cqrac.common.wording import PARTIES
from helpers import ROOT, cqrac_here
from systems import ON_WINDOWS

PAGES = {
    path: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
}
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


def examples(language):
    return [
        pytest.param(program, id=f"{path.name} {number}")
        for path, text in sorted(PAGES.items())
        for number, program in enumerate(re.findall(f"```{language}\n(.*?)```", text, re.S), 1)
    ]


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"127.0.0.1:{probe.getsockname()[1]}"


@pytest.mark.parametrize("script", examples("sh"))
def test_shell_examples_run(script, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    commands = [
        shlex.split(line, comments=True) for line in script.replace("\\\n", "").splitlines()
    ]
    if all(words[0] == "cqrac" and words[1] != "serve" for words in commands):
        monkeypatch.chdir(tmp_path)
        for _, *words in commands:
            done = cqrac_here(*words, *(["--in-process"] if words[0] == "run" else []))
            assert done.returncode == 0, done.stderr
            assert "warning" not in done.stderr
        return
    if ON_WINDOWS:
        pytest.skip("this example is a script for bash")
    addresses = {f"CQRAC_{party.upper()}": free_address() for party in PARTIES}
    done = subprocess.run(
        ["bash", "-c", PRELUDE + script],
        cwd=tmp_path,
        env=os.environ | addresses | {"PYTHON": sys.executable},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    assert "warning" not in done.stderr.partition("{")[0]


@pytest.mark.parametrize("program", examples("python"))
def test_python_examples_run(program, tmp_path, monkeypatch):
    if program not in PAGES[ROOT / "README.md"]:
        monkeypatch.chdir(tmp_path)
        for name in ("launch", "alaunch", "sweep", "compare"):
            here = functools.partial(getattr(cqrac, name), in_process=True)
            monkeypatch.setitem(vars(cqrac), name, here)
        with warnings.catch_warnings(action="error", category=UserWarning):
            # Matplotlib 3.9 calls names that pyparsing deprecates, with a UserWarning too.
            warnings.filterwarnings("ignore", module="matplotlib|pyparsing")
            exec(program, {"__name__": "__main__"})
        return
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, capture_output=True, encoding="utf-8"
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


def test_links_lead_to_headings():
    for path, text in PAGES.items():
        for page, anchor in re.findall(r"\]\(([^#)]*)#([^)]+)\)", text):
            headings = re.findall(r"^#+ (.*)", PAGES[(path.parent / page) if page else path], re.M)
            assert anchor in [
                re.sub(r"[^\w-]", "", one.lower().replace(" ", "-")) for one in headings
            ]


def test_every_public_name_is_in_the_manual_and_has_a_docstring():
    for name in cqrac.__all__:
        assert f"`{name}`" in PAGES[ROOT / "docs" / "library.md"]
        assert getattr(cqrac, name).__doc__


def test_the_architecture_names_files_and_functions_that_exist():
    text = PAGES[ROOT / "docs" / "architecture.md"]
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
