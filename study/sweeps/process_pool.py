"""Running many calls of one function on this machine: in a pool of processes, or in this one.

A sweep measures the success at many combinations of settings, each by an independent call. The pool
spreads those calls over all the cores.
"""

import concurrent.futures
import contextlib
import functools
import multiprocessing
import os
import queue
import signal
import sys
import threading
import types
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from cqrac.common.errors import CqracError, warn
from cqrac.common.runtime.background import next_in
from cqrac.common.runtime.machine import usable_cores
from cqrac.common.runtime.operating_system import pool_size
from cqrac.common.spelling import spelling, unspelt

# A `RunEach` calls a function on each tuple of arguments, and yields the results in any order.
# There are three: `run_here`, that of `process_pool`, and `Cluster.run_each` in `cluster.py`.
RunEach = Callable[[Callable[..., Any], Sequence[tuple[Any, ...]]], Iterator[Any]]


def run_here(work: Callable[..., Any], calls: Sequence[tuple[Any, ...]]) -> Iterator[Any]:
    """Run `work(*call)` for each call in turn, in this process, and yield the results."""
    return (work(*call) for call in calls)


@contextlib.contextmanager
def process_pool() -> Iterator[RunEach]:
    """Provide a `RunEach` with a process for each core, for the length of a `with` block.

    The processes start when they first get work, and then serve every later call. They are spawned
    rather than forked, since the caller may have gRPC threads.
    """
    context = multiprocessing.get_context("spawn")
    earlier_children = set(multiprocessing.active_children())  # These must outlive the pool.
    pool = concurrent.futures.ProcessPoolExecutor(
        max_workers=pool_size(usable_cores()), mp_context=context, initializer=_follow_parent
    )
    try:
        yield functools.partial(_run_in_pool, pool)
    finally:
        for worker in set(multiprocessing.active_children()) - earlier_children:
            worker.kill()
        pool.shutdown()


def _run_in_pool(
    pool: concurrent.futures.Executor, work: Callable[..., Any], calls: Sequence[tuple[Any, ...]]
) -> Iterator[Any]:
    """Run `work(*call)` for each call in a pool of processes, and yield results as they finish."""
    try:
        with _main_module_hidden():
            futures = [pool.submit(_with_warnings, work, *call) for call in calls]
        for future in _as_completed(futures):
            result, warned = future.result()
            for message, category in warned:
                warn(message, category)
            yield result
    except BrokenProcessPool:
        raise CqracError(
            "a worker process died, perhaps for lack of memory. Run the sweep again; it resumes."
        ) from None


def _as_completed(futures: Sequence[Future[Any]]) -> Iterator[Future[Any]]:
    """Yield the futures as they finish, waiting in a way that Ctrl-C can end on every system."""
    finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
    for future in futures:
        future.add_done_callback(finished.put)
    for _ in futures:
        yield next_in(finished)


def _with_warnings(
    work: Callable[..., Any], *arguments: Any
) -> tuple[Any, list[tuple[str, type[Warning]]]]:
    """In a worker: call `work`, and return its result with the text and class of each warning.

    The parent issues the warnings, since only it knows how its user wants them worded and shown.
    """
    with spelling(unspelt), warnings.catch_warnings(record=True) as caught:
        result = work(*arguments)
    return result, [(str(one.message), one.category) for one in caught]


def _follow_parent() -> None:
    """Set up a worker process to ignore Ctrl-C, and to exit if its parent process dies."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def exit_with_parent() -> None:
        """Wait until the parent process ends, and then end this one."""
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=exit_with_parent, daemon=True).start()


@contextlib.contextmanager
def _main_module_hidden() -> Iterator[None]:
    """Hide the user's script while workers are started.

    `multiprocessing` would otherwise run that script again in each worker, sweep and all.
    """
    main = sys.modules["__main__"]
    sys.modules["__main__"] = types.ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main
