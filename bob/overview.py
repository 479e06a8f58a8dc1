"""What Bob's service shows of its open protocol sessions, as a list or to someone who is watching.

A row of the list has the count of the copies, which only the channel knows. Bob gets that count
with every query that he answers, and keeps it here. So he need ask the channel only about a
protocol session in which he is measuring, or in which a call has failed, or after a restart.
"""

import asyncio
import collections
import contextlib
import dataclasses
from collections.abc import AsyncGenerator, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from cqrac.bob.directory import Directory
from cqrac.bob.links import Links
from cqrac.bob.listing import Listing, full_listing, senders_listing
from cqrac.bob.receiver import Receiver
from cqrac.common.errors import CqracError, UnknownSessionError
from cqrac.common.physics.measurement import Copies
from cqrac.common.rpc.session_table import SessionTable
from cqrac.common.runtime.traffic import counting

_COUNTS_AT_ONCE = 100
_SECONDS_FOR_ALL_COUNTS = 10.0  # After that, a list makes do with the counts that Bob has.
_SECONDS_BETWEEN_LOOKS = 0.5  # How often a watcher is shown a call that is still measuring.


class Changes(NamedTuple):
    """The rows that are new or have changed, and the ids of the sessions that have ended."""

    listings: list[Listing]
    closed: list[str]


@dataclass
class _Count:
    """What Bob knows of the copies of one protocol session.

    Attributes:
        copies: The channel's latest count, if he has had one.
        is_current: Whether that count still holds, apart from what calls under way have spent.
    """

    copies: Copies | None = None
    is_current: bool = False

    def update(self, copies: Copies, is_current: bool) -> None:
        """Take in a count, unless it has been overtaken by a later one."""
        known = self.copies
        if known is None or _progress(copies) >= _progress(known):
            self.copies = copies
        self.is_current = is_current


def _progress(copies: Copies) -> int:
    """A number that grows with every shipment and every step."""
    return copies.sent + copies.measured + copies.lost


class _Watcher:
    """The ids of the protocol sessions that one watcher has yet to look at again."""

    def __init__(self, ids: Sequence[str]) -> None:
        self._due = dict.fromkeys(ids)
        self.wake = asyncio.Event()

    def add(self, session_id: str) -> None:
        """Note that a protocol session may have changed."""
        self._due[session_id] = None
        self.wake.set()

    def take(self) -> list[str]:
        """Hand over the ids, and begin to collect afresh."""
        ids = list(self._due)
        self._due.clear()
        self.wake.clear()
        return ids


class Overview:
    """The maker of the rows for the protocol sessions in Bob's `table` and `directory`."""

    def __init__(self, table: SessionTable[Receiver], directory: Directory, links: Links) -> None:
        self._table = table
        self._directory = directory
        self._links = links
        self._counts = {session_id: _Count() for session_id in table.ids()}
        self._calls_under_way: collections.Counter[str] = collections.Counter()
        self._watchers: set[_Watcher] = set()
        self._is_stopping = False

    def note_opened(self, session_id: str) -> None:
        """Note that a protocol session has been opened."""
        self._counts[session_id] = _Count()
        self._tell_watchers(session_id)

    def note_closed(self, session_id: str) -> None:
        """Note that a protocol session has ended."""
        self._counts.pop(session_id, None)
        self._tell_watchers(session_id)

    def note_copies(self, session_id: str, copies: Copies) -> None:
        """Keep a count that the channel has just given."""
        if count := self._counts.get(session_id):
            count.update(copies, is_current=True)

    @contextlib.contextmanager
    def changing(self, session_id: str) -> Iterator[None]:
        """A block for a call that may spend copies or move the clock.

        The count is out of date afterwards, unless `note_copies` is called at once.
        """
        self._calls_under_way[session_id] += 1
        try:
            yield
        finally:
            self._calls_under_way[session_id] -= 1
            if not self._calls_under_way[session_id]:
                del self._calls_under_way[session_id]
            if count := self._counts.get(session_id):
                count.is_current = False
            self._tell_watchers(session_id)

    async def listings(self, ids: Sequence[str], role: str) -> list[Listing]:
        """The rows of those of these protocol sessions that someone with this role may see."""
        ids = [session_id for session_id in ids if self._directory.shows(session_id, role)]
        await self._bring_counts_up_to_date(ids)
        listings = []
        for session_id in ids:
            with contextlib.suppress(UnknownSessionError):  # It may have been closed meanwhile.
                listings.append(await self._listing(session_id, role))
        return listings

    async def changes(self, role: str, only_id: str | None) -> AsyncGenerator[Changes]:
        """Yield the rows that a role may see, and then every change until the service stops.

        With `only_id`, all the other protocol sessions are left out.
        """
        watcher = _Watcher(self._directory.ids(role))
        self._watchers.add(watcher)
        shown: dict[str, Listing] = {}
        is_first = True
        try:
            while not self._is_stopping:
                ids = watcher.take()
                if only_id:
                    ids = [one for one in ids if one == only_id]
                listings = await self.listings(ids, role)
                changes = _update(shown, ids, listings)
                if is_first or changes.listings or changes.closed:
                    yield changes
                is_first = False
                await self._wait_for_news(watcher)
        finally:
            self._watchers.remove(watcher)

    def stop(self) -> None:
        """End every watch, since none would end by itself."""
        self._is_stopping = True
        for watcher in self._watchers:
            watcher.wake.set()

    def _tell_watchers(self, session_id: str) -> None:
        """Have every watcher look at a protocol session again."""
        for watcher in self._watchers:
            watcher.add(session_id)

    async def _wait_for_news(self, watcher: _Watcher) -> None:
        """Wait until a call has ended, or it is time to ask for the counts that are out of date."""
        try:
            async with asyncio.timeout(_SECONDS_BETWEEN_LOOKS):
                await watcher.wake.wait()
        except TimeoutError:
            for session_id in filter(self._needs_a_count, self._counts):
                watcher.add(session_id)

    async def _listing(self, session_id: str, role: str) -> Listing:
        """The row of one protocol session, for someone with this role."""
        receiver = await self._table.get(session_id)
        entry = self._directory[session_id]
        copies = self._counts[session_id].copies
        if role == "sender":
            return senders_listing(receiver, entry, copies)
        return full_listing(receiver, entry, copies, self._table.idle_seconds(session_id))

    async def _bring_counts_up_to_date(self, ids: Sequence[str]) -> None:
        """Ask the channel for those counts that may have changed, as far as it answers in time."""
        due = list(filter(self._needs_a_count, ids))
        # This traffic is not reported to the caller, since a count's length shows its size.
        with counting(None), contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_SECONDS_FOR_ALL_COUNTS):
                for start in range(0, len(due), _COUNTS_AT_ONCE):
                    await asyncio.gather(*map(self._count, due[start : start + _COUNTS_AT_ONCE]))

    def _needs_a_count(self, session_id: str) -> bool:
        """Whether a protocol session's copies may have changed since Bob last had their count."""
        return session_id in self._calls_under_way or not self._counts[session_id].is_current

    async def _count(self, session_id: str) -> None:
        """Ask the channel for one count. If it cannot give that, the last one stands."""
        count = self._counts.get(session_id)
        if count is None:  # The protocol session has been closed meanwhile.
            return
        was_at_rest = session_id not in self._calls_under_way
        try:
            count.update(await self._links.count(session_id), is_current=was_at_rest)
        except UnknownSessionError:  # The shipment is gone, so asking again would not help.
            count.is_current = True
        except CqracError:
            count.is_current = False


def _update(shown: dict[str, Listing], ids: Sequence[str], listings: Sequence[Listing]) -> Changes:
    """Bring the rows that a watcher has been `shown` up to date, and return what has changed.

    `listings` has the rows of those of the `ids` that are still open. The idle time is left out,
    since it changes all the time.
    """
    rows = {one.id: dataclasses.replace(one, idle_seconds=None) for one in listings}
    changed = [row for row in rows.values() if shown.get(row.id) != row]
    closed = [one for one in ids if one in shown and one not in rows]
    shown.update(rows)
    for session_id in closed:
        del shown[session_id]
    return Changes(changed, closed)
