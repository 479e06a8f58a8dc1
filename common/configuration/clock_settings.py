"""What the user's settings say about the simulated clock, and about the ageing of Bob's copies.

The clock is on if the setting `source_hz` gives the rate at which Alice sends copies. A copy's
*age* is then the time for which Bob holds it before he measures it. If the noise has the lifetimes
t1 or t2, a copy decays with age, so T, the copies of each state for one read, must be planned for
some age. A user can give that age as `held`, in the noise. With the setting `on_arrival`, Bob
measures each copy as it comes in, and does not wait for a query.
"""

import dataclasses

from cqrac.common.code.clock import SECONDS_PER_KM, Clock, needs_clock
from cqrac.common.configuration.settings import Settings, planned_noise
from cqrac.common.errors import InputError
from cqrac.common.physics.noise import Noise, as_noise
from cqrac.common.reading.reader import Reader


def check_clock_settings(settings: Settings, reader: type[Reader]) -> None:
    """Refuse settings that need the clock while it is off, or that need another reader."""
    if settings.source_hz is None and (settings.measure_hz or settings.on_arrival):
        raise needs_clock("[[measure_hz]]" if settings.measure_hz else "[[on_arrival]]")
    if settings.on_arrival and not reader.can_read_on_arrival:
        raise InputError(
            f"[[on_arrival]] has Bob measure before any query, but the reader {settings.reader} "
            "must know the query first. Add [[reader identify]], or leave [[on_arrival]] out."
        )


def copies_age(settings: Settings) -> bool:
    """Whether the clock runs, and Bob's copies decay while he holds them, or are assumed to.

    He holds none if he measures them on arrival, and at least as fast as Alice sends them.
    """
    if settings.source_hz is None:
        return False
    keeps_up = settings.measure_hz is None or settings.measure_hz >= settings.source_hz
    decays = as_noise(settings.noise).has_lifetimes or planned_noise(settings).has_lifetimes
    return decays and not (settings.on_arrival and keeps_up)


def given_age(settings: Settings) -> float:
    """The age that the user wants T to be planned for, which is 0 if they leave it to cqrac."""
    if settings.source_hz is None:
        return 0.0
    return float(planned_noise(settings).held or as_noise(settings.noise).held)


def shortest_lifetime(settings: Settings) -> float:
    """The least of t1 and t2, in the true noise and in the noise that is planned for."""
    noises = as_noise(settings.noise), planned_noise(settings)
    return float(min(min(noise.t1, noise.t2) for noise in noises))


def at_age(noise: Noise, age: float) -> Noise:
    """The same noise, on a copy that has been held for so long."""
    return dataclasses.replace(noise, held=age) if noise.has_lifetimes else noise


def clock_of(settings: Settings, planned_age: float) -> Clock | None:
    """The rates and delays that Alice tells Bob, or None if the clock is off."""
    if settings.source_hz is None:
        return None
    return Clock(
        settings.source_hz,
        settings.measure_hz,
        flight=SECONDS_PER_KM * as_noise(settings.noise).fibre_km,
        on_arrival=settings.on_arrival,
        planned_age=planned_age if copies_age(settings) else None,
    )
