"""Keeping the event loop free while a service computes."""

import asyncio
import threading
from collections.abc import AsyncIterator, Callable
from concurrent.futures import Future
from typing import Any, TypeVar

Result = TypeVar("Result")
_SECONDS_BETWEEN_TICKS = 0.2
_THREAD_FROM = 2**16  # Elements. Less work than this is done before a thread would have woken.


async def off_loop(size: int, work: Callable[..., Result], *arguments: object) -> Result:
    """Do work on about `size` elements: here if it is small, else in a pooled thread."""
    return work(*arguments) if size < _THREAD_FROM else await asyncio.to_thread(work, *arguments)


def in_own_thread(work: Callable[[], Result]) -> Future[Result]:
    """For work so long that it must not hold up a pool, nor the program's exit."""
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
