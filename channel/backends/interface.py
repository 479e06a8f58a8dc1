"""`Backend`, the interface of the simulators that work out Bob's measurement outcomes.

A simulator is given some *lanes*, each of which is one state with one set of commuting observables.
It does its costly work for those lanes once, and returns a `Sampler` that measures any number of
copies in them. The outcomes of one copy are packed into an integer, its *word*.

`open_backend` returns the simulator that Alice has named in her deposit of copies.
"""

import threading
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable

from cqrac.channel.random_streams import Draws
from cqrac.common.configuration.registry import BACKENDS
from cqrac.common.errors import InputError
from cqrac.common.numerics.arrays import Floats, Ints, Words
from cqrac.common.physics.measurement import Deposit
from cqrac.common.physics.noise import Noise

# A sampler takes an array of lane numbers, and measures one fresh copy for each. It returns a word
# for each copy, with bit j set if observable j gave −1. A simulator takes all of a copy's
# randomness from the `Draws`, which give each copy its position in a random stream.
Sampler = Callable[[Ints, Draws], Ints]
# The same, but it also takes, for each copy, the probability that a qubit's |1⟩ has decayed.
DampingSampler = Callable[[Ints, Draws, Floats], Ints]


class Backend(ABC):
    """A simulator, which works out the outcomes of measurements.

    Its constructor takes n and the `Noise`, which has only the kinds that its entry in the registry
    `BACKENDS` lists. A shipment reaches it through `outcome_source.SimulatedSource`.
    """

    @abstractmethod
    def sampler(self, observables: Ints, lane_sets: Ints, lane_states: Words) -> Sampler:
        """Prepare to measure some lanes, and return the `Sampler` that draws their outcomes.

        Lane i is the state lane_states[i], with the commuting set observables[lane_sets[i]].
        """

    def damping_sampler(
        self, observables: Ints, lane_sets: Ints, lane_states: Words
    ) -> DampingSampler:
        """Prepare as `sampler` does, for copies that each suffer a further damping of their own.

        A back end must supply this if its entry in the registry lists the noise `t1`.
        """
        raise InputError("this back end cannot let copies age by t1. Use [[backend qutip]].")

    @classmethod
    def suits_any_states(cls, qubits: int) -> bool:
        """Whether shipments of different states may share one simulator, as by default they may.

        They may not if it would grow without bound by keeping something of each state.
        """
        return True

    def work_per_lane(self, width: int) -> int:
        """Estimate the work of `sampler` for one lane of `width` observables, in array elements."""
        return width

    def check_room(self, states: Words) -> None:  # noqa: B027
        """Refuse states that would not fit in memory. By default a state takes no room."""


# The simulators that some shipment still uses, by (name, n, noise, any hash of the states).
_in_use: "weakref.WeakValueDictionary[tuple[str, int, Noise, bytes], Backend]" = (
    weakref.WeakValueDictionary()
)
_lock = threading.Lock()


def open_backend(deposit: Deposit) -> Backend:
    """Return the simulator that a deposit names, which must suit its n and its noise.

    Shipments with the same noise share one simulator if it suits any states, so that an open
    protocol session costs next to nothing. Otherwise only shipments that also have the same states
    share one, so that trials need not build the states again.
    """
    name = deposit.backend
    qubits = deposit.qubits
    noise = deposit.noise
    kind = BACKENDS[name].load()
    states_digest = b"" if kind.suits_any_states(qubits) else deposit.states_digest
    key = (name, qubits, noise, states_digest)
    if (backend := _in_use.get(key)) is not None:
        return backend
    with _lock:
        # Another thread may have made the simulator while this one waited for the lock.
        backend = _in_use.get(key) or kind(qubits, noise)
        return _in_use.setdefault(key, backend)
