"""An event loop in a thread of its own, on which ordinary code can run asyncio code.

`Session` and `Lab` use it. With its own thread it works even in a notebook, whose main thread
already runs an event loop.
"""

import contextlib
import os
import threading
import weakref
from collections.abc import Coroutine
from concurrent.futures import CancelledError, Future
from contextlib import AbstractAsyncContextManager
from typing import Any, Generic, TypeVar

from cqrac.common.errors import InputError, UnknownSessionError
from cqrac.common.runtime.background import in_own_thread, wait_for_result
from cqrac.session.progress_relay import ProgressRelay

Result = TypeVar("Result")
Held = TypeVar("Held")


class Portal(Generic[Held]):
    """An event loop in its own thread, which runs coroutines for callers that wait for them.

    It enters one async context manager, such as a lab, and keeps that open until the portal is
    closed. The portal also closes when nothing refers to it any more, and when Python exits.

    Args:
        relay: Carries any progress of entering the context manager, as for `call`.

    Attributes:
        held: What the context manager gave when it was entered.
    """

    def __init__(
        self, context: AbstractAsyncContextManager[Held], relay: ProgressRelay | None = None
    ) -> None:
        # Imported late, since the command line never needs it.
        from anyio.from_thread import start_blocking_portal

        self._stack = contextlib.ExitStack()
        self._process = os.getpid()
        # `_portal` is anyio's handle on the loop. Closing `_stack` undoes the following in reverse:
        # it leaves the context manager, cancels any tasks that remain, and ends the thread.
        self._portal = self._stack.enter_context(start_blocking_portal())
        self._stack.callback(self._portal.call, self._portal.stop, True)  # True: cancel the tasks.
        self._thread = self._portal.call(threading.get_ident)
        self._closer = weakref.finalize(self, _close, self._stack, self._process, self._thread)
        entered = contextlib.AsyncExitStack()
        self._stack.callback(self._portal.call, entered.aclose)
        try:
            self.held = self.call(entered.enter_async_context(context), relay)
        except BaseException:
            self.close()
            raise

    @property
    def closed(self) -> bool:
        """Whether the portal is closed. It always is in a forked child, which lacks its thread."""
        return not self._closer.alive or os.getpid() != self._process

    @property
    def can_call(self) -> bool:
        """Whether `call` works here. It does not in a callback that the event loop itself runs."""
        return not self.closed and threading.get_ident() != self._thread

    def call(
        self, coroutine: Coroutine[Any, Any, Result], relay: ProgressRelay | None = None
    ) -> Result:
        """Run a coroutine on the event loop, wait for it, and return its result.

        While this thread waits, it delivers the progress that the coroutine posts to `relay`.
        """
        if not self.can_call:
            coroutine.close()  # Otherwise Python warns that it was never awaited.
            raise self._refusal()
        future: Future[Result] = self._portal.start_task_soon(lambda: coroutine)
        try:
            if relay:
                relay.deliver_until_done(future)
            return wait_for_result(future)
        except CancelledError:
            if self.closed:  # Another thread, or the `progress` function, has closed the portal.
                raise self._refusal() from None
            raise
        finally:
            future.cancel()  # This stops the work if a Ctrl-C or `progress` ended the wait.

    def _refusal(self) -> InputError:
        """Build the error that says why this portal cannot be called from here."""
        if os.getpid() != self._process:
            return InputError(
                "this protocol session or lab belongs to the process that this one was forked "
                "from. Launch or connect inside the worker instead."
            )
        if self.closed:
            return UnknownSessionError(
                "this protocol session or lab is closed. Launch or connect again."
            )
        return InputError(
            "this protocol session or lab was called by code that it is itself running, such as a "
            "handler of its warnings. Make the call after that code has returned."
        )

    def close(self) -> None:
        """Leave the context manager, and stop the event loop. It is safe to repeat."""
        self._closer()


def _close(stack: contextlib.ExitStack, process: int, loop_thread: int) -> None:
    """Close a portal's `stack`, unless this is a fork of the `process` that made the portal.

    `process` is a process id, and `loop_thread` is the id of the event loop's thread.
    """
    if os.getpid() != process:
        return
    # The garbage collector may call this on the loop's own thread, which cannot wait for itself.
    if threading.get_ident() == loop_thread:
        in_own_thread(stack.close)
    else:
        stack.close()
