"""The interface of a reader, and opening one by its name."""

from collections.abc import AsyncIterator, Callable, Collection, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from cqrac.bob.links import Links
from cqrac.common.arrays import Floats, Ints
from cqrac.common.code.agreement import Agreement
from cqrac.common.code.layout import Placement
from cqrac.common.configuration.registry import READERS
from cqrac.common.reading.answers import IdentifiedCount, StateTrace


@dataclass(frozen=True, eq=False)
class Readings:
    """Some consecutive *readings* of a batch. A reading is one data page in one repetition.

    `start` is the number of the first, and `rows` says which of the batch's pages each one is of.
    `traced` has the readings, counted from the first here, whose votes will have to be explained.
    """

    start: int
    rows: Ints
    repetitions: Ints
    selections: Ints
    first_states: Ints  # Where the selection starts in the shipment.
    placement: Placement
    traced: dict[int, int]  # By data bit.


@dataclass(frozen=True, eq=False)
class PageBatch:
    """Data pages to be read together from one shipment, each in every repetition.

    A batch must be a function of its `label` and the outcomes. Read again after a crash, it then
    makes the same requests, and the channel answers those that it has seen without spending a copy.

    If it is a batch of `trials`, each page is for one of them, and is read from that trial's
    copies.
    """

    agreement: Agreement
    data_pages: Ints
    links: Links
    shipment_id: str
    label: str  # Starts each request id.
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
    explain: Callable[[int, int], list[StateTrace]]
    notes: bytes = b""


class Reader(Protocol):
    """One way to read, for one protocol session or one trial."""

    def __init__(self, agreement: Agreement) -> None: ...

    def check_room(self) -> None:
        """Refuse an agreement under which even one reading would not fit in memory."""

    def warm_up(self) -> None:
        """Load any kernels that will be needed, so that no query waits for them."""

    def reads_needed(self, data_pages: Ints) -> Ints:
        """The sets of T copies that reading these distinct pages takes from each selection."""

    def readings_at_once(self) -> int:
        """How many readings of trials can share their round trips."""

    def count_votes(self, batch: PageBatch) -> AsyncIterator[Votes]:
        """Measure, and give the votes for all of the batch's readings, in order."""

    def remember(self, notes: bytes) -> None:
        """Take the joined notes of a batch, once they are stored or when they are read back."""

    @property
    def naming(self) -> IdentifiedCount:
        """So far. It is nothing for a reader that names no states."""

    def unsettled_behind(self, data_pages: range) -> int:
        """How many unsettled states there are in the blocks of these pages."""


def open_reader(agreement: Agreement) -> Reader:
    kind: type[Reader] = READERS[agreement.reader].load()
    return kind(agreement)
