"""Loading a workload from a file or a generator, with any answers that the file expects.

A file is either a plain list with one query on each line, or a table (CSV) with a column "query"
and optionally a column "expect".
"""

import difflib
import re
from dataclasses import dataclass
from unicodedata import normalize

from cqrac.common import caps
from cqrac.common.code.layout import Layout
from cqrac.common.code.queries import looks_like_query, parse_query
from cqrac.common.errors import InputError, shorten
from cqrac.common.files.spreadsheets import from_text_cell, read_table
from cqrac.common.files.text import read_text, require_decoded
from cqrac.common.reading.answers import Answer
from cqrac.session.workloads.generators import generate


@dataclass(frozen=True)
class WorkloadQuery:
    """One query of a workload, with the answer that is expected of it, if any.

    Attributes:
        expect: The expected answer as bits. For bytes and records it may also be text.
    """

    query: str
    expect: str | None = None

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


def load_workload(
    name: str, layout: Layout, seed: int, encoding: str | None = None
) -> list[WorkloadQuery]:
    """Generate or read a workload, whose queries must fit the data that `layout` describes.

    Args:
        name: uniform:N, zipf:N or sequential:N for N generated queries, or the path of a file.
        seed: The seed for generated queries.
        encoding: The text encoding of the file.
    """
    # KIND:N needs two or more letters and no slash, so that a Windows path is not taken for it.
    if found := re.fullmatch(r"([A-Za-z]{2,}):([^/\\]*)", name):
        kind, count = found[1].lower(), found[2].strip()
        size = int(count) if re.fullmatch(r"-?[0-9]{1,18}", count) else count
        checked = caps.check_whole(f"N in {kind}:N", size, 1, caps.BATCH_QUERIES)
        return [WorkloadQuery(query) for query in generate(kind, checked, layout, seed)]
    text = read_text(name, encoding)
    items = [
        _checked_item(query, expect, f"{name}, line {line}", layout)
        for line, query, expect in _entries(text, name)
    ]
    if not items:
        raise InputError(f'{name} holds no queries. Write one on each line, like "bit 17".')
    return items


def _entries(text: str, name: str) -> list[tuple[int, str, str]]:
    """The (line number, query, expected answer) of each query in the text of the file `name`.

    The text is read as a plain list, unless a header with a query column comes before any query.
    The expected answer is "" where the file gives none.
    """
    lines = [line.partition("#")[0].strip(" \t\xa0,;\"'") for line in text.split("\n")]
    listed = [(number, line, "") for number, line in enumerate(lines, 1) if line]
    is_list = listed and looks_like_query(listed[0][1])
    rows = None if is_list else read_table(text, "query", name, looks_like_query)
    if rows is None:  # There is no header with a query column.
        return listed
    entries = []
    for line, cells in rows:
        # A misspelt heading would silently switch the checks off.
        if "expect" not in cells and (near := difflib.get_close_matches("expect", cells, n=1)):
            raise InputError(f'{name} has a column "{shorten(near[0])}". Name it "expect".')
        entries.append((line, cells.get("query", ""), from_text_cell(cells.get("expect", ""))))
    return entries


def _checked_item(text: str, expect: str, where: str, layout: Layout) -> WorkloadQuery:
    """Check one query of a file and its expected answer, and make them a `WorkloadQuery`.

    `where` names the file and the line, for error messages.
    """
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
    # `require_decoded` refuses text with bytes that the file's encoding could not decode.
    return WorkloadQuery(query.text, require_decoded(expect, where) or None)
