"""Booking a device for a protocol session, and finding the account that its shipments share.

To *book* is to choose the device's qubits and, unless the noise is assumed, to calibrate them.
Alice keeps the resulting `Booking`, and hands it back with each deposit.
"""

import contextlib
import dataclasses
import functools
import threading
import weakref
from typing import Any

from cqrac.channel.hardware.account import Account
from cqrac.channel.hardware.attendance import Attendances, session_of
from cqrac.channel.hardware.calibration import Calibrator
from cqrac.channel.hardware.loading import catalogue
from cqrac.common.billing import Booking
from cqrac.common.configuration.choices import booking_settings
from cqrac.common.configuration.registry import BACKENDS, check_backend
from cqrac.common.configuration.settings import Settings, device_qubits_of, ordering_of
from cqrac.common.errors import CqracError, InputError, PeerError, UnknownSessionError
from cqrac.common.physics.measurement import Deposit
from cqrac.common.physics.noise import Noise
from cqrac.common.reading.calibration import Booked

_MOST_UNCLAIMED = 256  # Bookings that no deposit has followed yet. The oldest are forgotten.


class BookingLog:
    """Where each protocol session's booking is kept across a restart, which here is nowhere.

    A channel with a state folder uses the subclass in `stored_state`.
    """

    def find(self, session_id: str) -> Booking | None:
        """The latest booking that was stored for a protocol session, if there is one."""
        return None

    def store(self, session_id: str, booking: Booking) -> None:
        """Store a protocol session's booking, whose bill has changed."""


class Bookings:
    """All of one channel's dealings with devices.

    Args:
        linger: The seconds for which a pending job outlasts its last caller.
        max_shots: The operator's cap on the shots of each protocol session, on any named device.

    Attributes:
        attendances: Through these goes every call that may wait for a job.
    """

    def __init__(
        self, linger: float = 0, max_shots: int | None = None, log: BookingLog | None = None
    ) -> None:
        self.attendances, self._max_shots = Attendances(linger), max_shots
        self._log, self._lock = log or BookingLog(), threading.Lock()
        self._unclaimed: dict[str, _Attempt] = {}  # By protocol session.
        # The accounts that some shipment still uses, by (protocol session, device, n).
        self._accounts = weakref.WeakValueDictionary[tuple[str, str | None, int], Account]()

    async def book(self, session_id: str, settings: Settings) -> Booked:
        """Book the device that the settings name. A repeat runs nothing that has been run."""
        attempt = self._unclaimed.get(session_id)
        if attempt is None or attempt.settings != settings:
            attempt = self._unclaimed[session_id] = _Attempt(settings, self._max_shots)
        if len(self._unclaimed) > _MOST_UNCLAIMED:
            del self._unclaimed[next(iter(self._unclaimed))]
        return await self.attendances.attend(session_id, attempt.finish)

    def account_for(self, deposit: Deposit) -> Account | None:
        """The account of a deposit's protocol session, or None if its back end runs no circuits."""
        if not (deposit.backend in BACKENDS and BACKENDS[deposit.backend].runs_circuits):
            return None
        session_id = session_of(deposit.shipment_id)
        key = session_id, deposit.device, deposit.qubits
        with self._lock:
            self._unclaimed.pop(session_id, None)
            account = self._accounts.get(key) or self._new_account(session_id, deposit)
            self._accounts[key] = account
        # Opening the device tells its cap. If it is missing, only the steps that need it fail.
        with contextlib.suppress(CqracError):
            account.open()
        return account

    def release(self, shipment_id: str) -> None:
        """Cancel the jobs of a shipment that is gone, and those of its trials."""
        self._unclaimed.pop(shipment_id, None)
        closed = UnknownSessionError("the protocol session was closed, so its job was cancelled.")
        self.attendances.end(shipment_id, closed)

    def stop(self) -> None:
        """Cancel every pending job, and submit no more, since the channel is stopping."""
        self.attendances.end_all(
            PeerError(
                "the channel is stopping, and has cancelled its jobs. Ask again once it is up."
            )
        )

    def _new_account(self, session_id: str, deposit: Deposit) -> Account:
        """An account that goes on from the stored booking, or else from the deposit's."""
        opening = deposit.device, deposit.qubits
        if deposit.device is None:  # Nothing is billed for Aer without noise.
            return Account(functools.partial(_open, *opening), Booking())
        booked = self._log.find(session_id) or deposit.booking
        pinned = (booked.device_qubits, booked.is_offered) if booked else ()
        return Account(
            functools.partial(_open, *opening, *pinned),
            dataclasses.replace(booked or Booking(), max_shots=self._max_shots),
            functools.partial(self._log.store, session_id),
        )


class _Attempt:
    """One protocol session's booking, which may take several calls to finish."""

    def __init__(self, settings: Settings, max_shots: int | None) -> None:
        self.settings, self._lock = settings, threading.Lock()
        opening = functools.partial(_open, *_device_of(settings))
        self._account = Account(opening, Booking(max_shots=max_shots))
        self._calibrator: Calibrator | None = None
        self._booked: Booked | None = None

    def finish(self) -> Booked:
        """Do whatever is left to do, and return the result."""
        with self._lock:
            if self._booked is None:
                self._booked, self._calibrator = self._book(), None
            return self._booked

    def _book(self) -> Booked:
        """Open the device, and calibrate it unless the noise is assumed."""
        account = self._account
        device = account.open()
        if device.is_simulated:
            booking, calibration = _simulate(device, self.settings)
            account.check_cap("the calibration", booking.bill.shots)
            return Booked(dataclasses.replace(account.booking, bill=booking.bill), calibration)
        if self.settings.assume is not None:
            return Booked(account.booking, None)
        self._calibrator = self._calibrator or Calibrator(account, self.settings)
        calibration = self._calibrator.run()
        return Booked(account.booking, calibration)


def rehearse(settings: Settings) -> Booked:
    """Forecast what booking the settings' device would give, without submitting any job to it.

    An offered device is stood in for by a simulation of its published errors.
    """
    device = catalogue().open_model(*_device_of(settings))
    booking, calibration = _simulate(device, booking_settings(settings))
    untimed = dataclasses.replace(booking.bill, seconds=0.0)
    return Booked(dataclasses.replace(device.booking, bill=untimed), calibration)


@functools.lru_cache(maxsize=64)
def _simulate(device: Any, settings: Settings) -> Booked:
    """Book a simulated device, with no cap. It gives the same each time, so that is remembered."""
    account = Account(lambda: device, Booking())
    account.open()
    account.booking = dataclasses.replace(account.booking, max_shots=None)
    calibration = Calibrator(account, settings).run() if settings.assume is None else None
    return Booked(account.booking, calibration)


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
