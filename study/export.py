"""The circuits in other tools' languages: OpenQASM 3, Stim, and QuTiP."""

import re
from collections.abc import Sequence
from typing import Any

from cqrac.alice.codebook import State
from cqrac.common import caps
from cqrac.common.errors import InputError, shorten

Gate = tuple[str, tuple[int, ...]]  # "m" measures. Qubit n is the ancilla.
_GAMMA = ((), ("s", "z", "h"), ("h", "s"))  # Γ(1) = H·Z·S and Γ(2) = S·H, in the order applied.
_INVERSES = {"s": "sdg", "z": "z", "h": "h"}
_STIM_NAMES = {"sdg": "S_DAG"}


def state_qobj(alpha: Sequence[int], beta: Sequence[int]) -> Any:
    """The state with parameters (α₀…αₙ) and (β₁…βₙ), as a QuTiP ket. Qubit 1 is the first factor.

    >>> state_qobj([0, 0, 0], [0, 0]).full().real.round(3).ravel().tolist()
    [0.707, 0.0, 0.0, 0.707]
    """
    fits = len(alpha) == len(beta) + 1 and 2 <= len(beta) <= caps.QUBITS
    if not (fits and set(alpha) <= {0, 1} and set(beta) <= {0, 1, 2}):
        raise InputError("a state takes n + 1 alphas of 0 or 1, and n betas of 0, 1 or 2.")
    from cqrac.channel.circuits import prepare

    return prepare([int(a) for a in alpha], [int(b) for b in beta])


def preparation(state: State) -> list[Gate]:
    alpha, qubits = state.alpha, len(state.beta)
    gates: list[Gate] = [("h", (0,)), *(("cx", (qubit, qubit + 1)) for qubit in range(qubits - 1))]
    gates += [("s", (0,))] * alpha[0] + [("z", (0,))] * alpha[1]
    gates += [("x", (qubit,)) for qubit in range(1, qubits) if alpha[qubit + 1]]
    return gates + _turns(state.beta)


def measurement(observable: str) -> list[Gate]:
    """The paper's ancilla circuit, in which β = 1 measures Y and β = 2 measures X.

    Γ is undone afterwards, so that a commuting observable can follow on the same copy.
    """
    turns, ancilla = _turns(["ZYX".index(letter) for letter in observable]), len(observable)
    parity: list[Gate] = [("cx", (qubit, ancilla)) for qubit in range(ancilla)]
    undo = [(_INVERSES[name], targets) for name, targets in reversed(turns)]
    return [*turns, *parity, ("m", (ancilla,)), *undo]


def _turns(betas: Sequence[int]) -> list[Gate]:
    return [(name, (qubit,)) for qubit, beta in enumerate(betas) for name in _GAMMA[beta]]


def check_observable(text: str, qubits: int) -> str:
    if not re.fullmatch(f"[XYZ]{{{qubits}}}", text.upper()):
        raise InputError(
            f'the observable "{shorten(text)}" must be {qubits} letters of X, Y and Z.'
        )
    return text.upper()


def write_program(language: str, states: dict[int, State], observable: str | None) -> str:
    """One program, with each of the numbered states on qubits of its own. Outcome 1 means −1."""
    lines = ["OPENQASM 3.0;", 'include "stdgates.inc";'] if language == "qasm" else []
    for place, (number, state) in enumerate(states.items()):
        gates = preparation(state) + (measurement(observable) if observable else [])
        width = len(state.beta) + bool(observable)
        title = f"state {number}: block {state.block}, repetition {state.repetition}"
        if language == "qasm":
            lines += [f"// {title}", f"qubit[{width}] q{number};"]
            for name, targets in gates:
                operands = ", ".join(f"q{number}[{target}]" for target in targets)
                measuring = [f"bit c{number};", f"c{number} = measure {operands};"]
                lines += measuring if name == "m" else [f"{name} {operands};"]
        else:
            lines.append(f"# {title}")
            for name, targets in gates:
                operands = " ".join(str(place * width + target) for target in targets)
                lines.append(f"{_STIM_NAMES.get(name, name.upper())} {operands}")
    return "\n".join(lines) + "\n"
