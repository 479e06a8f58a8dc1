"""Keeping track of who waits for a quantum device's job, so that an unwanted job can be cancelled.

A job may sit in a queue for hours, and is billed if it runs. So each call to the channel that can
need a job does its work in a thread of its own. `JobWaiters` counts the callers that are waiting
for such work on one shipment of copies, or on one booking of a device. Once no caller is left, the
thread's next wait raises an error. It then submits no further job, and `job_polling` cancels the
pending one.

A service first lets the job *linger* for a moment, since a caller that has gone may be one whose
connection broke, and who is about to call again.
"""

import asyncio
import atexit
import concurrent.futures
import contextlib
import contextvars
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import Any, TypeVar

from cqrac.common.errors import CqracError, warn
from cqrac.common.runtime.background import in_own_thread, ticks_until_done

Result = TypeVar("Result")
SECONDS_TO_CANCEL = 3.0  # How long the exit of the process waits for jobs to be cancelled.
# Once work has been ended, its caller waits this long for the thread to stop, and then gives up.
_SECONDS_TO_HEAR_OF_IT = 1.0


class JobWaiters:
    """The calls that are waiting for work on one shipment or booking.

    Attributes:
        work: A future for each thread that is still doing such work.
        submitting_to: The name of the real device that is being handed a job just now, or None.
    """

    def __init__(self, linger: float, callers: int = 0) -> None:
        self._linger = linger
        self._callers = callers
        self._left_at = 0.0  # When a caller last stopped waiting.
        self._ending: CqracError | None = None  # The error that was given to `end`, if any.
        self._changed = threading.Condition()
        self._ended_at = 0.0
        self.work: set[Future[Any]] = set()
        self.submitting_to: str | None = None

    @property
    def is_idle(self) -> bool:
        """Whether it has neither callers nor work."""
        return not (self._callers or self.work)

    async def run(self, function: Callable[[], Result]) -> Result:
        """Call a function in a thread of its own, whose jobs last while any caller is waiting."""
        with self._changed:
            self._callers += 1
            self._changed.notify_all()
        context = contextvars.copy_context()
        context.run(_current.set, self)  # In the new thread, `current()` will give this object.
        running = in_own_thread(lambda: context.run(function))
        self.work.add(running)
        _at_work[running] = self
        running.add_done_callback(self.work.discard)
        running.add_done_callback(_at_work.pop)
        outcome = asyncio.wrap_future(running)
        try:
            # The thread may be held up inside the device's own code, and then it is left behind.
            async for _ in ticks_until_done(outcome):
                if self._ending and time.monotonic() > self._ended_at + _SECONDS_TO_HEAR_OF_IT:
                    raise type(self._ending)(*self._ending.args)
            return outcome.result()
        finally:
            outcome.cancel()
            with self._changed:
                self._callers = self._callers - 1
                self._left_at = time.monotonic()
                self._changed.notify_all()

    def end(self, error: CqracError) -> None:
        """Cancel any pending job at once, and make all waiting for jobs raise this error."""
        with self._changed:
            self._ending = error
            self._ended_at = time.monotonic()
            self._changed.notify_all()

    def wait_for_a_caller(self) -> None:
        """Return once somebody is waiting for the work, or raise an error if nobody will be."""
        self._wait_until(lambda: self._callers > 0 and self._ending is None)

    def wait_for(self, pending: Future[Any]) -> None:
        """Return once a future is done, or raise an error as soon as nobody wants it any more."""

        def wake(_: Future[Any]) -> None:
            """Have the waiting thread look again."""
            with self._changed:
                self._changed.notify_all()

        pending.add_done_callback(wake)
        self._wait_until(pending.done)

    def pause(self, seconds: float) -> None:
        """Wait for so long, or raise an error as soon as nobody wants the work any more."""
        self.wait_for(in_own_thread(lambda: time.sleep(seconds)))

    @contextlib.contextmanager
    def submitting(self, device: str | None) -> Iterator[None]:
        """Note, during a `with` block, that a job is being submitted, too early to cancel it."""
        self.submitting_to = device
        try:
            yield
        finally:
            self.submitting_to = None

    def _wait_until(self, is_ready: Callable[[], bool]) -> None:
        """Wait until `is_ready()`, unless the work is ended or has no caller for too long."""
        with self._changed:
            while not is_ready():
                if self._ending:
                    raise type(self._ending)(*self._ending.args)
                lingers_for = self._left_at + self._linger - time.monotonic()
                if not self._callers and lingers_for <= 0:
                    raise CqracError("the call was cut off.")
                self._changed.wait(None if self._callers else lingers_for)


class WaitersById:
    """The `JobWaiters` of each of a channel's shipments and bookings that has work, by its id.

    `linger` is the seconds for which a pending job is kept after its last caller has gone.
    """

    def __init__(self, linger: float) -> None:
        self._linger = linger
        self._by_id = dict[str, JobWaiters]()
        self._ending: CqracError | None = None

    async def run(self, key: str, function: Callable[[], Result]) -> Result:
        """Do some work that may wait for jobs, for the shipment or booking with this id."""
        self._by_id = {
            other_key: waiters for other_key, waiters in self._by_id.items() if not waiters.is_idle
        }
        waiters = self._by_id.setdefault(key, JobWaiters(self._linger))
        if self._ending:
            waiters.end(self._ending)
        return await waiters.run(function)

    def end(self, key: str, error: CqracError) -> None:
        """End the work for this id, and if it is a protocol session's, that of its trials too."""
        keys_to_end = [other for other in self._by_id if key in (other, session_of(other))]
        for other in keys_to_end:
            self._by_id.pop(other).end(error)

    def end_all(self, error: CqracError) -> None:
        """End all work, and any that is begun later."""
        self._ending = error
        for waiters in self._by_id.values():
            waiters.end(error)

    def wait_until_stopped(self) -> None:
        """Block for up to `SECONDS_TO_CANCEL`, while ended work has its jobs cancelled."""
        at_work = [one for waiters in self._by_id.values() for one in waiters.work.copy()]
        concurrent.futures.wait(at_work, SECONDS_TO_CANCEL)


def session_of(shipment_id: str) -> str:
    """The id of a shipment's protocol session. A shipment for trials adds a suffix to that id."""
    return shipment_id.partition("-")[0]


def current() -> JobWaiters:
    """The waiters for the work that this thread is doing.

    Work that was not started by `JobWaiters.run` counts as having one caller, who never leaves.
    """
    return _current.get() or JobWaiters(linger=0, callers=1)


_current: contextvars.ContextVar[JobWaiters | None] = contextvars.ContextVar(
    "job waiters", default=None
)
_at_work: dict[Future[Any], JobWaiters] = {}  # All the work that is under way in this process.


@atexit.register
def _cancel_jobs_before_exit() -> None:
    """End all work, and give its threads, which die with the process, time to cancel their jobs."""
    at_work = _at_work.copy()
    for waiters in at_work.values():
        waiters.end(CqracError("the program is exiting."))
    concurrent.futures.wait(at_work, SECONDS_TO_CANCEL)
    for device in {waiters.submitting_to for waiters in at_work.values()} - {None}:
        warn(f"{device} was still taking a job, which could not be cancelled. Look for it there.")
