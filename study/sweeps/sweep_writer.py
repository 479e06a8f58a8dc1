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
from cqrac.study.sweeps.sweep_file import (
    COLUMNS_IN_FORMAT,
    DERIVED_COLUMNS,
    OPTIONAL_COLUMNS,
    Row,
    format_of,
    parse_rows,
)
from cqrac.study.sweeps.sweep_rows import complete_rows

_HEADERS = {
    version: (",".join(columns) + "\n").encode() for version, columns in COLUMNS_IN_FORMAT.items()
}
_FORMAT_OF_A_NEW_FILE = 2  # So that release 0.3 can resume it, until a row needs a later format.


class SweepWriter:
    """A sweep's file, opened or created for appending. Get one from `appending`.

    A last row that was left half written by a killed sweep is dropped. A file that is not a sweep's
    is refused and left untouched. A file is rewritten with the columns of a later format, but only
    when a row is added that needs them.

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
        headers = _HEADERS.values()
        # The file must begin with a header, or else be empty or end partway through the header.
        if not any(plain.startswith(header) or header.startswith(plain) for header in headers):
            raise InputError(
                f"{path} exists, but is not a sweep's file as cqrac writes it. To add rows, it "
                "must be in UTF-8, and begin with cqrac's own header, with commas and the same "
                "columns. Save it so, or give another [[out]]."
            )
        kept = content[: content.rfind(b"\n") + 1]  # These are the complete lines.
        lines = _as_written(kept) or _HEADERS[_FORMAT_OF_A_NEW_FILE]
        self.stored = parse_rows(decode_text(lines, str(path)), str(path))
        self._rows = list(self.stored)  # With those that have been appended since.
        # There are several if files of different formats have been joined by hand.
        self._formats_of_headers = {one for one, header in _HEADERS.items() if header in lines}
        self._comments = b"".join(re.findall(rb"^[ \t]*#.*\n", lines, re.MULTILINE))
        if kept != content:
            os.truncate(path, len(kept))
        self._write(b"" if kept else lines)  # Writing nothing still flushes the truncation.

    def append(self, row: Row) -> None:
        """Add a row to the file, and flush it to the disk."""
        file_format = max(format_of(row), *self._formats_of_headers)
        if self._formats_of_headers != {file_format}:
            file_format = max([file_format, *map(format_of, self._rows)])
            self._rewrite_in(file_format)
        self._write(_line(row, file_format).replace(b"\n", self._line_end))
        self._rows.append(row)

    def _rewrite_in(self, later_format: int) -> None:
        """Replace the file by one that has the same rows, under one header of a later format."""
        lines = b"".join(_line(row, later_format) for row in self._rows)
        content = _HEADERS[later_format] + self._comments + lines
        write_atomically(self._path, content.replace(b"\n", self._line_end))
        self._formats_of_headers = {later_format}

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


def _line(row: Row, file_format: int) -> bytes:
    """A row as a line in a file with the columns of a format. Text is escaped for spreadsheets."""
    values = dict.fromkeys(OPTIONAL_COLUMNS) | row | {"format": format_of(row)}
    if file_format >= 3:
        (completed,) = complete_rows([values], "the sweep's file")
        values |= {name: completed[name] for name in DERIVED_COLUMNS}
    cells = []
    for name in COLUMNS_IN_FORMAT[file_format]:
        value = values[name]
        if isinstance(value, str):
            on_one_line = re.sub(r"\s", " ", value)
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
