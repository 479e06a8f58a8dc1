"""Placing a figure's legend where it covers none of the data."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.container import ErrorbarContainer
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.transforms import Bbox

from cqrac.study.pages.figure_options import FigureOptions

_LETTERS_PER_INCH = 12.5  # About how many fit in a line of the legend.
_LETTERS_FOR_A_MARKER = 6
_POINTS = 10  # The usual size of its text.
# The share of the height that a legend may take, of a user's panel or of a figure of fixed size.
_MOST_OF_THE_HEIGHT = 0.5
_GAP = 0.04  # Between the data and a legend in the same panel, as a share of the panel's height.


def add_legend(figure: Figure, panels: list[Axes], options: FigureOptions) -> None:
    """Add one legend for all the panels: below them or, on the user's axes, to the last of them."""
    handle_of: dict[str, Any] = {}  # By label.
    for axes in panels:
        handles, labels = axes.get_legend_handles_labels()
        entries = list(zip(labels, handles, strict=True))
        # The measured series, which have error bars, go before the curves that are set beside them.
        measured = [(label, one) for label, one in entries if isinstance(one, ErrorbarContainer)]
        handle_of.update(measured)
        handle_of.update(entries)
    if not handle_of:
        return
    if options.ax is None:
        _below_panels(figure, len(panels), handle_of, may_grow=options.figsize is None)
    else:
        _in_panel(panels[-1], handle_of)


def _below_panels(
    figure: Figure, panel_count: int, handle_of: dict[str, Any], may_grow: bool
) -> None:
    """Put the legend below the panels.

    If the figure `may_grow`, the panels keep their size. Otherwise a long legend gets smaller text.
    """

    def legend_with_text(scale: float) -> Legend:
        """Add the legend, with text of `scale` times the usual size."""
        widest = scale * (max(map(len, handle_of)) + _LETTERS_FOR_A_MARKER)
        columns_that_fit = int(_LETTERS_PER_INCH * figure.get_figwidth() / widest)
        columns = min(len(handle_of), int((1 + panel_count) / scale), columns_that_fit)
        return figure.legend(
            list(handle_of.values()),
            list(handle_of),
            loc="outside lower center",
            ncols=max(columns, 1),
            frameon=False,
            fontsize=scale * _POINTS,
        )

    legend = legend_with_text(scale=1)
    inches = legend.get_window_extent().transformed(figure.dpi_scale_trans.inverted())
    width, height = inches.size
    room = _MOST_OF_THE_HEIGHT * figure.get_figheight()
    if may_grow:
        figure.set_size_inches(max(figure.get_figwidth(), width), figure.get_figheight() + height)
    elif height > room:
        legend.remove()
        legend_with_text(scale=room / height)


def _in_panel(axes: Axes, handle_of: dict[str, Any]) -> None:
    """Put the legend at the top of a panel, and raise the y axis until the data is below it.

    A legend that is too large for that goes to the right of the panel.
    """
    legend = axes.legend(
        list(handle_of.values()), list(handle_of), loc="upper center", fontsize="small"
    )
    box = _in_shares_of_the_panel(legend, axes)
    room_for_data = box.y0 - _GAP
    if room_for_data < 1 - _MOST_OF_THE_HEIGHT or box.width > 1:
        legend.set_bbox_to_anchor((1, 1))
        legend.set_loc("upper left")
        return
    # The scale's transform turns values into heights, so this suits a log axis too.
    scale = axes.yaxis.get_transform()
    bottom, top = scale.transform(axes.get_ylim())
    (raised_top,) = scale.inverted().transform([bottom + (top - bottom) / room_for_data])
    axes.set_ylim(top=raised_top)


def _in_shares_of_the_panel(legend: Legend, axes: Axes) -> Bbox:
    """A legend's outline, in units in which its panel runs from 0 to 1."""
    return legend.get_window_extent().transformed(axes.transAxes.inverted())
