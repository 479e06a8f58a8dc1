"""The outcomes that a user has asked to have recorded, as a table and as a CSV file."""

import csv
import io
import itertools
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cqrac.common import caps
from cqrac.common.code.agreement import Agreement, Ledger
from cqrac.common.errors import warn
from cqrac.common.files.writing import write_atomically
from cqrac.common.numerics.arrays import Ints
from cqrac.common.physics.observables import observable_names
from cqrac.common.reading.recorder import OUTCOME, Recorded
from cqrac.common.wording import counted

FORMAT = 1  # The version of the CSV file's format, which each row states.
_ROWS_AT_ONCE = 2**16
Measurements = dict[str, NDArray[Any]]  # Arrays of one length, by the name of their column.


class Recording:
    """The outcomes of all the queries that one client has asked, since `ledger` was Bob's."""

    def __init__(self, agreement: Agreement, ledger: Ledger) -> None:
        self._agreement = agreement
        self._measured_before = ledger.copies_measured
        self._parts = [np.zeros(0, OUTCOME)]

    @property
    def room(self) -> int:
        """How many more outcomes may be added."""
        return max(caps.RECORDED_OUTCOMES - sum(map(len, self._parts)), 0)

    def add(self, outcomes: Recorded) -> None:
        """Add the outcomes of one batch."""
        self._parts.append(outcomes)

    def table(self, ledger: Ledger) -> Measurements:
        """All the outcomes, by column. It warns if Bob's `ledger` shows that some are missing."""
        rows = np.concatenate(self._parts)
        layout = self._agreement.layout
        firsts = rows[rows["is_first"] == 1]  # One row for each copy.
        recorded = np.count_nonzero(firsts["outcome"])
        if (missing := ledger.copies_measured - self._measured_before - recorded) > 0:
            warn(
                f"the outcomes of {counted(int(missing), 'copy', 'copies')} are missing. Bob "
                "measured them for another client, for a query that failed or was cut off, or "
                f"beyond the {caps.RECORDED_OUTCOMES:,} outcomes that a recording holds."
            )
        first_states = self._agreement.first_states
        selections = np.searchsorted(first_states, rows["state"], "right") - 1
        distinct, places = np.unique(rows["observable"], return_inverse=True)
        return {
            "block": selections % layout.blocks,
            "repetition": selections // layout.blocks,
            "state": rows["state"] - first_states[selections],
            "copy": _earlier_equals(firsts["state"])[rows["is_first"].cumsum(dtype=np.int64) - 1],
            "observable": observable_names(distinct, layout.qubits)[places],
            "outcome": rows["outcome"].astype(np.int64),
        }


def _earlier_equals(values: Ints) -> Ints:
    """For each value, how many times it has occurred before.

    >>> _earlier_equals(np.array([7, 3, 7, 7, 3])).tolist()
    [0, 0, 1, 2, 1]
    """
    order = np.argsort(values, kind="stable")
    counts = np.empty(len(values), np.int64)
    counts[order] = np.arange(len(values)) - np.searchsorted(values[order], values[order])
    return counts


def save_measurements(measurements: Measurements, path: Path) -> None:
    """Write a table of outcomes as CSV, with a last column for the format's version."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*measurements, "format"])
    for start in range(0, len(measurements["outcome"]), _ROWS_AT_ONCE):
        columns = [one[start : start + _ROWS_AT_ONCE].tolist() for one in measurements.values()]
        writer.writerows(zip(*columns, itertools.repeat(FORMAT)))
    write_atomically(path, text.getvalue().encode())
