"""Simulating n qubits of a quantum device with Qiskit Aer, by the errors that its maker publishes.

There are two noise models. `noise_of_target` is Aer's own, in the device's own gates, and serves
for the models of IBM machines that come with Qiskit. `noise_of_wiring` is a rough one that suits
any hardware, and lets a plan be made for a real device without running anything on it.

`simulate` returns a `Submitter`, the function by which the channel hands over a job of circuits.
"""

from collections.abc import Sequence

from qiskit.transpiler import Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error
from qiskit_aer.noise.device import basic_device_gate_errors, basic_device_readout_errors

from cqrac.channel.backends.qiskit_backend.jobs import Submitter, to_simulator
from cqrac.channel.backends.qiskit_backend.wiring import Wiring


def simulate(noise: NoiseModel | None) -> Submitter:
    """The `Submitter` that runs circuits on Aer, with this noise."""
    method = "density_matrix" if noise else "statevector"
    return to_simulator(AerSimulator(noise_model=noise, method=method, max_parallel_threads=1))


def restrict_target(target: Target, kept: Sequence[int]) -> Target:
    """Cut a device down to the `kept` qubits, renumbered from 0, with their gates and errors.

    Aer goes through its whole noise model for each job, so that must be kept small.
    """
    properties = target.qubit_properties
    if properties:
        properties = [properties[qubit] for qubit in kept]
    part = Target(num_qubits=len(kept), dt=target.dt, qubit_properties=properties)
    for name in target.operation_names:
        # The gate's published properties, by its new qubit numbers, where all its qubits are kept.
        where = {
            tuple(map(kept.index, operands)): measured
            for operands, measured in target[name].items()
            if operands and set(operands) <= set(kept)
        }
        if where:
            part.add_instruction(target.operation_from_name(name), where, name=name)
    return part


def noise_of_target(target: Target) -> NoiseModel:
    """Build Aer's noise model of a device: gate errors, relaxation during gates, and readout.

    These are the errors that `NoiseModel.from_backend` would give it.
    """
    model = NoiseModel(basis_gates=list(target.operation_names))
    for operands, error in basic_device_readout_errors(target=target):
        model.add_readout_error(error, operands)
    for name, operands, error in basic_device_gate_errors(target=target):
        model.add_quantum_error(error, name, operands)
    return model


def noise_of_wiring(wiring: Wiring) -> NoiseModel:
    """Build a rough noise model for circuits of H, S, X, Z and CNOT, on any kind of hardware.

    A gate on d levels is followed by ρ → (1 − p)ρ + p·1/d, with p = r·d/(d − 1). That makes its
    average infidelity equal to its published error r. For one qubit d is 2, and for two it is 4.
    """
    model = NoiseModel()
    errors_by_qubit = zip(wiring.gate_errors, wiring.readout_errors, strict=True)
    for qubit, (gate, readout) in enumerate(errors_by_qubit):
        model.add_quantum_error(depolarizing_error(2 * gate, 1), ["h", "x"], [qubit])
        confusion = [[1 - readout, readout], [readout, 1 - readout]]
        model.add_readout_error(ReadoutError(confusion), [qubit])
    for link, error in wiring.links:
        model.add_quantum_error(depolarizing_error(4 / 3 * error, 2), "cx", link)
    return model
