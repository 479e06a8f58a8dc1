"""Booking a simulated device, and by that means forecasting the booking of a real one.

To *book* a device is to choose n of its qubits and to measure their errors. A plan must say what
that will find and cost without submitting any job. So it *rehearses* the booking on a simulation of
the errors that the device publishes.
"""

import dataclasses
import functools
from typing import Any

from cqrac.channel.hardware.calibration import Calibrator
from cqrac.channel.hardware.job_runner import JobRunner
from cqrac.channel.hardware.qiskit_import import catalogue
from cqrac.common.configuration.device_settings import booking_settings, device_qubits_of
from cqrac.common.configuration.registry import check_backend
from cqrac.common.configuration.settings import Settings
from cqrac.common.configuration.settings_lookup import ordering_of
from cqrac.common.devices.billing import Booking
from cqrac.common.devices.calibration import Booked
from cqrac.common.errors import InputError
from cqrac.common.physics.noise import Noise


def rehearse(settings: Settings) -> Booked:
    """Forecast what booking the settings' device would give, without submitting any job to it.

    In place of the operator's own hardware, it uses a simulation with the published errors.
    """
    device = catalogue().open_model(*device_of(settings))
    booking, calibration = book_simulated(device, booking_settings(settings))
    untimed = dataclasses.replace(booking.bill, seconds=0.0)
    return Booked(dataclasses.replace(device.booking, bill=untimed), calibration)


@functools.lru_cache(maxsize=64)
def book_simulated(device: Any, settings: Settings) -> Booked:
    """Book a simulated device, with no cap on shots. The result never varies, so it is cached."""
    runner = JobRunner(lambda: device, Booking())
    runner.open()
    calibration = Calibrator(runner, settings).run() if settings.assume is None else None
    return Booked(runner.booking, calibration)


def device_of(settings: Settings) -> tuple[str, int, tuple[int, ...]]:
    """The name of the settings' device, n, and any qubits of it that they name."""
    if settings.device is None:
        raise InputError("there is nothing to calibrate. Name a device.")
    qubits = ordering_of(settings).qubits
    check_backend("qiskit", qubits, Noise(), settings.device)
    return settings.device, qubits, device_qubits_of(settings)
