"""A quantum device's measured errors, and the circuits and numbers of shots that measure them.

Alice must know how noisy a device is before she can choose how many copies to send. So the channel
first *calibrates* it on known states, which do not depend on the data
(`channel.hardware.calibration`). A *circuit* prepares one state and measures a set of commuting
observables on it. A *shot* is one run of a circuit, and so uses one copy.

The mean of a parity over N shots has a standard error of at most 1/√N. To be cautious, a
calibration adds z standard errors to each error that it measures, where z is the normal quantile of
the success F that the user asks for, and at least 2. Each circuit gets N = (z/0.06)² shots, which
keeps that margin down to 0.06. This rule is our own.
"""

import math
import statistics
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cqrac.common.code.orderings import Ordering
from cqrac.common.devices.billing import Bill, Booking
from cqrac.common.numerics.arrays import Ints, Words
from cqrac.common.numerics.seeded_random import derive_key, random_below
from cqrac.common.physics.measurement import Circuit
from cqrac.common.physics.states import eigenvalues, pack_state

CIRCUITS = 48  # The most that a calibration runs.
# A calibration begins with two short jobs, which take this many shots of a circuit. The first job
# has all the circuits, and the second has half of them.
SHORT_JOB_SHOTS = 64
_MARGIN = 0.06  # What a calibration adds to a mean that it has measured, for its uncertainty.
_LEAST_STANDARD_ERRORS = 2.0
_CANDIDATES = 20_000  # How many known states to search for one that fixes a given parity.
# One page circuit in this many gets an arbitrary state, so that unbiased parities are measured too.
_ARBITRARY_STATE_EVERY = 4


@dataclass(frozen=True)
class Calibration:
    """The error rates and the speed of a device, as the channel has measured them.

    Attributes:
        flip: How often a fixed parity reads wrong: the worst rate seen, plus its uncertainty.
        bias: How far the mean of an unbiased parity is from 0: the worst seen, plus its
            uncertainty.
        copies: The copies spent on the calibration. They carry no data, and are no part of k.
        seconds_per_circuit: Roughly, the time that each circuit adds to a job.
        seconds_per_copy: Roughly, the time that each shot adds.
    """

    flip: float
    bias: float
    copies: int
    seconds_per_circuit: float
    seconds_per_copy: float

    def seconds_for(self, circuits: float, copies: float) -> float:
        """About how long so many circuits and shots take, apart from the wait for each job."""
        return circuits * self.seconds_per_circuit + copies * self.seconds_per_copy


class Booked(NamedTuple):
    """What booking a device gives: the booking, and the calibration unless a noise is assumed."""

    booking: Booking
    calibration: Calibration | None


def standard_errors(success: float) -> float:
    """The margin of a calibration for the success F, in standard errors.

    A measured error falls short of the true one by more than this with the probability 1 − F.
    """
    return max(statistics.NormalDist().inv_cdf(success), _LEAST_STANDARD_ERRORS)


def shots_of_each_circuit(success: float) -> int:
    """The shots of each circuit that keep the margin for the success F down to `_MARGIN`.

    >>> [shots_of_each_circuit(success) for success in (0.9, 0.99, 0.999, 0.999999)]
    [1112, 1504, 2653, 6277]
    """
    return math.ceil((standard_errors(success) / _MARGIN) ** 2)


def usual_bill(success: float) -> Bill:
    """What a calibration for F takes, unless the device is very noisy or limits its jobs."""
    shots_of_second_job = CIRCUITS // 2 * SHORT_JOB_SHOTS
    shots = CIRCUITS * shots_of_each_circuit(success) + shots_of_second_job
    return Bill(jobs=3, circuits=2 * CIRCUITS + CIRCUITS // 2, shots=shots)


def known_states(qubits: int, count: int) -> Words:
    """`count` pseudo-random states, which are always the same and so reveal nothing of the data."""

    def random_values(part: str, stop: int) -> Ints:
        """For each state, a value below `stop` for the part of its parameters with this label."""
        return random_below(derive_key("calibration", part), np.arange(count), stop)

    betas = random_values("β", 3**qubits)
    alpha_0 = random_values("α₀", 2)
    alpha_1 = random_values("α₁", 2)
    flips = random_values("x", 2 ** (qubits - 1))  # α₂…αₙ, which say which qubits are flipped.
    return pack_state(betas, alpha_0, alpha_1, flips, qubits).astype(np.uint64)


def page_circuits(ordering: Ordering, count: int) -> tuple[Circuit, ...]:
    """Calibration circuits that measure pages from all over a block, on known states.

    A page is a group of data bits that Bob reads together. There is a circuit for each commuting
    set of those pages, up to `count` in all. Three circuits in four get a state that fixes one of
    their parities, since a random state seldom does. Each circuit is returned as its state, packed
    into an integer, and the observables of its set.
    """
    qubits = ordering.qubits
    page_count = count // ordering.reads_per_page
    pages = np.linspace(0, ordering.pages - 1, page_count).round().astype(np.int64)
    sets = [row for some in ordering.commuting_sets(pages) for row in some.observables]
    candidates = known_states(qubits, _CANDIDATES)
    circuits = []
    for number, observables in enumerate(sets):
        eligible = np.arange(_CANDIDATES)
        if number % _ARBITRARY_STATE_EVERY:
            to_fix = observables[number % len(observables)]
            eligible = np.flatnonzero(eigenvalues(candidates, np.array(to_fix), qubits))
        state = int(candidates[eligible[number % len(eligible)]])
        circuits.append((state, tuple(observables.tolist())))
    return tuple(circuits)
