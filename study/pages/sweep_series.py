"""Sorting the results of a sweep into the curves of its figure.

A sweep measures the success over a grid of settings. Its results are a table with one row for each
*point*, or combination of settings. The figure has one setting on its x axis, and one *series*, or
curve, for each combination of the other settings that vary. Rows that differ only in their seed are
averaged.

Two cells of a row each list several values as name=value. The cell "noise" has the kinds of noise.
The cell "varied" has the changed settings that have no column in the sweep's file, and the word
"exact" for an exact encoding. Each of those values also has a column of its own in the row (see
`sweep_rows`). A value is *unpacked* here by deleting it from its cell, so that it can be on the x
axis, or be named on its own in the legend.
"""

import math
import re
from dataclasses import dataclass
from typing import Any

from cqrac.common.errors import InputError, unknown
from cqrac.common.files.toml_files import SYMBOLS
from cqrac.common.physics.noise import DEFAULT_LEVELS, KINDS
from cqrac.study.sweeps.sweep_file import Row
from cqrac.study.sweeps.sweep_rows import VARIED_DEFAULTS

# These are among the settings in the cell "varied", but a series' label names each on its own.
CLOCK_COLUMNS = ("wait", "source_hz", "measure_hz")
# The columns that are put on the x axis without being asked for. The first wins a tie.
_USUAL_AXES = ("repetitions", "qubits", "states", "steps", "data_bits", "noise", *CLOCK_COLUMNS)
_UNPACKED_AXES = ("success", "effort", *KINDS)  # These are taken out of "varied" or "noise".
AXES = (*_USUAL_AXES, "ratio", *_UNPACKED_AXES)
_ALIASES = SYMBOLS | {"bits": "data_bits"}  # Other names for the axes, such as "n" for "qubits".
# The columns that can tell series apart. Those that may just follow from the others come last.
SETTING_COLUMNS = (
    "scheme",
    "qubits",
    "ordering",
    "data_bits",
    "ties",
    "noise",
    "varied",
    "filter",
    "repetitions",
    "states",
    "steps",
)
Placed = list[tuple[Any, Row]]  # Some rows, each as (position on the x axis, row).


@dataclass(frozen=True)
class Series:
    """One curve of a figure.

    Attributes:
        x: The position of each of its markers on the x axis, in rising order.
        seeds: For each marker, the rows that it averages, which differ only in their seed.
    """

    label: str
    x: list[Any]
    seeds: list[list[Row]]


@dataclass(frozen=True)
class Arrangement:
    """The part that each column of a sweep plays in its figure.

    Attributes:
        rows: The rows that have a place on the x axis.
        axis: The column on the x axis.
        along: The column that changes along a series. It is the same as `axis`, except that k/m is
            not a setting, so for that axis it is the setting with the most values.
        others: The other columns that vary, whose values tell the series apart.
    """

    rows: list[Row]
    axis: str
    along: str
    others: list[str]

    def series(self, placed: Placed) -> list[Series]:
        """Sort one panel's rows into its series, in the order of the legend."""
        # The rows by their series' label, which has a (sort key, text) for each of `others`.
        by_label: dict[tuple[tuple[Any, str], ...], Placed] = {}
        for x, row in sorted(placed, key=_by_x_then_trials):
            label_parts = tuple(_label(row, column, placed) for column in self.others)
            by_label.setdefault(label_parts, []).append((x, row))
        all_series = []
        for label_parts in sorted(by_label):
            label = ", ".join(text for _, text in label_parts)
            all_series.append(self._one_series(label, by_label[label_parts]))
        return all_series

    def _one_series(self, label: str, placed: Placed) -> Series:
        """Group the rows of one series into its markers. They come in `_by_x_then_trials` order."""
        # There is a marker for each value of `along`, and it has one placed row for each seed.
        markers: dict[Any, dict[int, tuple[Any, Row]]] = {}
        for x, row in placed:
            by_seed = markers.setdefault(row[self.along], {})
            # Two points can have the same settings and seed, if one spells out a default. They
            # have then run the same trials, so the later row, which has more of them, is kept.
            by_seed[row["seed"]] = (x, row)
        positions = []
        seeds = []
        for by_seed in markers.values():
            positions.append(min(x for x, _ in by_seed.values()))
            seeds.append([row for _, row in by_seed.values()])
        return Series(label, positions, seeds)


def arrange(table: list[Row], axis: str | None) -> Arrangement:
    """Choose a sweep's x axis, unless it is given, and the columns that tell its series apart."""
    if not table:
        raise InputError("this sweep has no finished point yet. Let it run, and then draw it.")
    if axis is not None:
        axis = _standard_axis(axis)
    unpacked = ["scheme", *CLOCK_COLUMNS]
    if axis in _UNPACKED_AXES:
        unpacked.insert(0, axis)
    table = [_without_entries(row, unpacked) for row in table]
    # A column counts as varying only if it tells apart rows that the seed and the earlier columns
    # do not. That leaves out N_s, T and the filter's rule where they follow from other settings.
    varying: list[str] = []
    for column in (*unpacked, *SETTING_COLUMNS):
        if distinct(table, *varying, column, "seed") > distinct(table, *varying, "seed"):
            varying.append(column)
    candidates = [column for column in _USUAL_AXES if column in varying] or ["ratio"]
    most_varied = max(candidates, key=lambda column: distinct(table, column))
    axis = axis or most_varied
    along = most_varied if axis == "ratio" else axis
    # A point has no place if it lacks the setting, as one without the clock lacks a rate.
    rows = [row for row in table if row[axis] not in (None, math.inf)]
    is_absent_noise = axis in KINDS and all(row[axis] == DEFAULT_LEVELS[axis] for row in rows)
    if not rows or is_absent_noise:
        raise InputError(f"no point of this sweep has {axis}. Add that, or draw something else.")
    others = [column for column in varying if column != along]
    return Arrangement(rows, axis, along, others)


def distinct(table: list[Row], *columns: str) -> int:
    """How many different combinations of values the table has in these columns."""
    return len({tuple(row[column] for column in columns) for row in table})


def _by_x_then_trials(placed_row: tuple[Any, Row]) -> tuple[Any, int]:
    """The key that sorts rows along the x axis, and at one position by their number of trials."""
    x, row = placed_row
    return x, row["trials"]


def _standard_axis(given: str) -> str:
    """The column that a user means by this name for the x axis."""
    name = str(given).strip().lower().replace("-", "_")
    name = _ALIASES.get(name, name)
    if name not in AXES:
        raise unknown("axis", str(given), AXES)
    return name


def _without_entries(row: Row, names: list[str]) -> Row:
    """A row whose cells "varied" and "noise" no longer list these names."""
    entry = re.compile(rf"(?<!\S)({'|'.join(names)})=\S+")
    varied = " ".join(entry.sub("", row["varied"]).split())
    noise = " ".join(entry.sub("", row["noise"]).split())
    if noise in ("", "none"):
        unpacks_a_noise = any(name in KINDS for name in names)
        noise = "otherwise none" if unpacks_a_noise else "none"
    return row | {"varied": varied, "noise": noise}


def _label(row: Row, column: str, placed: Placed) -> tuple[Any, str]:
    """One column's part of the label of a row's series, as (sort key, text for the legend)."""
    if column in CLOCK_COLUMNS:
        value = row[column]
        return (math.inf, f"no {column}") if value is None else (value, f"{column} {value:.3g}")
    if column == "scheme":
        return row[column], row[column]
    if column != "varied":
        return row[column], f"{column.replace('_', ' ')} {row[column]}"
    text = _varied_in_words(row, placed)
    return text, text


def _varied_in_words(row: Row, placed: Placed) -> str:
    """The legend's text for those settings in a row's cell "varied" that differ within a panel.

    A setting that has been unpacked from that cell is not among them.
    """
    all_cells = " ".join(other["varied"] for _, other in placed)
    listed = {"exact", *re.findall(r"(?<!\S)(\w+)=", all_cells)}
    differing = [
        name
        for name in ("exact", *VARIED_DEFAULTS)
        if name in listed and any(other[name] != row[name] for _, other in placed)
    ]
    phrases = []
    for name in differing:
        if name == "exact":
            phrases.append("exact" if row["exact"] else "lossy")
        elif name == "on_arrival":
            if row[name]:
                phrases.append("on arrival")
        else:
            value = "the true noise" if name == "assume" and row[name] is None else row[name]
            # A function of the user's own script or notebook is known well enough by its last name.
            phrases.append(f"{name} {value}".replace("__main__:", "").replace("=", " "))
    return ", ".join(phrases)
