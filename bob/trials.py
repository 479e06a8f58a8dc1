"""Bob's side of trials, each of which tests the success by reading one random page of the data.

A *page* is a group of bits that are read from the same copies. A trial uses fresh copies, and
changes neither the bits that Bob remembers nor the protocol session's account of its copies. A
batch of trials travels in one shipment. Each trial has its own copies and its own random stream, so
the trials are independent, and a trial's result depends only on its number and the seeds.
"""

import contextlib
import functools
import secrets
from collections.abc import Iterator, Sequence

import numpy as np

from cqrac.bob.decoding import read_pages
from cqrac.bob.links import Links, Turn
from cqrac.bob.observers.observer import Observer
from cqrac.common import caps
from cqrac.common.code.agreement import Agreement
from cqrac.common.configuration.registry import open_reader
from cqrac.common.errors import BudgetError, CqracError
from cqrac.common.numerics.arrays import Ints, pack_bits
from cqrac.common.numerics.seeded_random import derive_key
from cqrac.common.reading.answers import ShipmentStatus, TrialBatch
from cqrac.common.reading.page_batch import PageBatch
from cqrac.common.reading.reader import Reader

_MOST_BITS_IN_A_BATCH = 2**23  # So that its reply fits in one message.


class TrialReader:
    """Bob's means to run the trials of one protocol session.

    Args:
        classical_bits: The size of the agreement, for the trials' ledgers.
        turn: Waits for Bob's turn to read so many pages.
    """

    def __init__(
        self, session_id: str, agreement: Agreement, classical_bits: int, links: Links, turn: Turn
    ) -> None:
        self._session_id = session_id
        self._agreement = agreement
        self._classical_bits = classical_bits
        self._links = links
        self._turn = turn

    def batches_of(self, numbers: range) -> Iterator[range]:
        """Divide the trials with these numbers into batches of trials."""
        caps.check_whole("the number of trials", len(numbers), 1, caps.TRIALS)
        size = trials_at_once(self._agreement)
        return (numbers[start : start + size] for start in range(0, len(numbers), size))

    async def run(self, trials: range, seed: int, observers: Sequence[Observer] = ()) -> TrialBatch:
        """Have Alice ship one batch of trials, and read a page in each. `seed` picks the pages."""
        links = self._links
        reader = open_reader(self._agreement)
        pages = _draw_pages(reader, trials, seed)
        shipment_id = f"{self._session_id}-{secrets.token_hex(8)}"
        measuring = functools.partial(links.measuring, shipment_id)
        batch = PageBatch(self._agreement, pages, measuring, "trials", trials=trials)
        try:
            async with self._turn(len(trials)):
                await links.ship_trials(self._session_id, trials, shipment_id)
                result = await read_pages(reader, batch, observers)
            copies = await links.count(shipment_id)
        finally:
            with contextlib.suppress(CqracError):  # The channel expires what is left behind.
                await links.discard(shipment_id)
        ledger = self._agreement.ledger(self._classical_bits, copies)
        status = ShipmentStatus(ledger, copies, reader.identified)
        return TrialBatch(pages, pack_bits(result.bits), status)


def trials_at_once(agreement: Agreement) -> int:
    """How many trials make a batch: the most that the reader, a shipment and a reply can hold."""
    layout = agreement.layout
    reader = open_reader(agreement)
    by_reader = reader.readings_at_once(for_trials=True) // layout.repetitions
    by_qubits = caps.QUBITS_SENT // agreement.qubits_in_a_shipment
    by_states = reader.states_in_a_batch_of_trials // agreement.states
    by_shipment = min(caps.TRIALS_AT_ONCE, by_states, by_qubits)
    by_reply = _MOST_BITS_IN_A_BATCH // layout.page_bits
    return max(1, min(by_reader, by_shipment, by_reply))


def _draw_pages(reader: Reader, trials: range, seed: int) -> Ints:
    """Draw a random data page for each trial, and refuse any that one shipment cannot read.

    That happens if the page is a couple of observables that anticommute. It then needs two reads,
    of T copies of each state, while the shipment may have only one.
    """
    layout = reader.agreement.layout
    reads = reader.agreement.reads
    pages = np.array([derive_key(seed, "trial", number) % layout.data_pages for number in trials])
    may_lack_reads = reads < layout.reads_per_page
    if may_lack_reads and any(
        reader.reads_needed(page[None]).max() > reads for page in np.unique(pages)
    ):
        raise BudgetError(
            "a trial may draw a couple that anticommutes, which takes two sets of copies, "
            "but a shipment has one. Use [[reader identify]], or [[reads 2]]."
        )
    return pages
