"""What the channel has measured of a device, on known states that do not depend on the data."""

from dataclasses import dataclass

import numpy as np

from cqrac.common.arrays import Ints, Words
from cqrac.common.code.orderings import Ordering
from cqrac.common.physics.measurement import Circuit
from cqrac.common.physics.states import eigenvalues, pack_state
from cqrac.common.seeded_random import derive_key, random_below

# A job costs far more than a shot, so a circuit's shots are drawn this many steps ahead.
STEPS_AHEAD = 256
_CANDIDATES = 20_000  # Known states, among which to look for one that fixes a given parity.
_ONE_UNSUITED_IN = 4  # One page circuit in so many gets any state, to show unbiased parities.


@dataclass(frozen=True)
class Calibration:
    """`flip` and `bias` are as in `Conditions`: the worst seen, plus its uncertainty.

    Attributes:
        copies: Spent on the calibration. They carry no data, and are no part of k.
        seconds_per_circuit: With `seconds_per_copy`, how long the device took.
    """

    flip: float
    bias: float
    copies: int
    seconds_per_circuit: float
    seconds_per_copy: float

    def seconds_for(self, circuits: float, copies: float) -> float:
        """About how long the device takes for so many circuits, and so many shots in all."""
        return circuits * self.seconds_per_circuit + copies * self.seconds_per_copy


def known_states(qubits: int, count: int) -> Words:
    """So many pseudo-random states, which are always the same and so say nothing of the data."""

    def draw(part: str, stop: int) -> Ints:
        return random_below(derive_key("calibration", part), np.arange(count), stop)

    parts = draw("β", 3**qubits), draw("α₀", 2), draw("α₁", 2), draw("x", 2 ** (qubits - 1))
    return pack_state(*parts, qubits).astype(np.uint64)


def page_circuits(ordering: Ordering, count: int) -> tuple[Circuit, ...]:
    """Circuits that measure `count` pages from all over the block, each on one known state.

    Most get a state that fixes one of their parities, since a random state seldom does.
    """
    qubits = ordering.qubits
    pages = np.linspace(0, ordering.pages - 1, count).round().astype(np.int64)
    sets = [row for some in ordering.commuting_sets(pages) for row in some.observables]
    candidates, circuits = known_states(qubits, _CANDIDATES), []
    for number, observables in enumerate(sets):
        suits = np.arange(_CANDIDATES)
        if number % _ONE_UNSUITED_IN:
            one = observables[number % len(observables)]
            suits = np.flatnonzero(eigenvalues(candidates, np.array(one), qubits))
        circuits.append((int(candidates[suits[number % len(suits)]]), tuple(observables.tolist())))
    return tuple(circuits)
