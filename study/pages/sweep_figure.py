"""The figure of a sweep's results.

A sweep is a table with one row for each point, which has the point's settings and its measured
success. The column "varied" lists, as name=value, the changed settings that have no column of their
own, and "exact" for an exact encoding. The sweep's figure has one *series*, or curve, for each
combination of the settings that vary but are not on the x axis. Rows that differ only in their seed
are averaged. The functions that draw a sweep share these arguments:

    axis: The column on the x axis.
    along: The column that changes along a series. It is the same as `axis`, except that k/m is not
        a setting, so for that axis it is the setting with the most values.
    others: The other columns that vary, whose values tell the series apart.
    show: The quantity on the y axis, "success", "ratio" (k/m), "copies" or "time".
"""

import math
import re
import statistics
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cqrac.common.code.amplification import amplify, single_success_for
from cqrac.common.errors import InputError, unknown
from cqrac.common.physics.noise import DEFAULT_LEVELS
from cqrac.common.web.palette import BLACK
from cqrac.session.results.estimates import across_seeds
from cqrac.study.pages import drawing
from cqrac.study.sweeps.sweep_file import Row, estimate_of
from cqrac.study.sweeps.sweep_rows import VARIED_DEFAULTS

# The columns that can be on the x axis, with their labels.
_AXIS_LABELS = {
    "repetitions": "repetitions, r",
    "qubits": "qubits per state, n",
    "states": "states per selection, $N_s$",
    "steps": "steps, T",
    "data_bits": "data bits, m",
    "noise": "noise",
    "wait": "time of the trials, s",
    "source_hz": "copies sent a second",
    "measure_hz": "copies measured a second",
    "ratio": "qubits sent per data bit, k/m",
}
# The quantities that can be on the y axis, with their labels.
_SHOWN_LABELS = {
    "success": "success per bit",
    "ratio": _AXIS_LABELS["ratio"],
    "copies": "copies measured in a trial",
    "time": "time of the first answer, s",
}
# These are among the settings in the cell "varied", but each can be on the x axis.
_CLOCK_COLUMNS = ("wait", "source_hz", "measure_hz")
_CLOCK_ENTRY = re.compile(rf"\b({'|'.join(_CLOCK_COLUMNS)})=\S+")
_LETTERS_IN_A_PANEL = 80  # About how many fit in a line of the legend, below each panel.
_LETTERS_FOR_A_MARKER = 6
_Curve = tuple[tuple[Any, ...], tuple[float, ...]]  # Its x values and its y values.
# The columns that can tell series apart. Those that may just follow from the others come last.
SETTING_COLUMNS = (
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
# The x axis's label for each kind of noise that is not just labelled as "KIND probability".
_NOISE_LABELS = {
    "fibre_km": "length of the fibre, km",
    "db_per_km": "loss of the fibre, dB/km",
    "gate": "probability of an error at each CNOT",
    "held": "time held",
    "t1": "T1",
    "t2": "T2",
}


def sweep_figure(table: list[Row], axis: str | None, show: str) -> Figure:
    """Choose a sweep's x axis, unless it is given, and its series, and draw its figure."""
    if not table:
        raise InputError("this sweep has no finished point yet. Let it run, and then draw it.")
    if show not in _SHOWN_LABELS:
        raise unknown("quantity", show, _SHOWN_LABELS)
    if axis is not None and axis not in _AXIS_LABELS:
        raise unknown("axis", axis, _AXIS_LABELS)
    table = [
        row | {"varied": " ".join(_CLOCK_ENTRY.sub("", row["varied"]).split())} for row in table
    ]
    # A column counts as varying only if it tells apart rows that the seed and the earlier columns
    # do not. That leaves out N_s, T and the filter's rule where they follow from other settings.
    varying: list[str] = []
    for column in (*_CLOCK_COLUMNS, *SETTING_COLUMNS):
        if _distinct(table, [*varying, column], "seed") > _distinct(table, varying, "seed"):
            varying.append(column)
    numeric = [column for column in _AXIS_LABELS if column in varying] or ["ratio"]
    axis = axis or max(numeric, key=lambda column: _distinct(table, [column]))
    along = max(numeric, key=lambda column: _distinct(table, [column])) if axis == "ratio" else axis
    others = [column for column in varying if column != along]
    # A point without the clock has no rate to put on an axis, and no time to show.
    table = [row for row in table if row[axis] is not None]
    if show == "time":
        table = [row for row in table if row["first_answer_s"] is not None]
    if not table:
        key = axis if axis in _CLOCK_COLUMNS else "source_hz"
        raise InputError(f"no point of this sweep has {key}. Add that, or draw something else.")
    return _draw_panels(table, axis, along, others, show)


def _distinct(table: list[Row], columns: list[str], *more: str) -> int:
    """How many different combinations of values the table has in these columns."""
    return len({tuple(row[column] for column in (*columns, *more)) for row in table})


def _draw_panels(table: list[Row], axis: str, along: str, others: list[str], show: str) -> Figure:
    """Draw a sweep's figure, with its legend.

    There is usually one panel. With noise on the x axis, each kind of noise that varies gets a
    panel of its own, provided that no row has two of those kinds at once.
    """
    # The kinds of noise that each row has, and then the kinds whose level varies.
    used = [{kind for kind, off in DEFAULT_LEVELS.items() if row[kind] != off} for row in table]
    kinds = [kind for kind in DEFAULT_LEVELS if _distinct(table, [kind]) > 1]
    if axis != "noise" or not kinds or any(len(one & set(kinds)) > 1 for one in used):
        figure, (axes,) = drawing.new_figure()
        placed = [
            (row[axis] if axis != "noise" else drawing.literal(row[axis]), row) for row in table
        ]
        _draw_series(axes, placed, axis, along, others, show)
        axes.set_xlabel(_AXIS_LABELS[axis])
    else:
        figure, panels = drawing.new_figure(len(kinds))
        for kind, axes in zip(kinds, panels, strict=True):
            placed = [
                (row[kind], row)
                for one, row in zip(used, table, strict=True)
                if (one & set(kinds)) <= {kind}
            ]
            _draw_series(axes, placed, axis, along, others, show)
            axes.set_xlabel(_NOISE_LABELS.get(kind, f"{kind} probability"))
    handles, labels = axes.get_legend_handles_labels()
    if labels:
        widest = max(map(len, labels)) + _LETTERS_FOR_A_MARKER
        fitting = _LETTERS_IN_A_PANEL * len(figure.axes) // widest
        columns = max(min(len(labels), 1 + len(figure.axes), fitting), 1)
        figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False)
    return figure


def _draw_series(
    axes: Axes, placed: list[tuple[Any, Row]], axis: str, along: str, others: list[str], show: str
) -> None:
    """Draw all the series of one panel, and set its scales and ticks.

    A plot of the success against repetitions also gets the binomial law of majority voting,
    extrapolated from each series' point with the fewest repetitions. Any plot of the success
    gets the lower of the two limits, if that is below 1.

    Args:
        placed: The panel's rows, each as (position on the x axis, row).
    """
    # The rows by their series' label, and then by their value of `along`. Those that share both
    # differ only in their seed.
    series: dict[tuple[Any, ...], dict[Any, list[tuple[Any, Row]]]] = {}
    for x_value, row in sorted(placed, key=lambda pair: pair[0]):
        line = series.setdefault(tuple(_label(row, column, placed) for column in others), {})
        line.setdefault(row[along], []).append((x_value, row))
    limits: set[_Curve] = set()
    with_law = (axis, show) == ("repetitions", "success")
    for (key, line), style in zip(sorted(series.items()), drawing.styles(), strict=False):
        label = drawing.literal(", ".join(text for _, text in key))
        x = [seeds[0][0] for seeds in line.values()]
        groups = [[row for _, row in seeds] for seeds in line.values()]
        if show != "success":
            costs = [statistics.fmean(_cost(row, show) for row in rows) for rows in groups]
            axes.plot(x, costs, label=label, mfc="none", **style)
            continue
        measurements = [across_seeds(list(map(estimate_of, rows))) for rows in groups]
        drawing.draw_measured(axes, x, measurements, label, mfc="none", **style)
        lower = ([min(row["codebook"], row["nayak"]) for row in rows] for rows in groups)
        limits.add((tuple(x), tuple(map(statistics.fmean, lower))))
        if with_law:
            single = single_success_for(measurements[0][0], x[0])
            law = [amplify(single, count) for count in x]
            axes.plot(x, law, "--", color=style["color"], linewidth=1)
    _draw_limits(axes, limits)
    if with_law:
        # This draws nothing, but gives the dashed lines one entry in the legend.
        axes.plot([], [], "--", color="0.4", linewidth=1, label="binomial law, from the fewest r")
    axes.set(ylabel=_SHOWN_LABELS[show], yscale="log" if show in ("ratio", "time") else "linear")
    values = sorted({x_value for x_value, _ in placed})
    # Values that span a factor of 20 get a log scale, and up to 12 values get a tick each.
    positive = [] if axis == "noise" else [one for one in values if one > 0]
    if positive and positive[-1] >= 20 * positive[0]:
        if values[0]:
            axes.set_xscale("log")
        else:  # This scale has room for a wait of 0.
            axes.set_xscale("symlog", linthresh=positive[0], linscale=0.3)
    if axis not in ("noise", "ratio") and len(values) <= 12:
        axes.set_xticks(
            values, [f"{one:g}" if axis in _CLOCK_COLUMNS else str(one) for one in values]
        )
        axes.minorticks_off()


def _cost(row: Row, show: str) -> float:
    """A row's k/m, its first answer's time, or the copies that a trial measured on average."""
    if show == "copies":
        return float(row["copies_measured"] / row["trials"])
    return float(row["first_answer_s" if show == "time" else show])


def _draw_limits(axes: Axes, curves: set[_Curve]) -> None:
    """Draw each of these curves of a limit that is anywhere below 1."""
    label = "limit, for random data"
    for x, limits in sorted(curves):
        if min(limits) < 1:
            axes.plot(x, limits, ":", color=BLACK, marker="_", markersize=10, label=label)
            label = "_nolegend_"  # matplotlib leaves this name out, so the legend has one entry.


def _label(row: Row, column: str, placed: list[tuple[Any, Row]]) -> tuple[Any, str]:
    """One column's part of the label of a row's series, as (sort key, text for the legend)."""
    if column in _CLOCK_COLUMNS:
        value = row[column]
        return (math.inf, f"no {column}") if value is None else (value, f"{column} {value:.3g}")
    if column != "varied":
        return row[column], f"{column.replace('_', ' ')} {row[column]}"
    # Name only those of the settings in "varied" that differ among the rows of this panel.
    differing = [
        name
        for name in ("exact", *VARIED_DEFAULTS)
        if name not in _CLOCK_COLUMNS and any(other[name] != row[name] for _, other in placed)
    ]
    phrases = ["exact" if row["exact"] else "lossy"] if "exact" in differing else []
    for name in (name for name in differing if name != "exact"):
        if name == "on_arrival":
            phrases += ["on arrival"] if row[name] else []
            continue
        value = "the true noise" if name == "assume" and row[name] is None else row[name]
        # A function of the user's own script or notebook is known well enough by its last name.
        phrases.append(f"{name} {value}".replace("__main__:", "").replace("=", " "))
    return ", ".join(phrases), ", ".join(phrases)
