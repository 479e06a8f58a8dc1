"""Running the trials at the points of a sweep, and appending the results to the sweep's CSV file.

A sweep measures the success over a grid of settings, and a *point* is one combination of those
settings. In a *trial*, Bob reads a random part of the data from a fresh shipment. Points that the
file already has in full are skipped, which is how an interrupted sweep resumes.

A `StoppingRule` (from `sweep_spec`) says when a point has had enough trials. An `Estimate` holds
the counts from some trials, and estimates add up. A `Row` is one line of the CSV file (see
`sweep_file`), with the counts from some or all of the trials at one point.
"""

import dataclasses
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from cqrac.session.entry_points import blocking_session, own_session
from cqrac.session.observers.timeline import StaleCopiesWarning
from cqrac.session.results.estimates import Estimate
from cqrac.study.sweeps.function_tags import warn_of_rows_not_resumed
from cqrac.study.sweeps.parcels import Packer, Parcel
from cqrac.study.sweeps.process_pool import RunEach
from cqrac.study.sweeps.sweep_file import Row, estimate_of, next_trial, rows_by_point, summed
from cqrac.study.sweeps.sweep_point import Point
from cqrac.study.sweeps.sweep_spec import StoppingRule
from cqrac.study.sweeps.sweep_writer import appending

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


def run_point(point: Point, stop: StoppingRule, earlier: Estimate, first_trial: int) -> Row:
    """Run a point's next trials, after the `earlier` ones, and return the row that counts them.

    They are numbered from `first_trial`. The row depends only on the arguments, so it does not
    matter where or when it is computed. The three parties all run in this process.
    """
    opening = own_session(point.request(), in_process=True, first_trial=first_trial)
    # A copy is stale if Bob has held it for longer than T was chosen for. A sweep over time is
    # meant to study such copies, so they need no warning.
    with (
        blocking_session(opening) as session,
        warnings.catch_warnings(action="ignore", category=StaleCopiesWarning),
    ):
        if point.wait:
            session.wait(point.wait)
        new = Estimate()
        while not is_done(earlier + new, stop) and new.trials < _MOST_TRIALS_PER_ROW:
            trials_so_far = earlier.trials + new.trials
            if stop.width is None:  # With no width to check, run the whole row at once.
                count = _MOST_TRIALS_PER_ROW - new.trials
            else:
                count = _next_check(trials_so_far) - trials_so_far
            new += session.trials(min(count, stop.trials - trials_so_far))
        report = session.report()
    terms = report.agreement
    noise_entries = [f"{kind}={level:g}" for kind, level in (report.noise or {}).items()]
    # Only the keys that are columns of the file are written.
    return {
        **dataclasses.asdict(terms),
        **dataclasses.asdict(report.bounds),
        **dataclasses.asdict(new),
        "point": point.id,
        "first_trial": first_trial,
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


def in_parcels(run_each: RunEach, packer: Packer) -> RunEach:
    """The same way to run points in other processes, but with the user's functions checked there.

    The first argument of each call must be its point.
    """

    def run(work: Callable[..., Row], calls: Sequence[tuple[Any, ...]]) -> Iterator[Row]:
        """Pack each call, and have a worker open it and make it."""
        parcels = [(packer.pack((work, call), call[0].functions),) for call in calls]
        return run_each(_open_and_call, parcels)

    return run


def _open_and_call(parcel: Parcel) -> Any:
    """In a worker: call the function in a parcel with the arguments that came with it."""
    work, arguments = parcel.content
    return work(*arguments)


def run_points(
    points: Sequence[Point],
    stop: StoppingRule,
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
        unfinished = {point.id: point for point in points if not is_done(counts[point.id], stop)}
        total = len(unfinished)
        # A point may need several rows, so go round again with those that are not done.
        while unfinished:
            calls = [
                (point, stop, counts[point_id], next_trials[point_id])
                for point_id, point in unfinished.items()
            ]
            for row in run_each(run_point, calls):
                writer.append(row)
                point_id = row["point"]
                counts[point_id] = counts[point_id] + estimate_of(row)
                next_trials[point_id] = next_trial(row)
                if is_done(counts[point_id], stop):
                    del unfinished[point_id]
                progress(1 - len(unfinished) / total)
    return total
