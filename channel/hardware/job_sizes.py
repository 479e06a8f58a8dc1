"""Choosing how many circuits and shots to put in each job, within a quantum device's limits.

A job takes the same number of shots of each of its circuits. A circuit that needs more shots than
the others is therefore listed in the job several times, and each listing is an *entry*. `next_job`
finds the cheapest such job.

Not every device declares its limits. `size_after_refusal` reads them from the text of its errors,
and `Habits` infers them from the numbers of shots that it returns.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cqrac.common.devices.billing import Booking
from cqrac.common.numerics.arrays import Ints

_SHOTS_WORTH_AN_ENTRY = 16  # A further entry in a job is taken to cost as much as so many shots.
_FEWEST_SHOTS_TO_TRY = 8  # If a device refuses even these, the number of shots is not the cause.
# A device that returns only a share of its shots is asked for more. The share is taken to be at
# least the first of these numbers, and the request is then multiplied by the second, to be safe.
_LEAST_SHARE_ALLOWED_FOR = 0.25
_TO_SPARE = 1.1
# The words by which an error speaks of a limit, and of what is limited.
_LIMIT = re.compile(
    r"too (many|few|large)|exceed|\bmax|\bmin(imum)?\b|limit|\bcap|at (most|least)|up to"
    r"|(more|greater|larger|less|fewer) than|between|range|must be|[<>≤≥]"
)
_SHOTS = re.compile(r"(?<![a-z])(shot|repetition|sample)s?\b")
_CIRCUITS = re.compile(r"(?<![a-z])(circuits|experiments|pubs)\b")


class Size(NamedTuple):
    """The size of a job: its circuits, and the shots of each."""

    circuits: int
    shots: int

    @property
    def total(self) -> int:
        """The shots of the whole job."""
        return self.circuits * self.shots


class Habits:
    """What a device's jobs have shown of how many shots it gives.

    Attributes:
        fewest_shots: The fewest shots of a circuit that the device accepts.
    """

    def __init__(self) -> None:
        self.fewest_shots = 1
        # The largest share of the shots asked for that any job has returned.
        self._best_share: float | None = None
        self._last_cut = (0, 0)  # The shots asked for and returned, in the latest job cut short.

    def note_returned(self, asked: int, returned: Sequence[int]) -> int | None:
        """Take in how many shots each circuit of a job gave, and return any cap that this shows.

        A device with a cap cuts different requests to the same number. One that only drops some
        shots, as by post-selection, does not.
        """
        share = sum(returned) / (asked * len(returned))
        self._best_share = max(self._best_share or 0, share)
        cut_to = max(returned)
        if cut_to >= asked or min(returned) < cut_to:  # A cap would cut all the circuits alike.
            return None
        asked_before, cut_to_before = self._last_cut
        self._last_cut = asked, cut_to
        requests_clearly_differ = abs(asked - asked_before) >= max(cut_to // 2, 2)
        if cut_to != cut_to_before or not requests_clearly_differ:
            return None
        self._best_share = 1.0  # Within its cap it drops none.
        return cut_to

    def shots_to_ask_for(self, wanted: Ints) -> Ints:
        """How many shots to ask for, so that those `wanted` come back."""
        if self._best_share is None or self._best_share >= 1:
            return wanted
        share = max(self._best_share, _LEAST_SHARE_ALLOWED_FOR)
        return np.array(np.ceil(_TO_SPARE * wanted / share), np.int64)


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
    # Here a size is a number of shots for each entry.
    fewest_entries = np.ceil(wanted / limits.shots_per_circuit)
    sizes = np.unique(np.ceil(wanted / fewest_entries)).astype(int)
    entries = np.ceil(wanted / sizes[:, None]).astype(int)  # By [size, circuit].
    totals = entries.sum(axis=1)
    fits = totals <= limits.circuits_per_job
    costs = np.where(fits, totals * (sizes + _SHOTS_WORTH_AN_ENTRY), np.inf)
    best = int(costs.argmin()) if fits.any() else len(sizes) - 1
    # Every circuit is entered once before any is entered again, in case the job is cut short.
    again = np.repeat(chosen, (entries[best] - 1).clip(max=limits.circuits_per_job))
    entered = np.concatenate([chosen, again])[: limits.circuits_per_job]
    return entered, int(sizes[best])


def size_after_refusal(error: str, size: Size) -> Size | None:
    """The size of job to try next, if a device's error says that this one is outside its limits.

    >>> size_after_refusal("shots must be from 100 to 1,000, not 1700", Size(48, 1700))
    Size(circuits=48, shots=1000)
    >>> size_after_refusal("shots must be from 100 to 1,000, not 64", Size(48, 64))
    Size(circuits=48, shots=100)
    >>> size_after_refusal("Too many experiments", Size(48, 64))
    Size(circuits=24, shots=64)
    >>> size_after_refusal("lock lost after 37 shots", Size(48, 64)) is None
    True
    """
    text = error.lower()
    if not _LIMIT.search(text):
        return None
    numbers = {int(digits.replace(",", "")) for digits in re.findall(r"\b\d[\d,]{0,12}\b", text)}
    if _SHOTS.search(text):
        named = numbers - {size.shots}
        if named and size.shots < min(named) <= Booking.shots_per_circuit:
            return Size(size.circuits, min(named))  # The error seems to name a minimum.
        fewer = [number for number in named if _FEWEST_SHOTS_TO_TRY <= number < size.shots]
        shots = max(fewer, default=size.shots // 2)
        return Size(size.circuits, shots) if shots >= _FEWEST_SHOTS_TO_TRY else None
    if _CIRCUITS.search(text) and size.circuits > 1:
        fewer = [number for number in numbers if 0 < number < size.circuits]
        return Size(max(fewer, default=size.circuits // 2), size.shots)
    return None
