"""From votes to bits: the majority over a selection's states, and then over the repetitions."""

import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cqrac.bob.batch_log import BatchResult
from cqrac.common.code.agreement import Agreement
from cqrac.common.code.amplification import voting_repetitions
from cqrac.common.code.ties import COIN_TOSS
from cqrac.common.numerics.arrays import Flags, Floats, Ints
from cqrac.common.numerics.seeded_random import derive_key, random_below
from cqrac.common.physics.observables import observable_name
from cqrac.common.reading.page_batch import PageBatch, Votes
from cqrac.common.reading.reader import Reader
from cqrac.common.reading.traces import ObservableTrace, Trace
from cqrac.common.runtime.background import off_loop


@dataclass
class PagesRead(BatchResult):
    """The bits, margins and notes from a batch of pages, with what each page cost.

    Every array has a row for each page.

    Attributes:
        copies: The copies that were spent on the page.
        steps: The most copies that were spent of any one state.
        seconds: The time from the start of the batch until the page was read.
        traces: The trace of each traced bit, keyed by its position in the data.
    """

    copies: Ints
    steps: Ints
    seconds: Floats
    traces: dict[int, Trace] = field(default_factory=dict)


async def read_pages(reader: Reader, batch: PageBatch) -> PagesRead:
    """Read a batch of pages: have the reader count the votes, and decode them into data bits.

    The votes decide each observable's parity, and a couple's two parities give one stored bit. The
    mask is then undone, and the majority of the repetitions decides the data bit.
    """
    agreement = batch.agreement
    layout = agreement.layout
    count = len(batch.data_pages)
    started = time.perf_counter()
    shape = (count, layout.page_bits)
    pages = PagesRead(
        bits=np.zeros(shape, np.uint8),
        margins=np.zeros(shape, np.uint16),
        notes=b"",
        copies=np.zeros(count, np.int64),
        steps=np.zeros(count, np.int64),
        seconds=np.zeros(count),
    )
    lead_of_1 = np.zeros(shape, np.int16)  # The repetitions that read 1, less those that read 0.

    def take(votes: Votes) -> None:
        """Decode the summed votes of a group of readings, and add their bits and costs."""
        readings = votes.readings
        rows = votes.readings.rows
        is_minus = _minus_parities(batch, votes)
        first, second = layout.ordering.slot_members(np.arange(layout.page_bits))
        slots = readings.placement.slots
        differ = _in_data_order(is_minus.take(first, axis=1) ^ is_minus.take(second, axis=1), slots)
        bits = differ ^ readings.placement.mask

        # With an even r the last repetition is left out, so that the majority is never tied.
        in_majority = readings.repetitions < voting_repetitions(layout.repetitions)
        for_1 = (2 * bits.astype(np.int16) - 1) * in_majority[:, None]
        page_starts = np.flatnonzero(np.diff(rows, prepend=-1))  # A page's readings are adjacent.
        lead_of_1[rows[page_starts]] += np.add.reduceat(for_1, page_starts)
        if layout.repetitions == 1:  # The margin is then the couple's smaller lead in votes.
            leads = np.abs(votes.totals)
            narrower = np.minimum(leads[:, first], leads[:, second])
            pages.margins[rows] = np.rint(_in_data_order(narrower, slots))
        np.add.at(pages.copies, rows, votes.copies)
        np.maximum.at(pages.steps, rows, votes.steps)
        pages.notes += votes.notes
        pages.seconds[rows] = time.perf_counter() - started
        for bit, reading in readings.traced.items():
            pages.traces[bit] = _trace(agreement, votes, is_minus, bit, reading)

    async for votes in reader.count_votes(batch):
        # `off_loop` calls `take(votes)`, in a thread if there are many votes.
        await off_loop(votes.totals.size, take, votes)
    pages.bits[:] = lead_of_1 > 0
    if layout.repetitions > 1:
        pages.margins[:] = np.abs(lead_of_1)
    return pages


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


def _trace(agreement: Agreement, votes: Votes, is_minus: Flags, bit: int, reading: int) -> Trace:
    """Build the trace of one data bit, from the votes of the reading that holds it."""
    layout = agreement.layout
    placement = votes.readings.placement
    column = bit % layout.page_bits
    observables = []
    for member in layout.ordering.slot_members(placement.slots[reading, column]):
        observable = layout.ordering.observables(placement.pages[reading], member)
        observables.append(
            ObservableTrace(
                observable_name(int(observable), layout.qubits),
                votes.explain(reading, int(member)),
                votes=float(votes.totals[reading, member]),
                parity=-1 if is_minus[reading, member] else 1,
            )
        )
    state_count = int(agreement.sizes[votes.readings.selections[reading]])
    return Trace(bit, state_count, observables, masked=bool(placement.mask[reading, column]))
