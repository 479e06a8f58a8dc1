"""The look that all figures share, and saving them."""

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

from cqrac.common.files.writing import write_atomically
from cqrac.common.web.palette import COLOURS

FIGURE_FORMATS = ("svg", "pdf", "png")
_STYLE: Any = {"svg.hashsalt": "cqrac", "pdf.fonttype": 42}


def new_figure(columns: int = 1) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(1.6 + 4.8 * columns, 4.4), layout="constrained")
    panels = list(figure.subplots(1, columns, squeeze=False)[0])
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
    return figure, panels


def styles() -> Iterator[dict[str, Any]]:
    for colour, marker in zip(itertools.cycle(COLOURS), itertools.cycle("os^Dv"), strict=False):
        yield {"color": colour, "marker": marker}


def literal(text: object) -> str:
    """A user's text as a label, where $ would start a formula."""
    return str(text).replace("$", r"\$")


def draw_measured(
    axes: Axes, x: Sequence[Any], points: Sequence[Sequence[float]], label: str, **style: Any
) -> None:
    """`points` are (value, low, high)."""
    below = [max(value - low, 0) for value, low, _ in points]
    above = [max(high - value, 0) for value, _, high in points]
    values = [value for value, _, _ in points]
    axes.errorbar(x, values, [below, above], capsize=3, markersize=5, label=label, **style)


def render(figure: Figure, file_format: str) -> bytes:
    buffer = io.BytesIO()
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(file_format)
    with matplotlib.rc_context(_STYLE):
        figure.savefig(buffer, format=file_format, dpi=200, metadata=undated)
    return buffer.getvalue()


def save_figure(figure: Figure, path: Path) -> None:
    write_atomically(path, render(figure, path.suffix[1:].lower()))


def as_image(figure: Figure, description: str) -> str:
    """An HTML element that holds the figure itself."""
    image = base64.b64encode(render(figure, "svg")).decode()
    source = f"data:image/svg+xml;base64,{image}"
    return f'<img alt="{html.escape(description)}" style="max-width: 100%" src="{source}">'
