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
import statistics
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from cqrac.common.errors import InputError, unknown
from cqrac.common.files.toml_files import SYMBOLS
from cqrac.common.physics.noise import DEFAULT_LEVELS, KINDS
from cqrac.session.workloads.loading import GENERATOR_NAME
from cqrac.study.sweeps.sweep_file import Row
from cqrac.study.sweeps.sweep_rows import VARIED_DEFAULTS

# The numbers that a series' label names each on its own, with the label of a row that has none. All
# but "queries" are among the settings in the cell "varied".
_OPTIONAL_NUMBERS = {
    "queries": "trials",
    "arrivals": "all at once",
    "reads": "reads as needed",
    "wait": "no wait",
    "source_hz": "no source_hz",
    "measure_hz": "no measure_hz",
}
# The columns that are put on the x axis without being asked for. The first wins a tie.
_USUAL_AXES = ("repetitions", "qubits", "states", "steps", "data_bits", "noise", *_OPTIONAL_NUMBERS)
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

    def means(self, value_in: Callable[[Row], Any]) -> list[float]:
        """For each marker, the mean over its seeds of a value that each row has."""
        return [statistics.fmean(map(value_in, rows)) for rows in self.seeds]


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
            # `along` is k/m only if no setting changes along a series, which then has one marker.
            by_seed = markers.setdefault(None if self.along == "ratio" else row[self.along], {})
            # Two points can have the same settings and seed, if one spells out a default. They
            # have then run the same trials, so the later row, which has more of them, is kept.
            by_seed[row["seed"]] = (x, row)
        positions = []
        seeds = []
        for by_seed in markers.values():
            places = [x for x, _ in by_seed.values()]  # These can differ if the axis is k/m.
            positions.append(places[0] if len(set(places)) == 1 else statistics.fmean(places))
            seeds.append([row for _, row in by_seed.values()])
        return Series(label, positions, seeds)


def arrange(table: list[Row], axis: str | None) -> Arrangement:
    """Choose a sweep's x axis, unless it is given, and the columns that tell its series apart."""
    if not table:
        raise InputError("this sweep has no finished point yet. Let it run, and then draw it.")
    if axis is not None:
        axis = _standard_axis(axis)
    unpacked = ["scheme", "workload", *_OPTIONAL_NUMBERS]
    if axis in _UNPACKED_AXES:
        unpacked.insert(0, axis)
    table = [_without_entries(row, unpacked) for row in _with_kinds_of_workload(table)]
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
    return Arrangement(rows, axis, along, _columns_of_series(rows, varying, along))


def _columns_of_series(rows: list[Row], varying: list[str], along: str) -> list[str]:
    """The columns that tell the series apart, if the column `along` changes along each of them.

    In a single grid those are the other `varying` columns. But two grids may have no value of
    `along` in common, and then that column alone tells their rows apart. So any further setting in
    which they differ is added, unless it may just follow from `along`.
    """
    others = [column for column in varying if column != along]
    for column in ("workload", *SETTING_COLUMNS, *_OPTIONAL_NUMBERS):
        differs_within_a_series = distinct(rows, *others, column) > distinct(rows, *others)
        if column != along and differs_within_a_series and not _may_follow(column, along, rows):
            others.append(column)
    return others


def _may_follow(column: str, along: str, rows: list[Row]) -> bool:
    """Whether a column's value may follow from that of the column `along`.

    cqrac chooses T and the filter's rule, N_s for an exact encoding, and r for a given success. And
    the size of the data, the ordering and N_s usually change along with n.
    """
    if column in ("data_bits", "ordering"):
        return along == "qubits"
    if column == "states":
        return along == "qubits" or any(row["exact"] for row in rows)
    if column == "repetitions":
        return any(row["success"] for row in rows)
    return column in ("steps", "filter")


def _with_kinds_of_workload(table: list[Row]) -> list[Row]:
    """The rows, with one name for the workloads that differ only in their number of queries.

    So "zipf:10" and "zipf:40" both become "zipf". The user's own workloads all become "own", unless
    two of them have the same number of queries, and so can be told apart only by name.
    """
    own = [row for row in table if row["workload"] and not GENERATOR_NAME.match(row["workload"])]
    own_need_names = distinct(own, "workload") > distinct(own, "queries")

    def kind_of(name: str | None) -> str | None:
        """The name that a workload has in the figure."""
        if name and (generator := GENERATOR_NAME.match(name)):
            return generator["kind"]
        return "own" if name and not own_need_names else name

    return [row | {"workload": kind_of(row["workload"])} for row in table]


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
    value = row[column]
    if column in _OPTIONAL_NUMBERS:
        if value is None:
            return math.inf, _OPTIONAL_NUMBERS[column]
        digits = f"{value:,}" if isinstance(value, int) else f"{value:.3g}"
        return value, f"{column} {digits}"
    if column == "scheme":
        return value, value
    if column == "workload":
        return (value, f"workload {value}") if value else ("", "no workload")
    if column != "varied":
        return value, f"{column.replace('_', ' ')} {value}"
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
    for name in sorted(differing, key=lambda name: name == "resupply"):  # That one goes last.
        if name == "exact":
            phrases.append("exact" if row["exact"] else "lossy")
        elif name == "resupply":
            phrases.append("resupply" if row[name] else "no resupply")
        elif name == "on_arrival":
            if row[name]:
                phrases.append("on arrival")
        else:
            value = "the true noise" if name == "assume" and row[name] is None else row[name]
            # A function of the user's own script or notebook is known well enough by its last name.
            phrases.append(f"{name} {value}".replace("__main__:", "").replace("=", " "))
    return ", ".join(phrases)
