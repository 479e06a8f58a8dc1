"""The interface that every back end implements, and the opening of the one that a deposit names."""

import functools
import os
import threading
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from cqrac.channel.random_streams import Draws
from cqrac.common.arrays import Floats, Ints, Words
from cqrac.common.configuration.registry import BACKENDS, Entry, check_backend
from cqrac.common.errors import InputError
from cqrac.common.physics.measurement import Deposit
from cqrac.common.physics.noise import Noise

# A sampler takes an array of lane numbers, and measures one fresh copy for each. It returns a word
# for each copy, with bit j set if observable j gave −1. A simulator takes all of a copy's
# randomness from the `Draws`, which give each copy its position in a random stream.
Sampler = Callable[[Ints, Draws], Ints]
# The same, but it also takes, for each copy, the probability that a qubit's |1⟩ has decayed.
DampingSampler = Callable[[Ints, Draws, Floats], Ints]


class Backend(ABC):
    """A way to work out the outcomes of measurements: a simulator, or circuits run on a device.

    A simulator's constructor takes n and the `Noise`, which has only the kinds that the simulator's
    entry in the registry `BACKENDS` lists. The constructor of a back end that runs circuits takes n
    and the name of its device, which may be None.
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
        raise InputError("this back end cannot let copies age by t1. Use --backend qutip.")

    def work_per_lane(self, width: int) -> int:
        """Estimate the work of `sampler` for one lane of this width, in array elements."""
        return width

    def check_room(self, states: Words) -> None:  # noqa: B027
        """Refuse states that would not fit in memory. By default a state takes no room."""


# The simulators that some shipment still uses, by (name, n, noise, hash of the states).
_in_use: "weakref.WeakValueDictionary[tuple[str, int, Noise, bytes], Backend]" = (
    weakref.WeakValueDictionary()
)
_lock = threading.Lock()


def open_backend(deposit: Deposit) -> Backend:
    """Return the back end that a deposit names, after checking that it suits n and the noise.

    Shipments with the same states and noise share one simulator, so that trials need not build the
    states again. A back end that runs circuits is never shared.
    """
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


def load_with_extra(entry: Entry, extra: str) -> Any:
    """Import the object that a registry entry points to, when it needs an optional dependency.

    If the dependency is missing, the error tells the user to install `cqrac[extra]`.
    """
    try:
        return _lasting_thread(os.getpid()).submit(entry.load).result()
    except ModuleNotFoundError as error:
        raise InputError(
            f"the {extra} back end needs {error.name}, which is not installed. Install the extra "
            f'cqrac[{extra}] for the channel: in a clone, pip install ".[{extra}]"'
        ) from None


@functools.cache
def _lasting_thread(_process: int) -> ThreadPoolExecutor:
    """A thread for imports, which lives as long as the process.

    Qiskit can crash the process once the thread that first imported it has ended. The argument is
    the process id, so that a forked child gets a thread of its own.
    """
    return ThreadPoolExecutor(1, "cqrac-imports")
