"""The interface of a back end, and opening one by its name."""

import functools
import os
import threading
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from cqrac.channel.random_streams import Draws
from cqrac.common.arrays import Ints, Words
from cqrac.common.configuration.registry import BACKENDS, Entry, check_backend
from cqrac.common.errors import InputError
from cqrac.common.physics.measurement import Deposit
from cqrac.common.physics.noise import Noise

# Measures one fresh copy in each of the lanes that it is given. It returns a word for each, with bit
# j set if observable j gave −1. A simulator takes a copy's randomness from the `Draws` alone.
Sampler = Callable[[Ints, Draws], Ints]


class Backend(ABC):
    """A way to work out the outcomes of measurements.

    A simulator is made from n and the `Noise`, which has only kinds that its entry in `BACKENDS`
    lists. A back end that runs circuits is given the name of its device, or None, in place of that.
    """

    @abstractmethod
    def sampler(self, observables: Ints, lane_sets: Ints, lane_states: Words) -> Sampler:
        """Prepare to measure some lanes.

        Lane i is the state lane_states[i], with the commuting set observables[lane_sets[i]].
        """

    def work_per_lane(self, width: int) -> int:
        """Roughly the array elements that `sampler` goes through, for sets of this width."""
        return width

    def check_room(self, states: Words) -> None:  # noqa: B027
        """Refuse states that would not fit in memory. By default a state takes no room."""


_in_use: "weakref.WeakValueDictionary[tuple[str, int, Noise, bytes], Backend]" = (
    weakref.WeakValueDictionary()
)
_lock = threading.Lock()


def open_backend(deposit: Deposit) -> Backend:
    """A simulator is shared by the shipments of the same states, so trials build no state again."""
    name, qubits, noise = deposit.backend, deposit.qubits, deposit.noise
    check_backend(name, qubits, noise, deposit.device)
    if BACKENDS[name].runs_circuits:
        own: Backend = load_with_extra(BACKENDS[name], name)(qubits, deposit.device)
        return own
    key = name, qubits, noise, deposit.states_digest
    if (backend := _in_use.get(key)) is not None:
        return backend
    kind: Callable[[int, Noise], Backend] = BACKENDS[name].load()
    with _lock:
        return _in_use.setdefault(key, _in_use.get(key) or kind(qubits, noise))


def load_with_extra(part: Entry, extra: str) -> Any:
    try:
        return _lasting_thread(os.getpid()).submit(part.load).result()
    except ModuleNotFoundError as error:
        raise InputError(
            f"the {extra} back end needs {error.name}, which is not installed. Install the extra "
            f'cqrac[{extra}] for the channel: in a clone, pip install ".[{extra}]"'
        ) from None


@functools.cache
def _lasting_thread(_process: int) -> ThreadPoolExecutor:
    """Qiskit can crash the process once the thread that first imported it has ended."""
    return ThreadPoolExecutor(1, "cqrac-imports")
