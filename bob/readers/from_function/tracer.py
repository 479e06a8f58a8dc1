"""The tracer of a user's own reader function, which keeps its outcomes for a bit's observables.

A *trace* shows the user, step by step, how Bob read one bit. The function is called once for each
set of commuting observables of a page (a group of data bits), and may measure whatever it likes.
For each of the bit's two observables, the trace shows the outcomes from the call that was asked for
that observable.
"""

from collections.abc import Mapping

import numpy as np

from cqrac.bob.readers.page_tracer import STATES_TRACED
from cqrac.common.numerics.arrays import Ints
from cqrac.common.physics.measurement import Outcomes, Products, Sets, Step
from cqrac.common.reading.reader import Reader
from cqrac.common.reading.state_tracer import StateTracer
from cqrac.common.reading.step_observers import Read, StepObserver
from cqrac.common.tracing.trace_view import TraceView
from cqrac.common.tracing.traces import StateTrace

_MARKS = {1: "+", -1: "-", 0: "?"}  # How a trace writes each outcome.


class FunctionTracer(StateTracer):
    """The tracer of a reader that is a user's function."""

    view = TraceView(
        in_brief="any outcomes that your reader measured for these two observables in this call",
        in_full="Your own reader chose what Bob measured, and counted the votes. These are the "
        "outcomes that it got for the two observables, if it asked for any.",
    )

    def __init__(self, reader: Reader, followed: Mapping[int, range]) -> None:
        super().__init__(reader, followed)
        self._calls: dict[int, list[_CallHistory]] = {row: [] for row in followed}

    def read_begun(self, read: Read) -> StepObserver:
        """Keep a call's outcomes, if it is for the first repetition of a followed page."""
        row = int(read.rows[0])
        if row not in self.followed or read.sets.first_states[0] != self.followed[row].start:
            return StepObserver()
        self._calls[row].append(_CallHistory(read))
        return self._calls[row][-1]

    def states(self, row: int, member: int, observable: int) -> list[StateTrace]:
        """The outcomes of one observable on the first few states, wherever it was measured."""
        numbers = self.followed[row][:STATES_TRACED]
        marks = dict.fromkeys(numbers, "")
        calls = [call for call in self._calls[row] if member in call.members]
        steps = [step for call in calls for step in call.steps]
        for observables, states, parities in steps:
            if observable in observables:
                column = np.argmax(observables == observable)
                for place in np.flatnonzero(states < numbers.stop):
                    marks[states[place]] += _MARKS[parities[place, column]]
        return [StateTrace(place, outcomes) for place, outcomes in enumerate(marks.values())]


class _CallHistory(StepObserver):
    """All that one call of the function has measured.

    Attributes:
        members: The observables of the page that the call was asked for.
        steps: For each step: the user's observables, the states' numbers in the shipment, and the
            outcomes by [state, observable]. An outcome is +1, −1, or 0 for a lost copy.
    """

    def __init__(self, read: Read) -> None:
        self.members = () if read.members is None else read.members[0]
        self.steps: list[tuple[Ints, Ints, Ints]] = []

    def after_step(self, sets: Sets, step: Step, outcomes: Outcomes) -> None:
        """Keep the outcomes of the user's observables."""
        assert sets.wanted is not None
        states = sets.first_states[0] + np.flatnonzero(step.chosen)
        parities = sets.wanted.parities(outcomes).astype(np.int8)
        self.steps.append((sets.wanted.observables, states, parities))

    def copies_lacking(self, wanted: Products, states: Ints) -> None:
        """Mark the copies that never arrived as lost."""
        parities = np.zeros((len(states), len(wanted.observables)), np.int8)
        self.steps.append((wanted.observables, states, parities))
