"""The rows of a workload that is a file or a table in memory, such as a pandas `DataFrame`.

A file is either a plain list with one query on each line, or a table (CSV) with a column "query". A
table in memory is turned into the same text cells as that file would have, so that `loading` checks
both alike.
"""

import difflib
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cqrac.common.code.queries import looks_like_query
from cqrac.common.errors import InputError, shorten
from cqrac.common.files.spreadsheets import from_text_cell, read_table
from cqrac.common.time_spans import as_seconds
from cqrac.common.wording import in_hex

OWN_COLUMNS = ("query", "expect")
TABLE_IN_MEMORY = "the workload's table"  # What messages call it.


class Entry(NamedTuple):
    """One query as a file or a table gives it, with the other cells of its row.

    Attributes:
        where: Its file and line, or its row, for error messages.
    """

    where: str
    query: str
    cells: dict[str, str]


def entries_in_text(text: str, name: str) -> list[Entry]:
    """The entry of each query in the text of the file `name`.

    The text is read as a plain list, unless a header with a query column comes before any query.
    """
    lines = [line.partition("#")[0].strip(" \t\xa0,;\"'") for line in text.split("\n")]
    listed = [Entry(f"{name}, line {at}", line, {}) for at, line in enumerate(lines, 1) if line]
    if listed and looks_like_query(listed[0].query):
        return listed
    rows = read_table(text, "query", name, looks_like_query, OWN_COLUMNS)
    if rows is None:
        _refuse_a_table_without_queries([entry.query for entry in listed], name)
        return listed
    return [
        _entry(f"{name}, line {line}", cells, name, as_text=from_text_cell) for line, cells in rows
    ]


def is_table(workload: object) -> bool:
    """Whether a workload is a table in memory, which has `columns`, as those of pandas do."""
    return hasattr(workload, "columns")


def entries_in_table(table: Any) -> list[Entry]:
    """The entry of each row of a table in memory. Its rows are counted from 0."""
    name = TABLE_IN_MEMORY
    written = [str(heading).strip() for heading in table.columns]
    lowered = [heading.lower() for heading in written]
    if "query" not in lowered:
        raise _no_query_column(name, written)
    if repeated := [heading for heading in lowered if lowered.count(heading) > 1]:
        raise InputError(f"{name} has two columns named {repeated[0]}. Keep one.")
    headings = [one.lower() if one.lower() in OWN_COLUMNS else one for one in written]
    columns = [table[heading] for heading in table.columns]
    entries = []
    for number, values in enumerate(zip(*columns, strict=True)):
        where = f"{name}, row {number}"
        cells = {
            heading: _as_cell(value, heading.lower(), where)
            for heading, value in zip(headings, values, strict=True)
        }
        entries.append(_entry(where, cells, name, as_text=str))
    return entries


def _entry(where: str, cells: dict[str, str], name: str, as_text: Callable[[str], str]) -> Entry:
    """The entry for a row's cells, by heading. `as_text` undoes any escaping of a cell."""
    # A misspelt heading would silently switch the checks off.
    headings = [heading.lower() for heading in cells]
    if "expect" not in cells and (near := difflib.get_close_matches("expect", headings, n=1)):
        raise InputError(f'{name} has a column "{shorten(near[0])}". Name it "expect".')
    query = cells.pop("query", "")
    named = {heading: as_text(cell) for heading, cell in cells.items() if heading}
    return Entry(where, query, named)


def _as_cell(value: Any, column: str, where: str) -> str:
    """A value of a table in memory as text. One that is missing gives an empty cell."""
    if column == "expect" and isinstance(value, bytes | bytearray):
        return in_hex(value)
    if value is None or (not isinstance(value, str) and str(value) in ("nan", "NaT", "<NA>")):
        return ""
    if column == "at":
        value = as_seconds(f"{where}: at", value)
    if isinstance(value, float | np.floating):
        # pandas makes floats of a column of whole numbers, such as bits, if any of them is missing.
        return str(value).removesuffix(".0")
    return str(value).strip()


def _refuse_a_table_without_queries(lines: list[str], name: str) -> None:
    """Refuse a file whose first line is no query, if it looks like a table with other headings."""
    rows = [[cell.strip(" \"'") for cell in re.split(r"[,;\t|]", line)] for line in lines[:20]]
    if not rows:
        return
    header, *below = rows
    has_queries_below = any(looks_like_query(cell) for row in below for cell in row)
    is_one_heading = has_queries_below and not re.search(r"[0-9]", header[0])
    if len(header) > 1 or is_one_heading:
        raise _no_query_column(name, header)


def _no_query_column(name: str, headings: list[str]) -> InputError:
    """Build the error for a table that has these headings, of which none is "query"."""
    found = f"but only: {shorten(', '.join(headings))}" if headings else "nor any other"
    return InputError(
        f'{name} has no column "query", {found}. Give the column of the queries that heading.'
    )
