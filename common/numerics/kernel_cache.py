"""The cache that keeps compiled kernels on disk, so that only the first run has to compile them.

A *kernel* is a function that numba compiles. numba stores a *stamp* with each cached kernel, and
compiles the kernel again when the stamp differs. Here the stamp is a hash of the source files.

The cache extends a private class of numba, which any release of numba may change. So `kernels`
treats any failure to import this module, or to make a `KernelCache`, as having no cache.
"""

import contextlib
import functools
import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache

from cqrac.common.runtime.release import fingerprint_of

_FOLDER_THAT_HOLDS_CQRAC = Path(__file__).parents[3]
_IMPORT_FROM_CQRAC = re.compile(r"^from (cqrac[\w.]*) import ([\w, ]*)", re.MULTILINE)


class KernelCache(FunctionCache):  # type: ignore[misc]
    """numba's on-disk cache of a compiled kernel, made safe against stale and unusable files.

    numba itself notices a change only in the kernel's own file, and upgrading cqrac leaves the old
    cache behind. So the stamp that validates this cache covers every file that the kernel may call
    into. Also, a cache that cannot be read or written causes a new compilation instead of an error.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        cache_file = self._cache_file
        # If numba kept its stamp elsewhere, ours would be ignored, and a stale kernel might be run.
        if not hasattr(cache_file, "_source_stamp"):
            raise AttributeError("numba's cache has no stamp that cqrac can replace.")
        source = Path(inspect.getfile(function))
        cache_file._source_stamp = _stamp_for(source)  # noqa: SLF001

    def load_overload(self, *arguments: Any, **named: Any) -> Any:
        """Load a compiled kernel. If that fails, clear the cache and return None."""
        try:
            return super().load_overload(*arguments, **named)
        except Exception:
            with contextlib.suppress(Exception):
                self.flush()
            return None

    def save_overload(self, *arguments: Any, **named: Any) -> None:
        """Save a compiled kernel, ignoring any failure to do so."""
        with contextlib.suppress(Exception):
            super().save_overload(*arguments, **named)


@functools.cache
def _stamp_for(source: Path) -> str:
    """A hash of all the files whose functions or constants the kernels in `source` may use."""
    return fingerprint_of(sources_behind(source))


def sources_behind(source: Path) -> set[Path]:
    """The files in the folder of `source`, and all of cqrac that it imports, directly or not."""
    found = {source}
    to_look_at = [source]
    while to_look_at:
        new = _imported_by(to_look_at.pop()) - found
        found |= new
        to_look_at += new
    return found | set(source.parent.glob("*.py"))


@functools.cache
def _imported_by(source: Path) -> frozenset[Path]:
    """The files of the modules of cqrac that a source file imports at its top."""
    candidates = []
    for module, names in _IMPORT_FROM_CQRAC.findall(source.read_text(encoding="utf-8")):
        module_path = _FOLDER_THAT_HOLDS_CQRAC.joinpath(*module.split("."))
        candidates.append(module_path.with_suffix(".py"))
        # An imported name may itself be a module, as in `from cqrac.common import caps`.
        candidates += (module_path / f"{name.strip()}.py" for name in names.split(","))
    return frozenset(path for path in candidates if path.is_file())
