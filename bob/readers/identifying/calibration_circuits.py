"""The circuits on which a device is calibrated for this reader, which measures whole contexts."""

import numpy as np

from cqrac.common.physics.measurement import Circuit
from cqrac.common.physics.observables import digit_weights
from cqrac.common.physics.states import parameters
from cqrac.common.reading.calibration import known_states

_MOST_WRONG_BETAS = 2  # In the guess whose context a circuit measures.


def context_circuits(qubits: int, count: int) -> tuple[Circuit, ...]:
    """Known states, each with its own context or that of a guess that is one or two β's off."""
    states = known_states(qubits, count)
    circuits = []
    for number, (state, alpha, beta) in enumerate(
        zip(states, *parameters(states, qubits), strict=True)
    ):
        first_wrong, wrong_count = divmod(number, _MOST_WRONG_BETAS + 1)
        guessed, turns = beta.copy(), 1 + (number % 2)
        guessed[(first_wrong + np.arange(wrong_count)) % qubits] += turns
        # Row j marks the Y's of one X/Y string: qubit j, and qubit 1 as the parity α₀ demands.
        y = np.eye(qubits, dtype=np.int64)
        if alpha[0] == 0:
            y[:, 0] ^= 1
        observables = ((guessed + y) % 3) @ digit_weights(qubits)
        circuits.append((int(state), tuple(observables.tolist())))
    return tuple(circuits)
