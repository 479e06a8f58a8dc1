"""Running one protocol session's jobs on its device, within its cap on shots, and keeping its bill.

Nothing that a device returns is taken on trust. Its shots are counted, checked and shuffled, and
are then added to the *pile* of their circuit.
"""

import contextlib
import dataclasses
import logging
import threading
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cqrac.channel.hardware import attendance
from cqrac.channel.hardware.job_checks import RepeatCheck, fault_in
from cqrac.channel.hardware.job_sizes import fewer_shots_after, next_job
from cqrac.common.arrays import Ints
from cqrac.common.background import in_own_thread
from cqrac.common.billing import Bill, Booking
from cqrac.common.errors import CqracError, LimitError, escape_controls
from cqrac.common.physics.measurement import Circuit
from cqrac.common.seeded_random import derive_key, random_words

_log = logging.getLogger("cqrac")


@dataclass(eq=False)
class Pile:
    """The shots of one circuit that have been run.

    Attributes:
        words: The outcome word of each shot that has not been spent.
        spent: How many have been.
    """

    circuit: Circuit
    words: Ints = field(default_factory=lambda: np.zeros(0, np.uint32))
    spent: int = 0


class _DeviceFailure(Exception):
    """The device raised an exception for a job. The message is that exception's."""


class Account:
    """The jobs of one protocol session, which all its shipments and its calibration share.

    Args:
        open_device: Gives the `qiskit_backend.device.Device`. It is called only when needed.
        store: Called with the booking whenever its bill changes, to keep it across a restart.

    Attributes:
        booking: The qubits, the limits as far as they are known, and the bill so far.
    """

    def __init__(
        self,
        open_device: Callable[[], Any],
        booking: Booking,
        store: Callable[[Booking], None] = lambda _booking: None,
    ) -> None:
        self._open_device, self.booking, self._store = open_device, booking, store
        self._device: Any = None
        self._repeats, self._most_returned = RepeatCheck(), 0
        self._lock = threading.Lock()

    def open(self) -> Any:
        """Open the device if need be, and return it. Its limits and its cap then apply."""
        if self._device is None:
            device = self._open_device()
            with self._lock:
                self._device = self._device or device
                self.booking = _on_device(self.booking, self._device.booking)
        return self._device

    def check_cap(self, what: str, shots: int) -> None:
        """Refuse to go on if `what` takes more shots than the operator's cap leaves."""
        if problem := self.booking.over_the_cap(what, shots):
            raise LimitError(problem)

    def fill(self, piles: Sequence[Pile], needed: Ints, wanted: Ints, seed: int) -> list[Bill]:
        """Run jobs until each pile has the shots that are `needed`, and return each job's bill.

        A pile that has to be added to is brought up to the number `wanted`, where a job has room.
        """
        bills: list[Bill] = []
        self.open()
        while len(short := np.flatnonzero((held := _sizes(piles)) < needed)):
            lacking = (wanted - held)[short]
            self.check_cap("the next job", int(lacking.sum()))
            entries, shots = next_job(lacking, self.booking)
            entered = [piles[number] for number in short[entries]]
            bills.append(self.run_job(entered, shots, derive_key(seed, len(bills))))
        return bills

    def run_job(self, piles: Sequence[Pile], shots: int, seed: int) -> Bill:
        """Run one job with so many shots for each pile, or with fewer if the device insists.

        It returns the bill of that job alone.
        """
        device, started = self.open(), time.perf_counter()
        circuits = [pile.circuit for pile in piles]
        compiled = device.compile(circuits)
        shots = asked = min(shots, self.booking.shots_per_circuit)
        while True:
            try:
                results = self._submit_and_wait(compiled, shots, seed)
                break
            except _DeviceFailure as failure:
                if not (fewer := fewer_shots_after(str(failure), shots)):
                    raise CqracError(
                        f"{device.name} failed a job: {failure}\nNothing that was measured is "
                        "lost. Once that cause is gone, the same call will go on from here."
                    ) from None
                shots = fewer
        returned = list(map(len, results))
        bill = Bill(1, len(circuits), sum(returned), time.perf_counter() - started)
        self._enter(bill + Bill(unfinished_jobs=-1, unfinished_shots=-shots * len(circuits)))
        self._check(circuits, results)
        self._learn_shot_limit(asked, max(returned))
        for number, (pile, own) in enumerate(zip(piles, results, strict=True)):
            readings = _shuffled(own, derive_key(seed, "order", number))
            pile.words = np.concatenate([pile.words, device.words(pile.circuit, readings)])
        return bill

    def _submit_and_wait(self, compiled: list[Any], shots: int, seed: int) -> list[Ints]:
        """Submit a job if anybody still wants it, and wait for it, or cancel it if nobody does.

        The job is entered as unfinished first, so that the bill has it even after a crash.
        """
        waiting, total = attendance.current(), shots * len(compiled)
        waiting.wait_for_a_caller()
        self._enter(Bill(unfinished_jobs=1, unfinished_shots=total), to_submit=total)
        try:
            job = self._device.submit(compiled, shots, seed)
        except Exception as error:
            self._enter(Bill(unfinished_jobs=-1, unfinished_shots=-total))
            raise _DeviceFailure(_in_words(error)) from None
        try:
            self._tell("job submitted", job.handle, shots=total)
            waiting.wait_for(pending := in_own_thread(job.readings))
        except BaseException:  # That includes a Ctrl-C, if this is the main thread.
            self._cancel(job.handle)
            raise
        if failure := pending.exception():
            raise _DeviceFailure(_in_words(failure))
        results: list[Ints] = pending.result()
        return results

    def _cancel(self, handle: Any) -> None:
        """Cancel a job, and warn if a real device will not let go of it."""
        try:
            refusal = "it has begun" if handle.cancel() is False else None
        except Exception as error:
            refusal = _in_words(error)
        if refusal is None:
            self._tell("job cancelled", handle)
        elif not self._device.is_simulated:
            warnings.warn(
                f"the job {_id_of(handle)} on {self._device.name} could not be cancelled, and may "
                f"be billed: {refusal}",
                stacklevel=1,
            )

    def _check(self, circuits: list[Circuit], results: list[Ints]) -> None:
        """Refuse the results of a job if they cannot be used as copies."""
        device = self._device
        if fault := fault_in(results, len(circuits), device.qubits):
            raise CqracError(f"{device.name} {fault}. Its operator must mend it, or its sampler.")
        with self._lock:
            is_a_repeat = not device.is_simulated and self._repeats.is_a_repeat(circuits, results)
        if is_a_repeat:
            raise CqracError(
                f"{device.name} returned the very same shots in two jobs, so they are not new "
                "copies. Its operator must offer it with a sampler that has no fixed seed."
            )

    def _learn_shot_limit(self, asked: int, returned: int) -> None:
        """Lower the limit on a circuit's shots, if the device has never given as many as asked."""
        with self._lock:
            if self._most_returned <= returned < asked:
                self.booking = dataclasses.replace(self.booking, shots_per_circuit=returned)
            self._most_returned = max(self._most_returned, returned)

    def _enter(self, change: Bill, to_submit: int = 0) -> None:
        """Add to the bill, provided that the cap has room for the shots that are `to_submit`."""
        with self._lock:
            self.check_cap("the next job", to_submit)
            changed = dataclasses.replace(self.booking, bill=self.booking.bill + change)
            self._store(changed)
            self.booking = changed

    def _tell(self, event: str, handle: Any, **details: int) -> None:
        """Log what became of a real device's job, with the id by which its provider knows it."""
        if not self._device.is_simulated:
            about = {"device": self._device.name, "job": _id_of(handle)}
            _log.info(event, extra={"details": about | details})


def _on_device(booking: Booking, device: Booking) -> Booking:
    """A protocol session's booking, with the qubits of its opened device and the tighter limits."""
    caps = [cap for cap in (booking.max_shots, device.max_shots) if cap is not None]
    return dataclasses.replace(
        device,
        circuits_per_job=min(booking.circuits_per_job, device.circuits_per_job),
        shots_per_circuit=min(booking.shots_per_circuit, device.shots_per_circuit),
        max_shots=min(caps, default=None),
        bill=booking.bill,
    )


def _sizes(piles: Sequence[Pile]) -> Ints:
    """How many unspent shots each pile has."""
    return np.array([len(pile.words) for pile in piles], np.int64)


def _shuffled(readings: Ints, key: int) -> Ints:
    """A circuit's readings in a random order, which follows from the key."""
    return readings[np.argsort(random_words(key, np.arange(len(readings))))]


def _id_of(handle: Any) -> str:
    """The provider's id for a job, if it gives one."""
    with contextlib.suppress(Exception):
        return str(handle.job_id())
    return "without an id"


def _in_words(error: BaseException) -> str:
    """A device's exception as text that is safe to print."""
    return escape_controls(f"{type(error).__name__}: {error}", keep="\t\n")
