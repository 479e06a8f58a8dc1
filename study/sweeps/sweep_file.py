"""Reading and appending to the CSV file that holds a sweep's results.

Each row has a point's id and settings, and the counts from some trials at that point. Rows are only
ever appended. A point may have several rows, whose counts are added up on reading.

Most columns are named after a setting or a field of `Estimate`, which holds a measured success as
counts: the trials, the bits checked, the bits right, and three sums for the error bar. Of the rest,
`varied` lists the settings that differ from their defaults and have no column of their own, and
`encoded` is the encoded success. `codebook` and `nayak` are the limits for this code and for any
quantum code, and `classical_rac` is the success of the classical code at the same k.
"""

import contextlib
import csv
import dataclasses
import io
import os
import tempfile
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from cqrac.common.errors import InputError, StorageError
from cqrac.common.files.spreadsheets import as_text_cell, from_text_cell, read_table
from cqrac.common.files.text import StrPath, decode_text, read_text
from cqrac.common.files.writing import check_writable
from cqrac.session.results.estimates import Estimate

FORMAT = 1  # The version of the file's format, which every row states.
# The columns that hold the counts of an `Estimate`.
COUNTS = tuple(field.name for field in dataclasses.fields(Estimate))
# The file's columns in order, each with the type of its values.
COLUMNS: dict[str, type] = {
    "point": str,
    **dict.fromkeys(("qubits", "states", "steps", "repetitions"), int),
    **dict.fromkeys(("ordering", "ties", "noise", "filter"), str),
    **dict.fromkeys(("seed", "data_bits", "qubits_sent"), int),
    "varied": str,
    **dict.fromkeys(("encoded", "codebook", "nayak", "classical_rac"), float),
    **dict.fromkeys((*COUNTS, "copies_measured"), int),
    "format": int,  # This column is last, so that a row that was cut short has no format.
}
_HEADER = (",".join(COLUMNS) + "\n").encode()
Row = dict[str, Any]  # A row's values, by column name.


def estimate_of(row: Row) -> Estimate:
    """The estimate of the success that a row's counts give."""
    return Estimate(*(row[name] for name in COUNTS))


def read_points(path: StrPath) -> list[Row]:
    """Read a sweep's file, and return one row for each point, with its counts added up."""
    return list(_merged(read_text(path), str(path)).values())


def _merged(text: str, source: str) -> dict[str, Row]:
    """Parse a sweep file's text into one row for each point id, adding up each point's counts.

    A last line that was cut short is ignored. `source` names the file in error messages.
    """
    whole, _, last = text.rpartition("\n")
    # The last line was cut short if it ends inside quotes, or has too few cells.
    has_open_quote = last.count('"') % 2 == 1
    # A spreadsheet may have saved the file with semicolons or tabs between the cells.
    lacks_cells = max(map(last.count, ",;\t")) < len(COLUMNS) - 1 or last.endswith(",")
    rows = read_table(whole if has_open_quote or lacks_cells else text, "point", source)
    if rows is None:
        raise InputError(f"{source} is not the result of a sweep. Make one with: cqrac sweep")
    points: dict[str, Row] = {}
    for line, cells in rows:
        row = _parsed(cells, f"{source}, line {line}")
        if earlier := points.get(row["point"]):
            row |= {name: row[name] + earlier[name] for name in (*COUNTS, "copies_measured")}
        points[row["point"]] = row
    return points


def _parsed(cells: dict[str, str], where: str) -> Row:
    """Convert one row's cells to their types. Refuse another format version, or impossible counts.

    `where` names the file and the line in error messages.
    """
    if cells.get("format", "").isdecimal() and int(cells["format"]) != FORMAT:
        raise InputError(
            f"{where} has sweep format {cells['format']}, not {FORMAT}. Upgrade cqrac."
        )
    row = {}
    for name, kind in COLUMNS.items():
        try:
            text = from_text_cell(cells[name])
            row[name] = kind(text.replace(",", ".") if kind is float else text)
        except (KeyError, ValueError):
            raise InputError(f"{where} has no valid {name}. Mend the row, or delete it.") from None
    has_trials = min(row["data_bits"], row["trials"], row["bits_checked"]) > 0
    # Over the trials, `right_squares` sums (bits right)², `checked_squares` sums (bits checked)²,
    # and `cross_products` sums the product of the two counts.
    counts_fit = 0 <= row["bits_right"] <= row["bits_checked"] <= row["checked_squares"]
    sums_fit = 0 <= row["right_squares"] <= row["cross_products"] <= row["checked_squares"]
    if not (has_trials and counts_fit and sums_fit):
        raise InputError(f"{where} has counts that cannot be. Mend the row, or delete it.")
    return row


@contextlib.contextmanager
def appending(path: Path) -> Iterator[tuple[dict[str, Row], Callable[[Row], None]]]:
    """Open or create a sweep's file for appending, and lock it for the length of a `with` block.

    A last row that was left half written by a killed sweep is dropped. A file that is not a sweep's
    is refused and left untouched.

    Yields:
        The rows stored so far, merged by point id, and a function that appends a row and flushes it
            to the disk.
    """
    check_writable(path)
    with _sole_writer(path), path.open("a+b", buffering=0) as file:
        file.seek(0)
        content = file.read() or b""
        if not (content.startswith(_HEADER) or _HEADER.startswith(content)):
            raise InputError(
                f"{path} exists, but is not a sweep's file as cqrac writes it. Give another --out."
            )
        kept = content[: content.rfind(b"\n") + 1]
        points = _merged(decode_text(kept or _HEADER, str(path)), str(path))

        def write(line: bytes) -> None:
            """Append all of these bytes, in several writes if need be, and flush to the disk."""
            try:
                while line:
                    line = line[file.write(line) :]
                os.fsync(file.fileno())
            except OSError as error:
                raise StorageError(
                    f"cannot write {path}: {error.strerror}. Free some space and run the sweep "
                    "again; it resumes."
                ) from None

        file.truncate(len(kept))
        write(b"" if kept else _HEADER)  # Writing nothing still flushes the truncation.
        yield points, lambda row: write(_line(row))


def _line(row: Row) -> bytes:
    """A row as one line of CSV, with text cells escaped for spreadsheets."""
    values = ((row | {"format": FORMAT})[name] for name in COLUMNS)
    cells = [as_text_cell(" ".join(v.split())) if isinstance(v, str) else v for v in values]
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
                        f"another sweep is writing {path}. Wait, or give another --out."
                    )
            warnings.warn(
                f"{path} cannot be locked there, so run one sweep at a time on it.", stacklevel=1
            )
        yield


def _lock(stack: contextlib.ExitStack, path: Path) -> bool:
    """Try once to lock a file until `stack` closes, and return whether that worked."""
    from filelock import FileLock  # Imported here, since only a running sweep needs it.

    try:
        stack.enter_context(FileLock(path, timeout=0))
    except (OSError, NotImplementedError):
        return False
    return True
