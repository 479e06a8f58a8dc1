"""The journal: an SQLite file in which a party stores its state, so that it survives a restart.

Measuring destroys a copy, so a service that restarts must still know which copies are spent and
what their outcomes were. Alice, the channel and Bob can each keep a journal for such facts.

An *entry* is a row of (owner, name, body). The *owner* is the id of a protocol session or of a
shipment of copies, and the body is a serialised protobuf message. A very long body continues in
further rows, whose names end in `_CONTINUED` and a number. Each entry is on disk by the time that
its write returns.

In SQLite even deleting takes disk space. So a reserve file beside the journal takes up some space,
and is given up when entries must be deleted from a full disk. "Page" here means a page of SQLite's
file, and "log" means its write-ahead log.
"""

import contextlib
import os
import sqlite3
import sys
import threading
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from google.protobuf.message import Message

from cqrac.common.errors import InputError, StorageError, UnknownSessionError
from cqrac.common.rpc.versions import format_for
from cqrac.common.runtime.operating_system import make_private

# The newest format number, which a file stores as SQLite's `user_version`. A file stays at an older
# format until it holds something that a release which knows only that format would misread.
FORMAT = 4
_FORMAT_FOR_SEVERAL_ROWS = 2
_MOST_ROW_BYTES = 2**29  # SQLite takes at most 10⁹ bytes in a row.
_CONTINUED = "\ncontinued "  # In a row's name, it follows the name of the entry that it continues.
_CLOSING = "\nclosing"  # The name of an empty entry that marks an owner as being deleted.
_RESERVE_BYTES = 2**21
_ROWS_DROPPED_AT_ONCE = 32  # On a full disk, deleting so many rows must fit in the reserve.
_PAGES_FREED_AT_ONCE = 256  # The file is shrunk only if it has at least so many unused pages.


class Journal:
    """A party's stored state: named entries, grouped by their protocol session or shipment.

    It may be used from several threads, but only one process can have the file open.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = threading.RLock()
        self._reserve = path.with_suffix(".reserve")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._open_privately()
        except OSError as error:
            raise InputError(
                f"cannot use {path}: {error.strerror}. Choose another --state-dir."
            ) from None
        except sqlite3.Error as error:
            raise self._explain(error) from None
        self._set_space_aside()

    def _open_privately(self) -> None:
        """Open the file. Keep other users from its log, and from the file itself if it is new."""
        is_new = not self._path.exists()
        self._path.touch(mode=0o600)
        if is_new:
            make_private(self._path)
        self._db = sqlite3.connect(
            self._path, timeout=1, isolation_level=None, check_same_thread=False
        )
        try:
            self._prepare()
        except BaseException:
            self._db.close()  # On Windows, a file that is open cannot be restored from a backup.
            raise
        with contextlib.suppress(FileNotFoundError):
            make_private(Path(f"{self._path}-wal"))

    def _prepare(self) -> None:
        """Lock the file, check its format, set it up, and finish any deletion that was cut off."""
        # The lock keeps a second service out, and is released even if this process is killed.
        self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
        # Without this, macOS would leave a write in the drive's own cache. Other systems ignore it.
        self._db.execute("PRAGMA fullfsync = ON")
        version = self._number("PRAGMA user_version")
        if version > FORMAT:
            raise InputError(
                f"{self._path} has format {version}, but this release reads up to {FORMAT}. "
                "Upgrade cqrac."
            )
        self._db.executescript(
            f"""
            {"PRAGMA auto_vacuum = INCREMENTAL;" if version == 0 else ""}
            PRAGMA journal_mode = WAL;
            PRAGMA synchronous = FULL;
            PRAGMA temp_store = MEMORY;
            PRAGMA secure_delete = FAST;
            BEGIN EXCLUSIVE;
            CREATE TABLE IF NOT EXISTS entries (
                owner TEXT NOT NULL, name TEXT NOT NULL, body BLOB NOT NULL, UNIQUE (owner, name)
            );
            {"PRAGMA user_version = 1;" if version == 0 else ""}
            COMMIT;
            """
        )
        closing = self._db.execute("SELECT owner FROM entries WHERE name = ?", (_CLOSING,))
        for (owner,) in closing.fetchall():
            self._drop_gradually(owner)

    def start(self, owner: str, entries: Mapping[str, Message]) -> None:
        """Write an owner's first entries, by name, all or nothing."""
        with self._transaction():
            for name, message in entries.items():
                self._insert(owner, name, message)

    def put(self, owner: str, name: str, message: Message) -> None:
        """Write a further entry for an owner that already has one.

        Any other owner is refused, so that a call still under way cannot revive a dropped owner.
        """
        with self._transaction():
            self._check_is_open(owner)
            self._insert(owner, name, message)

    def replace(self, owner: str, old: Iterable[str], new: Mapping[str, Message]) -> None:
        """Delete the entries with the `old` names and write the `new` ones, all or nothing.

        A new entry also replaces any of the same name, and counts as the latest to be written. The
        owner must have an entry already, as for `put`.
        """
        # The rows that continue an entry sort right after its name, and before this ending.
        ranges = [(owner, name, f"{name}{_CONTINUED}~") for name in (*old, *new)]
        with self._transaction():
            self._check_is_open(owner)
            self._db.executemany(
                "DELETE FROM entries WHERE owner = ? AND name BETWEEN ? AND ?", ranges
            )
            for name, message in new.items():
                self._insert(owner, name, message)
        with self._locked_access(), contextlib.suppress(sqlite3.OperationalError):
            self._shrink()
        self._set_space_aside()

    def get(self, owner: str, name: str) -> bytes | None:
        """The body of one entry, or None if there is no such entry."""
        parts: list[bytes] = []
        with self._locked_access():
            while not parts or len(parts[-1]) == _MOST_ROW_BYTES:
                row = self._db.execute(
                    "SELECT body FROM entries WHERE owner = ? AND name = ?",
                    (owner, _row_name(name, len(parts))),
                ).fetchone()
                if row is None:
                    break
                parts.append(row[0])
        return b"".join(parts) if parts else None

    def names(self, owner: str, prefix: str = "") -> list[str]:
        """The names of those of an owner's entries that have this prefix, in the order written."""
        with self._locked_access():
            rows = self._db.execute(
                "SELECT name FROM entries WHERE owner = ? AND name BETWEEN ? AND ? ORDER BY rowid",
                (owner, prefix, prefix + chr(sys.maxunicode)),
            )
            return [name for (name,) in rows if _CONTINUED not in name]

    def entries(self, owner: str, prefix: str = "") -> Iterator[tuple[str, bytes]]:
        """Yield the name and body of each entry that `names` lists, reading one body at a time."""
        for name in self.names(owner, prefix):
            if (body := self.get(owner, name)) is None:
                raise _closed_meanwhile(owner)
            yield name, body

    def first_body(self, owner: str) -> bytes:
        """The body of the entry with which an owner was started."""
        for _, body in self.entries(owner):
            return body
        raise _closed_meanwhile(owner)

    def owners(self) -> list[str]:
        """The ids of all the owners that have entries, oldest first."""
        with self._locked_access():
            rows = self._db.execute("SELECT owner FROM entries GROUP BY owner ORDER BY min(rowid)")
            return [owner for (owner,) in rows]

    def drop(self, owner: str) -> None:
        """Delete all of an owner's entries. It works even on a full disk, by using the reserve."""
        with self._locked_access():
            try:
                self._db.execute("DELETE FROM entries WHERE owner = ?", (owner,))
            except sqlite3.OperationalError:
                self._drop_gradually(owner)
            with contextlib.suppress(sqlite3.OperationalError):  # The entries are gone either way.
                self._shrink()
        self._set_space_aside()

    def close(self) -> None:
        """Close the file, and delete the reserve."""
        with self._locked_access():
            self._db.close()
        self._give_up_the_reserve()

    def _insert(self, owner: str, name: str, message: Message) -> None:
        """Write an entry, within a transaction.

        An earlier release would misread an entry that takes several rows or uses a newer protobuf
        field. For such an entry the file's format number is raised, so that the earlier release
        refuses to open the file.
        """
        body = memoryview(message.SerializeToString())
        starts = range(0, max(len(body), 1), _MOST_ROW_BYTES)
        rows = [
            (owner, _row_name(name, part), body[start : start + _MOST_ROW_BYTES])
            for part, start in enumerate(starts)
        ]
        needed = max(format_for(message), _FORMAT_FOR_SEVERAL_ROWS if len(rows) > 1 else 1)
        if needed > 1 and needed > self._number("PRAGMA user_version"):
            self._db.execute(f"PRAGMA user_version = {needed}")
        self._db.executemany("INSERT INTO entries VALUES (?, ?, ?)", rows)

    def _check_is_open(self, owner: str) -> None:
        """Refuse an owner that has no entry."""
        if not self._number("SELECT EXISTS (SELECT 1 FROM entries WHERE owner = ?)", owner):
            raise _closed_meanwhile(owner)

    def _drop_gradually(self, owner: str) -> None:
        """Delete an owner's entries a few rows at a time, which needs little disk space.

        The entry `_CLOSING` is written first and deleted last. After a crash, `_prepare` finds it
        and deletes the rest, so that no protocol session is left half deleted.
        """
        self._run_making_room("INSERT OR IGNORE INTO entries VALUES (?, ?, x'')", owner, _CLOSING)
        others = "SELECT rowid FROM entries WHERE owner = ? AND name != ?"
        while self._number(f"SELECT EXISTS ({others})", owner, _CLOSING):
            some = f"DELETE FROM entries WHERE rowid IN ({others} LIMIT {_ROWS_DROPPED_AT_ONCE})"
            self._run_making_room(some, owner, _CLOSING)
        self._run_making_room("DELETE FROM entries WHERE owner = ?", owner)

    def _run_making_room(self, statement: str, *values: str) -> None:
        """Run an SQL statement that makes a small change, freeing disk space if it fails.

        It first gives up the reserve. Emptying SQLite's log into the file is the last resort, since
        that may take more room than it frees.
        """
        for make_room in (self._give_up_the_reserve, self._empty_the_log):
            try:
                self._run(statement, values)
                return
            except sqlite3.OperationalError:
                make_room()
        self._run(statement, values)

    def _run(self, statement: str, values: tuple[str, ...]) -> None:
        """Run one SQL statement to its end, with `values` in place of any question marks."""
        if values:
            self._db.execute(statement, values)
        else:  # `execute` stops a vacuum after its first page.
            self._db.executescript(statement)

    def _shrink(self) -> None:
        """Return the file's free pages to the disk, if there are enough to be worth the writing."""
        if self._number("PRAGMA freelist_count") < _PAGES_FREED_AT_ONCE:
            return
        if self._number("PRAGMA auto_vacuum"):
            while self._number("PRAGMA freelist_count"):
                self._run_making_room(f"PRAGMA incremental_vacuum({_PAGES_FREED_AT_ONCE})")
        elif not self._number("SELECT EXISTS (SELECT 1 FROM entries)"):
            # A file from release 0.1 shrinks only by being rewritten, which is cheapest when empty.
            self._db.executescript("PRAGMA auto_vacuum = INCREMENTAL; VACUUM")
        self._empty_the_log()

    def _empty_the_log(self) -> None:
        """Move the log's changes into the file, and free the log's disk space, if possible."""
        with contextlib.suppress(sqlite3.OperationalError):
            self._db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()

    def _give_up_the_reserve(self) -> None:
        """Delete the reserve file, to free its disk space."""
        with contextlib.suppress(OSError):  # It may be gone, or held open by a virus scanner.
            self._reserve.unlink()

    def _set_space_aside(self) -> None:
        """Create the reserve file, if the disk has room for it."""
        with contextlib.suppress(OSError):  # The next drop tries again.
            if not self._reserve.exists() or self._reserve.stat().st_size < _RESERVE_BYTES:
                # The bytes are random, since a file system may store zeros in no space at all.
                self._reserve.write_bytes(os.urandom(_RESERVE_BYTES))

    def _number(self, query: str, *values: str) -> int:
        """The result of an SQL query that gives a single integer."""
        return int(self._db.execute(query, values).fetchone()[0])

    @contextlib.contextmanager
    def _transaction(self) -> Iterator[None]:
        """Hold the lock, and make the block's changes take effect together or not at all."""
        with self._locked_access(), self._db:
            self._db.execute("BEGIN")
            yield

    @contextlib.contextmanager
    def _locked_access(self) -> Iterator[None]:
        """Hold the lock on the database, and turn any SQLite error into a `StorageError`."""
        try:
            with self._lock:
                yield
        except sqlite3.Error as error:
            raise self._explain(error) from None

    def _explain(self, error: sqlite3.Error) -> StorageError:
        """The error to raise for one of SQLite's, with advice on what to do."""
        name = getattr(error, "sqlite_errorname", "")
        if name.startswith("SQLITE_BUSY"):
            fix = "Another service is using it. Stop that one, or choose another --state-dir."
        elif name.startswith(("SQLITE_NOTADB", "SQLITE_CORRUPT")):
            fix = "Restore it from a backup, or choose another --state-dir."
        else:
            fix = (
                "Nothing was changed. Free some space on that disk, or close a protocol session, "
                "then try again."
            )
        return StorageError(f"cannot use the state in {self._path}: {error}. {fix}")


def _closed_meanwhile(owner: str) -> UnknownSessionError:
    """The error for a call whose protocol session or shipment has been dropped."""
    return UnknownSessionError(f"{owner} was closed while this call was under way.")


def _row_name(name: str, part: int) -> str:
    """The name of the row that holds one part of an entry. Part 0 has the entry's own name."""
    return f"{name}{_CONTINUED}{part}" if part else name
