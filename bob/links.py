"""What Bob needs from the other two parties, whether over gRPC or in the same process."""

from contextlib import AbstractAsyncContextManager
from typing import Protocol

from cqrac.common.physics.measurement import Copies, Measure


class Links(Protocol):
    def measuring(self, shipment_id: str) -> AbstractAsyncContextManager[Measure]:
        """Gives a function that measures in one round trip.

        Sets are sent and set up only when they are not the same object as the last time.
        """

    async def count(self, shipment_id: str) -> Copies: ...

    async def discard(self, shipment_id: str) -> None: ...

    async def resupply(self, session_id: str, number: int) -> None:
        """Have Alice add a whole shipment to the session's own."""

    async def ship_trials(self, session_id: str, numbers: range, shipment_id: str) -> None:
        """Have Alice send one shipment, under this id, with fresh copies for each trial."""
