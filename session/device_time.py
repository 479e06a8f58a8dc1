"""Forecasting how long a device will take, from how long its calibration took.

The work is counted in sampling units. A sampling unit is the part of the data that the reader reads
from copies of its own: a page for the filter, and a block for identification.
"""

import warnings
from collections.abc import Sequence

import numpy as np

from cqrac.common.code.agreement import Agreement
from cqrac.common.code.queries import Query, pages_wanted
from cqrac.common.configuration.registry import reader_class
from cqrac.common.reading.calibration import STEPS_AHEAD, Calibration
from cqrac.common.wording import duration

_LONG_SECONDS = 15 * 60


def seconds_for_queries(
    agreement: Agreement, calibration: Calibration, queries: Sequence[Query]
) -> float:
    """About how long a device will take to answer these queries."""
    pages, _ = pages_wanted(queries, agreement.layout)
    # Data page i is in sampling unit i, modulo the number of units.
    units = pages % reader_class(agreement.reader).count_units(agreement.layout)
    return _seconds(agreement, calibration, len(np.unique(units)), times=1)


def seconds_for_trials(agreement: Agreement, calibration: Calibration, trials: int) -> float:
    """About how long a device will take to run so many trials."""
    units = min(trials, reader_class(agreement.reader).count_units(agreement.layout))
    return _seconds(agreement, calibration, units, times=trials / units)


def warn_if_long(seconds: float) -> None:
    """Warn the user if a device is forecast to take more than a quarter of an hour."""
    if seconds > _LONG_SECONDS:
        warnings.warn(
            f"this may take about {duration(seconds)} on the device. Ask for less to be quicker.",
            stacklevel=1,
        )


def _seconds(agreement: Agreement, calibration: Calibration, units: int, times: float) -> float:
    """The time to read so many sampling units, each of them so many `times` on average."""
    # How many different circuits the reader runs on one state, and how many shots each takes.
    per_state, shots = reader_class(agreement.reader).circuits_per_state(agreement, times)
    circuits = units * agreement.states / agreement.layout.blocks * per_state
    # To need fewer jobs, a job runs each circuit for `STEPS_AHEAD` of Bob's steps at once. So a
    # circuit takes at least that many shots.
    return calibration.seconds_for(circuits, circuits * max(shots, STEPS_AHEAD))
