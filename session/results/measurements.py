"""The table of the outcomes that a user has asked to have recorded, and its CSV file."""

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
        columns = [one[start : start + _ROWS_AT_ONCE].tolist() for one in measurements.values()]
        writer.writerows(zip(*columns, itertools.repeat(FORMAT)))
    write_atomically(path, text.getvalue().encode())
