"""Earlier releases, installed beside this one, as baselines for the benchmarks."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def environment_for(commit):
    """The environment variables under which Python imports the cqrac of an earlier commit."""
    folder = ROOT / ".venv" / f"release-{commit}"
    if not folder.exists():
        tree = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True)
        with tempfile.TemporaryDirectory() as source:
            subprocess.run(["tar", "-xC", source], input=tree.stdout, check=True)
            pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps"]
            subprocess.run([*pip, "--target", folder, source], check=True)
    return os.environ | {"PYTHONPATH": str(folder)}
