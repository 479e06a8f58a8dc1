"""The format of the CSV file that holds a sweep's results, and the functions that read it.

A sweep measures the success at each *point* of a grid of settings, by *trials* in which Bob reads a
random part of the data from a fresh shipment. Its file may have been cut short by a crash, saved by
a spreadsheet or joined to another by hand, and these functions allow for all three.

Each row has a point's id and settings, and the counts from some trials at that point. A point's
trials are numbered from 0, and a trial's number and the seed decide its outcome. A row holds the
`trials` that are numbered from its `first_trial` on. A point may have several rows, in one file or
in many, and on reading they are added up so that no trial is counted twice.

Most columns are named after a setting or a field of `Estimate`, which holds a measured success as
counts: the trials, the bits checked, the bits right, and three sums for the error bar. Of the rest,
`varied` lists the settings that differ from their defaults and have no column of their own, and
`encoded` is the encoded success. `codebook` and `nayak` are the limits for this code and for any
quantum code, and `classical_rac` is the success of the classical code at the same k.

Format 1 lacks `first_trial`. There, a point's rows hold its trials in order. Format 3 is only for
the rows that releases up to 0.3 would take for plain trials of the paper's code:

- A row of another scheme has an empty `codebook`.
- A row of a workload counts Bob's answers in place of trials. Each part of the data that he read
  from copies of its own stands for a trial. The row also has the number of `queries`, of
  `answers_right` and of `resupplies`, and with the clock two latencies.
- A row of a comparison has its `budget` of k/m, its `family` of schemes, and the `command` for a
  run.

A file gets the further columns of format 3 with its first such row. Among them are a few that
follow from the others. They are for a person who opens the file, and are not read back.
"""

import collections
import dataclasses
import itertools
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from cqrac.common.errors import InputError, shorten, warn
from cqrac.common.files.spreadsheets import from_text_cell, read_table
from cqrac.common.files.text import StrPath, read_text
from cqrac.session.results.estimates import Estimate

FORMAT = 3  # The newest version of the file's format. Every row states its own.
# The columns that hold the counts of an `Estimate`.
COUNTS = tuple(field.name for field in dataclasses.fields(Estimate))
# The columns that format 3 adds, each with the type of its values. Their cells may be empty.
OPTIONAL_COLUMNS: dict[str, type] = {
    **dict.fromkeys(("queries", "answers_right", "resupplies"), int),
    **dict.fromkeys(("median_latency_s", "p95_latency_s", "budget"), float),
    **dict.fromkeys(("family", "command"), str),
}
# All the file's columns in order, each with the type of its values.
COLUMNS: dict[str, type] = {
    "point": str,
    **dict.fromkeys(("qubits", "states", "steps", "repetitions"), int),
    **dict.fromkeys(("ordering", "ties", "noise", "filter"), str),
    **dict.fromkeys(("seed", "data_bits", "qubits_sent"), int),
    "varied": str,
    **dict.fromkeys(("encoded", "codebook", "nayak", "classical_rac"), float),
    **dict.fromkeys((*COUNTS, "copies_measured"), int),
    "first_trial": int,
    **OPTIONAL_COLUMNS,
    "format": int,  # This column is last, so that a row that was cut short has no format.
}
DERIVED_COLUMNS = ("scheme", "ratio", "measured", "low", "high")  # Format 3 has these too.
# By format: the columns that it has.
COLUMNS_IN_FORMAT = {
    1: [name for name in COLUMNS if name not in ("first_trial", *OPTIONAL_COLUMNS)],
    2: [name for name in COLUMNS if name not in OPTIONAL_COLUMNS],
    3: [*(name for name in COLUMNS if name != "format"), *DERIVED_COLUMNS, "format"],
}
_SUMMED = (*COUNTS, "copies_measured")  # The columns that are added up over a point's rows.
_HEADER_LINE = re.compile(r"^[^#\n]*\bpoint\b.*\bbits_checked\b", re.MULTILINE | re.IGNORECASE)
_POINT_ID = re.compile("p[0-9a-f]{15}")
Row = dict[str, Any]  # A row's values, by column name.


def estimate_of(row: Row) -> Estimate:
    """The estimate of the success that a row's counts give."""
    return Estimate(*(row[name] for name in COUNTS))


def format_of(row: Row) -> int:
    """The format in which a row is written, which is the oldest that holds all that it says."""
    has_optional_cells = any(row.get(name) is not None for name in OPTIONAL_COLUMNS)
    return 3 if row["codebook"] is None or has_optional_cells else 2


def next_trial(row: Row) -> int:
    """The number of the trial that comes after those of a row."""
    return int(row["first_trial"] + row["trials"])


def read_points(paths: Iterable[StrPath]) -> list[Row]:
    """Read some sweeps' files, and return one row for each point, with its counts added up."""
    return parse_points({path: read_text(path) for path in paths})


def parse_points(texts: Mapping[Any, str]) -> list[Row]:
    """The rows that `read_points` gives, from the text of each file, by the file's path."""
    rows = [row for path, text in texts.items() for row in parse_rows(text, str(path))]
    return [summed(its_rows) for its_rows in rows_by_point(rows).values()]


def rows_by_point(rows: Iterable[Row]) -> dict[str, list[Row]]:
    """Group some rows by their point's id."""
    grouped = collections.defaultdict(list)
    for row in rows:
        grouped[row["point"]].append(row)
    return grouped


def summed(rows: list[Row]) -> Row:
    """One row for all the rows of a point, which counts no trial twice.

    Its `first_trial` is None if there are gaps between its trials.
    """
    counted = _most_trials_without_overlap(rows)
    last_row = counted[-1]
    total = last_row | {name: sum(row[name] for row in counted) for name in _SUMMED}
    first_trial = counted[0]["first_trial"]
    has_gaps = first_trial + total["trials"] != next_trial(last_row)
    total["first_trial"] = None if has_gaps else first_trial
    # A spreadsheet may have rounded the encoded success in one of the files.
    if any(
        abs(row["encoded"] - total["encoded"]) > 1e-6 or row["qubits_sent"] != total["qubits_sent"]
        for row in rows
    ):
        warn(
            f"the rows of the point {total['point']} are for different codebooks or different k, "
            "as from two releases of cqrac. To compare those, load their files one at a time."
        )
    return total


class _ChosenRows(NamedTuple):
    """Some rows of a point that do not overlap, and the number of trials that they hold."""

    trials: int
    rows: list[Row]


def _most_trials_without_overlap(rows: list[Row]) -> list[Row]:
    """Those of a point's rows that together hold the most trials, with no trial in two of them.

    A row has only sums, so one that partly overlaps another cannot be split. This is the problem of
    weighted interval scheduling. Of two rows that hold the very same trials, the first is taken.
    """
    # By a trial's number: the best choice among the rows that end before it.
    best = {0: _ChosenRows(trials=0, rows=[])}
    for row in sorted(rows, key=next_trial):
        latest_end_before = max(end for end in best if end <= row["first_trial"])
        earlier = best[latest_end_before]
        with_row = _ChosenRows(earlier.trials + row["trials"], [*earlier.rows, row])
        without_row = best[max(best)]
        best[next_trial(row)] = with_row if with_row.trials > without_row.trials else without_row
    return best[max(best)].rows


def parse_rows(text: str, source: str) -> list[Row]:
    """Parse a sweep file's text into its rows, each with its `first_trial`.

    A last line that was cut short is ignored. If files were joined by hand, each header begins a
    table of its own. `source` names the file in messages.
    """
    headers = [header.start() for header in _HEADER_LINE.finditer(text)]
    starts = [0, *headers[1:]]  # The first table begins with the file, since it may have a title.
    rows: list[Row] = []
    for start, stop in itertools.pairwise([*starts, len(text)]):
        # Blank lines stand in for the earlier tables, so that the line numbers stay right.
        padded = "\n" * text.count("\n", 0, start) + text[start:stop].lstrip("\ufeff")
        rows += _parse_table(padded, source)
    return rows


def _parse_table(text: str, source: str) -> Iterator[Row]:
    """Yield the rows under one header."""
    table = read_table(_without_a_cut_line(text), "point", source)
    if table is None:
        raise InputError(f"{source} is not the result of a sweep. Make one with: cqrac sweep")
    in_format_1: dict[str, list[Row]] = collections.defaultdict(list)  # The rows so far, by point.
    for line, cells in table:
        where = f"{source}, line {line}"
        row = _parsed(cells, where)
        if row["format"] == 1:
            earlier = in_format_1[row["point"]]
            row["first_trial"] = _first_trial_in_format_1(row, earlier, where)
            earlier.append(row)
        yield row


def _without_a_cut_line(text: str) -> str:
    """A file's text, without its last line if that line was cut short.

    A line counts as cut short if it ends inside quotes, or before the column "format".
    """
    earlier_lines, _, last_line = text.rpartition("\n")
    unquoted = re.sub(r'"[^"]*"', "text", last_line)
    # A spreadsheet may have saved the file with other marks between the cells.
    cells = max((unquoted.split(mark) for mark in ",;\t|"), key=len)
    columns = len(COLUMNS_IN_FORMAT[_format_of_header(text)])
    # The format is the last of our columns, but a user may have added more.
    reaches_the_format = len(cells) > columns or (len(cells) == columns and cells[-1] != "")
    ends_inside_quotes = '"' in unquoted
    return text if reaches_the_format and not ends_inside_quotes else earlier_lines


def _format_of_header(text: str) -> int:
    """The latest format whose columns a table has, going by one heading that each format adds."""
    in_lower_case = text.lower()
    if "answers_right" in in_lower_case:
        return 3
    return 2 if "first_trial" in in_lower_case else 1


def _first_trial_in_format_1(row: Row, earlier: list[Row], where: str) -> int:
    """The number of a row's first trial, worked out from the `earlier` rows of its point.

    The row's trials follow on from those of the earlier rows, unless the row is a copy of one of
    them, as when two files are joined by hand. A copy is recognised by having the very same counts.
    Rows in which Bob made mistakes almost never have the same counts by chance. Rows without
    mistakes often do, so those are never taken for copies.
    """
    following = max(map(next_trial, earlier), default=0)
    twin = next((one for one in earlier if all(one[key] == row[key] for key in _SUMMED)), None)
    if twin is None:
        return following
    is_a_copy = row["bits_right"] < row["bits_checked"] and row["trials"] > 1
    verdict = (
        "so its trials are counted once"
        if is_a_copy
        else "which its trials can do by chance, so it is counted; delete it if it is a copy"
    )
    warn(
        f"{where} repeats an earlier row, {verdict}. Do not join sweeps by hand: cqrac report and "
        "load_sweep take several files."
    )
    return int(twin["first_trial"]) if is_a_copy else following


def _parsed(cells: dict[str, str], where: str) -> Row:
    """Convert one row's cells to their types. Refuse a later format, or impossible counts.

    `where` names the file and the line in error messages.
    """
    point = cells.get("point", "")
    if not _POINT_ID.fullmatch(point):
        has = f'"{shorten(point, 20)}" in place of' if point else "lost"
        raise InputError(
            f"{where} has {has} the id in its column point. If it is a total or a note, delete it. "
            "Otherwise put back the id that cqrac wrote, which says which rows belong together."
        )
    version = _value(cells, "format", where)
    if version > FORMAT:
        raise InputError(
            f"{where} has sweep format {version}, but this release reads up to {FORMAT}. "
            "Upgrade cqrac."
        )
    if version < 1:
        raise InputError(f"{where} has no valid format. Mend the row, or delete it.")
    row: Row = dict.fromkeys(OPTIONAL_COLUMNS)
    may_be_empty = ("codebook", *OPTIONAL_COLUMNS) if version >= 3 else ()
    for name in COLUMNS_IN_FORMAT[version]:
        if name in may_be_empty and not cells.get(name, "").strip():
            row[name] = None
        elif name not in DERIVED_COLUMNS:
            row[name] = _value(cells, name, where)
    has_trials = min(row["data_bits"], row["qubits_sent"], row["trials"], row["bits_checked"]) > 0
    # Over the trials, `right_squares` sums (bits right)², `checked_squares` sums (bits checked)²,
    # and `cross_products` sums the product of the two counts.
    counts_fit = 0 <= row["bits_right"] <= row["bits_checked"] <= row["checked_squares"]
    sums_fit = 0 <= row["right_squares"] <= row["cross_products"] <= row["checked_squares"]
    is_possible = has_trials and counts_fit and sums_fit and row.get("first_trial", 0) >= 0
    if not (is_possible and _workload_fits(row)):
        raise InputError(f"{where} has counts that cannot be. Mend the row, or delete it.")
    return row


def _workload_fits(row: Row) -> bool:
    """Whether a row has all the counts of a workload, or else is not a workload's and has none."""
    counts = [row["queries"], row["answers_right"], row["resupplies"]]
    has_workload = any(entry.startswith("workload=") for entry in row["varied"].split(" "))
    if not has_workload:
        return counts == [None, None, None]
    if None in counts:
        return False
    queries, answers_right, resupplies = counts
    return bool(queries > 0 and 0 <= answers_right <= queries and resupplies >= 0)


def _value(cells: dict[str, str], name: str, where: str) -> Any:
    """The value in one column of a row. A whole number may be written as pandas does, like 4.0."""
    try:
        kind = COLUMNS[name]
        text = from_text_cell(cells[name])
        if kind is int:
            # Drop any zeros after a decimal mark, unless there are exactly three of them, since
            # "4.000" may mean four thousand.
            return int(re.sub(r"[.,](00?|0{4,})$", "", text))
        return float(text.replace(",", ".")) if kind is float else text
    except (KeyError, ValueError):
        raise InputError(f"{where} has no valid {name}. Mend the row, or delete it.") from None
