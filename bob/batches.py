"""Reading batches of pages from a protocol session's shipments, and keeping what they give."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from typing import Any, NamedTuple

import numpy as np

from cqrac.bob.batch_log import BatchResult, ReadsTaken
from cqrac.bob.budget import Budget
from cqrac.bob.clock.timed_steps import Timer
from cqrac.bob.decoding import PagesRead, read_pages
from cqrac.bob.links import Links, Turn
from cqrac.bob.memory import Memory
from cqrac.common.code.agreement import Agreement
from cqrac.common.code.queries import Query
from cqrac.common.configuration.registry import open_reader
from cqrac.common.numerics.arrays import Ints
from cqrac.common.physics.measurement import Measure, batch_label
from cqrac.common.reading.answers import Answer, answer_to
from cqrac.common.reading.page_batch import PageBatch, ReadSupply
from cqrac.common.reading.recorder import Recorder
from cqrac.common.reading.traces import Trace

_BITS_TO_CHOOSE_FROM = 4  # So many bits of a query are traced, and one of the traces is shown.
_TRACED_QUERIES = 4  # The most queries of a call that get a trace.
# The size of a batch, as `most_pages` works it out.
_READINGS_IN_A_BATCH = 2**14
_SELECTIONS_PER_READING = 16
_BITS_IN_A_BATCH = 2**25


class NewPages(NamedTuple):
    """The data pages that some queries need, and that Bob does not know yet.

    Attributes:
        pages: Those pages, in the order in which they are first needed.
        askers: By page: the number of the first query that needs it.
        asking: Those queries, for error messages.
        traced: The data bits to trace, keyed by the number of their query.
    """

    pages: Ints
    askers: Ints
    asking: Sequence[Query]
    traced: dict[int, range]

    @property
    def traced_bits(self) -> list[int]:
        """All the bits to trace, whichever query they belong to."""
        return [bit for bits in self.traced.values() for bit in bits]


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
        self, queries: Sequence[Query], wanted: tuple[Ints, Ints], trace: bool
    ) -> NewPages:
        """The unknown ones among the pages that `pages_wanted` has found for these queries."""
        pages, askers = wanted
        is_new = ~self.memory.known[pages]
        if not is_new.all():
            pages = pages[is_new]
            askers = askers[is_new]
        first_rows = np.searchsorted(askers, np.arange(len(queries) + 1, dtype=askers.dtype))
        numbers = np.flatnonzero(np.diff(first_rows)).tolist()  # Of the queries with a new page.
        traced = {
            number: self._bits_to_trace(queries[number], int(pages[first_rows[number]]))
            for number in numbers[: _TRACED_QUERIES if trace else 0]
        }
        return NewPages(pages, askers, [queries[number] for number in numbers], traced)

    @property
    def most_pages(self) -> int:
        """The most pages that Bob should put in one batch, so that its memory is bounded.

        Each batch also costs a little for every selection, so larger data has larger batches.
        """
        layout = self._layout
        readings = max(_READINGS_IN_A_BATCH, layout.selections // _SELECTIONS_PER_READING)
        return max(1, min(readings // layout.repetitions, _BITS_IN_A_BATCH // layout.page_bits))

    def check_can_read(
        self, new: NewPages, recorder: Recorder | None, promised: Collection[Ints] = ()
    ) -> None:
        """Refuse new pages that need more reads than are left, or too much of a recorder.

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
        self.check_can_record(new.pages, recorder)

    def check_can_record(self, pages: Ints, recorder: Recorder | None) -> None:
        """Refuse to read these pages if their outcomes might not fit in the recorder."""
        if recorder:
            recorder.check_room(self.reader.most_outcomes(pages))

    def begin(self, pages: Ints) -> None:
        """Begin a batch of pages, by charging its reads to the budget."""
        self.budget.charge(self.reader.reads_needed(pages))

    async def read(
        self,
        pages: Ints,
        supply: ReadSupply | None,
        recorder: Recorder | None,
        traced_bits: Collection[int],
        timer: Timer | None = None,
        is_from_earlier_release: bool = False,
    ) -> PagesRead:
        """Measure for the batch that has begun. The arguments are those of a `PageBatch`."""

        def measuring() -> AbstractAsyncContextManager[Measure]:
            """Open a line to the channel, on which the recorder listens if there is one."""
            line = self._links.measuring(self._id)
            return recorder.listening(line) if recorder else line

        label = batch_label(self.finished)
        pages = pages.astype(np.int64)
        batch = PageBatch(
            self._agreement,
            pages,
            measuring,
            label,
            traced_bits,
            supply=supply,
            timer=timer,
            is_from_earlier_release=is_from_earlier_release,
        )
        async with self._turn(len(pages)):
            return await read_pages(self.reader, batch)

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

    def _bits_to_trace(self, query: Query, first_new_page: int) -> range:
        """The data bits to trace for a query, which are its first few new ones."""
        page_start = first_new_page * self._layout.page_bits
        stop = min(query.stop, page_start + self._layout.page_bits)
        return range(max(query.start, page_start), stop)[:_BITS_TO_CHOOSE_FROM]


def best_trace(traces: Mapping[int, Trace], bits: Collection[int]) -> Trace | None:
    """The trace to show for a query whose traced bits are these, or None if there are none.

    Many parities get no vote at all, and their traces show little, so it prefers a bit whose
    parities were decided by votes.
    """
    own = (traces[bit] for bit in bits if bit in traces)
    return max(own, key=lambda one: one.observables_with_a_majority, default=None)
