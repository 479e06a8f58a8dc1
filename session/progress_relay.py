"""`ProgressRelay`, which has a user's `progress` callback run in the user's own thread.

The blocking library does its work on an asyncio event loop in another thread (see
`event_loop_thread`). A user's `progress` function is ordinary code. On the event loop's thread it
could not call its own protocol session, and a `sys.exit` in it would end the loop. So the loop only
posts each value, and the user's own thread calls the function while it waits.
"""

import asyncio
import contextlib
import queue
from concurrent.futures import Future, InvalidStateError
from typing import Any

from cqrac.alice.session_request import Progress, check_progress
from cqrac.common.runtime.background import next_in


class ProgressRelay:
    """Carries the values for a user's `progress` function, if there is one, for one blocking call.

    The asyncio code is given `post` or `post_and_wait` in place of that function.
    """

    def __init__(self, progress: Progress | None) -> None:
        check_progress(progress)
        self._progress = progress
        # Each share, with a future that is set once it is delivered. None says the work has ended.
        self._posted: queue.SimpleQueue[tuple[float, Future[None]] | None] = queue.SimpleQueue()

    def post(self, share: float) -> Future[None]:
        """Post the share of the work that is done, and return a future for its delivery."""
        delivered: Future[None] = Future()
        if self._progress:
            self._posted.put((share, delivered))
        return delivered

    async def post_and_wait(self, share: float) -> None:
        """Post a share, and hold up the work until the user's function has returned."""
        if self._progress:
            await asyncio.wrap_future(self.post(share))

    def deliver_until_done(self, work: Future[Any]) -> None:
        """Call the user's function in this thread with each value, until the work has ended."""
        if not self._progress:
            return
        work.add_done_callback(lambda _: self._posted.put(None))
        while posted := next_in(self._posted):
            share, delivered = posted
            self._progress(share)
            with contextlib.suppress(InvalidStateError):  # The work has stopped waiting for it.
                delivered.set_result(None)
