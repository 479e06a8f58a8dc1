"""Compiled kernels are kept on disk, but a cache is never stale, and cqrac works without one."""

import subprocess
import sys
from pathlib import Path

import pytest

from cqrac.bob.readers.identifying import voting
from cqrac.common.numerics.kernel_cache import sources_behind

KERNEL = """
from cqrac.common.numerics.kernels import kernel
from other import number

@kernel
def get():
    return number()
"""


def run_kernel(folder, number, before=""):
    """In a new process: what a kernel gives, and whether it came from the cache."""
    inner = f"from cqrac.common.numerics.kernels import inner\nnumber = inner(lambda: {number})"
    (folder / "other.py").write_text(inner, encoding="utf-8")
    (folder / "own.py").write_text(KERNEL, encoding="utf-8")
    program = f"{before}\nfrom own import get; print(get(), len(get.stats.cache_hits))"
    command = [sys.executable, "-B", "-c", program]
    result, hits = subprocess.check_output(command, cwd=folder, encoding="utf-8").split()
    return int(result), hits == "1"


def test_a_kernel_is_compiled_again_if_its_cache_is_stale_damaged_or_cannot_be_had(tmp_path):
    results = [run_kernel(tmp_path, number) for number in (1, 1, 2)]
    assert results == [(1, False), (1, True), (2, False)]
    for suffix in ("nbi", "nbc"):
        next(tmp_path.glob(f"__pycache__/*.{suffix}")).write_bytes(b"")
        assert run_kernel(tmp_path, 2) == (2, False)
    assert run_kernel(tmp_path, 2) == (2, True)
    read_only = "import tempfile\ndef refuse(**_): raise OSError\ntempfile.TemporaryFile = refuse"
    assert run_kernel(tmp_path, 3, before=read_only) == (3, False)


CHANGES_TO_NUMBA = {
    "is gone": "del caching.FunctionCache",
    "takes other arguments": "caching.FunctionCache.__init__ = lambda self, function, more: None",
    "has no file": "caching.FunctionCache.__init__ = lambda self, function: None",
    "keeps its stamp elsewhere": "caching.IndexDataCacheFile.__init__ = lambda self, **_: None",
    "loads in another way": "caching.FunctionCache.load_overload = lambda self: None",
}


@pytest.mark.parametrize("change", CHANGES_TO_NUMBA)
def test_if_numbas_private_class_changes_only_the_cache_is_lost(change, tmp_path):
    # A first compilation has numba import all of its own modules that use the class as it was.
    prelude = "import numba\nfrom numba.core import caching\nnumba.njit(lambda: 0)()\n"
    before = prelude + CHANGES_TO_NUMBA[change]
    assert [run_kernel(tmp_path, 1, before) for _ in range(2)] == [(1, False), (1, False)]


def test_a_cache_is_stamped_with_the_kernels_that_it_calls_in_other_folders():
    names = {path.name for path in sources_behind(Path(voting.__file__))}
    assert {"voting.py", "state_kernels.py", "kernels.py"} <= names
