"""One attempt to book a quantum device, which a later call can continue if the first is cut off.

To *book* a device is to choose n of its qubits and to calibrate them, which means measuring their
errors. A calibration costs shots and may wait for hours in a queue. So if its caller leaves, the
attempt is kept for a while, and a new request with the same settings takes it over.
"""

import dataclasses
import secrets
import threading
import time
from collections.abc import Hashable
from typing import NamedTuple

from cqrac.channel.hardware.calibration import Calibrator
from cqrac.channel.hardware.job_runner import JobRunner
from cqrac.channel.hardware.qiskit_import import open_qiskit_device
from cqrac.channel.hardware.rehearsal import book_simulated, device_of
from cqrac.common.configuration.settings import Settings
from cqrac.common.configuration.settings_lookup import ordering_of
from cqrac.common.devices.billing import Booking, with_bill
from cqrac.common.devices.calibration import Booked
from cqrac.common.errors import CqracError

_MOST_ABANDONED = 256  # The oldest are forgotten.
_SECONDS_TO_TAKE_OVER = 3600  # After that a calibration starts anew, since devices drift.


class _CalibrationUnderWay(NamedTuple):
    """A calibration that has begun, with the runner that has its bill."""

    runner: JobRunner
    calibrator: Calibrator


class BookingAttempt:
    """The booking of a device, which may take several calls to finish.

    Attributes:
        id: The id under which callers wait for its jobs.
        purpose: Its settings and its cap, in a form that is equal for equal requests.
    """

    def __init__(self, settings: Settings, max_shots: int | None) -> None:
        self.id = secrets.token_hex(16)
        self._settings = settings
        self._lock = threading.Lock()
        self._device_to_open = device_of(settings)  # The arguments of `open_qiskit_device`.
        self._max_shots = max_shots
        ordering = ordering_of(settings)
        # The ordering is compared by its name and couples, so it is blanked in the other settings.
        others = dataclasses.replace(settings, ordering="paged")
        self.purpose: Hashable = (ordering.name, ordering.listed_couples, others, max_shots)
        self._under_way: _CalibrationUnderWay | None = None
        self._booked: Booked | None = None

    def abandon(self) -> None:
        """Leave the attempt for another protocol session to take over, as its call has failed."""
        _abandoned[self.purpose] = self, time.monotonic()
        if len(_abandoned) > _MOST_ABANDONED:
            del _abandoned[next(iter(_abandoned))]

    def resume(self) -> None:
        """Let nobody take the attempt over, since it has a caller again."""
        abandoned, _ = _abandoned.get(self.purpose, (None, 0.0))
        if abandoned is self:
            del _abandoned[self.purpose]

    def finish(self) -> Booked:
        """Do whatever is left to do, and return the result."""
        with self._lock:
            if self._booked is None:
                self._booked = self._book()
                self._under_way = None
            return self._booked

    def _book(self) -> Booked:
        """Open the device, and calibrate it unless the noise is assumed."""
        device = open_qiskit_device(*self._device_to_open)
        so_far = self._under_way.runner.booking if self._under_way else Booking()
        runner = JobRunner(lambda: device, Booking(max_shots=self._max_shots, bill=so_far.bill))
        runner.open()
        if device.is_simulated:
            booking, calibration = book_simulated(device, self._settings)
            runner.check_cap("the calibration", booking.bill.shots)
            return Booked(dataclasses.replace(runner.booking, bill=booking.bill), calibration)
        if self._settings.assume is not None:
            return Booked(runner.booking, None)
        # Earlier shots are of use only if the same qubits are still the best.
        if self._under_way is None or so_far.device_qubits != runner.booking.device_qubits:
            self._under_way = _CalibrationUnderWay(runner, Calibrator(runner, self._settings))
        runner, calibrator = self._under_way
        try:
            calibration = calibrator.run()
        except CqracError as error:
            raise with_bill(error, runner.booking) from None
        return Booked(runner.booking, calibration)


# By its purpose: the latest attempt that was abandoned, and when. They belong to the process,
# since each `launch` with `in_process` has a channel of its own.
_abandoned: dict[Hashable, tuple[BookingAttempt, float]] = {}


def take_over(purpose: Hashable) -> BookingAttempt | None:
    """An attempt with this purpose that was abandoned not long ago, if any."""
    attempt, since = _abandoned.pop(purpose, (None, 0.0))
    return attempt if time.monotonic() - since < _SECONDS_TO_TAKE_OVER else None
