"""The probability of an outcome under a known noise, as products of one factor for each qubit.

Bob measures a whole context, so an outcome is a state, (|y⟩ + i^q·|ȳ⟩)/√2 after its Γ gates. Like
the true state (|x⟩ + i^p·|x̄⟩)/√2, it has two populations and a coherence, and each of its qubits
has an option, 2β + flip (see `common.physics.noise_model`). The outcome's probability is the trace
of its projector times the noisy state, which multiplies out to ten *terms*:

    term    of the outcome    of the state    coefficient
    0, 1    |y⟩⟨y|            |x⟩⟨x|, |x̄⟩⟨x̄|    ¼
    2, 3    |ȳ⟩⟨ȳ|            the same          ¼
    4, 5    |y⟩⟨ȳ|            the same          ½·i^−q
    6, 7    |y⟩⟨y|, |ȳ⟩⟨ȳ|    |x⟩⟨x̄|            ½·g·i^−p
    8, 9    |y⟩⟨ȳ|, |ȳ⟩⟨y|    |x⟩⟨x̄|            ½·g·i^−p·i^∓q

The probability is the real part of their sum. Each term is a product over the qubits.

Gate errors leave the coherence only if no CNOT scrambles its qubits, which has the probability g. A
CNOT that does scramble them makes the flip of its control random. It also decides at random whether
all the later qubits follow x or x̄. So from one qubit to the next, the terms 0 to 5 mix in pairs.
"""

import numpy as np

from cqrac.common.numerics.arrays import Matrices
from cqrac.common.physics.noise_model import (
    OPTIONS,
    POWERS_OF_I,
    NoiseModel,
    apply_to_each,
    turned,
)

TERMS = 10
POPULATION_TERMS = 6  # The terms before this number come from the state's populations.


def qubit_factors(model: NoiseModel) -> Matrices:
    """By [row, the state's option, term]: one qubit's factor in each term.

    The row is the outcome's option, except on qubit 1 of an outcome whose α₀ is 0, where it is that
    option plus 6. The reason is readout errors. One in any of the first n − 1 observables of a
    context changes one flip of the outcome. One in the last changes the flip of qubit 1, and if α₀
    is 0, it also changes the sign of the coherence.
    """
    kept = 1 - 2 * model.readout
    populations = np.tile(turned([[1, 0, 0, kept], [1, 0, 0, -kept]]), (2, 1))
    coherences = np.vstack(
        [
            turned([[0, 1, 1j * kept, 0], [0, 1, -1j * kept, 0]]),
            turned([[0, kept, 1j, 0], [0, kept, -1j, 0]]),
        ]
    )
    complements = populations[np.arange(2 * OPTIONS) ^ 1]
    own = model.populations()
    coherence = model.coherences()
    complement = own[np.arange(OPTIONS) ^ 1]
    pairs = [
        *(
            (seen, true)
            for seen in (populations, complements, coherences)
            for true in (own, complement)
        ),
        *((seen, coherence) for seen in (populations, complements, coherences, coherences.conj())),
    ]
    # The trace of the product of two operators is half the dot product of their Pauli vectors.
    return np.stack([apply_to_each(true, seen) / 2 for seen, true in pairs], axis=-1)


def term_coefficients(model: NoiseModel, qubits: int) -> Matrices:
    """By [the outcome's phase q, term]: each term's coefficient, without the state's i^−p."""
    g = model.intact(qubits)
    return np.array(
        [
            [*[1 / 4] * 4, back / 2, back / 2, g / 2, g / 2, g * back / 2, g * back.conjugate() / 2]
            for back in POWERS_OF_I.conj()
        ]
    )
