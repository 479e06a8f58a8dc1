"""What a sweep needs in order to run a workload, which is a list of queries, in place of trials.

A sweep runs every combination of its settings, and each combination is a *point*. At a point with a
workload, Bob answers all its queries once, just as he does for `cqrac run --workload`. So the
point's k/m is what was really paid, with the reads that the queries need and any resupplies.
"""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cqrac.alice.session_request import SessionRequest
from cqrac.common.code.queries import list_batch, looks_like_query
from cqrac.common.errors import InputError
from cqrac.session.blocking_session import Session
from cqrac.session.workloads.loading import GENERATOR_NAME, WorkloadQuery, load_workload
from cqrac.session.workloads.query_times import Timing
from cqrac.study.sweeps.sweep_file import Row
from cqrac.study.sweeps.tags import tagged

_NO_WORKLOAD = ("", "none")  # TOML has no None, so a list asks for trials with one of these.


@dataclass(frozen=True)
class SweptWorkload:
    """The queries that Bob answers at one point of a sweep.

    Attributes:
        name: What the results call it: a generator's name such as "zipf:40", or else NAME@TAG.
        timing: When the queries arrive, if they have no times of their own.
        record_bytes: The size of the data's records, or 0. It decides what a query asks for.
    """

    name: str
    items: tuple[WorkloadQuery, ...]
    timing: Timing
    record_bytes: int

    @property
    def entries(self) -> dict[str, Any]:
        """The values that tell its points from others with the same settings, by their column."""
        arrivals = float(self.timing.arrivals or 0)  # So that 2 and 2.0 give the same id.
        values = {"workload": self.name, "arrivals": arrivals, "record_size": self.record_bytes}
        return {column: value for column, value in values.items() if value}

    def planned_in(self, request: SessionRequest) -> SessionRequest:
        """A request with enough reads for these queries, and for the age that its copies reach."""
        queries = [item.query for item in self.items]
        times = self.timing.listed([item.at for item in self.items], request.choices.seed)
        return request.with_enough_reads(queries).with_demand(queries, times)

    def run_in(self, session: Session) -> Row:
        """Have Bob answer the queries, and return the cells that only a workload's row has.

        Any wait before the queries must have passed already.
        """
        first_shipment = session.ledger.copies_sent
        session.run_workload(self.items, arrivals=self.timing.arrivals)
        report = session.report()
        cells: Row = {
            "queries": len(report.answers),
            "answers_right": sum(bool(answer.right) for answer in report.answers),
            "resupplies": report.ledger.copies_sent // first_shipment - 1,
        }
        if report.clock:
            latencies = [answer.latency_s for answer in report.answers]
            cells["median_latency_s"] = float(np.median(latencies))
            cells["p95_latency_s"] = float(np.percentile(latencies, 95))
        return cells


def is_a_query(item: Any) -> bool:
    """Whether an item of a list is one query, perhaps with its time, and not a whole workload."""
    if isinstance(item, tuple | list) and len(item) == 2 and not isinstance(item[1], str):
        item = item[0]
    return isinstance(item, str) and looks_like_query(item)


def checked_workload(given: Any, folder: Path) -> Any:
    """One value of a sweep's key `workload`, or None if it asks for trials.

    A file is looked for in `folder`. An iterator is read now, since several points may need it.
    """
    if isinstance(given, Iterator):
        return list_batch(given)
    if not isinstance(given, str | os.PathLike):
        return given
    name = os.fspath(given)
    if name.strip().lower() in _NO_WORKLOAD:
        return None
    if is_a_query(name):
        return [name]
    return name if GENERATOR_NAME.fullmatch(name) else folder / name


def load_swept_workload(given: Any, request: SessionRequest, timing: Timing) -> SweptWorkload:
    """Generate or read a workload that `checked_workload` gave, for the data of a request."""
    items = load_workload(given, request.layout, request.choices.seed, timing=timing)
    if not items:
        raise InputError('the workload has no queries. Give at least one, like "bit 17".')
    if isinstance(given, str):
        kind, _, _ = given.lower().partition(":")
        name = f"{kind}:{len(items)}"
    else:
        content = repr([(item.query, item.at) for item in items]).encode()
        name = tagged(given.name if isinstance(given, Path) else "own", content)
    return SweptWorkload(name, tuple(items), timing, request.data.record_bytes)
