"""Recording the outcomes that a reader gets from the channel, for a user who asks to see them."""

import contextlib
from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager

import numpy as np
from numpy.typing import NDArray

from cqrac.common import caps
from cqrac.common.errors import LimitError
from cqrac.common.numerics.arrays import expand_ranges
from cqrac.common.physics.measurement import Measure, Outcomes, Products, Sets, Step

# One observable on one copy: the state's number in the shipment, 1 if this is the copy's first
# outcome, the observable's number, and the outcome, which is +1, −1, or 0 for a lost copy. This is
# also the form in which outcomes travel in a `QueryReply`.
OUTCOME = np.dtype([("state", "<u4"), ("is_first", "u1"), ("observable", "<u4"), ("outcome", "i1")])
Recorded = NDArray[np.void]  # An array of `OUTCOME`.


class Recorder:
    """A list of the outcomes of one batch of queries, which has `room` for only so many."""

    def __init__(self, room: int) -> None:
        self._room = min(room, caps.RECORDED_OUTCOMES)
        self._parts = [np.zeros(0, OUTCOME)]

    @property
    def outcomes(self) -> Recorded:
        """The outcomes so far, in the order in which they were measured."""
        return np.concatenate(self._parts)

    def check_room(self, outcomes: int) -> None:
        """Raise a `LimitError` unless there is room for so many further outcomes."""
        if outcomes > self._room:
            raise LimitError(
                f"reading this could give {outcomes:,} outcomes, but a recording holds "
                f"{caps.RECORDED_OUTCOMES:,} and has room for {self._room:,}. Ask for less, or "
                "leave out --measurements."
            )

    @contextlib.asynccontextmanager
    async def listening(
        self, measuring: AbstractAsyncContextManager[Measure]
    ) -> AsyncIterator[Measure]:
        """Open a line to the channel as `measuring` does, but record all that is measured on it."""

        async def measure_and_record(sets: Sets, step: Step) -> Outcomes:
            """Have the channel take one step or burst, and keep its outcomes."""
            outcomes = await measure(sets, step)
            if not step.collects:  # Such a step measures nothing.
                rows = _as_rows(sets, step, outcomes)
                self._room -= len(rows)
                # A user's reader may measure more than Bob could foresee. The rest is then left
                # out, which the user is told, so that the answers are not lost too.
                if self._room >= 0:
                    self._parts.append(rows)
            return outcomes

        async with measuring as measure:
            yield measure_and_record


def _as_rows(sets: Sets, step: Step, outcomes: Outcomes) -> Recorded:
    """The outcomes of one step or burst, with a row for each observable on each copy."""
    lanes = np.resize(step.chosen.nonzero()[0], len(outcomes.words))  # A burst repeats its lanes.
    lane_sets = np.repeat(np.arange(len(sets.observables)), sets.state_counts)
    products = sets.wanted or Products(
        sets.observables[lane_sets[lanes]], 1 << np.arange(sets.width), np.zeros(1, np.uint8)
    )
    parities = products.parities(outcomes)
    rows = np.zeros(parities.shape, OUTCOME)
    rows["state"] = expand_ranges(sets.first_states, sets.state_counts)[lanes, None]
    rows["is_first"][:, 0] = 1
    rows["observable"] = products.observables
    rows["outcome"] = parities
    return rows.ravel()
