"""What a service holds open: loaded from its journal on demand, counted, and timed for expiry."""

import asyncio
import collections
import contextlib
import time
from collections.abc import AsyncIterator, Callable, Iterable
from typing import Generic, TypeVar

from cqrac.common.errors import LimitError, UnknownSessionError, shorten
from cqrac.common.rpc.journal import Journal

Item = TypeVar("Item")


class SessionTable(Generic[Item]):
    """`missing` is the error text for an unknown id, with {} for the id."""

    def __init__(
        self,
        journal: Journal | None,
        load: Callable[[Journal, str], Item],
        limit: int,
        missing: str,
    ) -> None:
        self._journal, self._load, self._limit, self._missing = journal, load, limit, missing
        self._last_used = dict.fromkeys(journal.owners() if journal else (), time.monotonic())
        self._loaded: dict[str, Item] = {}
        self._users: collections.Counter[str] = collections.Counter()
        self._turns: dict[str, asyncio.Lock] = {}

    def __contains__(self, key: str) -> bool:
        return key in self._last_used

    def ids(self) -> list[str]:
        return list(self._last_used)

    def idle_seconds(self, key: str) -> float:
        return 0 if key in self._users else time.monotonic() - self._last_used[key]

    def touch(self, keys: Iterable[str]) -> None:
        self._last_used.update((key, time.monotonic()) for key in keys if key in self)

    async def get(self, key: str) -> Item:
        if self._journal and key in self and key not in self._loaded:
            item = await asyncio.to_thread(self._load, self._journal, key)
            if key in self:
                self._loaded.setdefault(key, item)
        if key not in self:
            raise UnknownSessionError(self._missing.format(shorten(key)))
        return self._loaded[key]

    @contextlib.asynccontextmanager
    async def using(self, key: str) -> AsyncIterator[Item]:
        """An item, which does not expire while it is in use."""
        async with self._held(key):
            yield await self.get(key)

    @contextlib.asynccontextmanager
    async def opening(self, key: str) -> AsyncIterator[Item | None]:
        """Reserve a place for `add`, one caller at a time. Gives the item if it exists already."""
        if key not in self and len(self._last_used.keys() | self._turns.keys()) >= self._limit:
            raise LimitError(
                f"the limit of {self._limit:,} open at once is reached. "
                "Close some with cqrac close, or serve with a higher --max-sessions."
            )
        async with self._held(key), self._turns.setdefault(key, asyncio.Lock()):
            yield await self.get(key) if key in self else None

    def add(self, key: str, item: Item) -> None:
        self._loaded[key], self._last_used[key] = item, time.monotonic()

    def remove(self, key: str) -> None:
        if self._journal:
            self._journal.drop(key)
        self._loaded.pop(key, None)
        self._last_used.pop(key, None)

    @contextlib.asynccontextmanager
    async def _held(self, key: str) -> AsyncIterator[None]:
        self._users[key] += 1
        try:
            yield
        finally:
            self._users[key] -= 1
            if not self._users[key]:
                del self._users[key]
                self._turns.pop(key, None)
            self.touch([key])
