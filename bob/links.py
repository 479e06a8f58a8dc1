"""What Bob needs from the other two parties, whether over gRPC or in the same process."""

from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
from typing import Protocol

from cqrac.common.physics.measurement import Copies, Measure

# Given a number of pages, it waits for Bob's turn to read them, and holds that during its block.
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
        """Tell the channel that so many batches are finished for good, and ask as `count` does."""

    async def discard(self, shipment_id: str) -> None:
        """Have the channel drop a shipment."""

    async def resupply(self, session_id: str, number: int) -> None:
        """Have Alice send resupply `number`, which adds a whole shipment's copies to Bob's."""

    async def ship_trials(self, session_id: str, numbers: range, shipment_id: str) -> None:
        """Have Alice send one shipment, under this id, with fresh copies for these trials."""
