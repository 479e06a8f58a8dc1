"""The curves that a figure sets beside measured successes: the limits and the classical code.

Nayak's bound holds for any quantum code with the same k/m, and the codebook limit for the paper's
states. The classical code is the best mix of majority groups, and it suffers no noise. All three
are for random data, and `common.code.bounds` defines them.
"""

from collections.abc import Sequence
from operator import itemgetter
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from cqrac.common.code.bounds import classical_success_at, success_limit
from cqrac.common.web.palette import BLACK, GREY
from cqrac.study.pages import drawing
from cqrac.study.pages.sweep_series import Series

# By the column of a sweep that has its values: each curve's label and the style of its line.
_CURVES: dict[str, dict[str, Any]] = {
    "nayak": {"label": "Nayak's bound", "linestyle": ":"},
    "classical_rac": {"label": "classical code, no noise", "linestyle": "-."},
    "codebook": {"label": "codebook limit", "linestyle": (0, (1, 4))},
}
_THIN_AND_BEHIND: dict[str, Any] = {"linewidth": 1, "zorder": 1}  # So that the data is on top.
_MARKERS = {"nayak": "_", "classical_rac": "x", "codebook": "+"}
_POINTS_ON_A_CURVE = 200
_Curve = tuple[tuple[Any, ...], tuple[float, ...]]  # Its x values and its y values.


def draw_for_each_series(axes: Axes, all_series: Sequence[Series], column: str) -> None:
    """Draw one of the curves at the points of each series, from a column of their rows.

    A curve that all the series share is black. Otherwise each has the colour of its own series,
    since another series may well lie above it.
    """
    colours: dict[_Curve, str] = {}  # For each distinct curve: that of its first series.
    for series, style in zip(all_series, drawing.styles(), strict=False):
        if column != "codebook" or _has_lower_codebook_limit(series):
            means = series.means(itemgetter(column))
            colours.setdefault((tuple(series.x), tuple(means)), style["color"])
    line: dict[str, Any] = _THIN_AND_BEHIND | _CURVES[column] | {"marker": _MARKERS[column]}
    # Only some of the series may have a codebook limit, so a single such curve need not be shared.
    is_shared = len(colours) == 1 and (column != "codebook" or len(all_series) == 1)
    for (x, y), colour in colours.items():
        axes.plot(x, y, color=BLACK if is_shared else colour, **line)
    if colours:  # This draws nothing, but as the last with its label it stands in the legend.
        axes.plot([], [], color=BLACK, **line)


def _has_lower_codebook_limit(series: Series) -> bool:
    """Whether a series has a codebook limit, and that is anywhere below Nayak's bound."""
    rows = [row for same_point in series.seeds for row in same_point]
    if any(row["codebook"] is None for row in rows):
        return False
    return any(row["codebook"] < row["nayak"] for row in rows)


def draw_against_ratio(axes: Axes) -> None:
    """Draw Nayak's bound and the classical code across a panel whose x axis is k/m.

    The region above the bound, which no code can reach, is shaded. Set the x axis's scale first.
    """
    left, right = axes.get_xlim()
    spaced = np.linspace if axes.get_xscale() == "linear" else np.geomspace
    ratios = spaced(max(left, 0), right, _POINTS_ON_A_CURVE)
    bounds = [success_limit(ratio) for ratio in ratios]
    classical = [classical_success_at(ratio) for ratio in ratios]
    axes.set_xlim(axes.get_xlim())  # This keeps the curves from widening the axis.
    axes.plot(ratios, bounds, color=BLACK, **_THIN_AND_BEHIND, **_CURVES["nayak"])
    axes.plot(ratios, classical, color=BLACK, **_THIN_AND_BEHIND, **_CURVES["classical_rac"])
    bottom, top = axes.get_ylim()
    axes.fill_between(
        ratios, bounds, top, color=GREY, alpha=0.25, linewidth=0, label="forbidden for any code"
    )
    axes.set_ylim(bottom, top)
