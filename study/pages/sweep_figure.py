"""Drawing the figure of a sweep, which has measured the success over a grid of settings.

Each row of the results is one combination of settings. `sweep_series` decides which column is on
the x axis, and sorts the rows into *series*, or curves. A `Placed` is a list of rows, each with its
position on the x axis. Throughout, `show` is the quantity on the y axis: "success", "ratio" (k/m),
"copies" or "time".
"""

import math
import statistics
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cqrac.common.code.amplification import amplify, single_success_for
from cqrac.common.code.bounds import lowest_limit
from cqrac.common.code.orderings import CONTEXTUAL
from cqrac.common.errors import InputError, unknown
from cqrac.common.physics.noise import DEFAULT_LEVELS, Noise, arrival_chance
from cqrac.common.web.palette import BLACK
from cqrac.schemes.majority import amplify_with_loss, single_success_with_loss
from cqrac.session.results.estimates import across_seeds
from cqrac.study.pages import drawing
from cqrac.study.pages.figure_options import FigureOptions
from cqrac.study.pages.sweep_series import Placed, Series, arrange, distinct
from cqrac.study.sweeps.sweep_file import Row, estimate_of

# The label of each x axis, except for the kinds of noise that are labelled "KIND probability".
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
    "success": "success asked for, F",
    "effort": "the encoder's effort",
    "fibre_km": "length of the fibre, km",
    "db_per_km": "loss of the fibre, dB/km",
    "gate": "probability of an error at each CNOT",
    "held": "time held",
    "t1": "T1",
    "t2": "T2",
}
# The quantities that can be on the y axis, with their labels.
_SHOWN_LABELS = {
    "success": "success per bit",
    "ratio": _AXIS_LABELS["ratio"],
    "copies": "copies measured in a trial",
    "time": "time of the first answer, s",
}
_LETTERS_PER_INCH = 12.5  # About how many fit in a line of the legend.
_LETTERS_FOR_A_MARKER = 6
_SPAN_FOR_A_LOG_SCALE = 20  # Values that span this factor get one, unless the user says otherwise.
_MOST_VALUES_WITH_TICKS = 12  # Up to so many values on the x axis get a tick each.
_Curve = tuple[tuple[Any, ...], tuple[float, ...]]  # Its x values and its y values.


def sweep_figure(table: list[Row], axis: str | None, show: str, options: FigureOptions) -> Figure:
    """Draw a sweep's figure, with its legend. If `axis` is None, the x axis is chosen."""
    if show not in _SHOWN_LABELS:
        raise unknown("quantity", str(show), _SHOWN_LABELS)
    arranged = arrange(table, axis)
    rows = [row for row in arranged.rows if show != "time" or row["first_answer_s"] is not None]
    if not rows:
        raise InputError("no point of this sweep has source_hz. Add that, or draw something else.")
    by_panel = _panels(rows, arranged.axis)
    if options.logx and "noise" in by_panel:
        raise InputError(
            "this x axis lists whole noises, so it has no scale. Name one kind as axis."
        )
    figure, panels = options.figure_and_panels(len(by_panel))
    is_log_y = show in ("ratio", "time") if options.logy is None else options.logy
    for (column, placed), axes in zip(by_panel.items(), panels, strict=True):
        if show == "success":
            _draw_successes(axes, arranged.series(placed), with_law=column == "repetitions")
        else:
            _draw_costs(axes, arranged.series(placed), show)
        axes.set_xlabel(_AXIS_LABELS.get(column, f"{column} probability"))
        axes.set(ylabel=_SHOWN_LABELS[show], yscale="log" if is_log_y else "linear")
        if column != "noise":
            _set_x_scale(axes, sorted({x for x, _ in placed}), column, options.logx)
    _add_legend(figure, panels, is_users_figure=options.ax is not None)
    options.label(figure, panels)
    return figure


def _panels(rows: list[Row], axis: str) -> dict[str, Placed]:
    """The rows of each panel, by the column on its x axis.

    There is usually one panel. With noise on the x axis, each kind of noise that varies gets a
    panel of its own, provided that no row has two of those kinds at once.
    """
    if axis != "noise":
        return {axis: [(row[axis], row) for row in rows]}
    kinds = [kind for kind in DEFAULT_LEVELS if distinct(rows, kind) > 1]
    # For each row, those of the varying kinds that it has.
    present = [{kind for kind in kinds if row[kind] != DEFAULT_LEVELS[kind]} for row in rows]
    if not kinds or any(len(its_kinds) > 1 for its_kinds in present):
        return {"noise": [(drawing.literal(row["noise"]), row) for row in rows]}
    panels = {}
    for kind in kinds:
        # A panel has the rows with no other varying kind. An infinite T1 or T2 cannot be placed.
        panels[kind] = [
            (row[kind], row)
            for its_kinds, row in zip(present, rows, strict=True)
            if its_kinds <= {kind} and row[kind] < math.inf
        ]
    return panels


def _draw_successes(axes: Axes, all_series: list[Series], with_law: bool) -> None:
    """Draw each series' measured successes, and the lower of the two limits if that is below 1.

    The limits are the one for this code (the column "codebook") and Nayak's bound for any code.
    `with_law` adds the binomial law of majority voting, which is Eq. (14) of the paper. It is
    extrapolated from each series' point with the fewest repetitions.
    """
    limits: dict[_Curve, str] = {}  # Each with the colour of the first series that has it.
    for series, style in zip(all_series, drawing.styles(), strict=False):
        x = series.x
        label = drawing.literal(series.label)
        measurements = [across_seeds(list(map(estimate_of, rows))) for rows in series.seeds]
        drawing.draw_measured(axes, x, measurements, label, mfc="none", **style)
        mean_limits = [statistics.fmean(map(_lower_limit, rows)) for rows in series.seeds]
        limits.setdefault((tuple(x), tuple(mean_limits)), style["color"])
        if with_law:
            success_at_fewest, _, _ = measurements[0]
            law = _law(series.seeds[0][0], success_at_fewest, x)
            axes.plot(x, law, "--", color=style["color"], linewidth=1)
    _draw_limits(axes, limits)
    if with_law:
        # This draws nothing, but gives the dashed lines one entry in the legend.
        axes.plot([], [], "--", color="0.4", linewidth=1, label="binomial law, from the fewest r")


def _law(row: Row, success_at_fewest: float, counts: list[int]) -> list[float]:
    """The binomial law's success at each number of repetitions, for the settings of a row."""
    if row["scheme"] == CONTEXTUAL:
        single = single_success_for(success_at_fewest, counts[0])
        return [amplify(single, count) for count in counts]
    # Under another scheme, a lost copy casts no vote.
    link = Noise(loss=row["loss"], fibre_km=row["fibre_km"], db_per_km=row["db_per_km"])
    arrival = arrival_chance(link, row["qubits"])
    single = single_success_with_loss(success_at_fewest, counts[0], arrival)
    return [amplify_with_loss(single, count, arrival) for count in counts]


def _lower_limit(row: Row) -> float:
    """The lower of a row's two limits on the success."""
    return float(row[lowest_limit(row)])


def _draw_costs(axes: Axes, all_series: list[Series], show: str) -> None:
    """Draw each series' k/m, copies or time, as the mean over its seeds."""
    for series, style in zip(all_series, drawing.styles(), strict=False):
        costs = [statistics.fmean(_cost(row, show) for row in rows) for rows in series.seeds]
        axes.plot(series.x, costs, label=drawing.literal(series.label), mfc="none", **style)


def _set_x_scale(axes: Axes, values: list[float], column: str, is_log: bool | None) -> None:
    """Set the scale and the ticks of an x axis that has these values of a column, in rising order.

    If `is_log` is None, the scale follows from the values' span.
    """
    positive = [value for value in values if value > 0]
    if is_log is None:
        is_log = bool(positive) and positive[-1] >= _SPAN_FOR_A_LOG_SCALE * positive[0]
    if not (is_log and positive):
        axes.set_xscale("linear")
    elif values[0] > 0:
        axes.set_xscale("log")
    else:  # This scale has room for a value of 0.
        axes.set_xscale("symlog", linthresh=positive[0], linscale=0.3)
    if column != "ratio" and len(values) <= _MOST_VALUES_WITH_TICKS:
        labels = [str(value) if isinstance(value, int) else f"{value:g}" for value in values]
        axes.set_xticks(values, labels)
        axes.xaxis.minorticks_off()


def _add_legend(figure: Figure, panels: list[Axes], is_users_figure: bool) -> None:
    """Add the legend below the panels or, on a figure of the user's, inside the last of them."""
    handles, labels = panels[-1].get_legend_handles_labels()
    if labels and is_users_figure:
        panels[-1].legend(handles, labels)
    elif labels:
        widest = max(map(len, labels)) + _LETTERS_FOR_A_MARKER
        columns_that_fit = int(_LETTERS_PER_INCH * figure.get_figwidth() / widest)
        columns = max(min(len(labels), 1 + len(panels), columns_that_fit), 1)
        figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False)


def _cost(row: Row, show: str) -> float:
    """A row's k/m, its first answer's time, or the copies that a trial measured on average."""
    if show == "copies":
        return float(row["copies_measured"] / row["trials"])
    return float(row["first_answer_s" if show == "time" else show])


def _draw_limits(axes: Axes, colours: dict[_Curve, str]) -> None:
    """Draw each of these curves of a limit that is anywhere below 1.

    A limit that all the series share is black. Otherwise each has the colour of its own series,
    since another series may well lie above it.
    """
    label = "limit, for random data"
    for x, limits in sorted(colours):
        if min(limits) < 1:
            colour = colours[x, limits] if len(colours) > 1 else BLACK
            axes.plot(x, limits, ":", color=colour, marker="_", markersize=10, label=label)
            label = "_nolegend_"  # matplotlib leaves this name out, so the legend has one entry.
