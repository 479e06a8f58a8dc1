"""The observer that lists every outcome that Bob measures for one call's queries.

A user asks for this with `--measurements` or `record=True`, to analyse the raw outcomes. The list
is of limited size, so queries that could overfill it are refused before any copy is spent.
"""

import numpy as np

from cqrac.bob.observers.observer import Observer
from cqrac.common import caps
from cqrac.common.code.agreement import Agreement
from cqrac.common.configuration.registry import forecast_of
from cqrac.common.numerics.arrays import Ints
from cqrac.common.physics.measurement import Outcomes, Sets, Step
from cqrac.common.reading.query_call import Observed
from cqrac.common.reading.recorded_outcomes import (
    OUTCOME,
    check_room_for_outcomes,
    outcomes_as_rows,
)
from cqrac.common.reading.step_observers import Read, StepObserver


class Recorder(Observer, StepObserver):
    """A list of the outcomes of one call's queries, which has `room` for only so many."""

    def __init__(self, room: int) -> None:
        self._room = min(room, caps.RECORDED_OUTCOMES)
        self._parts = [np.zeros(0, OUTCOME)]

    def check_can_follow(self, agreement: Agreement, pages: Ints, reads: Ints) -> None:
        """Raise a `LimitError` unless there is room for all the outcomes of these pages."""
        outcomes = forecast_of(agreement.reader).most_outcomes(agreement, pages, reads)
        check_room_for_outcomes(outcomes, self._room)

    def read_begun(self, read: Read) -> StepObserver:
        """Follow the steps of every read."""
        return self

    def after_step(self, sets: Sets, step: Step, outcomes: Outcomes) -> None:
        """Keep the outcomes of one request to the channel."""
        rows = outcomes_as_rows(sets, step, outcomes)
        self._room -= len(rows)
        # A user's reader may measure more than Bob could foresee. The rest is then left out, which
        # the user is told, so that the answers are not lost too.
        if self._room >= 0:
            self._parts.append(rows)

    def add_to(self, observed: Observed) -> None:
        """Report the outcomes, in the order in which they were measured."""
        observed.outcomes = np.concatenate(self._parts)
