"""The table of the items that a gRPC service has open, by id.

At Alice and Bob an item is a protocol session, which is one encoding with all the queries on it. At
the channel an item is a shipment of copies. A call names its item by id, and the service looks it
up here. If the service has a *journal*, the file that stores its state, the items also survive a
restart.
"""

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
    """A service's open items (protocol sessions or shipments), each under its id, or `key`.

    It caps their number, and notes when each was last used, so that the service can expire it.
    After a restart, each item is loaded from the journal when it is first needed.

    Args:
        journal: The service's stored state, or None if it stores nothing.
        load: Rebuilds the item with some id from the journal.
        limit: The most items that may be open at once.
        missing: The error text for an unknown id, with {} in place of the id.
    """

    def __init__(
        self,
        journal: Journal | None,
        load: Callable[[Journal, str], Item],
        limit: int,
        missing: str,
    ) -> None:
        self._journal = journal
        self._load = load
        self._limit = limit
        self._missing = missing
        stored_ids = journal.owners() if journal else []
        self._last_used = dict.fromkeys(stored_ids, time.monotonic())  # It has every open item.
        self._loaded: dict[str, Item] = {}
        self._users: collections.Counter[str] = collections.Counter()  # Calls that use each item.
        self._loading: dict[str, asyncio.Task[None]] = {}
        self._opening_locks: dict[str, asyncio.Lock] = {}

    def __contains__(self, key: str) -> bool:
        return key in self._last_used

    def ids(self) -> list[str]:
        """The ids of all open items, including those not yet loaded from the journal."""
        return list(self._last_used)

    def idle_seconds(self, key: str) -> float:
        """How long ago an item was last used. It is 0 while the item is in use."""
        return 0 if key in self._users else time.monotonic() - self._last_used[key]

    def touch(self, keys: Iterable[str]) -> None:
        """Note these items as used just now. Unknown ids are ignored."""
        self._last_used.update((key, time.monotonic()) for key in keys if key in self)

    async def get(self, key: str) -> Item:
        """The item with this id, loaded if need be. An unknown id raises `UnknownSessionError`."""
        if self._journal and key in self and key not in self._loaded:
            if key not in self._loading:  # All who ask meanwhile share the one loading.
                self._loading[key] = asyncio.create_task(self._load_item(self._journal, key))
            await asyncio.shield(self._loading[key])
        if key not in self:
            raise UnknownSessionError(self._missing.format(shorten(key)))
        return self._loaded[key]

    @contextlib.asynccontextmanager
    async def using(self, key: str) -> AsyncIterator[Item]:
        """Give an item to an `async with` block, during which the item does not expire."""
        async with self._in_use(key):
            yield await self.get(key)

    @contextlib.asynccontextmanager
    async def opening(self, key: str) -> AsyncIterator[Item | None]:
        """Reserve room for a new item, which the `async with` block then passes to `add`.

        Callers with the same id take turns. The block is given the item if it exists already, as
        when a call is repeated, and otherwise None.
        """
        being_opened = sum(other not in self for other in self._opening_locks if other != key)
        if key not in self and len(self._last_used) + being_opened >= self._limit:
            raise LimitError(
                f"the limit of {self._limit:,} open at once is reached. "
                "Close some with [[close]], or serve with a higher --max-sessions."
            )
        async with self._in_use(key), self._opening_locks.setdefault(key, asyncio.Lock()):
            yield await self.get(key) if key in self else None

    def add(self, key: str, item: Item) -> None:
        """Enter a new item, inside `opening`. Writing it to the journal is left to the caller."""
        self._loaded[key] = item
        self._last_used[key] = time.monotonic()

    def remove(self, key: str) -> None:
        """Forget an item, and delete its entries from the journal."""
        if self._journal:
            self._journal.drop(key)
        self._loaded.pop(key, None)
        self._last_used.pop(key, None)

    async def _load_item(self, journal: Journal, key: str) -> None:
        """Load an item from the journal, and keep it unless it has been removed meanwhile."""
        try:
            item = await asyncio.to_thread(self._load, journal, key)
            if key in self:
                self._loaded.setdefault(key, item)
        finally:
            del self._loading[key]

    @contextlib.asynccontextmanager
    async def _in_use(self, key: str) -> AsyncIterator[None]:
        """Count an item as in use during the block, and restart its idle time afterwards."""
        self._users[key] += 1
        try:
            yield
        finally:
            self._users[key] -= 1
            if not self._users[key]:
                del self._users[key]
                self._opening_locks.pop(key, None)
            self.touch([key])
