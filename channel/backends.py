"""The interface of the two simulators, and the choice between them."""

import threading
import weakref
from collections.abc import Callable
from typing import Protocol

from cqrac.common.arrays import Ints, Words
from cqrac.common.noise import Noise


class Sampler(Protocol):
    def sample(self, lanes: Ints, key: int, counter: int) -> Ints:
        """Measure one fresh copy in each lane: a word each, with bit j set if observable j is −1.

        Copy i takes its randomness from `key` and `counter` + i alone.
        """


class Backend(Protocol):
    def check_room(self, states: Words) -> None:
        """Refuse states that would not fit in memory."""

    def sampler(self, observables: Ints, lane_sets: Ints, lane_states: Words) -> Sampler:
        """Lane i is the state lane_states[i], with the commuting set observables[lane_sets[i]]."""


_in_use: "weakref.WeakValueDictionary[tuple[str, int, Noise, bytes], Backend]" = (
    weakref.WeakValueDictionary()
)
_lock = threading.Lock()


def open_backend(name: str, qubits: int, noise: Noise, states_digest: bytes) -> Backend:
    """A back end, shared by the shipments of the same states, and freed with the last of them.

    So trials build no state again. Each kind is imported on first use, which takes over a second.
    """
    kind: Callable[[int, Noise], Backend]
    if name == "qutip":
        from cqrac.channel.qutip_backend import QutipBackend

        kind = QutipBackend
    else:
        from cqrac.channel.stabilizer import StabilizerBackend

        kind = StabilizerBackend
    with _lock:
        key = name, qubits, noise, states_digest
        return _in_use.setdefault(key, _in_use.get(key) or kind(qubits, noise))
