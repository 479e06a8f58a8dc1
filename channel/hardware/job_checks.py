"""The checks that a quantum device's results must pass before any of their shots is used.

Each shot stands for a fresh copy of a state. So the results must have the right shape, which
`fault_in` checks, and must not repeat earlier shots, as a sampler with a fixed seed would make them
do. `RepeatCheck` is our own statistical test for that. It multiplies up the probabilities that
independent shots would agree as well as these do, and raises the alarm below 10⁻⁹.

A job's results have an array for each of its circuits, with the *reading* of each shot, which is
the n measured bits as an integer.
"""

import collections
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cqrac.common.numerics.arrays import Ints
from cqrac.common.physics.measurement import Circuit

_TOO_UNLIKELY = 1e-9  # Results are a repeat if an honest device would give them less often.
_MOST_CIRCUITS_REMEMBERED = 4096
_FIRST_SHOTS_REMEMBERED = 128


def fault_in(results: Sequence[Ints], circuits: int, qubits: int) -> str | None:
    """What is wrong with the results of a job of so many circuits, or None if nothing is."""
    if len(results) != circuits:
        return f"returned results for {len(results)} of a job's {circuits} circuits"
    if not all(map(len, results)):
        return "returned no shots for a circuit"
    if any((readings >> qubits).any() for readings in results):
        return f"returned more bits for a shot than the {qubits} that were measured"
    return None


class _Run(NamedTuple):
    """What is remembered of one circuit's shots: how often each reading came, and the first few."""

    counts: dict[int, int]
    first: list[int]


class RepeatCheck:
    """A memory of a device's latest results, which shows if it gives the same shots again.

    A fixed seed may make each job repeat the last one. If a job lists one circuit several times,
    the seed may also make each of those entries repeat the one before it. Evidence for either kind
    of repeat adds up for as long as the results agree.
    """

    def __init__(self) -> None:
        # By a circuit, and how many times it had already occurred in the same job.
        self._latest: dict[tuple[Circuit, int], _Run] = {}
        # The logarithm of the chance of all the agreement since the last difference.
        self._log_chances = {"across jobs": 0.0, "within a job": 0.0}

    def is_a_repeat(self, circuits: Sequence[Circuit], results: Sequence[Ints]) -> bool:
        """Take in a job's results, and tell if they agree with earlier ones beyond all chance."""
        if len(self._latest) > _MOST_CIRCUITS_REMEMBERED:
            self._latest.clear()
        occurrences: collections.Counter[Circuit] = collections.Counter()
        least_log_chance = 0.0
        for circuit, readings in zip(circuits, results, strict=True):
            listed = readings.tolist()
            occurrence = occurrences[circuit]
            new = _Run(collections.Counter(listed), listed[:_FIRST_SHOTS_REMEMBERED])
            for kind, earlier in (("across jobs", occurrence), ("within a job", occurrence - 1)):
                if old := self._latest.get((circuit, earlier)):
                    log_chance = self._log_chances[kind] + _log_chance_of_agreeing(old, new)
                    self._log_chances[kind] = min(log_chance, 0)  # A difference starts it afresh.
                    least_log_chance = min(least_log_chance, log_chance)
            self._latest[circuit, occurrence] = new
            occurrences[circuit] += 1
        return least_log_chance < math.log(_TOO_UNLIKELY)


def _log_chance_of_agreeing(old: _Run, new: _Run) -> float:
    """The logarithm of how likely, at most, an honest device is to agree so well with itself.

    Two runs agree if they have the same counts, or begin with the same shots. If they do neither,
    the result is infinite, which outweighs all earlier agreement.
    """
    by_counts = math.inf
    by_order = math.inf
    if old.counts == new.counts:
        # The multinomial probability is highest if each reading is as likely as its share of shots.
        shots = sum(new.counts.values())
        # With N shots and the counts c, that probability is N!·∏ (c/N)^c / c!.
        terms = (
            count * math.log(count / shots) - math.lgamma(count + 1)
            for count in new.counts.values()
        )
        by_counts = math.lgamma(shots + 1) + sum(terms)
    shorter, longer = sorted([old.first, new.first], key=len)
    if longer[: len(shorter)] == shorter:
        # Each place at which the reading changes is taken to have been an even bet. That also holds
        # if the device sorts its shots, which leaves few such places.
        by_order = -math.log(2) * int(np.count_nonzero(np.diff(shorter)))
    return min(by_counts, by_order)
