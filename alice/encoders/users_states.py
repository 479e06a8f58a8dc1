"""States that a user has chosen for one selection: checking them, and adding up their votes."""

import functools
from collections.abc import Iterable
from typing import Any

import numpy as np

from cqrac.common import caps
from cqrac.common.errors import InputError, shorten
from cqrac.common.numerics.arrays import Ints, Words
from cqrac.common.physics.state_parameters import check_parameters, state_word
from cqrac.common.physics.states import context_of

_MOST_QUBITS_CACHED = 8
_cached_context = functools.lru_cache(maxsize=4096)(context_of)


def check_selection(states: Any, qubits: int) -> Words:
    """The words of a user's list of states. It refuses a list with any that is no n-qubit state."""
    if not isinstance(states, Iterable) or isinstance(states, str | bytes | dict):
        raise InputError(
            f"{shorten(repr(states))} is not a list of states. Give a list of (alpha, beta) pairs."
        )
    words = []
    for number, state in enumerate(states):
        caps.check("the number of states in a selection", number + 1, caps.STATES, "Give fewer.")
        try:
            words.append(state_word(check_parameters(state, qubits)))
        except InputError as error:
            raise InputError(f"item {number} of the list of states: {error}") from None
    return np.array(words, np.uint64)


def summed_votes(states: Words, qubits: int) -> Ints:
    """By observable: the sum of these states' votes."""
    find_context = _cached_context if qubits <= _MOST_QUBITS_CACHED else context_of
    votes = np.zeros(3**qubits, np.int16)
    for state in states.tolist():
        observables, values = find_context(state, qubits)
        votes[observables] += values
    return votes
