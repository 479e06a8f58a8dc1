"""The observer that follows a quantum device's bill, and forecasts the cost of the next call.

On a device each copy is a *shot*, which takes time and may cost money. This observer warns the user
of a call that will take long, refuses trials that would exceed the cap on shots, and puts the bill
into the report.

A `Bill` counts jobs, circuits, shots and seconds. The channel reports the bill so far in the
protocol session's `Booking`, which comes with each status from Bob.
"""

import asyncio
import dataclasses
from collections.abc import Iterable, Sequence

import numpy as np

from cqrac.common.code.agreement import Agreement
from cqrac.common.code.queries import Query, pages_wanted, parse_batch
from cqrac.common.configuration.choices import Choices
from cqrac.common.configuration.registry import on_device_of, reader_class
from cqrac.common.devices.bill_forecast import bill_for_pages, bill_for_trials
from cqrac.common.devices.billing import Bill, Booking
from cqrac.common.devices.shipments import booking_of
from cqrac.common.errors import LimitError, PeerError, warn
from cqrac.common.reading.query_call import QueryCall
from cqrac.common.wording import duration
from cqrac.session.connection import Connection
from cqrac.session.observers.observer import AnsweredCall, SessionObserver, is_refusal
from cqrac.session.results.estimates import Estimate
from cqrac.session.results.report import Report, with_booking
from cqrac.session.trials import TrialRunner

_LONG_SECONDS = 15 * 60


class DeviceCosts(SessionObserver):
    """The observer of a session on a device.

    Bob spends no shots on pages (groups of data bits) that he has already read. A client knows only
    its own queries, so its forecasts also charge for pages that he read for other clients.

    Args:
        choices: The worked-out settings, which hold the device's calibration.
        trial_runner: The runner of trials. Only the client that opened the protocol session has
            this and `choices`, and for any other client both are None.
    """

    def __init__(
        self,
        connection: Connection,
        agreement: Agreement,
        choices: Choices | None,
        trial_runner: TrialRunner | None,
    ) -> None:
        self._connection = connection
        self._agreement = agreement
        self._calibration = choices.calibration if choices else None
        self._trial_runner = trial_runner
        self._reader = on_device_of(agreement.reader)
        self._known = np.zeros(agreement.layout.data_pages, np.bool_)
        self._refreshing: asyncio.Task[None] | None = None

    def of_queries(self, queries: Iterable[str]) -> Bill:
        """The forecast for one batch of queries."""
        return self._of_parsed(parse_batch(queries, self._agreement.layout))

    def of_trials(self, count: int) -> Bill:
        """The forecast for so many further trials."""
        assert self._trial_runner is not None
        agreement = self._agreement
        units = reader_class(agreement.reader).count_units(agreement.layout)
        work = Bill()
        for size in self._trial_runner.batch_sizes(count):
            work += bill_for_trials(self._reader, agreement, self._booking, size, units)
        return self._with_time(work)

    def before_queries(self, call: QueryCall) -> QueryCall:
        """Warn if the queries will take long."""
        _warn_if_long(self._of_parsed(call.queries))
        return call

    def after_queries(self, answered: AnsweredCall) -> None:
        """Note that Bob now knows the pages of these queries, and so will not read them again."""
        self._known[pages_wanted(answered.call.queries, self._agreement.layout).pages] = True

    async def before_trials(self, count: int) -> None:
        """Refuse trials that are forecast to pass the cap on shots, and warn of long ones."""
        await self._connection.refresh_status()
        forecast = self.of_trials(count)
        if problem := self._booking.over_the_cap("running these trials", forecast.shots):
            raise LimitError(problem)
        _warn_if_long(forecast)

    async def after_trials(self, estimate: Estimate) -> None:
        """Bring the bill up to date."""
        await self._connection.refresh_status()

    async def after_failure(self, error: BaseException) -> None:
        """Bring the bill up to date, since the device may have done work all the same."""
        if is_refusal(error):
            await self._connection.refresh_status()
        elif isinstance(error, PeerError | asyncio.CancelledError):  # Then this must not wait.
            self._refreshing = asyncio.create_task(self._connection.refresh_status())

    def add_to_report(self, report: Report) -> Report:
        """Fill in the device's qubits and its bill."""
        return with_booking(report, self._booking)

    @property
    def _booking(self) -> Booking:
        """The latest booking, whose jobs so far show how long the device's queue is."""
        booking = booking_of(self._connection.status.copies)
        assert booking is not None
        return booking

    def _of_parsed(self, queries: Sequence[Query]) -> Bill:
        """The forecast for one batch of queries that have been parsed."""
        pages = pages_wanted(queries, self._agreement.layout).pages
        work = bill_for_pages(self._reader, self._agreement, self._booking, pages, self._known)
        return self._with_time(work)

    def _with_time(self, work: Bill) -> Bill:
        """Some work, with its time: the mean wait so far for each job, and then its running.

        A real queue varies so much that a long wait may have been taken for running. So there, no
        job is forecast to be quicker than the mean of those so far.
        """
        booking = self._booking
        so_far = booking.bill
        jobs_ratio = work.jobs / so_far.jobs if so_far.jobs else 0
        # The time that the jobs so far have spent in the device's queue.
        waited = max(so_far.seconds - self._running_time(so_far), 0)
        seconds = waited * jobs_ratio + self._running_time(work)
        # `is_offered` marks a device that the channel's operator has supplied, with its own queue.
        least = so_far.seconds * jobs_ratio if booking.is_offered else 0
        return dataclasses.replace(work, seconds=max(seconds, least))

    def _running_time(self, work: Bill) -> float:
        """The time for some circuits and shots, or 0 if no calibration has measured it."""
        return self._calibration.seconds_for(work.circuits, work.shots) if self._calibration else 0


def _warn_if_long(forecast: Bill) -> None:
    """Warn the user if a device is forecast to take more than a quarter of an hour."""
    if forecast.seconds > _LONG_SECONDS:
        warn(
            f"this may take about {duration(forecast.seconds)} on the device, for "
            f"{forecast.in_words()}."
        )
