"""The base class of readers that read each page from fresh copies, by measuring its observables.

A *pass* measures one commuting set for each of many readings side by side, so that all their pages,
blocks and repetitions share the same T round trips. A page takes one pass, or two if its couple
anticommutes. A subclass says only how to get from the outcomes of a pass to its votes.
"""

import functools
from abc import abstractmethod
from collections.abc import AsyncIterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cqrac.common.code.orderings import PageSets
from cqrac.common.numerics.arrays import Flags, Floats, Ints, parity, range_starts
from cqrac.common.physics.measurement import Measure, Outcomes, Sets, Step, Watch
from cqrac.common.reading.page_batch import PageBatch, Readings, Votes, open_read
from cqrac.common.reading.reader import Reader
from cqrac.common.reading.traces import StateTrace

# These keep a step's request under 4 MiB, and a pass within a few hundred megabytes.
_MOST_OBSERVABLES = 2**18
_MOST_PARITIES = 2**22
STATES_TRACED = 12  # The most states that a trace shows for one observable.
# The outcomes of one observable as a trace shows them, by [state, step]: "+", "-", "?" for a lost
# copy, or "" if the state was not measured.
Marks = NDArray[np.str_]


@dataclass(eq=False)
class Pass:
    """Commuting sets that are being measured side by side, each on all the states of a selection.

    Attributes:
        sets: The sets and their states, as the channel takes them.
        plan: How the sets give the pages' observables. Its `owners` has the reading that each set
            serves, and its `coordinates` list the products to follow. For each set and product,
            `members` has the page's observable that the product equals, and `signs` is 1 if the
            two differ in sign.
        trials: How many trials share the pass. It is 1 for queries.
        history: For each step, the lanes measured and their outcomes. None unless a bit is traced.
        arrivals: By lane: the copies that its steps can spend. See `open_read`.
        spent: By lane: the copies that its steps have spent so far.
        _most_steps: The most steps that the pass may take.
        _skips_lost_copies: Whether the lanes may have different numbers of arrivals.
        _measure: The function that sends one request to the channel.
        _label: The start of the id of each such request.
        steps_taken: The steps so far, with each step of a burst counted.
    """

    sets: Sets
    plan: PageSets
    trials: int
    history: list[tuple[Ints, Outcomes]] | None
    arrivals: Ints
    spent: Ints
    _most_steps: int
    _skips_lost_copies: bool
    _measure: Measure
    _label: str
    steps_taken: int = 0

    def steps_left(self, chosen: Flags) -> Ints:
        """How many more steps the chosen lanes have copies for: by lane, or one number for all."""
        if not self._skips_lost_copies:  # The common case, which spares going through the lanes.
            return np.array([self._most_steps - self.steps_taken] if chosen.any() else [], int)
        left: Ints = self.arrivals[chosen] - self.spent[chosen]
        return np.minimum(left, self._most_steps - self.steps_taken)

    async def measure(self, chosen: Flags, watch: Watch | None = None) -> list[Outcomes]:
        """Spend one copy in each chosen lane, and give a list with the outcomes of that step.

        A lane that has used up its arrivals spends nothing, and its outcome is marked as lost. With
        a `watch`, the channel takes a burst of steps, and the list has the outcomes of each. All
        the chosen lanes must then have copies for the whole burst.
        """
        if not self._skips_lost_copies:
            return await self._ask_channel(chosen, watch)
        has_copy = self.steps_left(chosen) > 0  # By chosen lane.
        if has_copy.all():
            return await self._ask_channel(chosen, watch)
        words = np.zeros(len(has_copy), np.uint32)
        if has_copy.any():
            to_measure = chosen.copy()
            to_measure[chosen] = has_copy
            (outcomes,) = await self._ask_channel(to_measure, None)
            words[has_copy] = outcomes.words
        return [Outcomes(words, ~has_copy)]

    async def _ask_channel(self, chosen: Flags, watch: Watch | None) -> list[Outcomes]:
        """Make one request of the channel, and count and record the steps that it took."""
        request = Step(f"{self._label}/{self.steps_taken}", chosen, watch)
        answer = await self._measure(self.sets, request)
        per_step = int(np.count_nonzero(chosen))
        steps = [
            answer.part(start, start + per_step) for start in range(0, len(answer.words), per_step)
        ]
        for outcomes in steps:
            self.spent += chosen
            self.steps_taken += 1
            if self.history is not None:
                self.history.append((chosen.nonzero()[0], outcomes))
        return steps

    def marks(self, row: int, product: int) -> Marks:
        """The outcomes of one product of set number `row`, on each of its states at each step."""
        first_lane = self.sets.state_counts[:row].sum()
        count = self.sets.state_counts[row]
        coordinates = self.plan.coordinates[product]
        sign = self.plan.signs[row, product]
        marks = np.full((count, self.steps_taken), "")
        for step, (lanes, outcomes) in enumerate(self.history or ()):
            is_own = (lanes >= first_lane) & (lanes < first_lane + count)
            is_minus = parity(outcomes.words[is_own] & coordinates) != sign
            is_lost = False if outcomes.lost is None else outcomes.lost[is_own]
            seen = np.where(is_lost, "?", np.where(is_minus, "-", "+"))
            marks[lanes[is_own] - first_lane, step] = seen
        return marks


class PageReader(Reader):
    """A reader that spends up to T fresh copies of each state on each pass, and keeps nothing."""

    @abstractmethod
    async def vote(self, one_pass: Pass) -> Floats:
        """Take up to `agreement.most_steps` steps, and return the sums of votes, by [set, product].

        The votes are on the products as measured. The caller applies the signs of the pass's plan.
        """

    def trace_states(self, marks: Marks) -> list[StateTrace]:
        """Choose the states that a trace shows, given the outcomes of all the states.

        By default they are the first `STATES_TRACED`.
        """
        return [
            StateTrace(state, outcomes="".join(row))
            for state, row in enumerate(marks[:STATES_TRACED])
        ]

    def most_lanes(self, for_trials: bool) -> int:
        """The most lanes in a pass. By default it leaves room for a count of each parity."""
        return _MOST_PARITIES // self.agreement.layout.ordering.members

    def readings_at_once(self, for_trials: bool) -> int:
        """How many readings share a pass.

        This must never change, because a batch that was cut off is replayed in the same groups.
        """
        layout = self.agreement.layout
        states = int(self.agreement.sizes.max())
        by_lanes = self.most_lanes(for_trials) // states
        by_request = _MOST_OBSERVABLES // layout.qubits
        return max(1, min(by_lanes, by_request, super().readings_at_once(for_trials)))

    async def count_votes(self, batch: PageBatch) -> AsyncIterator[Votes]:
        """Take the passes of all the batch's readings, and give their votes in order."""
        for readings in batch.readings(self.readings_at_once(for_trials=False)):
            yield await self._take_passes(batch, readings)

    async def _take_passes(self, batch: PageBatch, readings: Readings) -> Votes:
        """Take the one or two passes that these readings need, and gather their votes and costs."""
        agreement = self.agreement
        count = len(readings.rows)
        ordering = agreement.layout.ordering
        totals = np.zeros((count, ordering.members), np.float32)
        copies, steps = np.zeros((2, count), np.int64)
        passes: list[Pass] = []
        for number, plan in enumerate(ordering.commuting_sets(readings.placement.pages)):
            state_counts = agreement.sizes[readings.selections[plan.owners]]
            sets = Sets(plan.observables, readings.first_states[plan.owners], state_counts)
            spent = np.zeros(sets.lane_count, np.int16)
            label = f"{batch.label}/{readings.start}/{number}"
            async with batch.measuring() as line:
                rows = readings.rows[plan.owners]
                arrivals, measure = await open_read(batch, line, sets, rows, label)
                one_pass = Pass(
                    sets,
                    plan,
                    trials=len(batch.trials) if batch.trials else 1,
                    history=[] if readings.traced else None,
                    arrivals=arrivals,
                    spent=spent,
                    _most_steps=agreement.most_steps,
                    _skips_lost_copies=agreement.skips_lost_copies,
                    _measure=measure,
                    _label=label,
                )
                votes = await self.vote(one_pass) * (1 - 2 * plan.signs.astype(np.int8))
            # A pass holds on to the channel's set-up for it, so it is kept only for a trace.
            if readings.traced:
                passes.append(one_pass)
            if votes.shape[1] == totals.shape[1]:  # Each set gives a whole page.
                totals[plan.owners] = votes
            else:
                totals[plan.owners[:, None], plan.members] = votes
            first_lanes = range_starts(state_counts)
            used = spent + (agreement.steps - arrivals) if agreement.skips_lost_copies else spent
            np.add.at(copies, plan.owners, np.add.reduceat(used, first_lanes, dtype=np.int64))
            np.maximum.at(steps, plan.owners, np.maximum.reduceat(spent, first_lanes))
        return Votes(readings, totals, copies, steps, functools.partial(self._explain, passes))

    def _explain(self, passes: list[Pass], reading: int, member: int) -> list[StateTrace]:
        """Trace one observable of a reading, from the one pass that measured it."""
        (marks,) = (
            one.marks(row, product)
            for one in passes
            for row, product in np.argwhere(
                (one.plan.owners[:, None] == reading) & (one.plan.members == member)
            )
        )
        return self.trace_states(marks)
