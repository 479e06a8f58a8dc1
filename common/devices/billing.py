"""The records of one protocol session's use of a quantum device: its `Booking` and its `Bill`.

Providers charge for the work that a device does, so the channel counts that work, reports it to the
user, and keeps it within any cap that the channel's operator has set.

A *circuit* prepares one state and measures a commuting set on it, a *shot* is one run of a circuit,
and a *job* is some circuits that wait in the device's queue together.
"""

import dataclasses
from dataclasses import dataclass

from cqrac.common.errors import CqracError
from cqrac.common.wording import counted


@dataclass(frozen=True)
class Bill:
    """The work that a device has done for one protocol session, with its calibration and trials.

    Attributes:
        jobs: The jobs whose results came back.
        circuits: The circuits in those jobs.
        shots: The shots that came back, whether or not Bob went on to spend them.
        seconds: How long those jobs took, with their waits in the queue. It is 0 in a plan.
        unfinished_jobs: The further jobs that are pending, were cancelled, or failed.
        unfinished_shots: The shots that were asked for and have not come back, from those jobs or
            from any that returned too few. A provider may bill some of them.
    """

    jobs: int = 0
    circuits: int = 0
    shots: int = 0
    seconds: float = dataclasses.field(default=0.0, compare=False)
    unfinished_jobs: int = 0
    unfinished_shots: int = 0

    def __add__(self, other: "Bill") -> "Bill":
        return Bill(**{name: value + vars(other)[name] for name, value in vars(self).items()})

    def in_words(self) -> str:
        """The jobs and the shots, as a phrase.

        >>> Bill(jobs=3, shots=1200).in_words()
        '1,200 shots in 3 jobs'
        """
        finished = f"{counted(self.shots, 'shot')} in {counted(self.jobs, 'job')}"
        if not self.unfinished_shots:
            return finished
        return f"{finished}, and {self.unfinished_shots:,} more that were asked for but never came"


@dataclass(frozen=True)
class Booking:
    """One protocol session's use of a device: its qubits, the limits on its jobs, and its bill.

    Attributes:
        device_qubits: The device's number for each of the n qubits.
        is_offered: Whether the channel's operator offered the device. Otherwise cqrac simulates it.
        circuits_per_job: The most circuits that one job may have.
        shots_per_circuit: The most shots that a job may take of each circuit.
        max_shots: The operator's cap on the shots of the protocol session, or None.
    """

    device_qubits: tuple[int, ...] = ()
    is_offered: bool = False
    circuits_per_job: int = 300
    shots_per_circuit: int = 8192
    max_shots: int | None = None
    bill: Bill = Bill()

    @property
    def shots_left(self) -> float:
        """How many more shots the cap allows. Those of unfinished jobs count as used."""
        if self.max_shots is None:
            return float("inf")
        return max(self.max_shots - self.bill.shots - self.bill.unfinished_shots, 0)

    def over_the_cap(self, what: str, shots: int) -> str | None:
        """An error message if so many shots are more than the cap allows, and otherwise None.

        `what` names the work that needs the shots, such as "the calibration".
        """
        if shots <= self.shots_left:
            return None
        return (
            f"{what} takes about {shots:,} shots, but {self.shots_left:,} are left of the "
            f"{self.max_shots:,} that the channel's operator allows a protocol session. Ask for "
            "less, or have the operator raise --max-shots (in Python, max_shots of offer_device)."
        )


def with_bill(error: CqracError, booking: Booking) -> CqracError:
    """Add the bill so far to an error that ends the opening of a protocol session.

    The error is returned unchanged if the device is simulated, or has run nothing.
    """
    if not booking.is_offered or booking.bill == Bill():
        return error
    return type(error)(f"{error}\nSo far the device has run {booking.bill.in_words()}.")
