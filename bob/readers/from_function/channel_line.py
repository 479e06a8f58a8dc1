"""`ChannelLine`, by which a user's reader function measures copies from a thread of its own.

Bob's calls to the channel are asynchronous, and belong to his asyncio event loop. The user's
function is ordinary blocking code. So each measurement that it asks for is handed to the event
loop, while the function's thread waits for the outcomes.
"""

import asyncio
import functools
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from cqrac.common.configuration.user_faults import Abandoned
from cqrac.common.physics.measurement import Measure, Outcomes, Sets, Step
from cqrac.common.reading.local_measure import LocalMeasure

Result = TypeVar("Result")
Errors = type[Exception] | tuple[()]  # A class of errors, or none.


class ChannelLine:
    """A way to measure from another thread. Make it on Bob's event loop, and close it there.

    Once anything has failed, or the line is closed, every call raises `Abandoned`. That ends the
    user's function, which thus never has to handle a failure of Bob's links.

    Attributes:
        failure: The first error that a call has met, for Bob to raise when the function has ended.
    """

    def __init__(self, measure: Measure) -> None:
        self._measure = measure
        self._loop = asyncio.get_running_loop()
        self._pending: Future[Any] | None = None
        self._is_closed = False
        self.failure: BaseException | None = None

    def measure(self, sets: Sets, step: Step, passing_on: Errors = ()) -> Outcomes:
        """Have the channel take a step, and wait for the outcomes. See `call` for `passing_on`."""
        if isinstance(self._measure, LocalMeasure):  # Going by the loop takes far longer.
            return self.call(functools.partial(self._measure.at_once, sets, step), passing_on)
        return self.wait_for(lambda: self._measure(sets, step), passing_on)

    def wait_for(self, start: Callable[[], Awaitable[Result]], passing_on: Errors = ()) -> Result:
        """Call `start` on Bob's event loop, and wait for the result of what it has started."""

        async def unless_closed() -> Result:
            """Do the work, unless the line was closed while this waited for its turn."""
            if self._is_closed:
                raise asyncio.CancelledError
            return await start()

        def hand_over() -> Result:
            """Give the work to the loop, and wait."""
            pending = asyncio.run_coroutine_threadsafe(unless_closed(), self._loop)
            self._pending = pending
            return pending.result()

        return self.call(hand_over, passing_on)

    def call(self, work: Callable[[], Result], passing_on: Errors = ()) -> Result:
        """Do some of Bob's own work in this thread, and hide any error from the user's function.

        The errors that it is `passing_on` are raised as they are, for the caller to handle.
        """
        self.check_open()
        try:
            return work()
        except passing_on:
            raise
        except BaseException as error:
            self.failure = self.failure or error
            raise Abandoned from None

    def check_open(self) -> None:
        """Raise `Abandoned` if the line is closed or has failed."""
        if self._is_closed or self.failure:
            raise Abandoned

    def close(self) -> None:
        """End any step that is under way, and refuse all later ones."""
        self._is_closed = True
        if self._pending:
            self._pending.cancel()
