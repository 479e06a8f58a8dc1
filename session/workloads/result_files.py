"""The results of a workload (a list of queries), and the saving of answers as CSV or JSON Lines.

There is one row for each query. It has Bob's answer, whether that was the expected answer, and any
other columns of the workload's own file.
"""

import csv
import dataclasses
import io
import json
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from cqrac.common.errors import InputError, shorten
from cqrac.common.files.spreadsheets import as_text_cell
from cqrac.common.files.text import StrPath
from cqrac.common.files.writing import write_atomically
from cqrac.common.reading.answers import TIME_FIELDS, Answer
from cqrac.session.workloads.loading import WorkloadQuery

FORMAT = 1  # The version of the rows' format, which each row states.
# A saved file's columns, before those that the clock and a workload's own file add.
_SAVED_COLUMNS = (
    "query",
    "bits",
    "text",
    "right",
    "expect",
    "expect_met",
    "copies",
    "steps",
    "latency_s",
    "margin",
    "format",
    "unsettled",
)
# The keys that every `WorkloadResult` has.
_OWN_KEYS = (*(field.name for field in dataclasses.fields(Answer)), "expect", "expect_met")
_NUMBER = re.compile(r"[+-]?[0-9]+([.,][0-9]+)?([eE][+-]?[0-9]+)?")


class WorkloadResult(dict[str, Any]):
    """The result of one query of a workload, as a dict whose keys are also its attributes.

    It has the fields of an `Answer`, then `expect` and `expect_met`, which are None if nothing was
    expected, and then any other columns of the workload's file, as text. Such a column gets the
    prefix `workload_` if its heading is one of ours.
    """

    def __missing__(self, key: str) -> Any:
        """Answer to `latency_s`, which is the name of `seconds` in a saved file."""
        if key != "latency_s":
            raise KeyError(key)
        return self["seconds"]

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(f"there is no {name}, but only: {', '.join(self)}") from None


def result_of(item: WorkloadQuery, answer: Answer) -> WorkloadResult:
    """The result of a workload's query that got this answer."""
    result = WorkloadResult(vars(answer), expect=item.expect, expect_met=item.is_met_by(answer))
    for heading, cell in item.other_columns.items():
        while heading in result or heading in _SAVED_COLUMNS:
            heading = f"workload_{heading}"
        result[heading] = cell
    return result


def check_results_ending(path: Path) -> None:
    """Refuse a path for results unless it ends in .csv or .jsonl."""
    if path.suffix.lower() not in (".csv", ".jsonl"):
        raise InputError(f"cannot tell the format of {path}. End its name with .csv or .jsonl.")


def save_answers(answers: Iterable[Answer | Mapping[str, Any]], path: StrPath) -> None:
    """Save a row for each answer, as `cqrac run --results` does. Any existing file is replaced.

    Args:
        answers: What `query` or `run_workload` has returned, or a `Report`'s `answers`.
        path: Its ending, .csv or .jsonl, chooses between CSV and JSON Lines.

    Raises:
        InputError: If an item is not an answer, the ending is another, or no file can be written
            there.

    Examples:
        >>> with cqrac.launch(b"hi", seed=1, reader="identify", in_process=True) as session:
        ...     cqrac.save_answers(session.query(["bit 0", "bit 1"]), "answers.csv")
        >>> from pathlib import Path
        >>> len(Path("answers.csv").read_text().splitlines())
        3
    """
    if not (isinstance(answers, Iterable) and isinstance(path, str | os.PathLike)):
        raise InputError("give a list of answers first, and then the path of the file.")
    check_results_ending(Path(path))
    rows = list(map(_saved_row, answers))
    if Path(path).suffix.lower() == ".jsonl":
        text = "".join(json.dumps(row) + "\n" for row in rows)
    else:
        columns = dict.fromkeys([*_SAVED_COLUMNS, *(heading for row in rows for heading in row)])
        buffer = io.StringIO()
        writer = csv.writer(buffer, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(map(as_text_cell, columns))
        writer.writerows([_cell(column, row.get(column)) for column in columns] for row in rows)
        text = buffer.getvalue()
    write_atomically(path, text.encode())


def _saved_row(answer: Answer | Mapping[str, Any]) -> dict[str, Any]:
    """One answer's row in a saved file, by column."""
    result = (
        result_of(WorkloadQuery(answer.query), answer) if isinstance(answer, Answer) else answer
    )
    if not (isinstance(result, Mapping) and all(key in result for key in _OWN_KEYS)):
        raise InputError(
            f"{shorten(repr(answer))} is not an answer. Give what query or run_workload returns."
        )
    # The simulator's own time is rounded to microseconds, but a simulated one may be far shorter.
    latency = round(result["seconds"], 6) if result["asked_at"] is None else result["seconds"]
    values = {**result, "latency_s": latency, "format": FORMAT}
    others = [key for key in result if key not in _OWN_KEYS]
    times = () if result["asked_at"] is None else TIME_FIELDS
    return {column: values[column] for column in (*_SAVED_COLUMNS, *times, *others)}


def _cell(column: str, value: Any) -> Any:
    """A value as a CSV cell: booleans in lower case, and text made safe for a spreadsheet.

    A number in one of the user's own columns is safe as it is, even with its sign.
    """
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str):
        return value
    is_users_number = column not in _SAVED_COLUMNS and _NUMBER.fullmatch(value)
    return value if is_users_number else as_text_cell(value)
