"""The launcher, which runs Alice, the channel and Bob as child processes on free loopback ports.

`cqrac.launch` uses it, so that a user gets three separate gRPC services without starting them.

Each process runs the module `child`. Over its stdin and stdout, it is sent its credentials and
replies with its address. It is then sent all three addresses, and replies that it is ready. Later
it is handed any encoder or reader function of the user's that it will have to call.
"""

import asyncio
import base64
import contextlib
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import AsyncIterator, Callable
from pathlib import Path

from cqrac.alice.sender import News, Receipt
from cqrac.alice.session_request import SessionRequest
from cqrac.common.configuration.function_hashes import function_hash
from cqrac.common.configuration.function_pickles import cannot_travel, pack
from cqrac.common.configuration.registry import BACKENDS
from cqrac.common.configuration.user_functions import CALLED_BY, UserFunction
from cqrac.common.errors import InputError, PeerError, warn
from cqrac.common.rpc.access import Credentials, fresh_tokens
from cqrac.common.rpc.forking import check_not_forked
from cqrac.common.runtime.background import in_own_thread
from cqrac.common.runtime.environment import configure_environment
from cqrac.common.runtime.operating_system import (
    apart_from_the_terminal,
    is_closed_pipe,
    was_killed,
)
from cqrac.common.wording import PARTIES, TITLES
from cqrac.session.processes.hosting import REPLY_MARK
from cqrac.session.transports.remote import Remote

_START_SECONDS = 120  # How long a child may take over a reply, or be stuck in loading a library.
_ADVICE = "Run it again, or do without separate processes by giving [[in_process]]."
_CHILD_MODULE = "cqrac.session.processes.child"
# The code that a child runs first. It gives the child this process's module search path, less the
# user's folders (the working folder and the program's), where a grpc.py or a random.py could hide
# the real module. Python's -P starts the child with only the folders of its installation. Those are
# kept even if they count as the user's, since in a notebook the program's folder is site-packages.
_BOOTSTRAP = """
import json, os, runpy, sys
folders, users_folders = json.loads(sys.argv.pop(1))
unwanted = set(users_folders) - set(map(os.path.realpath, sys.path))
sys.path[:] = [folder for folder in folders if folder not in unwanted]
runpy.run_module(sys.argv.pop(1), run_name="__main__")
"""


def _search_path() -> str:
    """The argument of `_BOOTSTRAP`: this process's search path and the user's folders, as JSON."""
    programs_folder = Path(sys.argv[0] if sys.argv else "").resolve().parent
    home_of_cqrac = Path(__file__).parents[3].resolve()
    users_folders = {Path.cwd(), programs_folder} - {home_of_cqrac}
    folders = [Path(entry).resolve() for entry in sys.path]
    return json.dumps([folders, list(users_folders)], default=str)


class _Child:
    """The process of one party, which is started when this object is made.

    `preload` names any back ends that the process should import ahead of need.
    """

    def __init__(self, party: str, preload: list[str]) -> None:
        self._party = party
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115
        environment = dict(os.environ)
        configure_environment(environment)
        environment["PYTHONIOENCODING"] = "utf-8"  # That is how its errors are read.
        program = [sys.executable, "-P", "-c", _BOOTSTRAP, _search_path(), _CHILD_MODULE]
        self._process: subprocess.Popen[bytes] = subprocess.Popen(
            [*program, party, str(_START_SECONDS), *preload],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            env=environment,
            bufsize=0,
            **apart_from_the_terminal(),  # On Ctrl-C it is the launcher that ends the child.
        )

    async def exchange(self, message: str) -> str:
        """Send the child one line, and return its reply. With no reply, raise `PeerError`."""
        try:
            async with asyncio.timeout(_START_SECONDS):
                reply = await asyncio.wrap_future(in_own_thread(lambda: self._ask(message)))
        except TimeoutError:
            last_line = self.last_error_line()
            last_words = f' It last wrote "{last_line}".' if last_line else ""
            raise PeerError(
                f"{TITLES[self._party]} did not start: its process gave no answer in "
                f"{_START_SECONDS:g} s, and is stopped.{last_words} {_ADVICE}"
            ) from None
        if not reply:
            cause = self.last_error_line().rstrip(".") or "its process ended without a word"
            raise PeerError(f"{TITLES[self._party]} did not start: {cause}. {_ADVICE}")
        return reply

    async def hand_over(self, function: UserFunction) -> None:
        """Have the child import a user's function, so that a request can then choose it by name."""
        folders = [str(Path(entry).resolve()) for entry in sys.path]
        packed = base64.b64encode(pack(function)).decode()
        reply = json.loads(await self.exchange(json.dumps([folders, packed])))
        if problem := reply.get("problem"):
            raise cannot_travel(function, problem) if function.was_passed else InputError(problem)
        if function.was_passed and reply["hash"] != function_hash(function.load()).digest:
            warn(
                f"{TITLES[self._party]} has imported the {function.kind} {function} afresh, and "
                "it is not the same as yours: its file or a variable of its module has changed. "
                "To run yours, pass in_process=True, or bind the values with functools.partial."
            )

    def _ask(self, message: str) -> str:
        """Send the child one line, and wait for its reply. Return "" if the child has ended.

        Sending waits too, if the line is long and the child is not reading.
        """
        assert self._process.stdin
        unsent = memoryview(message.replace("\n", "").encode() + b"\n")
        try:
            while unsent:  # A pipe may take only part of a long line at a time.
                unsent = unsent[self._process.stdin.write(unsent) :]
        except OSError as error:
            if is_closed_pipe(error):
                return ""
            raise
        return self._next_reply()

    def _next_reply(self) -> str:
        """Wait for the child's next reply, or return "" if its output ends.

        Lines without `REPLY_MARK`, such as a sitecustomize module may print, are skipped.
        """
        assert self._process.stdout
        for line in self._process.stdout:
            _, is_reply, reply = line.decode(errors="replace").partition(REPLY_MARK)
            if is_reply:
                return reply.strip()
        return ""

    def exit_reason(self) -> str | None:
        """Why the process has ended, or None if it is still running."""
        status = self._process.poll()
        if status is None:
            return None
        killed = "it was killed, perhaps for lack of memory" if was_killed(status) else ""
        cause = killed or self.last_error_line() or f"exit status {status}"
        return f"the process of {TITLES[self._party]} has ended: {cause}. Run it again."

    def last_error_line(self) -> str:
        """The last line that the child wrote to stderr, or "" if it wrote none."""
        self._errors.seek(0)
        return self._errors.read().decode(errors="replace").strip().rpartition("\n")[2]

    def end(self) -> None:
        """Kill the process. It keeps nothing on disk, so it need not be stopped gently."""
        with self._process, self._errors:
            self._process.kill()


class _Launched(Remote):
    """The transport to parties that this process has started, and so can hand functions to."""

    def __init__(
        self, addresses: dict[str, str], credentials: Credentials, children: dict[str, _Child]
    ) -> None:
        super().__init__(addresses, credentials)
        self._children = children
        self._handing_over = asyncio.Lock()

    async def open(self, request: SessionRequest, hear: Callable[[News], None]) -> Receipt:
        """Hand Alice and Bob any functions of the user's, and then open the protocol session."""
        if not request.users_functions:
            return await super().open(request, hear)
        # Two functions can have one name, so each stays on offer until its session has taken it.
        async with self._handing_over:
            for function in request.users_functions:
                await self._children[CALLED_BY[function.kind]].hand_over(function)
            return await super().open(request, hear)


@contextlib.asynccontextmanager
async def launched_parties(backend: str | None = None) -> AsyncIterator[Callable[[], Remote]]:
    """Run the three parties as new processes, with new tokens, during an `async with` block.

    The block is given a function that makes a connection to them. If a call fails because one of
    the processes has died, the error is replaced by one that says why it died.

    Args:
        backend: The name of the back end that the channel should load ahead of need. One that runs
            circuits is not loaded ahead.
    """
    check_not_forked()
    credentials = fresh_tokens()
    children = {}
    with contextlib.ExitStack() as stack:
        for party in PARTIES:
            entry = BACKENDS[backend] if party == "channel" and backend else None
            preload = [entry.location] if entry and not entry.runs_circuits else []
            children[party] = _Child(party, preload)
            stack.callback(children[party].end)
        addresses = {
            party: await child.exchange(credentials[party].to_json())
            for party, child in children.items()
        }
        for child in children.values():
            await child.exchange(json.dumps(addresses))
        try:
            yield lambda: _Launched(addresses, credentials["user"], children)
        except PeerError as error:
            deaths = [text for child in children.values() if (text := child.exit_reason())]
            raise (PeerError(deaths[0]) if deaths else error) from None
