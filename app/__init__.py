"""The contextual quantum random access code.

The names listed here are the public library. Other modules are internal and may change, except
for `cqrac.proto`.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cqrac._public import *  # noqa: F403


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the services and the pytest plugin import only what they need.
    if not name.startswith("_") or name in ("__all__", "__version__"):
        public = importlib.import_module("cqrac._public")
        if hasattr(public, name):
            return getattr(public, name)
    raise AttributeError(f"module 'cqrac' has no attribute '{name}'")


def __dir__() -> list[str]:
    return list(__getattr__("__all__"))
