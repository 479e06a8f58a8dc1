"""Helpers for matplotlib figures: the style that they all share, and saving or embedding them."""

import base64
import html
import io
import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from cqrac.common.files.writing import write_atomically
from cqrac.common.web.palette import COLOURS
from cqrac.common.wording import quantity

FIGURE_FORMATS = ("svg", "pdf", "png")
# matplotlib's settings while a figure is saved. It names an SVG's elements by hashes that include a
# random string, the "salt", so fixing that string makes the file the same every time. Font type 42
# is its code for embedding TrueType fonts in a PDF, whose text can then be edited.
_STYLE: Any = {"svg.hashsalt": "cqrac", "pdf.fonttype": 42}
_DOTS_PER_INCH_IN_A_NOTEBOOK = 100
_SPAN_FOR_A_LOG_SCALE = 20  # Values that span this factor get one, unless the user says otherwise.
_SPAN_OF_A_SHORT_AXIS = 300  # A log axis is short if its ends differ by less than this factor.
_MOST_VALUES_WITH_TICKS = 12  # Up to so many values on the x axis can get a tick each.


class NotebookFigure(Figure):
    """A matplotlib figure that a notebook shows as a picture, even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        """The picture that a notebook shows."""
        return render(self, "png", dots_per_inch=_DOTS_PER_INCH_IN_A_NOTEBOOK)


def new_figure(columns: int = 1) -> tuple[Figure, list[Axes]]:
    """Make an empty figure with `columns` panels side by side, and return it with their axes."""
    figure = NotebookFigure(figsize=(1.6 + 4.8 * columns, 4.4), layout="constrained")
    panels = list(figure.subplots(1, columns, squeeze=False)[0])
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
    return figure, panels


def styles() -> Iterator[dict[str, Any]]:
    """Yield a colour and a marker for each curve of a plot, as keyword arguments for matplotlib.

    The colours and markers repeat for ever, so zip this with the curves to be drawn.
    """
    for colour, marker in zip(itertools.cycle(COLOURS), itertools.cycle("os^Dv"), strict=False):
        yield {"color": colour, "marker": marker}


def literal(text: object) -> str:
    """Escape a user's text for use as a label, so that matplotlib does not take $ for a formula."""
    return str(text).replace("$", r"\$")


def draw_measured(
    axes: Axes, x: Sequence[Any], measurements: Sequence[Sequence[float]], label: str, **style: Any
) -> None:
    """Plot measured values with error bars.

    Args:
        measurements: For each x, a value and the ends of its error bar, as (value, low, high).
        **style: Passed on to matplotlib's `errorbar`.
    """
    below = [max(value - low, 0) for value, low, _ in measurements]
    above = [max(high - value, 0) for value, _, high in measurements]
    values = [value for value, _, _ in measurements]
    axes.errorbar(x, values, [below, above], capsize=3, markersize=5, label=label, **style)


def set_x_scale(
    axes: Axes, values: list[float], is_log: bool | None, with_a_tick_each: bool
) -> None:
    """Set the scale and the ticks of an x axis that has these values, in rising order.

    If `is_log` is None, the scale follows from the values' span. `with_a_tick_each` puts the
    ticks at the values, if they are few.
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
    if with_a_tick_each and len(values) <= _MOST_VALUES_WITH_TICKS:
        labels = [str(value) if isinstance(value, int) else f"{value:g}" for value in values]
        axes.set_xticks(values, labels)
        axes.xaxis.minorticks_off()


def set_y_scale(axes: Axes, is_log: bool) -> None:
    """Set the scale of a y axis. A short log axis gets ticks such as 20, 50 and 100."""
    axes.set_yscale("log" if is_log else "linear")
    bottom, top = axes.get_ylim()
    if is_log and top < _SPAN_OF_A_SHORT_AXIS * bottom:
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter(lambda value, _: quantity(value))
        axes.yaxis.minorticks_off()


def render(figure: Figure, file_format: str, dots_per_inch: int = 200) -> bytes:
    """A figure as the contents of an SVG, PDF or PNG file.

    The date is left out, so that the same figure always gives the same bytes.
    """
    buffer = io.BytesIO()
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(file_format)
    with matplotlib.rc_context(_STYLE):
        figure.savefig(buffer, format=file_format, dpi=dots_per_inch, metadata=undated)
    return buffer.getvalue()


def save_figure(figure: Figure, path: Path) -> None:
    """Write a figure to a file, in the format that the file's extension names."""
    write_atomically(path, render(figure, path.suffix[1:].lower()))


def as_image(figure: Figure, description: str) -> str:
    """An HTML <img> element with the figure embedded as SVG, and `description` as its alt text."""
    image = base64.b64encode(render(figure, "svg")).decode()
    source = f"data:image/svg+xml;base64,{image}"
    return f'<img alt="{html.escape(description)}" style="max-width: 100%" src="{source}">'
