"""Running the points of a sweep, and appending the results to the sweep's CSV file.

A sweep measures the success over a grid of settings, and a *point* is one combination of those
settings. At a point Bob answers a workload, or else runs *trials*, in each of which he reads a
random part of the data from a fresh shipment. Points that the file already has in full are
skipped, which is how an interrupted sweep resumes.

An `Estimate` holds the counts from some trials, and estimates add up. A `Row` is one line of the
CSV file (see `sweep_file`), with the counts from some or all of the trials at one point.
"""

import dataclasses
import warnings
from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path

from cqrac.session.blocking_session import Session
from cqrac.session.entry_points import blocking_session, own_session
from cqrac.session.observers.timeline import StaleCopiesWarning
from cqrac.session.results.estimates import Estimate
from cqrac.session.results.report import Report
from cqrac.study.sweeps.function_tags import warn_of_rows_not_resumed
from cqrac.study.sweeps.process_pool import RunEach
from cqrac.study.sweeps.stopping_rule import StoppingRule
from cqrac.study.sweeps.sweep_file import Row, estimate_of, next_trial, rows_by_point, summed
from cqrac.study.sweeps.sweep_point import Point
from cqrac.study.sweeps.sweep_writer import appending


def run_point(point: Point, earlier: Estimate, first_trial: int) -> Row:
    """Run a point's workload, or its next trials after the `earlier` ones, and return their row.

    Trials are numbered from `first_trial`. The row depends only on the arguments, so it does not
    matter where or when it is computed. The three parties all run in this process.
    """
    request = point.request().with_warning()
    opening = own_session(request, in_process=True, first_trial=first_trial)
    # A copy is stale if Bob has held it for longer than T was chosen for. A sweep over time is
    # meant to study such copies, so they need no warning.
    with (
        blocking_session(opening) as session,
        warnings.catch_warnings(action="ignore", category=StaleCopiesWarning),
    ):
        if point.wait:
            session.wait(point.wait)
        further_cells: Row = {"first_trial": first_trial, "command": point.command, **point.labels}
        if point.workload:
            further_cells |= point.workload.run_in(session)
        else:
            _run_trials(session, point.stop, earlier)
        return _row_of(session.report(), point) | further_cells


def _run_trials(session: Session, stop: StoppingRule, earlier: Estimate) -> None:
    """Run one row's trials: until the row is full, or they and the `earlier` ones are enough."""
    new = Estimate()
    while not stop.is_met_by(earlier + new) and new.trials < stop.trials_per_row:
        new += session.trials(stop.trials_until_next_check(earlier.trials + new.trials))


def _row_of(report: Report, point: Point) -> Row:
    """The cells that every row has, from the report of a point's protocol session.

    It has further keys, which are not columns of the file and are not written.
    """
    assert report.measured is not None
    terms = report.agreement
    noise_entries = [f"{kind}={level:g}" for kind, level in (report.noise or {}).items()]
    return {
        **dataclasses.asdict(terms),
        **dataclasses.asdict(report.bounds),
        **dataclasses.asdict(report.measured),
        "point": point.id,
        # N_s, as the mean over the selections.
        "states": round(terms.states / terms.blocks / terms.repetitions),
        "ordering": point.ordering_name,
        "noise": " ".join(noise_entries) or "none",
        "data_bits": report.ledger.data_bits,
        "qubits_sent": report.ledger.qubits_sent,
        "varied": point.varied,
        "encoded": report.encoded,
        "copies_measured": report.copies_spent - report.copies_lost,
    }


def run_points(
    points: Sequence[Point],
    out: Path,
    run_each: RunEach,
    progress: Callable[[float], object],
) -> int:
    """Run every point that the file `out` does not have in full, and append rows as they finish.

    Args:
        run_each: What runs the points, in local processes or on a cluster.
        progress: Called after each row with the fraction done, of the points that needed running.

    Returns:
        How many points were run, not counting those that the file already had in full.
    """
    with appending(out) as writer:
        tags = (tag for point in points for tag in point.function_tags)
        warn_of_rows_not_resumed(tags, writer.stored, str(out))
        # By a point's id: its counts so far, and the number of its next trial. That number is more
        # than the trials so far if the user has deleted a row.
        counts: dict[str, Estimate] = defaultdict(Estimate)
        next_trials: dict[str, int] = defaultdict(int)
        for point_id, rows in rows_by_point(writer.stored).items():
            counts[point_id] = estimate_of(summed(rows))
            next_trials[point_id] = max(map(next_trial, rows))
        unfinished = {point.id: point for point in points if not point.is_done(counts[point.id])}
        total = len(unfinished)
        # A point may need several rows, so go round again with those that are not done.
        while unfinished:
            calls = [
                (point, counts[point_id], next_trials[point_id])
                for point_id, point in unfinished.items()
            ]
            for row in run_each(run_point, calls):
                writer.append(row)
                point_id = row["point"]
                counts[point_id] = counts[point_id] + estimate_of(row)
                next_trials[point_id] = next_trial(row)
                if unfinished[point_id].is_done(counts[point_id]):
                    del unfinished[point_id]
                progress(1 - len(unfinished) / total)
    return total
