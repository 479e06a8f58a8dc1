"""`PageReader`, the base class of readers that spend fresh copies on each page of data bits.

The paper's reader is of this kind. A *page* is a group of bits whose observables commute, so that
Bob can measure them on the same T copies of each state. This class arranges those measurements and
counts their cost. A subclass says only how to get from the outcomes to the votes.

A *reading* is one page in one repetition. A *pass* measures one commuting set for each of many
readings side by side, so that they all share the same T round trips to the channel. A *lane* of a
pass is one of its sets with one of the states, and a *step* spends one copy in each chosen lane. A
page takes one pass, or two if it is a couple that anticommutes. Only independent observables are
measured, and the page's other observables follow as *products* of those.
"""

from abc import abstractmethod
from collections.abc import AsyncIterator
from dataclasses import dataclass

import numpy as np

from cqrac.common.code.orderings import PageSets
from cqrac.common.numerics.arrays import Flags, Floats, Ints, range_starts
from cqrac.common.physics.measurement import Measure, Outcomes, Sets, Step, Watch
from cqrac.common.reading.page_batch import PageBatch, Readings, Votes, open_read
from cqrac.common.reading.reader import Reader

# These keep a step's request under 4 MiB, and a pass within a few hundred megabytes.
_MOST_OBSERVABLES = 2**18
_MOST_PARITIES = 2**22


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
            left_in_pass = self._most_steps - self.steps_taken
            return np.array([left_in_pass] if chosen.any() else [], int)
        left: Ints = self.arrivals[chosen] - self.spent[chosen]
        return np.minimum(left, self._most_steps - self.steps_taken)

    async def measure(self, chosen: Flags, watch: Watch | None = None) -> list[Outcomes]:
        """Spend one copy in each chosen lane, and give a list with the outcomes of that step.

        A lane that has used up its arrivals spends nothing, and its outcome is marked as lost. With
        a `watch`, the channel takes a *burst* of several steps without waiting for Bob, and the
        list has the outcomes of each. All the chosen lanes must then have copies for all of them.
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
        """Make one request of the channel, and count the steps that it took."""
        request = Step(f"{self._label}/{self.steps_taken}", chosen, watch)
        answer = await self._measure(self.sets, request)
        per_step = int(np.count_nonzero(chosen))
        steps = [
            answer.part(start, start + per_step) for start in range(0, len(answer.words), per_step)
        ]
        for _ in steps:
            self.spent += chosen
        self.steps_taken += len(steps)
        return steps


class PageReader(Reader):
    """A reader that spends up to T fresh copies of each state on each pass, and keeps nothing."""

    @abstractmethod
    async def vote(self, one_pass: Pass) -> Floats:
        """Take up to `agreement.most_steps` steps, and return the sums of votes, by [set, product].

        The votes are on the products as measured. The caller applies the signs of the pass's plan.
        """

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
        ordering = agreement.layout.ordering
        count = len(readings.rows)
        totals = np.zeros((count, ordering.members), np.float32)
        copies = np.zeros(count, np.int64)
        steps = np.zeros(count, np.int64)
        for number, plan in enumerate(ordering.commuting_sets(readings.placement.pages)):
            label = f"{batch.label}/{readings.start}/{number}"
            async with batch.measuring() as measure:
                one_pass = await self._begin_pass(batch, measure, label, readings, plan)
                votes_on_products = await self.vote(one_pass)

            signs = 1 - 2 * plan.signs.astype(np.int8)  # From 0 and 1 to +1 and −1.
            votes = votes_on_products * signs
            if votes.shape[1] == totals.shape[1]:  # Each set gives a whole page.
                totals[plan.owners] = votes
            else:
                totals[plan.owners[:, None], plan.members] = votes

            used = one_pass.spent
            if agreement.skips_lost_copies:  # The copies that never arrived are used up too.
                used = used + (agreement.steps - one_pass.arrivals)
            first_lanes = range_starts(one_pass.sets.state_counts)
            copies_by_set = np.add.reduceat(used, first_lanes, dtype=np.int64)
            steps_by_set = np.maximum.reduceat(one_pass.spent, first_lanes)
            np.add.at(copies, plan.owners, copies_by_set)
            np.maximum.at(steps, plan.owners, steps_by_set)
        return Votes(readings, totals, copies, steps)

    async def _begin_pass(
        self, batch: PageBatch, measure: Measure, label: str, readings: Readings, plan: PageSets
    ) -> Pass:
        """Begin to measure each set of a plan on all the states that store its reading."""
        agreement = self.agreement
        state_counts = agreement.sizes[readings.selections[plan.owners]]
        sets = Sets(plan.observables, readings.first_states[plan.owners], state_counts)
        rows = readings.rows[plan.owners]
        arrivals, measure = await open_read(batch, measure, label, sets, rows, plan.members)
        return Pass(
            sets,
            plan,
            trials=len(batch.trials) if batch.trials else 1,
            arrivals=arrivals,
            spent=np.zeros(sets.lane_count, np.int16),
            _most_steps=agreement.most_steps,
            _skips_lost_copies=agreement.skips_lost_copies,
            _measure=measure,
            _label=label,
        )
