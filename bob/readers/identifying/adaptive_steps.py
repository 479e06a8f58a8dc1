"""The adaptive measurement that identifies states: guess, measure the guess's context, guess again.

The `identify` reader works out which state Bob holds from one copy after another. This module keeps
track, for many states at once, of what to measure next, and of which states are still *open*,
meaning that Bob is not yet sure of them.

The guesses come from `inference.posterior`, or under a known noise from
`inference.noisy_posterior`. Each guess has a posterior error, which is the probability that it is
wrong, and a p-value, which is how often a wrong guess would fit the outcomes so well. A state is
closed once both are small.

A row of the table `Posteriors` holds a state's outcomes so far, the guess that follows from them,
those two numbers, and the observables to measure next. A *state word* packs the parameters of a
state's circuit into one integer, and an *outcome word* has a bit for each of the n observables that
were measured on one copy.
"""

import numpy as np

from cqrac.bob.readers.identifying.inference.exhaustive_posterior import tabulate_states
from cqrac.bob.readers.identifying.inference.noiseless_posterior import tabulate_overlaps
from cqrac.bob.readers.identifying.inference.noisy_posterior import (
    new_noisy_guesser,
    take_noisy_outcomes,
)
from cqrac.bob.readers.identifying.inference.posterior import new_guesser, take_outcomes
from cqrac.bob.readers.identifying.inference.posterior_table import LOST, Posteriors, new_posteriors
from cqrac.common.code.conditions import Conditions
from cqrac.common.numerics.arrays import Flags, Ints, distinct
from cqrac.common.numerics.threads import split_across_cores
from cqrac.common.physics.measurement import Outcomes, Sets
from cqrac.common.physics.states import unpack_state

_WORK_PER_STATE = 500  # Roughly the array elements that one step goes through for each state.
_LEAST_POSTERIORS_FOR_A_THREAD = 200
_SPARE_ENTRIES = 15  # A row that is updated in place gets room for so many more distinct outcomes.


class Identification:
    """The identification of some of a shipment's states, which are measured side by side.

    The caller measures what `next_step` asks for and gives the outcomes to `observe`, until
    `is_done` or until it has taken T steps.

    States with the same outcomes so far have the same posterior, so they share one row of
    `Posteriors`. At small n that makes the steps a decision tree, each branch of which is worked
    out once. When few states share a row any longer, each gets its own, which is updated in place.

    Attributes:
        states: By state: Bob's best guess so far, as a state word.
        posterior_errors: By state: the probability that this guess is wrong.
        steps: By state: the steps taken on it, each of which spent one copy.
        last_outcomes: By state: the outcome of its last step, as a state word, or `LOST`.
    """

    def __init__(
        self,
        conditions: Conditions,
        state_numbers: Ints,
        stopping_error: float,
    ) -> None:
        """Begin with no outcomes.

        Args:
            state_numbers: The places in the shipment of the states to identify.
            stopping_error: A state is measured no further once both its posterior error and its
                p-value are down to this.
        """
        self._conditions = conditions
        self._qubits = conditions.qubits
        self._numbers = state_numbers
        self._stopping_error = stopping_error
        count = len(state_numbers)
        self.states = np.zeros(count, np.uint64)
        self.steps = np.zeros(count, np.int64)
        self.posterior_errors = np.ones(count)
        self.last_outcomes = np.full(count, LOST)
        self._open = np.arange(count)  # The open states, as indices into `state_numbers`.
        self._sets: Sets | None = None
        self._contexts: Ints = np.zeros(count, np.int64)  # The context of each of `_sets`.
        self._chosen = np.ones(count, np.bool_)  # For each of `_sets`: whether its state is open.
        # The large tables are held here, so that no step finds them gone from the cache.
        self._all_states = tabulate_states(conditions)
        self._overlaps = tabulate_overlaps(conditions)
        # Every state starts with no observations, and so with state 0 as its guess.
        self._posteriors = new_posteriors(count=1, longest=0, qubits=self._qubits)
        self._has_own_rows = False  # Whether no two states share a row.
        self._row_of: Ints = np.zeros(count, np.int64)  # By open state: its row of posteriors.
        # A lost copy adds no outcome, so this only fills in the observables of that first guess.
        self._make_table(parents=np.zeros(1, np.int64), words=np.full(1, LOST), room=1)

    @property
    def is_done(self) -> bool:
        """Whether Bob is sure enough of every state."""
        return len(self._open) == 0

    @property
    def work(self) -> int:
        """Roughly how many array elements the next step goes through."""
        return _WORK_PER_STATE * len(self._open)

    @property
    def states_to_test(self) -> Ints:
        """By open state: the guess whose context the next step measures, as a state word."""
        states: Ints = self._posteriors.states_to_test[self._row_of]
        return states

    def next_step(self) -> tuple[Sets, Flags]:
        """What to measure next: some sets of observables, and a flag for each that is still wanted.

        Each set is for one state, and has the n observables that generate the context of the guess
        at that state. For as long as no guess changes its context, the sets stay the same object,
        so the channel need not set them up again. Only the flags of closed states are cleared.
        """
        betas, alpha_0, _, _ = unpack_state(self._posteriors.states_to_test, self._qubits)
        contexts = (2 * betas + alpha_0).take(self._row_of)  # A context depends on nothing else.
        if self._sets is None or not np.array_equal(self._contexts[self._chosen], contexts):
            observables = self._posteriors.observables.take(self._row_of, axis=0)
            state_counts = np.ones(len(self._open), np.int64)
            self._contexts = contexts
            self._sets = Sets(observables, self._numbers[self._open], state_counts)
            self._chosen = np.ones(len(self._open), np.bool_)
        return self._sets, self._chosen

    def observe(self, outcomes: Outcomes) -> None:
        """Update the guesses with the outcomes of `next_step`, and close the states now known."""
        places = self._open
        words = outcomes.words.astype(np.int64)
        if outcomes.lost is not None:
            words[outcomes.lost] = LOST
        row_of = self._add_outcomes(words)
        posterior_errors = self._posteriors.posterior_errors[row_of]
        self.states[places] = self._posteriors.guessed_states[row_of]
        self.posterior_errors[places] = posterior_errors
        self.last_outcomes[places] = self._posteriors.last_outcomes[row_of]
        self.steps[places] += 1
        p_values = self._posteriors.p_values[row_of]
        is_uncertain = np.maximum(posterior_errors, p_values) > self._stopping_error
        self._row_of = row_of
        self._keep_open(is_uncertain)

    def close_if_out_of(self, arrivals: Ints) -> None:
        """Close the states that have no copy left. `arrivals` has the copies of each state."""
        self._keep_open(self.steps[self._open] < arrivals[self._open])

    def _keep_open(self, stays_open: Flags) -> None:
        """Close those of the open states that are not marked."""
        if stays_open.all():
            return
        self._open = self._open[stays_open]
        self._row_of = self._row_of[stays_open]
        self._chosen = self._chosen.copy()  # `next_step` gave the old array to the caller.
        self._chosen[self._chosen] = stays_open

    def _add_outcomes(self, words: Ints) -> Ints:
        """Add an outcome word to the posterior of each open state, and return their new rows."""
        table = self._posteriors
        row_of = self._row_of
        longest = int(table.lengths.max())
        if 2 * len(table.lengths) < len(row_of):  # So many states share a row that it pays.
            # Each distinct pair (old row, outcome word) is a branch, and gets one new row. The pair
            # is packed into one number, with the word shifted up so that `LOST`, −1, becomes 0.
            possible_words = 2**self._qubits + 1
            keys = row_of * possible_words + (words - LOST)
            branches, row_of = distinct(keys, len(table.lengths) * possible_words)
            parents, shifted_words = np.divmod(branches, possible_words)
            self._make_table(parents, shifted_words + LOST, room=longest + 1)
        elif self._has_own_rows and longest < table.outcomes.shape[1]:
            self._fill(row_of, table, parents=row_of, words=words)
        else:
            self._make_table(row_of, words, room=longest + _SPARE_ENTRIES)
            self._has_own_rows = True
            row_of = np.arange(len(row_of))
        return row_of

    def _make_table(self, parents: Ints, words: Ints, room: int) -> None:
        """Replace the posteriors, so that row i is the old row parents[i] plus outcome words[i].

        Each row has `room` for so many distinct outcomes.
        """
        before = self._posteriors
        self._posteriors = new_posteriors(len(parents), room, self._qubits)
        self._fill(np.arange(len(parents)), before, parents, words)

    def _fill(self, rows: Ints, before: Posteriors, parents: Ints, words: Ints) -> None:
        """Fill some rows of the posteriors, each from a row of `before` and one more outcome."""

        def take_some(start: int, stop: int) -> None:
            """Work out one thread's part of the rows, with working space of its own."""
            own_parents = parents[start:stop]
            own_words = words[start:stop]
            own_rows = rows[start:stop]
            after = self._posteriors
            if self._conditions.model:
                noisy = new_noisy_guesser(self._conditions, self._all_states, self._stopping_error)
                take_noisy_outcomes(noisy, before, own_parents, own_words, own_rows, after)
            else:
                guesser = new_guesser(self._conditions, self._all_states, self._overlaps)
                take_outcomes(guesser, before, own_parents, own_words, own_rows, after)

        split_across_cores(len(rows), _LEAST_POSTERIORS_FOR_A_THREAD, take_some)
