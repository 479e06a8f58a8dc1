"""`cqrac.sweep`, which measures the success over a grid of settings, and the rows that it gives."""

import contextlib
import pickle
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cqrac.alice.session_request import Progress
from cqrac.common.configuration.function_hashes import function_hash
from cqrac.common.configuration.function_pickles import pack
from cqrac.common.configuration.settings import users_functions
from cqrac.common.errors import InputError
from cqrac.common.files.text import StrPath
from cqrac.common.tables import Table
from cqrac.session.results.limit_check import BeyondLimitWarning, LimitCheck
from cqrac.study.sweeps.cluster import connect_cluster
from cqrac.study.sweeps.process_pool import RunEach, run_here, run_in_processes
from cqrac.study.sweeps.run_points import run_points
from cqrac.study.sweeps.sweep_file import Row, estimate_of, read_points
from cqrac.study.sweeps.sweep_point import Point
from cqrac.study.sweeps.sweep_rows import complete_rows
from cqrac.study.sweeps.sweep_spec import read_spec

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Sweep(Table[Row]):
    """A sweep's results: a list with a dict for each point, which `pandas.DataFrame` takes.

    A row has a column for each setting and each kind of noise. It also has the `measured` success,
    the `low` and `high` ends of its 95 % interval, the `encoded` success, the limits `codebook` and
    `nayak`, and the `ratio` k/m. With the clock, `first_answer_s` is the time of a first answer.

    Attributes:
        points_run: How many of the points needed trials in the call that gave these results.
    """

    points_run = 0

    def plot(self, axis: str | None = None, show: str = "success") -> "Figure":
        """A matplotlib figure of the results and the limit, as `cqrac report` draws it.

        Args:
            axis: What is on the x axis: "qubits", "states", "steps", "repetitions", "data_bits",
                "noise", "wait", "source_hz", "measure_hz" or "ratio". By default it is the setting
                with the most values. There is a curve for each combination of the others.
            show: What is on the y axis: "success", "ratio" for k/m, "copies" for those that a
                trial measures, or "time" for that of the first answer.
        """
        from cqrac.study.pages.sweep_figure import sweep_figure

        return sweep_figure(self, axis, show)


def load_sweep(path: StrPath) -> Sweep:
    """Load a sweep's CSV file, as a `Sweep` with one row for each point."""
    return Sweep(complete_rows(read_points(path), str(path)))


def sweep(
    spec: Mapping[str, Any] | StrPath,
    out: StrPath | None = None,
    *,
    scheduler: str | None = None,
    in_process: bool = False,
    progress: Progress | None = None,
    **named: Any,
) -> Sweep:
    """Measure the success at every combination of some settings, and return a row for each.

    Args:
        spec: A dict, or the path of a TOML file. Each setting has one value or a list of them.
            `trials` and `width` say when a point is done. The data is random, of `bits` bits,
            unless `data` or the path of a `file` is given.
        out: The CSV file to append to. Points that it has already are not run again.
        scheduler: The address of a Dask scheduler, on whose workers to run the points.
        in_process: Run the points one by one in this process, and not on all the cores. That also
            happens if another process cannot import your encoder or reader, as from a notebook.
        progress: Called with the share of the work that is done.
        **named: Keys of the specification, which take the place of its own.

    >>> rows = sweep({"states": [1, 3], "trials": 300}, in_process=True)
    >>> [(row["states"], row["measured"] > 0.75) for row in rows]
    [(1, False), (3, True)]
    """
    if scheduler and in_process:
        raise InputError("a sweep runs either on a scheduler or in_process. Give only one of them.")
    points, stop = read_spec(spec, named)
    with contextlib.ExitStack() as stack:
        if out is None:
            out = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "sweep.csv"
        run_each: RunEach = run_in_processes
        if scheduler:
            run_each = stack.enter_context(connect_cluster(scheduler)).run_each
        elif in_process or not _can_travel(points):
            run_each = run_here
        # A point may run in another process, so the limits are checked on the finished rows.
        with warnings.catch_warnings(action="ignore", category=BeyondLimitWarning):
            points_run = run_points(points, stop, Path(out), run_each, progress or (lambda _: None))
        stored = {row["point"]: row for row in read_points(out)}
    results = Sweep(complete_rows([stored[point.id] for point in points], str(out)))
    results.points_run = points_run
    for point, row in zip(points, results, strict=True):
        if min(row["codebook"], row["nayak"]) < row["low"]:
            LimitCheck(point.data, point.choices).check_trials(estimate_of(row), row)
    return results


def _can_travel(points: Sequence[Point]) -> bool:
    """Whether a new process would import the very functions that the user has passed.

    It cannot import one from a notebook. It gets a different one if the function's file has been
    edited since it was imported here, or if a variable of its module has been changed.
    """
    used = (one for point in points for one in users_functions(point.choices.settings))
    by_identity = {id(one.given): one for one in used if one.was_passed}  # Names may be shared.
    functions = list(by_identity.values())
    if not functions:
        return True
    try:
        pickles = [pack(function) for function in functions]
    except InputError:
        return False
    (hashes_there,) = run_in_processes(_hashes_of, [(pickles,)])
    return bool(hashes_there == [function_hash(function.load()) for function in functions])


def _hashes_of(pickles: list[bytes]) -> list[str] | None:
    """In a new process: the hashes of pickled functions, or None if they cannot be imported."""
    try:
        return [function_hash(pickle.loads(pickled).load()) for pickled in pickles]
    except Exception:
        return None
