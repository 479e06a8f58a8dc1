"""Bob's reader for a Pauli code, which reads each bit by measuring its string on one copy.

Strings that commute form a *group*, and one copy serves a whole group. Bob measures the group's
generators, and multiplies their outcomes to get the parity of any of its strings. He keeps those
outcomes, so a later query for another bit of that group costs nothing.

The reader speaks to the rest of Bob in the terms of the paper's protocol. A *page* is here one data
bit, a *reading* is one bit in one repetition, and a *selection* is the one state that stores a
block in that repetition. The bit's *couple* is its string and the identity, whose parity is always
+1.
"""

from collections.abc import AsyncIterator

import numpy as np

from cqrac.common.code.agreement import Agreement, Terms
from cqrac.common.numerics.arrays import Bits, Flags, Ints, parity
from cqrac.common.numerics.seeded_random import derive_key, random_below
from cqrac.common.physics.measurement import Sets, Step
from cqrac.common.physics.pauli_strings import as_observables
from cqrac.common.planning.reading_forecast import ReadingForecast
from cqrac.common.reading.page_batch import PageBatch, Readings, Votes, open_read
from cqrac.common.reading.reader import Reader
from cqrac.schemes.layout import PauliLayout
from cqrac.schemes.pauli_code import code_of

# What Bob knows of one group on one selection is a *result*. It is one of these two, or else it is
# `_MEASURED` plus the word in which bit j is set if generator j gave −1.
_NOT_MEASURED, _LOST, _MEASURED = range(3)
_NOTE = np.dtype([("selection", "<u4"), ("group", "<u2"), ("result", "<u2")])
_MOST_OBSERVABLES = 2**18  # In one request to the channel, which keeps it under 4 MiB.


class PauliReader(Reader):
    """The reader of every scheme other than the paper's."""

    sampling_unit = "block"  # The bits of a block come from one state.
    states_in_a_batch_of_trials = 2**26  # Bob measures few of them, so few counts take memory.

    def __init__(self, agreement: Agreement) -> None:
        super().__init__(agreement)
        assert isinstance(agreement.layout, PauliLayout)
        self._layout = agreement.layout
        self._code = code_of(agreement.layout.ordering)
        # By [selection, group].
        self._results = np.zeros((self._layout.selections, self._code.group_count), np.uint16)

    def reads_needed(self, data_pages: Ints) -> Ints:
        """By selection: the copies that these bits take, for the groups not measured yet."""
        is_new = self._layout.groups_needed(data_pages) & (self._results == _NOT_MEASURED)
        reads: Ints = is_new.sum(axis=1)
        return reads

    def remember(self, notes: bytes) -> None:
        """Keep the results of the copies that a finished batch has spent."""
        spent = np.frombuffer(notes, _NOTE)
        self._results[spent["selection"], spent["group"]] = spent["result"]

    async def count_votes(self, batch: PageBatch) -> AsyncIterator[Votes]:
        """Measure a copy for each group that the bits need, and give their parities as votes."""
        (readings,) = batch.readings(at_once=len(batch.data_pages) * self._layout.repetitions)
        groups = self._code.group_of_pages[readings.placement.pages]
        results = self._results[readings.selections, groups]

        # The first reading that needs a group of a state pays for the copy, and the others share
        # it.
        unknown = np.flatnonzero(results == _NOT_MEASURED)
        wanted = readings.first_states[unknown] * self._code.group_count + groups[unknown]
        _, firsts, copy_of_unknown = np.unique(wanted, return_index=True, return_inverse=True)
        payers = unknown[firsts]
        results_of_copies = await self._measure(batch, readings, groups, payers)
        results[unknown] = results_of_copies[copy_of_unknown]

        has_arrived = results != _LOST
        stored_bits = np.where(
            has_arrived,
            self._stored_bits(readings, results),
            _guesses(batch, readings, ~has_arrived),
        )
        # The identity gets no vote if the copy was lost, which gives the bit a margin of 0.
        totals = np.column_stack([np.where(stored_bits, -1.0, 1.0), has_arrived])
        copies = np.bincount(payers, minlength=len(results))
        notes = np.rec.fromarrays([readings.selections, groups, results], dtype=_NOTE)[payers]
        yield Votes(readings, totals, copies, steps=copies, notes=notes.tobytes())

    async def _measure(
        self, batch: PageBatch, readings: Readings, groups: Ints, payers: Ints
    ) -> Ints:
        """Spend one copy for each of the readings `payers`, and return the result of each copy."""
        code_groups = self._code.groups
        qubits = self._code.qubits
        results = np.zeros(len(payers), np.uint16)
        widths = code_groups.widths[groups[payers]]
        # All the sets of one request must have the same number of observables.
        for width in np.unique(widths).tolist():
            of_this_width = np.flatnonzero(widths == width)
            at_once = _MOST_OBSERVABLES // width
            for start in range(0, len(of_this_width), at_once):
                copies = of_this_width[start : start + at_once]
                chosen = payers[copies]
                generators = as_observables(code_groups.generators[groups[chosen], :width], qubits)
                sets = Sets(
                    generators, readings.first_states[chosen], np.ones(len(chosen), np.int64)
                )
                label = f"{batch.label}/{width}/{start}"
                results[copies] = await _measure_once(batch, label, sets, readings.rows[chosen])
        return results

    def _stored_bits(self, readings: Readings, results: Ints) -> Bits:
        """By reading: 1 if its string has the parity −1. That means nothing for a lost copy."""
        code = self._code
        pages = readings.placement.pages
        strings = code.string_of_pages[pages]
        words = results.astype(np.int64) - _MEASURED
        product_is_minus = parity(words & code.groups.coordinates[strings])
        return product_is_minus ^ code.groups.signs[strings] ^ code.sign_of_pages[pages]


async def _measure_once(batch: PageBatch, label: str, sets: Sets, rows: Ints) -> Ints:
    """Have the channel measure each set on one copy of its state, and return the results."""
    async with batch.measuring() as connection:
        _, measure = await open_read(batch, connection, label, sets, rows)
        outcomes = await measure(sets, Step(label, chosen=np.ones(len(rows), np.bool_)))
    results = _MEASURED + outcomes.words.astype(np.uint16)
    if outcomes.lost is not None:
        results[outcomes.lost] = _LOST
    return results


def _guesses(batch: PageBatch, readings: Readings, is_lost: Flags) -> Bits:
    """By reading: the stored bit that Bob puts down if its copy is lost.

    A lost copy should cast no vote. So his guesses at one data bit alternate between 0 and 1, and
    cancel in pairs. A coin decides the first guess, which matters only if the others are tied.
    """
    layout = batch.agreement.layout
    if batch.trials:  # Each trial has its own coin, so its result does not depend on its batch.
        trials = np.array(batch.trials, np.uint64)
        coins = random_below(derive_key(layout.seed, "coin", "trials"), trials, 2)
    else:
        coins = random_below(derive_key(layout.seed, "coin", "bits"), batch.data_pages, 2)
    lost_so_far = is_lost.reshape(-1, layout.repetitions).cumsum(axis=1)
    data_bits = (coins[:, None] + lost_so_far).ravel() % 2
    stored: Bits = data_bits.astype(np.uint8) ^ readings.placement.mask[:, 0]
    return stored


class PauliForecast(ReadingForecast):
    """What the reader of a Pauli code measures. Its success comes from `exact_success` instead."""

    def set_widths(self, terms: Terms) -> tuple[int, ...]:
        """The numbers of generators that a group of commuting strings may have."""
        return tuple(range(1, terms.qubits + 1))
