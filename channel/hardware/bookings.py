"""Booking a quantum device for a protocol session, and connecting the session's shipments to it.

To *book* a device is to choose n of its qubits and to calibrate them, unless the user has said what
noise to assume. Alice does this before she plans how many copies to send. She keeps the resulting
`Booking`, and hands it back with each deposit of copies. All the shipments of her protocol session
then share one `JobRunner`, so that they have one bill and one cap on shots.

A calibration costs shots and may wait for hours in a queue. So its progress is kept as an
`_Attempt`, which a later call can continue if the first call fails or is cut off. `rehearse`
forecasts a booking for a plan, without using the device.
"""

import contextlib
import dataclasses
import functools
import secrets
import threading
import time
import weakref
from collections.abc import Hashable
from typing import Any, NamedTuple

from cqrac.channel.hardware.calibration import Calibrator
from cqrac.channel.hardware.job_runner import JobRunner
from cqrac.channel.hardware.job_waiters import WaitersById, session_of
from cqrac.channel.hardware.qiskit_import import catalogue
from cqrac.channel.hardware.shot_store import ShotStore
from cqrac.common.configuration.device_settings import booking_settings, device_qubits_of
from cqrac.common.configuration.registry import BACKENDS, check_backend
from cqrac.common.configuration.settings import Settings
from cqrac.common.configuration.settings_lookup import ordering_of
from cqrac.common.devices.billing import Booking, with_bill
from cqrac.common.devices.calibration import Booked
from cqrac.common.devices.shipments import DeviceDeposit
from cqrac.common.errors import CqracError, InputError, PeerError, UnknownSessionError
from cqrac.common.physics.measurement import Deposit
from cqrac.common.physics.noise import Noise

_MOST_UNCLAIMED = 256  # Bookings that no deposit has followed yet. The oldest are forgotten.
_SECONDS_TO_TAKE_OVER = 3600  # After that a calibration starts anew, since devices drift.


class BookingLog:
    """The store that keeps bookings across a restart. This base class stores nothing.

    A channel with a state folder uses the subclass in `channel/stored_device_bookings.py`.
    """

    def find(self, session_id: str) -> Booking | None:
        """The latest booking that was stored for a protocol session, if there is one."""
        return None

    def store(self, session_id: str, booking: Booking) -> None:
        """Store a protocol session's booking, whose bill has changed."""


class Bookings:
    """One channel's bookings of devices, and the runners of their jobs.

    Args:
        linger: The seconds for which a pending job is kept after its last caller has gone.
        max_shots: The operator's cap on the shots of each protocol session, on any named device.

    Attributes:
        waiters: Runs every call that may wait for a job, and cancels jobs that nobody waits for.
    """

    def __init__(
        self, linger: float = 0, max_shots: int | None = None, log: BookingLog | None = None
    ) -> None:
        self.waiters = WaitersById(linger)
        self._max_shots = max_shots
        self._log = log or BookingLog()
        self._lock = threading.Lock()
        # By protocol session: its attempt to book, for as long as no deposit has followed it.
        self._unclaimed: dict[str, _Attempt] = {}
        # The runners that some shipment still uses, by (protocol session, device, n).
        self._runners = weakref.WeakValueDictionary[tuple[str, str | None, int], JobRunner]()

    async def book(self, session_id: str, settings: Settings) -> Booked:
        """Book the device that the settings name.

        A repeated call goes on from the jobs that the first call has run. So does a new protocol
        session that has the same settings as one whose booking has just failed or been cut off.
        """
        new = _Attempt(settings, self._max_shots)
        attempt = self._unclaimed.get(session_id)
        if attempt is None or attempt.purpose != new.purpose:
            attempt = _take_over(new.purpose) or new
            self._unclaimed[session_id] = attempt
        if len(self._unclaimed) > _MOST_UNCLAIMED:
            del self._unclaimed[next(iter(self._unclaimed))]
        attempt.resume()
        try:
            booked = await self.waiters.run(attempt.id, attempt.finish)
        except InputError:  # Going on would be refused in the same way.
            self._unclaimed.pop(session_id, None)
            raise
        except BaseException:
            attempt.abandon()
            raise
        # If this call repeats a broken one, that one may have abandoned the attempt meanwhile.
        attempt.resume()
        return booked

    def source_for(self, given: Deposit, is_new: bool) -> ShotStore | None:
        """The source of a shipment's outcomes, or None if its back end runs no circuits.

        A shipment that `is_new` is refused if its device cannot be opened, unless that was booked.
        """
        deposit = DeviceDeposit.of(given)
        if not BACKENDS[deposit.backend].runs_circuits:
            return None
        runner = self._runner_for(deposit)
        if is_new and not deposit.booking:  # A booked device that is missing may yet come back.
            runner.open()
        return ShotStore(deposit, runner)

    def _runner_for(self, deposit: DeviceDeposit) -> JobRunner:
        """The runner of a deposit's protocol session, which all its shipments share."""
        session_id = session_of(deposit.shipment_id)
        key = session_id, deposit.device, deposit.qubits
        with self._lock:
            self._unclaimed.pop(session_id, None)
            runner = self._runners.get(key) or self._new_runner(session_id, deposit)
            self._runners[key] = runner
        # Open the device to learn its cap on shots. If the device is missing, only the measurements
        # that need it will fail.
        with contextlib.suppress(CqracError):
            runner.open()
        return runner

    def release(self, shipment_id: str) -> None:
        """Cancel the jobs of a shipment that is gone. A protocol session's trials stop with it."""
        self._unclaimed.pop(shipment_id, None)
        with self._lock:
            for key in [key for key in self._runners if key[0] == shipment_id]:
                if runner := self._runners.pop(key, None):
                    runner.is_closed = True
        self.waiters.end(shipment_id, UnknownSessionError("the protocol session was closed."))

    def stop(self) -> None:
        """Cancel every pending job, and submit no more, since the channel is stopping."""
        self.waiters.end_all(PeerError("the channel is stopping. Ask again once it is up."))

    def _new_runner(self, session_id: str, deposit: DeviceDeposit) -> JobRunner:
        """A runner that goes on from the stored booking, or else from the deposit's."""
        open_device = functools.partial(_open, deposit.device, deposit.qubits)
        if deposit.device is None:  # Nothing is billed for Aer without noise.
            return JobRunner(open_device, Booking())
        booked = self._log.find(session_id) or deposit.booking
        if booked:  # The device must be the same as before, with the same qubits.
            open_device = functools.partial(open_device, booked.device_qubits, booked.is_offered)
        return JobRunner(
            open_device,
            dataclasses.replace(booked or Booking(), max_shots=self._max_shots),
            functools.partial(self._log.store, session_id),
        )


class _CalibrationUnderWay(NamedTuple):
    """A calibration that has begun, with the runner that has its bill."""

    runner: JobRunner
    calibrator: Calibrator


class _Attempt:
    """The booking of a device, which may take several calls to finish.

    Attributes:
        id: The id under which callers wait for its jobs.
        purpose: Its settings and its cap, in a form that is equal for equal requests.
    """

    def __init__(self, settings: Settings, max_shots: int | None) -> None:
        self.id = secrets.token_hex(16)
        self._settings = settings
        self._lock = threading.Lock()
        self._device_to_open = _device_of(settings)  # The arguments of `_open`.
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
        if len(_abandoned) > _MOST_UNCLAIMED:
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
        device = _open(*self._device_to_open)
        so_far = self._under_way.runner.booking if self._under_way else Booking()
        runner = JobRunner(lambda: device, Booking(max_shots=self._max_shots, bill=so_far.bill))
        runner.open()
        if device.is_simulated:
            booking, calibration = _simulate(device, self._settings)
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
_abandoned: dict[Hashable, tuple[_Attempt, float]] = {}


def _take_over(purpose: Hashable) -> _Attempt | None:
    """An attempt with this purpose that was abandoned not long ago, if any."""
    attempt, since = _abandoned.pop(purpose, (None, 0.0))
    return attempt if time.monotonic() - since < _SECONDS_TO_TAKE_OVER else None


def rehearse(settings: Settings) -> Booked:
    """Forecast what booking the settings' device would give, without submitting any job to it.

    In place of the operator's own hardware, it uses a simulation with the published errors.
    """
    device = catalogue().open_model(*_device_of(settings))
    booking, calibration = _simulate(device, booking_settings(settings))
    untimed = dataclasses.replace(booking.bill, seconds=0.0)
    return Booked(dataclasses.replace(device.booking, bill=untimed), calibration)


@functools.lru_cache(maxsize=64)
def _simulate(device: Any, settings: Settings) -> Booked:
    """Book a simulated device, with no cap on shots. The result never varies, so it is cached."""
    runner = JobRunner(lambda: device, Booking())
    runner.open()
    calibration = Calibrator(runner, settings).run() if settings.assume is None else None
    return Booked(runner.booking, calibration)


def _device_of(settings: Settings) -> tuple[str, int, tuple[int, ...]]:
    """The name of the settings' device, n, and any qubits of it that they name."""
    if settings.device is None:
        raise InputError("there is nothing to calibrate. Name a device.")
    qubits = ordering_of(settings).qubits
    check_backend("qiskit", qubits, Noise(), settings.device)
    return settings.device, qubits, device_qubits_of(settings)


def _open(*arguments: Any) -> Any:
    """Import Qiskit if need be, and call `catalogue.open_device` with these arguments."""
    return catalogue().open_device(*arguments)
