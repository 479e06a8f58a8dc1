"""Running long computations in threads, so that an asyncio event loop stays responsive."""

import asyncio
import threading
from collections.abc import AsyncIterator, Callable
from concurrent.futures import Future
from typing import Any, TypeVar

Result = TypeVar("Result")
_SECONDS_BETWEEN_TICKS = 0.2
# In array elements. Smaller work is finished in less time than a thread takes to wake.
_LEAST_SIZE_FOR_THREAD = 2**16


async def off_loop(size: int, work: Callable[..., Result], *arguments: object) -> Result:
    """Call `work(*arguments)`, in a pooled thread if it is large enough to stall the event loop.

    `size` is roughly the number of array elements that the work handles. Small work is done
    directly, on the event loop.
    """
    return (
        work(*arguments)
        if size < _LEAST_SIZE_FOR_THREAD
        else await asyncio.to_thread(work, *arguments)
    )


def in_own_thread(work: Callable[[], Result]) -> Future[Result]:
    """Start `work` in a new daemon thread, and return a future for its result.

    This is for work so long that it must neither occupy a thread pool nor delay the program's exit.
    """
    future: Future[Result] = Future()
    future.set_running_or_notify_cancel()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


async def ticks_until_done(work: asyncio.Future[Any]) -> AsyncIterator[None]:
    """Yield a few times a second until the work is done, so that the caller can report progress."""
    while not (await asyncio.wait([work], timeout=_SECONDS_BETWEEN_TICKS))[0]:
        yield
