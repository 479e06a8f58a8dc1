"""What Alice gives the channel, what Bob asks it to measure, and what comes back."""

import functools
import hashlib
from collections.abc import Awaitable, Callable
from dataclasses import dataclass

import numpy as np

from cqrac.common.arrays import Flags, Ints, Words, outcome_type, pack_bits, unpack_bits
from cqrac.common.physics.noise import Noise
from cqrac.common.physics.states import states_to_bytes


@dataclass(frozen=True, eq=False)
class Deposit:
    """`copies` of each state, for a new shipment or, if `top_up`, for one that exists.

    With `trial_seeds`, the shipment holds a batch of trials. It has all the states once for each,
    one trial after another, and each trial's outcomes come from its own seed.
    """

    shipment_id: str
    request_id: str
    qubits: int
    states: Words
    copies: int
    backend: str
    noise: Noise
    seed: int
    top_up: bool = False
    trial_seeds: tuple[int, ...] = ()
    device: str | None = None

    @functools.cached_property
    def states_digest(self) -> bytes:
        """A hash of the states, by which two deposits can be compared."""
        return hashlib.blake2b(states_to_bytes(self.states)).digest()


@dataclass(frozen=True)
class Copies:
    """A shipment's account, as the channel keeps it."""

    sent: int
    measured: int
    lost: int
    left: int


@dataclass(frozen=True, eq=False)
class Sets:
    """Commuting sets of observables, one in each row, each for a range of a shipment's states.

    A *lane* is one set with one of its states. Lanes are numbered set by set.
    """

    observables: Ints
    first_states: Ints
    state_counts: Ints

    @property
    def width(self) -> int:
        return int(self.observables.shape[1])

    @property
    def lane_count(self) -> int:
        return int(self.state_counts.sum())


@dataclass(frozen=True, eq=False)
class Watch:
    """Asks the channel to repeat a step without waiting for Bob, which makes a *burst* of steps.

    Bob lists some parities, each with the sign that it has had so far. The burst ends as soon as
    every listed parity of some lane has changed, or else after `steps` steps.

    Parity i is in lane positions[i], counted among those chosen. It is the product of the
    observables marked in coordinates[i], and its sign is −1 if minus[i].
    """

    steps: int
    positions: Ints
    coordinates: Ints
    minus: Flags


@dataclass(frozen=True, eq=False)
class Step:
    """Spend one copy in each chosen lane. A repeated `request_id` spends nothing more."""

    request_id: str
    chosen: Flags  # By lane.
    watch: Watch | None = None


@dataclass(frozen=True, eq=False)
class Outcomes:
    """One word for each lane measured: bit j is set where observable j of its set gave −1.

    `lost` marks the copies that never arrived, whose words are 0. It may be None if all did.
    """

    words: Ints
    lost: Flags | None

    @property
    def arrived(self) -> Flags | slice:
        """An index that picks the copies that arrived."""
        return slice(None) if self.lost is None else ~self.lost

    @property
    def lost_count(self) -> int:
        return 0 if self.lost is None else int(np.count_nonzero(self.lost))

    def part(self, start: int, stop: int) -> "Outcomes":
        lost = None if self.lost is None else self.lost[start:stop]
        return Outcomes(self.words[start:stop], lost)


Measure = Callable[[Sets, Step], Awaitable[Outcomes]]  # One round trip from Bob to the channel.
Circuit = tuple[int, tuple[int, ...]]  # A state, and the commuting set that is measured on it.


def pack_outcomes(outcomes: Outcomes, width: int) -> tuple[bytes, bytes]:
    """The words and the losses as bytes, for sets of this width. With no loss, the second is empty."""
    words = outcomes.words.astype(outcome_type(width), copy=False).tobytes()
    return words, b"" if outcomes.lost is None or not outcomes.lost.any() else pack_bits(
        outcomes.lost
    )


def unpack_outcomes(words: bytes, lost: bytes, width: int) -> Outcomes:
    """The inverse of `pack_outcomes`."""
    unpacked = np.frombuffer(words, outcome_type(width)).astype(np.uint32)
    return Outcomes(unpacked, unpack_bits(lost, len(unpacked)).view(np.bool_) if lost else None)
