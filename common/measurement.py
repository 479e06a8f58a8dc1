"""What Bob asks the channel to measure, and what comes back."""

from dataclasses import dataclass

from cqrac.common.arrays import Flags, Ints


@dataclass(frozen=True, eq=False)
class Sets:
    """Commuting sets of observables, one in each row, each for a run of a shipment's states.

    A *lane* is one set with one of its states. Lanes are numbered set by set.
    """

    observables: Ints
    first_states: Ints
    state_counts: Ints

    @property
    def width(self) -> int:
        return int(self.observables.shape[1])

    @property
    def lanes(self) -> int:
        return int(self.state_counts.sum())


@dataclass(frozen=True, eq=False)
class Watch:
    """Has a step repeated, up to `steps` times, while each lane has a parity that stays as given.

    Parity i is in lanes[i], counted among those measured. It is the product of the observables
    marked in products[i], and is given as −1 if minus[i].
    """

    steps: int
    lanes: Ints
    products: Ints
    minus: Flags


@dataclass(frozen=True, eq=False)
class Outcomes:
    """One word for each lane measured: bit j is set where observable j of its set gave −1.

    `lost` marks the copies that never arrived, whose words are 0. It may be None if all did.
    """

    words: Ints
    lost: Flags | None

    def part(self, start: int, stop: int) -> "Outcomes":
        lost = None if self.lost is None else self.lost[start:stop]
        return Outcomes(self.words[start:stop], lost)
