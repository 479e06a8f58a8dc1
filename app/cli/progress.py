"""Showing the progress of long work on stderr.

A terminal gets a progress bar, drawn by the rich library. A log gets a line now and then. Progress
is given as a *share*: the fraction of the work that is done, from 0 to 1.
"""

import asyncio
import contextlib
import sys
import time
from collections.abc import Awaitable, Callable, Iterator
from typing import TYPE_CHECKING, Any, TypeVar

from cqrac.common.runtime.background import LatestProgress, as_task, ticks_until_done
from cqrac.common.wording import duration

if TYPE_CHECKING:
    from rich.progress import Progress

Result = TypeVar("Result")
# Work that ends within the quiet time shows no progress, and so does not wait for rich to load.
_QUIET_SECONDS = 1.5
_QUIET_SECONDS_IN_A_LOG = 4.5
_SECONDS_BETWEEN_LINES = 10


def note(text: str) -> None:
    """Print a line for the user on stderr, where it does not mix with the results."""
    print(text, file=sys.stderr, flush=True)


class _Meter:
    """The progress display of one piece of work, with an estimate of the time left.

    Args:
        label: What the work is called, such as "encoding".
        stalled: The status to show while the share that is done is still 0.
    """

    def __init__(self, label: str, stalled: str) -> None:
        self._label = label
        self._stalled = stalled
        self._on_terminal = sys.stderr.isatty()
        quiet = _QUIET_SECONDS if self._on_terminal else _QUIET_SECONDS_IN_A_LOG
        self._next_showing = time.monotonic() + quiet
        self._share = 0.0
        # The time and the share at which progress began, or last went backwards.
        self._start_time: float | None = None
        self._start_share = 0.0
        self._bar: Progress | None = None

    def show(self, share: float) -> None:
        """Take note of the share that is done, and update the display if an update is due."""
        now = time.monotonic()
        if share > 0 and (self._start_time is None or share < self._share):
            self._start_time = now
            self._start_share = share
        self._share = share
        if now < self._next_showing:
            return
        if self._on_terminal:
            self._bar = self._bar or _start_bar(self._label)
            self._bar.update(self._bar.task_ids[0], completed=share, status=self._status(now))
        else:
            self._next_showing = now + _SECONDS_BETWEEN_LINES
            note(f"{self._label}: {share:.0%}, {self._status(now)}")

    def clear(self) -> None:
        """Remove the progress bar from the terminal, if one was drawn."""
        if self._bar:
            self._bar.stop()

    def _status(self, now: float) -> str:
        """The time left at the average rate so far, in words, or a stand-in if there is no rate."""
        if self._start_time is None or self._share <= self._start_share:
            return "under way" if self._share else self._stalled
        seconds_for_all = (now - self._start_time) / (self._share - self._start_share)
        seconds_left = seconds_for_all * (1 - self._share)
        return f"about {duration(max(seconds_left, 1))} left"


def _start_bar(label: str) -> "Progress":
    """Start drawing a progress bar on stderr, which vanishes when it is stopped."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

    # Both texts may quote a device's name, so they must be neither format strings nor markup.
    title = TextColumn("{task.description}", markup=False)
    status = TextColumn("{task.fields[status]}", markup=False)
    bar = Progress(
        title,
        BarColumn(24),
        TaskProgressColumn(),
        status,
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    bar.add_task(label, total=1, status="")
    bar.start()
    return bar


@contextlib.contextmanager
def showing(label: str, stalled: str = "starting") -> Iterator[Callable[[float], None]]:
    """Show progress during a `with` block, which gets a function to call with the share done.

    Args:
        label: What the work is called, such as "encoding".
        stalled: The status to show while the share that is done is still 0.
    """
    meter = _Meter(label, stalled)
    try:
        yield meter.show
    finally:
        meter.clear()


def showing_encoding(
    first: str = "preparing (a first run compiles for 20 s)",
) -> contextlib.AbstractContextManager[Callable[[float], None]]:
    """Show the progress of an encoding during a `with` block, as `showing` does.

    `first` says what is going on before the encoding has begun.
    """
    return showing("encoding", first)


async def follow(work: asyncio.Future[Any], label: str, expected_seconds: float) -> None:
    """Wait for work that reports no progress, and show the time taken against the time expected.

    If the work overruns, the share shown stays at 1/1.1, about 91 %, until the work ends.
    """
    started = time.monotonic()
    with showing(label) as show:
        async for _ in ticks_until_done(work):
            elapsed = time.monotonic() - started
            show(elapsed / max(expected_seconds, 1.1 * elapsed))


async def shown(
    label: str, start: Callable[[Callable[[float], None]], Awaitable[Result]]
) -> Result:
    """Await some work, and show its progress, even while it has none to report.

    `start` begins the work, and is given the function to which the work reports its share.
    """
    latest = LatestProgress()
    with showing(label, stalled="under way") as show:
        async with as_task(start(latest.report)) as work:
            async for _ in ticks_until_done(work):
                show(latest.share)
    return work.result()
