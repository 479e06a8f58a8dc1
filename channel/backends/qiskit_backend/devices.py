"""The devices on which the Qiskit back end runs circuits: opening them by name, and running jobs.

A device is one of three things: a Qiskit `BackendV2` that the channel's operator has *offered*; a
*snapshot* of an IBM machine's published error rates, simulated by Qiskit Aer; or Aer without noise.
A `Circuit` is a state with the commuting set that is measured on it, and a *shot* is one run of it.

In Qiskit's terms, a *sampler* runs jobs on a device, a *pass manager* compiles circuits for it, and
its `Target` lists its qubits and gates, with their errors.
"""

import functools
import threading
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BackendSamplerV2
from qiskit.providers import BackendV2
from qiskit.transpiler import Target, TranspilerError, generate_preset_pass_manager
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from qiskit_aer.noise.device import basic_device_gate_errors, basic_device_readout_errors

from cqrac.channel.backends.qiskit_backend.basis_changes import find_basis_change
from cqrac.common.arrays import Ints
from cqrac.common.errors import CqracError, InputError, unknown
from cqrac.common.physics.gates import preparation
from cqrac.common.physics.measurement import Circuit
from cqrac.common.physics.states import parameters
from cqrac.common.seeded_random import derive_key
from cqrac.common.wording import counted

_MOST_CIRCUITS_IN_A_JOB = 300
_offered: dict[str, tuple[BackendV2, Any]] = {}  # By name: the operator's device and its sampler.


class Device:
    """A fixed choice of n qubits of a device, on which circuits can be run.

    The qubits are chosen once, so that a calibration holds for every circuit.
    """

    def __init__(
        self,
        qubits: int,
        transpile: Callable[[QuantumCircuit], QuantumCircuit],
        sampler_for: Callable[[int], Any],
        is_simulated: bool,
    ) -> None:
        """Set up a device from the functions that compile and run its circuits.

        Args:
            transpile: Compiles a circuit for the chosen qubits and the device's own gates.
            sampler_for: Makes a Qiskit sampler from a seed, which real hardware ignores.
            is_simulated: Whether cqrac simulates the device, so that a seed fixes the results.
        """
        self._qubits, self._transpile, self._sampler_for = qubits, transpile, sampler_for
        self.is_simulated = is_simulated
        self._built = functools.lru_cache(maxsize=4096)(self._build)  # `_build`, cached.
        self._lock = threading.Lock()  # A pass manager serves one thread at a time.

    def run(self, circuits: Sequence[Circuit], shots: int, seed: int) -> list[Ints]:
        """Run each circuit `shots` times, and return an array of outcome words for each circuit.

        There is one word for each shot, with bit j set if observable j gave −1.
        """
        results = []
        for job, start in enumerate(range(0, len(circuits), _MOST_CIRCUITS_IN_A_JOB)):
            with self._lock:
                built = list(map(self._built, circuits[start : start + _MOST_CIRCUITS_IN_A_JOB]))
            try:
                sampler = self._sampler_for(derive_key(seed, job) >> 16)
                results += list(sampler.run(built, shots=shots).result())
            except Exception as error:
                raise CqracError(f"the device failed a job: {error}. Ask again.") from None
        return [
            find_basis_change(observables, self._qubits).words(
                _measured_bits(result.data.meas.array)
            )
            for (_, observables), result in zip(circuits, results, strict=True)
        ]

    def _build(self, circuit: Circuit) -> QuantumCircuit:
        """Build and transpile Alice's preparation, followed by Bob's measurement of the set."""
        state, observables = circuit
        built = _prepared(state, self._qubits)
        built.barrier()  # Without it, the transpiler would cancel Bob's gates against Alice's.
        built.compose(find_basis_change(observables, self._qubits).circuit, inplace=True)
        built.measure_all()
        return self._transpile(built)


def offer(backend: Any, sampler: Any = None) -> str:
    """Register the operator's `BackendV2` as a device, and return the name that selects it.

    Users call this through `cqrac.offer_device`, which describes the arguments.
    """
    if not isinstance(backend, BackendV2):
        raise InputError(f"a device must be a Qiskit BackendV2, not a {type(backend).__name__}.")
    name = str(backend.name).strip().lower()
    _offered[name] = backend, sampler or BackendSamplerV2(backend=backend)
    open_device.cache_clear()  # The name may have stood for another device until now.
    return name


@functools.lru_cache(maxsize=16)
def open_device(name: str | None, qubits: int) -> Device:
    """Open the named device, and choose n of its qubits.

    The name is looked up among the offered devices first, and then among IBM's snapshots. With no
    name, the device is a simulator without noise.
    """
    if name is None:
        return Device(qubits, lambda circuit: circuit, _aer_sampler(noise=None), is_simulated=True)
    # Only an offered device has a sampler. A snapshot has None, and is run on Aer.
    backend, sampler = _offered.get(name) or (_snapshot(name), None)
    if backend.num_qubits < qubits:
        raise InputError(
            f"{name} has only {counted(backend.num_qubits, 'qubit')}, and n is {qubits}. "
            "Use a smaller n, or a larger device."
        )
    target, (placement, touched) = backend.target, _choose_qubits(backend.target, qubits, name)
    if sampler is None:  # Aer goes through its whole noise model for each job, so keep that small.
        target, placement = (
            _restrict_target(target, touched),
            [touched.index(qubit) for qubit in placement],
        )
    manager = generate_preset_pass_manager(
        optimization_level=1, target=target, initial_layout=placement, seed_transpiler=1
    )
    if sampler is None:
        return Device(qubits, manager.run, _aer_sampler(_noise_of(target)), is_simulated=True)
    return Device(qubits, manager.run, lambda _seed: sampler, is_simulated=False)


def _snapshot(name: str) -> BackendV2:
    """Load the model of an IBM device that Qiskit ships, with its published error rates."""
    from qiskit_ibm_runtime import fake_provider

    kinds = {
        kind.backend_name: kind
        for kind in vars(fake_provider).values()
        if getattr(kind, "backend_name", None)
    }
    if name not in kinds:
        raise unknown("device", name, [*_offered, *sorted(kinds)])
    with warnings.catch_warnings(action="ignore"):
        return kinds[name]()


def _prepared(state: int, qubits: int) -> QuantumCircuit:
    """The circuit that prepares the state with this word. State 0 is the plain GHZ state."""
    circuit = QuantumCircuit(qubits)
    alpha, beta = parameters(np.array(state, np.uint64), qubits)
    for name, targets in preparation(alpha.tolist(), beta.tolist()):
        getattr(circuit, name)(*targets)
    return circuit


def _choose_qubits(target: Target, qubits: int, name: str) -> tuple[list[int], list[int]]:
    """Let the transpiler choose the device's best qubits for preparing a GHZ state.

    It returns the device's qubit for each of the n qubits, and a sorted list of all the device's
    qubits that the transpiled circuit touches, which may be more.
    """
    ghz = _prepared(0, qubits)
    ghz.measure_all()
    try:
        placed = generate_preset_pass_manager(
            optimization_level=2, target=target, seed_transpiler=1
        ).run(ghz)
    except TranspilerError as error:
        raise InputError(f"{name} cannot run the circuit: {error}. Use another device.") from None
    placement = list(range(qubits))
    if placed.layout:
        placement = placed.layout.initial_index_layout(filter_ancillas=True)
    used = {placed.find_bit(qubit).index for gate in placed.data for qubit in gate.qubits}
    return placement, sorted(used | set(placement))


def _restrict_target(target: Target, kept: list[int]) -> Target:
    """Cut a device down to the `kept` qubits, renumbered from 0, with their gates and errors."""
    properties = target.qubit_properties and [target.qubit_properties[qubit] for qubit in kept]
    part = Target(num_qubits=len(kept), dt=target.dt, qubit_properties=properties)
    for name in target.operation_names:
        where = {
            tuple(map(kept.index, operands)): measured
            for operands, measured in target[name].items()
            if operands and set(operands) <= set(kept)
        }
        if where:
            part.add_instruction(target.operation_from_name(name), where, name=name)
    return part


def _noise_of(target: Target) -> NoiseModel:
    """Build Aer's noise model of a device: gate errors, relaxation during gates, and readout.

    These are the errors that `NoiseModel.from_backend` would give it.
    """
    model = NoiseModel(basis_gates=list(target.operation_names))
    for operands, error in basic_device_readout_errors(target=target):
        model.add_readout_error(error, operands)
    for name, operands, error in basic_device_gate_errors(target=target):
        model.add_quantum_error(error, name, operands)
    return model


def _aer_sampler(noise: NoiseModel | None) -> Callable[[int], Any]:
    """Return a function that makes, from a seed, a sampler that runs on Aer with this noise."""
    method = "density_matrix" if noise else "statevector"
    simulator = AerSimulator(noise_model=noise, method=method, max_parallel_threads=1)
    return lambda seed: BackendSamplerV2(backend=simulator, options={"seed_simulator": seed})


def _measured_bits(packed: Any) -> Ints:
    """Convert each shot's measured bits from Qiskit's row of big-endian bytes to one integer."""
    numbers: Ints = packed.astype(np.int64) @ (256 ** np.arange(packed.shape[1]))[::-1]
    return numbers
