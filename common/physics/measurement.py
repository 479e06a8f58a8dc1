"""What Alice gives the channel, what Bob asks it to measure, and what comes back."""

from dataclasses import dataclass

import numpy as np

from cqrac.common.arrays import Flags, Ints, Words
from cqrac.common.physics.noise import Noise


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
