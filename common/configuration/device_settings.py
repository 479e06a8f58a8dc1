"""What the user's settings say about a quantum device, and the noise that the device adds.

A device is quantum hardware, or a model of it, on which the channel can run Bob's measurements.
Alice first *books* it, which fixes the n qubits to use. The channel *calibrates* it by measuring
its errors on known states, and those errors then join the noise that Alice declares to Bob.
"""

from typing import Any

from cqrac.common.code.conditions import Conditions
from cqrac.common.code.orderings import Ordering
from cqrac.common.configuration.declared_noise import flip_rate_for
from cqrac.common.configuration.registry import BACKENDS, on_device_of
from cqrac.common.configuration.settings import Settings
from cqrac.common.configuration.settings_lookup import ordering_of
from cqrac.common.devices.calibration import Calibration
from cqrac.common.errors import InputError
from cqrac.common.physics.noise import Noise
from cqrac.common.wording import counted


def device_qubits_of(settings: Settings) -> tuple[int, ...]:
    """The numbers of the n device qubits that the settings name, or () if they name none."""
    if settings.device_qubits is None:
        return ()
    if settings.device is None:
        raise InputError("[[device_qubits]] needs a [[device]]. Name one, or leave the qubits out.")
    named = tuple(map(int, str(settings.device_qubits).split(",")))
    qubits = ordering_of(settings).qubits
    if len(named) != qubits:
        raise InputError(
            f"[[device_qubits]] names {counted(len(named), 'qubit')}, but n is {qubits}. "
            "Name n of them, or change [[qubits]]."
        )
    return named


def booking_settings(given: Settings) -> Settings:
    """New settings with only those values that the channel needs in order to book a device."""
    return Settings(
        qubits=ordering_of(given).qubits,
        ordering=given.ordering,
        reader=given.reader,
        success=given.success,
        device=given.device,
        device_qubits=given.device_qubits,
        assume=None if given.assume is None else Noise(),  # It matters only whether there is one.
    )


def drop_unsuited(changes: dict[str, Any], stored: Settings) -> None:
    """Clear a codebook's stored device or qubits, if a user's changes make them unsuitable.

    Args:
        changes: The settings that the user wants changed, by name. Each setting that has to be
            cleared is added to this dict as None, unless the user has given it a value.
        stored: The settings that were stored with the codebook.
    """
    new_backend = changes.get("backend")
    if new_backend in BACKENDS and not BACKENDS[new_backend].runs_circuits:
        changes.setdefault("device", None)  # The new back end cannot use the codebook's device.
    if changes.get("device", stored.device) != stored.device:
        changes.setdefault("device_qubits", None)  # The stored qubits belong to another device.


def calibrated_conditions(
    ordering: Ordering, noise: Noise, reader: str, calibration: Calibration
) -> Conditions:
    """The conditions to declare to Bob, for a device's measured errors and any further noise.

    A parity that a state fixes, and that reads wrong with probability `flip`, has the mean
    1 − 2·flip. Independent errors multiply that mean, so

        1 − 2·flip = (1 − 2·added flip)·(1 − 2·device's flip)^w,

    where w is how many times over the reader must count the device's errors. The bias is the
    device's alone, since no noise that could bias a parity can be added to a device's own.
    """
    qubits = ordering.qubits
    added_flip = flip_rate_for(ordering, noise, reader)
    error_weight = on_device_of(reader).error_weight
    fixed_mean = (1 - 2 * added_flip) * (1 - 2 * calibration.flip) ** error_weight
    flip = round((1 - fixed_mean) / 2, 12)
    return Conditions(qubits, flip, noise.loss_rate(qubits), calibration.bias)
