"""Booking a quantum device, and letting everything that Alice then ships share that booking.

To *book* a device is to choose n of its qubits and to measure their errors, unless the user has
said what noise to assume. Alice has the channel do this once for each *protocol session*, which is
one encoding of some data together with all of Bob's queries on it. She gets back a `Booking`, which
lists the qubits and the bill so far.

She then hands the channel copies of her states, each time as a *deposit* that carries the booking.
Her deposits for Bob's queries form a *shipment* that has the protocol session's own id, and each
batch of trials has a further shipment. They all share one `JobRunner`, which submits the device's
jobs, so that they have one bill and one cap on shots.
"""

import contextlib
import dataclasses
import functools
import threading
import weakref

from cqrac.channel.hardware.booking_attempts import BookingAttempt, take_over
from cqrac.channel.hardware.job_runner import JobRunner
from cqrac.channel.hardware.job_waiters import WaitersById, session_of
from cqrac.channel.hardware.qiskit_import import open_qiskit_device
from cqrac.channel.hardware.shot_store import ShotStore
from cqrac.common.configuration.registry import BACKENDS
from cqrac.common.configuration.settings import Settings
from cqrac.common.devices.billing import Booking
from cqrac.common.devices.calibration import Booked
from cqrac.common.devices.shipments import DeviceDeposit
from cqrac.common.errors import CqracError, InputError, PeerError, UnknownSessionError
from cqrac.common.physics.measurement import Deposit

_MOST_UNCLAIMED = 256  # Bookings that no deposit has followed yet. The oldest are forgotten.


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
        self._unclaimed: dict[str, BookingAttempt] = {}
        # The runners that some shipment still uses, by (protocol session, device, n).
        self._runners = weakref.WeakValueDictionary[tuple[str, str | None, int], JobRunner]()

    async def book(self, session_id: str, settings: Settings) -> Booked:
        """Book the device that the settings name.

        A repeated call goes on from the jobs that the first call has run. So does a new protocol
        session that has the same settings as one whose booking has just failed or been cut off.
        """
        new = BookingAttempt(settings, self._max_shots)
        attempt = self._unclaimed.get(session_id)
        # Two attempts have the same purpose if their settings are the same.
        if attempt is None or attempt.purpose != new.purpose:
            attempt = take_over(new.purpose) or new
            self._unclaimed[session_id] = attempt
        if len(self._unclaimed) > _MOST_UNCLAIMED:
            del self._unclaimed[next(iter(self._unclaimed))]
        attempt.resume()  # No other protocol session may take it over while this call waits.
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
        """Cancel the jobs of a shipment that is gone.

        If its id is that of a protocol session, the booking ends too, and with it any trials.
        """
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
        open_device = functools.partial(open_qiskit_device, deposit.device, deposit.qubits)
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
