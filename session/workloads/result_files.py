"""Saving a workload's results, with one row for each query, as CSV or JSON Lines."""

import csv
import io
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from cqrac.common.errors import InputError
from cqrac.common.files.spreadsheets import as_text_cell
from cqrac.common.files.writing import check_writable, write_atomically
from cqrac.common.reading.answers import Answer
from cqrac.session.workloads.loading import WorkloadQuery

FORMAT = 1  # The version of the rows' format, which each row states.


def check_results_path(path: Path) -> None:
    """Refuse a path for results unless it ends in .csv or .jsonl, and can be written."""
    if path.suffix.lower() not in (".csv", ".jsonl"):
        raise InputError(f"cannot tell the format of {path}. End its name with .csv or .jsonl.")
    check_writable(path)


def save_results(path: Path, items: Sequence[WorkloadQuery], answers: Sequence[Answer]) -> None:
    """Write a row for each query and its answer, in the format that the path's suffix names."""
    rows = [_row(item, answer) for item, answer in zip(items, answers, strict=True)]
    if path.suffix.lower() == ".jsonl":
        text = "".join(json.dumps(row) + "\n" for row in rows)
    else:
        buffer = io.StringIO()
        writer = csv.writer(buffer, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(rows[0])  # The keys of a row are the header.
        writer.writerows([_cell(value) for value in row.values()] for row in rows)
        text = buffer.getvalue()
    write_atomically(path, text.encode())


def _row(item: WorkloadQuery, answer: Answer) -> dict[str, Any]:
    """One query's row, by column.

    "right" compares the answer with the data, and "expect_met" with what the workload expected.
    Each is None if there was nothing to compare with.
    """
    return {
        "query": answer.query,
        "bits": answer.bits,
        "text": answer.text,
        "right": answer.right,
        "expect": item.expect,
        "expect_met": item.is_met_by(answer),
        "copies": answer.copies,
        "steps": answer.steps,
        "latency_s": round(answer.seconds, 6),
        "margin": answer.margin,
        "format": FORMAT,
        "unsettled": answer.unsettled,
    }


def _cell(value: Any) -> Any:
    """A value as a CSV cell: booleans in lower case, and text made safe for a spreadsheet."""
    if isinstance(value, bool):
        return str(value).lower()
    return as_text_cell(value) if isinstance(value, str) else value
