"""Drawing the figure of a sweep, which has measured the success over a grid of settings.

Each row of the results is one combination of settings. `sweep_series` decides which column is on
the x axis, and sorts the rows into *series*, or curves. A `Placed` is a list of rows, each with its
position on the x axis. Throughout, `show` names the quantity on the y axis (see
`shown_quantities`).
"""

import math
from collections.abc import Callable
from operator import itemgetter
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cqrac.common.code.amplification import amplify, single_success_for
from cqrac.common.code.orderings import CONTEXTUAL
from cqrac.common.errors import InputError
from cqrac.common.physics.noise import DEFAULT_LEVELS, Noise, arrival_chance
from cqrac.schemes.majority import amplify_with_loss, single_success_with_loss
from cqrac.session.results.estimates import across_seeds
from cqrac.study.pages import drawing, reference_curves
from cqrac.study.pages.comparison_figure import comparison_figure, shows_a_comparison
from cqrac.study.pages.figure_options import FigureOptions
from cqrac.study.pages.legends import add_legend
from cqrac.study.pages.shown_quantities import RATIO_LABEL, quantity_named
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
    "wait": "time of the trials or queries, s",
    "source_hz": "copies sent a second",
    "measure_hz": "copies measured a second",
    "ratio": RATIO_LABEL,
    "queries": "number of queries",
    "arrivals": "queries that arrive a second",
    "reads": "reads in a shipment",
    "success": "success asked for, F",
    "effort": "the encoder's effort",
    "fibre_km": "length of the fibre, km",
    "db_per_km": "loss of the fibre, dB/km",
    "gate": "probability of an error at each CNOT",
    "held": "time held",
    "t1": "T1",
    "t2": "T2",
}
_DASHED: dict[str, Any] = {"linestyle": "--", "linewidth": 1}


def sweep_figure(table: list[Row], axis: str | None, show: str, options: FigureOptions) -> Figure:
    """Draw a sweep's figure, with its legend. If `axis` is None, the x axis is chosen."""
    if shows_a_comparison(table, axis, show):
        return comparison_figure(table, options)
    quantity = quantity_named(show)
    arranged = arrange(table, axis)
    quantity.check_is_in(arranged.rows)
    rows = [row for row in arranged.rows if quantity.value_in(row) is not None]
    by_panel = _panels(rows, arranged.axis)
    if options.logx and "noise" in by_panel:
        raise InputError(
            "this x axis lists whole noises, so it has no scale. Name one kind as axis."
        )
    figure, panels = options.figure_and_panels(len(by_panel))
    # A latency may be 0, which a log axis cannot show.
    suits_log_y = quantity.is_log and all(map(quantity.value_in, rows))
    is_log_y = suits_log_y if options.logy is None else options.logy
    for (column, placed), axes in zip(by_panel.items(), panels, strict=True):
        all_series = arranged.series(placed)
        if show == "success":
            _draw_successes(axes, all_series, with_law=column == "repetitions")
        else:
            _draw_means(axes, all_series, quantity.value_in)
        if show == "latency":
            _draw_slowest_latencies(axes, all_series)
        axes.set_xlabel(_AXIS_LABELS.get(column, f"{column} probability"))
        axes.set_ylabel(quantity.label)
        drawing.set_y_scale(axes, is_log_y)
        if column != "noise":
            values = sorted({x for x, _ in placed})
            drawing.set_x_scale(axes, values, options.logx, with_a_tick_each=column != "ratio")
        if show == "success":
            _draw_references(axes, all_series, column)
    options.label(figure, panels)
    add_legend(figure, panels, options)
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
    """Draw each series' measured successes.

    `with_law` adds the binomial law of majority voting, which is Eq. (14) of the paper. It is
    extrapolated from each series' point with the fewest repetitions.
    """
    for series, style in zip(all_series, drawing.styles(), strict=False):
        x = series.x
        label = drawing.literal(series.label)
        measurements = [across_seeds(list(map(estimate_of, rows))) for rows in series.seeds]
        drawing.draw_measured(axes, x, measurements, label, mfc="none", **style)
        if with_law:
            success_at_fewest, _, _ = measurements[0]
            law = _law(series.seeds[0][0], success_at_fewest, x)
            axes.plot(x, law, color=style["color"], **_DASHED)
    if with_law:
        _explain_dashed_lines(axes, "binomial law, from the fewest r")


def _draw_references(axes: Axes, all_series: list[Series], column: str) -> None:
    """Draw the limits and the classical code on a panel that has this column on its x axis."""
    reference_curves.draw_for_each_series(axes, all_series, "codebook")
    if column == "ratio":
        reference_curves.draw_against_ratio(axes)
    else:
        reference_curves.draw_for_each_series(axes, all_series, "nayak")
        reference_curves.draw_for_each_series(axes, all_series, "classical_rac")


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


def _draw_means(axes: Axes, all_series: list[Series], value_in: Callable[[Row], Any]) -> None:
    """Draw a quantity for each series, as the mean over its seeds."""
    for series, style in zip(all_series, drawing.styles(), strict=False):
        label = drawing.literal(series.label)
        axes.plot(series.x, series.means(value_in), label=label, mfc="none", **style)


def _draw_slowest_latencies(axes: Axes, all_series: list[Series]) -> None:
    """Draw the 95th percentile of each series' latencies, as the mean over its seeds."""
    for series, style in zip(all_series, drawing.styles(), strict=False):
        slowest = series.means(itemgetter("p95_latency_s"))
        axes.plot(series.x, slowest, color=style["color"], marker=".", **_DASHED)
    _explain_dashed_lines(axes, "95th percentile")


def _explain_dashed_lines(axes: Axes, label: str) -> None:
    """Give all the dashed lines of a panel one entry in the legend. This draws nothing."""
    axes.plot([], [], color="0.4", label=label, **_DASHED)
