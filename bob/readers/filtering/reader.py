"""The paper's reader, which takes the filter's steps for each pass of a batch."""

import functools
from collections.abc import AsyncIterator

import numpy as np

from cqrac.bob.links import Measure
from cqrac.bob.readers.filtering import passes
from cqrac.bob.readers.filtering.passes import Pass
from cqrac.bob.readers.filtering.rules import Rule, make_rule
from cqrac.bob.readers.filtering.table_filter import Filter, TableFilter
from cqrac.bob.readers.filtering.tracing import History, trace_observable
from cqrac.common.arrays import Floats, Ints, range_starts
from cqrac.common.background import off_loop
from cqrac.common.code.agreement import Agreement
from cqrac.common.physics.measurement import Step
from cqrac.common.reading.answers import IdentifiedCount
from cqrac.common.reading.reader import PageBatch, Readings, Votes


class FilteringReader:
    """A `Reader`. It learns one page for each set of T copies, and remembers nothing else."""

    def __init__(self, agreement: Agreement) -> None:
        self._agreement = agreement
        self._uses_subspaces = passes.uses_subspaces(agreement)

    def check_room(self) -> None:
        passes.check_filter_fits(self._agreement)

    def warm_up(self) -> None:
        if self._uses_subspaces:
            from cqrac.bob.readers.filtering.subspace_filter import load_kernels

            load_kernels()

    def reads_needed(self, data_pages: Ints) -> Ints:
        return self._agreement.layout.reads_needed(data_pages)

    def readings_at_once(self) -> int:
        return passes.readings_at_once(self._agreement, passes.can_use_subspaces(self._agreement))

    async def count_votes(self, batch: PageBatch) -> AsyncIterator[Votes]:
        for readings in batch.readings(
            passes.readings_at_once(self._agreement, self._uses_subspaces)
        ):
            yield await self._filter_readings(batch, readings)

    def remember(self, notes: bytes) -> None:
        """It makes no notes."""

    @property
    def naming(self) -> IdentifiedCount:
        return IdentifiedCount()

    def unsettled_behind(self, data_pages: range) -> int:
        return 0

    @property
    def _rule(self) -> Rule:
        agreement = self._agreement
        return make_rule(agreement.filter, agreement.steps, agreement.conditions)

    async def _filter_readings(self, batch: PageBatch, readings: Readings) -> Votes:
        count = len(readings.rows)
        totals = np.zeros((count, self._agreement.layout.ordering.members), np.float32)
        copies, steps = np.zeros((2, count), np.int64)
        by_subspaces = passes.uses_subspaces(
            self._agreement, len(batch.trials) if batch.trials else 1
        )
        histories: list[tuple[Pass, History]] = []
        for number, one in enumerate(passes.plan_passes(self._agreement, readings)):
            history: History = []
            label = f"{batch.label}/{readings.start}/{number}"
            async with batch.links.measuring(batch.shipment_id) as measure:
                votes, spent = await self._take_steps(
                    measure, one, by_subspaces, label, history if readings.traced else None
                )
            plan, first_lanes = one.plan, range_starts(one.sets.state_counts)
            votes *= 1 - 2 * plan.signs.astype(np.int8)
            if votes.shape[1] == totals.shape[1]:  # Each set gives a whole page.
                totals[plan.owners] = votes
            else:
                totals[plan.owners[:, None], plan.members] = votes
            np.add.at(copies, plan.owners, np.add.reduceat(spent, first_lanes, dtype=np.int64))
            np.maximum.at(steps, plan.owners, np.maximum.reduceat(spent, first_lanes))
            histories.append((one, history))
        explain = functools.partial(trace_observable, histories, self._rule)
        return Votes(readings, totals, copies, steps, explain)

    async def _take_steps(
        self, measure: Measure, one: Pass, by_subspaces: bool, label: str, history: History | None
    ) -> tuple[Floats, Ints]:
        """Filter one pass. Returns the votes by [set, product], and the copies spent by lane."""
        parities_per_lane = 1 if by_subspaces else len(one.plan.coordinates)
        work = one.sets.lane_count * parities_per_lane
        sieve = await off_loop(work, self._make_filter, one, by_subspaces)
        spent = np.zeros(one.sets.lane_count, np.int16)
        steps_taken = 0
        while steps_taken < self._agreement.steps and sieve.open_lanes.any():
            lanes = sieve.open_lanes.nonzero()[0]
            watch = sieve.watch(self._agreement.steps - steps_taken)
            answer = await measure(
                one.sets, Step(f"{label}/{steps_taken}", sieve.open_lanes, watch)
            )
            # The answer holds one step, or with a watch several, all on the same lanes.
            for start in range(0, len(answer.words), len(lanes)):
                outcomes = answer.part(start, start + len(lanes))
                spent += sieve.open_lanes  # Still `lanes`, since a burst ends when one closes.
                steps_taken += 1
                if history is not None:
                    history.append((lanes, outcomes))
                arrived = outcomes.arrived
                await off_loop(work, sieve.observe, lanes[arrived], outcomes.words[arrived])
        return await off_loop(work, sieve.votes), spent

    def _make_filter(self, one: Pass, by_subspaces: bool) -> Filter:
        if by_subspaces:
            from cqrac.bob.readers.filtering.subspace_filter import SubspaceFilter

            return SubspaceFilter(one.sets, one.plan.coordinates)
        is_strict = self._agreement.filter == "strict"
        return TableFilter(one.sets, one.plan.coordinates, self._rule, bursts=is_strict)
