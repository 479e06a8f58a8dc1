"""The flags that style a figure, and the writing of a web page or a figure, for the study commands.

`given` is a dict from flag name to value, of the flags that the user gave. Each function imports
what it needs when it runs, so that matplotlib is loaded only for drawing.
"""

import re
from pathlib import Path
from typing import TYPE_CHECKING

from cqrac.cli.options import Flag, Given, Group
from cqrac.common.errors import InputError, shorten, unknown
from cqrac.common.files.writing import check_writable, write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from cqrac.study.pages.figure_options import FigureOptions


FIGURE = Group(
    "Figure",
    Flag("figsize", str, "WxH", "Its width and height in inches, like 8x5."),
    Flag("title", str, "TEXT", "A title above it."),
    Flag("xlabel", str, "TEXT", "The label of its x axis."),
    Flag("ylabel", str, "TEXT", "The label of its y axis."),
    Flag("xscale", str, "SCALE", "For a sweep: log or linear. Default: log for a wide range."),
    Flag("yscale", str, "SCALE", "For a sweep: log or linear. Default: log for ratio and times."),
)


def figure_options(given: Given) -> "FigureOptions":
    """What the flags of the group `FIGURE` ask of a figure."""
    from cqrac.study.pages.drawing import literal
    from cqrac.study.pages.figure_options import FigureOptions

    size = None
    if "figsize" in given:
        try:
            size = tuple(map(float, re.split("[x×,]", given["figsize"].lower())))
        except ValueError:
            raise InputError(
                f'cannot read --figsize "{shorten(given["figsize"])}". Give inches, like 8x5.'
            ) from None
    texts = {name: literal(given[name]) for name in ("title", "xlabel", "ylabel") if name in given}
    return FigureOptions(
        figsize=size,
        title=texts.get("title"),
        xlabel=texts.get("xlabel"),
        ylabel=texts.get("ylabel"),
        logx=_is_log(given.get("xscale")),
        logy=_is_log(given.get("yscale")),
    )


def _is_log(scale: str | None) -> bool | None:
    """Whether the value of --xscale or --yscale asks for a log axis, or None if there is none."""
    if scale not in (None, "log", "linear"):
        raise unknown("scale", str(scale), ("log", "linear"))
    return None if scale is None else scale == "log"


def check_report_path(out: Path) -> None:
    """Refuse a path unless its ending is that of a web page or a figure, and it can be written."""
    from cqrac.study.pages.drawing import FIGURE_FORMATS

    if out.suffix[1:].lower() not in ("html", *FIGURE_FORMATS):
        raise InputError(f"cannot tell the format of {out}. End it with .html, .svg, .pdf or .png.")
    check_writable(out)


def write_report(out: Path, web_page: bytes, figure: "Figure") -> None:
    """Write a web page or its figure, as the ending of `out` asks."""
    from cqrac.study.pages.drawing import save_figure

    if out.suffix.lower() == ".html":
        write_atomically(out, web_page)
    else:
        save_figure(figure, out)
    print(f"Wrote {out}")
