"""Running long computations in threads, so that an asyncio event loop stays responsive.

Alice, the channel and Bob each serve all their callers from one event loop. While an encoding or a
large measurement ran on that loop, the party could answer nobody else, and would seem to hang.
"""

import asyncio
import concurrent.futures
import contextlib
import contextvars
import queue
import threading
from collections.abc import AsyncIterator, Awaitable, Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from cqrac.common.errors import InputError
from cqrac.common.runtime.operating_system import keep_waking

Result = TypeVar("Result")
_SECONDS_BETWEEN_TICKS = 0.2
# On Windows, Ctrl-C does not end a thread's wait. So a long wait is made of waits of this length.
_SECONDS_TO_NOTICE_CTRL_C = 0.1
# Work on fewer array elements than this is finished in less time than a thread takes to wake.
_LEAST_SIZE_FOR_THREAD = 2**16


def prepare_event_loop() -> None:
    """Check that asyncio's event loop is running, and keep it from missing a thread's result.

    gRPC and this module both need asyncio.
    """
    try:
        loop = asyncio.get_running_loop()
    except RuntimeError:
        raise InputError(
            "cqrac's async calls need asyncio, and this one was made under trio or another event "
            "loop. Use cqrac.launch or cqrac.connect, which work from anywhere. Or under anyio, "
            'choose its backend "asyncio".'
        ) from None
    keep_waking(loop)


async def off_loop(work: int, function: Callable[..., Result], *arguments: object) -> Result:
    """Call `function(*arguments)`, in a pooled thread if it would stall the event loop.

    `work` is roughly the number of array elements that the call handles. If that is small, the call
    is made directly, on the event loop.
    """
    if work < _LEAST_SIZE_FOR_THREAD:
        return function(*arguments)
    return await asyncio.to_thread(function, *arguments)


async def to_the_end(work: Awaitable[Result]) -> Result:
    """Await some work that must not be left half done. A cancellation takes effect after it.

    A thread runs on even if its caller is cancelled. So this is for work that stores something in a
    thread, and must then note that it has done so.
    """
    task = asyncio.ensure_future(work)
    try:
        return await asyncio.shield(task)
    except asyncio.CancelledError:
        await asyncio.wait([task])
        raise


def in_own_thread(function: Callable[[], Result]) -> Future[Result]:
    """Start `function` in a new daemon thread, and return a future for its result.

    This is for a call so long that it must neither occupy a thread pool nor delay the exit. Like
    `asyncio.to_thread`, it hands the caller's context variables on to the thread.
    """
    future: Future[Result] = Future()
    future.set_running_or_notify_cancel()

    def run() -> None:
        try:
            future.set_result(function())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=contextvars.copy_context().run, args=[run], daemon=True).start()
    return future


def wait_for_result(future: Future[Result]) -> Result:
    """Wait for a future and return its result, in a way that Ctrl-C can end on every system."""
    while not future.done():
        concurrent.futures.wait([future], _SECONDS_TO_NOTICE_CTRL_C)
    return future.result()


def next_in(items: queue.SimpleQueue[Result]) -> Result:
    """Wait for a queue's next item and return it, in a way that Ctrl-C can end on every system."""
    while True:
        with contextlib.suppress(queue.Empty):
            return items.get(timeout=_SECONDS_TO_NOTICE_CTRL_C)


class LatestProgress:
    """The share of some work that is done, as the work has last reported it."""

    def __init__(self) -> None:
        self.share = 0.0

    def report(self, share: float) -> None:
        """Take note of a new share."""
        self.share = share


@contextlib.asynccontextmanager
async def as_task(work: Awaitable[Result]) -> AsyncIterator[asyncio.Future[Result]]:
    """Run some work beside an `async with` block. If the block ends first, the work is stopped."""
    task = asyncio.ensure_future(work)
    try:
        yield task
    finally:
        if task.cancel():
            await asyncio.wait([task])


async def ticks_until_done(future: asyncio.Future[Any]) -> AsyncIterator[None]:
    """Yield a few times a second until `future` is done, so that the caller can report progress."""
    while True:
        done, _ = await asyncio.wait([future], timeout=_SECONDS_BETWEEN_TICKS)
        if done:
            return
        yield
