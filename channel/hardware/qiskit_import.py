"""Importing the code that needs Qiskit, which is an optional dependency and slow to load."""

import functools
import importlib
import os
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from cqrac.common.errors import InputError


def catalogue() -> Any:
    """The module `qiskit_backend.catalogue`, which offers devices and opens them by name."""
    name = "cqrac.channel.backends.qiskit_backend.catalogue"
    try:
        return _lasting_thread(os.getpid()).submit(importlib.import_module, name).result()
    except ModuleNotFoundError as error:
        raise InputError(
            f"the qiskit back end needs {error.name}, which is not installed. Install the extra "
            'cqrac[qiskit] for the channel: in a clone, pip install ".[qiskit]"'
        ) from None


@functools.cache
def _lasting_thread(_process: int) -> ThreadPoolExecutor:
    """A thread for imports, which lives as long as the process.

    Qiskit can crash the process once the thread that first imported it has ended. The argument is
    the process id, so that a forked child gets a thread of its own.
    """
    return ThreadPoolExecutor(1, "cqrac-imports")


def open_qiskit_device(*arguments: Any) -> Any:
    """Import Qiskit if need be, and call `catalogue.open_device` with these arguments."""
    return catalogue().open_device(*arguments)
