"""The observer that makes traces, which show a user step by step how Bob read single bits.

A user asks for them with `--trace`, `--report` or `trace=True`. A trace shows the first repetition:
the outcomes of a few states on each of the bit's two observables, the sums of the votes, and the
parities. What the states' part looks like depends on the reader, and is left to the reader's
`StateTracer`.

Bob reads bits by the *page*, a group that is read from the same copies, and one page in one
repetition is a *reading*. The first few queries of a call that need a new page get one trace each.
"""

from collections.abc import Sequence

import numpy as np

from cqrac.bob.observers.observer import Observer
from cqrac.common.code.agreement import Agreement
from cqrac.common.code.queries import Query, WantedPages
from cqrac.common.configuration.registry import tracer_class
from cqrac.common.numerics.arrays import Flags
from cqrac.common.physics.observables import observable_name
from cqrac.common.reading.page_batch import PageBatch, Votes
from cqrac.common.reading.query_call import Observed
from cqrac.common.reading.reader import Reader
from cqrac.common.reading.state_tracer import StateTracer
from cqrac.common.reading.step_observers import Read, StepObserver
from cqrac.common.tracing.traces import ObservableTrace, Trace

_TRACED_QUERIES = 4  # The most queries of a call that get a trace.
_BITS_TO_CHOOSE_FROM = 4  # A query's trace is that of one of its first so many new bits.


class Tracer(Observer):
    """The maker of the traces of one call."""

    def __init__(self, agreement: Agreement) -> None:
        self._agreement = agreement
        self._layout = agreement.layout
        # These three are keyed by the number of the query.
        self._bits: dict[int, range] = {}  # The bits to choose from, which are all on one page.
        self._rows: dict[int, int] = {}  # The index of that page in the present batch.
        self._traces: dict[int, Trace] = {}
        self._state_tracer: StateTracer | None = None

    def call_begun(self, queries: Sequence[Query], new: WantedPages) -> None:
        """Choose the queries to trace, and for each the first few bits that Bob does not know."""
        page_bits = self._layout.page_bits
        place = 0  # Among the new pages, that of the first page of the next query.
        while place < len(new.pages) and len(self._bits) < _TRACED_QUERIES:
            number = new.askers[place]
            query = queries[number]
            page_start = int(new.pages[place]) * page_bits
            on_the_page = range(
                max(query.start, page_start), min(query.stop, page_start + page_bits)
            )
            self._bits[int(number)] = on_the_page[:_BITS_TO_CHOOSE_FROM]
            place = int(np.searchsorted(new.askers, number, "right"))
        self.pages_followed = [bits.start // page_bits for bits in self._bits.values()]

    def batch_begun(self, batch: PageBatch, reader: Reader) -> None:
        """Begin to follow the states of those chosen pages that are in this batch."""
        self._rows = {}
        followed = {}
        for number, page in zip(self._bits, self.pages_followed, strict=True):
            rows = np.flatnonzero(batch.data_pages == page)
            if len(rows) and number not in self._traces:
                self._rows[number] = int(rows[0])
                followed[int(rows[0])] = self._states_of(page)
        state_tracer_class = tracer_class(self._agreement.reader)
        self._state_tracer = state_tracer_class(reader, followed) if followed else None

    def read_begun(self, read: Read) -> StepObserver:
        """Have the reader's own tracer watch the steps of a read."""
        return self._state_tracer.read_begun(read) if self._state_tracer else StepObserver()

    def votes_counted(self, votes: Votes, is_minus: Flags) -> None:
        """Make the trace of each chosen page whose first repetition is among these readings."""
        readings = votes.readings
        for number, row in self._rows.items():
            is_traced = (readings.rows == row) & (readings.repetitions == 0)
            for reading in np.flatnonzero(is_traced).tolist():
                bit = self._clearest_bit(self._bits[number], votes, reading)
                self._traces[number] = self._trace(bit, votes, is_minus, reading)

    def add_to(self, observed: Observed) -> None:
        """Report the traces."""
        observed.traces = self._traces

    def _states_of(self, page: int) -> range:
        """The numbers in the shipment of the states that store a page's first repetition."""
        selection = page % self._layout.blocks
        first = int(self._agreement.first_states[selection])
        return range(first, first + int(self._agreement.sizes[selection]))

    def _couple_of(self, bit: int, votes: Votes, reading: int) -> list[int]:
        """The places on its page of the two observables that store a bit."""
        slot = votes.readings.placement.slots[reading, bit % self._layout.page_bits]
        return [int(member) for member in self._layout.ordering.slot_members(slot)]

    def _clearest_bit(self, bits: range, votes: Votes, reading: int) -> int:
        """The bit whose trace shows the most.

        Many parities get no vote at all, and are settled by the tie rule. So this is the first of
        the bits that have the most parities with a majority.
        """

        def parities_with_a_majority(bit: int) -> int:
            """How many of a bit's two parities were decided by votes."""
            totals = votes.totals[reading, self._couple_of(bit, votes, reading)]
            return int(np.count_nonzero(np.abs(totals) > 0.5))

        return max(bits, key=parities_with_a_majority)

    def _trace(self, bit: int, votes: Votes, is_minus: Flags, reading: int) -> Trace:
        """Build the trace of one data bit, from the votes of the reading that holds it."""
        assert self._state_tracer is not None
        layout = self._layout
        readings = votes.readings
        row = int(readings.rows[reading])
        observables = []
        for member in self._couple_of(bit, votes, reading):
            page = readings.placement.pages[reading]
            observable = int(layout.ordering.observables(page, np.array(member)))
            observables.append(
                ObservableTrace(
                    observable_name(observable, layout.qubits),
                    self._state_tracer.states(row, member, observable),
                    votes=float(votes.totals[reading, member]),
                    parity=-1 if is_minus[reading, member] else 1,
                )
            )
        state_count = int(self._agreement.sizes[readings.selections[reading]])
        is_masked = bool(readings.placement.mask[reading, bit % layout.page_bits])
        return Trace(bit, state_count, observables, is_masked)
