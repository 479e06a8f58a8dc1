"""Drawing the figure of a comparison: success against k/m, with a line for each family of schemes.

Each row of a comparison has the best settings that were found for one family within one budget. A
row is drawn at the k/m that it really takes, which may be below its budget.
"""

from operator import itemgetter

from matplotlib.figure import Figure

from cqrac.study.pages import drawing, reference_curves
from cqrac.study.pages.figure_options import FigureOptions
from cqrac.study.pages.legends import add_legend
from cqrac.study.pages.shown_quantities import QUANTITIES, RATIO_LABEL
from cqrac.study.pages.sweep_series import distinct
from cqrac.study.sweeps.sweep_file import Row

CAPTION = (
    "The measured success of the best settings that were found for each family of schemes within "
    "each budget, with 95 % intervals, at the k/m that those settings take."
)
# The columns in which two comparisons can differ, if they have been saved in one file or joined.
_CONDITIONS = ("noise", "kraus", "data", "seed")


def is_comparison(table: list[Row]) -> bool:
    """Whether all the rows of a sweep come from a comparison."""
    return bool(table) and all(row["budget"] is not None for row in table)


def shows_a_comparison(table: list[Row], axis: str | None, show: str) -> bool:
    """Whether the figure that a user asks for, of these rows, is that of a comparison."""
    return is_comparison(table) and axis in (None, "ratio") and show == "success"


def comparison_figure(table: list[Row], options: FigureOptions) -> Figure:
    """Draw the figure of a comparison, with its legend."""
    figure, (axes,) = options.figure_and_panels()
    for (label, rows), style in zip(_lines(table).items(), drawing.styles(), strict=False):
        ratios = [row["ratio"] for row in rows]
        measurements = [(row["measured"], row["low"], row["high"]) for row in rows]
        drawing.draw_measured(axes, ratios, measurements, label, mfc="none", **style)
    axes.set(xlabel=RATIO_LABEL, ylabel=QUANTITIES["success"].label)
    drawing.set_y_scale(axes, bool(options.logy))
    values = sorted({row[column] for row in table for column in ("ratio", "budget")})
    drawing.set_x_scale(axes, values, options.logx, with_a_tick_each=False)
    if axes.get_xscale() == "linear":
        axes.set_xlim(0, 1.05 * values[-1])
    reference_curves.draw_against_ratio(axes)
    options.label(figure, [axes])
    add_legend(figure, [axes], options)
    return figure


def _lines(table: list[Row]) -> dict[str, list[Row]]:
    """The rows of each line in the order of their k/m, by the line's label."""
    differing = [column for column in _CONDITIONS if distinct(table, column) > 1]
    lines: dict[str, list[Row]] = {}
    for row in sorted(table, key=itemgetter("family", "ratio")):
        conditions = [f"{column} {row[column]}" for column in differing]
        label = drawing.literal(", ".join([row["family"], *conditions]))
        lines.setdefault(label, []).append(row)
    return lines
