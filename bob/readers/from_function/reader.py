"""`FunctionReader`, the adapter that lets a user's own function serve as Bob's reader.

The user writes `function(copies, observables)`, which measures copies and returns the sum of the
states' votes on each observable. Bob calls it for each *reading*, which is one page of bits in one
repetition. The calls (see `function_calls`) are made in a thread, so that a slow function does not
hold up Bob's other work.
"""

import asyncio
import contextlib
import functools
from collections.abc import AsyncIterator

import numpy as np

from cqrac.bob.readers.from_function.channel_line import ChannelLine
from cqrac.bob.readers.from_function.function_calls import Calls
from cqrac.bob.readers.from_function.notes import Notebook
from cqrac.common.code.agreement import Agreement
from cqrac.common.configuration.user_functions import UserFunction
from cqrac.common.numerics.arrays import Ints
from cqrac.common.reading.page_batch import PageBatch, Votes
from cqrac.common.reading.reader import Reader
from cqrac.common.runtime.background import in_own_thread

_READINGS_AT_ONCE = 64


class FunctionReader(Reader):
    """A user's function as a reader. It forecasts nothing, so it needs T and promises no success.

    Attributes:
        sampling_unit: A block, since through its notes the function may answer all of a block's
            pages from the same copies.
        takes_reads_on_demand: True, since only the function knows when it has to measure.
        batches_of_trials_at_once: 1, so that the function is called in the order of the trials.
    """

    sampling_unit = "block"
    takes_reads_on_demand = True
    batches_of_trials_at_once = 1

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
        """Set no copies aside for these pages, since the function takes them as it goes."""
        return np.zeros(self.agreement.layout.selections, np.int64)

    def readings_at_once(self, for_trials: bool) -> int:
        """How many readings are counted in one go of the function's thread."""
        return _READINGS_AT_ONCE

    def check_available(self) -> None:
        """Load the function, or refuse to go on if this process has none of its name."""
        self._function.load()

    def remember(self, notes: bytes) -> None:
        """Keep the notes that the function made in a finished batch."""
        self._notebook.remember(notes)
