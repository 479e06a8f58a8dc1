"""The program that runs one party as a child process of `launcher`.

Its arguments are PARTY SECONDS [PRELOAD]. SECONDS is how long the loading of a library may be
stuck, and PRELOAD names a back end's class to import ahead of need.

The launcher talks to the child over stdin and stdout, which keeps tokens out of the process list.
It sends the credentials, and the child replies with its address. It then sends all the parties'
addresses, and the child replies that it is ready. Each later line hands over a user's encoder or
reader, to which the child replies with what it has imported. The child exits when its stdin closes,
so it never outlives the launcher, however the launcher ends.
"""

import asyncio
import base64
import gc
import importlib
import json
import logging
import os
import pickle
import pkgutil
import sys
import warnings
from pathlib import Path

from cqrac.common.configuration.function_hashes import function_hash
from cqrac.common.configuration.user_functions import offer
from cqrac.common.rpc.access import parse_credentials
from cqrac.common.rpc.base_service import Options
from cqrac.common.rpc.server import serving
from cqrac.common.runtime.background import in_own_thread
from cqrac.common.spelling import spelling, unspelt
from cqrac.session.processes.hosting import REPLY_MARK, log_to_stderr, make_service
from cqrac.session.processes.import_watch import end_if_an_import_hangs


class _Launcher:
    """This process's end of the two pipes to the launcher, which it takes from stdin and stdout.

    Afterwards stdin is empty, and whatever is printed goes to stderr. So a user's function cannot
    disturb the exchange. It also matters on Windows, where a library that looks at stdin as it
    loads would wait for ever behind a thread that is reading it.
    """

    def __init__(self) -> None:
        self._from_launcher = os.fdopen(os.dup(sys.stdin.fileno()), encoding="utf-8")
        self._to_launcher = os.fdopen(os.dup(sys.stdout.fileno()), "w", encoding="utf-8")
        with Path(os.devnull).open("rb") as nothing:
            os.dup2(nothing.fileno(), sys.stdin.fileno())
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())

    def read_line_or_exit(self) -> str:
        """Wait for the launcher's next line. If the launcher has gone, exit at once."""
        return self._from_launcher.readline() or os._exit(0)

    def reply(self, text: str) -> None:
        """Send the launcher one line."""
        print(REPLY_MARK + text, file=self._to_launcher, flush=True)


def _load_ahead(locations: list[str]) -> None:
    """Import the back ends at these "module:name" locations, while Alice is still encoding."""
    # QuTiP loads matplotlib if it can, which takes most of a second, and nothing is drawn here.
    # A None in `sys.modules` makes that import fail.
    sys.modules["matplotlib"] = None  # type: ignore[assignment]
    warnings.filterwarnings("ignore", "matplotlib not found")
    for location in locations:
        pkgutil.resolve_name(location)


def _take_functions(launcher: _Launcher) -> None:
    """Import each user's function that the launcher hands over, and offer it. This never returns.

    A line has the launcher's module search path and the packed function. The reply is JSON,
    with the hash of the function that was imported, or else the problem.
    """
    # A function may change its own variables as it runs, so it is hashed only when it first comes.
    first_digests: dict[str, str] = {}
    while True:
        folders, packed = json.loads(launcher.read_line_or_exit())
        # The user's folders go last, where they can hide no installed module.
        sys.path += [folder for folder in folders if folder not in sys.path]
        importlib.invalidate_caches()
        try:
            function = pickle.loads(base64.b64decode(packed))
            if packed not in first_digests:
                first_digests[packed] = function_hash(function.load()).digest
            result = {"hash": first_digests[packed]}
            offer(function)
        except BaseException as error:
            result = {"problem": str(error) or repr(error)}
        launcher.reply(json.dumps(result))


async def _serve(party: str, preload: list[str]) -> None:
    """Serve one party on a free loopback port, until the launcher closes the pipe."""
    launcher = _Launcher()
    credentials = parse_credentials(launcher.read_line_or_exit(), "the launcher's message", party)
    service = make_service(party, Options(credentials))
    async with serving(service, "127.0.0.1:0") as address:
        launcher.reply(address)
        service.link(json.loads(launcher.read_line_or_exit()))  # The other parties' addresses.
        launcher.reply("ready")
        if preload:
            in_own_thread(lambda: _load_ahead(preload))
        await asyncio.wrap_future(in_own_thread(lambda: _take_functions(launcher)))


def _main() -> None:
    """Set this process up, and run the party that its arguments name."""
    party, seconds, *preload = sys.argv[1:]
    gc.set_threshold(100_000)  # Imports make many objects that last, and little garbage.
    in_own_thread(lambda: end_if_an_import_hangs(float(seconds)))
    log_to_stderr(party, logging.ERROR)
    with spelling(unspelt):
        asyncio.run(_serve(party, preload))


if __name__ == "__main__":
    _main()
