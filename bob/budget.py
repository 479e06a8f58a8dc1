"""Bob's count of his reads, by which he can refuse a batch before it spends any copy."""

from collections.abc import Sequence

import numpy as np

from cqrac.common.arrays import Ints, divide_up
from cqrac.common.code.agreement import Agreement
from cqrac.common.code.queries import Query
from cqrac.common.errors import BudgetError
from cqrac.common.wording import counted


class Budget:
    """How many reads of each selection Bob has used, out of those that he was sent.

    A *read* is T copies of each state of a selection. One shipment has `agreement.reads` of them.
    """

    def __init__(self, agreement: Agreement) -> None:
        self._agreement = agreement
        self._used = np.zeros(agreement.layout.selections, np.int64)

    @property
    def shipments_needed(self) -> int:
        """How many shipments it takes to cover all the reads that have been charged."""
        return divide_up(int(self._used.max()), self._agreement.reads)

    def charge(self, reads: Ints) -> None:
        """Count some more reads as used. `reads` has their number for each selection."""
        self._used += reads

    def check(self, needed: Ints, askers: Sequence[Query]) -> None:
        """Raise `BudgetError` if some further reads would take more copies than Bob has.

        Nothing is refused if the agreement allows a resupply.

        Args:
            needed: How many more reads are wanted of each selection.
            askers: The queries that need those reads, for the error message.
        """
        allowed, blocks = self._agreement.reads, self._agreement.layout.blocks
        total = self._used + needed
        if self._agreement.resupply or total.max() <= allowed:
            return
        worst = int(total.argmax())
        # Selections are numbered block by block, one repetition after another.
        block, used = worst % blocks, int(self._used[worst])
        who = f'"{askers[0].text}" needs' if len(askers) == 1 else "these queries need"
        raise BudgetError(
            f"{who} {counted(int(needed[worst]), 'more read')} of block {block}, but "
            f"its copies allow {allowed - used} ({used} of {allowed} reads used).\n"
            "Measuring destroys a copy. Open the session again with --reader identify, which "
            f"answers every query from one shipment. Or use --reads {total.max()}, or --resupply; "
            "both raise k. In Python, each is a setting of the same name."
        )
