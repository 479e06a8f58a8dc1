"""The loop that calls a user's own reader function for a batch of pages, and gathers its votes.

A *page* is a group of data bits that are read from the same copies, and a *reading* is one page in
one repetition. The function is called once for each reading, or twice if the page is a couple of
observables that anticommute. Each call is given the copies of a *selection*, which is the set of
states that store the page. A call that measures anything uses up one *read* of Bob's budget, which
is T copies of each of those states. The function may also keep *notes* on a selection, in a dict
that it gets back in later calls.

All this runs in a thread, and reaches Bob's event loop over a `ChannelLine`.
"""

import asyncio
import collections
import contextlib
import functools
import threading
import weakref
from collections.abc import Iterator
from typing import Any

import numpy as np

from cqrac.bob.readers.from_function.channel_line import ChannelLine
from cqrac.bob.readers.from_function.copies import ReaderCopies
from cqrac.bob.readers.from_function.notes import Notebook
from cqrac.bob.readers.from_function.one_read import OneRead
from cqrac.bob.readers.from_function.returned_votes import (
    checked_votes,
    warn_if_means,
    warn_if_reordered,
)
from cqrac.common.code.agreement import Agreement
from cqrac.common.configuration.user_faults import Abandoned, call_users_function
from cqrac.common.configuration.user_functions import UserFunction
from cqrac.common.errors import BudgetError
from cqrac.common.numerics.arrays import Floats, Ints
from cqrac.common.physics.observables import observable_names
from cqrac.common.reading.page_batch import PageBatch, Readings, Votes

# By protocol session: the lock by which its queries and its trials take turns to call the function.
_turns: "weakref.WeakKeyDictionary[Agreement, threading.Lock]" = weakref.WeakKeyDictionary()


class Calls:
    """The calls of a user's function for one batch.

    In a batch of trials, each trial has its own copy of every selection. So a selection is known
    here by the number of its `first_state` in the shipment.
    """

    def __init__(
        self, function: UserFunction, batch: PageBatch, line: ChannelLine, notebook: Notebook
    ) -> None:
        self._function = function
        self._who = f"the reader {function}"
        self._batch = batch
        self._agreement = batch.agreement
        self._line = line
        self._notebook = notebook
        self._turn = _turns.setdefault(batch.agreement, threading.Lock())
        self._notes: dict[int, dict[Any, Any]] = {}  # The opened notes, by `first_state`.
        self._reads_taken: collections.Counter[int] = collections.Counter()

    def count_votes(self, readings: Readings) -> Votes:
        """Call the function for a group of readings, and gather its votes, costs and notes."""
        ordering = self._agreement.layout.ordering
        count = len(readings.rows)
        totals = np.zeros((count, ordering.members), np.float32)
        copies = np.zeros(count, np.int64)
        steps = np.zeros(count, np.int64)
        for reading, members in self._commuting_sets(readings):
            observables = ordering.observables(readings.placement.pages[reading], members)
            selection = int(readings.selections[reading])
            first_state = int(readings.first_states[reading])
            read = OneRead(
                self._batch,
                self._line,
                states=range(first_state, first_state + self._agreement.sizes[selection]),
                label=f"{self._batch.label}/{readings.start + reading}/{members[0]}",
                take_read=functools.partial(self._take_read, selection, first_state),
                row=int(readings.rows[reading]),
                asked_for=members,
            )
            totals[reading, members] = self._call(selection, first_state, observables, read)
            copies[reading] += read.copies
            steps[reading] = max(steps[reading], read.spent.max())
        warn_if_means(self._who, totals)
        return Votes(readings, totals, copies, steps, self._final_notes(readings))

    def _commuting_sets(self, readings: Readings) -> Iterator[tuple[int, Ints]]:
        """Yield each reading with its page's observables: all together, or one by one if need be.

        The observables are given by their places on the page. They come one by one if they
        anticommute.
        """
        ordering = self._agreement.layout.ordering
        for reading, reads in enumerate(ordering.reads_of(readings.placement.pages)):
            for members in np.arange(ordering.members).reshape(reads, -1):
                yield reading, members

    def _call(self, selection: int, first_state: int, observables: Ints, read: OneRead) -> Floats:
        """Call the function once, and return its sums of votes on these observables."""

        def open_notes() -> dict[Any, Any]:
            """This selection's notes, as the batch has left them so far."""
            if first_state not in self._notes:
                self._notes[first_state] = self._notebook.fresh_copy(selection)
            return self._notes[first_state]

        conditions = self._agreement.conditions
        steps = self._agreement.most_steps
        copies = ReaderCopies(conditions, len(read.spent), steps, read.measure, open_notes)
        names = observable_names(observables, conditions.qubits).tolist()
        its_list = names.copy()  # The function may change it.
        try:
            with self._in_turn(), contextlib.closing(read):
                returned = call_users_function(self._who, self._function.load(), copies, its_list)
            self._line.check_open()  # The function may have caught `Abandoned`.
        except Abandoned:
            raise self._line.failure or asyncio.CancelledError() from None
        if read.copies and first_state in self._notes:
            # These notes have cost a read, so they are kept even if a later call fails.
            stored = self._notebook.to_store(selection, self._notes[first_state], self._who)
            if self._batch.supply:
                self._batch.supply.notes[selection] = stored
        warn_if_reordered(self._who, returned, names, afterwards=its_list)
        return checked_votes(self._who, returned, names)

    @contextlib.contextmanager
    def _in_turn(self) -> Iterator[None]:
        """Wait until no other call is under way in this protocol session, or the line is closed."""
        while not self._turn.acquire(timeout=0.1):
            self._line.check_open()
        try:
            self._line.check_open()
            yield
        finally:
            self._turn.release()

    def _take_read(self, selection: int, first_state: int) -> None:
        """Use up one read of a selection, or end the function if there is none left."""
        supply = self._batch.supply
        layout = self._agreement.layout
        if supply is None:
            self._line.call(functools.partial(self._check_trial_has_read, first_state))
        else:
            is_first_read = not self._reads_taken
            has_opened_notes = bool(self._notes)
            # A function that measures without a look at its notes will measure for every page. So
            # if the reads do not suffice for that, the batch is refused now, with no copy spent.
            if is_first_read and not has_opened_notes:
                self._line.call(lambda: supply.check(layout.reads_needed(self._batch.data_pages)))
            self._line.wait_for(lambda: supply.take(selection))
        self._reads_taken[first_state] += 1

    def _check_trial_has_read(self, first_state: int) -> None:
        """Refuse a further read in a trial whose shipment has none left. It is never resupplied."""
        if self._reads_taken[first_state] >= self._agreement.reads:
            raise BudgetError(
                f"a trial has drawn a couple that anticommutes, for which {self._who} wants two "
                "sets of copies, but a shipment has one. Use [[reads 2]]."
            )

    def _final_notes(self, readings: Readings) -> bytes:
        """After the batch's last readings, the notes that it has changed. Trials keep none."""
        batch = self._batch
        agreement = self._agreement
        total = len(batch.data_pages) * agreement.layout.repetitions
        has_more_readings = readings.start + len(readings.rows) < total
        if batch.trials or has_more_readings:
            return b""
        selections = np.searchsorted(agreement.first_states, list(self._notes)).tolist()
        return b"".join(
            self._notebook.to_store(selection, notes, self._who)
            for selection, notes in zip(selections, self._notes.values(), strict=True)
        )
