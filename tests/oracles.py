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


def arriving_state(alpha, beta, noise):
    """The density matrix after gate errors and a one-qubit channel, by QuTiP's plain algebra."""
    qubits, paulis = len(beta), [qutip.qeye(2), *LETTERS.values()]

    def on(gate, *targets):
        return qutip.expand_operator(gate, dims=[2] * qubits, targets=list(targets))

    def through(rho, operators):
        return sum(one * rho * one.dag() for one in operators)

    rho = qutip.ket2dm(qutip.basis([2] * qubits, [0] * qubits))
    for step in stim_circuit(alpha, beta):
        gate = qutip.Qobj(stim.Tableau.from_named_gate(step.name).to_unitary_matrix(endian="big"))
        for group in step.target_groups():
            targets = [target.value for target in group]
            exact = qutip.Qobj(_exactly(gate.full()), dims=[[2] * len(targets)] * 2)
            rho = through(rho, [on(exact, *targets)])
            if step.name == "CX" and noise.gate:
                errors = [
                    on(qutip.tensor(*two), *targets) for two in itertools.product(paulis, repeat=2)
                ]
                rho = (1 - noise.gate) * rho + noise.gate / 15 * through(rho, errors[1:])
    for qubit in range(qubits):
        rho = through(rho, [on(qutip.Qobj(kraus), qubit) for kraus in noise.operators()])
    return rho


def _exactly(unitary):
    """Stim's matrices have single precision, so take the nearest unitary in double precision."""
    left, _, right = np.linalg.svd(unitary.astype(complex))
    return left @ right


def word_chances(rho, observables, readout=0):
    """By word, with bit j set where observable j is reported as −1: its probability."""
    words, chances = np.arange(2 ** len(observables)), []
    for word in words:
        projected = rho
        for bit, name in enumerate(observables):
            projected = (projected + (1 - 2 * (word >> bit & 1)) * operator(name) * projected) / 2
        chances.append(projected.tr().real)
    misread = np.bitwise_count(words[:, None] ^ words).astype(int)
    return (readout**misread * (1 - readout) ** (len(observables) - misread)) @ chances
