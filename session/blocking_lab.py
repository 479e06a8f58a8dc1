"""`Lab`, through which ordinary code, with no asyncio, opens, joins and lists protocol sessions.

It wraps its asyncio twin, `AsyncLab`. It runs the twin's methods through a `Portal`, which is an
event loop in a thread of its own, and waits for their results.
"""

import contextlib
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

from cqrac.alice.session_request import Progress, Source
from cqrac.bob.listing import Listing
from cqrac.common.configuration.settings import Settings
from cqrac.session.blocking_session import Session
from cqrac.session.event_loop_thread import Portal
from cqrac.session.lab import AsyncLab
from cqrac.session.progress_relay import ProgressRelay
from cqrac.session.transports.interface import PartyStatus

Result = TypeVar("Result")


class Lab(contextlib.AbstractContextManager["Lab"]):
    """Alice, the channel and Bob, wherever they run. Get one from `connect`.

    Closing it only disconnects: its protocol sessions stay open until closed or expired. The pytest
    fixtures are labs too.

    Examples:
        >>> with cqrac.connect() as lab:  # doctest: +SKIP
        ...     opened = lab.open(b"shared", reader="identify")
        ...     with lab.session(opened.id, keep_open=True) as joined:
        ...         joined.read_bytes(0, 6)
        ...     opened.close()
        b'shared'
    """

    def __init__(self, inner: AsyncLab) -> None:
        self._portal = Portal(inner)
        self._inner = inner

    def open(
        self,
        data: Source,
        settings: Settings | None = None,
        *,
        progress: Progress | None = None,
        record: bool = False,
        name: str | None = None,
        **named: Any,
    ) -> Session:
        """Open a protocol session on data or a codebook.

        Args:
            data: Bytes, text, a `Data` with records, or a `Codebook` that is already encoded.
            settings: The settings. By default they are all left to cqrac.
            progress: Called with the share of the encoding that is done, from 0 to 1.
            record: Keep every outcome that Bob measures for a query, for `Session.measurements`.
            name: A name by which others can join it, which no open protocol session has.
            **named: Single settings by name, such as `qubits=6`, which override those of
                `settings`.

        Returns:
            The open protocol session.

        Raises:
            InputError: If the data or a setting is not valid, the name is taken, the job is too
                large, or no T can overcome the noise.
            UserFunctionError: If your own encoder raises an exception.
            PeerError: If a party cannot be reached.
        """
        relay = ProgressRelay(progress)
        opened: list[Session] = []

        async def open_it() -> None:
            inner = await self._inner.open(
                data, settings, progress=relay.post, record=record, name=name, **named
            )
            opened.append(Session(self._portal, inner))

        try:
            self._portal.call(open_it(), relay)
        except BaseException:
            for session in opened:  # It was opened while `progress` was still running.
                session.close()
            raise
        return opened[0]

    def session(
        self, session_id: str | None = None, *, record: bool = False, keep_open: bool = False
    ) -> Session:
        """Join a protocol session that is open.

        Leaving the `with` block of the result ends the protocol session for every client, unless
        you give `keep_open` or are a receiver.

        Args:
            session_id: Its id, its name, or the start of its id. It can be left out if only one is
                open.
            record: Keep the outcomes of your own queries from now on, for `Session.measurements`.
            keep_open: Leave it open at the end of a `with` block. Its `close` still ends it.

        Returns:
            The protocol session. It lacks the data, so it checks no answers and runs no trials.

        Raises:
            UnknownSessionError: If no such protocol session is open.
            InputError: If several are open and none is named, or several ids have that start.
            PeerError: If a party cannot be reached.
        """
        joining = self._inner.session(session_id, record=record, keep_open=keep_open)
        return Session(self._portal, self._portal.call(joining))

    def sessions(self) -> list[Listing]:
        """List the protocol sessions that are open.

        Returns:
            A `Listing` for each.

        Raises:
            PeerError: If a party cannot be reached.
        """
        return self._portal.call(self._inner.sessions())

    def close_session(self, session_id: str) -> None:
        """Close a protocol session for every client, even if the channel has lost its shipment.

        Args:
            session_id: Its id, its name, or the start of its id.

        Raises:
            UnknownSessionError: If no such protocol session is open.
            InputError: If several ids have that start.
            PeerError: If a party cannot be reached.
        """
        self._portal.call(self._inner.close_session(session_id))

    def status(self) -> list[PartyStatus]:
        """Say of each party whether it answers, and whether it can reach those that it calls.

        Returns:
            A `PartyStatus` for each party. One that is down raises no error.
        """
        return self._portal.call(self._inner.status())

    def close(self) -> None:
        """Disconnect from the parties."""
        self._portal.close()

    def __exit__(self, *exception: object) -> None:
        self.close()


def run_with(lab: Lab, work: Callable[[AsyncLab], Coroutine[Any, Any, Result]]) -> Result:
    """Run asyncio code that takes an `AsyncLab` with the one inside a `Lab`, and wait for it."""
    return lab._portal.call(work(lab._inner))  # noqa: SLF001
