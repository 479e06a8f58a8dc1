"""The entry point of the `cqrac` command and of `python -m cqrac`."""

import contextlib
import gc
import os
import signal
import sys
import threading


def main() -> None:
    """Import the command line, which is in `cli/main.py`, and run the command that was typed."""
    # The libraries take a second to load. Until then there is nothing to clean up, so Ctrl-C
    # exits at once, with the usual status of 128 + SIGINT.
    usual_handler = signal.signal(signal.SIGINT, lambda *_: os._exit(130))
    gc.disable()  # Imports make many lasting objects and little garbage to collect.
    from cqrac.cli.main import run_command

    gc.freeze()  # Later collections will skip the objects that exist now.
    gc.enable()
    signal.signal(signal.SIGINT, usual_handler)
    try:
        run_command()
    except SystemExit as ending:
        if "qiskit" in sys.modules:
            _exit_soon(_exit_status(ending))
        raise


def _exit_status(ending: SystemExit) -> int:
    """The status that Python gives an exit: its number, or 1 for a message, or 0 for None."""
    if isinstance(ending.code, int):
        return ending.code
    return 1 if ending.code else 0


def _exit_soon(status: int) -> None:
    """Force the process to end with this status, once any quantum jobs have had time to cancel.

    A Qiskit provider may have a thread that still waits for a job, and would keep Python running.
    """
    from cqrac.channel.hardware.job_waiters import SECONDS_TO_CANCEL

    with contextlib.suppress(OSError, ValueError):  # The reader of a pipe may have gone.
        sys.stdout.flush()
    timer = threading.Timer(SECONDS_TO_CANCEL + 0.5, os._exit, [status])
    timer.daemon = True
    timer.start()


if __name__ == "__main__":
    main()
