"""How well one noisy copy tells a state from each of the states that are most like it.

The forecast of how often Bob misidentifies a state (`misidentification`) is a sum over the state's
nearest *rivals*, which differ from it only in the phase, or in the phase and one qubit. For each
rival, this module reduces the outcome of measuring a context on one copy to a yes or a no. Such a
*test* is described by two probabilities,

    p = Σ P(outcome | true state)   and   q = Σ P(outcome | rival),

where both sums run over the outcomes that count as a yes. As in the Neyman–Pearson lemma, those are
the outcomes whose likelihood ratio favours the rival most. The cut is put where it minimises

    B = √(p·q) + √((1 − p)·(1 − q)),

the Bhattacharyya coefficient, since the error after c copies is at most B^c (Kailath, "The
divergence and Bhattacharyya distance measures in signal selection", 1967). Reducing an outcome only
throws information away. So Bob, who uses whole outcomes, does at least as well as the test.

Each rival gets two tests, because Bob may measure the context of the true state or that of the
rival. If those are the same, the second test is in the context that differs from it in α₀.

Symmetry keeps the tables small. A state is Γ(β)·(|x⟩ + i^phase·|x̄⟩)/√2, where x̄ is the complement
of the bit string x, and the phase is α₀ + 2·α₁. A qubit's *flip* is its bit of x, and its *option*
is the number 2β + flip, from 0 to 5. Call the qubit in which the rival differs qubit 1. Under noise
that acts on each qubit alike, the order of the other qubits does not matter. So the tables list
only *kinds* of state: a multiset of the options of qubits 2 to n, with qubit 1's β and the phase.
"""

import functools
from typing import NamedTuple

import numpy as np

from cqrac.bob.readers.identifying.forecast.outcome_factors import (
    POPULATION_TERMS,
    TERMS,
    qubit_factors,
    term_coefficients,
)
from cqrac.common.numerics.arrays import Floats, Ints, Matrices, Words
from cqrac.common.numerics.caches import cached_table
from cqrac.common.physics.noise_model import (
    OPTIONS,
    POWERS_OF_I,
    NoiseModel,
    options_and_phases,
)
from cqrac.common.physics.parity_means import multisets

# The 24 states that share the options of qubits 2 to n, each as qubit 1's option and the phase.
_OPTIONS, _PHASES = np.divmod(np.arange(4 * OPTIONS), 4)
# Complementing all flips and negating the phase gives the same state. So the true state can be
# taken to be one of the 12 whose first flip is 0, and its rivals are the other 23.
_TRUE = np.flatnonzero(_OPTIONS % 2 == 0)
_RIVALS = np.array([np.delete(np.arange(4 * OPTIONS), true) for true in _TRUE])
_MULTISETS_AT_ONCE = 64


class Tests(NamedTuple):
    """Some yes-or-no tests, each of which tells a true state from one rival.

    Attributes:
        true: p, the probability of a yes on a copy of the true state.
        rival: q, the probability of a yes on a copy of the rival. It is at least p.
    """

    true: Floats
    rival: Floats


class Rivals(NamedTuple):
    """The tests between each kind of state and its nearest rivals.

    Attributes:
        own_context: By [kind, rival]: the test in the context of the true state.
        other_context: The same in the other context that Bob may measure.
        counts: By [kind, rival]: how many rivals of the state this one stands for. That is n if it
            differs in qubit 1, since any qubit could take that place, and otherwise 1.
        shares: By kind: its share of all states.
    """

    own_context: Tests
    other_context: Tests
    counts: Ints
    shares: Floats


@cached_table
def find_rivals(model: NoiseModel, qubits: int) -> Rivals:
    """Work out the tests for every kind of state."""
    others, shares = _other_qubits(model.is_pauli, qubits)
    parts = [
        _tests_for(model, others[start : start + _MULTISETS_AT_ONCE])
        for start in range(0, len(others), _MULTISETS_AT_ONCE)
    ]
    # By [which context, true state or rival, kind, rival]: the probability of a yes.
    yes_chances = np.concatenate(parts, axis=2).reshape(2, 2, -1, _RIVALS.shape[1])
    places = qubits if qubits > 2 else 1  # At n = 2, changing qubit 1 already gives every state.
    differs_only_in_phase = _OPTIONS[_RIVALS] == _OPTIONS[_TRUE, None]
    counts = np.where(differs_only_in_phase, 1, places)
    return Rivals(
        own_context=Tests(true=yes_chances[0, 0], rival=yes_chances[0, 1]),
        other_context=Tests(true=yes_chances[1, 0], rival=yes_chances[1, 1]),
        counts=np.tile(counts, (len(others), 1)),
        shares=np.repeat(shares, len(_TRUE)) / len(_TRUE),
    )


def shares_of_kinds(model: NoiseModel, qubits: int, states: Words) -> Floats:
    """By kind: its share of these states, with each of their qubits taken as qubit 1 in turn."""
    distinct, repeats = np.unique(states, return_counts=True)
    options, phases = options_and_phases(distinct, qubits)
    # A multiset's key has a digit in base n for each option, which says how often it occurs.
    digit_values = qubits ** np.arange(OPTIONS)
    listed_multisets, _ = _other_qubits(model.is_pauli, qubits)
    listed_keys = digit_values[listed_multisets].sum(axis=1)
    by_key = np.argsort(listed_keys)
    totals = np.zeros(len(listed_keys) * len(_TRUE))
    for qubit in range(qubits):
        beta, flip = np.divmod(options[:, qubit], 2)
        # If this qubit is flipped, complement all the flips and negate the phase.
        others = np.delete(options, qubit, axis=1) ^ flip[:, None]
        phase = np.where(flip, -phases, phases) % 4
        if model.is_pauli:
            others = others - others % 2  # The flips do not matter, and are listed as 0.
        keys = digit_values[others].sum(axis=1)
        multiset = by_key[np.searchsorted(listed_keys, keys, sorter=by_key)]
        kinds = multiset * len(_TRUE) + 4 * beta + phase
        totals += np.bincount(kinds, repeats, len(totals))
    shares: Floats = totals / totals.sum()
    return shares


@functools.cache
def _other_qubits(is_pauli: bool, qubits: int) -> tuple[Ints, Floats]:
    """The multisets of the options of qubits 2 to n, and their shares.

    Pauli noise treats both flips of a qubit alike, so it needs only the options with flip 0.
    """
    if not is_pauli:
        return multisets(OPTIONS, qubits - 1)
    betas, shares = multisets(3, qubits - 1)
    return 2 * betas, shares


def _tests_for(model: NoiseModel, others: Ints) -> Floats:
    """The tests for the states whose qubits 2 to n have the multisets of options in `others`.

    Returns:
        The probability of a yes, by [own or other context, copy of the true state or of the rival,
        multiset, true state, rival].
    """
    chances = _outcome_chances(model, others)
    contexts = 2 * (_OPTIONS // 2) + _PHASES % 2  # By state: its context, as 2β + α₀.
    true = np.broadcast_to(_TRUE[:, None], _RIVALS.shape)
    own_context = contexts[true]
    is_shared = own_context == contexts[_RIVALS]
    other_context = contexts[_RIVALS] ^ is_shared  # The rival's, with α₀ changed if it is shared.
    own = _best_tests(chances[:, true, own_context], chances[:, _RIVALS, own_context])
    other = _best_tests(chances[:, true, other_context], chances[:, _RIVALS, other_context])
    # Bob measures a context that belongs to neither state only if it tells them apart better.
    is_unused = is_shared & (likeness(other) >= likeness(own))
    return np.array([own, np.where(is_unused, own, other)])


def _outcome_chances(model: NoiseModel, others: Ints) -> Floats:
    """By [multiset, state, context, outcome]: the probabilities of the outcomes, in 2n groups.

    The states are the 24 that share a multiset, and the contexts are their six. An outcome is an
    eigenstate of the context, so it has flips and a phase too. Outcomes are grouped by their α₁,
    and by their *wrong flips*: how many of the qubits 2 to n have a flip that is not the state's.

    Each probability is a sum of ten terms, and each term is a coefficient times a product of one
    factor for each qubit. `outcome_factors` derives the terms.
    """
    factors = qubit_factors(model)  # By [the outcome's option, the state's option, term].
    qubits = others.shape[1] + 1
    # By [multiset, wrong flips, term]: the sum of the products over the qubits so far.
    sums = np.zeros((len(others), qubits, TERMS), complex)
    sums[:, 0] = 1
    for place, options in enumerate(others.T):  # From qubit n, which is no CNOT's control, to 2.
        scrambling = model.scrambling if place else 0
        if_right = _with_qubit(sums, factors[options, options][:, None], scrambling)
        if_wrong = _with_qubit(sums, factors[options ^ 1, options][:, None], scrambling)
        sums = if_right + np.roll(if_wrong, 1, axis=1)  # The roll counts one more wrong flip.

    # Qubit 1 comes last. Its flip is 0 in an outcome, and if α₀ is 0, it has rows of its own.
    betas, alpha_0 = np.divmod(np.arange(6), 2)  # By context.
    rows = 2 * betas + OPTIONS * (1 - alpha_0)
    first_factors = factors[rows].transpose(1, 0, 2)  # By [qubit 1's option, context, term].
    # By [multiset, qubit 1's option, context, wrong flips, term].
    products = _with_qubit(sums[:, None, None], first_factors[:, :, None], model.scrambling)
    outcome_phases = alpha_0[:, None] + [0, 2]  # By [context, α₁].
    coefficients = term_coefficients(model, qubits)[outcome_phases]
    # By [multiset, qubit 1's option, context, α₁, wrong flips, term].
    terms = products[:, :, :, None] * coefficients[:, :, None]

    # From here on, the second axis is the state. Its phase multiplies only its coherence.
    by_populations = terms[..., :POPULATION_TERMS].sum(axis=-1)[:, _OPTIONS]
    by_coherence = terms[..., POPULATION_TERMS:].sum(axis=-1)[:, _OPTIONS]
    phase_factors = POWERS_OF_I[-_PHASES, None, None, None]
    chances = (by_populations + phase_factors * by_coherence).real
    grouped: Floats = np.maximum(chances, 0).reshape(*chances.shape[:3], -1)
    return grouped


def _with_qubit(products: Matrices, factors: Matrices, scrambling: float) -> Matrices:
    """Multiply the terms, on the last axis, by the factors of the qubit before those so far.

    With the probability `scrambling`, the CNOT between that qubit and the next one is faulty and
    leaves both completely mixed. The state's two populations then become equally likely on each
    side of the CNOT, so each pair of population terms is replaced by the product of their means.
    """
    result: Matrices = products * factors
    if not scrambling:
        return result
    for term in range(0, POPULATION_TERMS, 2):
        pair = (..., slice(term, term + 2))
        mixed = products[pair].mean(axis=-1) * factors[pair].mean(axis=-1)
        result[pair] = (1 - scrambling) * result[pair] + scrambling * mixed[..., None]
    return result


def _best_tests(true: Floats, rival: Floats) -> Tests:
    """The best test between two distributions of outcomes, which are on the last axis.

    A test says yes to the outcomes that favour the rival most. The cut is put where the test's two
    distributions are least alike, by their Bhattacharyya coefficient.
    """
    order = np.argsort(true / np.maximum(true + rival, 1e-300), axis=-1)
    # The probabilities of a yes, for each place in that order at which the cut could be put.
    yes_true = np.take_along_axis(true, order, axis=-1).cumsum(axis=-1).clip(0, 1)
    yes_rival = np.take_along_axis(rival, order, axis=-1).cumsum(axis=-1).clip(0, 1)
    cut = likeness(Tests(yes_true, yes_rival)).argmin(axis=-1)[..., None]
    return Tests(
        np.take_along_axis(yes_true, cut, axis=-1)[..., 0],
        np.take_along_axis(yes_rival, cut, axis=-1)[..., 0],
    )


def likeness(tests: Tests) -> Floats:
    """The Bhattacharyya coefficient of each test: 1 if it tells nothing, and 0 if it never errs."""
    true, rival = tests
    coefficients: Floats = np.sqrt(true * rival) + np.sqrt((1 - true) * (1 - rival))
    return coefficients
