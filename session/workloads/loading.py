"""The loading of a workload, which is a list of queries for Bob, with any expected answers.

A workload comes from a Python list, from a generator such as "zipf:40", from a file, or from a
table such as a pandas `DataFrame`. A table, in a file or not, has a column "query" and optionally
the columns "expect" and "at", the query's time on the simulated clock. Its other columns are
carried along, for the results.
"""

import dataclasses
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from unicodedata import normalize

from cqrac.common import caps
from cqrac.common.code.layout import Layout
from cqrac.common.code.queries import list_batch, looks_like_query, parse_query
from cqrac.common.errors import InputError, escape_controls, shorten, warn
from cqrac.common.files.text import StrPath, read_text, require_decoded, without_undecoded
from cqrac.common.reading.answers import Answer
from cqrac.common.time_spans import TimeSpan
from cqrac.common.wording import in_hex
from cqrac.session.workloads.generators import generate
from cqrac.session.workloads.query_times import UNTIMED, Timing
from cqrac.session.workloads.tables import (
    OWN_COLUMNS,
    TABLE_IN_MEMORY,
    Entry,
    entries_in_table,
    entries_in_text,
    is_table,
)

# KIND:N needs two or more letters and no slash, so that a Windows path is not taken for it.
GENERATOR_NAME = re.compile(r"(?P<kind>[A-Za-z]{2,}):(?P<count>[^/\\]*)")


@dataclass(frozen=True)
class WorkloadQuery:
    """One query of a workload, with the answer that is expected of it, if any.

    Attributes:
        expect: The expected answer as bits. For bytes and records it may also be text, or bytes as
            the command line prints them, such as "(hex) 00 9d".
        other_columns: The rest of its row in a workload's file, by heading.
        at: With the clock, when it arrives, if its file says so.
    """

    query: str
    expect: str | None = None
    other_columns: Mapping[str, str] = field(default_factory=dict)
    at: float | None = None

    def is_met_by(self, answer: Answer) -> bool | None:
        """Whether an answer is the expected one, or None if nothing was expected."""
        if self.expect is None:
            return None
        if self.expect == answer.bits:
            return True
        if answer.query.startswith("bit") or answer.content is None:
            return False
        if _is_hex_of(self.expect, answer.content):
            return True
        return answer.text is not None and _is_same_text(self.expect, answer.text)


def _is_hex_of(expected: str, content: bytes) -> bool:
    """Whether an expectation gives these bytes in hex, in either case and with any spacing."""
    written = expected.lower().replace(" ", "")
    return written == in_hex(content).replace(" ", "")


def _is_same_text(expected: str, text: str) -> bool:
    """Whether an expectation is this text, without its outer spaces.

    Accents may be encoded in any way. Control characters may also be written as the command line
    prints them, such as \\x00.
    """
    as_it_is = normalize("NFC", text.strip())
    as_printed = normalize("NFC", escape_controls(text).strip())
    return normalize("NFC", expected) in (as_it_is, as_printed)


# A generator's name, a file, a table, or the queries, each alone or paired with its time.
Workload = StrPath | Iterable[str | tuple[str, TimeSpan] | WorkloadQuery]


def load_workload(
    workload: Workload,
    layout: Layout,
    seed: int,
    encoding: str | None = None,
    timing: Timing = UNTIMED,
) -> list[WorkloadQuery]:
    """Generate or read a workload, whose queries must fit the data that `layout` describes.

    Args:
        workload: uniform:N, zipf:N or sequential:N for N generated queries, the path of a file, a
            table with the same columns, or a list of queries.
        seed: The seed for generated queries.
        encoding: The text encoding of the file.
        timing: It checks any times. While the clock is off, a column "at" is like any other.
    """
    if is_table(workload):
        return _checked_items(entries_in_table(workload), TABLE_IN_MEMORY, layout, timing)
    if not isinstance(workload, str | os.PathLike):
        if not isinstance(workload, Iterable):
            raise InputError(
                f'the workload is {shorten(repr(workload))}. Give one like "zipf:40", the path '
                "of a file, a DataFrame, or a list of queries."
            )
        return [_listed_item(one, timing) for one in list_batch(workload)]
    name = os.fspath(workload)
    if found := GENERATOR_NAME.fullmatch(name):
        kind = found["kind"].lower()
        count = found["count"].strip()
        size = int(count) if re.fullmatch(r"-?[0-9]{1,18}", count) else count
        checked = caps.check_whole(f"N in {kind}:N", size, 1, caps.BATCH_QUERIES)
        return [WorkloadQuery(query) for query in generate(kind, checked, layout, seed)]
    entries = entries_in_text(read_text(name, encoding), name)
    if not entries:
        raise InputError(f'{name} holds no queries. Write one on each line, like "bit 17".')
    return _checked_items(entries, name, layout, timing)


def _checked_items(
    entries: list[Entry], name: str, layout: Layout, timing: Timing
) -> list[WorkloadQuery]:
    """Check the rows of the file or the table `name`, and make them queries with their times."""
    caps.check(f"the number of queries in {name}", len(entries), caps.BATCH_QUERIES, "Split it.")
    items = [_checked_item(entry, layout) for entry in entries]
    texts = "".join(heading + cell for entry in entries for heading, cell in entry.cells.items())
    if without_undecoded(texts) != texts:
        warn(
            f"{name} is not UTF-8, so its other columns have lost some letters. Name its code "
            "page, as in [[encoding cp1252]]."
        )
    times = timing.in_table(name, [(entry.where, entry.cells) for entry in entries])
    if times is None:
        return items
    return [dataclasses.replace(item, at=at) for item, at in zip(items, times, strict=True)]


def _listed_item(
    given: str | tuple[str, TimeSpan] | WorkloadQuery, timing: Timing
) -> WorkloadQuery:
    """One item of a list of queries, which may be a pair of a query and its time."""
    if not (isinstance(given, tuple | list) and len(given) == 2):  # It is not a pair.
        return given if isinstance(given, WorkloadQuery) else WorkloadQuery(given)
    query, at = given
    if isinstance(at, str):
        raise InputError(
            f'"{shorten(str(query))}" is paired with the text "{shorten(at)}", but a pair gives a '
            "query its time in seconds. To expect an answer, give a CSV file or a DataFrame with "
            'the columns "query" and "expect".'
        )
    return WorkloadQuery(query, at=timing.of_pair(query, at))


def _checked_item(entry: Entry, layout: Layout) -> WorkloadQuery:
    """Check one query of a table and its expected answer, and make them a `WorkloadQuery`."""
    where = entry.where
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
        if heading not in OWN_COLUMNS
    }
    # `require_decoded` refuses text with bytes that the file's encoding could not decode.
    return WorkloadQuery(query.text, require_decoded(expect, where) or None, others)
