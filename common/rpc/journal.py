"""A journal in SQLite. Each entry is on disk when its call returns.

An entry is a row of (owner, name, body). A very long body goes on in further rows, whose names end
in `_CONTINUED` and a number.
"""

import contextlib
import os
import sqlite3
import threading
from collections.abc import Iterator
from pathlib import Path

from google.protobuf.message import Message

from cqrac.common.errors import InputError, StorageError, UnknownSessionError
from cqrac.common.rpc.versions import format_for

FORMAT = 2  # A file stays at 1 until it holds something that a reader of 1 would misread.
_MOST_ROW_BYTES = 2**29  # SQLite takes at most 10⁹.
_CONTINUED = "\ncontinued "
_CLOSING = "\nclosing"  # An empty entry that marks an owner as dropped, while its rows go.
_RESERVE_BYTES = 2**21
_ROWS_DROPPED_AT_ONCE = 32  # On a full disk. Their changes must fit in the reserve.
_PAGES_FREED_AT_ONCE = 256


class Journal:
    """A party's stored state: named entries, grouped by the session or shipment that owns them."""

    def __init__(self, path: Path) -> None:
        self._path, self._lock = path, threading.RLock()
        self._reserve = path.with_suffix(".reserve")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch(mode=0o600)
            self._db = sqlite3.connect(
                path, timeout=1, isolation_level=None, check_same_thread=False
            )
            self._prepare()
        except OSError as error:
            raise InputError(
                f"cannot use {path}: {error.strerror}. Choose another --state-dir."
            ) from None
        except sqlite3.Error as error:
            raise self._explain(error) from None
        self._set_space_aside()

    def _prepare(self) -> None:
        # The lock keeps a second service out, and the system drops it if this one is killed.
        self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
        version = self._number("PRAGMA user_version")
        if version > FORMAT:
            self._db.close()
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
            self._drop_bit_by_bit(owner)

    def start(self, owner: str, name: str, message: Message) -> None:
        """Write an owner's first entry."""
        with self._explained():
            self._insert(owner, name, message)

    def put(self, owner: str, name: str, message: Message) -> None:
        """Write a further entry. Work that is still under way cannot revive a dropped owner."""
        with self._explained():
            if not self._number("SELECT EXISTS (SELECT 1 FROM entries WHERE owner = ?)", owner):
                raise UnknownSessionError(f"{owner} was closed while this call was under way.")
            self._insert(owner, name, message)

    def get(self, owner: str, name: str) -> bytes | None:
        parts: list[bytes] = []
        with self._explained():
            while not parts or len(parts[-1]) == _MOST_ROW_BYTES:
                row = self._db.execute(
                    "SELECT body FROM entries WHERE owner = ? AND name = ?",
                    (owner, _row_name(name, len(parts))),
                ).fetchone()
                if row is None:
                    break
                parts.append(row[0])
        return b"".join(parts) if parts else None

    def entries(self, owner: str) -> Iterator[tuple[str, bytes]]:
        """The name and body of each of an owner's entries, in the order written."""
        parts: dict[str, list[bytes]] = {}
        with self._explained():
            for name, body in self._db.execute(
                "SELECT name, body FROM entries WHERE owner = ? ORDER BY rowid", (owner,)
            ):
                parts.setdefault(name.partition(_CONTINUED)[0], []).append(body)
        return ((name, b"".join(bodies)) for name, bodies in parts.items())

    def owners(self) -> list[str]:
        with self._explained():
            rows = self._db.execute("SELECT owner FROM entries GROUP BY owner ORDER BY min(rowid)")
            return [owner for (owner,) in rows]

    def drop(self, owner: str) -> None:
        """Deleting takes room too, so on a full disk it uses the space that was set aside."""
        with self._explained():
            try:
                self._db.execute("DELETE FROM entries WHERE owner = ?", (owner,))
            except sqlite3.OperationalError:
                self._drop_bit_by_bit(owner)
            with contextlib.suppress(sqlite3.OperationalError):  # The entries are gone either way.
                self._shrink()
        self._set_space_aside()

    def close(self) -> None:
        with self._explained():
            self._db.close()
        self._give_up_the_reserve()

    def _insert(self, owner: str, name: str, message: Message) -> None:
        body = memoryview(message.SerializeToString())
        starts = range(0, max(len(body), 1), _MOST_ROW_BYTES)
        rows = [
            (owner, _row_name(name, part), body[start : start + _MOST_ROW_BYTES])
            for part, start in enumerate(starts)
        ]
        with self._db:
            self._db.execute("BEGIN")
            if len(rows) > 1 or format_for(message) == FORMAT:
                self._db.execute(f"PRAGMA user_version = {FORMAT}")
            self._db.executemany("INSERT INTO entries VALUES (?, ?, ?)", rows)

    def _drop_bit_by_bit(self, owner: str) -> None:
        """The mark goes in first and out last, so that a crash leaves no session half there."""
        self._make_room_for("INSERT OR IGNORE INTO entries VALUES (?, ?, x'')", owner, _CLOSING)
        others = "SELECT rowid FROM entries WHERE owner = ? AND name != ?"
        while self._number(f"SELECT EXISTS ({others})", owner, _CLOSING):
            some = f"DELETE FROM entries WHERE rowid IN ({others} LIMIT {_ROWS_DROPPED_AT_ONCE})"
            self._make_room_for(some, owner, _CLOSING)
        self._make_room_for("DELETE FROM entries WHERE owner = ?", owner)

    def _make_room_for(self, statement: str, *values: str) -> None:
        """Make a small change, even on a full disk.

        Emptying SQLite's log into the file comes last, since it may take more room than it frees.
        """
        for make_room in (self._give_up_the_reserve, self._empty_the_log):
            try:
                self._run(statement, values)
                return
            except sqlite3.OperationalError:
                make_room()
        self._run(statement, values)

    def _run(self, statement: str, values: tuple[str, ...]) -> None:
        if values:
            self._db.execute(statement, values)
        else:  # `execute` stops a vacuum after its first page.
            self._db.executescript(statement)

    def _shrink(self) -> None:
        """Give the disk back its room, once there is enough of it to be worth the writing."""
        if self._number("PRAGMA freelist_count") < _PAGES_FREED_AT_ONCE:
            return
        if self._number("PRAGMA auto_vacuum"):
            while self._number("PRAGMA freelist_count"):
                self._make_room_for(f"PRAGMA incremental_vacuum({_PAGES_FREED_AT_ONCE})")
        elif not self._number("SELECT EXISTS (SELECT 1 FROM entries)"):
            # A file from the first release can shrink only by being rewritten, best when empty.
            self._db.executescript("PRAGMA auto_vacuum = INCREMENTAL; VACUUM")
        self._empty_the_log()

    def _empty_the_log(self) -> None:
        with contextlib.suppress(sqlite3.OperationalError):
            self._db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()

    def _give_up_the_reserve(self) -> None:
        self._reserve.unlink(missing_ok=True)

    def _set_space_aside(self) -> None:
        with contextlib.suppress(OSError):  # The next drop tries again.
            if not self._reserve.exists() or self._reserve.stat().st_size < _RESERVE_BYTES:
                self._reserve.write_bytes(os.urandom(_RESERVE_BYTES))  # Zeros may take no room.

    def _number(self, query: str, *values: str) -> int:
        return int(self._db.execute(query, values).fetchone()[0])

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            with self._lock:
                yield
        except sqlite3.Error as error:
            raise self._explain(error) from None

    def _explain(self, error: sqlite3.Error) -> StorageError:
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


def _row_name(name: str, part: int) -> str:
    return f"{name}{_CONTINUED}{part}" if part else name
