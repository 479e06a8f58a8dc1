"""Reading pages: filter the states, take the majority over them, and then over repetitions."""

import time
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from cqrac.bob import passes
from cqrac.bob.filtering import Filter, TableFilter
from cqrac.bob.links import Links
from cqrac.bob.tracing import History, trace_observable
from cqrac.common.agreement import Agreement
from cqrac.common.amplification import deciding
from cqrac.common.arrays import Bits, Flags, Floats, Ints
from cqrac.common.filters import Rule, make_rule
from cqrac.common.hashing import derive_key, random_below
from cqrac.common.layout import Placement
from cqrac.common.measurement import Watch
from cqrac.common.observables import observable_name
from cqrac.common.offloading import off_loop
from cqrac.proto import cqrac_bob_pb2 as pb

_RUNS_UP_TO = 4096  # Open pairs of a lane and a product, times the steps left.


@dataclass
class Pages:
    """Pages that were read, a row each, and what each cost."""

    bits: Bits
    margins: NDArray[np.uint16]
    copies: Ints
    steps: Ints
    seconds: Floats
    traces: dict[int, pb.Trace] = field(default_factory=dict)


@dataclass(frozen=True)
class Reader:
    """Reads from one shipment. `label` names the read, for request ids and for Bob's coin.

    A read is a function of its label and the outcomes. Run again after a crash, it makes the same
    requests, and the channel answers those that it has seen without spending a copy.
    """

    agreement: Agreement
    links: Links
    shipment_id: str
    label: str

    async def read(self, data_pages: Ints, traced_bits: Collection[int] = ()) -> Pages:
        layout, count = self.agreement.layout, len(data_pages)
        started, shape = time.perf_counter(), (count, layout.page_bits)
        result = Pages(
            np.zeros(shape, np.uint8),
            np.zeros(shape, np.uint16),
            np.zeros(count, np.int64),
            np.zeros(count, np.int64),
            np.zeros(count),
        )
        for_one = np.zeros(shape, np.int16)  # The lead of 1 over 0 among the repetitions.
        total, at_once = count * layout.repetitions, passes.readings_at_once(self.agreement)
        for start in range(0, total, at_once):
            rows, repetitions = np.divmod(
                np.arange(start, min(start + at_once, total)), layout.repetitions
            )
            chunk = _Chunk(self, start, repetitions, data_pages[rows], traced_bits)
            await chunk.measure()
            bits, state_margins = await off_loop(chunk.votes.size, chunk.decode)
            counted = repetitions < deciding(layout.repetitions)
            np.add.at(for_one, rows[counted], 2 * bits[counted].astype(np.int16) - 1)
            result.margins[rows] = state_margins
            np.add.at(result.copies, rows, chunk.copies)
            np.maximum.at(result.steps, rows, chunk.steps)
            result.seconds[rows] = time.perf_counter() - started
            result.traces |= chunk.traces
        result.bits[:] = for_one > 0
        if layout.repetitions > 1:
            result.margins[:] = np.abs(for_one)
        return result


class _Chunk:
    """Some readings, measured together."""

    def __init__(
        self, reader: Reader, start: int, repetitions: Ints, pages: Ints, traced: Collection[int]
    ) -> None:
        agreement, layout = reader.agreement, reader.agreement.layout
        self._reader, self._agreement, self._label = reader, agreement, f"{reader.label}/{start}"
        self._selections = layout.selections_of(repetitions, pages)
        self._placement: Placement = layout.place(repetitions, pages)
        self._rule: Rule = make_rule(agreement.filter, agreement.steps, agreement.conditions)
        self._traced = {
            bit: int(reading)
            for bit in traced
            for reading in np.flatnonzero((pages == bit // layout.page_bits) & (repetitions == 0))
        }
        self._histories: list[tuple[passes.Pass, History]] = []
        self.votes = np.zeros((len(pages), passes.members_per_reading(agreement)), np.float32)
        self.copies, self.steps = np.zeros((2, len(pages)), np.int64)
        self.traces: dict[int, pb.Trace] = {}

    async def measure(self) -> None:
        planned = passes.plan_passes(self._agreement, self._selections, self._placement)
        for number, one in enumerate(planned):
            await self._run_pass(one, f"{self._label}/{number}")

    async def _run_pass(self, one: passes.Pass, label: str) -> None:
        sets, history = one.sets, History()
        work = sets.lanes * (1 if passes.uses_subspaces(self._agreement) else len(one.coordinates))
        sieve = await off_loop(work, lambda: self._make_filter(one))
        spent = np.zeros(sets.lanes, np.int64)
        async with self._reader.links.measuring(self._reader.shipment_id, sets) as step:
            done = 0
            while done < self._agreement.steps and len(lanes := sieve.open_lanes.nonzero()[0]):
                watch = self._watch(sieve, self._agreement.steps - done)
                run = await step(f"{label}/{done}", sieve.open_lanes, watch)
                for start in range(0, len(run.words), len(lanes)):
                    outcomes = run.part(start, start + len(lanes))
                    spent += sieve.open_lanes
                    done += 1
                    if self._traced:
                        history.append((lanes, outcomes))
                    arrived = slice(None) if outcomes.lost is None else ~outcomes.lost
                    await off_loop(work, sieve.observe, lanes[arrived], outcomes.words[arrived])
        votes = await off_loop(work, sieve.votes)
        self.votes[one.readings[:, None], one.members] = np.where(one.signs, -votes, votes)
        first_lanes = np.cumsum(sets.state_counts) - sets.state_counts
        np.add.at(self.copies, one.readings, np.add.reduceat(spent, first_lanes))
        np.maximum.at(self.steps, one.readings, np.maximum.reduceat(spent, first_lanes))
        self._histories.append((one, history))

    def _watch(self, sieve: Filter, left: int) -> Watch | None:
        """On few lanes, a round trip costs more than a step, so steps go in runs where they can."""
        if self._agreement.filter != "strict" or not isinstance(sieve, TableFilter):
            return None
        return sieve.watch(left) if sieve.open_pairs * left <= _RUNS_UP_TO else None

    def _make_filter(self, one: passes.Pass) -> Filter:
        if passes.uses_subspaces(self._agreement):
            from cqrac.bob.subspace_filter import SubspaceFilter

            return SubspaceFilter(one.sets, one.coordinates)
        return TableFilter(one.sets, one.coordinates, self._rule)

    def decode(self) -> tuple[Bits, Ints]:
        """Each reading's bits, and the smaller of the two majorities behind each."""
        minus = self.votes < -0.5
        if self._agreement.ties == "coin":
            key = derive_key(self._agreement.layout.seed, "coin", self._label)
            tied = np.flatnonzero(np.abs(self.votes) <= 0.5)
            minus.flat[tied] = random_below(key, tied, 2) == 1
        rows = np.arange(len(minus))[:, None]
        first, second = passes.slot_members(self._agreement, self._placement.slots)
        bits = (minus[rows, first] ^ minus[rows, second]) ^ self._placement.mask
        leads = np.minimum(np.abs(self.votes[rows, first]), np.abs(self.votes[rows, second]))
        self.traces = {
            bit: self._trace(bit, reading, minus) for bit, reading in self._traced.items()
        }
        return bits, np.rint(leads).astype(np.uint16)

    def _trace(self, bit: int, reading: int, minus: Flags) -> pb.Trace:
        layout, placement = self._agreement.layout, self._placement
        column = bit % layout.page_bits
        slot = placement.slots[reading, column]
        trace = pb.Trace(
            bit=bit,
            state_count=self._agreement.sizes[self._selections[reading]],
            masked=bool(placement.mask[reading, column]),
        )
        couple = layout.ordering.couples(placement.pages[reading], slot)
        for observable, member in zip(
            couple, passes.slot_members(self._agreement, slot), strict=True
        ):
            trace.observables.add(
                name=observable_name(int(observable), layout.qubits),
                states=trace_observable(self._histories, reading, int(member), self._rule),
                votes=self.votes[reading, member],
                parity=-1 if minus[reading, member] else 1,
            )
        return trace
