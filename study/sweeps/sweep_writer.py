"""Appending rows to the CSV file that holds a sweep's results.

A sweep measures the success over a grid of settings, which can take hours. So each row is flushed
to the disk as soon as it is known, and a sweep that was killed can resume from its file. A lock
keeps two sweeps from writing to one file. The columns are described in `sweep_file`.
"""

import codecs
import contextlib
import csv
import io
import os
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

from cqrac.common.errors import InputError, StorageError, warn
from cqrac.common.files.spreadsheets import as_text_cell
from cqrac.common.files.text import decode_text
from cqrac.common.files.writing import check_writable, write_atomically
from cqrac.common.runtime.operating_system import flush_to_disk, may_be_held_open
from cqrac.study.sweeps.sweep_file import COLUMNS, Row, format_of, parse_rows

_HEADER = (",".join(COLUMNS) + "\n").encode()
_HEADER_OF_FORMAT_1 = _HEADER.replace(b"first_trial,", b"")


class SweepWriter:
    """A sweep's file, opened or created for appending. Get one from `appending`.

    A last row that was left half written by a killed sweep is dropped. A file that is not a sweep's
    is refused and left untouched. One of format 1 is rewritten in today's format, but only when the
    first row is added to it.

    Attributes:
        stored: The rows that the file had when it was opened.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        with path.open("a+b") as file:
            file.seek(0)
            content = file.read()
        # An editor on Windows, or Git, may have added a byte order mark, or changed the line ends.
        self._line_end = b"\r\n" if b"\r\n" in content else b"\n"
        plain = _as_written(content)
        headers = (_HEADER, _HEADER_OF_FORMAT_1)
        # The file must begin with a header, or else be empty or end partway through the header.
        if not any(plain.startswith(header) or header.startswith(plain) for header in headers):
            raise InputError(
                f"{path} exists, but is not a sweep's file as cqrac writes it. To add rows, it "
                "must be in UTF-8, and begin with cqrac's own header, with commas and the same "
                "columns. Save it so, or give another [[out]]."
            )
        kept = content[: content.rfind(b"\n") + 1]  # These are the complete lines.
        lines = _as_written(kept)
        self.stored = parse_rows(decode_text(lines or _HEADER, str(path)), str(path))
        self._is_format_1 = lines.startswith(_HEADER_OF_FORMAT_1)
        self._comments = b"".join(re.findall(rb"^[ \t]*#.*\n", lines, re.MULTILINE))
        if kept != content:
            os.truncate(path, len(kept))
        self._write(b"" if kept else _HEADER)  # Writing nothing still flushes the truncation.

    def append(self, row: Row) -> None:
        """Add a row to the file, and flush it to the disk."""
        if self._is_format_1:
            rows = b"".join(map(_line, self.stored))
            content = _HEADER + self._comments + rows
            write_atomically(self._path, content.replace(b"\n", self._line_end))
            self._is_format_1 = False
        self._write(_line(row).replace(b"\n", self._line_end))

    def _write(self, line: bytes) -> None:
        """Append all of these bytes, in several writes if need be, and flush to the disk."""
        try:
            with self._path.open("ab", buffering=0) as file:
                while line:
                    written = file.write(line)
                    line = line[written:]
                flush_to_disk(file.fileno())
        except OSError as error:
            fix = (
                "Close the program that has it open"
                if may_be_held_open(error)
                else "Free some space"
            )
            raise StorageError(
                f"cannot write {self._path}: {error.strerror}. {fix} and run the sweep again; it "
                "resumes."
            ) from None


@contextlib.contextmanager
def appending(path: Path) -> Iterator[SweepWriter]:
    """Open or create a sweep's file, and lock it for the length of a `with` block."""
    check_writable(path)
    with _sole_writer(path):
        yield SweepWriter(path)


def _as_written(content: bytes) -> bytes:
    """A file's content with the line ends that cqrac writes, and without a byte order mark."""
    return content.removeprefix(codecs.BOM_UTF8).replace(b"\r\n", b"\n")


def _line(row: Row) -> bytes:
    """A row as one line of CSV, with text cells escaped for spreadsheets."""
    with_format = row | {"format": format_of(row)}
    cells = []
    for name in COLUMNS:
        value = with_format[name]
        if isinstance(value, str):
            on_one_line = " ".join(value.split())
            value = as_text_cell(on_one_line)
        cells.append(value)
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerow(cells)
    return buffer.getvalue().encode()


@contextlib.contextmanager
def _sole_writer(path: Path) -> Iterator[None]:
    """Hold a lock that keeps other sweeps from writing to this file, or fail if another holds it.

    On a file system that has no locks, it only warns.
    """
    target = path.resolve()
    with contextlib.ExitStack() as stack:
        if not _lock(stack, target.with_name(f".{target.name}.lock")):
            # Either another sweep holds the lock, or this file system has no locks. To find out
            # which, try to lock a new file that no other process knows about.
            with (
                tempfile.TemporaryDirectory(dir=target.parent) as folder,
                contextlib.ExitStack() as own,
            ):
                if _lock(own, Path(folder) / "lock"):
                    raise InputError(
                        f"another sweep is writing {path}. Wait, or give another [[out]]."
                    )
            warn(f"{path} cannot be locked there, so run one sweep at a time on it.")
        yield


def _lock(stack: contextlib.ExitStack, path: Path) -> bool:
    """Try once to lock a file until `stack` closes, and return whether that worked."""
    from filelock import FileLock  # Imported here, since only a running sweep needs it.

    try:
        stack.enter_context(FileLock(path, timeout=0))
    except (OSError, NotImplementedError):
        return False
    return True
