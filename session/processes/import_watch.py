"""A watch that ends a party's process if it gets stuck while it loads a library.

A party loads its large libraries, such as numba and QuTiP, only when it first needs them. By then
it has told the launcher that it is ready. If loading hung, the party would still accept
connections, and its caller would wait for ever.
"""

import os
import signal
import sys
import time
import traceback

_CHECKS_IN_A_ROW = 24  # The watch counts checks and not seconds, since the computer may sleep.


def end_if_an_import_hangs(seconds: float) -> None:
    """Watch for ever, and end this process if an import loads no further module in `seconds`.

    The process first writes the reason to stderr, where the launcher finds it.
    """
    modules_loaded = len(sys.modules)
    checks_without_progress = 0
    while checks_without_progress < _CHECKS_IN_A_ROW:
        time.sleep(seconds / _CHECKS_IN_A_ROW)
        if len(sys.modules) == modules_loaded and _an_import_is_under_way():
            checks_without_progress += 1
        else:
            checks_without_progress = 0
        modules_loaded = len(sys.modules)
    latest_module = list(sys.modules)[-1]
    reason = f"it was stuck for {seconds:g} s while loading a library, at or after {latest_module}"
    print(reason, file=sys.stderr, flush=True)
    # An exit could itself wait for the library that is stuck, whereas this signal cannot.
    os.kill(os.getpid(), signal.SIGTERM)


def _an_import_is_under_way() -> bool:
    """Whether any thread of this process is inside Python's code for importing a module."""
    return any(
        frame.f_code.co_filename == "<frozen importlib._bootstrap>"
        for innermost in sys._current_frames().values()  # noqa: SLF001
        for frame, _ in traceback.walk_stack(innermost)
    )
