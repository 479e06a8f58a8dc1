"""The work of `cqrac report`, which turns saved results into a web page and a figure.

The results are either the JSON of one run, from `cqrac run --json`, or the CSV files of sweeps. A
run's figure sets its success beside the limits from information theory. A sweep has measured the
success at each *point* of a grid of settings, and its page has a figure and a table of the points.
"""

import json
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from cqrac.common.errors import InputError
from cqrac.common.files.text import read_text
from cqrac.common.web.palette import BLACK, BLUE, GREEN, SKY, VERMILION
from cqrac.session.explaining.page import WebPageDetails, as_page
from cqrac.session.explaining.summary import RunSummary
from cqrac.session.results.report import FORMATS
from cqrac.study.comparison.ranking import best_first
from cqrac.study.pages import comparison_figure
from cqrac.study.pages.comparison_figure import is_comparison, shows_a_comparison
from cqrac.study.pages.document import Document
from cqrac.study.pages.figure_options import DEFAULT_OPTIONS, FigureOptions
from cqrac.study.pages.shown_quantities import QUANTITIES
from cqrac.study.pages.sweep_figure import sweep_figure
from cqrac.study.pages.sweep_series import SETTING_COLUMNS
from cqrac.study.sweeps.sweep_file import Row, parse_points
from cqrac.study.sweeps.sweep_rows import complete_rows

# The columns that the web page's table shows.
_TABLE_COLUMNS = (
    *SETTING_COLUMNS,
    "seed",
    "ratio",
    "encoded",
    "measured",
    "low",
    "high",
    "trials",
    "codebook",
)
# The rows of a run's figure: key in the JSON → (section of the JSON, label, colour, marker).
_RUN_ROWS = {
    "expected": ("success", "expected, exactly", SKY, "D"),
    "worst_bit": ("success", "the worst bit", VERMILION, "v"),
    "encoded": ("success", "encoded, if Bob reads without error", SKY, "s"),
    "paper_model": ("bounds", "the paper's model", VERMILION, "X"),
    "classical_rac": (
        "bounds",
        "classical code, same k\n(best mix of majority groups)",
        GREEN,
        "^",
    ),
    "codebook": ("bounds", "codebook limit", BLACK, "|"),
    "nayak": ("bounds", "Nayak's bound", BLACK, "|"),
}
# These are drawn even where they are 1, and so are left out of the run's summary.
_ALWAYS_DRAWN = ("encoded", "classical_rac", "codebook", "nayak")
# The further columns of a sweep's table, which it has only if some row fills them.
_COLUMNS_IF_FILLED = (
    "first_answer_s",
    "queries",
    "share_right",
    "resupplies",
    "median_latency_s",
    "p95_latency_s",
)
_COMPARISON_COLUMNS = ("budget", "scheme", "ratio", "measured", "low", "high", "nayak", "flags")


def make_report(
    *paths: Path,
    axis: str | None = None,
    show: str = "success",
    options: FigureOptions = DEFAULT_OPTIONS,
) -> tuple[bytes, Figure]:
    """Read a run's JSON or some sweeps' CSV files, and return their web page and main figure.

    Args:
        axis: For a sweep, the column on the x axis. By default it is the setting with the most
            values.
        show: For a sweep, the name of the quantity on the y axis.
    """
    texts = {path: read_text(path) for path in paths}  # A pipe can be read only once.
    runs = [path for path, text in texts.items() if text.lstrip().startswith(("{", "["))]
    if not runs:
        names = ", ".join(path.name for path in texts)
        table = complete_rows(parse_points(texts), names)
        if not table:
            raise InputError(f"{names} has no finished point yet. Let the sweep run, then report.")
        return sweep_report(table, names, axis, show, options)
    path = runs[0]
    if len(paths) > 1:
        raise InputError(f"{path} is a run's JSON, and only sweeps can be joined. Report it alone.")
    try:
        run = json.loads(texts[path])
        if run["format"] not in FORMATS:
            raise InputError(
                f"{path} has format {run['format']}, but this release reads up to {FORMATS[-1]}. "
                "Upgrade cqrac."
            )
        summary = RunSummary(run)
        return as_page(summary, WebPageDetails()), _run_figure(run, summary, options)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, ArithmeticError, RecursionError):
        raise InputError(
            f"{path} is not a run's JSON, or is damaged. Make one with: cqrac run --json > FILE"
        ) from None


def _run_figure(run: dict[str, Any], summary: RunSummary, options: FigureOptions) -> Figure:
    """A figure of one run's success beside the limits, the classical code and the paper's model."""
    if options.logx or options.logy:
        raise InputError("a run's figure has no log axis. That is for a sweep's, so leave it out.")
    figure, (axes,) = options.figure_and_panels()
    success = run["success"]
    sections = {"success": success, "bounds": vars(summary.bounds)}
    for key, (section, label, colour, marker) in reversed(_RUN_ROWS.items()):
        applies = key in summary.successes or key in _ALWAYS_DRAWN
        if applies and sections[section][key] is not None:
            axes.plot(
                float(sections[section][key]), label, marker, color=colour, markersize=10, mew=2
            )
    if success["measured"] is not None:
        value = float(success["measured"])
        low = float(success["low"])
        high = float(success["high"])
        spread = [[max(value - low, 0)], [max(high - value, 0)]]
        axes.errorbar(value, "measured (95 %)", xerr=spread, fmt="o", color=BLUE, capsize=4)
    axes.axvline(0.5, color="grey", linestyle=":")
    axes.set_xlabel("success per bit (½ is guessing)")
    options.label(figure, [axes])
    return figure


def sweep_report(
    table: list[Row], name: str, axis: str | None, show: str, options: FigureOptions
) -> tuple[bytes, Figure]:
    """The web page and the figure of a sweep's rows. The page has the `name` in its title."""
    figure = sweep_figure(table, axis, show, options)
    caption = QUANTITIES[show].caption
    if shows_a_comparison(table, axis, show):
        caption = comparison_figure.CAPTION
    if is_comparison(table):
        title = "Comparison"
        columns = list(_COMPARISON_COLUMNS)
        ordered = best_first(table)
    else:
        title = "Sweep"
        filled = [one for one in _COLUMNS_IF_FILLED if any(row[one] is not None for row in table)]
        columns = [*_TABLE_COLUMNS, *filled]
        ordered = sorted(table, key=_order_in_the_table)
    document = Document(f"{title}: {name}")
    document.figure(figure, caption)
    document.table("Points", ({column: row[column] for column in columns} for row in ordered))
    return document.to_bytes(), figure


def _order_in_the_table(row: Row) -> list[Any]:
    """The key that sorts a sweep's rows by their number of queries, and then by their settings."""
    return [row["queries"] or 0, *(row[column] for column in (*SETTING_COLUMNS, "seed"))]
