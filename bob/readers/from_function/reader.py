"""The reader that has a user's function count the votes.

The function is called once for each commuting set of each reading: once for a page, or twice for a
couple that anticommutes. The calls are made one after another, in a thread, so that a slow function
does not hold up Bob's other work. A call that measures anything uses up one read.
"""

import asyncio
import collections
import contextlib
import functools
from collections.abc import AsyncIterator, Iterator
from typing import Any

import numpy as np

from cqrac.bob.readers.from_function.channel_line import ChannelLine
from cqrac.bob.readers.from_function.copies import ReaderCopies
from cqrac.bob.readers.from_function.notes import Notebook
from cqrac.bob.readers.from_function.one_read import OneRead
from cqrac.bob.readers.page_reader import STATES_TRACED
from cqrac.common.arrays import Floats, Ints
from cqrac.common.background import in_own_thread
from cqrac.common.code import read_length
from cqrac.common.code.agreement import Agreement, Terms
from cqrac.common.configuration.user_faults import Abandoned, call_users_function
from cqrac.common.configuration.user_functions import UserFunction
from cqrac.common.errors import BudgetError, InputError, shorten
from cqrac.common.physics.observables import observable_names
from cqrac.common.reading.page_batch import PageBatch, Readings, Votes
from cqrac.common.reading.reader import Reader, ReadingTask
from cqrac.common.reading.trace_view import TraceView
from cqrac.common.reading.traces import StateTrace

_READINGS_AT_ONCE = 64
_LARGEST_SUM = 2**16 - 1  # Bob keeps a margin in 16 bits. Clipping a sum leaves its sign alone.


class FunctionReader(Reader):
    """A user's function as a reader. It forecasts nothing, so it needs T and promises no success.

    Attributes:
        sampling_unit: A block, since through its notes the function may answer all of a block's
            pages from the same copies.
        takes_reads_on_demand: True, since only the function knows when it has to measure.
        batches_of_trials_at_once: 1, so that no two calls of the function overlap.
        trace_view: The wording with which its traces are shown.
    """

    sampling_unit = "block"
    takes_reads_on_demand = True
    batches_of_trials_at_once = 1
    trace_view = TraceView(
        in_brief="the outcomes that your reader got for these two observables",
        in_full="Your own reader chose what Bob measured, and counted the votes. These are the "
        "outcomes that it got for the two observables, if it asked for any.",
    )

    def __init__(self, agreement: Agreement) -> None:
        super().__init__(agreement)
        assert isinstance(agreement.reader, UserFunction)
        self._function, self._notebook = agreement.reader, Notebook()

    async def count_votes(self, batch: PageBatch) -> AsyncIterator[Votes]:
        """Call the function for all of the batch's readings, and give their votes in order."""
        async with batch.measuring() as measure:
            with contextlib.closing(ChannelLine(measure)) as line:
                calls = _Calls(self._function, batch, line, self._notebook)
                for readings in batch.readings(_READINGS_AT_ONCE):
                    counting = in_own_thread(functools.partial(calls.count_votes, readings))
                    yield await asyncio.wrap_future(counting)

    def reads_needed(self, data_pages: Ints) -> Ints:
        """By selection: the reads to set aside beforehand, which are none."""
        return np.zeros(self.agreement.layout.selections, np.int64)

    def most_outcomes(self, data_pages: Ints) -> int:
        """How many outcomes it gets if it measures the observables it is given on T copies."""
        agreement, ordering = self.agreement, self.agreement.layout.ordering
        states = agreement.sizes[
            agreement.layout.selections_of(*agreement.layout.in_every_repetition(data_pages))
        ]
        return int(states.sum()) * agreement.most_steps * ordering.members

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


class _Calls:
    """The calls of a user's function for one batch. Its methods run in the function's thread."""

    def __init__(
        self, function: UserFunction, batch: PageBatch, line: ChannelLine, notebook: Notebook
    ) -> None:
        self._function, self._who = function, f"the reader {function}"
        self._batch, self._agreement = batch, batch.agreement
        self._line, self._notebook = line, notebook
        # Both are by a selection's first state in the shipment, which differs from trial to trial.
        self._notes: dict[int, dict[Any, Any]] = {}
        self._reads_taken: collections.Counter[int] = collections.Counter()

    def count_votes(self, readings: Readings) -> Votes:
        """Call the function for a group of readings, and gather its votes, costs and notes."""
        ordering, count = self._agreement.layout.ordering, len(readings.rows)
        totals = np.zeros((count, ordering.members), np.float32)
        copies, steps = np.zeros((2, count), np.int64)
        traced_reads: dict[int, list[tuple[Ints, Ints, OneRead]]] = collections.defaultdict(list)
        for reading, members in self._commuting_sets(readings):
            observables = ordering.observables(readings.placement.pages[reading], members)
            read = self._new_read(readings, reading, int(members[0]))
            totals[reading, members] = self._call(readings, reading, observables, read)
            copies[reading] += read.copies
            steps[reading] = max(steps[reading], read.spent.max())
            if reading in readings.traced.values():
                traced_reads[reading].append((members, observables, read))

        def explain(reading: int, member: int) -> list[StateTrace]:
            """Trace one observable of a reading, from the call that was asked for it."""
            (states,) = (
                read.trace(int(observable), STATES_TRACED)
                for members, observables, read in traced_reads[reading]
                for observable in observables[members == member]
            )
            return states

        return Votes(readings, totals, copies, steps, explain, self._notes_to_store(readings))

    def _commuting_sets(self, readings: Readings) -> Iterator[tuple[int, Ints]]:
        """Yield each reading with the members of its page: all together, or else one by one."""
        ordering = self._agreement.layout.ordering
        for reading, reads in enumerate(ordering.reads_of(readings.placement.pages)):
            for members in np.arange(ordering.members).reshape(reads, -1):
                yield reading, members

    def _new_read(self, readings: Readings, reading: int, first_member: int) -> OneRead:
        """The read from which one call measures."""
        selection, first = int(readings.selections[reading]), int(readings.first_states[reading])
        return OneRead(
            self._agreement,
            self._line,
            range(first, first + self._agreement.sizes[selection]),
            f"{self._batch.label}/{readings.start + reading}/{first_member}",
            begin=functools.partial(self._take_read, selection, first),
            is_traced=reading in readings.traced.values(),
        )

    def _call(self, readings: Readings, reading: int, observables: Ints, read: OneRead) -> Floats:
        """Call the function once, and return its sums of votes on these observables."""
        agreement, qubits = self._agreement, self._agreement.layout.qubits
        selection, first = int(readings.selections[reading]), int(readings.first_states[reading])

        def open_notes() -> dict[Any, Any]:
            """This selection's notes, as the batch has left them so far."""
            if first not in self._notes:
                self._notes[first] = self._notebook.fresh_copy(selection)
            return self._notes[first]

        copies = ReaderCopies(
            qubits, len(read.spent), agreement.most_steps, read.measure, open_notes
        )
        names = observable_names(observables, qubits).tolist()
        try:
            self._line.check_open()
            returned = call_users_function(self._who, self._function.load(), copies, names)
            self._line.check_open()  # The function may have caught `Abandoned`.
        except Abandoned:
            raise self._line.failure or asyncio.CancelledError() from None
        finally:
            read.close()
        return _checked_votes(self._who, returned, len(observables))

    def _take_read(self, selection: int, first_state: int) -> None:
        """Use up one read of a selection, or end the function if there is none left."""
        supply, layout = self._batch.supply, self._agreement.layout
        if supply is None:
            self._line.call(functools.partial(self._check_trial_has_read, first_state))
        else:
            # A function that measures without a look at its notes will measure for every page. So
            # if the reads do not suffice for that, the batch is refused now, with no copy spent.
            if not (self._reads_taken or self._notes):
                self._line.call(lambda: supply.check(layout.reads_needed(self._batch.data_pages)))
            self._line.wait_for(lambda: supply.take(selection))
        self._reads_taken[first_state] += 1

    def _check_trial_has_read(self, first_state: int) -> None:
        """Refuse a further read in a trial whose shipment has none left. It is never resupplied."""
        if self._reads_taken[first_state] >= self._agreement.reads:
            raise BudgetError(
                f"a trial has drawn a couple that anticommutes, for which {self._who} wants two "
                "sets of copies, but a shipment has one. Use --reads 2."
            )

    def _notes_to_store(self, readings: Readings) -> bytes:
        """After the batch's last readings, the notes that it has changed. Trials keep none."""
        batch, agreement = self._batch, self._agreement
        total = len(batch.data_pages) * agreement.layout.repetitions
        if batch.trials or readings.start + len(readings.rows) < total:
            return b""
        selections = np.searchsorted(agreement.first_states, list(self._notes)).tolist()
        return b"".join(
            self._notebook.to_store(selection, notes, self._who)
            for selection, notes in zip(selections, self._notes.values(), strict=True)
        )


def _checked_votes(who: str, returned: Any, count: int) -> Floats:
    """What a function has returned, as `count` sums of votes. Anything else is refused."""
    try:
        votes = np.asarray(returned)
    except (TypeError, ValueError):  # For one, a list of rows that differ in length.
        votes = np.array(None)
    if votes.dtype.kind not in "iuf":
        found = shorten(repr(returned))
    elif votes.shape != (count,):
        found = f"an array of shape {votes.shape}" if votes.ndim else "a single number"
    elif np.isnan(votes).any():
        found = "NaN for some observable"
    else:
        return votes.astype(np.float64).clip(-_LARGEST_SUM, _LARGEST_SUM)
    raise InputError(
        f"{who} returned {found}. Return one number for each observable, here {count}: the sum "
        "of the states' votes on it, which is positive for +1 and negative for −1."
    )
