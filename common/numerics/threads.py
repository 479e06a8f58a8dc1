"""Sharing a long loop among the processor's cores, with one part of its range to each thread.

This is for loops that numba has compiled (see `kernels`). They release Python's global interpreter
lock, so the threads really run in parallel.
"""

import functools
import itertools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from cqrac.common.runtime.machine import usable_cores


def split_across_cores(count: int, least: int, function: Callable[[int, int], None]) -> None:
    """Split range(count) into shares, and call function(start, stop) on all of them in parallel.

    There is at most one share for each core, and the range is split only if every share gets at
    least `least` items. The result must not depend on where the range is split.
    """
    shares = 1 if count < 2 * least else min(_cores(), count // least)
    edges = [count * share // shares for share in range(shares + 1)]
    # The pool's threads take every share but the first, which this thread takes itself.
    others = [
        _pool(os.getpid()).submit(function, start, stop)
        for start, stop in itertools.pairwise(edges[1:])
    ]
    try:
        function(0, edges[1])
    finally:
        for other in others:
            other.result()  # Wait for that share, and raise its error if it had one.


_cores = functools.cache(usable_cores)


@functools.cache
def _pool(_process: int) -> ThreadPoolExecutor:
    """The thread pool of the process with this id.

    A forked process does not inherit its parent's threads, so it needs a pool of its own.
    """
    return ThreadPoolExecutor(_cores(), "cqrac")
