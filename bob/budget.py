"""Bob's budget of copies, by which he refuses queries that he cannot afford before he measures.

Measuring destroys a copy, so a shipment answers only so many queries. The budget is counted in
*reads*. A read is T copies of each state of a *selection*, which is the set of states that store
one block of the data in one repetition. If the agreement allows a *resupply*, which is a further
shipment from Alice, the budget says instead how many shipments are needed.

`Budget` keeps the count. `ReadsOnDemand` serves a user's own reader, which cannot say beforehand
how many reads it will need.
"""

import collections
from collections.abc import Awaitable, Callable, Sequence

import numpy as np

from cqrac.bob.batch_log import ReadsTaken
from cqrac.common import caps
from cqrac.common.code.agreement import Agreement
from cqrac.common.code.queries import Query
from cqrac.common.errors import BudgetError
from cqrac.common.numerics.arrays import Ints, divide_up
from cqrac.common.wording import counted


class Budget:
    """How many reads of each selection Bob has used, out of those that he was sent.

    One shipment has `agreement.reads` reads of each selection. A selection's reads are numbered
    from 0 through all the shipments, and are used in that order.

    Attributes:
        first_fresh_read: With the simulated clock, the reads before this one have been thrown away,
            since their copies were too old.
    """

    def __init__(self, agreement: Agreement) -> None:
        self._agreement = agreement
        self.first_fresh_read = 0
        self._used = np.zeros(agreement.layout.selections, np.int64)

    def shipments_needed(self, further_reads: Ints | int = 0) -> int:
        """How many shipments cover the reads that have been charged, and so many further ones."""
        return divide_up(int((self._used + further_reads).max()), self._agreement.reads)

    def check_can_be_shipped(self, shipments: int) -> None:
        """Raise `LimitError` if the channel could not count the copies of so many shipments."""
        agreement = self._agreement
        caps.check_copies(shipments * agreement.copies, agreement.states, agreement.layout.qubits)

    @property
    def next_reads(self) -> Ints:
        """By selection: the number of the first read that has not been used."""
        return self._used.copy()

    def throw_away_before(self, read: int) -> None:
        """Count every selection's reads before this one as used, since they are stale."""
        if read > self.first_fresh_read:
            self.first_fresh_read = read
            np.maximum(self._used, read, out=self._used)

    def charge(self, reads: Ints) -> None:
        """Count some more reads as used. `reads` has their number for each selection."""
        self._used += reads

    def used(self, selection: int) -> int:
        """How many reads of one selection have been charged."""
        return int(self._used[selection])

    def check(self, needed: Ints, askers: Sequence[Query], reserved: Ints | int = 0) -> None:
        """Raise `BudgetError` if some further reads would take more copies than Bob has.

        If the agreement allows a resupply, only more than can ever be shipped is refused.

        Args:
            needed: How many more reads are wanted of each selection.
            askers: The queries that need those reads, for the error message.
            reserved: How many reads of each selection count as used, though not yet charged.
        """
        allowed = self._agreement.reads
        blocks = self._agreement.layout.blocks
        total = self._used + reserved + needed
        if total.max() <= allowed:
            return
        if self._agreement.resupply:
            self.check_can_be_shipped(divide_up(int(total.max()), allowed))
            return
        worst = int(total.argmax())
        # Selections are numbered block by block, one repetition after another.
        block = worst % blocks
        used = int(total[worst] - needed[worst])
        who = f'"{askers[0].text}" needs' if len(askers) == 1 else "these queries need"
        raise BudgetError(
            f"{who} {counted(int(needed[worst]), 'more read')} of block {block}, but "
            f"its copies allow {allowed - used} ({used} of {allowed} reads used).\n"
            f"{self._advice()} [[reads {total.max()}]], or [[resupply]]; both raise k."
        )

    def _advice(self) -> str:
        """Why reads run out, and the start of the sentence that says how to get more."""
        if self._agreement.has_kets:  # Bob can identify only the paper's states.
            return "Measuring destroys a copy. Open the session again with"
        if self._agreement.reader == "filter":
            return (
                "Measuring destroys a copy. Open the session again with [[reader identify]], which "
                "answers every query from one shipment. Or use"
            )
        return "Each call that measures uses up a read, even if it fails. Open the session with"


class ReadsOnDemand:
    """The reads that a reader takes as it goes, during one attempt at a batch.

    It is that batch's `ReadSupply`. The reads are charged to the budget only when the batch is
    finished, since one that is cut off will be tried again, and will take the same reads.

    Args:
        askers: The queries that the batch is for, for error messages.
        have_shipments: A function that asks for resupplies until Alice has sent a given number of
            shipments in all.
    """

    def __init__(
        self,
        agreement: Agreement,
        budget: Budget,
        askers: Sequence[Query],
        have_shipments: Callable[[int], Awaitable[None]],
    ) -> None:
        self._agreement = agreement
        self._budget = budget
        self._askers = askers
        self._have_shipments = have_shipments
        self._taken: collections.Counter[int] = collections.Counter()
        self.notes: dict[int, bytes] = {}

    @property
    def taken(self) -> ReadsTaken:
        """The reads that have been taken, with the reader's notes on them."""
        selections = np.fromiter(self._taken.elements(), np.int64)
        return ReadsTaken(selections, b"".join(self.notes.values()))

    def check(self, needed: Ints) -> None:
        """Raise `BudgetError` if the whole batch cannot have so many reads of each selection."""
        self._budget.check(needed, self._askers)

    async def take(self, selection: int) -> None:
        """Use up one read of a selection, after a resupply if need be, or raise `BudgetError`."""
        agreement = self._agreement
        total = self._budget.used(selection) + self._taken[selection] + 1
        if total > agreement.reads and not agreement.resupply:
            raise BudgetError(
                f"the reader {agreement.reader} wants to measure block "
                f"{selection % agreement.layout.blocks} again, but its copies are spent "
                f"({agreement.reads} of {agreement.reads} reads used). Each call that measures "
                "uses up a read.\nOpen the session again with more [[reads]], or with "
                "[[resupply]]; both raise k."
            )
        await self._have_shipments(divide_up(total, agreement.reads))
        self._taken[selection] += 1
