"""The function `cqrac.sweep`, which measures the success over a grid of settings, and its results.

Each combination of settings in the grid is a *point*. At each point the data is encoded, and the
success is measured by *trials*. In each trial, Bob reads a random part of the data from a fresh
shipment. The counts are appended to a CSV file as they come, so an interrupted sweep can resume.
A point with a workload has Bob answer its queries instead.

This file has the public functions `sweep` and `load_sweep`, and the `Sweep` table that they return.
The parts that do the work are in the package `sweeps`.
"""

import contextlib
import os
import tempfile
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cqrac.alice.session_request import Progress, check_progress
from cqrac.common.code.bounds import lowest_limit
from cqrac.common.errors import InputError, shorten
from cqrac.common.files.text import StrPath
from cqrac.common.web.tables import Table
from cqrac.session.results.limit_check import BeyondLimitWarning, LimitCheck
from cqrac.study.sweeps.process_pool import RunEach
from cqrac.study.sweeps.run_points import run_points
from cqrac.study.sweeps.sweep_file import Row, estimate_of, read_points
from cqrac.study.sweeps.sweep_point import Point
from cqrac.study.sweeps.sweep_rows import complete_rows
from cqrac.study.sweeps.sweep_spec import Spec, read_spec
from cqrac.study.sweeps.workers import workers

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Sweep(Table[Row]):
    """A sweep's results: a list with a dict for each point, which `pandas.DataFrame` takes.

    A row has a column for each setting and each kind of noise. It also has the `measured` success,
    the `low` and `high` ends of its 95 % interval, the `encoded` success, the limits `codebook` and
    `nayak`, and the `ratio` k/m. For a scheme other than the paper's, `codebook` is None. With the
    clock, `first_answer_s` is the time of a first answer.

    For a workload, `ratio` is the k/m that was paid. Its row also has the number of `queries`, the
    `share_right` of their answers, the `resupplies`, and with the clock `median_latency_s` and
    `p95_latency_s`. A row from `compare` has its `budget`, its `family`, its `flags` and its
    `command`. In other rows those columns are None.

    Attributes:
        points_run: How many of the points needed trials in the call that gave these results.

    Examples:
        >>> rows = cqrac.sweep({"states": 2, "r": [1, 3, 9], "trials": 50}, in_process=True)
        >>> rows.plot(title="Two states", ylabel="share of bits right").savefig("sweep.svg")
    """

    points_run = 0

    def plot(
        self,
        axis: str | None = None,
        show: str = "success",
        *,
        ax: "Axes | Sequence[Axes] | None" = None,
        figsize: tuple[float, float] | None = None,
        title: str | None = None,
        xlabel: str | None = None,
        ylabel: str | None = None,
        logx: bool | None = None,
        logy: bool | None = None,
    ) -> "Figure":
        """Draw the results, the limits and the classical code, as `cqrac report` does.

        Args:
            axis: What is on the x axis: "qubits", "states", "steps", "repetitions", "data_bits",
                "success", "effort", "queries", "arrivals", "reads", "wait", "source_hz",
                "measure_hz", one kind of noise such as "held", "noise" for a panel for each kind,
                or "ratio" for k/m. By default it is the setting with the most values, or k/m for a
                comparison. There is a curve for each combination of the others.
            show: What is on the y axis: "success", "ratio" for k/m, "copies" for those that a
                trial measures, or "time" for that of the first answer. For a workload it can be
                "answers" for the share that are right, "resupplies", or "latency".
            ax: Your own matplotlib axes to draw on, or a list with those of each panel.
            figsize: The width and height of a new figure, in inches.
            title: A title for the plot.
            xlabel: The label of the x axis, in place of cqrac's.
            ylabel: The label of the y axis, in place of cqrac's.
            logx: Whether the x axis is logarithmic. By default it is if its values span a factor
                of 20.
            logy: Whether the y axis is logarithmic. By default it is for "ratio", "time" and
                "latency".

        Returns:
            The matplotlib figure. A notebook shows it, and its `savefig` writes it to a file.

        Raises:
            InputError: If no point has what is to be drawn, or an option is not valid.
        """
        from cqrac.study.pages.figure_options import FigureOptions
        from cqrac.study.pages.sweep_figure import sweep_figure

        options = FigureOptions(ax, figsize, title, xlabel, ylabel, logx, logy)
        return sweep_figure(self, axis, show, options)


def load_sweep(path: StrPath | Iterable[StrPath], *more: StrPath) -> Sweep:
    """Load the CSV files of one or more sweeps, and join them.

    A point that is in several files gets one row, in which each trial is counted once. Two runs of
    one specification have the same trials, so to gain new ones, give another `seed`, or resume a
    file with more `trials`.

    Args:
        path: A file that `sweep` or `cqrac sweep` wrote, in this or any earlier release. Or several
            of them, as from `Path.glob`.
        *more: Further such files.

    Returns:
        A `Sweep` with one row for each point.

    Raises:
        InputError: If a file cannot be read, or has a row that is not a sweep's.

    Examples:
        >>> _ = cqrac.sweep({"states": [1, 2], "trials": 20}, "a.csv", in_process=True)
        >>> _ = cqrac.sweep({"states": [2, 3], "trials": 20}, "b.csv", in_process=True)
        >>> [(row["states"], row["trials"]) for row in cqrac.load_sweep("a.csv", "b.csv")]
        [(1, 20), (2, 20), (3, 20)]
    """
    is_many = isinstance(path, Iterable) and not isinstance(path, str | bytes)
    paths: list[Any] = [*(path if is_many else [path]), *more]  # type: ignore[misc]
    if not paths or not all(isinstance(one, str | os.PathLike) for one in paths):
        raise InputError(f"the files to load are {shorten(repr(paths))}. Give at least one path.")
    return Sweep(complete_rows(read_points(paths), ", ".join(map(str, paths))))


def sweep(
    spec: Spec,
    out: StrPath | None = None,
    *,
    scheduler: str | None = None,
    in_process: bool = False,
    progress: Progress | None = None,
    **named: Any,
) -> Sweep:
    """Measure the success at every combination of some settings, and return a row for each.

    Args:
        spec: A dict, a list of dicts for several grids, or the path of a TOML file. Each setting
            has one value or a list of them. `trials` and `width` say when a point is done. With a
            `workload`, Bob answers its queries in place of trials. The data is random, of `bits`
            bits, unless `data` or the path of a `file` is given.
        out: The CSV file to append to. Points that it has already are not run again.
        scheduler: The address of a Dask scheduler, on whose workers to run the points.
        in_process: Run the points one by one in this process, and not on all the cores. That also
            happens if another process cannot import your encoder or reader, as from a notebook.
        progress: Called with the share of the work that is done.
        **named: Keys of the specification, which take the place of those of every grid.

    Returns:
        A row for each point of the specification, in its order.

    Raises:
        InputError: If a key or a point is not valid, which is checked before any is run. Or if
            `out` is not a sweep's file, or another sweep is writing it.
        PeerError: If the Dask scheduler cannot be reached, or has no workers.
        UserFunctionError: If your own encoder or reader raises an exception.

    Examples:
        >>> rows = cqrac.sweep({"states": [1, 3], "trials": 300}, in_process=True)
        >>> [(row["states"], row["measured"] > 0.75) for row in rows]
        [(1, False), (3, True)]
    """
    check_progress(progress)
    points = read_spec(spec, named)
    with workers(scheduler, in_process, points) as run_each:
        return measure(points, out, run_each, progress)


def measure(
    points: Sequence[Point], out: StrPath | None, run_each: RunEach, progress: Progress | None
) -> Sweep:
    """Run those of some points that the file `out` lacks, and return a row for each point.

    Without `out`, all of them are run, and nothing is saved.
    """
    with contextlib.ExitStack() as stack:
        if out is None:
            out = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "sweep.csv"
        show_progress = progress or (lambda _: None)
        # A point may run in another process, so the limits are checked on the finished rows.
        with warnings.catch_warnings(action="ignore", category=BeyondLimitWarning):
            points_run = run_points(points, Path(out), run_each, show_progress)
        stored = {row["point"]: row for row in read_points([out])}
    # A stored command may name the data's file by a path that it no longer has.
    rows = [stored[point.id] | {"command": point.command} for point in points]
    results = Sweep(complete_rows(rows, str(out)))
    results.points_run = points_run
    for point, row in zip(points, results, strict=True):
        _check_limits(point, row)
    return results


def _check_limits(point: Point, row: Row) -> None:
    """Look into a point whose whole 95 % interval is above a limit from information theory."""
    if row["low"] <= row[lowest_limit(row)]:
        return
    limits = LimitCheck(point.data, point.choices)
    check = limits.check_answers if point.workload else limits.check_trials
    check(estimate_of(row), row)
