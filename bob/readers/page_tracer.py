"""The tracer of a `PageReader`, which keeps the + and − outcomes of each state, step after step.

A *trace* shows the user how Bob read one bit. A `PageReader`, such as the paper's, reads a *page*
of bits by measuring a set of independent, commuting observables on each copy. Each observable of
the page is a product of those. The tracer keeps the outcomes of the states that it follows, and
works out the product for the observable that the trace is to show.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from cqrac.common.numerics.arrays import Ints, parity
from cqrac.common.physics.measurement import Outcomes, Sets, Step
from cqrac.common.physics.observables import span
from cqrac.common.reading.reader import Reader
from cqrac.common.reading.state_tracer import StateTracer
from cqrac.common.reading.step_observers import Read, StepObserver, StepObservers
from cqrac.common.tracing.traces import StateTrace

STATES_TRACED = 12  # The most states that a trace shows for one observable.
# The outcomes of one observable as a trace shows them, by [state, step]: "+", "-", "?" for a lost
# copy, or "" if the state was not measured.
Marks = NDArray[np.str_]


class PageTracer(StateTracer):
    """The tracer of a `PageReader`. It shows the first few states, each with all its outcomes.

    A page is known here by its `row`, which is its index in the batch of pages that Bob is reading.
    `followed` gives, by row, the numbers of the states that store the page. A `member` is the place
    of an observable on its page.
    """

    def __init__(self, reader: Reader, followed: Mapping[int, range]) -> None:
        super().__init__(reader, followed)
        self._histories: dict[int, list[_SetHistory]] = {row: [] for row in followed}

    def read_begun(self, read: Read) -> StepObserver:
        """Keep the outcomes of those of a `Read`'s sets that are measured for a followed page."""
        histories = []
        for row, states in self.followed.items():
            # Each repetition has sets for the page, but only one has them on the followed states.
            is_followed = (read.rows == row) & (read.sets.first_states == states.start)
            own = [_SetHistory(read, number) for number in np.flatnonzero(is_followed).tolist()]
            self._histories[row] += own
            histories += own
        return StepObservers(histories)

    def states(self, row: int, member: int, observable: int) -> list[StateTrace]:
        """Tell how a few states voted on one observable, from the set that was to decide it."""
        for history in self._histories[row]:
            if member in history.members:
                marks = history.marks(observable, self.reader.agreement.layout.qubits)
                return self.choose_states(marks)
        return []

    def choose_states(self, marks: Marks) -> list[StateTrace]:
        """Choose the states that a trace shows, given the outcomes of all the states."""
        return [
            StateTrace(state, outcomes="".join(own_marks))
            for state, own_marks in enumerate(marks[:STATES_TRACED])
        ]


class _SetHistory(StepObserver):
    """The outcomes of the set with this `number` in a read, on each of its states.

    Attributes:
        members: The observables of the page that the set is to decide.
    """

    def __init__(self, read: Read, number: int) -> None:
        self.members = () if read.members is None else read.members[number]
        self._observables = read.sets.observables[number]
        # A lane is one set with one of its states, and lanes are numbered set by set.
        self._first_lane = int(read.sets.state_counts[:number].sum())
        self._state_count = int(read.sets.state_counts[number])
        # For each step: the set's states that were measured, and their outcomes.
        self._steps: list[tuple[Ints, Outcomes]] = []

    def after_step(self, sets: Sets, step: Step, outcomes: Outcomes) -> None:
        """Keep this set's part of the outcomes, which may be those of several steps in a row."""
        lanes = np.flatnonzero(step.chosen)
        end_lane = self._first_lane + self._state_count
        start, stop = np.searchsorted(lanes, [self._first_lane, end_lane])
        states = lanes[start:stop] - self._first_lane
        for offset in range(0, len(outcomes.words), len(lanes)):
            self._steps.append((states, outcomes.part(offset + start, offset + stop)))

    def marks(self, observable: int, qubits: int) -> Marks:
        """The outcomes of an observable that is a product of the set's, by [state, step]."""
        # `span` says of which of the set's observables this one is the product, and with which
        # sign. Bit j of an outcome's word is set if observable j of the set gave −1.
        product = span(np.append(self._observables, observable), qubits)
        coordinates = product.coordinates[-1]
        sign = product.signs[-1]
        marks = np.full((self._state_count, len(self._steps)), "")
        for step, (states, outcomes) in enumerate(self._steps):
            is_minus = parity(outcomes.words & coordinates) != sign
            is_lost = False if outcomes.lost is None else outcomes.lost
            marks[states, step] = np.where(is_lost, "?", np.where(is_minus, "-", "+"))
        return marks
