"""The lock by which several calls to one protocol session take turns to measure Bob's copies.

One call reads at a time. A call that needs very many pages (groups of data bits) is read as several
batches, and gives way to the waiting calls in between. Bob has checked that his copies suffice for
all of that call's pages, so the copies for those pages stay reserved until the call has ended.
"""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable

from cqrac.common.numerics.arrays import Ints


class CallTurns:
    """The turns of the calls to one protocol session.

    Attributes:
        reserved: The new pages of each call that has given way, and has not ended yet.
    """

    def __init__(self) -> None:
        self.lock = asyncio.Lock()
        self.reserved: dict[CallTurn, Ints] = {}


class CallTurn(contextlib.AbstractAsyncContextManager["CallTurn"]):
    """One call's turn, which it waits for and then holds during an `async with` block."""

    def __init__(self, turns: CallTurns) -> None:
        self._turns = turns
        self._is_held = False

    async def __aenter__(self) -> "CallTurn":
        await self._turns.lock.acquire()
        self._is_held = True
        return self

    async def __aexit__(self, *exception: object) -> None:
        self._turns.reserved.pop(self, None)
        if self._is_held:
            self._turns.lock.release()

    async def give_way(self, pages: Ints, meanwhile: Callable[[], Awaitable[object]]) -> None:
        """Reserve the call's pages, let the waiting calls read, and then take the turn again."""
        self._turns.reserved[self] = pages
        self._is_held = False
        self._turns.lock.release()
        await meanwhile()
        await self._turns.lock.acquire()
        self._is_held = True
