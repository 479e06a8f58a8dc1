"""The entry point of the `cqrac` command and of `python -m cqrac`."""

import gc
import os
import signal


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
    run_command()


if __name__ == "__main__":
    main()
