"""The paper's preparation circuit and the observables, as QuTiP objects."""

import functools
import itertools
from collections.abc import Callable, Sequence

import numpy as np
import qutip

from cqrac.common.physics.noise import Noise
from cqrac.common.physics.observables import digits

_ONE, _H, _S = qutip.qeye(2), qutip.gates.hadamard_transform(1), qutip.gates.s_gate()
_X, _, _Z = _LETTERS = (qutip.sigmax(), qutip.sigmay(), qutip.sigmaz())
GAMMA = (_ONE, _H @ qutip.sigmaz() @ _S, _S @ _H)
_MOST_QUBITS_REMEMBERED = 8
Transmission = Callable[[Sequence[int], Sequence[int]], qutip.Qobj]


def prepare(alpha: Sequence[int], beta: Sequence[int]) -> qutip.Qobj:
    """The ket for (α₀…αₙ) and (β₁…βₙ). Qubit 1 is the first factor.

    The gates are sparse matrices that act a few at a time, since a whole layer has 4ⁿ entries.
    """
    qubits = len(beta)
    before_gamma, gammas = _before_gamma, _gammas
    if qubits <= _MOST_QUBITS_REMEMBERED:
        before_gamma, gammas = _remembered_before_gamma, _remembered_gammas
    ket = before_gamma(tuple(alpha))
    at_once = 4 if qubits <= _MOST_QUBITS_REMEMBERED else 2
    for first in range(0, qubits, at_once):
        ket = gammas(tuple(beta[first : first + at_once]), first, qubits) @ ket
    return ket


def on_qubits(gate: qutip.Qobj, first: int, qubits: int) -> qutip.Qobj:
    """A gate on neighbouring qubits, from number `first`, among so many."""
    after = qubits - first - len(gate.dims[0])
    one = _ONE.to("csr")
    return qutip.tensor([*[one] * first, gate.to("csr"), *[one] * after])


@functools.lru_cache(maxsize=4)
def _ghz(qubits: int) -> qutip.Qobj:
    state = on_qubits(_H, 0, qubits) @ qutip.basis([2] * qubits, [0] * qubits)
    for control in range(qubits - 1):
        state = on_qubits(qutip.gates.cnot(), control, qubits) @ state
    return state


def _alpha_gates(alpha: Sequence[int]) -> qutip.Qobj:
    """Z^α₁·S^α₀ on qubit 1, and X^α on each of the others."""
    on_first = (_Z if alpha[1] else _ONE) @ (_S if alpha[0] else _ONE)
    gates = [on_first, *(_X if flip else _ONE for flip in alpha[2:])]
    return qutip.tensor([gate.to("csr") for gate in gates])


def _before_gamma(alpha: tuple[int, ...]) -> qutip.Qobj:
    return _alpha_gates(alpha) @ _ghz(len(alpha) - 1)


def _gammas(betas: tuple[int, ...], first: int, qubits: int) -> qutip.Qobj:
    return on_qubits(qutip.tensor([GAMMA[beta].to("csr") for beta in betas]), first, qubits)


# Small codes use the same few pieces again and again.
_remembered_before_gamma = functools.lru_cache(maxsize=512)(_before_gamma)
_remembered_gammas = functools.lru_cache(maxsize=256)(_gammas)


def observable_operator(observable: int, qubits: int) -> qutip.Qobj:
    return qutip.tensor([_LETTERS[letter] for letter in digits(np.array(observable), qubits)])


def transmission(noise: Noise, qubits: int) -> Transmission:
    """Gives, for (α₀…αₙ) and (β₁…βₙ), the state that reaches Bob. It is a ket if it is pure."""
    send = _noisy_preparation(noise.gate, qubits) if noise.gate else prepare
    operators = noise.operators()
    if len(operators) == 1 and np.allclose(operators[0], np.eye(2)):
        return send
    singles = [qutip.Qobj(matrix) for matrix in operators]
    stages = [[on_qubits(single, qubit, qubits) for single in singles] for qubit in range(qubits)]
    return lambda alpha, beta: functools.reduce(_through, stages, send(alpha, beta))


def _noisy_preparation(chance: float, qubits: int) -> Transmission:
    """`prepare`, with two-qubit depolarizing noise after each CNOT."""
    errors = [qutip.tensor(pair) for pair in itertools.product([_ONE, *_LETTERS], repeat=2)]
    weights = np.sqrt([1 - chance, *[chance / 15] * 15])
    noisy_cnot = [w * error @ qutip.gates.cnot() for w, error in zip(weights, errors, strict=True)]
    ghz = on_qubits(_H, 0, qubits) @ qutip.basis([2] * qubits, [0] * qubits)
    for control in range(qubits - 1):
        ghz = _through(ghz, [on_qubits(kraus, control, qubits) for kraus in noisy_cnot])

    def finish(alpha: Sequence[int], beta: Sequence[int]) -> qutip.Qobj:
        turns = [
            _gammas(tuple(beta[first : first + 2]), first, qubits) for first in range(0, qubits, 2)
        ]
        return functools.reduce(_through, [[gate] for gate in (_alpha_gates(alpha), *turns)], ghz)

    return finish


def _through(state: qutip.Qobj, kraus_operators: list[qutip.Qobj]) -> qutip.Qobj:
    if state.isket and len(kraus_operators) == 1:
        return kraus_operators[0] @ state
    rho = state.proj().to("dense") if state.isket else state
    first, *others = (kraus @ (kraus @ rho).dag() for kraus in kraus_operators)
    return sum(others, first)
