"""The tracer of the `identify` reader, which records Bob's guess at a state after each copy.

A trace shows a user the reading of one bit, step by step. For this reader it shows, for a few
states, what Bob guessed, what came out, and how likely his guess still was to be wrong.

The tracer observes the reader's steps, and keeps only the outcomes of the states that it follows.
Bob's guesses depend on nothing but a state's own outcomes, so for the few states that a trace
shows, the tracer works the guesses out again.
"""

from collections.abc import Mapping

import numpy as np

from cqrac.bob.readers.identifying.reader import IdentifyingReader
from cqrac.bob.readers.identifying.tracing.guesses_view import GuessesView
from cqrac.common.numerics.arrays import Ints
from cqrac.common.physics.measurement import Outcomes, Sets, Step
from cqrac.common.physics.states import eigenvalues
from cqrac.common.reading.reader import Reader
from cqrac.common.reading.state_tracer import StateTracer
from cqrac.common.reading.step_observers import Read, StepObserver
from cqrac.common.tracing.traces import Guess, StateTrace

_STATES_TRACED = 3


class GuessTracer(StateTracer, StepObserver):
    """The tracer of the `identify` reader."""

    view = GuessesView()

    def __init__(self, reader: Reader, followed: Mapping[int, range]) -> None:
        super().__init__(reader, followed)
        self._followed_states = np.concatenate([np.array(states) for states in followed.values()])
        # For each step: the numbers of the followed states that it measured, and their outcomes.
        self._steps: list[tuple[Ints, Outcomes]] = []

    def read_begun(self, read: Read) -> StepObserver:
        """Follow the steps of every read."""
        return self

    def after_step(self, sets: Sets, step: Step, outcomes: Outcomes) -> None:
        """Keep the outcomes of the followed states. Each of the `sets` is measured on one state."""
        states = sets.first_states[step.chosen]
        is_followed = np.isin(states, self._followed_states)
        lost = None if outcomes.lost is None else outcomes.lost[is_followed]
        self._steps.append((states[is_followed], Outcomes(outcomes.words[is_followed], lost)))

    def states(self, row: int, member: int, observable: int) -> list[StateTrace]:
        """Trace a few states that vote on the observable, or the first state if none does."""
        assert isinstance(self.reader, IdentifyingReader)
        numbers = self.followed[row]
        identified = self.reader.states[numbers.start : numbers.stop]
        votes = eigenvalues(identified, np.array(observable), self.reader.agreement.layout.qubits)
        voters = np.flatnonzero(votes).tolist()
        shown = voters[:_STATES_TRACED] if voters else [0]
        return [
            StateTrace(
                place,
                outcomes="",
                vote=float(votes[place]),
                guesses=self._guesses(numbers[place]),
                identified_as=int(identified[place]),
            )
            for place in shown
        ]

    def _guesses(self, number: int) -> list[Guess]:
        """The steps that identified the state with this number, if this batch has measured it."""
        # These modules load numba, which a process that only shows a trace does not need.
        from cqrac.bob.readers.identifying.adaptive_steps import Identification
        from cqrac.bob.readers.identifying.inference.posterior_table import LOST

        agreement = self.reader.agreement
        search = Identification(agreement.conditions, np.array([number]), agreement.stopping_error)
        guesses = []
        for states, outcomes in self._steps:
            for place in np.flatnonzero(states == number).tolist():
                tested = int(search.states_to_test[0])
                search.observe(outcomes.part(place, place + 1))
                outcome = int(search.last_outcomes[0])
                error = float(search.posterior_errors[0])
                guesses.append(Guess(tested, None if outcome == LOST else outcome, error))
        return guesses
