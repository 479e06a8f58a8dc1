"""The loading of a workload, which is a list of queries for Bob, with any expected answers.

A workload comes from a Python list, from a generator such as "zipf:40", or from a file. A file is
either a plain list with one query on each line, or a table (CSV) with a column "query" and
optionally the columns "expect" and "at", the query's time on the simulated clock. Its other columns
are carried along, for the results.
"""

import dataclasses
import difflib
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple
from unicodedata import normalize

from cqrac.common import caps
from cqrac.common.code.layout import Layout
from cqrac.common.code.queries import list_batch, looks_like_query, parse_query
from cqrac.common.errors import InputError, shorten, warn
from cqrac.common.files.spreadsheets import from_text_cell, read_table
from cqrac.common.files.text import StrPath, read_text, require_decoded, without_undecoded
from cqrac.common.reading.answers import Answer
from cqrac.session.workloads.generators import generate
from cqrac.session.workloads.query_times import UNTIMED, Timing

_OWN_COLUMNS = ("query", "expect")


@dataclass(frozen=True)
class WorkloadQuery:
    """One query of a workload, with the answer that is expected of it, if any.

    Attributes:
        expect: The expected answer as bits. For bytes and records it may also be text.
        other_columns: The rest of its row in a workload's file, by heading.
        at: With the clock, when it arrives, if its file says so.
    """

    query: str
    expect: str | None = None
    other_columns: Mapping[str, str] = field(default_factory=dict)
    at: float | None = None

    def is_met_by(self, answer: Answer) -> bool | None:
        """Whether an answer is the expected one, or None if nothing was expected.

        Text is compared without the answer's outer spaces, and however its accents are encoded.
        """
        if self.expect is None:
            return None
        if self.expect == answer.bits:
            return True
        if answer.query.startswith("bit") or answer.text is None:
            return False
        return normalize("NFC", self.expect) == normalize("NFC", answer.text.strip())


# A generator's name, a file, or the queries, each alone or paired with its time.
Workload = StrPath | Iterable[str | tuple[str, float] | WorkloadQuery]


class _Entry(NamedTuple):
    """One query as a file gives it, with its line's number and the other cells of its row."""

    line: int
    query: str
    cells: dict[str, str]


def load_workload(
    workload: Workload,
    layout: Layout,
    seed: int,
    encoding: str | None = None,
    timing: Timing = UNTIMED,
) -> list[WorkloadQuery]:
    """Generate or read a workload, whose queries must fit the data that `layout` describes.

    Args:
        workload: uniform:N, zipf:N or sequential:N for N generated queries, the path of a file, or
            a list of queries.
        seed: The seed for generated queries.
        encoding: The text encoding of the file.
        timing: It checks any times. While the clock is off, a column "at" is like any other.
    """
    if not isinstance(workload, str | os.PathLike):
        if not isinstance(workload, Iterable):
            raise InputError(
                f'the workload is {shorten(repr(workload))}. Give one like "zipf:40", the path '
                "of a file, or a list of queries."
            )
        return [_listed_item(one, timing) for one in list_batch(workload)]
    name = os.fspath(workload)
    # KIND:N needs two or more letters and no slash, so that a Windows path is not taken for it.
    if found := re.fullmatch(r"([A-Za-z]{2,}):([^/\\]*)", name):
        kind = found[1].lower()
        count = found[2].strip()
        size = int(count) if re.fullmatch(r"-?[0-9]{1,18}", count) else count
        checked = caps.check_whole(f"N in {kind}:N", size, 1, caps.BATCH_QUERIES)
        return [WorkloadQuery(query) for query in generate(kind, checked, layout, seed)]
    entries = _entries(read_text(name, encoding), name)
    items = [_checked_item(entry, f"{name}, line {entry.line}", layout) for entry in entries]
    if not items:
        raise InputError(f'{name} holds no queries. Write one on each line, like "bit 17".')
    texts = "".join(heading + cell for entry in entries for heading, cell in entry.cells.items())
    if without_undecoded(texts) != texts:
        warn(
            f"{name} is not UTF-8, so its other columns have lost some letters. Name its code "
            "page, as in [[encoding cp1252]]."
        )
    times = timing.in_file(name, [(entry.line, entry.cells) for entry in entries])
    if times is None:
        return items
    return [dataclasses.replace(item, at=at) for item, at in zip(items, times, strict=True)]


def _listed_item(given: str | tuple[str, float] | WorkloadQuery, timing: Timing) -> WorkloadQuery:
    """One item of a list of queries, which may be a pair of a query and its time."""
    if not (isinstance(given, tuple | list) and len(given) == 2):  # It is not a pair.
        return given if isinstance(given, WorkloadQuery) else WorkloadQuery(given)
    query, at = given
    return WorkloadQuery(query, at=timing.of_pair(query, at))


def _entries(text: str, name: str) -> list[_Entry]:
    """The entry of each query in the text of the file `name`.

    The text is read as a plain list, unless a header with a query column comes before any query.
    """
    lines = [line.partition("#")[0].strip(" \t\xa0,;\"'") for line in text.split("\n")]
    listed = [_Entry(number, line, {}) for number, line in enumerate(lines, 1) if line]
    is_list = listed and looks_like_query(listed[0].query)
    rows = None if is_list else read_table(text, "query", name, looks_like_query, _OWN_COLUMNS)
    if rows is None:  # There is no header with a query column.
        return listed
    entries = []
    for line, cells in rows:
        # A misspelt heading would silently switch the checks off.
        headings = [heading.lower() for heading in cells]
        if "expect" not in cells and (near := difflib.get_close_matches("expect", headings, n=1)):
            raise InputError(f'{name} has a column "{shorten(near[0])}". Name it "expect".')
        query = cells.pop("query", "")
        named = {heading: from_text_cell(cell) for heading, cell in cells.items() if heading}
        entries.append(_Entry(line, query, named))
    return entries


def _checked_item(entry: _Entry, where: str, layout: Layout) -> WorkloadQuery:
    """Check one query of a file and its expected answer, and make them a `WorkloadQuery`.

    `where` names the file and the line, for error messages.
    """
    text = entry.query
    expect = entry.cells.get("expect", "")
    try:
        query = parse_query(text, layout)
    except InputError as error:
        hint = (
            "" if looks_like_query(text) else " Start a comment with #, or a CSV with its header."
        )
        raise InputError(f"{where}: {error}{hint}") from None
    length = query.stop - query.start
    if expect and query.text.startswith("bit") and not re.fullmatch(f"[01]{{{length}}}", expect):
        fix = "Write each bit as 0 or 1."
        if expect[0].isdigit():
            fix += " A spreadsheet drops leading zeros unless the column is formatted as text."
        raise InputError(
            f'{where}: "{query.text}" has length {length}, but "{shorten(expect)}" is expected. '
            + fix
        )
    others = {
        without_undecoded(heading): without_undecoded(cell)
        for heading, cell in entry.cells.items()
        if heading not in _OWN_COLUMNS
    }
    # `require_decoded` refuses text with bytes that the file's encoding could not decode.
    return WorkloadQuery(query.text, require_decoded(expect, where) or None, others)
