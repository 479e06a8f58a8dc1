"""The type of the table of Bob's recorded outcomes, and the writing of that table as a CSV file.

`Session.measurements` returns such a table, with a row for each observable measured on each copy.
"""

import csv
import io
import itertools
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from cqrac.common.files.writing import write_atomically

FORMAT = 1  # The version of the CSV file's format, which each row states.
_ROWS_AT_ONCE = 2**16
Measurements = dict[str, NDArray[Any]]  # Arrays of one length, by the name of their column.


def save_measurements(measurements: Measurements, path: Path) -> None:
    """Write a table of outcomes as CSV, with a last column for the format's version."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*measurements, "format"])
    for start in range(0, len(measurements["outcome"]), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        columns = [column[rows].tolist() for column in measurements.values()]
        writer.writerows(zip(*columns, itertools.repeat(FORMAT)))
    write_atomically(path, text.getvalue().encode())
