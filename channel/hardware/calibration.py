"""Calibration: measuring a quantum device's errors, which Alice then plans for and declares to Bob.

The device runs circuits like those that Bob will need, on known states that do not depend on the
data. Each circuit prepares one state and measures a set of commuting observables. For every product
of those observables, the mean that is seen is compared with the ideal mean, without noise:

    flip rate = (1 − ideal·seen)/2  for a parity that the state fixes, where ideal is ±1,
    bias = |seen|                   for an unbiased parity, where ideal is 0.

The worst flip rate f and the worst bias b are then raised by z standard errors over N shots, to
f + z·√(f(1 − f)/N) + z²/N and b + z/√N. These margins are our own cautious form of the normal
approximation to a binomial proportion. `common.devices.calibration` chooses z and N.

A calibration takes three jobs, or more if the device's limits are tight. The first two are short,
and run the same circuits, which shows up a device that repeats its shots. The third takes the rest
of the shots. Each circuit's shots are gathered in a `Pile`, as *words*: integers in which bit j is
set if observable j gave −1.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from cqrac.channel.backends.interface import Backend
from cqrac.channel.hardware.job_runner import JobRunner, Pile, unspent_shots
from cqrac.channel.random_streams import Draws
from cqrac.common.configuration.registry import BACKENDS, on_device_of
from cqrac.common.configuration.settings import DEFAULT_SUCCESS, Settings
from cqrac.common.configuration.settings_lookup import ordering_of, reader_of
from cqrac.common.devices import calibration
from cqrac.common.devices.billing import Bill
from cqrac.common.devices.calibration import Calibration
from cqrac.common.numerics.arrays import Floats, Ints, parity
from cqrac.common.numerics.seeded_random import derive_key
from cqrac.common.physics.measurement import Circuit
from cqrac.common.physics.noise import Noise

# The most shots of each circuit, on a device whose errors leave little room for a margin.
_MOST_SHOTS = 10_000
# More shots are run if the margins leave less than this share of the gap between a fixed parity
# and an unbiased one. T grows as the inverse square of that gap.
_LEAST_SHARE_OF_GAP = 0.75
# A parity counts as fixed if it comes out the same in this many shots without noise.
_IDEAL_SHOTS = 64


class Errors(NamedTuple):
    """The worst flip rate of a fixed parity, and the worst bias of an unbiased one."""

    flip: float
    bias: float

    def gap(self, weight: int) -> float:
        """The mean of a fixed parity less that of an unbiased one, by which Bob tells them apart.

        `weight` is how many times over his reader counts each flip.
        """
        return (1 - 2 * self.flip) ** weight - self.bias

    def with_margins(self, standard_errors: float, shots: int) -> "Errors":
        """These errors, raised by so many standard errors of a mean over so many shots."""
        spread = math.sqrt(self.flip * (1 - self.flip) / shots)
        # If no flip was seen, the standard error is 0, but the true flip rate need not be.
        flip = self.flip + standard_errors * spread + standard_errors**2 / shots
        bias = self.bias + standard_errors / math.sqrt(shots)
        return Errors(min(flip, 0.5), min(bias, 1))


class Calibrator:
    """One calibration of a runner's device. If it is cut off, it goes on where it stopped."""

    def __init__(self, runner: JobRunner, settings: Settings) -> None:
        ordering = ordering_of(settings)
        reader = on_device_of(reader_of(settings))
        self._runner = runner
        self._qubits = ordering.qubits
        self._success = settings.success or DEFAULT_SUCCESS
        self._error_weight = reader.error_weight
        circuits = reader.calibration_circuits(ordering, calibration.CIRCUITS)
        self._piles = [Pile(circuit) for circuit in circuits]
        self._jobs: list[Bill] = []  # The bill of each job that has been run.

    def run(self) -> Calibration:
        """Run the circuits, and return cautious bounds on the device's errors, and its speed."""
        runner = self._runner
        circuits = len(self._piles)
        runner.open()
        shots = calibration.shots_of_each_circuit(self._success)
        if not self._jobs:
            runner.check_cap("the calibration", calibration.usual_bill(self._success).shots)
        first_job = self._piles[: runner.booking.circuits_per_job]
        short_jobs = [first_job, first_job[: circuits // 2]]
        for piles in short_jobs[len(self._jobs) :]:  # An earlier call may have run some of them.
            job = runner.run_job(piles, calibration.SHORT_JOB_SHOTS, self._next_seed())
            self._jobs.append(job)

        seen, cautious = self._errors_after(shots)
        gap_seen = seen.gap(self._error_weight)
        gap_left = cautious.gap(self._error_weight)
        more_shots = min(4 * shots, _MOST_SHOTS)  # Four times the shots halve the margins.
        # The further shots may take at most half of what the cap leaves, so that Bob has the rest.
        can_afford_more = 2 * self._shots_lacking(more_shots) <= runner.booking.shots_left
        if gap_seen > 0 and gap_left < _LEAST_SHARE_OF_GAP * gap_seen and can_afford_more:
            _, cautious = self._errors_after(more_shots)
        copies = int(unspent_shots(self._piles).sum())
        flip = round(cautious.flip, 4)
        bias = round(cautious.bias, 4)
        seconds_per_circuit, seconds_per_shot = _speed(self._jobs)
        return Calibration(flip, bias, copies, seconds_per_circuit, seconds_per_shot)

    def _errors_after(self, shots: int) -> tuple[Errors, Errors]:
        """The errors seen once each circuit has so many shots, and the same with their margins.

        Every product of a circuit's observables is compared with its noiseless mean. A fixed
        product gives a flip rate, (1 − ideal·seen)/2, and an unbiased one gives a bias, |seen|.
        """
        wanted = np.full(len(self._piles), shots)
        self._jobs += self._runner.fill(self._piles, wanted, wanted, self._next_seed())
        noiseless: Backend = BACKENDS["stabilizer"].load()(self._qubits, Noise())
        flip_rates = [0.0]
        biases = [0.0]
        for pile in self._piles:
            _, observables = pile.circuit
            width = len(observables)
            ideal = _product_means(_ideal_words(noiseless, pile.circuit), width)
            seen = _product_means(pile.words, width)
            is_fixed = np.abs(ideal) == 1
            flip_rates += ((1 - ideal * seen)[is_fixed] / 2).tolist()
            biases += np.abs(seen[~is_fixed]).tolist()
        errors = Errors(min(max(flip_rates), 0.5), max(biases))
        fewest = int(unspent_shots(self._piles).min())
        return errors, errors.with_margins(calibration.standard_errors(self._success), fewest)

    def _shots_lacking(self, shots: int) -> int:
        """How many shots must still be run for each circuit to have so many."""
        return int((shots - unspent_shots(self._piles)).clip(min=0).sum())

    def _next_seed(self) -> int:
        """The seed of the next jobs, which fixes the results of a simulated device."""
        return derive_key("calibration", len(self._jobs))


def _speed(jobs: list[Bill]) -> tuple[float, float]:
    """The seconds that a circuit and a shot add to a job, from the times of these jobs.

    A queue's waits vary so much that they could pass for either cost. So the quickest job is taken
    to be all waiting, and only what the others took beyond it is fitted, by non-negative least
    squares.
    """
    sizes = np.array([(job.circuits, job.shots) for job in jobs], float)
    seconds = np.array([job.seconds for job in jobs])
    fitted, _ = scipy.optimize.nnls(sizes, seconds - seconds.min())
    return float(fitted[0]), float(fitted[1])


def _product_means(words: Ints, width: int) -> Floats:
    """The mean over these outcome words of each product of a set's members, but the empty one."""
    outcomes, counts = np.unique(words, return_counts=True)
    products = np.arange(1, 2**width)  # Each is the bit mask of the members that it multiplies.
    signs = 1 - 2 * parity(products[:, None] & outcomes).astype(np.int64)
    means: Floats = signs @ counts / len(words)
    return means


def _ideal_words(noiseless: Backend, circuit: Circuit) -> Ints:
    """The outcome words of `_IDEAL_SHOTS` shots of a circuit, simulated without noise."""
    state, observables = circuit
    # The simulator is given one pair of a state and a set, its lane 0, which every shot measures.
    lanes = np.zeros(_IDEAL_SHOTS, np.int64)
    sampler = noiseless.sampler(np.array([observables]), lanes[:1], np.array([state], np.uint64))
    return sampler(lanes, Draws(keys=np.ones(1, np.uint64), numbers=np.arange(_IDEAL_SHOTS)))
