"""What the settings say about a quantum device, and the noise that its calibration adds."""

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
    """The numbers of the device's qubits that the settings name, which are n or none."""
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
    """Add to the `changes` to a codebook's settings, so that they drop what they rule out."""
    if changes.get("backend") in BACKENDS and not BACKENDS[changes["backend"]].runs_circuits:
        changes.setdefault("device", None)  # The new back end cannot use the codebook's device.
    if changes.get("device", stored.device) != stored.device:
        changes.setdefault("device_qubits", None)  # The codebook's are those of another device.


def calibrated_conditions(
    ordering: Ordering, noise: Noise, reader: str, calibration: Calibration
) -> Conditions:
    """The conditions to declare to Bob, for a device's measured errors and any further noise.

    No noise that could bias a parity can be added to a device's own.
    """
    qubits = ordering.qubits
    flip = flip_rate_for(ordering, noise, reader)
    # Independent errors multiply a fixed parity's mean, 1 − 2·flip.
    signal = (1 - 2 * flip) * (1 - 2 * calibration.flip) ** on_device_of(reader).error_weight
    flip = round((1 - signal) / 2, 12)
    return Conditions(qubits, flip, noise.loss_rate(qubits), calibration.bias)
