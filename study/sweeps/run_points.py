"""Running a sweep's points, in local processes or on a cluster."""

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
from cqrac.study.sweeps.sweep_spec import Point, Stop

RunEach = Callable[[Callable[..., Any], Sequence[tuple[Any, ...]]], Iterator[Any]]
_TRIALS_BETWEEN_CHECKS = 25
_TRIALS_IN_A_ROW = 5000  # The most that a kill can lose of a point. Each row encodes anew.


def is_done(estimate: Estimate, stop: Stop) -> bool:
    narrow = stop.width is not None and estimate.high - estimate.low <= stop.width
    return narrow or estimate.trials >= stop.trials


def _next_check(trials: int) -> int:
    """After how many trials the width is next checked, however a point is resumed."""
    check = 0
    while check <= trials:
        check += _TRIALS_BETWEEN_CHECKS * (1 + check // (10 * _TRIALS_BETWEEN_CHECKS))
    return check


def run_point(point: Point, stop: Stop, earlier: Estimate) -> Row:
    """The row with the trials that follow the `earlier` ones. It depends on nothing else."""
    return asyncio.run(_run_point(point, stop, earlier))


async def _run_point(point: Point, stop: Stop, earlier: Estimate) -> Row:
    async with own_session(point.request(), in_process=True, first_trial=earlier.trials) as session:
        new = Estimate()
        while not is_done(earlier + new, stop) and new.trials < _TRIALS_IN_A_ROW:
            made = earlier.trials + new.trials
            count = _next_check(made) - made
            if stop.width is None:  # There is nothing to check on the way.
                count = _TRIALS_IN_A_ROW - new.trials
            new += await session.trials(min(count, stop.trials - made))
        report = session.report()
    terms = report.agreement
    return {
        **dataclasses.asdict(terms),
        **dataclasses.asdict(report.bounds),
        **dataclasses.asdict(new),
        "point": point.id,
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
    changed = changed_settings(choices.settings)
    listed = [
        f"{name}={value}" for name, value in changed.items() if name not in sweep_file.COLUMNS
    ]
    listed.sort(key=lambda text: not text.startswith("paper="))  # Stored sweeps have it first.
    if choices.states is None:
        listed.append("exact")
    return " ".join(listed)


def run_sweep(
    points: Sequence[Point],
    stop: Stop,
    out: Path,
    run_each: RunEach,
    progress: Callable[[float], None],
) -> int:
    """Append rows as they finish. Returns how many points were run rather than found done."""
    with sweep_file.appending(out) as (stored, append):
        counts = defaultdict(
            Estimate, {key: sweep_file.estimate_of(row) for key, row in stored.items()}
        )
        left = {point.id: point for point in points if not is_done(counts[point.id], stop)}
        total = len(left)
        while jobs := [(point, stop, counts[key]) for key, point in left.items()]:
            for row in run_each(run_point, jobs):
                append(row)
                counts[row["point"]] += sweep_file.estimate_of(row)
                if is_done(counts[row["point"]], stop):
                    del left[row["point"]]
                progress(1 - len(left) / total)
    return total


def run_in_processes(work: Callable[..., Any], jobs: Sequence[tuple[Any, ...]]) -> Iterator[Any]:
    """Results as they finish. Spawned, not forked, since the caller may have gRPC threads."""
    context, others = multiprocessing.get_context("spawn"), set(multiprocessing.active_children())
    pool = concurrent.futures.ProcessPoolExecutor(usable_cores(), context, _follow_parent)
    try:
        for future in concurrent.futures.as_completed([pool.submit(work, *job) for job in jobs]):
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
    """Leave Ctrl-C to the parent, and exit if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
