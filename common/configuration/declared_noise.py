"""From the noise that is planned for to the conditions that the agreement declares to Bob."""

import math

from cqrac.common import caps
from cqrac.common.code.conditions import Conditions
from cqrac.common.code.orderings import Ordering
from cqrac.common.configuration.settings import Settings
from cqrac.common.devices.calibration import Calibration
from cqrac.common.errors import InputError, LimitError
from cqrac.common.physics.noise import Noise, arrival_chance
from cqrac.common.physics.noise_model import NoiseModel
from cqrac.common.physics.parity_errors import bound_parity_errors
from cqrac.common.reading.reader import Reader


def declared_conditions(
    ordering: Ordering, noise: Noise, reader: type[Reader], calibration: Calibration | None
) -> Conditions:
    """Work out what to declare to Bob, from the noise that is planned for and any calibration."""
    qubits = ordering.qubits
    # The parities that Bob wants are products of measured ones, so readout errors add up in them.
    flip = noise.flip_rate(qubits, reader.readout_factors(ordering) if noise.readout else 1)
    if calibration:  # No noise that could bias a parity can be added to a device's own.
        # Independent errors multiply a fixed parity's mean, 1 − 2·flip.
        signal = (1 - 2 * flip) * (1 - 2 * calibration.flip) ** reader.device_error_weight
        flip = round((1 - signal) / 2, 12)
        return Conditions(qubits, flip, noise.loss_rate(qubits), calibration.bias)
    bias = bound_parity_errors(noise.operators(), qubits).bias
    if not (flip or bias):
        return Conditions(qubits, loss=noise.loss_rate(qubits))
    model = NoiseModel.of(noise)
    return Conditions(qubits, flip, noise.loss_rate(qubits), bias, model, ordering.factor_shares)


def check_planned_noise(settings: Settings, noise: Noise, qubits: int) -> None:
    """Refuse to plan for a noise that no back end could simulate, or for a hopeless loss."""
    most = caps.QUBITS_UNDER_ANY_NOISE
    if qubits > most and not noise.is_pauli:
        raise LimitError(
            f"damping, t1 and Kraus operators can be assumed up to n = {most}, and n is {qubits}. "
            "Assume Pauli noise, or use a smaller n."
        )
    if settings.steps or settings.paper or arrival_chance(noise, qubits) > caps.LEAST_ARRIVAL:
        return
    if noise.loss == 1:
        raise InputError("with loss=1 no copy ever arrives. Give a smaller loss.")
    powers_of_ten = qubits * (noise.fibre_km * noise.db_per_km / 10 - math.log10(1 - noise.loss))
    raise LimitError(
        f"one copy in 10^{powers_of_ten:.4g} arrives, so k would be about that many times a "
        "perfect link's, which is too large to work out. Use a shorter fibre, or a smaller n."
    )
