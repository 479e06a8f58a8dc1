"""Working out what Alice declares to Bob about the noise, from the noise that the two plan for.

A user describes noise by its causes, such as depolarizing or a length of fibre. Bob needs its
effects, which are the `Conditions`. The *flip rate* is how often a parity that a state fixes reads
wrong. The *bias* is how far from 0 the mean of any other parity can be. The *loss rate* is how
often a copy fails to arrive. The noise that is planned for is the channel's true noise, unless the
setting `assume` gives another.
"""

import math

from cqrac.common import caps
from cqrac.common.code.conditions import Conditions
from cqrac.common.code.orderings import Ordering
from cqrac.common.configuration.registry import forecast_of
from cqrac.common.configuration.settings import Settings
from cqrac.common.errors import InputError, LimitError
from cqrac.common.physics.noise import Noise, arrival_chance
from cqrac.common.physics.noise_model import NoiseModel
from cqrac.common.physics.parity_errors import bound_parity_errors


def declared_conditions(ordering: Ordering, noise: Noise, reader: str) -> Conditions:
    """Work out what to declare to Bob, from the noise that is planned for and his reader's name."""
    qubits = ordering.qubits
    flip = flip_rate_for(ordering, noise, reader)
    bias = bound_parity_errors(noise.operators(), qubits).bias
    if not (flip or bias):
        return Conditions(qubits, loss=noise.loss_rate(qubits))
    model = NoiseModel.of(noise)
    return Conditions(qubits, flip, noise.loss_rate(qubits), bias, model, ordering.factor_shares)


def flip_rate_for(ordering: Ordering, noise: Noise, reader: str) -> float:
    """How often a fixed parity reads wrong, at worst, for the reader with this name."""
    # The parities that Bob wants are products of measured ones, so readout errors add up in them.
    factors = forecast_of(reader).readout_factors(ordering) if noise.readout else 1
    return noise.flip_rate(ordering.qubits, factors)


def check_planned_noise(settings: Settings, noise: Noise, qubits: int) -> None:
    """Refuse to plan for a noise that no back end could simulate, or for a hopeless loss."""
    most = caps.QUBITS_UNDER_ANY_NOISE
    if qubits > most and not noise.is_pauli:
        raise LimitError(
            f"damping, t1 and Kraus operators can be assumed up to n = {most}, and n is {qubits}. "
            "Assume Pauli noise, or use a smaller n."
        )
    steps_are_given = settings.steps or settings.paper  # Then no T has to make up for the loss.
    if steps_are_given or arrival_chance(noise, qubits) > caps.LEAST_ARRIVAL:
        return
    if noise.loss == 1:
        raise InputError("with loss=1 no copy ever arrives. Give a smaller loss.")
    # This is −log₁₀ of the probability that all n qubits of a copy arrive.
    powers_of_ten = qubits * (noise.fibre_km * noise.db_per_km / 10 - math.log10(1 - noise.loss))
    raise LimitError(
        f"one copy in 10^{powers_of_ten:.4g} arrives, so k would be about that many times a "
        "perfect link's, which is too large to work out. Use a shorter fibre, or a smaller n."
    )
