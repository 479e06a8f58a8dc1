"""The work of `cqrac report`: a web page and a figure for a run's JSON or a sweep's CSV.

A sweep is a table with one row for each point, which has the point's settings and its measured
success. The column "varied" lists, as name=value, the changed settings that have no column of their
own, and "exact" for an exact encoding. The sweep's figure has one *series*, or curve, for each
combination of the settings that vary but are not on the x axis. Rows that differ only in their seed
are averaged. The functions that draw a sweep share these arguments:

    axis: The column on the x axis.
    along: The column that changes along a series. It is the same as `axis`, except that k/m is not
        a setting, so for that axis it is the setting with the most values.
    others: The other columns that vary, whose values tell the series apart.
    show: The quantity on the y axis, "success" or "ratio" (k/m).
"""

import json
import statistics
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cqrac.common.code.amplification import amplify, single_success_for
from cqrac.common.configuration.settings import DECLARED
from cqrac.common.errors import InputError, unknown
from cqrac.common.files.text import read_text
from cqrac.common.physics.noise import KINDS, as_noise
from cqrac.common.tables import Table
from cqrac.common.web.palette import BLACK, BLUE, GREEN, SKY, VERMILION
from cqrac.session.explaining.page import WebPageDetails, as_page
from cqrac.session.explaining.summary import RunSummary
from cqrac.session.results.estimates import across_seeds
from cqrac.session.results.report import FORMAT
from cqrac.study.pages import drawing
from cqrac.study.pages.document import Document
from cqrac.study.sweeps.sweep_file import Row, estimate_of, load_sweep

# The columns that can be on the x axis, with their labels.
_AXIS_LABELS = {
    "repetitions": "repetitions, r",
    "qubits": "qubits per state, n",
    "states": "states per selection, $N_s$",
    "steps": "steps, T",
    "data_bits": "data bits, m",
    "noise": "noise",
    "ratio": "qubits sent per data bit, k/m",
}
# The columns that can tell series apart. Those that may just follow from the others come last.
_SETTING_COLUMNS = (
    "qubits",
    "ordering",
    "data_bits",
    "ties",
    "noise",
    "varied",
    "filter",
    "repetitions",
    "states",
    "steps",
)
# The columns that the web page's table shows.
_TABLE_COLUMNS = (
    *_SETTING_COLUMNS,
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
# The x axis's label for each kind of noise that is not just labelled as "KIND probability".
_NOISE_LABELS = {
    "fibre_km": "length of the fibre, km",
    "db_per_km": "loss of the fibre, dB/km",
    "gate": "probability of an error at each CNOT",
    "held": "time held",
    "t1": "T1",
    "t2": "T2",
}
# The caption of a sweep's figure, by the quantity on its y axis.
_CAPTIONS = {
    "success": "Measured success per bit, with 95 % intervals. With several seeds, a point is "
    "their mean and its interval is across them. With one, it is for that seed's codebook alone.",
    "ratio": "Qubits sent for each data bit, in one shipment. With several seeds it is their mean.",
}


def make_report(path: Path, axis: str | None = None, show: str = "success") -> tuple[bytes, Figure]:
    """Read a run's JSON or a sweep's CSV, and return its web page and its main figure.

    Args:
        axis: For a sweep, the column on the x axis. By default it is the setting with the most
            values.
        show: For a sweep, the quantity on the y axis: "success", or "ratio" for k/m.
    """
    text = read_text(path)
    if not text.lstrip().startswith(("{", "[")):
        return _sweep_report(load_sweep(path), path.name, axis, show)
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


def _sweep_report(
    table: Table[Row], name: str, axis: str | None, show: str
) -> tuple[bytes, Figure]:
    """Choose a sweep's x axis and its series, and return its web page and its figure."""
    if not table:
        raise InputError(f"{name} has no finished point yet. Let the sweep run, then report.")
    if show not in ("success", "ratio"):
        raise unknown("quantity", show, ["success", "ratio"])
    if axis is not None and axis not in _AXIS_LABELS:
        raise unknown("axis", axis, _AXIS_LABELS)
    # A column counts as varying only if it tells apart rows that the seed and the earlier columns
    # do not. That leaves out N_s, T and the filter's rule where they follow from other settings.
    varying: list[str] = []
    for column in _SETTING_COLUMNS:
        if _distinct(table, [*varying, column], "seed") > _distinct(table, varying, "seed"):
            varying.append(column)
    numeric = [column for column in _AXIS_LABELS if column in varying] or ["ratio"]
    axis = axis or max(numeric, key=lambda column: _distinct(table, [column]))
    along = max(numeric, key=lambda column: _distinct(table, [column])) if axis == "ratio" else axis
    others = [column for column in varying if column != along]
    figure = _sweep_figure(table, axis, along, others, show)

    document = Document(f"Sweep: {name}")
    document.figure(figure, _CAPTIONS[show])
    ordered = sorted(table, key=lambda row: [row[column] for column in (*_SETTING_COLUMNS, "seed")])
    document.table(
        "Points", ({column: row[column] for column in _TABLE_COLUMNS} for row in ordered)
    )
    return document.to_bytes(), figure


def _distinct(table: Table[Row], columns: list[str], *more: str) -> int:
    """How many different combinations of values the table has in these columns."""
    return len({tuple(row[column] for column in (*columns, *more)) for row in table})


def _sweep_figure(table: Table[Row], axis: str, along: str, others: list[str], show: str) -> Figure:
    """Draw a sweep's figure, with its legend.

    There is usually one panel. With noise on the x axis, each kind of noise that varies gets a
    panel of its own, provided that no row has two of those kinds at once.
    """
    # Each row's noise, as the level of each kind, and then the kinds whose level varies.
    used = [as_noise(row["noise"].split()).levels for row in table]
    kinds = [kind for kind in KINDS if len({one.get(kind) for one in used}) > 1]
    if axis != "noise" or not kinds or any(len(one.keys() & kinds) > 1 for one in used):
        figure, (axes,) = drawing.new_figure()
        placed = [
            (row[axis] if axis != "noise" else drawing.literal(row[axis]), row) for row in table
        ]
        _draw_series(axes, placed, axis, along, others, show)
        axes.set_xlabel(_AXIS_LABELS[axis])
    else:
        figure, panels = drawing.new_figure(len(kinds))
        for kind, axes in zip(kinds, panels, strict=True):
            placed = [
                (getattr(as_noise(one), kind), row)
                for one, row in zip(used, table, strict=True)
                if (one.keys() & kinds) <= {kind}
            ]
            _draw_series(axes, placed, axis, along, others, show)
            axes.set_xlabel(_NOISE_LABELS.get(kind, f"{kind} probability"))
    if others or (axis, show) == ("repetitions", "success"):
        handles, labels = axes.get_legend_handles_labels()
        columns = min(len(labels), 1 + len(figure.axes))
        figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False)
    return figure


def _draw_series(
    axes: Axes, placed: list[tuple[Any, Row]], axis: str, along: str, others: list[str], show: str
) -> None:
    """Draw all the series of one panel, and set its scales and ticks.

    A plot of the success against repetitions also gets the binomial law of majority voting,
    extrapolated from each series' point with the fewest repetitions.

    Args:
        placed: The panel's rows, each as (position on the x axis, row).
    """
    # The rows by their series' label, and then by their value of `along`. Those that share both
    # differ only in their seed.
    series: dict[tuple[Any, ...], dict[Any, list[tuple[Any, Row]]]] = {}
    for x_value, row in sorted(placed, key=lambda pair: pair[0]):
        line = series.setdefault(tuple(_label(row, column, placed) for column in others), {})
        line.setdefault(row[along], []).append((x_value, row))
    with_law = (axis, show) == ("repetitions", "success")
    for (key, line), style in zip(sorted(series.items()), drawing.styles(), strict=False):
        label = drawing.literal(", ".join(text for _, text in key))
        x = [seeds[0][0] for seeds in line.values()]
        groups = [[row for _, row in seeds] for seeds in line.values()]
        if show == "ratio":
            ratios = [statistics.fmean(row["ratio"] for row in rows) for rows in groups]
            axes.plot(x, ratios, label=label, mfc="none", **style)
            continue
        measurements = [across_seeds(list(map(estimate_of, rows))) for rows in groups]
        drawing.draw_measured(axes, x, measurements, label, mfc="none", **style)
        if with_law:
            single = single_success_for(measurements[0][0], x[0])
            law = [amplify(single, count) for count in x]
            axes.plot(x, law, "--", color=style["color"], linewidth=1)
    if with_law:
        # This draws nothing, but gives the dashed lines one entry in the legend.
        axes.plot([], [], "--", color="0.4", linewidth=1, label="binomial law, from the fewest r")
    if show == "ratio":
        axes.set(ylabel=_AXIS_LABELS["ratio"], yscale="log")
    else:
        axes.set_ylabel("success per bit")
    values = sorted({x_value for x_value, _ in placed})
    # Values that span a factor of 20 get a log scale, and up to 12 values get a tick each.
    if axis != "noise" and values[-1] >= 20 * values[0]:
        axes.set_xscale("log")
    if axis not in ("noise", "ratio") and len(values) <= 12:
        axes.set_xticks(values, list(map(str, values)))
        axes.minorticks_off()


def _label(row: Row, column: str, placed: list[tuple[Any, Row]]) -> tuple[Any, str]:
    """One column's part of the label of a row's series, as (sort key, text for the legend)."""
    if column != "varied":
        return row[column], f"{column.replace('_', ' ')} {row[column]}"
    # The column "varied" lists the settings that have no column of their own and are not at their
    # defaults. The label names only the settings that differ among the rows of this panel.
    listings = [set(other["varied"].split()) for _, other in placed]
    differing = set.union(*listings) - set.intersection(*listings)
    own = [entry for entry in row["varied"].split() if entry in differing]
    at_default = {e.partition("=")[0] for e in differing} - {e.partition("=")[0] for e in own}
    defaults = {name: one.default for name, one in DECLARED.items()} | {"assume": "the true noise"}
    own += [f"{name}={defaults[name]}" for name in sorted(at_default) if name in defaults]
    label = ", ".join(own).replace("=", " ")
    return label, label or "lossy"  # With nothing to list, it stands in contrast to "exact".
