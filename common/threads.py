"""Sharing a kernel's work among the cores. Kernels free the GIL, so threads will do."""

import functools
import itertools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from cqrac.common.machine import usable_cores


def in_shares(count: int, least: int, work: Callable[[int, int], None]) -> None:
    """Call work(start, stop) on parts of range(count), each with at least `least` items.

    The parts run side by side, so the result must not depend on how the range is cut.
    """
    shares = 1 if count < 2 * least else min(_cores(), count // least)
    edges = [count * share // shares for share in range(shares + 1)]
    others = [
        _pool(os.getpid()).submit(work, start, stop)
        for start, stop in itertools.pairwise(edges[1:])
    ]
    try:
        work(0, edges[1])
    finally:
        for other in others:
            other.result()


_cores = functools.cache(usable_cores)


@functools.cache
def _pool(_process: int) -> ThreadPoolExecutor:
    """One for each process, since a fork leaves the threads behind."""
    return ThreadPoolExecutor(_cores(), "cqrac")
