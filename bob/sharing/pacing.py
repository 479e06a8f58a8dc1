"""The rules by which Bob schedules his reading, so that protocol sessions can share one machine.

He reads bits in *batches* of *pages*, where a page is a group of bits that are read from the same
copies. His batches are of bounded size, and each waits for its turn among those of all his protocol
sessions. This suits a simulated channel. On quantum hardware, `device_pacing` takes over.
"""

import contextlib

from cqrac.bob.batches import Batches
from cqrac.common.code.agreement import Agreement
from cqrac.common.errors import CqracError
from cqrac.common.numerics.arrays import Flags, Ints
from cqrac.common.runtime.turns import turn

# Many small batches may be read at once, since they mostly wait for round trips, which may be long.
_SMALL_READS_AT_ONCE = 64


class Pacing:
    """The pace at which Bob reads in one protocol session."""

    def __init__(self, agreement: Agreement) -> None:
        self.agreement = agreement

    async def check(self, pages: Ints, known: Flags) -> None:
        """Refuse new pages that the channel would not serve. A simulated one serves them all."""

    async def with_costs(self, error: CqracError) -> CqracError:
        """The error that ends an opening, with any costs so far. A simulated channel has none."""
        return error

    def batch_size(self, pages: int, batches: Batches) -> int:
        """How many pages to put in each batch, of a call that has so many new ones."""
        # A user's reader checks its budget for one batch, so its pages stay together.
        return pages if batches.reader.takes_reads_on_demand else batches.most_pages

    def turn(self, pages: int) -> contextlib.AbstractAsyncContextManager[None]:
        """The turn to read so many pages, among all of Bob's protocol sessions."""
        agreement = self.agreement
        layout = agreement.layout
        # The size of the work: the parities of these pages, on all the states that store them.
        parities = pages * layout.ordering.members * agreement.states // layout.blocks
        return turn(f"reading by {agreement.reader}", parities, _SMALL_READS_AT_ONCE)
