"""The Born rule for a noisy GHZ-type state, written as ten products of one factor for each qubit.

To identify a state, Bob measures on one copy the n observables that generate a context. His outcome
is one of that context's 2ⁿ eigenstates, and he needs its probability for each state that Alice may
have sent. A density matrix would have 4ⁿ entries. This module gives the tables for a formula that
takes only about 10·n multiplications:

    P(outcome | state) = Tr(Π·ρ) = Re Σₜ cₜ · ∏ⱼ Tr(Aₜⱼ · 𝒩(Bₜⱼ)).

Here Π is the projector on the outcome, ρ is the noisy state, and 𝒩 is the noise on one qubit. The
index t runs over the ten terms of the table below, and j over the n qubits. `term_coefficients`
gives the coefficients cₜ, and `qubit_factors` gives the one-qubit traces.

The expansion is our own. The circuit in the paper's section "Encoding" makes

    the state    Γ·(|x⟩ + i^p·|x̄⟩)/√2,   and likewise   the outcome    Γ′·(|y⟩ + i^q·|ȳ⟩)/√2,

where x and y are strings of n bits, a bar complements every bit, the phases p and q are from 0 to
3, and Γ and Γ′ apply a one-qubit gate Γ(βⱼ) to each qubit j. Each of the two projectors is a sum of
four tensor products: two populations, such as |x⟩⟨x|, and two coherences, such as |x⟩⟨x̄|. So the
trace has 16 parts. Twelve of them form complex-conjugate pairs, which leaves ten terms:

    t    Aₜ, from the outcome    Bₜ, from the state    cₜ
    0    |y⟩⟨y|                  |x⟩⟨x|                ¼
    1    |y⟩⟨y|                  |x̄⟩⟨x̄|                ¼
    2    |ȳ⟩⟨ȳ|                  |x⟩⟨x|                ¼
    3    |ȳ⟩⟨ȳ|                  |x̄⟩⟨x̄|                ¼
    4    |y⟩⟨ȳ|                  |x⟩⟨x|                ½·i^−q
    5    |y⟩⟨ȳ|                  |x̄⟩⟨x̄|                ½·i^−q
    6    |y⟩⟨y|                  |x⟩⟨x̄|                ½·g·i^−p
    7    |ȳ⟩⟨ȳ|                  |x⟩⟨x̄|                ½·g·i^−p
    8    |y⟩⟨ȳ|                  |x⟩⟨x̄|                ½·g·i^−p·i^−q
    9    |ȳ⟩⟨y|                  |x⟩⟨x̄|                ½·g·i^−p·i^q

Aₜⱼ and Bₜⱼ are qubit j's factors of Aₜ and Bₜ, after their Γ gates. Each depends only on that
qubit's β and on its *flip*, which is its bit of y or x. The number 2β + flip, from 0 to 5, is
called the qubit's *option*, and indexes the tables. Readout errors are included in Aₜⱼ.

A faulty CNOT in Alice's circuit leaves its two qubits completely mixed, which destroys the state's
coherence. The factor g is the probability that no CNOT does so, and is 1 for perfect gates. A
faulty CNOT also makes its control's flip random, and decides at random whether all the later qubits
follow x or x̄. The callers allow for that as they multiply from one qubit to the next, by mixing
term 0 with 1, 2 with 3, and 4 with 5.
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
    """The one-qubit traces Tr(Aₜⱼ·𝒩(Bₜⱼ)), by [row, the state's option, term t].

    There are 12 rows. The row is the outcome's option on the qubit, except on qubit 1 of an outcome
    whose phase q is even (α₀ = 0), where it is that option plus 6.

    The six extra rows are needed for readout errors. An error in any of the first n − 1 observables
    of a context changes one flip of the outcome. An error in the last observable changes the flip
    of qubit 1, and if q is even, it also changes the sign of the outcome's coherence.
    """
    # Each operator ½·(a·I + b·X + c·Y + d·Z) is held as its Pauli vector [a, b, c, d]. `turned`
    # takes an operator for flip 0 and one for flip 1, and applies each Γ gate to give six options.
    contrast = 1 - 2 * model.readout  # Readout errors shrink what they negate by this factor.

    # The outcome's operators A, by [row, Pauli]. The index `option ^ 1` has the other flip.
    population = turned([[1, 0, 0, contrast], [1, 0, 0, -contrast]])
    outcome_population = np.vstack([population, population])  # |y⟩⟨y|
    outcome_complement = outcome_population[np.arange(2 * OPTIONS) ^ 1]  # |ȳ⟩⟨ȳ|
    usual_coherence = turned([[0, 1, 1j * contrast, 0], [0, 1, -1j * contrast, 0]])
    first_qubit_coherence = turned([[0, contrast, 1j, 0], [0, contrast, -1j, 0]])
    outcome_coherence = np.vstack([usual_coherence, first_qubit_coherence])  # |y⟩⟨ȳ|

    # The state's operators after the noise, 𝒩(B), by [option, Pauli].
    state_population = model.populations()  # |x⟩⟨x|
    state_complement = state_population[np.arange(OPTIONS) ^ 1]  # |x̄⟩⟨x̄|
    state_coherence = model.coherences()  # |x⟩⟨x̄|

    operators_by_term = [
        (outcome_population, state_population),
        (outcome_population, state_complement),
        (outcome_complement, state_population),
        (outcome_complement, state_complement),
        (outcome_coherence, state_population),
        (outcome_coherence, state_complement),
        (outcome_population, state_coherence),
        (outcome_complement, state_coherence),
        (outcome_coherence, state_coherence),
        (outcome_coherence.conj(), state_coherence),
    ]
    # The trace of the product of two operators is half the dot product of their Pauli vectors.
    factors = [
        apply_to_each(of_state, of_outcome) / 2 for of_outcome, of_state in operators_by_term
    ]
    return np.stack(factors, axis=-1)


def term_coefficients(model: NoiseModel, qubits: int) -> Matrices:
    """The coefficients cₜ, by [the outcome's phase q, term t].

    They leave out the state's factor i^−p, by which the caller must multiply the terms 6 to 9.
    """
    intact = model.intact(qubits)  # g, the probability that no CNOT is faulty.
    rows = []
    for phase_factor in POWERS_OF_I.conj():  # i^−q
        of_populations = [1 / 4, 1 / 4, 1 / 4, 1 / 4, phase_factor / 2, phase_factor / 2]
        of_coherence = [
            intact / 2,
            intact / 2,
            intact * phase_factor / 2,
            intact * phase_factor.conjugate() / 2,
        ]
        rows.append(of_populations + of_coherence)
    return np.array(rows)
