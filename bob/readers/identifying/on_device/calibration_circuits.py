"""The circuits on which a device is calibrated for the `identify` reader.

Calibration measures a device's errors on known states, so that Alice can send enough copies. It
must use circuits like those of the reading itself. The `identify` reader measures the whole context
of its guess at a state, so these circuits do the same, for right guesses and slightly wrong ones.

The α's and β's are the parameters of the circuit in the paper's section "Encoding". A context
depends only on the β's, and on α₀, which says whether the state's phase is real or imaginary.
"""

import numpy as np

from cqrac.common.devices.calibration import known_states
from cqrac.common.physics.measurement import Circuit
from cqrac.common.physics.observables import digit_weights
from cqrac.common.physics.states import parameters

_MOST_WRONG_BETAS = 2  # How many β's of a guess may differ from those of the state measured.


def context_circuits(qubits: int, count: int) -> tuple[Circuit, ...]:
    """Make `count` circuits, each of which measures a context on a known state.

    The context is by turns the state's own, that of a guess with one wrong β, and that of a guess
    with two. A circuit is given as the state and n observables that generate the context. The
    states are pseudo-random and always the same, so they reveal nothing of the data.
    """
    states = known_states(qubits, count)
    alphas, betas = parameters(states, qubits)
    circuits = []
    for number, (state, alpha, beta) in enumerate(zip(states, alphas, betas, strict=True)):
        first_wrong, wrong_count = divmod(number, _MOST_WRONG_BETAS + 1)
        wrong_qubits = (first_wrong + np.arange(wrong_count)) % qubits
        guessed_beta = beta.copy()
        guessed_beta[wrong_qubits] += 1 + (number % 2)  # Each is off by 1 or by 2, modulo 3.
        # Row j marks the Y's of one string of X's and Y's. It starts with a Y on qubit j alone.
        # The number of Y's must equal α₀ modulo 2, so if α₀ is 0, qubit 1's letter is swapped.
        y = np.eye(qubits, dtype=np.int64)
        if alpha[0] == 0:
            y[:, 0] ^= 1
        # The letters X, Y and Z are the base-3 digits 0, 1 and 2, and Γ(β) adds β to a digit.
        observables = ((guessed_beta + y) % 3) @ digit_weights(qubits)
        circuits.append((int(state), tuple(observables.tolist())))
    return tuple(circuits)
