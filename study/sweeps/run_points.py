"""Running the trials at a sweep's points, in local processes or on a cluster.

A `StoppingRule` (from `sweep_spec`) says when a point has had enough trials. An `Estimate` holds
the counts from some trials, and estimates add up. A `Row` is one line of the sweep's CSV file
(`sweep_file`), with the counts from some or all of the trials at one point.
"""

import asyncio
import concurrent.futures
import dataclasses
import multiprocessing
import os
import signal
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Any

from cqrac.common.configuration.choices import Choices
from cqrac.common.configuration.settings import changed_settings
from cqrac.common.errors import CqracError
from cqrac.common.machine import usable_cores
from cqrac.session.entry_points import own_session
from cqrac.session.results.estimates import Estimate
from cqrac.study.sweeps import sweep_file
from cqrac.study.sweeps.sweep_file import Row
from cqrac.study.sweeps.sweep_spec import Point, StoppingRule

# Calls a function on each tuple of arguments, and yields the results in any order.
# `run_in_processes` and `Cluster.run_each` are the two of these.
RunEach = Callable[[Callable[..., Any], Sequence[tuple[Any, ...]]], Iterator[Any]]
_TRIALS_BETWEEN_CHECKS = 25
# The most trials in one row of the file, and so the most that a point loses if the sweep is
# killed. Smaller rows would cost more, since the data is encoded again for each row.
_MOST_TRIALS_PER_ROW = 5000


def is_done(estimate: Estimate, stop: StoppingRule) -> bool:
    """Whether a point has had all its trials, or has a 95 % interval that is narrow enough."""
    narrow = stop.width is not None and estimate.high - estimate.low <= stop.width
    return narrow or estimate.trials >= stop.trials


def _next_check(trials: int) -> int:
    """The total number of trials, above `trials`, at which the interval's width is next checked.

    The schedule is fixed, so a point stops at the same check whether or not it was resumed. Checks
    come every 25 trials at first, and later each time the total has grown by about a tenth.
    """
    check = 0
    while check <= trials:
        check += _TRIALS_BETWEEN_CHECKS * (1 + check // (10 * _TRIALS_BETWEEN_CHECKS))
    return check


def run_point(point: Point, stop: StoppingRule, earlier: Estimate) -> Row:
    """Run a point's next trials, after the `earlier` ones, and return the row that counts them.

    The row depends only on the arguments, so it does not matter where or when it is computed.
    """
    return asyncio.run(_run_point(point, stop, earlier))


async def _run_point(point: Point, stop: StoppingRule, earlier: Estimate) -> Row:
    """Do the work of `run_point`, in a protocol session whose parties all run in this process."""
    async with own_session(point.request(), in_process=True, first_trial=earlier.trials) as session:
        new = Estimate()
        while not is_done(earlier + new, stop) and new.trials < _MOST_TRIALS_PER_ROW:
            made = earlier.trials + new.trials
            count = _next_check(made) - made
            if stop.width is None:  # With no width to check, run the whole row at once.
                count = _MOST_TRIALS_PER_ROW - new.trials
            new += await session.trials(min(count, stop.trials - made))
        report = session.report()
    terms = report.agreement
    # Only the keys that are columns of the file are written.
    return {
        **dataclasses.asdict(terms),
        **dataclasses.asdict(report.bounds),
        **dataclasses.asdict(new),
        "point": point.id,
        # N_s, as the mean over the selections.
        "states": round(terms.states / terms.blocks / terms.repetitions),
        "ordering": point.ordering_name,
        "noise": " ".join(f"{kind}={p:g}" for kind, p in (report.noise or {}).items()) or "none",
        "data_bits": report.ledger.data_bits,
        "qubits_sent": report.ledger.qubits_sent,
        "varied": _settings_without_a_column(point.choices),
        "encoded": report.encoded,
        "copies_measured": report.copies_spent - report.copies_lost,
    }


def _settings_without_a_column(choices: Choices) -> str:
    """A row's "varied" cell: settings that differ from their defaults and have no other column.

    Each appears as name=value, and the word "exact" is added for an exact encoding.
    """
    changed = changed_settings(choices.settings)
    if "assume" in changed:  # The cell separates settings by spaces, so this must have none.
        levels = changed["assume"].levels
        changed["assume"] = ",".join(f"{kind}={levels[kind]:g}" for kind in levels) or "none"
    listed = [
        f"{name}={value}" for name, value in changed.items() if name not in sweep_file.COLUMNS
    ]
    # "paper=" goes first, to match the sweep files that are already stored.
    listed.sort(key=lambda text: not text.startswith("paper="))
    if choices.states is None:
        listed.append("exact")
    return " ".join(listed)


def run_sweep(
    points: Sequence[Point],
    stop: StoppingRule,
    out: Path,
    run_each: RunEach,
    progress: Callable[[float], None],
) -> int:
    """Run every point that the file `out` does not have in full, and append rows as they finish.

    Args:
        run_each: What runs the points, in local processes or on a cluster.
        progress: Called after each row with the fraction done, of the points that needed running.

    Returns:
        How many points were run, not counting those that the file already had in full.
    """
    with sweep_file.appending(out) as (stored, append):
        counts = defaultdict(
            Estimate, {key: sweep_file.estimate_of(row) for key, row in stored.items()}
        )
        left = {point.id: point for point in points if not is_done(counts[point.id], stop)}
        total = len(left)
        # A point may need several rows, so go round again with those that are not done.
        while calls := [(point, stop, counts[key]) for key, point in left.items()]:
            for row in run_each(run_point, calls):
                append(row)
                counts[row["point"]] += sweep_file.estimate_of(row)
                if is_done(counts[row["point"]], stop):
                    del left[row["point"]]
                progress(1 - len(left) / total)
    return total


def run_in_processes(work: Callable[..., Any], calls: Sequence[tuple[Any, ...]]) -> Iterator[Any]:
    """Run `work(*call)` for each call in a pool of processes, and yield results as they finish.

    The processes are spawned rather than forked, since the caller may have gRPC threads.
    """
    # `others` are the child processes from before the pool, which must not be killed with it.
    context, others = multiprocessing.get_context("spawn"), set(multiprocessing.active_children())
    pool = concurrent.futures.ProcessPoolExecutor(usable_cores(), context, _follow_parent)
    try:
        for future in concurrent.futures.as_completed([pool.submit(work, *call) for call in calls]):
            yield future.result()
    except BrokenProcessPool:
        raise CqracError(
            "a worker process died, perhaps for lack of memory. Run the sweep again; it resumes."
        ) from None
    finally:
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()
        pool.shutdown()


def _follow_parent() -> None:
    """Set up a worker process to ignore Ctrl-C, and to exit if its parent process dies."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def exit_with_parent() -> None:
        """Wait until the parent process ends, and then end this one."""
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=exit_with_parent, daemon=True).start()
