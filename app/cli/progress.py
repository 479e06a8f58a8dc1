"""Progress on stderr: a bar on a terminal, and otherwise a line now and then."""

import asyncio
import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

from cqrac.common.background import ticks_until_done
from cqrac.common.wording import duration

if TYPE_CHECKING:
    from rich.progress import Progress

_QUIET_SECONDS = 1.5  # Work that is done by then shows nothing, and does not wait for rich to load.
_QUIET_SECONDS_IN_A_LOG = 4.5
_SECONDS_BETWEEN_LINES = 10


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


class _Meter:
    def __init__(self, label: str, stalled: str) -> None:
        self._label, self._stalled, self._on_terminal = label, stalled, sys.stderr.isatty()
        quiet = _QUIET_SECONDS if self._on_terminal else _QUIET_SECONDS_IN_A_LOG
        self._next_showing = time.monotonic() + quiet
        self._share = 0.0
        self._start: tuple[float, float] | None = None  # When it began to move, and from where.
        self._bar: Progress | None = None

    def show(self, share: float) -> None:
        now = time.monotonic()
        if share > 0 and (self._start is None or share < self._share):
            self._start = now, share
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
        if self._bar:
            self._bar.stop()

    def _status(self, now: float) -> str:
        if self._start is None or self._share <= self._start[1]:
            return "under way" if self._share else self._stalled
        started, share_then = self._start
        seconds_left = (now - started) / (self._share - share_then) * (1 - self._share)
        return f"about {duration(max(seconds_left, 1))} left"


def _start_bar(label: str) -> "Progress":
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn

    columns = label, BarColumn(24), TaskProgressColumn(), "{task.fields[status]}"
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    bar.add_task(label, total=1, status="")
    bar.start()
    return bar


@contextlib.contextmanager
def showing(label: str, stalled: str = "starting") -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the share that is done. `stalled` is shown until it moves."""
    meter = _Meter(label, stalled)
    try:
        yield meter.show
    finally:
        meter.clear()


def showing_encoding(
    device: str | None = None,
) -> contextlib.AbstractContextManager[Callable[[float], None]]:
    first = f"calibrating {device}" if device else "preparing (a first run compiles for 20 s)"
    return showing("encoding", first)


async def follow(work: asyncio.Future[Any], label: str, expected_seconds: float) -> None:
    """Show the progress of work that reports none, by the clock against a forecast."""
    started = time.monotonic()
    with showing(label) as show:
        async for _ in ticks_until_done(work):
            elapsed = time.monotonic() - started
            show(elapsed / max(expected_seconds, 1.1 * elapsed))
