"""Admitting users' calls to a gRPC service, so that it stays responsive when many come at once.

gRPC hands a service only one new call in each round of the service's event loop. All other calls,
even a health check, queue behind that one. If the service began work on the first calls of a crowd,
its rounds would grow long, and it would look dead until it had served most of the crowd.

So once a service holds more than a few calls, each new call waits until gRPC's queue has emptied,
and only then begins its work. A service that already holds as many calls as it may refuses more.
"""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator

from cqrac.common import caps
from cqrac.common.errors import LimitError
from cqrac.common.runtime.operating_system import shortest_timed_interval
from cqrac.common.wording import TITLES

_LEAST_CROWD = 16  # With fewer calls in hand, a new one begins at once.
_WATCH_SECONDS = shortest_timed_interval()  # New calls are counted over intervals of this length.
# An idle service that gets no more calls than this in one interval has none queued, or it would
# have taken in more.
_MOST_IN_A_TRICKLE = round(500 * _WATCH_SECONDS)  # That is 500 calls a second.
_LONGEST_WAIT = 3.0  # The most seconds that a call is held back, since callers may keep on coming.
_BYTES_OF_ONE_CALL = 2048  # A larger request takes more memory, and so counts as several calls.


class Intake:
    """The count of the users' calls that one service has *in hand*, whether they run or wait."""

    def __init__(self, party: str) -> None:
        self._party = party
        self._in_hand = 0
        self._arrivals = 0  # All the calls that have ever been taken in.
        self._weight = 0  # The calls in hand, with large ones counted several times.
        # The one wait for gRPC's queue to empty, which all the calls of a crowd share.
        self._crowd_taken_in: asyncio.Task[None] | None = None

    @contextlib.asynccontextmanager
    async def taking(self, request_bytes: int) -> AsyncIterator[None]:
        """Have a call in hand during an `async with` block, or refuse it if there are too many."""
        weight = 1 + request_bytes // _BYTES_OF_ONE_CALL
        if self._in_hand and self._weight + weight > caps.CALLS:
            raise LimitError(
                f"{TITLES[self._party]} is working, but has no room for this call beside the "
                f"{self._in_hand:,} in hand. Nothing was spent. Ask again when some are answered."
            )
        self._in_hand += 1
        self._weight += weight
        self._arrivals += 1
        try:
            if self._in_hand > _LEAST_CROWD:
                if self._crowd_taken_in is None or self._crowd_taken_in.done():
                    self._crowd_taken_in = asyncio.create_task(self._wait_for_quiet())
                await asyncio.shield(self._crowd_taken_in)
            yield
        finally:
            self._in_hand -= 1
            self._weight -= weight

    async def _wait_for_quiet(self) -> None:
        """Return once no more calls are queued, or after a few seconds.

        The queue counts as empty if no call arrives during an interval, or if only a trickle of
        calls arrives although the event loop is mostly idle.
        """
        give_up = time.monotonic() + _LONGEST_WAIT
        while time.monotonic() < give_up:
            arrivals_before = self._arrivals
            work_before = time.thread_time()
            await asyncio.sleep(_WATCH_SECONDS)
            was_idle = time.thread_time() - work_before < _WATCH_SECONDS / 2
            new_calls = self._arrivals - arrivals_before
            most_if_quiet = _MOST_IN_A_TRICKLE if was_idle else 0
            if new_calls <= most_if_quiet:
                return
