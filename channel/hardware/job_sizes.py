"""Fitting the shots that are wanted into jobs, within a device's limits.

A job takes the same number of shots of each of its circuits. A circuit that needs more than the
others is therefore entered in the job several times.
"""

import re

import numpy as np

from cqrac.common.arrays import Ints
from cqrac.common.billing import Booking

_SHOTS_WORTH_AN_ENTRY = 16  # A further entry in a job is taken to cost as much as so many shots.
_FEWEST_SHOTS_TO_TRY = 8  # If a device refuses even these, the number of shots is not the cause.


def next_job(lacking: Ints, limits: Booking) -> tuple[Ints, int]:
    """Choose the next job for circuits that lack so many shots each.

    It takes as many of the circuits as it can, and then as few shots as will supply them.

    Returns:
        The job's entries, as indices into `lacking`, and the shots of each entry.

    >>> next_job(np.array([100, 300, 100]), Booking())
    (array([0, 2, 1, 1, 1]), 100)
    """
    chosen = np.argsort(lacking, kind="stable")[: limits.circuits_per_job]
    wanted = lacking[chosen]
    # The sizes to consider supply some circuit exactly, in as few entries as the limit allows.
    sizes = np.unique(np.ceil(wanted / np.ceil(wanted / limits.shots_per_circuit))).astype(int)
    entries = np.ceil(wanted / sizes[:, None]).astype(int)  # By [size, circuit].
    totals = entries.sum(axis=1)
    fits = totals <= limits.circuits_per_job
    costs = np.where(fits, totals * (sizes + _SHOTS_WORTH_AN_ENTRY), np.inf)
    best = int(costs.argmin()) if fits.any() else len(sizes) - 1
    # Every circuit is entered once before any is entered again, in case the job is cut short.
    again = np.repeat(chosen, (entries[best] - 1).clip(max=limits.circuits_per_job))
    return np.concatenate([chosen, again])[: limits.circuits_per_job], int(sizes[best])


def fewer_shots_after(error: str, shots: int) -> int | None:
    """How many shots to try next, if a device's error may mean that it takes fewer than these.

    >>> fewer_shots_after("shots must be from 1 to 1,000, not 1700", 1700)
    1000
    >>> fewer_shots_after("Too many shots", 1700), fewer_shots_after("Out of order", 1700)
    (850, None)
    """
    if "shot" not in error.lower() or shots <= _FEWEST_SHOTS_TO_TRY:
        return None
    numbers = (int(text.replace(",", "")) for text in re.findall(r"\b\d[\d,]{0,12}\b", error))
    named = [number for number in numbers if _FEWEST_SHOTS_TO_TRY <= number < shots]
    return max(named, default=max(shots // 2, _FEWEST_SHOTS_TO_TRY))
