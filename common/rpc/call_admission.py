"""Taking in the calls of users, when very many arrive at once.

gRPC hands a service one new call in each round of its event loop, and all other calls queue behind
that one, even a health check. If the service began work on the first of a crowd, its rounds would
grow long, and it would look dead until it had served most of them. So it first takes in the crowd.
"""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator

from cqrac.common import caps
from cqrac.common.errors import LimitError
from cqrac.common.wording import TITLES

_LEAST_CROWD = 16  # With fewer calls in hand, a new one begins at once.
_WATCH_SECONDS = 0.01  # The arrivals are watched for so long at a time.
_MOST_IN_A_TRICKLE = 5  # A service with time to spare takes in more than this, if more are queued.
_LONGEST_WAIT = 3.0  # In seconds, since callers may keep on coming.
_BYTES_OF_ONE_CALL = 2048  # A larger request takes more memory, and so counts as several calls.


class Intake:
    """The calls of users that one service has in hand, whether they run or wait."""

    def __init__(self, party: str) -> None:
        self._party = party
        self._in_hand = 0
        self._arrivals = 0
        self._weight = 0  # The calls in hand, with large ones counted several times.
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
        self._in_hand = self._in_hand + 1
        self._weight = self._weight + weight
        self._arrivals += 1
        try:
            if self._in_hand > _LEAST_CROWD:
                if self._crowd_taken_in is None or self._crowd_taken_in.done():
                    self._crowd_taken_in = asyncio.create_task(self._wait_for_quiet())
                await asyncio.shield(self._crowd_taken_in)
            yield
        finally:
            self._in_hand = self._in_hand - 1
            self._weight = self._weight - weight

    async def _wait_for_quiet(self) -> None:
        """Return once no more calls are queued, or after a few seconds.

        That is so when none arrives, or when only a trickle does though the loop is mostly idle.
        """
        give_up = time.monotonic() + _LONGEST_WAIT
        while time.monotonic() < give_up:
            arrivals_before = self._arrivals
            work_before = time.thread_time()
            await asyncio.sleep(_WATCH_SECONDS)
            was_idle = time.thread_time() - work_before < _WATCH_SECONDS / 2
            if self._arrivals - arrivals_before <= (_MOST_IN_A_TRICKLE if was_idle else 0):
                return
