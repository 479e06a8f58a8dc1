"""An event loop in a thread of its own, so that the blocking library works in notebooks too."""

import contextlib
import os
import threading
import weakref
from collections.abc import Coroutine
from concurrent.futures import Future
from contextlib import AbstractAsyncContextManager
from typing import Any, Generic, TypeVar

from cqrac.common.background import in_own_thread
from cqrac.common.errors import InputError, UnknownSessionError

Result = TypeVar("Result")
Held = TypeVar("Held")


class Portal(Generic[Held]):
    """An event loop in its own thread, which holds one async context open until it is closed.

    It also closes when nothing refers to it any more, and when Python exits.

    Attributes:
        held: What the context gave when it was entered.
    """

    def __init__(self, context: AbstractAsyncContextManager[Held]) -> None:
        from anyio.from_thread import start_blocking_portal  # The commands never need it.

        self._stack, self._process = contextlib.ExitStack(), os.getpid()
        self._portal = self._stack.enter_context(start_blocking_portal())
        self._stack.callback(self._portal.call, self._portal.stop, True)  # Cancels what is left.
        thread = self._portal.call(threading.get_ident)
        self._closer = weakref.finalize(self, _close, self._stack, self._process, thread)
        entered = contextlib.AsyncExitStack()
        self._stack.callback(self._portal.call, entered.aclose)
        try:
            self.held = self.call(entered.enter_async_context(context))
        except BaseException:
            self.close()
            raise

    @property
    def closed(self) -> bool:
        """In a forked process it always is, since its thread stayed behind."""
        return not self._closer.alive or os.getpid() != self._process

    def call(self, work: Coroutine[Any, Any, Result]) -> Result:
        if self.closed:
            work.close()
            if os.getpid() != self._process:
                raise InputError(
                    "this protocol session or lab belongs to the process that this one was forked "
                    "from. Launch or connect inside the worker instead."
                )
            raise UnknownSessionError(
                "this protocol session or lab is closed. Launch or connect again."
            )
        future: Future[Result] = self._portal.start_task_soon(lambda: work)
        try:
            return future.result()
        finally:
            future.cancel()  # After a Ctrl-C.

    def close(self) -> None:
        self._closer()


def _close(stack: contextlib.ExitStack, process: int, loop_thread: int) -> None:
    if os.getpid() != process:
        return
    if threading.get_ident() == loop_thread:  # The collector can run there, and must not wait.
        in_own_thread(stack.close)
    else:
        stack.close()
