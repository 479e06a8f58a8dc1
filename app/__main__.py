"""The entry to the cqrac command, and to python -m cqrac."""

import gc
import os
import signal


def main() -> None:
    # The libraries take a second to load, and there is nothing to clean up after a Ctrl-C yet.
    usual = signal.signal(signal.SIGINT, lambda *_: os._exit(130))
    gc.disable()  # Imports make many objects that last, and little garbage.
    from cqrac.cli.main import run_command

    gc.freeze()
    gc.enable()
    signal.signal(signal.SIGINT, usual)
    run_command()


if __name__ == "__main__":
    main()
