"""The cqrac library, a simulator of the contextual quantum random access code.

The public library is the names in `__all__`, which are gathered in `_public.py` and loaded on first
use. Other modules are internal and may change, except for `cqrac.proto`.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cqrac._public import *  # noqa: F403


def __getattr__(name: str) -> Any:
    """Look up a public name, such as `cqrac.launch`, importing the library on first use."""
    # The import waits, so that the services and the pytest plugin load only what they need.
    if not name.startswith("_") or name in ("__all__", "__version__"):
        public = importlib.import_module("cqrac._public")
        if hasattr(public, name):
            return getattr(public, name)
    raise AttributeError(f"module 'cqrac' has no attribute '{name}'")


def __dir__() -> list[str]:
    """List the public names for `dir(cqrac)`."""
    return list(__getattr__("__all__"))
