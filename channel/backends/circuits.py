"""The paper's preparation circuit, the channel's noise and the observables, as QuTiP objects.

The circuit is drawn in the paper's section "Encoding". It has the parameters α₀…αₙ, each 0 or 1,
and β₁…βₙ, each 0, 1 or 2, and it makes the state

    (Γ(β₁) ⊗ … ⊗ Γ(βₙ))·(Z^α₁·S^α₀ ⊗ X^α₂ ⊗ … ⊗ X^αₙ)·(|0…0⟩ + |1…1⟩)/√2.

The GHZ state on the right comes from a Hadamard gate and a ladder of CNOTs. The gates Γ(0) = 1,
Γ(1) = H·Z·S and Γ(2) = S·H move Pauli letters 0, 1 and 2 places along X → Y → Z → X. Noise then
acts as ρ → Σ KρK†, over its Kraus operators K.

The QuTiP back end builds its states here, gate by gate. `common.physics.states` gives the same
noiseless states in closed form.
"""

import functools
import itertools
from collections.abc import Callable, Sequence

import numpy as np
import qutip

from cqrac.common.physics.noise import Noise
from cqrac.common.physics.observables import digits

_IDENTITY = qutip.qeye(2)
_H = qutip.gates.hadamard_transform(1)
_S = qutip.gates.s_gate()
_X = qutip.sigmax()
_Y = qutip.sigmay()
_Z = qutip.sigmaz()
_LETTERS = (_X, _Y, _Z)
GAMMA = (_IDENTITY, _H @ _Z @ _S, _S @ _H)  # Γ(0), Γ(1) and Γ(2).
_MOST_QUBITS_CACHED = 8
Transmission = Callable[[Sequence[int], Sequence[int]], qutip.Qobj]  # From (α, β) to a state.


def prepare(alpha: Sequence[int], beta: Sequence[int]) -> qutip.Qobj:
    """Run the preparation circuit without noise, and return the ket for (α₀…αₙ) and (β₁…βₙ).

    Qubit 1 is the first tensor factor. The Γ gates are applied a few at a time, as sparse matrices,
    since the matrix of all n together has up to 4ⁿ entries.
    """
    qubits = len(beta)
    before_gamma = _before_gamma
    gammas = _gammas
    if qubits <= _MOST_QUBITS_CACHED:
        before_gamma = _cached_before_gamma
        gammas = _cached_gammas
    ket = before_gamma(tuple(alpha))
    at_once = 4 if qubits <= _MOST_QUBITS_CACHED else 2
    for first in range(0, qubits, at_once):
        ket = gammas(tuple(beta[first : first + at_once]), first, qubits) @ ket
    return ket


def on_qubits(gate: qutip.Qobj, first: int, qubits: int) -> qutip.Qobj:
    """Extend a gate to all the qubits. It acts on neighbours from `first` on, counting from 0."""
    after = qubits - first - len(gate.dims[0])
    one = _IDENTITY.to("csr")
    return qutip.tensor([*[one] * first, gate.to("csr"), *[one] * after])


@functools.lru_cache(maxsize=4)
def _ghz(qubits: int) -> qutip.Qobj:
    """The ket (|0…0⟩ + |1…1⟩)/√2."""
    state = on_qubits(_H, 0, qubits) @ qutip.basis([2] * qubits, [0] * qubits)
    for control in range(qubits - 1):
        state = on_qubits(qutip.gates.cnot(), control, qubits) @ state
    return state


def _alpha_gates(alpha: Sequence[int]) -> qutip.Qobj:
    """The gates that α selects: Z^α₁·S^α₀ on qubit 1, and X^αⱼ on each other qubit j."""
    on_first = (_Z if alpha[1] else _IDENTITY) @ (_S if alpha[0] else _IDENTITY)
    gates = [on_first, *(_X if flip else _IDENTITY for flip in alpha[2:])]
    return qutip.tensor([gate.to("csr") for gate in gates])


def _before_gamma(alpha: tuple[int, ...]) -> qutip.Qobj:
    """The ket that the circuit has made just before its Γ gates."""
    return _alpha_gates(alpha) @ _ghz(len(alpha) - 1)


def _gammas(betas: tuple[int, ...], first: int, qubits: int) -> qutip.Qobj:
    """The Γ gates for these β's, on neighbouring qubits from `first` on, as one operator."""
    return on_qubits(qutip.tensor([GAMMA[beta].to("csr") for beta in betas]), first, qubits)


# At small n, the same few kets and gates recur in many states, so they are cached.
_cached_before_gamma = functools.lru_cache(maxsize=512)(_before_gamma)
_cached_gammas = functools.lru_cache(maxsize=256)(_gammas)


def observable_operator(observable: int, qubits: int) -> qutip.Qobj:
    """The tensor product of Pauli matrices that an observable's number stands for."""
    return qutip.tensor([_LETTERS[letter] for letter in digits(np.array(observable), qubits)])


def transmission(noise: Noise, qubits: int) -> Transmission:
    """Make the function that takes (α₀…αₙ) and (β₁…βₙ) to the noisy state that reaches Bob.

    That state is a ket if the noise keeps it pure, and otherwise a density matrix. Loss and readout
    errors are not included, since the `Shipment` applies those to the outcomes.
    """
    send = _noisy_preparation(noise.gate, qubits) if noise.gate else prepare
    operators = noise.operators()  # The Kraus operators of the noise on each single qubit.
    if len(operators) == 1 and np.allclose(operators[0], np.eye(2)):
        return send
    singles = [qutip.Qobj(matrix) for matrix in operators]
    stages = [[on_qubits(single, qubit, qubits) for single in singles] for qubit in range(qubits)]

    def send_with_noise(alpha: Sequence[int], beta: Sequence[int]) -> qutip.Qobj:
        """Prepare one state, and apply the noise to one qubit after another."""
        state = send(alpha, beta)
        for kraus_operators in stages:
            state = _apply_kraus(state, kraus_operators)
        return state

    return send_with_noise


def _noisy_preparation(chance: float, qubits: int) -> Transmission:
    """Make a function like `prepare`, in which each CNOT fails with the probability `chance`.

    A failure is one of the 15 two-qubit Pauli errors, all equally likely.
    """
    errors = [qutip.tensor(pair) for pair in itertools.product([_IDENTITY, *_LETTERS], repeat=2)]
    weights = np.sqrt([1 - chance, *[chance / 15] * 15])
    noisy_cnot = [
        weight * error @ qutip.gates.cnot() for weight, error in zip(weights, errors, strict=True)
    ]
    ghz = on_qubits(_H, 0, qubits) @ qutip.basis([2] * qubits, [0] * qubits)
    for control in range(qubits - 1):
        ghz = _apply_kraus(ghz, [on_qubits(kraus, control, qubits) for kraus in noisy_cnot])

    def finish(alpha: Sequence[int], beta: Sequence[int]) -> qutip.Qobj:
        """Apply one state's α and Γ gates to the noisy GHZ state, which all states share."""
        gammas = [
            _gammas(tuple(beta[first : first + 2]), first, qubits) for first in range(0, qubits, 2)
        ]
        state = ghz
        for gate in (_alpha_gates(alpha), *gammas):
            state = _apply_kraus(state, [gate])
        return state

    return finish


def _apply_kraus(state: qutip.Qobj, kraus_operators: list[qutip.Qobj]) -> qutip.Qobj:
    """Apply the map ρ → Σ KρK† to a state. A ket stays a ket if there is only one operator K."""
    if state.isket and len(kraus_operators) == 1:
        return kraus_operators[0] @ state
    rho = state.proj().to("dense") if state.isket else state
    # Since ρ is Hermitian, K·(Kρ)† is KρK†.
    first, *others = (kraus @ (kraus @ rho).dag() for kraus in kraus_operators)
    return sum(others, first)
