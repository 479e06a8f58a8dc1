"""What Bob tells his user. He does not know the data, so nothing here says what is right."""

from collections.abc import Sequence
from dataclasses import dataclass

from cqrac.common.arrays import Bits, Ints
from cqrac.common.code.agreement import Ledger


@dataclass(frozen=True)
class Guess:
    """One step of naming a state. `outcome` is None for a lost copy, and `doubt` is after it."""

    guess: int
    outcome: int | None
    doubt: float


@dataclass(frozen=True)
class StateTrace:
    """How one state came to its vote.

    The filter gives `outcomes`, with a character for each step: "+", "-", or "?" for a lost copy.
    The `identify` reader gives its `guesses`, and the `name` that they led to.
    """

    number: int
    outcomes: str
    vote: float
    guesses: Sequence[Guess] = ()
    name: int = 0


@dataclass(frozen=True)
class IdentifiedCount:
    """How many states Bob has named, and how many of those he could not settle."""

    named: int = 0
    unsettled: int = 0

    def __add__(self, other: "IdentifiedCount") -> "IdentifiedCount":
        return IdentifiedCount(self.named + other.named, self.unsettled + other.unsettled)


@dataclass(frozen=True)
class ShipmentStatus:
    """A shipment's ledger, and what has been named from it."""

    ledger: Ledger
    naming: IdentifiedCount


@dataclass(frozen=True)
class ObservableTrace:
    """`states` is a sample, which favours those that vote. `votes` is the sum over all of them."""

    name: str
    states: list[StateTrace]
    votes: float
    parity: int


@dataclass(frozen=True)
class Trace:
    """How one bit was read in the first repetition."""

    bit: int
    state_count: int
    observables: list[ObservableTrace]
    masked: bool

    @property
    def observables_with_a_majority(self) -> int:
        return sum(abs(observable.votes) > 0.5 for observable in self.observables)


@dataclass(slots=True)
class Reply:
    """The bits that one query asked for, packed. The rest is as in the public `Answer`."""

    query: str
    first_bit: int
    bit_count: int
    packed: bytes
    text: str | None
    margin: int
    copies: int = 0
    steps: int = 0
    seconds: float = 0.0
    trace: Trace | None = None
    unsettled: int = 0


@dataclass(frozen=True)
class TrialBatch:
    """Some trials, which shared one shipment. Trial i read data page pages[i] as bits[i]."""

    pages: Ints
    bits: Bits
    standing: ShipmentStatus
