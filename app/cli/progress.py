"""Progress on stderr: a bar on a terminal, and otherwise a line now and then."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

_QUIET_SECONDS = 1.5  # Work that is done by then shows nothing.
_LINE_SECONDS = 10
_BAR_WIDTH = 24


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def duration(seconds: float) -> str:
    for limit, unit, size in ((1, "ms", 1e-3), (100, "s", 1), (6e3, "min", 60), (2e5, "h", 3600)):
        if seconds < limit:
            count = seconds / size
            return f"{count:.1f} {unit}" if count < 10 else f"{count:.0f} {unit}"
    return f"{seconds / 86400:,.0f} days"


class _Meter:
    def __init__(self, label: str, stalled: str) -> None:
        self._label, self._stalled, self._live = label, stalled, sys.stderr.isatty()
        self._next = time.monotonic() + _QUIET_SECONDS * (1 if self._live else 3)
        self._first: tuple[float, float] | None = None  # When it began to move, and from where.
        self._share, self._drawn = 0.0, False

    def show(self, share: float) -> None:
        now = time.monotonic()
        if share > 0 and (self._first is None or share < self._share):
            self._first = now, share
        self._share = share
        if now < self._next:
            return
        self._next = now + (0.2 if self._live else _LINE_SECONDS)
        status = "under way" if share else self._stalled
        if self._first and share > self._first[1]:
            left = (now - self._first[0]) / (share - self._first[1]) * (1 - share)
            status = f"about {duration(max(left, 1))} left"
        filled = round(share * _BAR_WIDTH)
        if self._live:
            bar = "█" * filled + "░" * (_BAR_WIDTH - filled)
            print(f"\r{self._label} {bar} {share:4.0%} {status}\x1b[K", end="", file=sys.stderr)
            sys.stderr.flush()
            self._drawn = True
        else:
            note(f"{self._label}: {share:.0%}, {status}")

    def clear(self) -> None:
        if self._drawn:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)


@contextlib.contextmanager
def showing(label: str, stalled: str = "starting") -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the share that is done. `stalled` is shown until it moves."""
    meter = _Meter(label, stalled)
    try:
        yield meter.show
    finally:
        meter.clear()


def showing_encoding() -> contextlib.AbstractContextManager[Callable[[float], None]]:
    return showing("encoding", "preparing (a first run compiles for 20 s)")
