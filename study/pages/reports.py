"""The work of `cqrac report`: a web page and a figure for a run's JSON or a sweep's CSV."""

import json
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from cqrac.common.errors import InputError
from cqrac.common.files.text import read_text
from cqrac.common.web.palette import BLACK, BLUE, GREEN, SKY, VERMILION
from cqrac.session.explaining.page import WebPageDetails, as_page
from cqrac.session.explaining.summary import RunSummary
from cqrac.session.results.report import FORMAT
from cqrac.study.pages import drawing
from cqrac.study.pages.document import Document
from cqrac.study.pages.sweep_figure import SETTING_COLUMNS, sweep_figure
from cqrac.study.sweeps.sweep_file import read_points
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
    "encoded": ("success", "encoded, if Bob reads without error", SKY, "s"),
    "paper_model": ("bounds", "the paper's model", VERMILION, "X"),
    "classical_rac": ("bounds", "classical code, same k", GREEN, "^"),
    "codebook": ("bounds", "codebook limit", BLACK, "|"),
    "nayak": ("bounds", "Nayak's bound", BLACK, "|"),
}
# The caption of a sweep's figure, by the quantity on its y axis.
_CAPTIONS = {
    "success": "Measured success per bit, with 95 % intervals. With several seeds, a point is "
    "their mean and its interval is across them. With one, it is for that seed's codebook alone.",
    "ratio": "Qubits sent for each data bit, in one shipment. With several seeds it is their mean.",
    "copies": "The copies that Bob measured in a trial, on average.",
    "time": "The simulated time at which Bob answers a query for one page that comes at time 0.",
}


def make_report(path: Path, axis: str | None = None, show: str = "success") -> tuple[bytes, Figure]:
    """Read a run's JSON or a sweep's CSV, and return its web page and its main figure.

    Args:
        axis: For a sweep, the column on the x axis. By default it is the setting with the most
            values.
        show: For a sweep, the quantity on the y axis: "success", "ratio" for k/m, "copies" or
            "time".
    """
    text = read_text(path)
    if not text.lstrip().startswith(("{", "[")):
        return _sweep_report(path, axis, show)
    try:
        run = json.loads(text)
        if run["format"] != FORMAT:
            raise InputError(f"{path} has format {run['format']}, not {FORMAT}. Upgrade cqrac.")
        return as_page(RunSummary(run), WebPageDetails()), _run_figure(run)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, ArithmeticError, RecursionError):
        raise InputError(
            f"{path} is not a run's JSON, or is damaged. Make one with: cqrac run --json > FILE"
        ) from None


def _run_figure(run: dict[str, Any]) -> Figure:
    """A figure of one run's success beside the limits, the classical code and the paper's model."""
    figure, (axes,) = drawing.new_figure()
    success = run["success"]
    for key, (section, label, colour, marker) in reversed(_RUN_ROWS.items()):
        if run[section][key] is not None:
            axes.plot(float(run[section][key]), label, marker, color=colour, markersize=10, mew=2)
    if success["measured"] is not None:
        value, low, high = (float(success[key]) for key in ("measured", "low", "high"))
        spread = [[max(value - low, 0)], [max(high - value, 0)]]
        axes.errorbar(value, "measured (95 %)", xerr=spread, fmt="o", color=BLUE, capsize=4)
    axes.axvline(0.5, color="grey", linestyle=":")
    axes.set_xlabel("success per bit (½ is guessing)")
    return figure


def _sweep_report(path: Path, axis: str | None, show: str) -> tuple[bytes, Figure]:
    """Read a sweep's file, and return its web page and its figure."""
    table = complete_rows(read_points(path), str(path))
    if not table:
        raise InputError(f"{path.name} has no finished point yet. Let the sweep run, then report.")
    figure = sweep_figure(table, axis, show)
    document = Document(f"Sweep: {path.name}")
    document.figure(figure, _CAPTIONS[show])
    ordered = sorted(table, key=lambda row: [row[column] for column in (*SETTING_COLUMNS, "seed")])
    timed = ["first_answer_s"] if any(row["source_hz"] for row in table) else []
    columns = [*_TABLE_COLUMNS, *timed]
    document.table("Points", ({column: row[column] for column in columns} for row in ordered))
    return document.to_bytes(), figure
