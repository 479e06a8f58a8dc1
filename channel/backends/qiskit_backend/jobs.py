"""Submitting circuits to a Qiskit back end or sampler, and taking in the bits that were measured.

Qiskit has two ways to run a job, `BackendV2.run` and a sampler's `run`, whose results have
different forms. A `Submitter` hides that difference from the rest of the channel.

A *reading* is the measured bits of one shot as an integer, whose bit q is the result of qubit q.
The order of a circuit's readings has no meaning. A back end is asked only for the count of each
reading, since not every back end can list its shots one by one.
"""

import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BackendSamplerV2
from qiskit.providers import BackendV2

from cqrac.common.numerics.arrays import Ints
from cqrac.common.numerics.seeded_random import derive_key


@dataclass(frozen=True)
class Job:
    """A job that has been submitted.

    Attributes:
        handle: Qiskit's own object for the job.
        readings_in: Given the job's result, it returns the readings of each of its circuits.
    """

    handle: Any
    readings_in: Callable[[Any], list[Ints]]


class Submitter(Protocol):
    """A way to hand compiled circuits to a device."""

    def __call__(self, circuits: list[QuantumCircuit], shots: int, seed: int) -> Job:
        """Submit one job, with so many shots of each circuit. Only a simulator uses the seed."""


def to_simulator(simulator: BackendV2) -> Submitter:
    """The `Submitter` for one of cqrac's own simulators, whose results follow from the seed."""
    return lambda circuits, shots, seed: _run(
        simulator, circuits, shots=shots, seed_simulator=_as_simulator_seed(seed)
    )


def to_offered(backend: BackendV2, sampler: Any) -> Submitter:
    """The `Submitter` for the operator's device, through its sampler if it has one of its own.

    If the sampler is Qiskit's `BackendSamplerV2`, the back end inside it is used directly. That
    sampler could not cancel a job, and it reports every bit as 0 if the back end gives only counts.
    """
    if sampler is None:
        return _ToBackend(backend, {})
    if type(sampler) is BackendSamplerV2:
        seed = sampler.options.seed_simulator
        seeded = {} if seed is None else {"seed_simulator": seed}
        return _ToBackend(sampler.backend, seeded | (sampler.options.run_options or {}))

    def submit(circuits: list[QuantumCircuit], shots: int, seed: int) -> Job:
        """Submit one job to the sampler."""
        handle = sampler.run(circuits, shots=shots)
        return Job(handle, lambda result: list(map(_sampled_readings, result)))

    return submit


class _ToBackend:
    """The `Submitter` that calls a back end's `run`, with no option that it might not know.

    A simulator with a fixed seed would give the same shots in every job, so it gets a new seed for
    each, which follows from that one.
    """

    def __init__(self, backend: BackendV2, options: Mapping[str, Any]) -> None:
        self._backend = backend
        self._options = options
        self._job_numbers: Iterator[int] = itertools.count()

    def __call__(self, circuits: list[QuantumCircuit], shots: int, seed: int) -> Job:
        """Submit one job to the back end."""
        options = {**self._options, "shots": shots}
        defaults = self._backend.options
        fixed = options.get("seed_simulator", getattr(defaults, "seed_simulator", None))
        if fixed is not None:
            key = derive_key(int(fixed), next(self._job_numbers))
            options["seed_simulator"] = _as_simulator_seed(key)
        return _run(self._backend, circuits, **options)


def _run(backend: BackendV2, circuits: list[QuantumCircuit], **options: Any) -> Job:
    """Submit one job through a back end's own `run`."""
    handle = backend.run(circuits, **options)

    def readings_in(result: Any) -> list[Ints]:
        """Take each circuit's readings from the job's result."""
        return [_counted_readings(result.get_counts(number)) for number in range(len(circuits))]

    return Job(handle, readings_in)


def _sampled_readings(result: Any) -> Ints:
    """The readings in a sampler's result for one circuit, over all the axes that it may have."""
    packed = result.data.meas.array  # `measure_all` gives the classical register this name.
    width = packed.shape[-1]  # Each shot is a row of big-endian bytes.
    place_values = 256 ** np.arange(width)[::-1]
    readings: Ints = packed.reshape(-1, width).astype(np.int64) @ place_values
    return readings


def _counted_readings(counts: Mapping[Any, Any]) -> Ints:
    """The readings behind some counts, whose keys are integers, or text like "0110" or "0x6"."""
    readings = []
    for key, count in counts.items():
        if count < 0 or count != int(count):
            raise ValueError(f"it gave {count} as a count of shots, which must be a whole number")
        text = key.replace(" ", "") if isinstance(key, str) else hex(key)
        base = 16 if text.startswith("0x") else 2
        readings += [int(text, base)] * int(count)
    return np.sort(np.array(readings, np.int64))


def _as_simulator_seed(key: int) -> int:
    """The top 31 bits of a 64-bit key, which is a seed that every simulator accepts."""
    return key >> 33
