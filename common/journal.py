"""A party's record of what it has done: named entries, grouped by what they belong to."""

import contextlib
import sqlite3
import threading
from collections.abc import Iterator
from pathlib import Path

from cqrac.common.errors import InputError, StorageError, UnknownSessionError

FORMAT = 1


class Journal:
    """A journal in memory, for a party without a state folder."""

    def __init__(self) -> None:
        self._owners: dict[str, dict[str, bytes]] = {}

    def start(self, owner: str, name: str, body: bytes) -> None:
        """Write an owner's first entry."""
        self._owners[owner] = {name: body}

    def put(self, owner: str, name: str, body: bytes) -> None:
        """Write a further entry. Work that is still under way cannot revive a dropped owner."""
        entries = self._owners.get(owner)
        if entries is None:
            raise _closed(owner)
        entries[name] = body

    def get(self, owner: str, name: str) -> bytes | None:
        return self._owners.get(owner, {}).get(name)

    def entries(self, owner: str) -> Iterator[tuple[str, bytes]]:
        """(name, body), in the order written."""
        return iter(list(self._owners.get(owner, {}).items()))

    def owners(self) -> list[str]:
        return list(self._owners)

    def drop(self, owner: str) -> None:
        self._owners.pop(owner, None)

    def close(self) -> None:
        self._owners.clear()


def _closed(owner: str) -> UnknownSessionError:
    return UnknownSessionError(f"{owner} was closed while this call was under way.")


class StoredJournal(Journal):
    """A journal in SQLite. Each entry is on disk when its call returns."""

    def __init__(self, path: Path) -> None:
        self._path, self._lock = path, threading.RLock()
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

    def _prepare(self) -> None:
        # The lock keeps a second service out, and the system drops it if this one is killed.
        self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
        version = self._db.execute("PRAGMA user_version").fetchone()[0]
        if version > FORMAT:
            self._db.close()
            raise InputError(
                f"{self._path} has format {version}, but this release reads up to {FORMAT}. "
                "Upgrade cqrac."
            )
        self._db.executescript(
            f"""
            PRAGMA journal_mode = WAL;
            PRAGMA synchronous = FULL;
            BEGIN EXCLUSIVE;
            CREATE TABLE IF NOT EXISTS entries (
                owner TEXT NOT NULL, name TEXT NOT NULL, body BLOB NOT NULL, UNIQUE (owner, name)
            );
            {f"PRAGMA user_version = {FORMAT};" if version < FORMAT else ""}
            COMMIT;
            """
        )

    def start(self, owner: str, name: str, body: bytes) -> None:
        with self._explained():
            self._db.execute("INSERT INTO entries VALUES (?, ?, ?)", (owner, name, body))

    def put(self, owner: str, name: str, body: bytes) -> None:
        with self._explained():
            written = self._db.execute(
                "INSERT INTO entries SELECT owner, ?, ? FROM entries WHERE owner = ? LIMIT 1",
                (name, body, owner),
            ).rowcount
        if not written:
            raise _closed(owner)

    def get(self, owner: str, name: str) -> bytes | None:
        with self._explained():
            row = self._db.execute(
                "SELECT body FROM entries WHERE owner = ? AND name = ?", (owner, name)
            ).fetchone()
        return row[0] if row else None

    def entries(self, owner: str) -> Iterator[tuple[str, bytes]]:
        with self._explained():
            rows = self._db.execute(
                "SELECT name, body FROM entries WHERE owner = ? ORDER BY rowid", (owner,)
            )
            return iter(rows.fetchall())

    def owners(self) -> list[str]:
        with self._explained():
            rows = self._db.execute("SELECT owner FROM entries GROUP BY owner ORDER BY min(rowid)")
            return [owner for (owner,) in rows]

    def drop(self, owner: str) -> None:
        with self._explained():
            self._db.execute("DELETE FROM entries WHERE owner = ?", (owner,))

    def close(self) -> None:
        with self._explained():
            self._db.close()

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
            fix = "Nothing was changed. Free some space on that disk, then try again."
        return StorageError(f"cannot use the state in {self._path}: {error}. {fix}")
