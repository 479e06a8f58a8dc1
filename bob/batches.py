"""`Batches`, through which Bob reads pages of the data, and which holds all that he has read.

A *page* is a group of data bits whose observables commute, so that one copy serves them all. Bob
reads all the pages of a *batch* side by side, and remembers them, so he never pays for one twice.

He pays in *reads*. A read is T copies of each state of a *selection*, which is the set of states
that store one block of the data in one repetition. This class ties together his budget of reads,
the reader that measures, and his memory of the bits.
"""

import functools
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from cqrac.bob.batch_log import BatchResult, ReadsTaken
from cqrac.bob.budget import Budget
from cqrac.bob.decoding import PagesRead, read_pages
from cqrac.bob.links import Links, Turn
from cqrac.bob.memory import Memory
from cqrac.bob.observers.observer import Observer
from cqrac.common.code.agreement import Agreement
from cqrac.common.code.queries import Query, WantedPages
from cqrac.common.code.request_ids import batch_label
from cqrac.common.configuration.registry import open_reader
from cqrac.common.numerics.arrays import Ints
from cqrac.common.reading.answers import Answer, answer_to
from cqrac.common.reading.page_batch import PageBatch, ReadSupply

# These set the size of a batch, in `most_pages`. A reading is one page in one repetition.
_READINGS_IN_A_BATCH = 2**14
_SELECTIONS_PER_READING = 16
_BITS_IN_A_BATCH = 2**25


class NewPages(NamedTuple):
    """The data pages that some queries need, and that Bob does not know yet.

    Attributes:
        pages: Those pages, in the order in which they are first needed.
        askers: By page: the number of the first query that needs it.
        asking: Those queries, for error messages.
    """

    pages: Ints
    askers: Ints
    asking: Sequence[Query]


class Batches:
    """The batches of pages that Bob reads in one protocol session, and all that he keeps of them.

    Each batch is begun, read and finished, in that order. After a restart, the batches in his log
    are begun and finished again, which needs no measuring.

    Attributes:
        reader: His reader, with whatever it has found out.
        memory: The pages that he has read.
        budget: The reads that he has used.
        finished: How many batches he has finished.
    """

    def __init__(self, session_id: str, agreement: Agreement, links: Links, turn: Turn) -> None:
        self._id = session_id
        self._agreement = agreement
        self._links = links
        self._turn = turn
        self._layout = agreement.layout
        self.reader = open_reader(agreement)
        self.memory = Memory(agreement.layout)
        self.budget = Budget(agreement)
        self.finished = 0

    def new_pages(
        self, queries: Sequence[Query], wanted: WantedPages, observers: Sequence[Observer]
    ) -> NewPages:
        """Find the wanted pages that Bob does not know yet, and tell the observers of them."""
        is_new = ~self.memory.known[wanted.pages]
        new = wanted if is_new.all() else WantedPages(wanted.pages[is_new], wanted.askers[is_new])
        for observer in observers:
            observer.call_begun(queries, new)
        query_numbers = np.arange(len(queries) + 1, dtype=new.askers.dtype)
        pages_by_query = np.diff(np.searchsorted(new.askers, query_numbers))
        asking = [queries[number] for number in np.flatnonzero(pages_by_query).tolist()]
        return NewPages(new.pages, new.askers, asking)

    @property
    def most_pages(self) -> int:
        """The most pages that Bob should put in one batch, so that its memory is bounded.

        Each batch also costs a little for every selection, so larger data has larger batches.
        """
        layout = self._layout
        readings = max(_READINGS_IN_A_BATCH, layout.selections // _SELECTIONS_PER_READING)
        by_readings = readings // layout.repetitions
        by_bits = _BITS_IN_A_BATCH // layout.page_bits
        return max(1, min(by_readings, by_bits))

    def check_can_read(
        self, new: NewPages, observers: Sequence[Observer], promised: Collection[Ints] = ()
    ) -> None:
        """Refuse new pages that need more reads than are left, or that an observer refuses.

        `promised` has the pages of other calls that are under way, whose reads are not left either.
        """
        reserved: Ints | int = 0
        if promised and "reads" not in self.reader.unused_settings:
            is_reserved = np.zeros_like(self.memory.known)
            for pages in promised:
                is_reserved[pages] = True
            is_reserved[new.pages] = False
            reserved = self.reader.reads_needed(np.flatnonzero(is_reserved & ~self.memory.known))
        self.budget.check(self.reader.reads_needed(new.pages), new.asking, reserved)
        self.check_can_follow(new.pages, observers)

    def check_can_follow(self, pages: Ints, observers: Sequence[Observer]) -> None:
        """Let the observers refuse these pages, before any copy is spent on them."""
        for observer in observers:
            observer.check_can_follow(self._agreement, pages, self.reader.reads_needed(pages))

    def begin(self, pages: Ints) -> None:
        """Begin a batch of pages, by charging its reads to the budget."""
        self.budget.charge(self.reader.reads_needed(pages))

    def withdraw(self, pages: Ints) -> None:
        """Undo the beginning of a batch that has spent no copy, and so give its reads back."""
        self.budget.charge(-self.reader.reads_needed(pages))

    async def read(
        self, pages: Ints, supply: ReadSupply | None, observers: Sequence[Observer]
    ) -> PagesRead:
        """Measure for the batch that has begun. A user's reader takes its reads from `supply`."""
        batch = PageBatch(
            self._agreement,
            pages.astype(np.int64),
            measuring=functools.partial(self._links.measuring, self._id),
            label=batch_label(self.finished),
            supply=supply,
        )
        async with self._turn(len(pages)):
            return await read_pages(self.reader, batch, observers)

    def finish(self, pages: Ints, result: BatchResult | None, taken: ReadsTaken) -> None:
        """Finish the batch that has begun, and remember its result, if it has one."""
        if len(taken.selections):
            self.budget.charge(np.bincount(taken.selections, minlength=self._layout.selections))
        if result:
            self.memory.store(pages, result.bits, result.margins)
        self.reader.remember(result.notes if result else taken.notes)
        self.finished += 1

    def answer(
        self, query: Query, copies: int = 0, steps: int = 0, seconds: float = 0, **times: Any
    ) -> Answer:
        """The answer to a query whose pages are all known, with these fields of an `Answer`."""
        bits, margin = self.memory.recall(query)
        pages = self._layout.pages_of_bits(query.start, query.stop)
        unsettled = self.reader.unsettled_in_blocks_of(pages)
        return answer_to(query, bits, margin, unsettled, copies, steps, float(seconds), **times)
