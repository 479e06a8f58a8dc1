"""A page and a figure for a run's JSON or a sweep's CSV."""

import json
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from cqrac.common.errors import InputError, unknown
from cqrac.common.files import read_text
from cqrac.common.tables import Table
from cqrac.session import results
from cqrac.session.estimates import Estimate
from cqrac.study import drawing
from cqrac.study.pages import Page
from cqrac.study.sweep_file import Row, estimate_of, load_sweep

_AXIS_LABELS = {
    "repetitions": "repetitions, r",
    "qubits": "qubits per state, n",
    "states": "states per selection, $N_s$",
    "steps": "filter steps, T",
    "noise": "noise",
    "ratio": "qubits sent per data bit, k/m",
}
_SERIES = (
    "qubits",
    "ordering",
    "ties",
    "noise",
    "filter",
    "varied",
    "repetitions",
    "states",
    "steps",
)
_SHOWN = (*_SERIES, "seed", "ratio", "encoded", "measured", "low", "high", "trials", "codebook")
_RUN_ROWS = {
    "encoded": ("success", "encoded, with a perfect filter", drawing.SKY, "s"),
    "paper_model": ("bounds", "the paper's model", drawing.VERMILION, "X"),
    "classical_rac": ("bounds", "classical code, same k", drawing.GREEN, "^"),
    "codebook": ("bounds", "codebook limit", drawing.BLACK, "|"),
    "nayak": ("bounds", "Nayak's bound", drawing.BLACK, "|"),
}
_MOST_ANSWERS = 1000


def make_report(path: Path, axis: str | None = None) -> tuple[Page, Figure]:
    text = read_text(path)
    if not text.lstrip().startswith(("{", "[")):
        return _sweep_report(load_sweep(path), path.name, axis)
    try:
        run = json.loads(text)
        if run["format"] != results.FORMAT:
            raise InputError(
                f"{path} has format {run['format']}, not {results.FORMAT}. Upgrade cqrac."
            )
        return _run_report(run, path.name)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(
            f"{path} is not a run's JSON, or is damaged. Make one with: cqrac run --json > FILE"
        ) from None


def _run_report(run: dict[str, Any], name: str) -> tuple[Page, Figure]:
    figure, (axes,) = drawing.new_figure()
    success = run["success"]
    for key, (section, label, colour, marker) in reversed(_RUN_ROWS.items()):
        if run[section][key] is not None:
            axes.plot(float(run[section][key]), label, marker, color=colour, markersize=10, mew=2)
    if success["measured"] is not None:
        value, low, high = (float(success[key]) for key in ("measured", "low", "high"))
        spread = [[max(value - low, 0)], [max(high - value, 0)]]
        axes.errorbar(value, "measured (95 %)", xerr=spread, fmt="o", color=drawing.BLUE, capsize=4)
    axes.axvline(0.5, color="grey", linestyle=":")
    axes.set_xlabel("success per bit (½ is guessing)")

    page = Page(f"{'Forecast' if 'routes' in run else 'Protocol session'}: {name}")
    page.figure(figure, "Success per bit: what was measured, predicted and allowed.")
    if exceeded := run["bounds"]["paper_model_exceeds"]:
        page.paragraph(f"The paper's model passes these limits here: {', '.join(exceeded)}.")
    for section in ("success", "bounds", "ledger", "agreement", "channel", "timing"):
        if section in run:
            page.heading(section.capitalize())
            page.table([run[section]])
    if answers := run["answers"]:
        first = f", the first {_MOST_ANSWERS:,} of {len(answers):,}" * (
            len(answers) > _MOST_ANSWERS
        )
        page.heading(f"Answers{first}")
        page.table(answers[:_MOST_ANSWERS])
    return page, figure


def _sweep_report(table: Table, name: str, axis: str | None) -> tuple[Page, Figure]:
    if not table:
        raise InputError(f"{name} has no finished point yet. Let the sweep run, then report.")
    if axis is not None and axis not in _AXIS_LABELS:
        raise unknown("axis", axis, _AXIS_LABELS)
    # N_s and T often just follow from the other settings, and are then no axis of the grid.
    varied: list[str] = []
    for column in _SERIES:
        if _distinct(table, [*varied, column], "seed") > _distinct(table, varied, "seed"):
            varied.append(column)
    numeric = [column for column in _AXIS_LABELS if column in varied] or ["ratio"]
    axis = axis or max(numeric, key=lambda column: _distinct(table, [column]))
    along = max(numeric, key=lambda column: _distinct(table, [column])) if axis == "ratio" else axis
    figure = _sweep_figure(table, axis, along, [column for column in varied if column != along])

    page = Page(f"Sweep: {name}")
    page.figure(figure, "Measured success per bit, with 95 % intervals. Seeds are pooled.")
    page.heading("Points")
    ordered = sorted(table, key=lambda row: [row[column] for column in (*_SERIES, "seed")])
    page.table({column: row[column] for column in _SHOWN} for row in ordered)
    return page, figure


def _distinct(table: Table, columns: list[str], *more: str) -> int:
    return len({tuple(row[column] for column in (*columns, *more)) for row in table})


def _sweep_figure(table: Table, axis: str, along: str, others: list[str]) -> Figure:
    figure, (axes,) = drawing.new_figure()
    kinds = {level.partition("=")[0] for row in table for level in row["noise"].split()} - {"none"}
    one_noise = kinds.pop() if axis == "noise" and len(kinds) == 1 else None

    def position(row: Row) -> Any:
        if axis != "noise":
            return row[axis]
        return (
            float(row["noise"].partition("=")[2] or 0)
            if one_noise
            else drawing.literal(row["noise"])
        )

    series: dict[tuple[Any, ...], dict[Any, list[Row]]] = {}
    for row in sorted(table, key=position):
        line = series.setdefault(tuple(row[column] for column in others), {})
        line.setdefault(row[along], []).append(row)
    for (key, line), style in zip(sorted(series.items()), drawing.styles(), strict=False):
        pooled = [sum(map(estimate_of, rows), Estimate()) for rows in line.values()]
        label = ", ".join(f"{column} {value}" for column, value in zip(others, key, strict=True))
        x = [position(rows[0]) for rows in line.values()]
        points = [(one.success, *one.interval()) for one in pooled]
        drawing.draw_measured(axes, x, points, drawing.literal(label), mfc="none", **style)
    axes.set_xlabel(
        f"{drawing.literal(one_noise)} probability" if one_noise else _AXIS_LABELS[axis]
    )
    axes.set_ylabel("success per bit")
    values = sorted({row[axis] for row in table})
    if axis != "noise" and values[-1] >= 20 * values[0]:
        axes.set_xscale("log")
    if axis not in ("noise", "ratio") and len(values) <= 12:
        axes.set_xticks(values, list(map(str, values)))
        axes.minorticks_off()
    if others:
        figure.legend(loc="outside lower center", ncols=min(len(series), 2), frameon=False)
    return figure
