"""Forecasting the jobs, the shots and the time that a user's next call will take on a device."""

import dataclasses
from collections.abc import Iterable, Sequence

import numpy as np

from cqrac.common.code.agreement import Agreement
from cqrac.common.code.queries import Query, pages_wanted
from cqrac.common.configuration.choices import Choices
from cqrac.common.configuration.registry import reader_class
from cqrac.common.devices.bill_forecast import bill_for_pages, bill_for_trials
from cqrac.common.devices.billing import Bill, Booking
from cqrac.common.errors import LimitError, warn
from cqrac.common.wording import duration

_LONG_SECONDS = 15 * 60


class DeviceCosts:
    """The forecasts for one client of a protocol session. Each is the `Bill` that a call will add.

    Each method takes the latest `booking`, whose jobs so far show how long the device's queue is.
    A client knows only its own queries, so it counts as new the pages that others have had read.
    """

    def __init__(self, agreement: Agreement, choices: Choices | None) -> None:
        """Begin with no page known. Only the opener has `choices`, which hold the calibration."""
        self._agreement = agreement
        self._calibration = choices.calibration if choices else None
        self._reader = reader_class(agreement.reader)
        self._known = np.zeros(agreement.layout.data_pages, np.bool_)

    def of_queries(self, queries: Sequence[Query], booking: Booking) -> Bill:
        """The forecast for one batch of queries."""
        pages, _ = pages_wanted(queries, self._agreement.layout)
        work = bill_for_pages(self._reader, self._agreement, booking, pages, self._known)
        return self._with_time(work, booking)

    def of_trials(self, batch_sizes: Iterable[int], booking: Booking) -> Bill:
        """The forecast for batches of so many trials each."""
        bills = (bill_for_trials(self._reader, self._agreement, booking, n) for n in batch_sizes)
        return self._with_time(sum(bills, Bill()), booking)

    def check_trials(self, batch_sizes: Iterable[int], booking: Booking) -> None:
        """Refuse trials that are forecast to pass the cap on shots, and warn of long ones."""
        forecast = self.of_trials(batch_sizes, booking)
        if problem := booking.over_the_cap("running these trials", forecast.shots):
            raise LimitError(problem)
        warn_if_long(forecast)

    def note_answered(self, queries: Sequence[Query]) -> None:
        """Note that Bob now knows the pages of these queries, and so will not read them again."""
        self._known[pages_wanted(queries, self._agreement.layout)[0]] = True

    def _with_time(self, work: Bill, booking: Booking) -> Bill:
        """Some work, with its time: the mean wait so far for each job, and then its running.

        A real queue varies so much that a long wait may have been taken for running. So there, no
        job is forecast to be quicker than the mean of those so far.
        """
        so_far = booking.bill
        jobs_ratio = work.jobs / so_far.jobs if so_far.jobs else 0
        waited = max(so_far.seconds - self._running_time(so_far), 0)
        seconds = waited * jobs_ratio + self._running_time(work)
        least = so_far.seconds * jobs_ratio if booking.is_offered else 0
        return dataclasses.replace(work, seconds=max(seconds, least))

    def _running_time(self, work: Bill) -> float:
        """The time for some circuits and shots, or 0 if no calibration has measured it."""
        return self._calibration.seconds_for(work.circuits, work.shots) if self._calibration else 0


def warn_if_long(forecast: Bill) -> None:
    """Warn the user if a device is forecast to take more than a quarter of an hour."""
    if forecast.seconds > _LONG_SECONDS:
        warn(
            f"this may take about {duration(forecast.seconds)} on the device, for "
            f"{forecast.in_words()}."
        )
