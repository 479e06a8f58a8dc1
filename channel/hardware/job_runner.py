"""Running one protocol session's jobs on its quantum device, and counting them against its cap.

A *circuit* prepares one state and measures a commuting set on it, a *shot* is one run of a circuit,
and a *job* is some circuits that are submitted together. Callers keep a `Pile` of shots for each
circuit, and ask the `JobRunner` to fill the piles. It enters every job in the protocol session's
bill, and refuses one that would pass the operator's cap on shots.

Nothing that a device returns is taken on trust. Its shots are counted, checked and shuffled before
they join a pile. Each shot comes back as a *reading*, which is the n measured bits as an integer.
It is kept as a *word*, an integer in which bit j is set if observable j of the set gave −1.
"""

import dataclasses
import logging
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from cqrac.channel.hardware import job_waiters
from cqrac.channel.hardware.job_checks import RepeatCheck, fault_in
from cqrac.channel.hardware.job_polling import JobFailure, result_of
from cqrac.channel.hardware.job_sizes import Habits, Size, next_job, size_after_refusal
from cqrac.channel.hardware.provider_errors import in_words, is_outage, took_no_job
from cqrac.common.devices.billing import Bill, Booking
from cqrac.common.errors import CqracError, OperatorsCapError, UnknownSessionError
from cqrac.common.numerics.arrays import Ints
from cqrac.common.numerics.seeded_random import derive_key, random_words
from cqrac.common.physics.measurement import Circuit

_log = logging.getLogger("cqrac")
_MOST_SIZES_TRIED = 10  # For one job, while the device refuses them.


@dataclass(eq=False)
class Pile:
    """The shots of one circuit that have been run.

    Attributes:
        words: The outcome word of each shot that has not been spent.
        spent: How many shots have been spent, by being handed to Bob as copies.
    """

    circuit: Circuit
    words: Ints = field(default_factory=lambda: np.zeros(0, np.uint32))
    spent: int = 0


class _JobRun(NamedTuple):
    """A job that a device has run.

    Attributes:
        shots_entered: The shots that were entered in the bill as unfinished when it was submitted.
        results: The readings of each of its circuits.
    """

    size: Size
    shots_entered: int
    results: list[Ints]


class JobRunner:
    """The runner of one protocol session's jobs, for its calibration and all its shipments.

    Args:
        open_device: Gives the `qiskit_backend.device.Device`. It is called only when needed.
        booking: The booking to go on from. Its cap is the channel's. A device may lower that cap.
        store: Called with the booking whenever its bill changes, to keep it across a restart.

    Attributes:
        is_closed: Whether the protocol session has been closed, so that no job may be submitted.
    """

    def __init__(
        self,
        open_device: Callable[[], Any],
        booking: Booking,
        store: Callable[[Booking], None] = lambda _booking: None,
    ) -> None:
        self._open_device = open_device
        self._booking = booking
        self._store = store
        self._device: Any = None
        self._repeats = RepeatCheck()
        self._habits = Habits()
        self.is_closed = False
        self._lock = threading.RLock()

    @property
    def booking(self) -> Booking:
        """The qubits, the limits as far as they are known, the cap as it is now, and the bill."""
        booking = self._booking
        device = self._device
        if device is None:
            return booking
        of_device: Booking = device.booking
        caps = (booking.max_shots, device.max_shots())
        return dataclasses.replace(
            of_device,
            circuits_per_job=min(booking.circuits_per_job, of_device.circuits_per_job),
            shots_per_circuit=min(booking.shots_per_circuit, of_device.shots_per_circuit),
            max_shots=min((cap for cap in caps if cap is not None), default=None),
            bill=booking.bill,
        )

    def open(self) -> Any:
        """Open the device if need be, and return it."""
        self._device = self._device or self._open_device()
        return self._device

    def check_cap(self, what: str, shots: int) -> None:
        """Refuse to go on if `what` takes more shots than the operator's cap leaves."""
        if problem := self.booking.over_the_cap(what, shots):
            raise OperatorsCapError(problem)

    def fill(self, piles: Sequence[Pile], needed: Ints, wanted: Ints, seed: int) -> list[Bill]:
        """Run jobs until each pile has the shots that are `needed`, and return each job's bill.

        A pile that has to be added to is brought up to the number `wanted`, where a job has room.
        """
        bills: list[Bill] = []
        self.open()
        while ((held := unspent_shots(piles)) < needed).any():
            short = np.flatnonzero(held < needed)
            lacking = self._habits.shots_to_ask_for((wanted - held)[short])
            shots_run = map(self._device.rounding.shots_run, lacking.tolist())
            self.check_cap("the next job", sum(shots_run))
            entries, shots = next_job(lacking, self.booking)
            entered = [piles[number] for number in short[entries]]
            bills.append(self.run_job(entered, shots, derive_key(seed, len(bills))))
        return bills

    def run_job(self, piles: Sequence[Pile], shots: int, seed: int) -> Bill:
        """Run one job with so many shots for each pile, or the nearest that the device accepts.

        It returns the bill of that job alone.
        """
        device = self.open()
        compiled = device.compile([pile.circuit for pile in piles])
        shots = max(min(shots, self.booking.shots_per_circuit), self._habits.fewest_shots)
        started = time.perf_counter()
        wanted = Size(len(piles), shots)
        size, shots_entered, results = self._run_at_some_size(compiled, wanted, seed)
        returned = list(map(len, results))
        device.rounding.note_returned(size.shots, max(returned, default=0))
        seconds = time.perf_counter() - started
        bill = Bill(jobs=1, circuits=size.circuits, shots=sum(returned), seconds=seconds)
        # Shots that were asked for and never came may have been run, so they stay unfinished.
        never_came = max(size.total - bill.shots, 0)
        self._enter(bill + Bill(unfinished_jobs=-1, unfinished_shots=never_came - shots_entered))
        self._warn_if_over_the_cap(size.total, bill.shots)
        piles = piles[: size.circuits]
        self._check([pile.circuit for pile in piles], results)
        if (cap := self._habits.note_returned(size.shots, returned)) is not None:
            self._limit(shots_per_circuit=cap)
        for number, (pile, as_returned) in enumerate(zip(piles, results, strict=True)):
            readings = _shuffled(as_returned, derive_key(seed, "order", number))
            pile.words = np.concatenate([pile.words, device.words(pile.circuit, readings)])
        return bill

    def _run_at_some_size(self, compiled: list[Any], wanted: Size, seed: int) -> _JobRun:
        """Run a job, at another size if the device refuses the size that is `wanted`."""
        size = wanted
        tried = set()
        while True:
            try:
                run = self._submit_and_wait(compiled[: size.circuits], size, seed)
                break
            except JobFailure as failure:
                tried.add(size)
                other = size_after_refusal(failure.refusal, size)
                if other is None or other in tried or len(tried) == _MOST_SIZES_TRIED:
                    raise CqracError(
                        f"{self._device.name} failed a job: {failure}\nIf that is a passing fault, "
                        "ask again. Otherwise its operator must mend it, or how it is offered."
                    ) from None
                size = other
        # The device has accepted this size, so later jobs keep to it.
        if size.circuits < wanted.circuits:
            self._limit(circuits_per_job=size.circuits)
        if size.shots < wanted.shots:
            self._limit(shots_per_circuit=size.shots)
        if size.shots > wanted.shots:
            self._habits.fewest_shots = size.shots
        return run

    def _submit_and_wait(self, compiled: list[Any], size: Size, seed: int) -> _JobRun:
        """Submit a job if anybody still wants it, and wait for the readings of its circuits.

        The job is entered as unfinished first, so that the bill has it even after a crash.
        """
        device = self._device
        waiting = job_waiters.current()
        waiting.wait_for_a_caller()
        if self.is_closed:
            raise UnknownSessionError("the protocol session was closed.")
        shots = size.circuits * device.rounding.shots_run(size.shots)
        with self._lock:
            self.check_cap("the next job", shots)
            self._enter(Bill(unfinished_jobs=1, unfinished_shots=shots))
        try:
            with waiting.submitting(None if device.is_simulated else device.name):
                job = device.submit(compiled, size.shots, seed)
        except Exception as error:
            words = in_words(error)
            names_a_limit = not is_outage(error) and size_after_refusal(words, size) is not None
            if device.is_simulated or took_no_job(error) or names_a_limit:
                self._enter(Bill(unfinished_jobs=-1, unfinished_shots=-shots))
                raise JobFailure(words, refusal=words if names_a_limit else "") from None
            raise JobFailure(
                f"{words}\nIt may have taken the job all the same, so its {shots:,} shots are on "
                "the bill as unfinished. Look for the job there, and cancel it.",
            ) from None
        result = result_of(job.handle, device, waiting)
        try:
            results: list[Ints] = job.readings_in(result)
        except Exception as error:
            raise CqracError(
                f"{device.name} returned a result that has no shots to read: {in_words(error)}\n"
                "Its operator must mend it, or its sampler."
            ) from None
        return _JobRun(size, shots, results)

    def _check(self, circuits: list[Circuit], results: list[Ints]) -> None:
        """Refuse the results of a job if they cannot be used as copies."""
        device = self._device
        if fault := fault_in(results, len(circuits), device.qubits):
            raise CqracError(f"{device.name} {fault}. Its operator must mend it, or its sampler.")
        with self._lock:
            is_a_repeat = not device.is_simulated and self._repeats.is_a_repeat(circuits, results)
        if is_a_repeat:
            raise CqracError(
                f"{device.name} returned the very same shots twice, so they are not new copies. "
                "Its operator must offer it with a sampler that has no fixed seed."
            )

    def _warn_if_over_the_cap(self, asked: int, returned: int) -> None:
        """Log a warning if a job has passed the cap, by running more shots than were foreseen."""
        booking = self.booking
        is_over = booking.max_shots is not None and booking.bill.shots > booking.max_shots
        if is_over and returned > asked:
            _log.warning(
                f"{self._device.name} ran {returned:,} shots where {asked:,} were asked for, and "
                f"so has passed the cap of {booking.max_shots:,}. Later jobs will allow for that."
            )

    def _limit(self, **limits: Any) -> None:
        """Keep every later job within these limits, which are fields of the booking."""
        with self._lock:
            self._booking = dataclasses.replace(self._booking, **limits)

    def _enter(self, change: Bill) -> None:
        """Add to the bill, and store it."""
        with self._lock:
            bill = self._booking.bill + change
            self._store(dataclasses.replace(self.booking, bill=bill))
            self._booking = dataclasses.replace(self._booking, bill=bill)


def unspent_shots(piles: Sequence[Pile]) -> Ints:
    """How many unspent shots each pile has."""
    return np.array([len(pile.words) for pile in piles], np.int64)


def _shuffled(readings: Ints, key: int) -> Ints:
    """A circuit's readings in a random order, which follows from the key."""
    return readings[np.argsort(random_words(key, np.arange(len(readings))))]
