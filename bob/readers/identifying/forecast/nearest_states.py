"""How well one copy tells a state from each of its nearest rivals, under a known noise.

A *rival* is a state that Bob may mistake the true one for. The nearest differ from it only in the
phase, or in one qubit and the phase. Take that qubit to be qubit 1. Under noise that acts on each
qubit alike, the order of the other qubits does not matter, so a *kind* of state is a multiset of
their options, with qubit 1's β and the phase (see `common.physics.noise_model` for these words).

Bob measures the context of the state or that of the rival. If they share one, he may also measure
the context that differs from it in α₀. In each context, the outcomes are cut down to a *test*, a
yes or no that is as telling as possible. Cutting down only throws information away, so
Bob, who uses whole outcomes, tells the two apart at least as well as the test does.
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
    """Some tests, each as the probability of a yes from the true state and from its rival.

    The true state says yes the more rarely.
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
    own, other = np.concatenate(parts, axis=2).reshape(2, 2, -1, _RIVALS.shape[1])
    places = qubits if qubits > 2 else 1  # At n = 2, changing qubit 1 already gives every state.
    counts = np.where(_OPTIONS[_RIVALS] == _OPTIONS[_TRUE, None], 1, places)
    return Rivals(
        Tests(*own),
        Tests(*other),
        np.tile(counts, (len(others), 1)),
        np.repeat(shares, len(_TRUE)) / len(_TRUE),
    )


def shares_of_kinds(model: NoiseModel, qubits: int, states: Words) -> Floats:
    """By kind: its share of these states, with each of their qubits taken as qubit 1 in turn."""
    distinct, repeats = np.unique(states, return_counts=True)
    options, phases = options_and_phases(distinct, qubits)
    # A multiset's key has a digit in base n for each option, which says how often it occurs.
    digit_values = qubits ** np.arange(OPTIONS)
    listed_keys = digit_values[_other_qubits(model.is_pauli, qubits)[0]].sum(axis=1)
    by_key = np.argsort(listed_keys)
    totals = np.zeros(len(listed_keys) * len(_TRUE))
    for qubit in range(qubits):
        beta, flip = np.divmod(options[:, qubit], 2)
        others = np.delete(options, qubit, axis=1) ^ flip[:, None]
        keys = digit_values[others - others % 2 if model.is_pauli else others].sum(axis=1)
        multiset = by_key[np.searchsorted(listed_keys, keys, sorter=by_key)]
        kinds = multiset * len(_TRUE) + 4 * beta + np.where(flip, -phases, phases) % 4
        totals += np.bincount(kinds, repeats, len(totals))
    shares: Floats = totals / totals.sum()
    return shares


@functools.cache
def _other_qubits(is_pauli: bool, qubits: int) -> tuple[Ints, Floats]:
    """The multisets of the options of qubits 2 to n, and their shares.

    Pauli noise treats both flips of a qubit alike, so its multisets need only those that are 0.
    """
    if not is_pauli:
        return multisets(OPTIONS, qubits - 1)
    betas, shares = multisets(3, qubits - 1)
    return 2 * betas, shares


def _tests_for(model: NoiseModel, others: Ints) -> Floats:
    """By [whose context, whose copy, multiset, true state, rival]: the chance of a yes."""
    chances = _outcome_chances(model, others)
    contexts = 2 * (_OPTIONS // 2) + _PHASES % 2  # By state: its context, as 2β + α₀.
    true = np.broadcast_to(_TRUE[:, None], _RIVALS.shape)
    is_shared = contexts[true] == contexts[_RIVALS]
    own, other = (
        _best_tests(chances[:, true, measured], chances[:, _RIVALS, measured])
        for measured in (contexts[true], contexts[_RIVALS] ^ is_shared)
    )
    # Where neither state has the second context, Bob turns to it only if it tells more.
    is_unused = is_shared & (likeness(other) >= likeness(own))
    return np.array([own, np.where(is_unused, own, other)])


def _outcome_chances(model: NoiseModel, others: Ints) -> Floats:
    """By [multiset, state, context, outcome]: the probabilities of the outcomes, in 2n groups.

    The states are the 24 that share a multiset, and the contexts are their six. Outcomes are
    grouped by their α₁, and by how many of the qubits 2 to n have a flip that is not the state's.
    """
    factors = qubit_factors(model)
    qubits = others.shape[1] + 1
    # By [multiset, number of wrong flips, term]: the sum of the products over the qubits so far.
    sums = np.zeros((len(others), qubits, TERMS), complex)
    sums[:, 0] = 1
    for place, options in enumerate(others.T):  # From qubit n, which is no CNOT's control, to 2.
        scrambling = model.scrambling if place else 0
        right, wrong = (
            _with_qubit(sums, factors[seen, options][:, None], scrambling)
            for seen in (options, options ^ 1)
        )
        sums = right + np.roll(wrong, 1, axis=1)

    betas, alpha_0 = np.divmod(np.arange(6), 2)  # By context. Qubit 1's flip is 0 in an outcome.
    first = factors[2 * betas + OPTIONS * (1 - alpha_0)].transpose(1, 0, 2)
    # By [multiset, qubit 1's option, context, α₁, wrong flips, term].
    terms = _with_qubit(sums[:, None, None], first[:, :, None], model.scrambling)[:, :, :, None]
    terms = terms * term_coefficients(model, qubits)[alpha_0[:, None] + [0, 2]][:, :, None]
    by_populations = terms[..., :POPULATION_TERMS].sum(axis=-1)[:, _OPTIONS]
    by_coherence = terms[..., POPULATION_TERMS:].sum(axis=-1)[:, _OPTIONS]
    chances = (by_populations + POWERS_OF_I[-_PHASES, None, None, None] * by_coherence).real
    grouped: Floats = np.maximum(chances, 0).reshape(*chances.shape[:3], -1)
    return grouped


def _with_qubit(products: Matrices, factors: Matrices, scrambling: float) -> Matrices:
    """Multiply the terms, on the last axis, by the factors of the qubit before those so far.

    The CNOT between that qubit and the next one scrambles them with the probability `scrambling`.
    """
    result: Matrices = products * factors
    for term in range(0, POPULATION_TERMS if scrambling else 0, 2):
        pair = (..., slice(term, term + 2))
        mixed = products[pair].mean(axis=-1) * factors[pair].mean(axis=-1)
        result[pair] = (1 - scrambling) * result[pair] + scrambling * mixed[..., None]
    return result


def _best_tests(true: Floats, rival: Floats) -> Tests:
    """The most telling test between two distributions of outcomes, which are on the last axis.

    A test says yes to the outcomes that favour the rival most. The cut is put where the test's two
    distributions are least alike, by their Bhattacharyya coefficient.
    """
    order = np.argsort(true / np.maximum(true + rival, 1e-300), axis=-1)
    yes_true, yes_rival = (
        np.take_along_axis(chances, order, axis=-1).cumsum(axis=-1).clip(0, 1)
        for chances in (true, rival)
    )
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
