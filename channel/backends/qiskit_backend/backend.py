"""The Qiskit back end, in which each copy that Bob measures is one shot of a real circuit.

A `Circuit` is a state with the commuting set that is measured on it, and a *shot* is one run of it.
Submitting a job to a device costs far more than a shot, so shots are run ahead of the steps that
need them. Each is handed out once, and those that no step asks for are shown to nobody.
"""

import numpy as np

from cqrac.channel.backends.interface import Backend, Sampler
from cqrac.channel.backends.qiskit_backend.devices import open_device
from cqrac.channel.random_streams import Draws
from cqrac.common.arrays import Ints, Words
from cqrac.common.physics.measurement import Circuit
from cqrac.common.reading.calibration import STEPS_AHEAD
from cqrac.common.seeded_random import derive_key

_MOST_SHOTS = 4096  # Of one circuit in one job.
_NO_SHOTS = np.zeros(0, np.uint32)


class QiskitBackend(Backend):
    """A back end that runs one shipment's circuits on a device, and keeps a stock of their shots.

    If `device` is None, the circuits run on a simulator without noise.
    """

    def __init__(self, qubits: int, device: str | None) -> None:
        self._device = open_device(device, qubits)
        self._unspent: dict[Circuit, Ints] = {}  # The stock: each circuit's unused outcome words.

    def sampler(self, observables: Ints, lane_sets: Ints, lane_states: Words) -> Sampler:
        """Return a `Sampler` that hands out one unspent shot of its circuit for each chosen lane.

        Lane i is the state lane_states[i], with the commuting set observables[lane_sets[i]]. Lanes
        with equal sets and equal states share one circuit.
        """
        lanes = np.column_stack([lane_states.view(np.int64), observables[lane_sets]])
        distinct, lane_circuits = np.unique(lanes, axis=0, return_inverse=True)
        circuits = [(row[0], tuple(row[1:])) for row in distinct.tolist()]

        def sample(chosen: Ints, draws: Draws) -> Ints:
            """The `Sampler`: a word for each chosen lane, with bit j set if member j gave −1.

            The draws serve only to seed any new jobs on a simulated device.
            """
            own_circuits = lane_circuits.ravel()[chosen]
            numbers, counts = np.unique(own_circuits, return_counts=True)
            wanted = {circuits[i]: int(count) for i, count in zip(numbers, counts, strict=True)}
            shots = self._take(wanted, derive_key(int(draws.keys[0]), int(draws.numbers[0])))
            words = np.empty(len(chosen), np.uint32)
            # The shots come circuit by circuit, so put them back in the order of the lanes.
            words[np.argsort(own_circuits, kind="stable")] = np.concatenate(shots)
            return words

        return sample

    def _take(self, wanted: dict[Circuit, int], seed: int) -> list[Ints]:
        """Take the wanted number of shots of each circuit from the stock, as outcome words.

        All the circuits whose stock is too small are first run together, with enough shots for
        `STEPS_AHEAD` such steps, but at most `_MOST_SHOTS` at a time.
        """
        unspent, job = self._unspent, 0
        while short := [one for one, count in wanted.items() if len(unspent.get(one, ())) < count]:
            shots = min(STEPS_AHEAD * max(wanted[one] for one in short), _MOST_SHOTS)
            drawn, job = self._device.run(short, shots, derive_key(seed, job)), job + 1
            for circuit, words in zip(short, drawn, strict=True):
                unspent[circuit] = np.concatenate([unspent.get(circuit, _NO_SHOTS), words])
        taken = [unspent[circuit][:count] for circuit, count in wanted.items()]
        unspent |= {circuit: unspent[circuit][count:] for circuit, count in wanted.items()}
        return taken
