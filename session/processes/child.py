"""A party as the launcher's child process, with the arguments PARTY [PRELOAD].

The launcher talks over pipes, which keeps tokens out of the process list. It sends credentials,
hears the address, sends the others' addresses, and hears that all is ready. When its end of the
pipe closes, however it came to die, the child exits.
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


def _hear() -> str:
    return sys.stdin.readline() or os._exit(0)


def _load_ahead(locations: list[str]) -> None:
    """While Alice encodes, the channel loads its back end."""
    # QuTiP loads matplotlib if it can, which takes most of a second, and nothing is drawn here.
    sys.modules["matplotlib"] = None  # type: ignore[assignment]
    warnings.filterwarnings("ignore", "matplotlib not found")
    for location in locations:
        pkgutil.resolve_name(location)


async def _serve(party: str, preload: list[str]) -> None:
    credentials = parse_credentials(_hear(), "the launcher's message", party)
    service = make_service(party, Options(credentials))
    async with serving(service, "127.0.0.1:0") as address:
        print(REPLY_MARK + address, flush=True)
        service.link(json.loads(_hear()))
        print(REPLY_MARK + "ready", flush=True)
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # Nobody reads that pipe any more.
        in_own_thread(lambda: _load_ahead(preload))
        await asyncio.wrap_future(in_own_thread(_hear))


if __name__ == "__main__":
    gc.set_threshold(100_000)  # Imports make many objects that last, and little garbage.
    log_to_stderr(sys.argv[1], logging.ERROR)
    asyncio.run(_serve(sys.argv[1], sys.argv[2:]))
