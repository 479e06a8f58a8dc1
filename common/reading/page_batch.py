"""The input and the output of Bob's readers: a `PageBatch` to read, and the `Votes` counted.

A *page* is a group of data bits whose observables commute, so that one copy serves them all. Each
page is stored once in every repetition, by a *selection*, which is the paper's set of N_s states. A
reader measures copies of those states, and sums their votes (their ±1 eigenvalues) on each of the
page's observables. Those observables are the page's *members*.

Bob budgets his copies in *reads*, each of which is T copies of each state of a selection.
`open_read` begins one, and a `ReadSupply` hands them out to a reader that cannot plan ahead.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from cqrac.common.code.agreement import Agreement
from cqrac.common.code.layout import Placement
from cqrac.common.numerics.arrays import Floats, Ints
from cqrac.common.physics.measurement import Measure, Sets, Step
from cqrac.common.reading.step_observers import Read, ReadObserver, StepObservers


@dataclass(frozen=True, eq=False)
class Readings:
    """A group of consecutive readings of a `PageBatch`, and where each of them is stored.

    A *reading* is one data page in one repetition.

    Attributes:
        start: The number of the group's first reading, among all the readings of the batch.
        rows: By reading: the index of its page in the batch's `data_pages`.
        repetitions: By reading: its repetition.
        selections: By reading: the number of the selection that stores it.
        first_states: By reading: the number of that selection's first state in the shipment.
        placement: By reading: the page and the slots of the block that store it, and its mask.
    """

    start: int
    rows: Ints
    repetitions: Ints
    selections: Ints
    first_states: Ints
    placement: Placement


class ReadSupply(Protocol):
    """The part of Bob's budget that he offers to a reader which `takes_reads_on_demand`.

    Attributes:
        notes: By selection: the reader's notes on the reads so far, which Bob keeps if the batch
            fails. The reader fills it in.
    """

    notes: dict[int, bytes]

    def check(self, needed: Ints) -> None:
        """Raise `BudgetError` if the whole batch cannot have so many reads of each selection."""

    async def take(self, selection: int) -> None:
        """Use up one read of a selection, after a resupply if need be, or raise `BudgetError`."""


@dataclass(frozen=True, eq=False)
class PageBatch:
    """Data pages to be read together from one shipment, each in every repetition.

    A reader's requests to the channel must depend only on this batch and on the outcomes. After a
    crash the reader then makes the same requests again, and the channel answers those that it has
    already seen without spending a copy.

    Attributes:
        measuring: Returns an async context manager that connects to the channel, and gives the
            function with which to measure the shipment's copies.
        label: The prefix of the id of each request to the channel.
        trials: For a batch of trials, the trials' numbers, and otherwise None. Each data page then
            belongs to one trial, and is read from that trial's own copies.
        supply: For queries, where a reader that `takes_reads_on_demand` gets them.
        observers: Those who follow the reading. A plain query has none.
    """

    agreement: Agreement
    data_pages: Ints
    measuring: Callable[[], AbstractAsyncContextManager[Measure]]
    label: str
    trials: range | None = None
    supply: ReadSupply | None = None
    observers: Sequence[ReadObserver] = ()

    def readings(self, at_once: int) -> Iterator[Readings]:
        """Yield all of the batch's readings, page by page, in groups of at most `at_once`.

        A batch of several trials is always yielded as one group.
        """
        agreement = self.agreement
        layout = agreement.layout
        total = len(self.data_pages) * layout.repetitions
        if self.trials and len(self.trials) > 1:  # Batches of trials are sized to fit in one group.
            at_once = total
        for start in range(0, total, at_once):
            numbers = np.arange(start, min(start + at_once, total))
            rows, repetitions = np.divmod(numbers, layout.repetitions)
            pages = self.data_pages[rows]
            selections = layout.selections_of(repetitions, pages)
            first_states = agreement.first_states[selections]
            if self.trials:  # The shipment holds all the states once for each trial.
                first_states = first_states + rows * agreement.states
            placement = layout.place(repetitions, pages)
            yield Readings(start, rows, repetitions, selections, first_states, placement)

    def begin_read(self, read: Read) -> StepObservers:
        """Tell the observers that a read begins, and return those who follow its steps."""
        return StepObservers([observer.read_begun(read) for observer in self.observers])


@dataclass(frozen=True, eq=False)
class Votes:
    """The votes that a reader has counted for a group of readings, and what they cost.

    Attributes:
        totals: By [reading, member of its page]: the sum of the states' votes.
        copies: By reading: the copies spent on it.
        steps: By reading: the most copies that were spent of any one state.
        notes: Anything else that the reader has learnt, such as which states it identified. Bob
            stores these bytes, and hands them back to the reader through its method `remember`.
    """

    readings: Readings
    totals: Floats
    copies: Ints
    steps: Ints
    notes: bytes = b""


async def open_read(
    batch: PageBatch,
    measure: Measure,
    label: str,
    sets: Sets,
    rows: Ints,
    members: Ints | None = None,
) -> tuple[Ints, Measure]:
    """Begin a read in every lane of these sets. A lane is one commuting set with one state.

    If the agreement `skips_lost_copies`, Bob first collects the T copies of each lane's read, and
    only those that have arrived are left for his steps. Otherwise each lane has T copies, and he
    learns of a loss when he asks for that copy.

    Args:
        label: The start of the id of the request to the channel.
        rows: By set: the index, in the batch, of the page that the set is measured for.
        members: By set: the members of that page that it is to decide, or None if the read serves
            every page of a block.

    Returns:
        How many copies each lane has for its steps, and the function that takes those steps.
    """
    arrivals: Ints = np.broadcast_to(batch.agreement.steps, sets.lane_count)
    if batch.agreement.skips_lost_copies:
        every_lane = np.ones(sets.lane_count, np.bool_)
        counts = await measure(sets, Step(f"{label}/collect", every_lane, collects=True))
        arrivals = counts.words.astype(np.int64)
    observers = batch.begin_read(Read(sets, rows, arrivals, members))
    return arrivals, observers.around(measure)
