"""`Session` and `Lab`: the library for ordinary code, which does not use asyncio.

Each wraps its asyncio twin, `AsyncSession` or `AsyncLab`. It runs the twin's methods through a
`Portal`, which is an event loop in a thread of its own, and waits for their results.
"""

import contextlib
from collections.abc import Iterable, Iterator
from typing import Any

from cqrac.alice.session_request import Progress, Source
from cqrac.common.code.agreement import Ledger, Terms
from cqrac.common.code.queries import list_batch
from cqrac.common.configuration.settings import Settings
from cqrac.common.errors import UnknownSessionError
from cqrac.common.reading.answers import Answer
from cqrac.session.event_loop_thread import Portal
from cqrac.session.lab import AsyncLab
from cqrac.session.results.estimates import Estimate
from cqrac.session.results.measurements import Measurements
from cqrac.session.results.report import Report
from cqrac.session.session import AsyncSession
from cqrac.session.transports.interface import Listing, PartyStatus
from cqrac.session.workloads.loading import Workload
from cqrac.session.workloads.result_files import WorkloadResult


class Session(contextlib.AbstractContextManager["Session"]):
    """An open protocol session. Get one from `launch` or from a `Lab`, and close it when done."""

    def __init__(
        self, portal: Portal[Any], inner: AsyncSession, owns_services: bool = False
    ) -> None:
        """Wrap the asyncio session `inner`, which runs on the event loop of `portal`.

        With `owns_services`, closing this session also ends the parties.
        """
        self._portal, self._inner, self._owns_services = portal, inner, owns_services

    @property
    def id(self) -> str:
        """The protocol session's id, by which `Lab.session` can join it."""
        return self._inner.id

    @property
    def agreement(self) -> Terms:
        """The terms that Alice and Bob have agreed, such as n, T and the ordering."""
        return self._inner.agreement

    @property
    def ledger(self) -> Ledger:
        """The account of m, k and every copy, as of the last query.

        Trials use shipments of their own, and leave it unchanged.
        """
        return self._inner.ledger

    @property
    def now(self) -> float | None:
        """The time on the simulated clock, in seconds, or None if the clock is off.

        It is 0 when Alice sends her first copy, and moves on to each answer, and with `wait`. All
        the clients of a protocol session share it. After `close`, it is the last time known.
        """
        if self._inner.now is not None and self._portal.can_call:
            with contextlib.suppress(UnknownSessionError):
                self.wait(0)
        return self._inner.now

    def wait(self, seconds: float) -> None:
        """Let so many seconds pass on the simulated clock, in which Bob's copies age.

        Nothing sleeps. It needs the setting `source_hz`.
        """
        self._portal.call(self._inner.wait(seconds))

    def query(self, queries: str | Iterable[str], *, trace: bool = False) -> list[Answer]:
        """Answer queries such as "bit 17", "bits 0:40", "bytes 64:96" or "record 3".

        They are planned as one batch. If that needs more reads than Bob has left, and no resupply
        is allowed, it is refused before any copy is spent. With `trace`, the first few answers that
        needed a page which Bob had not yet read each show how one bit was read.
        """
        # The queries are listed in the caller's thread, since a generator may call this session.
        listed = list_batch(queries)
        return self._portal.call(self._inner.query(listed, trace=trace))

    def run_workload(
        self,
        workload: Workload,
        *,
        seed: int | None = None,
        encoding: str | None = None,
        trace: bool = False,
        arrivals: float | None = None,
        wait: float | None = None,
    ) -> list[WorkloadResult]:
        """Answer a workload, and return a row for each query.

        The queries are one batch, unless the clock runs, and they have times from `arrivals` or
        from a column "at" of their file.

        A row has the fields of an `Answer`, then `expect` and `expect_met`, and then any other
        columns of the workload's file. Read them as `row["bits"]` or as `row.bits`.

        Args:
            workload: "uniform:N", "zipf:N" or "sequential:N", the path of a file of queries, or a
                list of queries. With the clock, it may also list pairs of a query and its time.
            seed: For generated queries and random arrivals. By default it is the protocol
                session's.
            encoding: The code page of a file that is not Unicode, like "cp1252".
            trace: As for `query`.
            arrivals: The queries arrive at random from now on, so many a second on average.
            wait: The seconds that pass first. Unlike a call of `wait`, they do not pass again if
                the workload is cut off and you repeat it.
        """
        if isinstance(workload, Iterator):  # A generator may call this session, as in `query`.
            workload = list_batch(workload)
        running = self._inner.run_workload(
            workload, seed=seed, encoding=encoding, trace=trace, arrivals=arrivals, wait=wait
        )
        return self._portal.call(running)

    def measurements(self) -> Measurements:
        """Every outcome that Bob has measured for the queries so far. It needs `record=True`.

        The result is a dict of arrays of one length, which `pandas.DataFrame` takes. It has a row
        for each observable measured on each copy, with these columns:

        - `block`, `repetition`, and `state`, which is the state's place in that selection;
        - `copy`, which counts the copies of that state from 0, in the order of their measurement;
        - `observable`, a Pauli string, and its `outcome`: +1, −1, or 0 if the copy was lost.

        Trials are not recorded.
        """
        return self._inner.measurements()

    def read_bit(self, index: int) -> int:
        """Read one bit of the data, as 0 or 1."""
        return self._portal.call(self._inner.read_bit(index))

    def read_bits(self, start: int, stop: int) -> str:
        """Read the bits from `start` up to, but not including, `stop`, as "0110…"."""
        return self._portal.call(self._inner.read_bits(start, stop))

    def read_bytes(self, start: int, stop: int) -> bytes:
        """Read the bytes from `start` up to, but not including, `stop`."""
        return self._portal.call(self._inner.read_bytes(start, stop))

    def read_record(self, index: int) -> bytes:
        """Read one record of the data. A line comes without the zeros that pad it to length."""
        return self._portal.call(self._inner.read_record(index))

    def trials(self, count: int, *, progress: Progress | None = None) -> Estimate:
        """Measure the success per bit in `count` trials, and return it with its error bar.

        Each trial reads a random page from fresh copies, which with the clock are as old as those
        that a query would get now. `progress` is called with the share of the trials that is done.
        """
        return self._portal.call(self._inner.trials(count, progress=progress))

    def report(self) -> Report:
        """Sum up the queries and trials so far.

        If there were only trials, the report's ledger is that of the first trial.
        """
        return self._inner.report()

    def close(self) -> None:
        """End the protocol session, and stop the three parties too if `launch` started them."""
        if self._owns_services:
            self._portal.close()  # This portal holds the parties open, so closing it ends them.
        elif not self._portal.closed:
            self._portal.call(self._inner.close())

    def __exit__(self, *exception: object) -> None:
        self.close()


class Lab(contextlib.AbstractContextManager["Lab"]):
    """Alice, the channel and Bob, wherever they run. Get one from `connect`.

    Closing it only disconnects: its protocol sessions stay open until closed or expired.
    """

    def __init__(self, inner: AsyncLab) -> None:
        self._portal, self._inner = Portal(inner), inner

    def open(
        self,
        data: Source,
        settings: Settings | None = None,
        *,
        progress: Progress | None = None,
        record: bool = False,
        **named: Any,
    ) -> Session:
        """Open a protocol session on data or a codebook.

        Any field of `settings` can also be given, or overridden, by name. `progress` is called with
        the share of the encoding that is done. `record` keeps the outcomes, for `measurements`.
        """
        opening = self._inner.open(data, settings, progress=progress, record=record, **named)
        return Session(self._portal, self._portal.call(opening))

    def session(self, session_id: str | None = None, *, record: bool = False) -> Session:
        """Join a protocol session that is open: the one named, or else the only one.

        `record` keeps the outcomes of your own queries from now on, for `measurements`.
        """
        joining = self._inner.session(session_id, record=record)
        return Session(self._portal, self._portal.call(joining))

    def sessions(self) -> list[Listing]:
        """List the protocol sessions that are open."""
        return self._portal.call(self._inner.sessions())

    def close_session(self, session_id: str) -> None:
        """Close a protocol session by its id, even if the channel has lost its shipment."""
        self._portal.call(self._inner.close_session(session_id))

    def status(self) -> list[PartyStatus]:
        """Say of each party whether it answers, and whether it can reach those that it calls."""
        return self._portal.call(self._inner.status())

    def close(self) -> None:
        """Disconnect from the parties."""
        self._portal.close()

    def __exit__(self, *exception: object) -> None:
        self.close()
