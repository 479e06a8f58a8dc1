"""`Session`, through which ordinary code, with no asyncio, queries a protocol session.

It wraps its asyncio twin, `AsyncSession`. It runs the twin's methods through a `Portal`, which is
an event loop in a thread of its own, and waits for their results.
"""

import contextlib
from collections.abc import Iterable, Iterator
from typing import Any

from cqrac.alice.session_request import Progress
from cqrac.common.code.agreement import Ledger, Terms
from cqrac.common.code.queries import list_batch
from cqrac.common.errors import UnknownSessionError
from cqrac.common.reading.answers import Answer
from cqrac.common.time_spans import TimeSpan
from cqrac.session.event_loop_thread import Portal
from cqrac.session.progress_relay import ProgressRelay
from cqrac.session.results.estimates import Estimate
from cqrac.session.results.measurements import Measurements
from cqrac.session.results.report import Report
from cqrac.session.session import AsyncSession
from cqrac.session.workloads.loading import Workload
from cqrac.session.workloads.result_files import WorkloadResult


class Session(contextlib.AbstractContextManager["Session"]):
    """An open protocol session. Get one from `launch` or from a `Lab`, and close it when done.

    Leaving its `with` block closes it, which ends it for every client, unless you joined it with
    `keep_open`. Any call to the parties raises `UnknownSessionError` once it is closed or has
    expired, `PeerError` if one of them cannot be reached, and `UserFunctionError` if your own
    reader raises an exception.

    Examples:
        >>> planets = cqrac.Data.from_lines("Mercury\\nVenus\\nEarth")
        >>> with cqrac.launch(planets, reader="identify", seed=1, in_process=True) as session:
        ...     session.read_record(2), session.read_bits(0, 4), session.trials(100).success
        (b'Earth', '0100', 1.0)
    """

    def __init__(
        self, portal: Portal[Any], inner: AsyncSession, owns_services: bool = False
    ) -> None:
        """Wrap the asyncio session `inner`, which runs on the event loop of `portal`.

        With `owns_services`, closing this session also ends the parties.
        """
        self._portal = portal
        self._inner = inner
        self._owns_services = owns_services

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

        Trials use shipments of their own, and leave it unchanged. A sender makes no queries, so
        hers stays as it was when she opened or joined. `Lab.sessions` has the latest counts.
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

    def wait(self, seconds: TimeSpan) -> None:
        """Let time pass on the simulated clock, in which Bob's copies age. Nothing sleeps.

        Args:
            seconds: How long: a number of seconds, a `datetime.timedelta` or a `numpy.timedelta64`.

        Raises:
            InputError: If the time is negative, or the clock is off. The setting `source_hz` turns
                it on.
        """
        self._portal.call(self._inner.wait(seconds))

    def query(self, queries: str | Iterable[str], *, trace: bool = False) -> list[Answer]:
        """Answer queries, which are planned as one batch.

        Args:
            queries: One or several, such as "bit 17", "bits 0:40", "bytes 64:96", "record 3" or
                "all". They count from 0, and a range leaves out its end.
            trace: Have the first few answers that needed a new page each show how one bit was read.

        Returns:
            An answer for each query, in order. A notebook shows the list as a table.

        Raises:
            InputError: If a query cannot be understood, or is not within the data.
            BudgetError: If the batch needs more reads than Bob has left, and no resupply is
                allowed. With our readers, no copy has then been spent.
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
        wait: TimeSpan | None = None,
        progress: Progress | None = None,
    ) -> list[WorkloadResult]:
        """Answer a workload, and return a row for each query.

        The queries are one batch, unless the clock runs, and they have times from `arrivals` or
        from a column "at" of their table.

        Args:
            workload: "uniform:N", "zipf:N" or "sequential:N", the path of a file of queries, a
                `DataFrame` with the columns of such a file, or a list of queries. With the clock,
                it may also list pairs of a query and its time.
            seed: For generated queries and random arrivals. By default it is the protocol
                session's.
            encoding: The code page of a file that is not Unicode, like "cp1252".
            trace: As for `query`.
            arrivals: The queries arrive at random from now on, so many a second on average.
            wait: The time that passes first.
            progress: Called now and then with the share of the reading that is done, from 0 to 1.

        Returns:
            A row for each query. It has the fields of an `Answer`, then `expect` and `expect_met`,
            and then any other columns of the workload's file. Read them as `row["bits"]` or as
            `row.bits`.

        Raises:
            InputError: If the workload cannot be read, or `arrivals` or `wait` is given without the
                clock.
            BudgetError: If Bob has too few reads left, and no resupply is allowed.
        """
        if isinstance(workload, Iterator):  # A generator may call this session, as in `query`.
            workload = list_batch(workload)
        relay = ProgressRelay(progress)
        running = self._inner.run_workload(
            workload,
            seed=seed,
            encoding=encoding,
            trace=trace,
            arrivals=arrivals,
            wait=wait,
            progress=relay.post if progress else None,
        )
        return self._portal.call(running, relay)

    def measurements(self) -> Measurements:
        """Every outcome that Bob has measured for the queries so far. It needs `record=True`.

        The result is a dict of arrays of one length, which `pandas.DataFrame` takes. It has a row
        for each observable measured on each copy, with these columns:

        - `block`, `repetition`, and `state`, which is the state's place in that selection;
        - `copy`, which counts the copies of that state from 0, in the order of their measurement;
        - `observable`, a Pauli string, and its `outcome`: +1, −1, or 0 if the copy was lost.

        Trials are not recorded.

        Returns:
            The columns, by name.

        Raises:
            InputError: If the protocol session was not opened or joined with `record=True`.
        """
        return self._inner.measurements()

    def read_bit(self, index: int) -> int:
        """Read one bit of the data.

        Args:
            index: Its position, counted from 0.

        Returns:
            0 or 1.

        Raises:
            InputError: If that is not within the data.
            BudgetError: If Bob has too few reads left, and no resupply is allowed.
        """
        return self._portal.call(self._inner.read_bit(index))

    def read_bits(self, start: int, stop: int) -> str:
        """Read a range of bits.

        Args:
            start: The first bit, counted from 0.
            stop: The bit after the last.

        Returns:
            The bits as text, such as "0110".

        Raises:
            InputError: If that is not within the data.
            BudgetError: If Bob has too few reads left, and no resupply is allowed.
        """
        return self._portal.call(self._inner.read_bits(start, stop))

    def read_bytes(self, start: int, stop: int) -> bytes:
        """Read a range of bytes.

        Args:
            start: The first byte, counted from 0.
            stop: The byte after the last.

        Returns:
            The bytes as Bob has read them.

        Raises:
            InputError: If that is not within the data.
            BudgetError: If Bob has too few reads left, and no resupply is allowed.
        """
        return self._portal.call(self._inner.read_bytes(start, stop))

    def read_record(self, index: int) -> bytes:
        """Read one record of the data.

        Args:
            index: Its number, counted from 0.

        Returns:
            The record. A line comes without the zeros that pad it to length.

        Raises:
            InputError: If the data has no such record.
            BudgetError: If Bob has too few reads left, and no resupply is allowed.
        """
        return self._portal.call(self._inner.read_record(index))

    def trials(self, count: int, *, progress: Progress | None = None) -> Estimate:
        """Measure the success per bit in some trials.

        Each trial reads a random page from fresh copies, which with the clock are as old as those
        that a query would get now. A later call runs further trials, not the same ones again.

        Args:
            count: How many trials to run.
            progress: Called in your own thread with the share of the trials that is done. It may
                call this protocol session. If it raises, no further trials are begun.

        Returns:
            The success in these trials, with its error bar.

        Raises:
            InputError: If `count` is out of range, or you have only joined the protocol session,
                and so lack the data to check against.
        """
        relay = ProgressRelay(progress)
        return self._portal.call(self._inner.trials(count, progress=relay.post_and_wait), relay)

    def report(self) -> Report:
        """Sum up the queries and trials so far.

        Returns:
            The report. If there were only trials, its ledger is that of the first trial.
        """
        return self._inner.report()

    def close(self) -> None:
        """End the protocol session for every client, which destroys the copies that are left.

        If `launch` started the three parties, they stop too. It is safe to repeat.
        """
        if self._owns_services:
            self._portal.close()  # This portal holds the parties open, so closing it ends them.
        elif not self._portal.closed:
            self._portal.call(self._inner.close())

    def __exit__(self, *exception: object) -> None:
        if not self._inner._keeps_open:
            self.close()
