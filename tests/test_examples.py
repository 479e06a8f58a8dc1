"""Every example runs, by the command that it gives. pytest itself collects the test among them."""

import re
import shlex
import subprocess
import sys

import pytest

from helpers import ROOT, cqrac_cli

EXAMPLES = ROOT / "examples"


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("queries.txt", "record 2: São Paulo\n"),
        ("noisy.toml", "record 3: Zürich\n"),
        ("couples.txt", "bits 0:4: 0010\n"),
    ],
)
def test_a_sample_files_own_command(name, expected):
    command = re.search(r"#   cqrac (.*)", (EXAMPLES / name).read_text())[1]
    done = cqrac_cli(*shlex.split(command), cwd=EXAMPLES)
    assert done.returncode == 0, done.stderr
    assert expected in done.stdout


def test_the_lookup_script():
    printed = subprocess.check_output([sys.executable, EXAMPLES / "lookup.py"], text=True)
    assert "record 4: Bilbao" in printed
