"""Trials. Each reads one random page from fresh copies, apart from the ledger and Bob's memory.

A batch of trials shares one shipment and its round trips, but no copy and no luck. So a trial's
result depends on its number and the seeds alone.
"""

import contextlib
import secrets
from collections.abc import AsyncIterator

import numpy as np

from cqrac.bob.decoding import read_pages
from cqrac.bob.links import Links
from cqrac.common import caps
from cqrac.common.checks import check_whole
from cqrac.common.code.agreement import Agreement
from cqrac.common.errors import BudgetError, CqracError
from cqrac.common.reading.answers import ShipmentStatus, TrialBatch
from cqrac.common.reading.reader import PageBatch, open_reader
from cqrac.common.rpc.messages import classical_bits
from cqrac.common.seeded_random import derive_key

_MOST_BITS_IN_A_BATCH = 2**23  # So that its reply fits in one message.


async def run_trials(
    agreement: Agreement, links: Links, session_id: str, numbers: range, seed: int
) -> AsyncIterator[TrialBatch]:
    check_whole("the number of trials", len(numbers), 1, caps.TRIALS)
    size = trials_at_once(agreement)
    for start in range(0, len(numbers), size):
        yield await _run_batch(agreement, links, session_id, numbers[start : start + size], seed)


def trials_at_once(agreement: Agreement) -> int:
    layout = agreement.layout
    by_reader = open_reader(agreement).readings_at_once() // layout.repetitions
    by_shipment = min(caps.TRIALS_AT_ONCE, caps.TOTAL_STATES // agreement.states)
    return max(1, min(by_reader, by_shipment, _MOST_BITS_IN_A_BATCH // layout.page_bits))


async def _run_batch(
    agreement: Agreement, links: Links, session_id: str, numbers: range, seed: int
) -> TrialBatch:
    layout, reader = agreement.layout, open_reader(agreement)
    pages = np.array([derive_key(seed, "trial", number) % layout.data_pages for number in numbers])
    needs_more = agreement.reads < layout.ordering.reads_per_page and any(
        reader.reads_needed(page[None]).max() > agreement.reads for page in np.unique(pages)
    )
    if needs_more:
        raise BudgetError(
            "a trial may draw a couple that anticommutes, which takes two sets of copies, "
            "but a shipment has one. Use --reader identify, or --reads 2."
        )
    shipment_id = f"{session_id}-{secrets.token_hex(8)}"
    try:
        await links.ship_trials(session_id, numbers, shipment_id)
        batch = PageBatch(agreement, pages, links, shipment_id, "trials", trials=numbers)
        read = await read_pages(reader, batch)
        copies = await links.count(shipment_id)
    finally:
        with contextlib.suppress(CqracError):  # The channel expires what is left behind.
            await links.discard(shipment_id)
    ledger = agreement.ledger(classical_bits(agreement), copies)
    return TrialBatch(pages, read.bits, ShipmentStatus(ledger, reader.naming))
