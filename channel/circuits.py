"""The paper's preparation circuit and the observables, as QuTiP objects."""

import functools
from collections.abc import Sequence

import numpy as np
import qutip

from cqrac.common.noise import Matrices
from cqrac.common.observables import digits

_ONE, _H, _S = qutip.qeye(2), qutip.gates.hadamard_transform(1), qutip.gates.s_gate()
_LETTERS = (qutip.sigmax(), qutip.sigmay(), qutip.sigmaz())
GAMMA = (_ONE, _H @ qutip.sigmaz() @ _S, _S @ _H)


@functools.cache
def _ghz(qubits: int) -> qutip.Qobj:
    sizes = [2] * qubits
    state = qutip.expand_operator(_H, sizes, 0) @ qutip.basis(sizes, [0] * qubits)
    for control in range(qubits - 1):
        state = qutip.expand_operator(qutip.gates.cnot(), sizes, [control, control + 1]) @ state
    return state


@functools.cache
def _local_gates(is_first: bool, phase: int, flip: int, beta: int) -> qutip.Qobj:
    """Γ(β)·Z^α₁·S^α₀ on qubit 1, and Γ(β)·X^α on the others."""
    flipper = _LETTERS[2] if is_first else _LETTERS[0]
    return (GAMMA[beta] @ (flipper if flip else _ONE) @ (_S if phase else _ONE)).to("dense")


def prepare(alpha: Sequence[int], beta: Sequence[int]) -> qutip.Qobj:
    """The ket for (α₀…αₙ) and (β₁…βₙ). Qubit 1 is the first factor."""
    layer = [
        _local_gates(qubit == 0, alpha[0] if qubit == 0 else 0, alpha[qubit + 1], turn)
        for qubit, turn in enumerate(beta)
    ]
    return qutip.tensor(layer) @ _ghz(len(beta))


def observable_operator(observable: int, qubits: int) -> qutip.Qobj:
    return qutip.tensor([_LETTERS[letter] for letter in digits(np.array(observable), qubits)])


def on_each_qubit(operators: Matrices, qubits: int) -> list[list[qutip.Qobj]]:
    """For each qubit, these one-qubit Kraus operators acting on it."""
    singles = [qutip.Qobj(matrix).to("csr") for matrix in operators]
    return [
        [qutip.expand_operator(single, [2] * qubits, qubit, dtype="csr") for single in singles]
        for qubit in range(qubits)
    ]


def apply_channel(ket: qutip.Qobj, stages: list[list[qutip.Qobj]]) -> qutip.Qobj:
    """Send a ket through stages of Kraus operators. It stays a ket if each stage is unitary."""
    if len(stages[0]) == 1:
        return functools.reduce(lambda state, stage: stage[0] @ state, stages, ket)
    rho = ket.proj().to("dense")
    for stage in stages:
        first, *others = (kraus @ (kraus @ rho).dag() for kraus in stage)
        rho = sum(others, first)
    return rho
