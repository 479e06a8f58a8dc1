"""Starting the three parties as processes on free loopback ports, and ending them."""

import asyncio
import contextlib
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import AsyncIterator

from cqrac.common.errors import PeerError
from cqrac.common.offloading import in_own_thread
from cqrac.common.rpc.access import PARTIES, fresh_tokens
from cqrac.common.rpc.wire import TITLES
from cqrac.session.lab import AsyncLab, open_order
from cqrac.session.order import Order
from cqrac.session.session import AsyncSession, Progress

_START_SECONDS = 120
_BACKEND_MODULES = {
    "qutip": "cqrac.channel.qutip_backend",
    "stabilizer": "cqrac.channel.stabilizer",
}
_ENVIRONMENT = {
    "GRPC_VERBOSITY": "NONE",
    # The matrices are small, and BLAS threads on a busy machine slow them many times over.
    **dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
}


class _Child:
    def __init__(self, party: str, preload: list[str]) -> None:
        self._party = party
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115
        # -P keeps the user's folder off the path. In a session of its own, the child does not get
        # the terminal's Ctrl-C, and is ended by the launcher instead.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "cqrac.session.child", party, *preload],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            env=_ENVIRONMENT | dict(os.environ),
            start_new_session=True,
            bufsize=0,
        )

    async def exchange(self, message: str) -> str:
        """Send one line and wait for one."""
        assert self._process.stdin
        assert self._process.stdout
        with contextlib.suppress(BrokenPipeError, TimeoutError):
            self._process.stdin.write(message.replace("\n", "").encode() + b"\n")
            reading = asyncio.wrap_future(in_own_thread(self._process.stdout.readline))
            if line := await asyncio.wait_for(reading, _START_SECONDS):
                return line.decode().strip()
        raise PeerError(f"{TITLES[self._party]} did not start: {self.last_words() or 'no answer'}")

    def obituary(self) -> str | None:
        """Why the process has ended, if it has."""
        status = self._process.poll()
        if status is None:
            return None
        killed = "it was killed, perhaps for lack of memory" if status == -9 else ""
        cause = killed or self.last_words() or f"exit status {status}"
        return f"the process of {TITLES[self._party]} has ended: {cause}. Run it again."

    def last_words(self) -> str:
        self._errors.seek(0)
        return self._errors.read().decode(errors="replace").strip().rpartition("\n")[2]

    def end(self) -> None:
        """It keeps nothing on disk, so there is nothing to stop gently."""
        with self._process, self._errors:
            self._process.kill()


@contextlib.asynccontextmanager
async def launched_lab(backend: str | None = None) -> AsyncIterator[AsyncLab]:
    """Three fresh processes with fresh tokens. `backend` is loaded ahead of need."""
    credentials, children = fresh_tokens(), {}
    with contextlib.ExitStack() as stack:
        for party in PARTIES:
            preload = [_BACKEND_MODULES[backend]] if party == "channel" and backend else []
            children[party] = _Child(party, preload)
            stack.callback(children[party].end)
        addresses = {
            party: await child.exchange(credentials[party].to_json())
            for party, child in children.items()
        }
        for child in children.values():
            await child.exchange(json.dumps(addresses))
        try:
            async with AsyncLab(addresses, credentials["user"]) as lab:
                yield lab
        except PeerError as error:
            deaths = [text for child in children.values() if (text := child.obituary())]
            raise (PeerError(deaths[0]) if deaths else error) from None


@contextlib.asynccontextmanager
async def launched_session(order: Order, progress: Progress | None) -> AsyncIterator[AsyncSession]:
    order.check_fits_here()
    async with launched_lab(order.choices.backend) as lab:
        session = await open_order(lab, order, progress)
        try:
            yield session
        finally:
            session._closed = True  # It ends with the processes.
