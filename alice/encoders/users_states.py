"""Checking the states that a user has chosen for one block of data, and adding up their votes.

A user gives each state as the parameters (alpha, beta) of the paper's circuit, and cqrac packs them
into one 64-bit integer, a *word*. A state *votes* its eigenvalue, ±1, on each observable of its
context. The sum of the votes decides the parity that Bob reads, and so which bits come out right.
"""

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
    """Pack a user's list of states into words, and refuse any item that is not an n-qubit state."""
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
    """The sum of these states' votes on each of the 3ⁿ observables."""
    find_context = _cached_context if qubits <= _MOST_QUBITS_CACHED else context_of
    votes = np.zeros(3**qubits, np.int16)
    for state in states.tolist():
        observables, eigenvalues = find_context(state, qubits)
        votes[observables] += eigenvalues
    return votes
