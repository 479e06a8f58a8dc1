"""Taking turns, so that a party works on only a few jobs at once however many callers it has.

That bounds its memory, and keeps its event loop quick to answer. Jobs wait in separate lines, by
their kind and by their size, and each line lets a few of its jobs run at once, in order of arrival.
So a job waits only for others like itself, and a small one never queues behind large ones.
"""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from dataclasses import dataclass

_LARGEST_SMALL_JOB = 2**14
_SIZE_RATIO = 16  # Each further line is for jobs up to so many times larger.
# How many jobs run at once in the second line, and in each later one.
_MEDIUM_AT_ONCE = 8
_LARGE_AT_ONCE = 2


@dataclass
class _Line:
    """The jobs of one kind and size: the places of those that run, and how many there are."""

    places: asyncio.Semaphore
    jobs: int = 0


# The lines that have any job, by event loop, kind and rank in size.
_lines: dict[tuple[asyncio.AbstractEventLoop, str, int], _Line] = {}


@contextlib.asynccontextmanager
async def turn(kind: str, size: int, small_at_once: int) -> AsyncIterator[None]:
    """Wait for a job's turn, and keep its place during an `async with` block.

    Args:
        kind: Names the work. Each of a user's functions needs its own, since it may never return.
        size: Roughly how many array elements the job handles.
        small_at_once: How many of the smallest jobs of this kind may run at once.
    """
    rank = 0
    while size > _LARGEST_SMALL_JOB * _SIZE_RATIO**rank:
        rank += 1
    key = asyncio.get_running_loop(), kind, rank
    if key not in _lines:
        at_once = {0: small_at_once, 1: _MEDIUM_AT_ONCE}.get(rank, _LARGE_AT_ONCE)
        _lines[key] = _Line(asyncio.Semaphore(at_once))
    line = _lines[key]
    line.jobs += 1
    try:
        async with line.places:
            yield
    finally:
        line.jobs -= 1
        if not line.jobs:
            del _lines[key]
