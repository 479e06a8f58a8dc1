"""The physics again, straight from the paper's circuits, with none of cqrac's closed forms."""

import collections
import functools
import itertools

import numpy as np
import qutip
import stim

LETTERS = {"X": qutip.sigmax(), "Y": qutip.sigmay(), "Z": qutip.sigmaz()}


def names(qubits):
    return ["".join(letters) for letters in itertools.product("XYZ", repeat=qubits)]


@functools.cache
def operator(name):
    return qutip.tensor([LETTERS[letter] for letter in name])


def stim_circuit(alpha, beta):
    circuit = stim.Circuit("H 0")
    for qubit in range(1, len(beta)):
        circuit.append("CX", [qubit - 1, qubit])
    gates = [("S", 0)] * alpha[0] + [("Z", 0)] * alpha[1]
    gates += [("X", qubit) for qubit in range(1, len(beta)) if alpha[qubit + 1]]
    for qubit, turn in enumerate(beta):  # Γ(1) = H·Z·S and Γ(2) = S·H, rightmost first.
        gates += [(gate, qubit) for gate in ("", "SZH", "HS")[turn]]
    for gate, qubit in gates:
        circuit.append(gate, [qubit])
    return circuit


def stim_eigenvalues(alpha, beta, observables):
    simulator = stim.TableauSimulator(seed=0)
    simulator.do(stim_circuit(alpha, beta))
    return [simulator.peek_observable_expectation(pauli(name)) for name in observables]


@functools.cache
def pauli(name):
    return stim.PauliString(name)


def stim_words(alpha, beta, observables, shots, noise=(), readout=0):
    """Joint outcomes, as words with bit j set where observable j gave −1."""
    circuit = stim_circuit(alpha, beta)
    for channel, probability in noise:
        circuit.append(channel, range(len(beta)), probability)
    for name in observables:
        product = "*".join(f"{letter}{qubit}" for qubit, letter in enumerate(name))
        circuit += stim.Circuit(f"MPP({readout}) {product}")
    return circuit.compile_sampler(seed=1).sample(shots) @ (1 << np.arange(len(observables)))


def fixed_parities(alpha, beta):
    """{name: ±1} for every n-body observable in the state's stabilizer group."""
    generators = stim_circuit(alpha, beta).to_tableau().to_stabilizers()
    group = [stim.PauliString(len(beta))]
    for generator in generators:
        group += [element * generator for element in group]
    return {str(p)[1:]: int(p.sign.real) for p in group if p.weight == len(beta)}


def votes_of(states):
    """The summed eigenvalues of exported states."""
    votes = collections.Counter()
    for state in states:
        votes.update(fixed_parities(state["alpha"], state["beta"]))
    return votes


def least_misidentification_rate(qubits, steps):
    """The floor for any measurement of T copies, from the neighbours alone.

    Helstrom's bound leaves two states of squared overlap ½ an error of 2⁻ᵀ/4.
    """
    return (4 * qubits + 2) / 4 * 2.0**-steps
