"""What a reader is asked to read, and the votes that it gives back."""

from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass

import numpy as np

from cqrac.common.arrays import Floats, Ints
from cqrac.common.code.agreement import Agreement
from cqrac.common.code.layout import Placement
from cqrac.common.physics.measurement import Measure
from cqrac.common.reading.traces import StateTrace


@dataclass(frozen=True, eq=False)
class Readings:
    """Some consecutive *readings* of a `PageBatch`. A reading is one data page in one repetition.

    Attributes:
        start: The number of the first of them, among all the readings of the batch.
        rows: By reading: which of the batch's pages it reads.
        repetitions: By reading: its repetition.
        selections: By reading: the number of the selection that stores it.
        first_states: By reading: where that selection starts in the shipment.
        placement: By reading: the page and the slots of the block that store it.
        traced: For each data bit whose votes must be explained, its reading, counted from `start`.
    """

    start: int
    rows: Ints
    repetitions: Ints
    selections: Ints
    first_states: Ints
    placement: Placement
    traced: dict[int, int]


@dataclass(frozen=True, eq=False)
class PageBatch:
    """Data pages to be read together from one shipment, each in every repetition.

    A reader's requests must depend only on this and on the outcomes. After a crash it then makes
    the same requests again, and the channel answers those that it has seen without spending a copy.

    Attributes:
        measuring: Opens a line to the channel, as a function that measures the shipment's copies.
        label: The start of the id of each request to the channel.
        traced_bits: The data bits for which a trace is wanted.
        trials: The trials' numbers, if each page is for one trial and is read from its own copies.
    """

    agreement: Agreement
    data_pages: Ints
    measuring: Callable[[], AbstractAsyncContextManager[Measure]]
    label: str
    traced_bits: Collection[int] = ()
    trials: range | None = None

    def readings(self, at_once: int) -> Iterator[Readings]:
        """All of its readings, page by page, in groups of at most `at_once`."""
        agreement, layout = self.agreement, self.agreement.layout
        total = len(self.data_pages) * layout.repetitions
        if self.trials and len(self.trials) > 1:  # It was made small enough to be read at once.
            at_once = total
        for start in range(0, total, at_once):
            numbers = np.arange(start, min(start + at_once, total))
            rows, repetitions = np.divmod(numbers, layout.repetitions)
            pages = self.data_pages[rows]
            traced = {
                bit: int(reading)
                for bit in self.traced_bits
                for reading in np.flatnonzero(
                    (pages == bit // layout.page_bits) & (repetitions == 0)
                )
            }
            selections = layout.selections_of(repetitions, pages)
            first_states = agreement.first_states[selections]
            if self.trials:
                first_states = first_states + rows * agreement.states
            placement = layout.place(repetitions, pages)
            yield Readings(start, rows, repetitions, selections, first_states, placement, traced)


@dataclass(frozen=True, eq=False)
class Votes:
    """What a reader found for some readings.

    Attributes:
        totals: By [reading, member of its page]: the sum of the states' votes.
        copies: By reading: the copies spent on it.
        steps: By reading: the most that were spent of any one state.
        explain: Given a traced reading and a member, shows how some of the states voted.
        notes: What the reader has found out besides, to be stored and given back to `remember`.
    """

    readings: Readings
    totals: Floats
    copies: Ints
    steps: Ints
    explain: Callable[[int, int], list[StateTrace]] = lambda _reading, _member: []
    notes: bytes = b""
