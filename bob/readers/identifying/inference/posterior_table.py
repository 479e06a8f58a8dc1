"""The table in which Bob keeps the outcomes of the states that he is identifying, and his guesses.

At each step Bob measures one copy of a state, in the whole context of his best guess so far. The
*outcome* is one of that context's 2ⁿ eigenstates, and so is written as a state too. This module
adds an outcome to a row of the table, and writes a new guess there. The modules `posterior` and
`noisy_posterior` work out what the guess should be.

Three kinds of integer occur. A state's *bit masks* are the form of its circuit's parameters on
which the inference works (see `state_masks`). A *state word* packs the same parameters as the rest
of cqrac does. An *outcome word* is what the channel reports: its bit j is set if the context's
observable j gave −1.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cqrac.bob.readers.identifying.inference.state_masks import (
    list_observables,
    outcome_state,
    state_of,
)
from cqrac.common.numerics.kernels import inner

LOST = -1  # In place of a copy's outcome.
_MOST_FORESEEN = 10


class Posteriors(NamedTuple):
    """A table in which each row has the observations of a state, and what Bob infers from them.

    Attributes:
        outcomes: By [row, entry]: the distinct outcomes so far, as bit masks.
        counts: By [row, entry]: how often each of those outcomes came out.
        lengths: How many entries of each row are in use.
        guesses: The likeliest state, as bit masks.
        guessed_states: The same state, as a state word.
        runners_up: Under a known noise, the next likeliest state, as bit masks.
        to_test: The state whose context is to be measured next, which is usually the guess.
        states_to_test: The same state, as a state word.
        last_outcomes: The latest outcome as a state word, or `LOST`.
        observables: For each row, the n observables that generate the context of `to_test`.
        posterior_errors: The probability that the guess is wrong.
        p_values: How often a wrong guess, far from the true state, would have fitted so well.
        foreseen_errors: Where they are known in advance, the posterior errors after each of the
            next few outcomes, if those all equal the guess. They are stored in reverse order.
        foreseen_counts: How many of each row's `foreseen_errors` are in use.
    """

    outcomes: NDArray[np.int64]
    counts: NDArray[np.int16]
    lengths: NDArray[np.int64]
    guesses: NDArray[np.int64]
    guessed_states: NDArray[np.int64]
    runners_up: NDArray[np.int64]
    to_test: NDArray[np.int64]
    states_to_test: NDArray[np.int64]
    last_outcomes: NDArray[np.int64]
    observables: NDArray[np.int64]
    posterior_errors: NDArray[np.float64]
    p_values: NDArray[np.float64]
    foreseen_errors: NDArray[np.float64]
    foreseen_counts: NDArray[np.int64]


def new_posteriors(count: int, longest: int, qubits: int) -> Posteriors:
    """Make `count` rows with no observations, each with room for `longest` distinct outcomes."""
    return Posteriors(
        outcomes=np.zeros((count, longest), np.int64),
        counts=np.zeros((count, longest), np.int16),
        lengths=np.zeros(count, np.int64),
        guesses=np.zeros(count, np.int64),
        guessed_states=np.zeros(count, np.int64),
        runners_up=np.zeros(count, np.int64),
        to_test=np.zeros(count, np.int64),
        states_to_test=np.zeros(count, np.int64),
        last_outcomes=np.zeros(count, np.int64),
        observables=np.zeros((count, qubits), np.int64),
        posterior_errors=np.ones(count),
        p_values=np.ones(count),
        foreseen_errors=np.zeros((count, _MOST_FORESEEN)),
        foreseen_counts=np.zeros(count, np.int64),
    )


@inner
def add_outcome(
    before: Posteriors, parent: int, word: int, after: Posteriors, row: int, qubits: int
) -> int:
    """Give a row of `after` the observations of the row `parent` of `before`, and one more.

    `word` is the outcome word from measuring the context that the parent asked for, or `LOST`. The
    two rows may be one and the same.

    Returns:
        The new outcome, or `LOST`.
    """
    outcomes = after.outcomes[row]
    counts = after.counts[row]
    length = before.lengths[parent]
    for entry in range(length):
        outcomes[entry] = before.outcomes[parent, entry]
        counts[entry] = before.counts[parent, entry]
    outcome = LOST
    after.last_outcomes[row] = LOST
    if word != LOST:
        outcome = outcome_state(before.to_test[parent], word, qubits)
        entry = 0
        while entry < length and outcomes[entry] != outcome:
            entry += 1
        outcomes[entry] = outcome
        counts[entry] += 1
        length = max(length, entry + 1)
        after.last_outcomes[row] = state_of(outcome, qubits)
    after.lengths[row] = length
    return outcome


@inner
def set_guess(table: Posteriors, row: int, guess: int, to_test: int, qubits: int) -> None:
    """Write a row's guess, and the state whose context is to be measured next."""
    # A new row has observables that are all 0, which those of a context never are.
    is_written = table.observables[row, 0] != table.observables[row, -1]
    if is_written and table.guesses[row] == guess and table.to_test[row] == to_test:
        return
    table.guesses[row] = guess
    table.guessed_states[row] = state_of(guess, qubits)
    table.to_test[row] = to_test
    table.states_to_test[row] = state_of(to_test, qubits)
    list_observables(to_test, qubits, table.observables[row])
