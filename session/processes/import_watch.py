"""A watch that ends a party's process if it gets stuck while it loads a library.

A party loads its large libraries, such as numba and QuTiP, only when it first needs them. By then
it has told the launcher that it is ready. If loading hung, the party would still accept
connections, and its caller would wait for ever.

The watch is a Python thread, so it cannot act on a library that hangs while it holds Python's
global interpreter lock.
"""

import os
import signal
import sys
import time
from types import FrameType

_CHECKS_IN_A_ROW = 24  # The watch counts checks and not seconds, since the computer may sleep.
_MOST_LOAD_IF_STUCK = 0.1  # A process that keeps more than this share of a core busy is at work.


def end_if_an_import_hangs(seconds: float) -> None:
    """Watch for ever, and end this process if an import stands still for so many `seconds`.

    The process first writes the reason to stderr, where the launcher finds it.
    """
    while not _an_import_stands_still_for(seconds):
        pass
    latest_module = list(sys.modules)[-1]
    reason = f"it was stuck for {seconds:g} s while loading a library, at or after {latest_module}"
    print(reason, file=sys.stderr, flush=True)
    # An exit could itself wait for the library that is stuck, whereas this signal cannot.
    os.kill(os.getpid(), signal.SIGTERM)


def _an_import_stands_still_for(seconds: float) -> bool:
    """Watch whether an import goes on for all this time, while it neither loads nor computes.

    This returns early if a check finds no import, or finds that another module has been loaded.
    """
    modules_before = len(sys.modules)
    work_before = time.process_time()
    for _ in range(_CHECKS_IN_A_ROW):
        time.sleep(seconds / _CHECKS_IN_A_ROW)
        if len(sys.modules) != modules_before or not _an_import_is_under_way():
            return False
    return time.process_time() - work_before < _MOST_LOAD_IF_STUCK * seconds


def _an_import_is_under_way() -> bool:
    """Whether any thread of this process is inside Python's code for importing a module."""
    for innermost_call in sys._current_frames().values():  # noqa: SLF001
        call: FrameType | None = innermost_call
        while call:
            if call.f_code.co_filename == "<frozen importlib._bootstrap>":
                return True
            call = call.f_back
    return False
