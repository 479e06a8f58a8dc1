"""The paper's circuits, as lists of gates with OpenQASM's names. Its qubit 1 is qubit 0 here."""

from collections.abc import Sequence

Gate = tuple[str, tuple[int, ...]]  # "m" measures.
_GAMMA = ((), ("s", "z", "h"), ("h", "s"))  # Γ(1) = H·Z·S and Γ(2) = S·H, in the order applied.
_INVERSES = {"s": "sdg", "z": "z", "h": "h"}


def preparation(alpha: Sequence[int], beta: Sequence[int]) -> list[Gate]:
    qubits = len(beta)
    gates: list[Gate] = [("h", (0,)), *(("cx", (qubit, qubit + 1)) for qubit in range(qubits - 1))]
    if alpha[0]:
        gates.append(("s", (0,)))
    if alpha[1]:
        gates.append(("z", (0,)))
    gates += [("x", (qubit,)) for qubit in range(1, qubits) if alpha[qubit + 1]]
    return gates + _turns(beta)


def ancilla_measurement(observable: str) -> list[Gate]:
    """The paper's circuit, in which β = 1 measures Y and β = 2 measures X. Qubit n is the ancilla.

    Γ is undone afterwards, so that a commuting observable can follow on the same copy.
    """
    turns, ancilla = _turns(["ZYX".index(letter) for letter in observable]), len(observable)
    parity: list[Gate] = [("cx", (qubit, ancilla)) for qubit in range(ancilla)]
    undo = [(_INVERSES[name], targets) for name, targets in reversed(turns)]
    return [*turns, *parity, ("m", (ancilla,)), *undo]


def _turns(betas: Sequence[int]) -> list[Gate]:
    return [(name, (qubit,)) for qubit, beta in enumerate(betas) for name in _GAMMA[beta]]
