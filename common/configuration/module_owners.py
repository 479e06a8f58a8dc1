"""`ModuleOwners`, which tells a user's own modules from those of Python and of installed libraries.

The hash of a user's function looks inside the user's own code, and knows what a library provides
only by its name.
"""

import contextlib
import functools
import importlib.util
import sys
from pathlib import Path
from typing import Any

from cqrac.common.runtime.operating_system import standard_library_folders

_FOLDERS_OF_INSTALLED_PACKAGES = {"site-packages", "dist-packages"}


class ModuleOwners:
    """The division of all modules into the user's and the libraries', as one function sees it.

    Args:
        home: The function's module, whose package counts as the user's even if it is installed.
    """

    def __init__(self, home: str) -> None:
        self._home_package = package_of(home)

    def is_users(self, module: str) -> bool:
        """Whether the module of this name is the user's own, and not Python's or a library's."""
        package = package_of(module)
        if package in sys.builtin_module_names or package == "cqrac":
            return False
        if package in (self._home_package, "__main__"):
            return True
        return not _is_installed(package)

    def name_in_a_library(self, value: Any) -> str | None:
        """The name under which a library provides this very value, if one does."""
        module = getattr(value, "__module__", None) or type(value).__module__
        if not isinstance(module, str) or self.is_users(module):
            return None
        with contextlib.suppress(KeyError, AttributeError):
            path = value.__qualname__.split(".")
            if functools.reduce(getattr, path, sys.modules[module]) is value:
                return f"{module}.{value.__qualname__}"
        if isinstance(value, type) and module == "builtins":  # Such as the class of functions.
            return value.__qualname__
        # An object such as scipy's `binom` does not know its own name.
        variables = getattr(sys.modules.get(module), "__dict__", {})
        names = [name for name, provided in list(variables.items()) if provided is value]
        return f"{module}.{min(names)}" if names else None


def _is_installed(package: str) -> bool:
    """Whether a top-level module or package is part of Python, or was installed into it.

    It need not have been imported. One that pip has only linked to, with `pip install -e`, does not
    count as installed.
    """
    try:
        spec = importlib.util.find_spec(package)
    except (ImportError, ValueError):  # It was not made by an import.
        return False
    if spec is None:
        return False
    if spec.origin == "frozen":
        return True
    places = [spec.origin] if spec.origin else list(spec.submodule_search_locations or ())
    return any(_is_in_an_installed_place(Path(place)) for place in places)


def _is_in_an_installed_place(path: Path) -> bool:
    """Whether a module's file or folder is among the installed packages, or is Python's own."""
    if _FOLDERS_OF_INSTALLED_PACKAGES & set(path.parts):
        return True
    return any(path.is_relative_to(folder) for folder in standard_library_folders())


def package_of(module: str) -> str:
    """The name of a module's top-level package, or of the module itself if it is in none."""
    return module.partition(".")[0]
