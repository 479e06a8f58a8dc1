"""The `identify` reader, which works out a block's states when a query first needs them.

There are only 2·6ⁿ states, so a few dozen copies show which one Bob holds. He can then compute that
state's vote on any observable, without measuring again.

A *selection* is the states that encode one block of data in one repetition. Bob gives this reader a
*batch* of wanted *pages*, each of which is a few bits of a block. The reader answers with the votes
for each *reading*, which is one page in one repetition. For queries it identifies each selection
once and remembers it. For *trials*, which test the success, each reading starts afresh.

The reader's *notes* say which state Bob takes each shipped state to be, and whether that state is
*unsettled*, meaning that he is wrong with a probability above 1 %. He stores the notes with each
batch, so that after a restart he need not measure those states again.

Alice and the planner load this module too, so the modules that load numba are imported only on
first use.
"""

import asyncio
from collections.abc import AsyncIterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cqrac.bob.readers.identifying.forecast.misidentification import (
    UNSETTLED_POSTERIOR_ERROR,
)
from cqrac.common import caps
from cqrac.common.code.agreement import Agreement
from cqrac.common.numerics.arrays import (
    Ints,
    divide_up,
    expand_ranges,
    range_starts,
)
from cqrac.common.reading.answers import IdentifiedCount
from cqrac.common.reading.page_batch import PageBatch, Readings, Votes
from cqrac.common.reading.reader import Reader
from cqrac.common.runtime.background import off_loop

_MOST_REQUEST_BYTES = 3_500_000  # Under gRPC's cap of 4 MiB.
_MOST_OUTCOMES_HELD = 2**25  # In memory at once: the states being identified, times T.
_LEAST_STATES_TO_HALVE = 2**15  # Stored batches are replayed, so this must never change.
# The reader's notes are an array of these, one for each state that it has identified: its place in
# the shipment, the state that Bob takes it for, and 1 if the state is unsettled.
_NOTE = np.dtype([("number", "<u4"), ("state", "<u8"), ("unsettled", "u1")])


class _Costs(NamedTuple):
    """By state: the copies that its identification spent, lost ones included, and its steps."""

    copies: Ints
    steps: Ints

    def by_selection(self, sizes: Ints) -> tuple[Ints, Ints]:
        """The copies and the most steps of each selection, given how many states each has."""
        starts = range_starts(sizes)
        copies = np.add.reduceat(self.copies, starts)
        most_steps = np.maximum.reduceat(self.steps, starts)
        return copies, most_steps


class IdentifyingReader(Reader):
    """The `identify` reader, which works out each state and then computes its votes.

    It spends at most T copies of each state, however much is read from the state's selection.

    Attributes:
        unused_settings: The settings that have no effect on this reader.
        sampling_unit: A block, since all its pages are answered from the same copies.
        states: By state of the shipment: the state that Bob takes it to be, as a 64-bit word.
    """

    unused_settings = ("reads", "resupply", "filter")
    sampling_unit = "block"
    can_read_on_arrival = True

    def __init__(self, agreement: Agreement) -> None:
        super().__init__(agreement)
        self.states = np.zeros(agreement.states, np.uint64)
        self._is_identified = np.zeros(agreement.layout.selections, np.bool_)
        self._unsettled_by_block = np.zeros(agreement.layout.blocks, np.int64)
        self._unhalved_batch: str | None = None  # The label of a batch whose states stay together.

    def count_votes(self, batch: PageBatch) -> AsyncIterator[Votes]:
        """Identify the states that the batch needs, and give the votes of its readings in order."""
        return self._count_for_trials(batch) if batch.trials else self._count_for_queries(batch)

    def reads_needed(self, data_pages: Ints) -> Ints:
        """By selection: 1 if these pages need its states and those are not yet known, else 0."""
        layout = self.agreement.layout
        is_wanted = np.zeros(layout.blocks, np.bool_)
        is_wanted[data_pages % layout.blocks] = True
        is_needed = np.tile(is_wanted, layout.repetitions) & ~self._is_identified
        return is_needed.astype(np.int64)

    def readings_at_once(self, for_trials: bool) -> int:
        """How many readings to count together. For trials, their states must also fit together."""
        by_votes = super().readings_at_once(for_trials)
        by_states = self._states_at_once() // int(self.agreement.sizes.max())
        return max(1, min(by_states, by_votes) if for_trials else by_votes)

    def check_room(self) -> None:
        """Refuse an n at which a table of the votes on all 3ⁿ observables would not fit.

        The table takes two bytes of memory for each observable.
        """
        qubits = self.agreement.layout.qubits
        caps.check_memory(f"counting votes at n = {qubits}", 2 * 3**qubits, "Use a smaller n.")

    def warm_up(self) -> None:
        """Load the kernels, by running them on empty input and ignoring the results."""
        from cqrac.bob.readers.identifying.adaptive_steps import Identification
        from cqrac.bob.readers.identifying.voting import count_votes_of_states, new_vote_counter

        nothing = np.zeros(0, np.int64)
        Identification(self.agreement.conditions, nothing, stopping_error=0)
        counter = new_vote_counter(qubits=2, states=self.states, sizes=np.ones(1, np.int64))
        count_votes_of_states(counter, nothing, nothing[:, None])

    def remember(self, notes: bytes) -> None:
        """Take the states in these notes as identified, so that none is measured again."""
        found = np.frombuffer(notes, _NOTE)
        self.states[found["number"]] = found["state"]
        selections = np.searchsorted(self.agreement.first_states, found["number"], "right") - 1
        self._is_identified[selections] = True
        unsettled = selections[found["unsettled"] == 1]
        np.add.at(self._unsettled_by_block, unsettled % self.agreement.layout.blocks, 1)
        self.identified += IdentifiedCount(len(found), len(unsettled))

    def repeat_earlier_requests(self, label: str) -> None:
        """Keep the states of the batch with this label together, as releases 0.1 and 0.2 did."""
        self._unhalved_batch = label

    def unsettled_in_blocks_of(self, data_pages: range) -> int:
        """How many unsettled states there are in the blocks of these pages."""
        if not self.identified.unsettled:
            return 0
        blocks = self.agreement.layout.blocks
        # Consecutive pages go to the blocks in turn, so no later page adds a new block.
        their_blocks = np.array(data_pages[:blocks]) % blocks
        return int(self._unsettled_by_block[their_blocks].sum())

    async def _count_for_trials(self, batch: PageBatch) -> AsyncIterator[Votes]:
        """Count the votes for trials, in which each reading identifies its own states afresh."""
        from cqrac.bob.readers.identifying.voting import count_votes_of_states, new_vote_counter

        for readings in batch.readings(self.readings_at_once(for_trials=True)):
            sizes = self.agreement.sizes[readings.selections]
            numbers = expand_ranges(readings.first_states, sizes)
            label = f"{batch.label}/{readings.start}"
            rows = np.repeat(readings.rows, sizes)
            notes, costs = await self._identify(batch, label, numbers, rows)
            self.identified += IdentifiedCount(len(notes), int(notes["unsettled"].sum()))
            counter = new_vote_counter(self.agreement.layout.qubits, notes["state"].copy(), sizes)
            observables = self.agreement.layout.ordering.observables_on(readings.placement.pages)
            work = observables.size * int(sizes[0])
            selections = np.arange(len(sizes))
            totals = await off_loop(work, count_votes_of_states, counter, selections, observables)
            copies, steps = costs.by_selection(sizes)
            yield Votes(readings, totals, copies, steps)

    async def _count_for_queries(self, batch: PageBatch) -> AsyncIterator[Votes]:
        """Count votes from the states known already, after identifying those that are not."""
        from cqrac.bob.readers.identifying.voting import count_votes_of_states, new_vote_counter

        agreement = self.agreement
        layout = self.agreement.layout
        selections = np.flatnonzero(self.reads_needed(batch.data_pages))
        sizes = agreement.sizes[selections]
        numbers = expand_ranges(agreement.first_states[selections], sizes)
        # A block is identified for the first of the batch's pages that is in it.
        blocks, first_rows = np.unique(batch.data_pages % layout.blocks, return_index=True)
        row_of_selection = first_rows[np.searchsorted(blocks, selections % layout.blocks)]
        rows = np.repeat(row_of_selection, sizes)
        notes, costs = await self._identify(batch, batch.label, numbers, rows)
        # Later batches do not rely on these until `remember` marks their selections as identified.
        self.states[numbers] = notes["state"]

        # By selection: the cost of identifying it, until a reading has been charged with that.
        unpaid_copies = np.zeros(layout.selections, np.int64)
        unpaid_steps = np.zeros(layout.selections, np.int64)
        if len(selections):
            copies, steps = costs.by_selection(sizes)
            unpaid_copies[selections] = copies
            unpaid_steps[selections] = steps
        counter = new_vote_counter(layout.qubits, self.states, agreement.sizes)

        def votes_for(readings: Readings) -> Votes:
            """Count the votes for one group of readings, with their costs and any new notes."""
            observables = layout.ordering.observables_on(readings.placement.pages)
            # The first reading of a selection is charged with the copies that identified it.
            charged, payers = np.unique(readings.selections, return_index=True)
            paid_copies = np.zeros(len(readings.rows), np.int64)
            paid_steps = np.zeros(len(readings.rows), np.int64)
            paid_copies[payers] = unpaid_copies[charged]
            paid_steps[payers] = unpaid_steps[charged]
            unpaid_copies[charged] = 0
            unpaid_steps[charged] = 0

            totals = count_votes_of_states(counter, readings.selections, observables)
            new_notes = notes.tobytes() if readings.start == 0 else b""  # Give them just once.
            return Votes(readings, totals, paid_copies, paid_steps, new_notes)

        for readings in batch.readings(self.readings_at_once(for_trials=False)):
            work = len(readings.rows) * layout.ordering.members * int(agreement.sizes[0])
            yield await off_loop(work, votes_for, readings)

    async def _identify(
        self, batch: PageBatch, label: str, numbers: Ints, rows: Ints
    ) -> tuple[NDArray[np.void], _Costs]:
        """Identify the states at these places in the shipment. `label` starts each request id.

        `rows` has, for each state, the index in the batch of the page that it is identified for.

        Returns:
            A note for each state, and what each one cost.
        """
        from cqrac.bob.readers.identifying.adaptive_steps import Identification
        from cqrac.bob.readers.identifying.round_trips import StateGroup, take_steps

        agreement = self.agreement
        at_once = self._states_at_once()
        notes = np.zeros(len(numbers), _NOTE)
        steps = np.zeros(len(numbers), np.int64)
        skipped = np.zeros(len(numbers), np.int64)  # The copies that never arrived.

        def new_group(part: slice) -> StateGroup:
            """Begin to identify some of the states."""
            search = Identification(agreement.conditions, numbers[part], agreement.stopping_error)
            return StateGroup(search, rows[part], f"{label}/{part.start}")

        for start in range(0, len(numbers), at_once):
            parts = self._halves(batch, start, stop=min(start + at_once, len(numbers)))
            # This takes a thread, since the tables for the noise may have to be built again.
            groups = [await asyncio.to_thread(new_group, part) for part in parts]
            arrivals = await take_steps(batch, groups)
            for part, group, arrived in zip(parts, groups, arrivals, strict=True):
                search = group.search
                notes["state"][part] = search.states
                steps[part] = search.steps
                skipped[part] = agreement.steps - arrived
                notes["unsettled"][part] = search.posterior_errors > UNSETTLED_POSTERIOR_ERROR
        notes["number"] = numbers
        return notes, _Costs(steps + skipped, steps)

    def _states_at_once(self) -> int:
        """How many states to identify together.

        This must never change, because a batch that was cut off is replayed in the same groups.
        """
        qubits = self.agreement.layout.qubits
        # Each state adds n observables to a step's message, and protobuf takes a byte for each 7
        # bits of a number. The state's own number and the count of its set's states take 6 more.
        request_bytes = qubits * divide_up(int(3**qubits).bit_length(), 7) + 6
        by_request_size = _MOST_REQUEST_BYTES // request_bytes
        by_memory = _MOST_OUTCOMES_HELD // self.agreement.most_steps
        return min(by_request_size, by_memory)

    def _halves(self, batch: PageBatch, start: int, stop: int) -> list[slice]:
        """A range of states as the one or two groups that `round_trips` is to take by turns.

        Trials are not halved, since a trial's outcomes must not depend on its batch of trials.
        """
        stays_together = bool(batch.trials) or batch.label == self._unhalved_batch
        if stays_together or stop - start < _LEAST_STATES_TO_HALVE:
            return [slice(start, stop)]
        middle = (start + stop) // 2
        return [slice(start, middle), slice(middle, stop)]
