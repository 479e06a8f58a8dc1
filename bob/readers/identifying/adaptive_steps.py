"""The steps that identify some states: guess, measure the guess's context, and guess again.

This module keeps track of what to measure next, and of which states are still *open*, meaning that
Bob is not yet sure of them. The inference is in `posterior`, or under a known noise in
`noisy_posterior`. For each guess it gives a posterior error, and a *p-value*,
which is how often a wrong guess would fit the outcomes so well.

A *posterior* here is one row of the table `Posteriors`. It holds a state's outcomes so far, the
guess that follows from them, those two measures of the guess, and the observables to measure next.
"""

import collections

import numpy as np

from cqrac.bob.readers.identifying.noisy_posterior import new_noisy_guesser, take_noisy_outcomes
from cqrac.bob.readers.identifying.posterior import new_guesser, take_outcomes
from cqrac.bob.readers.identifying.posterior_table import LOST, new_posteriors
from cqrac.common.arrays import Flags, Ints
from cqrac.common.code.conditions import Conditions
from cqrac.common.physics.measurement import Outcomes, Sets
from cqrac.common.reading.traces import Guess
from cqrac.common.threads import split_across_cores

_WORK_PER_STATE = 500  # Roughly the array elements that one step goes through for each state.
_LEAST_POSTERIORS_FOR_A_THREAD = 200


class Identification:
    """The identification of some of a shipment's states, which share their round trips.

    The caller measures what `next_step` asks for and gives the outcomes to `observe`, until
    `is_done` or until it has taken T steps.

    States with the same outcomes so far have the same posterior, so they share one row of
    `Posteriors`. At small n that makes the steps a decision tree, each branch of which is worked
    out once.

    Attributes:
        states: By state: Bob's best guess so far, as a state word.
        posterior_errors: By state: the probability that this guess is wrong.
        steps: By state: the steps taken on it, each of which spent one copy.
        traces: The steps of each traced state, keyed by its place in the shipment.
    """

    def __init__(
        self,
        conditions: Conditions,
        state_numbers: Ints,
        stopping_error: float,
        traced: Ints | None = None,
    ) -> None:
        """Begin with no outcomes.

        Args:
            state_numbers: The places in the shipment of the states to identify.
            stopping_error: A state is measured no further once both its posterior error and its
                p-value are down to this.
            traced: The places of the states whose steps are to be kept in `traces`.
        """
        self._conditions, self._qubits = conditions, conditions.qubits
        self._numbers, self._stopping_error = state_numbers, stopping_error
        count = len(state_numbers)
        self.states, self.steps = np.zeros(count, np.uint64), np.zeros(count, np.int64)
        self.posterior_errors = np.ones(count)
        self.traces: dict[int, list[Guess]] = collections.defaultdict(list)
        self._is_traced = np.isin(state_numbers, [] if traced is None else traced)
        self._open = np.arange(count)  # The open states, as indices into `state_numbers`.
        self._sets: Sets | None = None
        self._chosen = np.ones(count, np.bool_)  # The lanes of `_sets` whose states are open.
        # Every state starts with no observations, and so with state 0 as its guess.
        self._posteriors = new_posteriors(count=1, longest=0, qubits=self._qubits)
        self._row_of = np.zeros(count, np.int64)  # By open state: its row of `_posteriors`.
        # A lost copy adds no outcome, so this only fills in the observables of that first guess.
        self._advance(parents=np.zeros(1, np.int64), words=np.full(1, LOST))

    @property
    def is_done(self) -> bool:
        """Whether Bob is sure enough of every state."""
        return len(self._open) == 0

    @property
    def work(self) -> int:
        """Roughly how many array elements the next step goes through."""
        return _WORK_PER_STATE * len(self._open)

    def next_step(self) -> tuple[Sets, Flags]:
        """What to measure next: a set for the context of each guess, and which lanes are open.

        For as long as no guess changes its context, the sets stay the same object, so the channel
        need not set them up again.
        """
        observables = self._posteriors.observables[self._row_of]
        if self._sets is None or not np.array_equal(
            self._sets.observables[self._chosen], observables
        ):
            ones = np.ones(len(self._open), np.int64)
            self._sets, self._chosen = Sets(observables, self._numbers[self._open], ones), ones == 1
        return self._sets, self._chosen

    def observe(self, outcomes: Outcomes) -> None:
        """Update the guesses with the outcomes of `next_step`, and close the states now known."""
        places, guesses = self._open, self._posteriors.states_to_test[self._row_of]
        words = outcomes.words.astype(np.int64)
        if outcomes.lost is not None:
            words[outcomes.lost] = LOST
        # Each distinct pair (old row, outcome word) is a branch, and gets one new row. The pair is
        # packed into one number, with the word shifted up so that `LOST`, which is −1, becomes 0.
        possible_words = 2**self._qubits + 1
        branches, row_of = np.unique(
            self._row_of * possible_words + (words - LOST), return_inverse=True
        )
        self._advance(branches // possible_words, branches % possible_words + LOST)

        posterior_errors = self._posteriors.posterior_errors[row_of]
        self.states[places] = self._posteriors.guessed_states[row_of]
        self.posterior_errors[places] = posterior_errors
        self.steps[places] += 1
        is_uncertain = (
            np.maximum(posterior_errors, self._posteriors.p_values[row_of]) > self._stopping_error
        )
        self._row_of = row_of
        self._keep_open(is_uncertain)
        for lane in np.flatnonzero(self._is_traced[places]):
            outcome = int(self._posteriors.last_outcomes[row_of[lane]])
            step = Guess(
                int(guesses[lane]),
                None if outcome == LOST else outcome,
                float(posterior_errors[lane]),
            )
            self.traces[int(self._numbers[places[lane]])].append(step)

    def close_if_out_of(self, arrivals: Ints) -> None:
        """Close the states that have had as many steps as they have `arrivals`, by state."""
        self._keep_open(self.steps[self._open] < arrivals[self._open])

    def _keep_open(self, stays_open: Flags) -> None:
        """Close those of the open states that are not marked."""
        self._open, self._row_of = self._open[stays_open], self._row_of[stays_open]
        self._chosen = self._chosen.copy()  # `next_step` gave the old array to the caller.
        self._chosen[self._chosen] = stays_open

    def _advance(self, parents: Ints, words: Ints) -> None:
        """Replace the posteriors, so that row i is the old row parents[i] plus outcome words[i]."""
        before = self._posteriors
        self._posteriors = new_posteriors(len(parents), int(before.lengths.max()) + 1, self._qubits)

        def take_some(start: int, stop: int) -> None:
            """Work out one thread's part of the new rows, with working space of its own."""
            conditions, rows = self._conditions, np.arange(start, stop)
            if conditions.model:
                noisy = new_noisy_guesser(conditions, conditions.model, self._stopping_error)
                take_noisy_outcomes(noisy, before, parents, words, rows, self._posteriors)
            else:
                guesser = new_guesser(conditions)
                take_outcomes(guesser, before, parents, words, rows, self._posteriors)

        split_across_cores(len(parents), _LEAST_POSTERIORS_FOR_A_THREAD, take_some)
