"""Exporting the code's states to other tools: as circuits, QuTiP kets or tables of parities.

A `State` has the parameters (α₀…αₙ) and (β₁…βₙ) of the paper's circuit in Fig. 4, and the block and
repetition that the state belongs to. An exported circuit prepares the state, and may then measure
one observable through an ancilla qubit, as in the paper's Fig. 5.

A circuit's `language` is "qasm" for OpenQASM 3, or "stim". A `Gate` is a gate's name with the
qubits that it acts on, and the name "m" means a measurement.
"""

import dataclasses
import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from cqrac.alice.codebook import KetState, State
from cqrac.common.errors import InputError, shorten
from cqrac.common.physics.gates import Gate, ancilla_measurement, preparation
from cqrac.common.physics.noise import Noise
from cqrac.common.physics.observables import observable_names
from cqrac.common.physics.state_parameters import check_parameters, state_word
from cqrac.common.physics.states import context_of
from cqrac.schemes.refusals import refuse_parities

_STIM_NAMES = {"sdg": "S_DAG"}  # Stim's name for any other gate is ours in upper case.
# The kinds of noise that a Stim circuit can carry. `held` and `t2` dephase a copy that Bob holds.
_STIM_NOISE = ("gate", "depolarizing", "dephasing", "bit_flip", "held", "t2", "readout")


def state_qobj(alpha: Sequence[int] | State, beta: Sequence[int] | None = None) -> Any:
    """A state of the code, as a QuTiP ket.

    Args:
        alpha: The n + 1 bits (α₀…αₙ), or else any `State` of a codebook.
        beta: The n digits (β₁…βₙ), each 0, 1 or 2. Leave it out with a `State`.

    Returns:
        The ket, as a `qutip.Qobj`. Qubit 1 is the first factor.

    Raises:
        InputError: If the parameters are not those of a state.

    Examples:
        >>> cqrac.state_qobj([0, 0, 0], [0, 0]).full().real.round(3).ravel().tolist()
        [0.707, 0.0, 0.0, 0.707]
    """
    if isinstance(alpha, KetState):
        import qutip

        qubits = len(alpha.ket).bit_length() - 1
        return qutip.Qobj(np.array(alpha.ket), dims=qutip.basis([2] * qubits).dims)
    alphas, betas = check_parameters(alpha if beta is None else (alpha, beta))
    from cqrac.channel.backends.circuits import prepare

    return prepare(list(alphas), list(betas))


def state_parities(
    alpha: Sequence[int] | State, beta: Sequence[int] | None = None
) -> dict[str, int]:
    """The observables that a state fixes. They all commute, and every other one is unbiased.

    There are 2ⁿ⁻¹ + 1 of them. For an odd n, which the code does not use, there are only 2ⁿ⁻¹.

    Args:
        alpha: The n + 1 bits (α₀…αₙ), or else a `State`.
        beta: The n digits (β₁…βₙ), each 0, 1 or 2. Leave it out with a `State`.

    Returns:
        The parity, +1 or −1, of each of those observables, by its Pauli string.

    Raises:
        InputError: If the parameters are not those of a state.

    Examples:
        >>> cqrac.state_parities([0, 0, 0], [0, 0])
        {'XX': 1, 'YY': -1, 'ZZ': 1}
    """
    if isinstance(alpha, KetState):
        raise refuse_parities()
    parameters = check_parameters(alpha if beta is None else (alpha, beta))
    _, betas = parameters
    qubits = len(betas)
    observables, values = context_of(state_word(parameters), qubits)
    if qubits % 2 == 1:
        # The last observable is ZZ…Z, turned by the Γ gates. For an odd n, the two halves of the
        # state have opposite parities on it, so it is unbiased.
        observables = observables[:-1]
        values = values[:-1]
    names = observable_names(observables, qubits)
    return dict(sorted(zip(names.tolist(), values.tolist(), strict=True)))


def state_as_json(state: State) -> str:
    """A state as one line of JSON, from which `cqrac encode --from-states` can take it again.

    JSON has no complex numbers, so a ket's amplitudes are written as text, like "0.5-0.5j".
    """
    if not isinstance(state, KetState):
        return json.dumps(dataclasses.asdict(state))
    amplitudes = [str(amplitude).strip("()") for amplitude in state.ket]
    return json.dumps({"block": state.block, "repetition": state.repetition, "ket": amplitudes})


def check_observable(text: str, qubits: int) -> str:
    """Check that the text is an observable on this many qubits, and return it in upper case."""
    if not re.fullmatch(f"[XYZ]{{{qubits}}}", text.upper()):
        raise InputError(
            f'the observable "{shorten(text)}" must be {qubits} letters of X, Y and Z.'
        )
    return text.upper()


def check_noise(noise: Noise, language: str, is_measured: bool) -> Noise:
    """Check that an exported circuit can carry this noise, and return the noise unchanged.

    `is_measured` says whether the circuit ends with a measurement, which readout noise needs.
    """
    if noise.levels and language != "stim":
        raise InputError("only a Stim circuit can carry noise. Add --format stim.")
    if beyond := noise.kinds_beyond(_STIM_NOISE):
        raise InputError(
            f"a Stim circuit cannot carry {beyond[0]} noise. Choose from: {', '.join(_STIM_NOISE)}."
        )
    if noise.readout and not is_measured:
        raise InputError("readout noise needs a measurement. Add --observable.")
    return noise


def write_program(
    language: str, states: dict[int, State], observable: str | None, noise: Noise | None = None
) -> str:
    """The text of one program that prepares each of the states on qubits of its own.

    Args:
        states: The states, by their numbers in the codebook.
        observable: An observable to measure on each state through one ancilla qubit, or None. An
            outcome of 1 means the parity −1.
        noise: The noise to include in a Stim program. An OpenQASM program leaves it out, so call
            `check_noise` first.
    """
    lines = ["OPENQASM 3.0;", 'include "stdgates.inc";'] if language == "qasm" else []
    measuring = ancilla_measurement(observable) if observable else []
    for position, (number, state) in enumerate(states.items()):
        preparing = preparation(state.alpha, state.beta)
        qubits_each = len(state.beta) + (1 if observable else 0)
        title = f"state {number}: block {state.block}, repetition {state.repetition}"
        if language == "qasm":
            lines += [f"// {title}", f"qubit[{qubits_each}] q{number};"]
            lines += _qasm_lines(preparing + measuring, number)
        else:
            lines.append(f"# {title}")
            gates = _with_noise(preparing, measuring, len(state.beta), noise or Noise())
            lines += _stim_lines(gates, first_qubit=position * qubits_each)
    return "\n".join(lines) + "\n"


def _qasm_lines(gates: list[Gate], number: int) -> Iterator[str]:
    """Yield the OpenQASM for some gates, on the registers of the state with this number."""
    for name, targets in gates:
        operands = ", ".join(f"q{number}[{target}]" for target in targets)
        if name == "m":
            yield f"bit[1] c{number};"
            yield f"c{number}[0] = measure {operands};"
        else:
            yield f"{name} {operands};"


def _stim_lines(gates: Iterator[Gate], first_qubit: int) -> Iterator[str]:
    """Yield Stim's instructions for some gates, on the qubits from `first_qubit` up."""
    for name, targets in gates:
        operands = " ".join(str(first_qubit + target) for target in targets)
        yield f"{_STIM_NAMES.get(name, name.upper())} {operands}"


def _with_noise(
    preparing: list[Gate], measuring: list[Gate], qubits: int, noise: Noise
) -> Iterator[Gate]:
    """Yield the preparing and measuring gates, with Stim's instructions for the noise among them.

    Gate noise follows each CNOT of the preparation. Then one Pauli channel acts on each of the
    state's qubits, and readout noise is attached to the measurement.
    """
    for name, targets in preparing:
        yield name, targets
        if name == "cx" and noise.gate:
            yield f"DEPOLARIZE2({noise.gate})", targets
    if noise.pauli_errors[1:].any():  # These are the probabilities of X, Y and Z.
        chances = ", ".join(f"{chance:.12g}" for chance in noise.pauli_errors[1:])
        yield f"PAULI_CHANNEL_1({chances})", tuple(range(qubits))
    for name, targets in measuring:
        if name == "m" and noise.readout:
            yield f"M({noise.readout})", targets
        else:
            yield name, targets
