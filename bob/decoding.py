"""Bob's decoding, which turns the votes that his reader has counted into data bits.

A state votes +1 or −1 on each observable whose parity it fixes. In each repetition,

    parity of an observable = the sign of the sum of the states' votes on it,
    stored bit = 0 if the two observables of its couple have equal parities, and otherwise 1,
    data bit = stored bit XOR mask bit.

A tied vote is settled by the agreed tie rule. The mask is the agreed choice of bits that Alice has
stored inverted. The majority of the r repetitions then decides each data bit. See sections 3.3
("Encoding"), 3.4 ("Retrieval") and 6.4 ("Repetitions") of the paper. The mask is our addition.

Bits are decoded by the *page*, which is a group of bits that are read from the same copies. A
page's observables are its *members*, and the place of a couple on the page is its *slot*.
"""

import dataclasses
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cqrac.bob.batch_log import BatchResult
from cqrac.bob.observers.observer import Observer
from cqrac.common.code.amplification import voting_repetitions
from cqrac.common.code.ties import COIN_TOSS
from cqrac.common.numerics.arrays import Flags, Floats, Ints
from cqrac.common.numerics.seeded_random import derive_key, random_below
from cqrac.common.reading.page_batch import PageBatch, Readings, Votes
from cqrac.common.reading.reader import Reader
from cqrac.common.runtime.background import off_loop


@dataclass
class PagesRead(BatchResult):
    """The bits, margins and notes from a batch of pages, with what each page cost.

    Every array has a row for each page.

    Attributes:
        copies: The copies that were spent on the page.
        steps: The most copies that were spent of any one state.
        seconds: The time from the start of the batch until the page was read.
    """

    copies: Ints
    steps: Ints
    seconds: Floats


async def read_pages(
    reader: Reader, batch: PageBatch, observers: Sequence[Observer] = ()
) -> PagesRead:
    """Read a batch of pages: have the reader count the votes, and decode them into data bits."""
    batch = dataclasses.replace(batch, observers=observers)
    for observer in observers:
        observer.batch_begun(batch, reader)
    decoder = _Decoder(batch, observers)
    async for votes in reader.count_votes(batch):
        # `off_loop` calls `decoder.add(votes)`, in a thread if there are many votes.
        await off_loop(votes.totals.size, decoder.add, votes)
    return decoder.result()


class _Decoder:
    """The decoding of one batch, to which the reader's votes come group by group.

    A *reading* is one data page in one repetition.
    """

    def __init__(self, batch: PageBatch, observers: Sequence[Observer]) -> None:
        self._batch = batch
        self._observers = observers
        self._layout = batch.agreement.layout
        self._started = time.perf_counter()
        count = len(batch.data_pages)
        shape = (count, self._layout.page_bits)
        self._pages = PagesRead(
            bits=np.zeros(shape, np.uint8),
            margins=np.zeros(shape, np.uint16),
            notes=b"",
            copies=np.zeros(count, np.int64),
            steps=np.zeros(count, np.int64),
            seconds=np.zeros(count),
        )
        # By data bit: the repetitions that read 1, less those that read 0.
        self._lead_of_1 = np.zeros(shape, np.int16)

    def add(self, votes: Votes) -> None:
        """Decode the summed votes of a group of readings, and add their bits and their costs."""
        layout = self._layout
        readings = votes.readings
        is_minus = _minus_parities(self._batch, votes)
        first, second = layout.ordering.slot_members(np.arange(layout.page_bits))
        parities_differ = is_minus.take(first, axis=1) ^ is_minus.take(second, axis=1)
        stored_bits = _in_data_order(parities_differ, readings.placement.slots)
        self._add_to_majority(readings, stored_bits ^ readings.placement.mask)

        pages = self._pages
        if layout.repetitions == 1:  # The margin is then the couple's smaller lead in votes.
            leads = np.abs(votes.totals)
            narrower = np.minimum(leads[:, first], leads[:, second])
            margins = _in_data_order(narrower, readings.placement.slots)
            pages.margins[readings.rows] = np.rint(margins)
        np.add.at(pages.copies, readings.rows, votes.copies)
        np.maximum.at(pages.steps, readings.rows, votes.steps)
        pages.notes += votes.notes
        pages.seconds[readings.rows] = time.perf_counter() - self._started
        for observer in self._observers:
            observer.votes_counted(votes, is_minus)

    def result(self) -> PagesRead:
        """The pages, with each bit as the majority of its repetitions has read it."""
        self._pages.bits[:] = self._lead_of_1 > 0
        if self._layout.repetitions > 1:
            self._pages.margins[:] = np.abs(self._lead_of_1)
        return self._pages

    def _add_to_majority(self, readings: Readings, bits: NDArray[Any]) -> None:
        """Count the bits that some readings gave towards the majority over the repetitions."""
        # With an even r the last repetition is left out, so that the majority is never tied.
        in_majority = readings.repetitions < voting_repetitions(self._layout.repetitions)
        # +1 for a bit that was read as 1, −1 for one read as 0, and 0 if it is left out.
        for_1 = (2 * bits.astype(np.int16) - 1) * in_majority[:, None]
        # A page's readings are adjacent, so they can be summed run by run.
        page_starts = np.flatnonzero(np.diff(readings.rows, prepend=-1))
        self._lead_of_1[readings.rows[page_starts]] += np.add.reduceat(for_1, page_starts)


def _in_data_order(by_slot: NDArray[Any], slots: Ints) -> NDArray[Any]:
    """Reorder each row from the order of a page's slots to the order of its data bits.

    This is `np.take_along_axis(by_slot, slots, axis=1)`, but several times faster.
    """
    row_starts = by_slot.shape[1] * np.arange(len(by_slot))
    ordered: NDArray[Any] = by_slot.ravel().take(slots + row_starts[:, None])
    return ordered


def _minus_parities(batch: PageBatch, votes: Votes) -> Flags:
    """By [reading, member]: whether the parity is −1, with ties settled by the tie rule."""
    ties = batch.agreement.ties
    seed = batch.agreement.layout.seed
    parities = ties.parities(votes.totals)
    is_minus: Flags = parities < 0
    if ties.tosses_coin:
        # Each trial has a coin of its own, so its result does not depend on its batch of trials.
        labels = [f"t{number}" for number in batch.trials] if batch.trials else [batch.label]
        start = votes.readings.start
        coins = np.array(
            [derive_key(seed, "coin", f"{label}/{start}") for label in labels], np.uint64
        )
        # The readings are shared equally among the coins, and each tie has its own toss.
        tied = np.flatnonzero(parities == COIN_TOSS)
        coin_numbers, tosses = np.divmod(tied, parities.size // len(coins))
        is_minus.flat[tied] = random_below(coins[coin_numbers], tosses, 2) == 1
    return is_minus
