"""The forecast of how many shipments Bob will need for some work, if he may ask for resupplies.

k is that number times the qubits of one shipment. If copies do not age, he needs just enough
shipments for the block that takes the most *reads*, each of which is T copies of the block's
states.

If they do age, he also throws away reads that are about to get *stale*, which is older than T was
planned for. The count then depends on when he reads what. So this module acts out the rules by
which he serves queries (see `bob/clock/serving.py`), but measures nothing:

1. When he is free, all the queries that are waiting form a batch.
2. He splits the batch into groups that one shipment can serve, with one page of each block.
3. Before he reads, he throws away stale reads, and gets shipments until the rest of the group has
   its reads. He then reads pages for as long as those reads stay fresh, and repeats this step.

The reader forecasts the mean and the spread of the time that a read takes.
"""

import math
import statistics
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from cqrac.alice.planning.ageing.expected_work import Work
from cqrac.common.code.agreement import Agreement
from cqrac.common.code.received_shipments import TIME_SLACK, ReceivedShipments
from cqrac.common.code.timetable import Timetable
from cqrac.common.configuration.choices import Choices
from cqrac.common.numerics.arrays import Floats, Ints, totals_before
from cqrac.common.numerics.seeded_random import derive_key, random_fractions
from cqrac.common.planning.read_length import arrival_chances

# After so many turns of step 3, the count is extrapolated from the share of the pages that is done.
_MOST_TURNS = 600
# Queries that arrive within this share of a shipment's useful life are taken as one batch.
_SHARE_OF_A_LIFE = 1 / 32
_DRAWS = 5  # A forecast is the mean over so many random draws of the times of the reads.


class Steps(NamedTuple):
    """The mean and the standard deviation of the copies of a state that Bob measures in a read."""

    mean: float
    deviation: float = 0.0


def steps_in_a_read(choices: Choices, agreement: Agreement) -> Steps:
    """How many copies of a state Bob measures in one read, if copies age.

    He stops early when he is sure, and sooner on young copies than on those of the planned age. The
    result is for copies of a typical age: halfway from a new shipment's mean age to the planned
    one. It is 0 if his measuring takes no time, since it then does not matter.
    """
    if not choices.settings.measure_hz:
        return Steps(0.0)
    typical_age = (Timetable(agreement).shipping / 2 + choices.planned_age) / 2
    actual = choices.at_age(min(typical_age, choices.planned_age)).conditions
    still_measuring = choices.forecast.still_measuring(agreement, actual)
    arrivals = arrival_chances(agreement.steps, choices.arrival, agreement.most_steps)
    has_a_further_copy = 1 - arrivals.cumsum()[:-1]
    takes_step = still_measuring * has_a_further_copy  # P(steps > t), for t = 0, 1, …
    mean = float(takes_step.sum())
    mean_square = float(takes_step @ (2 * np.arange(len(takes_step)) + 1))
    return Steps(mean, deviation=math.sqrt(max(mean_square - mean**2, 0)))


def fewest_shipments(work: Work, agreement: Agreement) -> int:
    """How many shipments the work takes if no copy goes stale."""
    return math.ceil(work.reads_of_fullest_block / agreement.reads)


def forecast_shipments(work: Work, choices: Choices, agreement: Agreement) -> int:
    """How many shipments the work is expected to take, with the first one counted.

    The agreement must allow resupplies.
    """
    if agreement.planned_age is None:
        return fewest_shipments(work, agreement)
    steps = steps_in_a_read(choices, agreement)
    draws = range(_DRAWS if steps.deviation else 1)
    counts = [shipments_with_ageing(work, agreement, steps, draw) for draw in draws]
    return round(statistics.mean(counts))


def shipments_with_ageing(work: Work, agreement: Agreement, steps: Steps, draw: int = 0) -> int:
    """How many shipments the work takes, for one random `draw` of the times of its reads."""
    acted_out = _ActedOut(work, agreement, steps, draw).count_shipments()
    return max(acted_out, fewest_shipments(work, agreement))


def _copies_by_page(work: Work, agreement: Agreement, steps: Steps, draw: int) -> Floats:
    """One random draw of the copies that Bob measures for each page of the work."""
    sizes = agreement.sizes.reshape(-1, agreement.layout.blocks)  # By [repetition, block].
    blocks, block_of_page = np.unique(work.blocks, return_inverse=True)
    states_of_its_block = sizes[:, blocks].sum(axis=0)[block_of_page]
    # By page: how many times a state is read for it.
    states_read = work.reads.mean(axis=0) * states_of_its_block * work.blocks_each
    # A page's copies are a sum over those states, and so are nearly normal.
    fractions = random_fractions(derive_key("shipment count", draw), np.arange(len(work.at)))
    normals = scipy.special.ndtri(fractions.clip(1e-3, 1 - 1e-3))
    copies: Floats = states_read * steps.mean + np.sqrt(states_read) * steps.deviation * normals
    return copies.clip(0, states_read * max(agreement.most_steps, steps.mean))


class _ActedOut:
    """Bob's serving of some work, acted out. A *row* is the index of a page in the work."""

    def __init__(self, work: Work, agreement: Agreement, steps: Steps, draw: int) -> None:
        self._work = work
        self._agreement = agreement
        self._timetable = Timetable(agreement)
        self._shipments = ReceivedShipments(self._timetable)
        self._now = self._timetable.first_arrived_at
        # The blocks are numbered afresh, since the work may have only a few of them.
        blocks, self._blocks = np.unique(work.blocks, return_inverse=True)
        # By [repetition, block]: the number of the first read that has not been used.
        self._next_reads = np.zeros((len(work.reads), len(blocks)), np.int64)
        copies = _copies_by_page(work, agreement, steps, draw)
        self._seconds = copies * self._timetable.clock.seconds_per_copy  # By row: its time to read.

    def count_shipments(self) -> int:
        """Go through the work, and return how many shipments it has taken."""
        rows_done = 0
        for turn, count in enumerate(self._turns(), start=1):
            rows_done += count
            if turn == _MOST_TURNS:
                break
        share_done = self._work.share * rows_done / len(self._blocks)
        return round(self._shipments.count / share_done)

    def _turns(self) -> Iterator[int]:
        """Read the work's pages turn by turn, and yield how many each turn has read."""
        for batch in self._batches():
            for rows in self._groups_for_one_shipment(batch):
                rows_left = rows
                while len(rows_left):
                    count = self._read_while_fresh(rows_left)
                    rows_left = rows_left[count:]
                    yield count

    def _batches(self) -> Iterator[Ints]:
        """Yield the rows of each batch in turn, and move the time on to the batch's start."""
        at = self._work.at
        useful_life = max((self._agreement.planned_age or 0) - self._timetable.shipping, 0)
        start = 0
        while start < len(at):
            last_arrival = max(self._now, at[start] + _SHARE_OF_A_LIFE * useful_life)
            stop = int(np.searchsorted(at, last_arrival, "right"))
            self._now = max(self._now, float(at[stop - 1]))
            yield np.arange(start, stop)
            start = stop

    def _groups_for_one_shipment(self, rows: Ints) -> list[Ints]:
        """Split these rows into groups, none with more reads of a block than a shipment has."""
        groups = totals_before(self._blocks[rows]) // self._timetable.pages_per_block
        by_group = rows[np.argsort(groups, kind="stable")]
        return np.split(by_group, np.bincount(groups).cumsum()[:-1])

    def _read_while_fresh(self, rows: Ints) -> int:
        """Get the reads for these rows, read rows until those are stale, and return how many."""
        blocks = self._blocks[rows]
        first_fresh = self._have_fresh_reads(rows)
        oldest_read = max(int(self._next_reads[:, blocks].min()), first_fresh)

        # Bob begins a page only if its copies would stay fresh even if it took its longest.
        time_left = (self._shipments.fresh_until(oldest_read) - self._now) * TIME_SLACK
        ends = self._seconds[rows].cumsum()
        starts = ends - self._seconds[rows]
        count = int(np.count_nonzero(starts + self._timetable.longest_page <= time_left))
        # If not even one page fits, then no shipment lasts for one, and he reads them all.
        count = count or len(rows)

        self._now += float(ends[count - 1])
        np.maximum(self._next_reads, first_fresh, out=self._next_reads)
        self._next_reads += self._reads_by_block(rows[:count])
        return count

    def _reads_by_block(self, rows: Ints) -> Ints:
        """By [repetition, block]: the reads that these rows take."""
        blocks = self._blocks[rows]
        block_count = self._next_reads.shape[1]
        totals = [np.bincount(blocks, reads[rows], block_count) for reads in self._work.reads]
        return np.array(totals, np.int64)

    def _have_fresh_reads(self, rows: Ints) -> int:
        """Get the resupplies that these rows need, and return the first fresh read's number."""
        shipments = self._shipments
        needed = self._reads_by_block(rows)
        most_needed = int(needed.max())
        reads_if_none_is_stale = int((self._next_reads + needed).max())

        # More reads may go stale during each resupply, so Bob looks again after the first few.
        first_fresh = 0
        looks_left = self._timetable.page_reads + 1
        while True:
            if looks_left:
                first_fresh = shipments.first_fresh_read(self._now, self._timetable.longest_page)
                looks_left -= 1
            if max(reads_if_none_is_stale, first_fresh + most_needed) <= shipments.reads:
                return first_fresh
            shipments.add_resupply(asked_at=self._now)
            self._now = shipments.newest_arrived_at
