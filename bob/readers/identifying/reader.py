"""The reader that names a block's states when a query first needs them, and then remembers them."""

import dataclasses
from collections.abc import AsyncIterator

import numpy as np
from numpy.typing import NDArray

from cqrac.bob.readers.identifying.misidentification import UNSETTLED_POSTERIOR_ERROR
from cqrac.common import caps
from cqrac.common.arrays import Ints, divide_up, expand_ranges, range_starts
from cqrac.common.background import off_loop
from cqrac.common.code.agreement import Agreement
from cqrac.common.physics.measurement import Step
from cqrac.common.physics.states import eigenvalues
from cqrac.common.reading.answers import Guess, IdentifiedCount, StateTrace
from cqrac.common.reading.reader import PageBatch, Readings, Votes

_MOST_REQUEST_BYTES = 3_500_000  # Under gRPC's limit of 4 MiB.
_MOST_RECORD_ENTRIES = 2**25
_MOST_VOTES = 2**23
_STATES_TRACED = 3
# The reader's notes are an array of these, one for each state that a batch has named.
_NOTE = np.dtype([("number", "<u4"), ("name", "<u8"), ("unsettled", "u1")])


class IdentifyingReader:
    """A `Reader`. It spends one set of T copies on a selection, whatever is read from it."""

    def __init__(self, agreement: Agreement) -> None:
        self._agreement, layout = agreement, agreement.layout
        self._names = np.zeros(agreement.states, np.uint64)
        self._is_named = np.zeros(layout.selections, np.bool_)
        self._unsettled_by_block = np.zeros(layout.blocks, np.int64)
        self.naming = IdentifiedCount()

    def check_room(self) -> None:
        qubits = self._agreement.layout.qubits
        caps.check_memory(f"counting votes at n = {qubits}", 2 * 3**qubits, "Use a smaller n.")

    def warm_up(self) -> None:
        from cqrac.bob.readers.identifying.adaptive_steps import Naming
        from cqrac.bob.readers.identifying.voting import count_votes_of_states, new_vote_counter

        nothing = np.zeros(0, np.int64)
        Naming(self._agreement.conditions, nothing, enough=0)
        count_votes_of_states(
            new_vote_counter(2, self._names, np.ones(1, np.int64)), nothing, nothing[:, None]
        )

    def reads_needed(self, data_pages: Ints) -> Ints:
        layout = self._agreement.layout
        is_wanted = np.zeros(layout.blocks, np.bool_)
        is_wanted[data_pages % layout.blocks] = True
        return (np.tile(is_wanted, layout.repetitions) & ~self._is_named).astype(np.int64)

    def readings_at_once(self) -> int:
        most_by_states = self._states_at_once() // int(self._agreement.sizes.max())
        return max(1, min(most_by_states, _MOST_VOTES // self._agreement.layout.ordering.members))

    def count_votes(self, batch: PageBatch) -> AsyncIterator[Votes]:
        return self._count_for_trials(batch) if batch.trials else self._count_for_queries(batch)

    async def _count_for_trials(self, batch: PageBatch) -> AsyncIterator[Votes]:
        """Each reading has copies of its own, so its states are named for it alone."""
        from cqrac.bob.readers.identifying.voting import count_votes_of_states, new_vote_counter

        qubits = self._agreement.layout.qubits
        for readings in batch.readings(self.readings_at_once()):
            sizes = self._agreement.sizes[readings.selections]
            numbers = expand_ranges(readings.first_states, sizes)
            label = f"{batch.label}/{readings.start}"
            notes, copies, _ = await self._name(dataclasses.replace(batch, label=label), numbers)
            self.naming += IdentifiedCount(len(notes), int(notes["unsettled"].sum()))
            counter = new_vote_counter(qubits, notes["name"].copy(), sizes)
            members, starts = self._members_of(readings), range_starts(sizes)
            totals = await off_loop(
                members.size * int(sizes[0]),
                count_votes_of_states,
                counter,
                np.arange(len(sizes)),
                members,
            )
            spent, steps = np.add.reduceat(copies, starts), np.maximum.reduceat(copies, starts)
            yield Votes(readings, totals, spent, steps, explain=lambda _reading, _member: [])

    def _members_of(self, readings: Readings) -> Ints:
        ordering = self._agreement.layout.ordering
        return ordering.observables(readings.placement.pages[:, None], np.arange(ordering.members))

    async def _count_for_queries(self, batch: PageBatch) -> AsyncIterator[Votes]:
        from cqrac.bob.readers.identifying.voting import count_votes_of_states, new_vote_counter

        agreement, ordering = self._agreement, self._agreement.layout.ordering
        selections = np.flatnonzero(self.reads_needed(batch.data_pages))
        sizes = agreement.sizes[selections]
        numbers = expand_ranges(agreement.first_states[selections], sizes)
        traced = self._states_to_trace(batch)
        notes, copies, guesses = await self._name(batch, numbers, traced)
        # These names are not relied on again until `remember` marks their selections as named.
        self._names[numbers] = notes["name"]

        unpaid_copies, unpaid_steps = np.zeros((2, agreement.layout.selections), np.int64)
        if len(selections):
            unpaid_copies[selections] = np.add.reduceat(copies, range_starts(sizes))
            unpaid_steps[selections] = np.maximum.reduceat(copies, range_starts(sizes))
        counter = new_vote_counter(agreement.layout.qubits, self._names, agreement.sizes)

        def votes_for(readings: Readings) -> Votes:
            observables = self._members_of(readings)
            # The first reading of a selection pays for naming it.
            own, payers = np.unique(readings.selections, return_index=True)
            paid_copies, paid_steps = np.zeros((2, len(readings.rows)), np.int64)
            paid_copies[payers], paid_steps[payers] = unpaid_copies[own], unpaid_steps[own]
            unpaid_copies[own] = unpaid_steps[own] = 0

            def explain(reading: int, member: int) -> list[StateTrace]:
                selection = readings.selections[reading]
                return self._explain(selection, observables[reading, member], guesses)

            totals = count_votes_of_states(counter, readings.selections, observables)
            new_notes = notes.tobytes() if readings.start == 0 else b""
            return Votes(readings, totals, paid_copies, paid_steps, explain, new_notes)

        for readings in batch.readings(max(1, _MOST_VOTES // ordering.members)):
            work = len(readings.rows) * ordering.members * int(agreement.sizes[0])
            yield await off_loop(work, votes_for, readings)

    def remember(self, notes: bytes) -> None:
        named = np.frombuffer(notes, _NOTE)
        self._names[named["number"]] = named["name"]
        selections = np.searchsorted(self._agreement.first_states, named["number"], "right") - 1
        self._is_named[selections] = True
        unsettled = selections[named["unsettled"] == 1]
        np.add.at(self._unsettled_by_block, unsettled % self._agreement.layout.blocks, 1)
        self.naming += IdentifiedCount(len(named), len(unsettled))

    def unsettled_behind(self, data_pages: range) -> int:
        if not self.naming.unsettled:
            return 0
        blocks = self._agreement.layout.blocks
        return int(self._unsettled_by_block[np.array(data_pages[:blocks]) % blocks].sum())

    async def _name(
        self, batch: PageBatch, numbers: Ints, traced: Ints | None = None
    ) -> tuple[NDArray[np.void], Ints, dict[int, list[Guess]]]:
        """Name these states. Gives their notes, the copies spent on each, and the traced steps."""
        from cqrac.bob.readers.identifying.adaptive_steps import Naming

        agreement, at_once = self._agreement, self._states_at_once()
        notes, copies = np.zeros(len(numbers), _NOTE), np.zeros(len(numbers), np.int64)
        guesses: dict[int, list[Guess]] = {}
        for start in range(0, len(numbers), at_once):
            part = slice(start, start + at_once)
            naming = Naming(agreement.conditions, numbers[part], 2.0**-agreement.doubt_bits, traced)
            async with batch.links.measuring(batch.shipment_id) as measure:
                for step in range(agreement.steps):
                    if naming.is_done:
                        break
                    sets, chosen = naming.next_step()
                    request = Step(f"{batch.label}/{start}/{step}", chosen)
                    await off_loop(naming.work, naming.observe, await measure(sets, request))
            notes["name"][part] = naming.names.states
            notes["unsettled"][part] = naming.names.posterior_errors > UNSETTLED_POSTERIOR_ERROR
            copies[part] = naming.names.copies
            guesses |= naming.traces
        notes["number"] = numbers
        return notes, copies, guesses

    def _states_at_once(self) -> int:
        """Stored batches are replayed in groups of this size, so it must never change."""
        qubits = self._agreement.layout.qubits
        # protobuf takes a byte for each 7 bits of a number. A state's number and count take 6.
        request_bytes = qubits * divide_up(int(3**qubits).bit_length(), 7) + 6
        return min(
            _MOST_REQUEST_BYTES // request_bytes, _MOST_RECORD_ENTRIES // self._agreement.steps
        )

    def _states_to_trace(self, batch: PageBatch) -> Ints:
        """All the states of the first repetition of each traced bit's block."""
        agreement, layout = self._agreement, self._agreement.layout
        blocks = np.array(
            [(bit // layout.page_bits) % layout.blocks for bit in batch.traced_bits], int
        )
        return expand_ranges(agreement.first_states[blocks], agreement.sizes[blocks])

    def _explain(
        self, selection: int, observable: Ints, guesses: dict[int, list[Guess]]
    ) -> list[StateTrace]:
        """A few states that vote on the observable, or else the first state."""
        first = int(self._agreement.first_states[selection])
        names = self._names[first : first + self._agreement.sizes[selection]]
        votes = eigenvalues(names, observable, self._agreement.layout.qubits)
        shown = np.flatnonzero(votes)[:_STATES_TRACED].tolist() or [0]
        return [
            StateTrace(
                state, "", float(votes[state]), guesses.get(first + state, ()), int(names[state])
            )
            for state in shown
        ]
