"""Taking turns, so that a party works on only a few requests at once however many callers it has.

A request here is one piece of work, such as an encoding by Alice or the reading of some pages by
Bob. Running only a few at once bounds the party's memory, and keeps its event loop quick to answer.

Requests wait in separate lines, by their kind and by their size. Each line lets a few of its
requests run at once, in order of arrival. So a request waits only for others like itself, and a
small one never queues behind large ones.
"""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from dataclasses import dataclass

_LARGEST_SMALL_REQUEST = 2**14  # The first line is for requests of up to so many array elements.
_SIZE_RATIO = 16  # Each further line is for requests up to so many times larger.
# How many requests run at once in the second line, and in each later one.
_MEDIUM_AT_ONCE = 8
_LARGE_AT_ONCE = 2


@dataclass
class _Line:
    """The line for the requests of one kind and size.

    Attributes:
        places: A request holds one of these while it runs.
        requests: How many requests are running or waiting.
    """

    places: asyncio.Semaphore
    requests: int = 0


# The lines that are not empty, by event loop, kind and rank in size. Rank 0 is for the smallest.
_lines: dict[tuple[asyncio.AbstractEventLoop, str, int], _Line] = {}


@contextlib.asynccontextmanager
async def turn(kind: str, size: int, small_at_once: int) -> AsyncIterator[None]:
    """Wait for a request's turn, and keep its place during an `async with` block.

    Args:
        kind: A name for the work. Each of a user's functions needs a kind of its own, since such a
            function may never return.
        size: Roughly how many array elements the request handles.
        small_at_once: How many of the smallest requests of this kind may run at once.
    """
    rank = 0
    while size > _LARGEST_SMALL_REQUEST * _SIZE_RATIO**rank:
        rank += 1
    key = (asyncio.get_running_loop(), kind, rank)
    if key not in _lines:
        at_once = {0: small_at_once, 1: _MEDIUM_AT_ONCE}.get(rank, _LARGE_AT_ONCE)
        _lines[key] = _Line(asyncio.Semaphore(at_once))
    line = _lines[key]
    line.requests += 1
    try:
        async with line.places:
            yield
    finally:
        line.requests -= 1
        if not line.requests:
            del _lines[key]
