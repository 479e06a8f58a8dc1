"""`Links`, the interface of the calls that Bob makes to Alice and to the channel.

The channel holds the copies and gives Bob his outcomes, and Alice sends further shipments when he
asks. `remote_links` makes these calls over gRPC, and `session/transports/in_process.py` makes them
within one process.
"""

from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
from typing import Protocol

from cqrac.common.physics.measurement import Copies, Measure

# A function by which protocol sessions share one machine. `async with turn(pages)` waits until Bob
# may read that many pages of data bits, and holds the turn until the block ends.
Turn = Callable[[int], AbstractAsyncContextManager[None]]


class Links(Protocol):
    """The calls that Bob makes to Alice and to the channel.

    The shipment for a protocol session's queries has the session's id. One for trials has its own.
    """

    def measuring(self, shipment_id: str) -> AbstractAsyncContextManager[Measure]:
        """Open a line to the channel, as a function that measures a shipment's copies.

        The function takes some sets and the request for one step, and returns the outcomes after
        one round trip. Passing the same sets object again saves sending them and setting them up.
        """

    async def count(self, shipment_id: str) -> Copies:
        """Ask the channel how many of a shipment's copies were sent, measured, lost and left."""

    async def acknowledge(self, shipment_id: str, batches: int) -> Copies:
        """Let the channel forget the outcomes of Bob's first `batches` batches, and `count` too.

        The channel keeps outcomes in case Bob repeats a batch of measurements after a crash.
        """

    async def discard(self, shipment_id: str) -> None:
        """Have the channel drop a shipment."""

    async def resupply(self, session_id: str, number: int) -> None:
        """Have Alice send resupply `number`, which adds a whole shipment's copies to Bob's."""

    async def ship_trials(self, session_id: str, numbers: range, shipment_id: str) -> None:
        """Have Alice send one shipment, under this id, with fresh copies for these trials."""
