"""The paper's circuits for preparing and measuring a state, as lists of gates.

The circuits are drawn in its sections "Encoding" and "Retrieval". These lists are what cqrac draws,
exports and compiles for a device. Gates have their OpenQASM names, and the paper's qubit 1 is qubit
0 here.

The preparation makes a GHZ state, and then applies the gates that its parameters select: S if α₀ is
1 and Z if α₁ is 1, both on qubit 1; X on each other qubit j whose αⱼ is 1; and Γ(βⱼ) on every qubit
j. The gate Γ(β) moves a Pauli letter β places along X → Y → Z → X.
"""

from collections.abc import Sequence

Gate = tuple[str, tuple[int, ...]]  # A name and the qubits it acts on. "m" is a measurement.
_GAMMA = ((), ("s", "z", "h"), ("h", "s"))  # Γ(1) = H·Z·S and Γ(2) = S·H, in the order applied.
_INVERSES = {"s": "sdg", "z": "z", "h": "h"}


def preparation(alpha: Sequence[int], beta: Sequence[int]) -> list[Gate]:
    """The gates that prepare the state with the parameters (α₀…αₙ) and (β₁…βₙ) from |0…0⟩."""
    qubits = len(beta)
    gates: list[Gate] = [("h", (0,))]
    gates += [("cx", (qubit, qubit + 1)) for qubit in range(qubits - 1)]
    if alpha[0]:
        gates.append(("s", (0,)))
    if alpha[1]:
        gates.append(("z", (0,)))
    gates += [("x", (qubit,)) for qubit in range(1, qubits) if alpha[qubit + 1]]
    return gates + _gamma_gates(beta)


def ancilla_measurement(observable: str) -> list[Gate]:
    """The gates that measure the parity of one observable, such as "XYZ", by way of an ancilla.

    This is the paper's circuit. Γ gates turn each letter into Z: Γ(1) for a Y, and Γ(2) for an X.
    CNOTs then collect the parity on the ancilla, which is qubit n. The Γ gates are undone
    afterwards, so that a commuting observable can follow on the same copy.
    """
    gammas = _gamma_gates(["ZYX".index(letter) for letter in observable])
    ancilla = len(observable)
    parity: list[Gate] = [("cx", (qubit, ancilla)) for qubit in range(ancilla)]
    undo = [(_INVERSES[name], targets) for name, targets in reversed(gammas)]
    return [*gammas, *parity, ("m", (ancilla,)), *undo]


def _gamma_gates(betas: Sequence[int]) -> list[Gate]:
    """The gates that apply Γ(β) to each qubit, for that qubit's β."""
    return [(name, (qubit,)) for qubit, beta in enumerate(betas) for name in _GAMMA[beta]]
