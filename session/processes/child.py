"""The program that runs one party as a child process of `launcher`.

Its arguments are PARTY [PRELOAD], where PRELOAD names a back end's class to import ahead of need.

The launcher talks to the child over stdin and stdout, which keeps tokens out of the process list.
It sends the credentials, and the child replies with its address. It then sends all the parties'
addresses, and the child replies that it is ready. The child exits when its stdin closes, so it
never outlives the launcher, however the launcher ends.
"""

import asyncio
import gc
import json
import logging
import os
import pkgutil
import sys
import warnings

from cqrac.common.background import in_own_thread
from cqrac.common.rpc.access import parse_credentials
from cqrac.common.rpc.base_service import Options
from cqrac.common.rpc.server import serving
from cqrac.session.processes.hosting import REPLY_MARK, log_to_stderr, make_service


def _read_line_or_exit() -> str:
    """Wait for the launcher's next line. If the launcher has gone, exit at once."""
    return sys.stdin.readline() or os._exit(0)


def _load_ahead(locations: list[str]) -> None:
    """Import the back ends at these "module:name" locations, while Alice is still encoding."""
    # QuTiP loads matplotlib if it can, which takes most of a second, and nothing is drawn here.
    # A None in `sys.modules` makes that import fail.
    sys.modules["matplotlib"] = None  # type: ignore[assignment]
    warnings.filterwarnings("ignore", "matplotlib not found")
    for location in locations:
        pkgutil.resolve_name(location)


async def _serve(party: str, preload: list[str]) -> None:
    """Serve one party on a free loopback port, until the launcher closes the pipe."""
    credentials = parse_credentials(_read_line_or_exit(), "the launcher's message", party)
    service = make_service(party, Options(credentials))
    async with serving(service, "127.0.0.1:0") as address:
        print(REPLY_MARK + address, flush=True)
        service.link(json.loads(_read_line_or_exit()))  # Learn the other parties' addresses.
        print(REPLY_MARK + "ready", flush=True)
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # Nobody reads that pipe any more.
        in_own_thread(lambda: _load_ahead(preload))
        # The launcher sends nothing more, so this serves until stdin closes.
        await asyncio.wrap_future(in_own_thread(_read_line_or_exit))


if __name__ == "__main__":
    gc.set_threshold(100_000)  # Imports make many objects that last, and little garbage.
    log_to_stderr(sys.argv[1], logging.ERROR)
    asyncio.run(_serve(sys.argv[1], sys.argv[2:]))
