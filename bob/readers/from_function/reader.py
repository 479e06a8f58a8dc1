"""The reader that has a user's function count the votes.

The calls of the function (see `calls`) are made in a thread, so that a slow one does not hold up
Bob's other work.
"""

import asyncio
import contextlib
import functools
from collections.abc import AsyncIterator

import numpy as np

from cqrac.bob.readers.from_function.channel_line import ChannelLine
from cqrac.bob.readers.from_function.function_calls import Calls
from cqrac.bob.readers.from_function.notes import Notebook
from cqrac.common.code.agreement import Agreement, Terms
from cqrac.common.configuration.user_functions import UserFunction
from cqrac.common.devices.rounds import PageWork, Round
from cqrac.common.numerics.arrays import Ints
from cqrac.common.planning import read_length
from cqrac.common.planning.reading_task import ReadingTask
from cqrac.common.reading.page_batch import PageBatch, Votes
from cqrac.common.reading.reader import Reader
from cqrac.common.reading.trace_view import TraceView
from cqrac.common.runtime.background import in_own_thread

_READINGS_AT_ONCE = 64


class FunctionReader(Reader):
    """A user's function as a reader. It forecasts nothing, so it needs T and promises no success.

    Attributes:
        sampling_unit: A block, since through its notes the function may answer all of a block's
            pages from the same copies.
        takes_reads_on_demand: True, since only the function knows when it has to measure.
        batches_of_trials_at_once: 1, so that the function is called in the order of the trials.
        trace_view: The wording with which its traces are shown.
    """

    sampling_unit = "block"
    takes_reads_on_demand = True
    batches_of_trials_at_once = 1
    trace_view = TraceView(
        in_brief="any outcomes that your reader measured for these two observables in this call",
        in_full="Your own reader chose what Bob measured, and counted the votes. These are the "
        "outcomes that it got for the two observables, if it asked for any.",
    )

    def __init__(self, agreement: Agreement) -> None:
        super().__init__(agreement)
        assert isinstance(agreement.reader, UserFunction)
        self._function = agreement.reader
        self._notebook = Notebook()

    async def count_votes(self, batch: PageBatch) -> AsyncIterator[Votes]:
        """Call the function for all of the batch's readings, and give their votes in order."""
        async with batch.measuring() as measure:
            with contextlib.closing(ChannelLine(measure)) as line:
                calls = Calls(self._function, batch, line, self._notebook)
                for readings in batch.readings(_READINGS_AT_ONCE):
                    counting = in_own_thread(functools.partial(calls.count_votes, readings))
                    yield await asyncio.wrap_future(counting)

    def reads_needed(self, data_pages: Ints) -> Ints:
        """By selection: the reads to set aside beforehand, which are none."""
        return np.zeros(self.agreement.layout.selections, np.int64)

    def most_outcomes(self, data_pages: Ints) -> int:
        """How many outcomes it gets if each call measures its own observables on all its copies."""
        agreement = self.agreement
        layout = self.agreement.layout
        selections = layout.selections_of(*layout.in_every_repetition(data_pages))
        pages = np.bincount(selections, minlength=layout.selections)
        if not agreement.resupply:  # No more pages than that can be measured.
            pages = pages.clip(max=agreement.reads)
        return int(pages @ agreement.sizes) * agreement.most_steps * layout.ordering.members

    def readings_at_once(self, for_trials: bool) -> int:
        """How many readings are counted in one go of the function's thread."""
        return _READINGS_AT_ONCE

    def check_available(self) -> None:
        """Load the function, or refuse to go on if this process has none of its name."""
        self._function.load()

    def remember(self, notes: bytes) -> None:
        """Keep the notes that the function made in a finished batch."""
        self._notebook.remember(notes)

    @classmethod
    def most_steps(cls, task: ReadingTask, steps: int) -> int:
        """A number of arrivals that a read of T = `steps` copies hardly ever exceeds."""
        return read_length.most_arrivals(steps, task.arrival)

    @classmethod
    def set_widths(cls, terms: Terms) -> tuple[int, ...]:
        """How many observables the channel may measure on one copy: from 1 to n."""
        return tuple(range(1, terms.qubits + 1))

    @classmethod
    def device_rounds(cls, agreement: Agreement, work: PageWork) -> list[Round]:
        """A device's work if each call measures its own observables. No two calls share a job."""
        layout = agreement.layout
        readings = work.pages * layout.repetitions
        calls = readings * work.times * layout.ordering.reads_per_page
        return [Round(work.states / readings, agreement.most_steps, times=calls)]
